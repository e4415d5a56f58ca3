"""One factorised matrix."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np
import scipy.sparse as sp

from emplug import plugin
from emplug_direct.backends import Backend

_TOLERANCE = 1e-7
_REFINEMENTS = 3


class Factorisation(plugin.Inverse):
    """The factors of D A D, where D scales the diagonal to one."""

    def __init__(self, matrix: sp.csr_array, backend: Backend, nbytes: int, symmetric: bool = True) -> None:
        self._matrix, self._backend, self._nbytes = matrix, backend, nbytes
        self._scale = abs(matrix.diagonal())[:, None] ** -0.5
        scaling = sp.diags_array(self._scale[:, 0])
        scaled = sp.csr_matrix(scaling @ matrix @ scaling)

        def factorise() -> Any:
            solver = backend.factorise(scaled, symmetric)
            solver @ np.zeros(scaled.shape[0], scaled.dtype)  # Some back ends wait for the first solve.
            return solver

        self._solver = _interruptible(factorise)

    @property
    def nbytes(self) -> int:
        return self._nbytes

    def solve(self, block: plugin.Block) -> plugin.Solution:
        rhs = block.rhs
        x = self._substitute(rhs)
        sizes = np.maximum(np.linalg.norm(rhs, axis=0), np.finfo(float).tiny)
        for _ in range(_REFINEMENTS):
            residual = rhs - self._matrix @ x
            residuals = np.linalg.norm(residual, axis=0) / sizes
            if (residuals <= _TOLERANCE).all():
                break
            x += self._substitute(residual)
        else:
            residuals = plugin.accepted_residual(self._matrix.dot, x, rhs, _TOLERANCE, "direct")
        return plugin.Solution(x, "direct", [0] * rhs.shape[1], list(residuals), self._backend.name)

    def _substitute(self, rhs: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(rhs) and not np.iscomplexobj(self._matrix):
            return self._substitute(rhs.real) + 1j * self._substitute(rhs.imag)
        scaled = np.asfortranarray(self._scale * rhs, self._matrix.dtype)
        return self._scale * np.reshape(self._solver @ scaled, rhs.shape)


def _interruptible(work: Callable[[], Any]) -> Any:
    """Wait for `work` on another thread, because Python cannot see Ctrl-C inside a library's call."""
    outcome: Future = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="emplug-factorise", daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
    return outcome.result()
