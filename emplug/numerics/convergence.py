"""The readings that an iterative solve must get right."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

# Below this fraction of the terms that it is summed from, a datum's last digits are rounding.
_CANCELLED = 1e-7


@dataclass(frozen=True)
class ConvergenceMonitor:
    """Data ``real(selection @ (sampling @ x + offset))``, each of which must be right relative to itself.

    A small residual says little about a far receiver, whose field may be ten decades below the source's.

    Attributes
    ----------
    sampling : (m, n) sparse matrix
    offset : (m,) array
    selection : (d, m) sparse matrix
    neighbours : (d, m) sparse matrix
        Ones at the readings that make up the whole field at each datum's station.
    null : float
        A datum below this fraction of the field at its station has no relative accuracy to reach, and is measured
        against that fraction. Use 1 where errors count against the whole field, as those of impedances and tippers do.
    """

    sampling: sp.csr_array
    offset: np.ndarray
    selection: sp.csr_array
    neighbours: sp.csr_array
    null: float = 1e-3

    @classmethod
    def of_unknowns(cls, groups: np.ndarray, size: int) -> "ConvergenceMonitor":
        """Watch some of the `size` unknowns themselves. Each row of `groups` indexes those of one place."""
        count = groups.size
        sampling = sp.csr_array((np.ones(count), groups.ravel(), np.arange(count + 1)), shape=(count, size))
        neighbours = sp.kron(sp.eye_array(len(groups)), np.ones((groups.shape[1],) * 2), format="csr")
        return cls(sampling, np.zeros(count), sp.eye_array(count, format="csr"), neighbours)

    def data(self, x: np.ndarray) -> np.ndarray:
        """The data of the solution `x`."""
        return (self.selection @ (self.sampling @ x + self.offset)).real

    def error(self, x: np.ndarray, exact: np.ndarray) -> float:
        """The relative error that nine in ten of the data of `x` keep within. The rest may be near a change of sign."""
        readings = self.sampling @ exact + self.offset
        phases = np.sqrt((self.selection * self.selection).sum(axis=1).astype(complex))
        same_part = abs((self.neighbours * phases[:, None] * readings).real).sum(axis=1)
        floor = 0.03 * same_part + 1e-5 * (self.neighbours @ abs(readings)) + np.finfo(float).tiny
        truth = self.data(exact)
        return float(np.quantile(abs(self.data(x) - truth) / np.maximum(abs(truth), floor), 0.9, method="higher"))

    def change(self, x: np.ndarray, step: np.ndarray, length: complex = 1) -> float:
        """The largest relative change of a datum when `x` moves by `length` times `step`; at most one."""
        rows = self.sampling
        terms = x[rows.indices] * rows.data
        readings = self._row_sums(terms) + self.offset
        moved = length * self._row_sums(step[rows.indices] * rows.data)
        floor = self.neighbours @ (self.null * abs(readings) + _CANCELLED * self._row_sums(abs(terms)))
        size = np.maximum(abs((self.selection @ readings).real), floor)
        # A step that happens to leave the real part alone says nothing about the next, so take its modulus.
        changes = abs(self.selection @ moved)
        return float(np.max(changes / np.maximum(size, changes + np.finfo(float).tiny), initial=0.0))

    def _row_sums(self, terms: np.ndarray) -> np.ndarray:
        """Touches only the sampled unknowns, where a sparse product would copy a strided `x` whole."""
        starts = self.sampling.indptr
        return np.where(np.diff(starts) > 0, np.add.reduceat(np.append(terms, 0), starts[:-1]), 0)
