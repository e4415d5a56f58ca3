"""Right-hand sides, as a linear solver receives them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from emplug.numerics.convergence import ConvergenceMonitor


@dataclass(frozen=True)
class Block:
    """Right-hand sides that share a matrix.

    Attributes
    ----------
    rhs : (n, k) array
    guess : (n, k) array or None
        Where an iteration may start. It may be poor, and must not change the answer.
    watches : sequence of k `ConvergenceMonitor` or None
        For each column, the readings of its solution that must come out right.
    progress : callable or None
        Takes the fraction of the block that is done. Any thread may call it.
    tolerance : float or None
        The relative error allowed in each watched datum, in place of the solver's own.
    """

    rhs: np.ndarray
    guess: np.ndarray | None = None
    watches: Sequence[ConvergenceMonitor | None] | None = None
    progress: Callable[[float], None] | None = None
    tolerance: float | None = None
