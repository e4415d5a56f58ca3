"""Twelve small Dirichlet problems around each coarse cell, solved in batches.

Multiscale bases and upscalers both start from them::

    patches = Patches(Nesting(mesh, coarse_mesh), padding, pattern)
    for batch in patches.batches():
        fields = batch.factorise(matrix).extend(batch.linear_fields())
"""

from emplug.numerics.local.batch import Batch, LocalSolver
from emplug.numerics.local.elements import MassTerms, edges_of_cells, faces_of_cells, linear_weights, mass_terms
from emplug.numerics.local.nesting import Nesting
from emplug.numerics.local.patches import Patches

__all__ = [
    "Batch",
    "LocalSolver",
    "MassTerms",
    "Nesting",
    "Patches",
    "edges_of_cells",
    "faces_of_cells",
    "linear_weights",
    "mass_terms",
]
