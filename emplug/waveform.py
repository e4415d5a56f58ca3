"""A source's current over time, as polynomials between its corners."""

import copy
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from emplug.errors import InputError

_DEGREE = 12
# Of the largest current.
_MISFIT = 1e-9
_MOST_PIECES = 2000
# Every piece is held to the samples in it, so that a short pulse is not missed.
_SAMPLES = 2000


@dataclass(frozen=True)
class Waveform:
    """w(t). It is `initial` up to the first corner, and `pieces[n]` after `corners[n]`.

    Attributes
    ----------
    corners : array
        Increasing times in seconds at which w may jump or bend, from the simulation's start on.
    pieces : list of numpy.polynomial.Chebyshev
    initial : float
    """

    corners: np.ndarray
    pieces: list[Chebyshev]
    initial: float

    @classmethod
    def of(cls, given: Any, start: float, end: float) -> "Waveform":
        """From a SimPEG waveform, between two times. Corners that it does not declare are found from its values."""
        exact = copy.copy(given)
        exact.epsilon = 0.0

        def current(times: Any) -> np.ndarray:
            values = np.array([exact.eval(t) for t in np.atleast_1d(times)], float).ravel()
            if not np.isfinite(values).all():
                raise InputError(f"A {type(given).__name__} gives NaN or infinity between {start:g} and {end:g} s.")
            return values

        declared = np.unique(np.r_[getattr(given, "time_nodes", []), given.off_time])
        rounding = 1e-12 * max(end - start, abs(start))
        ends = np.r_[start, declared[(declared > start + rounding) & (declared < end - rounding)], end]
        times = np.linspace(start, end, _SAMPLES + 2)[1:-1]
        values = current(times)
        peak = abs(np.r_[values, current(np.r_[start - rounding, (ends[:-1] + ends[1:]) / 2])]).max()
        initial = _initial(given, current, declared, start - rounding, peak)

        def fit(a: float, b: float) -> Chebyshev | None:
            inset = max(1e-13 * (b - a), 2 * np.spacing(max(abs(a), abs(b))))
            piece, tests = Chebyshev.interpolate(current, _DEGREE, (a, b)), np.linspace(a + inset, b - inset, 6)
            within = (times > a + inset) & (times < b - inset)
            misfit = piece(np.r_[tests, times[within]]) - np.r_[current(tests), values[within]]
            if abs(misfit).max() > _MISFIT * peak:
                return None
            piece = piece.trim(1e-13 * peak)
            return piece if piece.degree() else Chebyshev(current((a + b) / 2), (a, b))

        found = (piece for a, b in itertools.pairwise(ends) for piece in _longest_pieces(fit, a, b))
        pieces = list(itertools.islice(found, _MOST_PIECES + len(ends)))
        if pieces[-1].domain[1] < end:
            raise InputError(
                f"A {type(given).__name__} has over {_MOST_PIECES} corners, or is noisy. "
                "Give its samples as a PiecewiseLinearWaveform."
            )
        return cls(np.array([piece.domain[0] for piece in pieces]), pieces, initial)

    def __call__(self, time: float) -> float:
        """w. At a corner, the value just before it."""
        index = self.index(time)
        return self.initial if index < 0 else float(self.pieces[index](time))

    def index(self, time: float) -> int:
        """The piece that leads up to `time`; -1 at the start."""
        return int(np.searchsorted(self.corners, time)) - 1

    def snapped(self, times: np.ndarray) -> np.ndarray:
        """Times, with those that miss a corner only by rounding put on it."""
        nearest = self.corners[np.searchsorted((self.corners[:-1] + self.corners[1:]) / 2, times)]
        return np.where(abs(times - nearest) <= 1e-10 * (self.pieces[-1].domain[1] - self.corners[0]), nearest, times)

    @property
    def jumps(self) -> np.ndarray:
        """The change of w across each corner."""
        before, after = np.array([(self(t), piece(t)) for t, piece in zip(self.corners, self.pieces, strict=True)]).T
        peak = max(abs(self.initial), *(np.abs(piece.coef).max() for piece in self.pieces))
        return np.where(abs(after - before) > 10 * _MISFIT * peak, after - before, 0.0)

    @property
    def key(self) -> tuple:
        """Equal for equal waveforms."""
        return self.initial, self.corners.tobytes(), *(piece.coef.tobytes() for piece in self.pieces)


def _initial(given: Any, current: Callable, declared: np.ndarray, start: float, peak: float) -> float:
    """The steady current before the start."""
    nodes = np.r_[declared[declared < start], start]
    initial = float(current(start)[0]) if given.has_initial_fields else 0.0
    # Only where the waveform says that it is defined: a function of the user's may fail sooner than that.
    earlier = np.r_[(nodes[:-1] + nodes[1:]) / 2, start]
    try:
        changed = abs(current(earlier) - initial) > 1e-6 * peak
        missed = given.has_initial_fields and not initial and given.off_time < start
    except ValueError:
        return initial
    if changed.any() or missed:
        first = f"at {nodes[0]:g} s" if len(nodes) > 1 else "earlier"
        raise InputError(
            f"A {type(given).__name__} starts {first}, before the simulation does. Give t0= the time at which its "
            "current first changes; for a current that has always been on, give it has_initial_fields=True."
        )
    return initial


def _longest_pieces(fit: Callable[[float, float], Chebyshev | None], start: float, end: float) -> Iterator[Chebyshev]:
    """From the left, each as long as it can be, which ends it at the next corner."""
    while start < end:
        piece, low, high = fit(start, end), start, end
        for _ in range(55 if piece is None else 0):
            middle = (low + high) / 2
            longer = fit(start, middle) if middle - start > 1e-12 * (end - start) else None
            piece, low, high = (piece, low, middle) if longer is None else (longer, middle, high)
        if piece is None:
            raise InputError(f"A waveform is not smooth just after {start:g} s. Give a PiecewiseLinearWaveform.")
        yield piece
        start = piece.domain[1]
