"""The three means and their derivatives."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh

from emplug import plugin
from emplug.plugin import tensors

_ITSELF = np.positive, np.ones_like
_RECIPROCAL = np.reciprocal, lambda x: -1 / x**2
# f and its inverse, each with its slope.
_FUNCTIONS: dict[int, tuple[tuple[Callable, Callable], ...]] = {
    1: (_ITSELF, _ITSELF),
    0: ((np.log, np.reciprocal), (np.exp, np.exp)),
    -1: (_RECIPROCAL, _RECIPROCAL),
}


def mean(mesh: BaseMesh, values: np.ndarray, coarse_mesh: BaseMesh, power: int) -> np.ndarray:
    (there, _), (back, _) = _FUNCTIONS[power]
    return tensors.function(plugin.volume_shares(mesh, coarse_mesh) @ tensors.function(values, there)[0], back)[0]


def jacobian(mesh: BaseMesh, values: np.ndarray, coarse_mesh: BaseMesh, power: int) -> sp.csr_array:
    (there, back), shares = _FUNCTIONS[power], plugin.volume_shares(mesh, coarse_mesh)
    mapped, inner = tensors.function(values, *there)
    outer = tensors.function(shares @ mapped, *back)[1]
    return _by_cell(outer) @ sp.kron(sp.eye_array(values.shape[1]), shares, "csr") @ _by_cell(inner)


def _by_cell(blocks: np.ndarray) -> sp.csr_array:
    """The matrix with a block for each cell, for components that are stacked by columns."""
    return sp.block_array([[sp.diags_array(entry) for entry in row] for row in blocks.transpose(1, 2, 0)], format="csr")
