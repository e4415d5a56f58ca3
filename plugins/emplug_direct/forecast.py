"""The size and time of a factorisation, from a model of nested dissection on a box of cells."""

import numpy as np
from discretize import TensorMesh

from emplug import plugin
from emplug_direct.backends import Backend

# Pardiso's factors hold 0.7 to 1.1 times the model's entries on cubes, slabs, rods and OcTrees.
_FILL = 0.9
_SOLVE_BYTES_PER_SECOND = 7e9
_SETUP_SECONDS_PER_UNKNOWN = 8e-6
_MATRIX_BYTES_PER_UNKNOWN = 1500


def forecast(pencil: plugin.Pencil, shift: complex, backend: Backend) -> plugin.Cost:
    """The cost of factorising A(shift), without assembling it."""
    entries, operations = dissect(*(pencil.lattice or (equivalent_box(pencil), 2)))
    if pencil.transposed is not pencil:
        entries, operations = 2 * entries, 2 * operations
    parts = 2 if isinstance(shift, complex) else 1
    factor_bytes = _FILL * backend.fill * entries * 8 * parts
    seconds = operations * parts**2 / backend.speed + _SETUP_SECONDS_PER_UNKNOWN * pencil.size
    return plugin.Cost(
        seconds, factor_bytes / _SOLVE_BYTES_PER_SECOND, factor_bytes + _MATRIX_BYTES_PER_UNKNOWN * pencil.size
    )


def equivalent_box(pencil: plugin.Pencil) -> np.ndarray:
    """The sides, in cells, of a box with as many edges and with cross-sections in the same proportion."""
    sides = np.ones(3)
    if isinstance(pencil, plugin.EdgePencil):
        mesh = pencil.mesh
        if isinstance(mesh, TensorMesh):
            sides = np.array(mesh.shape_nodes, float)
        else:
            middle = np.quantile(mesh.cell_centers, 0.5, axis=0, method="lower")
            sides = 1 / (abs(mesh.cell_centers - middle) <= mesh.h_gridded / 2).sum(axis=0)
    return sides * (pencil.size / 3 / sides.prod()) ** (1 / 3)


def dissect(sides: np.ndarray, cut: float = 2) -> tuple[float, float]:
    """The factor's entries and flops, when boxes are halved across their longest side again and again.

    A separator takes `cut` unknowns from each of its points.
    """
    sides, walls = sides.copy(), np.zeros(3)
    boxes, entries, operations = 1, 0.0, 0.0
    while sides.max() > 1:
        axis, edges = sides.argmax(), cut * sides.prod() / sides
        separator, boundary = edges[axis], walls @ edges
        entries += boxes * (separator**2 / 2 + separator * boundary)
        operations += boxes * ((separator + boundary) ** 3 - boundary**3) / 3
        # `walls` is the mean number of a box's two faces across each axis that are earlier separators.
        sides[axis], walls[axis], boxes = sides[axis] / 2, walls[axis] / 2 + 1, 2 * boxes
    return entries, operations
