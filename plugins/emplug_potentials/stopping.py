"""When a column's iteration may end."""

import math

import numpy as np

from emplug import plugin
from emplug_potentials.cocg import SearchStep

# A norm over the whole mesh hides the weaker places, so the residual and the field are held tighter.
_NORM_MARGIN = 10


class Stopping:
    """Ends a column when its residual is small and neither its field nor any of its data still moves.

    The residual sees the source and little else. It misses a far receiver, whose field is many decades
    weaker, and the air, whose gradients hardly enter it. The steps see both: the last few, added up,
    estimate the error before them, and the iterate after them is better still.
    """

    def __init__(self, column: int, rhs_norm: float, watch: plugin.ConvergenceMonitor | None, tolerance: float) -> None:
        self._column, self._rhs_norm, self._watch, self._tolerance = column, rhs_norm, watch, tolerance
        self._changes: list[float] = []
        self.residual = self.error = math.inf

    @property
    def iterations(self) -> int:
        return len(self._changes)

    @property
    def met(self) -> bool:
        return max(_NORM_MARGIN * self.residual, self.error) <= self._tolerance

    @property
    def progress(self) -> float:
        """The fraction of the digits that are won."""
        worst = min(1.0, max(_NORM_MARGIN * self.residual, self.error, self._tolerance))
        return math.log(worst) / math.log(self._tolerance)

    def observe(self, x: np.ndarray, step: SearchStep) -> None:
        column = self._column
        self.residual = step.residual_norm[column] / self._rhs_norm
        moved, size = step.step_norm[column], step.solution_norm[column]
        change = _NORM_MARGIN * moved / max(size, moved) if moved else 0.0
        if self._watch is not None:
            change = max(change, self._watch.change(x[:, column], step.direction[:, column], step.length[column]))
        self._changes.append(min(change, 1.0))
        # A slow iteration takes smaller steps for the same error, and has longer plateaus.
        window = max(2, self.iterations // 8)
        self.error = sum(self._changes[-window:]) if self.iterations >= window else math.inf
