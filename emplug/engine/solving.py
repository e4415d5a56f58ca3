"""Run a simulation's solves: keep solvers within the budget, and record what they did."""

import contextlib
import copy
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from tqdm.auto import tqdm

from emplug.errors import ConvergenceError
from emplug.interfaces.linear_solver import Block, Inverse, LinearSolver, Workload
from emplug.numerics.convergence import ConvergenceMonitor
from emplug.numerics.pencil import Pencil
from emplug.runtime import threads
from emplug.runtime.memory import Store
from emplug.runtime.report import Report, SolveRecord, describe

Item = TypeVar("Item")

# Right-hand sides, guesses and solutions of one block, beyond which a block gains no speed.
BLOCK_BYTES = 2**29


class RightHandSides(NamedTuple):
    """Right-hand sides shaped (n, k), with a `ConvergenceMonitor` or None for each. `incident` gives e_b on a mask."""

    rhs: np.ndarray
    watches: Sequence[Any]
    guess: np.ndarray | None = None
    incident: Callable[[np.ndarray], np.ndarray] | None = None

    @property
    def silent(self) -> bool:
        """Whether every solution is zero."""
        return not any(column.any() for column in self.rhs.T)


Solve = Callable[[RightHandSides], np.ndarray]
Read = Callable[[RightHandSides], list[np.ndarray]]


class Solves:
    """The solves of one call on a simulation, such as `fields` or `Jvec`.

    Solvers are kept by role and shift, and by `variant` where one model has several pencils in a role.
    """

    def __init__(
        self,
        pencil: Pencil,
        solver: LinearSolver,
        store: Store,
        report: Report,
        keep: bool,
        progress: bool,
        role: str = "linear_solver",
        variant: Hashable = None,
        tolerance: float | None = None,
    ) -> None:
        self._tolerance = tolerance
        self.report, self._role, self._variant = report, role, variant
        self._used: dict[str, None] = {}
        self._pencil, self._solver, self._store, self._keep, self._progress = pencil, solver, store, keep, progress

    def transposed(self) -> "Solves":
        """The solves of adjoint problems."""
        if self._pencil.transposed is self._pencil:
            return self
        other = copy.copy(self)
        other._pencil, other._variant = self._pencil.transposed, (self._variant, "transposed")
        return other

    @property
    def width(self) -> int:
        """The number of columns that fit in memory together."""
        column = 3 * 16 * self._pencil.size
        width = int(max(1, min(self._store.limit / 2, max(BLOCK_BYTES, threads.count() * column)) // column))
        return width - width % threads.count() if width > threads.count() else width

    def blocks(self, items: Sequence[Item]) -> Iterator[Sequence[Item]]:
        """Split items into blocks of that many."""
        width = self.width
        for start in range(0, len(items), width):
            yield items[start : start + width]

    @contextlib.contextmanager
    def at(
        self, shift: complex, purpose: str, columns: int, shifts: int, tolerance: float | None = None
    ) -> Iterator[Solve]:
        """A function that solves, for `columns` right-hand sides, at one of `shifts` shifts."""
        label = f"{purpose}, {describe(shift)}"
        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
        with tqdm(total=columns, desc=label, bar_format=layout, disable=not (self._progress and columns)) as bar:
            inverse: Inverse | None = self._store.take((self._role, self._variant, shift))

            def solve(given: RightHandSides) -> np.ndarray:
                nonlocal inverse
                rhs, watches, guess, _ = given
                if given.silent:
                    return np.zeros_like(rhs)
                if inverse is None:  # Not sooner, so that a bad source is refused before this work.
                    workload = Workload(columns, self._store.for_items / (shifts if self._keep else 1))
                    with self.report.stage("solver set-up"):
                        inverse = self._solver.prepare(self._pencil, shift, workload)
                before = bar.n

                def show(fraction: float) -> None:
                    bar.update(max(0, min(before + fraction * rhs.shape[1], columns) - bar.n))

                x = self._solve(
                    inverse,
                    Block(rhs, guess, watches, show if self._progress else None, tolerance or self._tolerance),
                    purpose,
                    shift,
                )
                show(1)
                return x

            yield solve
        if self._keep and inverse is not None:
            self._store.keep((self._role, self._variant, shift), inverse)
        self.report.stored_bytes = self._store.used

    @contextlib.contextmanager
    def data_at(self, shift: complex, purpose: str, columns: int, shifts: int) -> Iterator[Read]:
        """As `at`, but the function returns each watch's data."""
        with self.at(shift, purpose, columns, shifts) as solve:
            yield lambda given: list(map(ConvergenceMonitor.data, given.watches, solve(given).T))

    def _solve(self, inverse: Inverse, block: Block, purpose: str, shift: complex) -> np.ndarray:
        with self.report.stage("solve"):
            solution = inverse.solve(block)
        if solution.x.shape != block.rhs.shape or not np.isfinite(solution.x).all():
            raise ConvergenceError(
                f"{solution.method!r} returned NaN, infinity or the wrong shape. Try another linear_solver."
            )
        iterations, residuals = tuple(map(int, solution.iterations)), tuple(map(float, solution.residuals))
        self.report.add(SolveRecord(purpose, shift, solution.method, solution.detail, iterations, residuals))
        self._used[solution.method] = None
        self.report.methods[self._role] = ", ".join(self._used)
        return solution.x
