"""The way from a basis's coarse unknowns to the fine ones, and back."""

import functools

import numpy as np
import scipy.sparse as sp

from emplug.runtime import threads

_COLUMNS_AT_ONCE = 4


class Prolongation:
    """P, as a product of sparse matrices. Multiplying them out can take longer than a hundred sources' solves."""

    def __init__(self, *factors: sp.sparray) -> None:
        self.factors = [factor if factor.format == "csc" else sp.csr_array(factor) for factor in factors]
        self.shape = self.factors[0].shape[0], self.factors[-1].shape[1]

    def sampled(self, sampling: sp.sparray) -> sp.csr_array:
        """``sampling @ P``, for a matrix that reads few fine unknowns."""
        product = sp.csr_array(sampling)
        for factor in self.factors:
            # Only the rows that are read, because SciPy would first copy all of a factor to the product's type.
            rows, columns = np.unique(product.indices, return_inverse=True)
            product = (
                sp.csr_array((product.data, columns, product.indptr), (product.shape[0], len(rows))) @ factor[rows]
            )
        return product

    def prolong(self, coarse: np.ndarray) -> np.ndarray:
        """``P @ coarse``, with contiguous columns."""
        return _through(self.factors[::-1], coarse)

    def restrict(self, fine: np.ndarray) -> np.ndarray:
        """``P.T @ fine``. Most sources touch few edges."""
        touched = threads.each(lambda column: np.flatnonzero(column != 0), fine.T)
        starts = np.cumsum([0, *map(len, touched)])
        if 20 * starts[-1] > fine.size:
            return _through([factor.T for factor in self.factors], fine)
        values = np.concatenate([column[rows] for column, rows in zip(fine.T, touched, strict=True)])
        return self.sampled(sp.csr_array((values, np.concatenate(touched), starts), fine.T.shape)).toarray().T

    @functools.cached_property
    def reach(self) -> np.ndarray:
        """For each coarse unknown, about how many fine unknowns it stands for: the sum of its column of P."""
        return abs(self.restrict(np.ones((self.shape[0], 1)))[:, 0])


def _through(factors: list[sp.sparray], columns: np.ndarray) -> np.ndarray:
    kind = np.result_type(columns, *(factor.dtype for factor in factors))
    result = np.empty((factors[-1].shape[0], columns.shape[1]), kind, order="F")

    def some(start: int) -> None:
        part = slice(start, start + _COLUMNS_AT_ONCE)
        result[:, part] = functools.reduce(lambda block, factor: factor @ block, factors, columns[:, part])

    threads.each(some, range(0, columns.shape[1], _COLUMNS_AT_ONCE))
    return result
