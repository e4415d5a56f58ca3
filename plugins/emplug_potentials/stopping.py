"""When a column's iteration may end."""

import math

import numpy as np

from emplug import plugin
from emplug_potentials.cocg import SearchStep
from emplug_potentials.ground import GroundNorms

# The margins below shrink from their first value to their second between these tolerances.
_TIGHT, _LOOSE = 1e-5, 1e-3
# A norm over the whole mesh hides the weaker places, so a tight solve holds the residual and the field tighter.
# A loose one asks less of the whole field, which may be mostly the air's, and measures the ground's beside it.
_RESIDUAL_MARGIN, _FIELD_MARGIN = (10, 2), (10, 0.1)
# The weight of the steps before the last in the estimate of the error, for the first few iterations.
_EARLIER, _QUICK = (1, 0.4), 10
# The weight of the second step, where it stands alone.
_SECOND_STEP = 2


class Stopping:
    """Ends a column when its residual is small and neither its field nor any of its data still moves.

    The residual sees the source and little else. It misses a far receiver, whose field is many decades
    weaker, and the air, whose gradients hardly enter it. The steps see both: the last few, added up,
    estimate the error before them, and the iterate after them is better still.
    """

    def __init__(
        self,
        column: int,
        rhs_norm: float,
        watch: plugin.ConvergenceMonitor | None,
        tolerance: float,
        ground: GroundNorms,
    ) -> None:
        self._column, self._rhs_norm, self._watch, self._tolerance = column, rhs_norm, watch, tolerance
        looseness = min(1.0, math.log(max(tolerance, _TIGHT) / _TIGHT) / math.log(_LOOSE / _TIGHT))
        self._residual_margin, self._field_margin, self._earlier = (
            tight * (loose / tight) ** looseness for tight, loose in (_RESIDUAL_MARGIN, _FIELD_MARGIN, _EARLIER)
        )
        self._ground, self._loose = ground if looseness else None, looseness == 1
        self._changes: list[float] = []
        self.residual = self.error = math.inf

    @property
    def iterations(self) -> int:
        return len(self._changes)

    @property
    def met(self) -> bool:
        return max(self._residual_margin * self.residual, self.error) <= self._tolerance

    @property
    def progress(self) -> float:
        """The fraction of the digits that are won."""
        worst = min(1.0, max(self._residual_margin * self.residual, self.error, self._tolerance))
        return math.log(worst) / math.log(self._tolerance)

    def observe(self, x: np.ndarray, step: SearchStep) -> None:
        self.residual = step.residual_norm[self._column] / self._rhs_norm
        self._changes.append(min(self._change(x, step), 1.0))
        # A slow iteration takes smaller steps for the same error, and has longer plateaus.
        window = max(2, self.iterations // 8)
        if self.iterations >= window:
            earlier = self._earlier if self.iterations <= _QUICK else 1
            self.error = self._changes[-1] + earlier * sum(self._changes[-window:-1])
        if self._loose and self.iterations == 2:
            # The first step only measures the guess. The second suffices, if a short length is not all that shrinks it.
            length = min(1.0, abs(step.length[self._column]))
            self.error = min(self.error, _SECOND_STEP * self._changes[-1] / length if length else math.inf)

    def _change(self, x: np.ndarray, step: SearchStep) -> float:
        """The step's relative size. Once that is too large to end the solve, the costlier measures are left out."""
        column, enough = self._column, self._tolerance / self._earlier
        moved, size = step.step_norm[column], step.solution_norm[column]
        change = self._field_margin * moved / max(size, moved) if moved else 0.0
        if self._ground is not None and change <= enough:
            change = max(change, self._ground.change(x, step.direction, step.length[column], column))
        if self._watch is not None and change <= enough:
            change = max(change, self._watch.change(x[:, column], step.direction[:, column], step.length[column]))
        return change
