"""The interface of methods that solve A(s) x = b."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from emplug.interfaces.method import Method
from emplug.numerics.block import Block

if TYPE_CHECKING:
    import numpy as np

    from emplug.numerics.pencil import Pencil


@dataclass(frozen=True)
class Workload:
    """What is known about the solves to come: the right-hand sides, and the bytes that may be kept."""

    columns: int = 1
    memory: float = float("inf")


@dataclass(frozen=True)
class Cost:
    """A solver's forecast. Seconds are nominal: they serve only to compare solvers."""

    setup_seconds: float
    column_seconds: float
    memory: float

    def seconds(self, columns: int) -> float:
        """The time to set up and solve for `columns` right-hand sides."""
        return self.setup_seconds + columns * self.column_seconds


@dataclass(frozen=True)
class Solution:
    """The answer for a `Block`.

    Attributes
    ----------
    x : (n, k) array
    method : str
        The name of the solver that did the work.
    iterations : sequence of k int
        Zeros for a direct solve.
    residuals : sequence of k float
        True relative residuals ``|b - A x| / |b|``, computed afresh from `x`.
    detail : str
        The back end or preconditioner, for the report.
    """

    x: np.ndarray
    method: str
    iterations: Sequence[int]
    residuals: Sequence[float]
    detail: str = ""


class Inverse(ABC):
    """A(s)^-1 for one pencil and one shift. A(s) is symmetric, so this solves adjoint problems too."""

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The memory held between solves, which counts against the memory budget."""

    @abstractmethod
    def solve(self, block: Block) -> Solution:
        """Solve for every column, or raise `ConvergenceError`. Leave the block's arrays unchanged."""


class LinearSolver(Method):
    """Solves A(s) x = b."""

    @abstractmethod
    def prepare(self, pencil: Pencil, shift: complex, workload: Workload) -> Inverse:
        """Factorise A(shift), or build its preconditioner. The shift is iw, or real and positive."""

    def cost(self, pencil: Pencil, shift: complex) -> Cost | None:
        """A quick forecast, or None if this solver cannot take the pencil or makes no forecast."""
        return None
