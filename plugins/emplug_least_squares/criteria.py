"""The data of a local problem: E or H along the coarse cell's twelve edges, or B or J through its six faces (3.16).

E lies on the edges, and B through a face is E around it. H and J are taken in the fine cells that line the coarse
one. Constant factors are left out, because a fit does not see them.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh

from emplug.plugin import tensors
from emplug.plugin.local import Batch

_ACROSS = (1, 2), (0, 2), (0, 1)


@dataclass(frozen=True)
class Integrals:
    """Rows shaped (patches, integrals, edges): for the fine conductivity, and for J for each unit component."""

    fine: np.ndarray
    by_component: np.ndarray | None = None

    def trial(self, conductivities: np.ndarray) -> np.ndarray:
        return self.fine if self.by_component is None else np.einsum("pc,cpie->pie", conductivities, self.by_component)


def cell_field(mesh: BaseMesh, criterion: str) -> sp.csr_array | None:
    """From the edges to E or curl E in the cells: every x component, then y, then z."""
    if criterion == "h":
        return sp.csr_array(mesh.average_face_to_cell_vector @ mesh.edge_curl)
    return sp.csr_array(mesh.average_edge_to_cell_vector) if criterion == "j" else None


def integrals(
    criterion: str, batch: Batch, conductivity: np.ndarray, field: sp.csr_array | None, local: Callable
) -> Integrals:
    """``local(matrix, rows)`` puts rows of a fine matrix on each patch's own edges."""
    nesting, (m, size) = batch.nesting, batch.edges.shape
    if field is None:
        along = np.zeros((m, 12, size))
        along[:, :, batch.shape.outline] = (
            batch.edge_means() * nesting.coarse.h_gridded[batch.cells].repeat(4, 1)[:, :, None]
        )
        return Integrals(along if criterion == "e" else _circulations() @ along)

    own = batch.members[nesting.parents[batch.members] == batch.cells[:, None]].reshape(m, -1)
    widths, lining = nesting.fine.h_gridded[own], nesting.fine_boxes[own] == nesting.coarse_boxes[batch.cells, None]
    in_cells = local(field, (own[:, :, None] + len(conductivity) * np.arange(3)).reshape(m, -1))

    def summed(weights: np.ndarray) -> np.ndarray:
        """Weights shaped (patches, integrals, cells, 3), times the field in the cells."""
        rows = (sp.block_diag([sp.coo_array(w.reshape(len(w), -1)) for w in weights], "csr") @ in_cells).tocoo()
        dense = np.zeros((rows.shape[0], size))
        dense[rows.row, rows.col % size] = rows.data
        return dense.reshape(m, -1, size)

    if criterion == "h":
        weights = np.zeros((m, 12, own.shape[1], 3))
        for n, (d, b, a) in enumerate(itertools.product(range(3), (0, 1), (0, 1))):
            weights[:, n, :, d] = widths[..., d] * lining[:, :, a, _ACROSS[d][0]] * lining[:, :, b, _ACROSS[d][1]]
        return Integrals(summed(weights))

    areas = (lining * (widths.prod(axis=2, keepdims=True) / widths)[:, :, None]).transpose(0, 3, 2, 1)

    def currents(matrices: np.ndarray) -> np.ndarray:
        return summed((areas[..., None] * matrices.transpose(0, 2, 1, 3)[:, :, None]).reshape(m, 6, -1, 3))

    fine = currents(tensors.as_matrices(conductivity[own.ravel()]).reshape(m, -1, 3, 3))
    return Integrals(
        fine, np.array([currents(unit[None, None]) for unit in tensors.as_matrices(np.eye(conductivity.shape[1]))])
    )


def _circulations() -> np.ndarray:
    """Around the six faces, from the twelve edges. Edge 4 d + a + 2 b runs along d, at the others' ends a and b."""
    around = np.zeros((3, 2, 12))
    for n, (d, b, a) in enumerate(itertools.product(range(3), (0, 1), (0, 1))):
        for (normal, side), (other, end) in itertools.permutations(zip(_ACROSS[d], (a, b), strict=True)):
            around[normal, side, n] = (2 * end - 1) * (1 if (other + 1) % 3 == d else -1)
    return around.reshape(6, 12)
