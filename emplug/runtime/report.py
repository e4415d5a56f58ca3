"""What a simulation did in its last call."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace


def describe(shift: complex) -> str:
    """A frequency, or a real shift."""
    return f"{shift.imag / math.tau:g} Hz" if shift.imag else f"shift {shift:.3g}/s"


@dataclass(frozen=True)
class SolveRecord:
    """One block of right-hand sides, with the iterations and the true relative residual of each."""

    purpose: str
    shift: complex
    solver: str
    detail: str
    iterations: tuple[int, ...]
    residuals: tuple[float, ...]


@dataclass
class Report:
    """Methods, sizes, solves and times.

    Attributes
    ----------
    methods : dict of str to str
        The name of the method in each role. For the linear solver it is the one that did the work.
    details : dict of str to str
        What the method in a role chose, such as a coarse mesh or a background.
    unknowns, fine_unknowns : int
        The size of the system that was solved, and of the discretization's. A basis makes the first smaller.
    error_estimate : float or None
        With a basis, the relative difference from the fine mesh's data that nine in ten of a probed
        source's data keep within.
    time_error : float or None
        The time stepper's estimate of its relative error at the worst gate, if it makes one.
    solves : list of SolveRecord
    seconds : dict of str to float
        Wall time by stage.
    stored_bytes : int
        The solvers and fields that count against the memory budget.
    """

    methods: dict[str, str] = field(default_factory=dict)
    unknowns: int = 0
    solves: list[SolveRecord] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    stored_bytes: int = 0
    details: dict[str, str] = field(default_factory=dict)
    fine_unknowns: int = 0
    error_estimate: float | None = None
    time_error: float | None = None

    @classmethod
    def joined(cls, reports: "list[Report]") -> "Report":
        """Of several parts of one survey. Times and bytes add up, and the largest error stands."""
        busy = [report for report in reports if report.methods]
        if not busy:
            return cls()
        whole = replace(busy[0], solves=[solve for report in busy for solve in report.solves], seconds={})
        whole.stored_bytes = sum(report.stored_bytes for report in busy)
        for name in ("error_estimate", "time_error"):
            setattr(whole, name, max((e for r in busy if (e := getattr(r, name)) is not None), default=None))
        for stage, seconds in (item for report in busy for item in report.seconds.items()):
            whole.seconds[stage] = whole.seconds.get(stage, 0.0) + seconds
        return whole

    def add(self, solve: SolveRecord) -> None:
        """Record a block. A transient's many solves with one shift make one record."""
        last = self.solves[-1] if self.solves and not solve.shift.imag else None
        if last and (last.purpose, last.shift, last.solver) == (solve.purpose, solve.shift, solve.solver):
            self.solves.pop()
            solve = replace(
                solve, iterations=last.iterations + solve.iterations, residuals=last.residuals + solve.residuals
            )
        self.solves.append(solve)

    @property
    def iterations(self) -> list[int]:
        """The iterations of every right-hand side; zero for a direct solve."""
        return [count for solve in self.solves for count in solve.iterations]

    @property
    def residuals(self) -> list[float]:
        """The true relative residual of every right-hand side."""
        return [residual for solve in self.solves for residual in solve.residuals]

    @contextlib.contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Add the time spent inside to the stage `name`."""
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

    def __str__(self) -> str:
        lines = []
        for role, name in self.methods.items():
            lines.append(
                f"{role.replace('_', ' ')}: {name}" + (f" ({self.details[role]})" if self.details.get(role) else "")
            )
        reduced = f" of {self.fine_unknowns:,}" if self.unknowns < self.fine_unknowns else ""
        lines.append(f"unknowns: {self.unknowns:,}{reduced}")
        if self.error_estimate is not None:
            lines.append(f"error estimate: {100 * self.error_estimate:.2g} % from the fine mesh's data")
        if self.time_error is not None:
            lines.append(f"time error estimate: {100 * self.time_error:.2g} % at the worst gate")
        for solve in self.solves:
            work = f"{max(solve.iterations)} iterations, " if any(solve.iterations) else ""
            lines.append(
                f"{solve.purpose} at {describe(solve.shift)}: {len(solve.residuals)} x {solve.solver} "
                f"({solve.detail}), {work}residual {max(solve.residuals):.1e}"
            )
        lines.append("seconds: " + ", ".join(f"{name} {seconds:.2f}" for name, seconds in self.seconds.items()))
        return "\n".join(lines)
