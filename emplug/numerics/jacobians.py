"""Build Jacobians from parts, so that each adjoint follows from its derivative. None stands for zero."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

Product = Callable[[np.ndarray], np.ndarray]


class _LinearMap(LinearOperator):
    def __init__(self, shape: tuple[int, int], forward: Product, transpose: Product) -> None:
        super().__init__(complex, shape)
        self._forward, self._backward = forward, transpose

    def _matvec(self, vector: np.ndarray) -> np.ndarray:
        return self._forward(vector.ravel())

    def _rmatvec(self, vector: np.ndarray) -> np.ndarray:
        return np.conj(self._backward(np.conj(vector).ravel()))

    def _transpose(self) -> LinearOperator:
        return _LinearMap(self.shape[::-1], self._backward, self._forward)


def linear_map(shape: tuple[int, int], forward: Product, transpose: Product) -> LinearOperator:
    """The operator with these products. `transpose` does not conjugate."""
    return _LinearMap(shape, forward, transpose)


def chain(*factors: Any, scale: complex = 1) -> LinearOperator | None:
    """`scale` times the product of sparse matrices and operators, never multiplied out."""
    if any(factor is None for factor in factors):
        return None

    def apply(sequence: Any, vector: np.ndarray) -> np.ndarray:
        for factor in sequence:
            vector = factor @ vector
        return vector if scale == 1 else scale * vector

    shape = (factors[0].shape[0], factors[-1].shape[1])
    return linear_map(shape, lambda v: apply(factors[::-1], v), lambda v: apply([f.T for f in factors], v))


def total(*terms: LinearOperator | None) -> LinearOperator | None:
    """The sum of the operators."""
    present = [term for term in terms if term is not None]
    if len(present) < 2:
        return present[0] if present else None
    return linear_map(
        present[0].shape,
        lambda v: functools.reduce(operator.add, (term @ v for term in present)),
        lambda v: functools.reduce(operator.add, (term.T @ v for term in present)),
    )


def selection(indices: np.ndarray, size: int, weights: Any = 1.0) -> sp.csr_array:
    """The matrix that picks `indices` from a vector of `size` values, and multiplies them by `weights`."""
    count = np.size(indices)
    values = np.broadcast_to(weights, np.shape(indices)).flatten()
    return sp.csr_array((values, np.ravel(indices), np.arange(count + 1)), (count, size))
