"""Twelve small Dirichlet problems around each coarse cell, solved in batches.

Multiscale bases and upscalers both start from them::

    patches = Patches(Nesting(mesh, coarse_mesh), padding, pattern)
    for batch in patches.batches():
        fields = batch.factorise(matrix).extend(batch.linear_fields())
"""

from emplug.local.batch import Batch, LocalSolver
from emplug.local.elements import MassTerms, edges_of_cells, faces_of_cells, linear_weights, mass_terms
from emplug.local.nesting import Nesting
from emplug.local.patches import Patches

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
