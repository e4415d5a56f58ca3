"""The elements' equations, factorised once for each wavenumber."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import emplug
from emplug_fourier.elements import Elements

# The phases of the weak form's terms span less than half a turn, so no pivot is ever zero.
_SYMMETRIC = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


class Solver:
    """Eliminates each triangle's inner unknowns, and leaves the shared ones to SuperLU in one order for all k."""

    def __init__(self, elements: Elements, conductivity: np.ndarray, shift: complex) -> None:
        self._size, inner = elements.size, elements.inner
        order = np.argsort(~inner, kind="stable")
        self._pencil = [part[:, order[:, None], order] for part in elements.local_pencil(conductivity, shift)]
        self._inner, outer = elements.dofs[:, inner], elements.dofs[:, ~inner]
        self._shared = _ordered(np.setdiff1d(outer, elements.fixed), outer, elements.size)
        count = len(self._shared)
        numbers = np.full(elements.size, count)
        numbers[self._shared] = np.arange(count)
        self._outer = outer = numbers[outer]
        self._gather = _summing(outer.ravel(), count + 1)[:count]
        keys = np.where(
            np.maximum(outer[:, :, None], outer[:, None]) < count, outer[:, :, None] + count * outer[:, None], -1
        )
        keys, places = np.unique(keys, return_inverse=True)
        self._assemble = _summing(places.ravel(), len(keys))[1:]
        starts = np.searchsorted(keys[1:], count * np.arange(count + 1))
        self._pattern = (keys[1:] % count).astype(np.int32), starts.astype(np.int32)

    def factorise(self, k: complex) -> Callable[[np.ndarray], np.ndarray]:
        """The solution at the wavenumber k, as a function of right-hand sides shaped (size, columns)."""
        local, n = self._pencil[0] + k**2 * self._pencil[1], self._inner.shape[1]
        # Gradients make these blocks nearly singular, so their inverses would spoil the rest.
        block = local[:, :n, :n].copy()
        coupling = np.linalg.solve(block, local[:, :n, n:])
        entries = self._assemble @ (local[:, n:, n:] - local[:, n:, :n] @ coupling).ravel()
        factors = splu(sp.csc_array((entries, *self._pattern)), "NATURAL", **_SYMMETRIC)

        def solve(rhs: np.ndarray) -> np.ndarray:
            own, x = rhs[self._inner], np.zeros(rhs.shape, complex)
            shared = factors.solve(rhs[self._shared] - self._gather @ (coupling.mT @ own).reshape(-1, rhs.shape[1]))
            x[self._shared] = shared
            x[self._inner] = -coupling @ np.r_[shared, np.zeros_like(shared[:1])][self._outer]
            loaded = own.any(axis=(1, 2))
            x[self._inner[loaded]] += np.linalg.solve(block[loaded], own[loaded])
            if not np.isfinite(x).all():
                raise emplug.ConvergenceError(
                    f"The section's equations are singular at the wavenumber {abs(k):.3g} / m. Keep its "
                    "conductivities between 1e-20 and 1e8 S/m."
                )
            return x

        return solve


def _summing(places: np.ndarray, count: int) -> sp.csr_array:
    """The matrix that adds each value to its place."""
    return sp.csr_array((np.ones(len(places)), (places, np.arange(len(places)))), (count, len(places)))


def _ordered(unknowns: np.ndarray, dofs: np.ndarray, size: int) -> np.ndarray:
    """The unknowns in an order of minimum degree, which SuperLU gives only with a factorisation."""
    incidence = sp.csr_array(
        (np.ones(dofs.size), dofs.ravel(), dofs.shape[1] * np.arange(len(dofs) + 1)), (len(dofs), size)
    )
    incidence = incidence[:, unknowns]
    graph = sp.csc_array(incidence.T @ incidence + sp.eye_array(len(unknowns)), dtype=np.float32)
    return unknowns[np.argsort(splu(graph, "MMD_AT_PLUS_A", **_SYMMETRIC).perm_c)]
