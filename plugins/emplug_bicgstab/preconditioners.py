"""SSOR and incomplete factorisations. Each is a function of the residual, with the bytes that it holds."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp
from pyamg.relaxation.relaxation import gauss_seidel
from scipy.sparse.linalg import spilu

Preconditioner = tuple[Callable[[np.ndarray], np.ndarray], int]

_DROP = 1e-3
_SWEEPS = 30
_BYTES_PER_ENTRY = 20


def ssor(matrix: sp.csr_array) -> Preconditioner:
    """(D + U)^-1 D (D + L)^-1, which is a Gauss-Seidel sweep from zero and one back."""
    matrix = sp.csr_array((matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape)

    def apply(residual: np.ndarray) -> np.ndarray:
        x = np.zeros_like(residual)
        gauss_seidel(matrix, x, residual, sweep="symmetric")
        return x

    return apply, _BYTES_PER_ENTRY * matrix.nnz


def ilu_0(matrix: sp.csr_array) -> Preconditioner:
    """ILU(0) of a seven-point stencil: SSOR with the pivots d_i = a_ii - sum of a_ij a_ji / d_j over j < i."""
    diagonal = pivots = matrix.diagonal()
    products = sp.csr_array(sp.tril(matrix, -1) * sp.triu(matrix, 1).T)
    for _ in range(_SWEEPS):
        pivots = diagonal - products @ (1 / pivots)
    return ssor(sp.csr_array(matrix + sp.diags_array(pivots - diagonal)))


def ilu_threshold(matrix: sp.csr_array) -> Preconditioner:
    """Factors without their entries below a thousandth."""
    factors = spilu(sp.csc_matrix(matrix), _DROP, 20, "basic", "NATURAL", 0.0)
    return factors.solve, _BYTES_PER_ENTRY * factors.nnz


def block_ilu(matrix: sp.csr_array, sizes: Sequence[int]) -> Preconditioner:
    """ILU(0) for each block but the last, which holds the jumps in conductivity and gets a threshold."""
    spans = [slice(*ends) for ends in itertools.pairwise(np.cumsum([0, *sizes]))]
    parts = [(ilu_threshold if span is spans[-1] else ilu_0)(matrix[span, span]) for span in spans]

    def apply(residual: np.ndarray) -> np.ndarray:
        return np.concatenate([solve(residual[span]) for (solve, _), span in zip(parts, spans, strict=True)])

    return apply, sum(size for _, size in parts)
