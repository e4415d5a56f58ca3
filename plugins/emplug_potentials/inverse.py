"""Solve a block of right-hand sides: share out its columns, iterate, and check the answer."""

import dataclasses
import math

import numpy as np
import scipy.sparse as sp

import emplug
from emplug import plugin
from emplug.plugin import threads
from emplug_potentials import operators
from emplug_potentials.cocg import Workspace, cocg, start
from emplug_potentials.forecast import forecast
from emplug_potentials.ground import GroundNorms
from emplug_potentials.sparse_operator import SparseOperator
from emplug_potentials.stopping import Stopping

# The structured cycles need 15 to 50 iterations. Past this many, the model is one for the algebraic cycle.
_PATIENCE = 100
# Vectors and buffers of one column's iteration, for each edge.
_BYTES_PER_EDGE = 200


class _Unfinished(emplug.ConvergenceError):
    """The iterations ran out."""


@dataclasses.dataclass
class _WithRemainder:
    """Adds a matrix to A(s), and leaves the preconditioner as it is."""

    workspace: Workspace
    remainder: sp.sparray

    def apply(self, e: np.ndarray, out: np.ndarray) -> None:
        self.workspace.apply(e, out)
        out += self.remainder @ e

    def precondition(self, r: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
        self.workspace.precondition(r, scale, out)


class PotentialsInverse(plugin.Inverse):
    """A(s)^-1 by preconditioned COCG."""

    def __init__(self, form: plugin.EdgeForm, shift: complex, tolerance: float, limit: int, cycle: str) -> None:
        self._form, self._pencil = form, form.pencil
        self._tolerance, self._limit, self._cycle = tolerance, limit, cycle
        self._ground = GroundNorms(form.pencil)
        self._shift = complex(shift) if shift.imag else float(shift.real)
        with threads.serial_blas():
            self._operator = operators.build(form.pencil, self._shift, cycle)

    @property
    def nbytes(self) -> int:
        return operators.held_bytes(self._operator)

    def solve(self, block: plugin.Block) -> plugin.Solution:
        if np.iscomplexobj(block.rhs) and isinstance(self._shift, float):
            raise emplug.InputError("With a real shift, 'potentials' takes real right-hand sides. Solve each part.")
        solution = self._solve_for_field(self._form.restate(block))
        return dataclasses.replace(solution, x=self._form.restore(solution.x, block))

    def _solve_for_field(self, block: plugin.Block) -> plugin.Solution:
        with threads.serial_blas():
            spent = 0
            if self._may_escalate():
                try:
                    return self._solve(block, _PATIENCE)
                except _Unfinished:
                    self._operator, spent = operators.build(self._pencil, self._shift, "algebraic"), _PATIENCE
            return self._solve(block, self._limit, spent)

    def _may_escalate(self) -> bool:
        return (
            self._cycle == "auto"
            and not isinstance(self._operator, SparseOperator)
            and self._limit > 2 * _PATIENCE
            and 2 * forecast(self._pencil, "algebraic").memory < plugin.free_memory()
        )

    def _solve(self, block: plugin.Block, limit: int, spent: int = 0) -> plugin.Solution:
        count, tolerance = block.rhs.shape[1], block.tolerance or self._tolerance
        x = np.zeros(block.rhs.shape, type(self._shift), order="F")
        iterations, residuals, done = np.zeros(count, int), np.zeros(count), np.zeros(count)

        def solve_batch(columns: slice) -> None:
            workspace: Workspace = self._operator.workspace(columns.stop - columns.start)
            if self._form.remainder is not None:
                workspace = _WithRemainder(workspace, self._form.remainder)
            rhs, solution = np.ascontiguousarray(block.rhs[:, columns], x.dtype), np.ascontiguousarray(x[:, columns])
            watches = block.watches[columns] if block.watches else [None] * rhs.shape[1]
            norms = [math.sqrt(np.vdot(column, column).real) for column in rhs.T]
            rules = [Stopping(n, norms[n], watch, tolerance, self._ground) for n, watch in enumerate(watches)]
            active = np.array(rhs.any(axis=0))
            guess = None if block.guess is None else block.guess[:, columns]
            residual = start(workspace, rhs, guess, solution, self._ground)
            for step in cocg(workspace, solution, residual, active):
                threads.checkpoint()
                for column in np.flatnonzero(active):
                    rules[column].observe(solution, step)
                    active[column] = not rules[column].met
                    _check(rules[column], limit, spent)
                if block.progress:
                    done[columns] = [rule.progress for rule in rules]
                    block.progress(done.mean())

            def apply(e: np.ndarray) -> np.ndarray:
                workspace.apply(e, residual)
                return residual

            # The recurrence for the residual drifts by rounding, so compute it afresh.
            residuals[columns] = plugin.accepted_residual(apply, solution, rhs, tolerance, "potentials")
            x[:, columns], iterations[columns] = solution, [spent + rule.iterations for rule in rules]

        side_by_side, one_by_one = self._batches(count)
        threads.each(solve_batch, side_by_side)
        for columns in one_by_one:
            solve_batch(columns)
        return plugin.Solution(x, "potentials", list(iterations), list(residuals), self._operator.description)

    def _batches(self, count: int) -> tuple[list[slice], list[slice]]:
        """Batches that get a thread each, which needs no waiting, and those left over, which share all threads."""
        affordable = max(1, int(plugin.free_memory() / 4 / (_BYTES_PER_EDGE * self._pencil.size)))
        batches, first, team = [], 0, threads.count()
        while first < count:
            # Kernels are compiled for each width, so keep to powers of two.
            width = 1 << min(self._operator.widest, affordable, count - first).bit_length() - 1
            batches.append(slice(first, first + width))
            first += width
        full = sum(batch.stop - batch.start == batches[0].stop for batch in batches)
        together = full - full % team if batches and team * batches[0].stop <= affordable else 0
        return batches[:together], batches[together:]


def _check(rule: Stopping, limit: int, spent: int) -> None:
    if not np.isfinite(rule.residual):
        raise _Unfinished(
            f"'potentials' broke down after {spent + rule.iterations} iterations. Look for extreme conductivities "
            "or cell sizes, or use linear_solver='direct'."
        )
    if not rule.met and spent + rule.iterations >= limit:
        raise _Unfinished(
            f"'potentials' did not converge in {limit} iterations: the residual is {rule.residual:.1e} and the data "
            f"still change by {min(rule.error, 1):.1e}. Raise max_iterations or tolerance, as in "
            f"emplug.create('potentials', max_iterations={4 * limit}), or use linear_solver='direct'."
        )
