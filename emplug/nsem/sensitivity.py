"""The Jacobian of transfer functions, from that of the fields at the stations."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from emplug.engine.invertible import Sensitivity


class ChainedSensitivity:
    """A sparse matrix times a Jacobian."""

    def __init__(self, outer: sp.csr_array, inner: Sensitivity) -> None:
        self._outer, self._inner = outer, inner

    def times(self, vector: np.ndarray) -> np.ndarray:
        return self._outer @ self._inner.times(vector)

    def transpose_times(self, vector: np.ndarray) -> np.ndarray:
        return self._inner.transpose_times(self._outer.T @ vector)

    def rows(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each as soon as its last term has come."""
        columns, waiting = self._outer.tocsc(), np.diff(self._outer.indptr)
        sums: dict[int, np.ndarray] = {}
        for index, row in self._inner.rows():
            span = slice(*columns.indptr[index : index + 2])
            for n, weight in zip(columns.indices[span], columns.data[span], strict=True):
                sums[n], waiting[n] = sums.get(n, 0) + weight * row, waiting[n] - 1
                if not waiting[n]:
                    yield n, sums.pop(n)
