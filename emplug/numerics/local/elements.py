"""What one cell holds: its twelve edges, their linear fields, and its terms of a mass matrix.

A cell's edge 4 d + a + 2 b runs along the axis d, at the low (0) or high (1) end a and b of the other two axes.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from discretize.utils import TensorType

from emplug.numerics.inner_products import InnerProduct
from emplug.numerics.local.kernels import kernel

ACROSS = np.array([(1, 2), (0, 2), (0, 1)])
_COMPONENT = np.array([(0, 3, 4), (3, 1, 5), (4, 5, 2)])


def edges_of_cells(mesh: BaseMesh) -> sp.csr_array:
    """From the mesh's edges to each cell's twelve, shaped (12 n_cells, n_edges). Hanging edges are interpolated."""
    project = mesh._getEdgePxxx()
    stacked = sp.csr_array(sp.vstack([project(f"eX{n}", f"eY{n}", f"eZ{n}") for n in range(4)]))
    return stacked[np.arange(12 * mesh.n_cells).reshape(4, 3, -1).T.ravel()]


def faces_of_cells(mesh: BaseMesh) -> tuple[sp.csr_array, sp.csr_array]:
    """From the mesh's faces to the cells' low ones, and to their high ones: every x face, then y, then z."""
    project = mesh._getFacePxxx()
    return sp.csr_array(project("fXm", "fYm", "fZm")), sp.csr_array(project("fXp", "fYp", "fZp"))


@kernel
def linear_weights(relative: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """The fields of a cell's twelve edges, each one on its edge and falling linearly to zero at the parallel ones.

    They are taken along `direction` (n,) at `relative` (n, 3), which runs from 0 to 1 in the cell.
    The result is shaped (n, 12).
    """
    weights = np.zeros((len(direction), 12))
    for n, d in enumerate(direction):
        a, b = relative[n, ACROSS[d, 0]], relative[n, ACROSS[d, 1]]
        weights[n, 4 * d], weights[n, 4 * d + 1] = (1 - a) * (1 - b), a * (1 - b)
        weights[n, 4 * d + 2], weights[n, 4 * d + 3] = (1 - a) * b, a * b
    return weights


class MassTerms(NamedTuple):
    """A mass matrix is the sum of ``weights * values.ravel("F")[entries]`` at (`rows`, `columns`).

    A term belongs to the cell ``entries % n_cells``.
    """

    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray
    weights: np.ndarray


def mass_terms(product: InnerProduct) -> MassTerms:
    """The terms of an inner product, for any values with as many components as its own."""
    mesh, components = product.mesh, product.weight.values.shape[1]
    parts = []
    if components < 6:
        averages = mesh.average_edge_to_cell_vector if product.location == "edges" else mesh.average_face_to_cell_vector
        shares = sp.coo_array(averages)
        cells = shares.row % mesh.n_cells
        entries = shares.row if components == 3 else cells
        return MassTerms(shares.col, shares.col, entries, shares.data * mesh.cell_volumes[cells])
    for corner in mesh._getInnerProductProjectionMatrices(product.location[0].upper(), TensorType(mesh, None)):
        axes = [sp.csr_array(corner)[d * mesh.n_cells : (d + 1) * mesh.n_cells] for d in range(3)]
        for i, j in itertools.product(range(3), repeat=2):
            left = axes[i].tocoo()
            right = axes[j][left.row].tocoo()
            entries = left.row[right.row] + _COMPONENT[i, j] * mesh.n_cells
            parts.append((left.col[right.row], right.col, entries, left.data[right.row] * right.data))
    return MassTerms(*map(np.concatenate, zip(*parts, strict=True)))
