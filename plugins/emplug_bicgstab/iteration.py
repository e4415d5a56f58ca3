"""SciPy's BiCGSTAB, run again on what is left until the data stand still."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, bicgstab

import emplug
from emplug import plugin
from emplug_bicgstab.preconditioners import block_ilu, ssor

# Each later run cuts the residual this much, so its step measures the error before it.
_CUT = 1e-2


class Iteration(plugin.Inverse):
    """Works on D A D, where D scales the diagonal to one, so that the air's equations count as much as the ground's."""

    def __init__(self, matrix: sp.csr_array, blocks: Sequence[int], kind: str, tolerance: float, limit: int) -> None:
        self._kind, self._tolerance, self._limit = kind, tolerance, limit
        self._scale = abs(matrix.diagonal()) ** -0.5
        self._matrix = sp.csr_array(sp.diags_array(self._scale) @ matrix @ sp.diags_array(self._scale))
        self._precondition, self._held = block_ilu(self._matrix, blocks) if kind == "ilu" else ssor(self._matrix)

    @property
    def nbytes(self) -> int:
        return self._held + self._matrix.data.nbytes + self._matrix.indices.nbytes

    def solve(self, block: plugin.Block) -> plugin.Solution:
        if np.iscomplexobj(block.rhs) and not np.iscomplexobj(self._matrix):
            raise emplug.InputError("With a real shift, 'bicgstab' takes real right-hand sides. Solve each part.")
        count, tolerance, scale = block.rhs.shape[1], block.tolerance or self._tolerance, self._scale[:, None]
        x, iterations = np.zeros(block.rhs.shape, self._matrix.dtype), [0] * count
        for column in np.flatnonzero(block.rhs.any(axis=0)).tolist():
            watch = block.watches[column] if block.watches else None
            x[:, column], iterations[column] = self._column(self._scale * block.rhs[:, column], watch, tolerance)
            if block.progress:
                block.progress((column + 1) / count)
        residuals = plugin.accepted_residual(self._matrix.dot, x, scale * block.rhs, tolerance, "bicgstab")
        return plugin.Solution(scale * x, "bicgstab", iterations, list(residuals), self._kind)

    def _column(
        self, rhs: np.ndarray, watch: plugin.ConvergenceMonitor | None, tolerance: float
    ) -> tuple[np.ndarray, int]:
        matrix, spent = self._matrix, 0
        x, preconditioner = (
            np.zeros(len(rhs), matrix.dtype),
            LinearOperator(matrix.shape, self._precondition, dtype=matrix.dtype),
        )

        def count(_: np.ndarray) -> None:
            nonlocal spent
            spent += 1

        cut = tolerance / 10
        while spent < self._limit:
            residual = rhs - matrix @ x
            size = float(np.linalg.norm(residual))
            if size == 0:
                return x, spent
            # SciPy's test for a breakdown is absolute, so the residual is brought to a norm of one.
            settings = {"rtol": cut, "maxiter": self._limit - spent, "M": preconditioner, "callback": count}
            with np.errstate(all="ignore"):
                step, status = bicgstab(matrix, residual / size, **settings)
            if not np.isfinite(step).all():
                break
            x, spent = x + size * step, spent + (status <= 0)
            if status == 0:
                if watch is None or (
                    cut == _CUT and watch.change(self._scale * x, self._scale * step, size) <= tolerance
                ):
                    return x, spent
                cut = _CUT
        raise emplug.ConvergenceError(
            f"'bicgstab' did not converge in {spent} iterations. It slows down in cells wider than a skin depth. "
            "Raise max_iterations, or use linear_solver='potentials' or 'direct'."
        )
