"""How badly predicted data fit, in a measure that one wild value cannot rule."""

from typing import Any, NamedTuple

import numpy as np

from emplug.errors import InputError
from emplug.inversion.distortion import Distortion

# Residuals beyond this many times the usual one count less than by their squares.
_TAIL = 4.0
# A datum is wild if it is this many times further off than the usual one, and few are.
_WILD, _FEW = 15.0, 0.005
_REWEIGHTINGS = 4


class Fit(NamedTuple):
    """A prediction with any distortion, its normalised residuals, the measure, and that measure's gradient."""

    predicted: np.ndarray
    residuals: np.ndarray
    value: float
    gradient: np.ndarray
    distortion: np.ndarray | None
    robust: bool

    @property
    def mean_square(self) -> float:
        """The plain mean of the squared residuals, with every datum at its full weight."""
        return float(np.mean(self.residuals**2))

    @property
    def usual(self) -> float:
        """The rms of all but the worst twentieth of the data."""
        squares = self.residuals**2
        return float(np.sqrt(np.minimum(squares, np.quantile(squares, 0.95, method="lower")).mean()))

    @property
    def wild(self) -> np.ndarray:
        """The indices of a few data that lie far beyond all others. None are set apart unless the measure is robust."""
        far = np.flatnonzero(abs(self.residuals) > _WILD * max(self.usual, 1))
        return far if self.robust and len(far) <= max(2, _FEW * len(self.residuals)) else far[:0]

    @property
    def tame_mean_square(self) -> float:
        """`mean_square` without the `wild` data."""
        return float(np.mean(np.delete(self.residuals, self.wild) ** 2))


class Misfit:
    """Half the sum of the squared normalised residuals. If it is `robust`, the largest count only by their size."""

    def __init__(self, data: Any, count: int, robust: bool, distortion: Distortion | None) -> None:
        try:
            self.observed, self.errors = np.array(data.dobs, float), np.array(data.standard_deviation, float)
        except (AttributeError, TypeError):
            raise InputError("Give `data` as a simpeg.Data with dobs and a standard_deviation.") from None
        if self.observed.shape != (count,) or not count:
            raise InputError(f"There are {self.observed.size:,} data, and the survey has {count:,}. Give one for each.")
        bad = np.flatnonzero(~(np.isfinite(self.observed) & np.isfinite(self.errors) & (self.errors > 0)))
        if len(bad):
            raise InputError(
                f"{len(bad):,} data, the first at index {bad[0]}, have no finite value or no error above zero. Leave "
                "them out, or set an error floor; emplug.prepare_soundings does both for magnetotelluric data."
            )
        self._robust, self.distortion = robust, distortion

    def threshold(self, fit: Fit) -> float:
        """The residual beyond which the measure turns from its square to its size."""
        return _TAIL * max(fit.usual, 1) if self._robust else np.inf

    def __call__(self, predicted: np.ndarray, threshold: float, pull: float) -> Fit:
        """`pull` is the regularisation's weight, which holds the distortion too. The gradient is by `predicted`."""
        distorted, entries, size = predicted, None, 0.0
        if self.distortion is not None and np.isfinite(pull):
            for _ in range(_REWEIGHTINGS if np.isfinite(threshold) else 1):
                weights = _huber((distorted - self.observed) / self.errors, threshold)[1] / self.errors**2
                entries = self.distortion.fit(predicted, self.observed, weights, pull)
                distorted, size = self.distortion.apply(entries, predicted), pull * self.distortion.size(entries)
        residuals = (distorted - self.observed) / self.errors
        value, weights = _huber(residuals, threshold)
        gradient = weights * residuals / self.errors
        if self.distortion is not None and entries is not None:
            # C is the best for this prediction, so its own change adds nothing to the gradient.
            gradient = self.distortion.transpose(entries, gradient)
        return Fit(distorted, residuals, value + size, gradient, entries, self._robust)


def _huber(residuals: np.ndarray, threshold: float) -> tuple[float, np.ndarray]:
    """Huber's measure, and each residual's weight in its gradient."""
    sizes = abs(residuals)
    capped = np.minimum(sizes, threshold)
    return float(capped @ (sizes - capped / 2)), np.divide(capped, sizes, out=np.ones_like(sizes), where=sizes > 0)
