"""The local problems of coarse cells, which multiscale bases and upscalers share."""

from emplug.numerics.local import (
    Batch,
    LocalSolver,
    MassTerms,
    Nesting,
    Patches,
    edges_of_cells,
    faces_of_cells,
    linear_weights,
    mass_terms,
)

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
