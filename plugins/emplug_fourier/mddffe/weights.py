"""A cell property as a factor of vectors, and the derivative of that product."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from emplug import plugin
from emplug.plugin import tensors
from emplug_fourier.mddffe.space import Patch


def times(values: np.ndarray) -> sp.csr_array:
    """The product of tensors, shaped (m, c), with readings at m points."""
    matrices = tensors.as_matrices(values)
    return sp.block_array([[sp.diags_array(matrices[:, i, j]) for j in range(3)] for i in range(3)], format="csr")


def times_jacobian(weight: plugin.Property, cells: np.ndarray, readings: np.ndarray) -> LinearOperator | None:
    """The derivative of ``times(weight.values[cells]) @ readings``."""
    slopes = _units(weight) @ readings.reshape(3, -1)
    blocks = sp.block_array([[sp.diags_array(unit[i]) for unit in slopes] for i in range(3)], format="csr")
    return plugin.chain(blocks, _of_cells(weight, cells))


def in_prisms(values: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The product of tensors, shaped (t, layers, c), with vectors on a patch."""
    if values.shape[2] < 6:
        return values.mT[:, None, :, :, None] * vectors
    matrices = tensors.as_matrices(values.reshape(-1, values.shape[2])).reshape(*values.shape[:2], 3, 3)
    return np.einsum("tlab,tqblr->tqalr", matrices, vectors)


def integral_jacobian(weight: plugin.Property, cells: np.ndarray, patch: Patch, vectors: np.ndarray) -> Any:
    """The derivative of ``patch.integrate(in_prisms(weight.values[cells], vectors))``."""
    slopes = np.einsum("cab,tqblr->ctqalr", _units(weight), vectors)

    def forward(change: np.ndarray) -> np.ndarray:
        return patch.integrate(np.einsum("ctl,ctqalr->tqalr", change.reshape(-1, *cells.shape), slopes))

    def transpose(adjoint: np.ndarray) -> np.ndarray:
        return np.einsum("tqalr,ctqalr->ctl", patch.weighted(patch.evaluate(adjoint)), slopes).ravel()

    product = plugin.linear_map((patch.size, len(slopes) * cells.size), forward, transpose)
    return plugin.chain(product, _of_cells(weight, cells.ravel()))


def _units(weight: plugin.Property) -> np.ndarray:
    return tensors.as_matrices(np.eye(weight.values.shape[1]))


def _of_cells(weight: plugin.Property, cells: np.ndarray) -> LinearOperator | None:
    """The derivative of the values in some cells, stacked by component."""
    rows = (len(weight.values) * np.arange(weight.values.shape[1])[:, None] + cells).ravel()
    return plugin.chain(plugin.selection(rows, weight.values.size), weight.jacobian)
