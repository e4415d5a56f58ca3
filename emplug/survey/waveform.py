"""A source's current over time, as polynomials between its corners."""

import copy
import functools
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
# Every piece is held to the samples in it, so that a short pulse is not missed. They crowd at the declared times too.
_SAMPLES = 1500
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# Of the longest lag. Shorter ones than this are one panel of a quadrature.
_SHORTEST = 1e-8
_FITS: dict[tuple, "Waveform"] = {}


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
        times = _samples(ends, few=hasattr(given, "time_nodes"))
        values = current(times)
        if not values.any() and not hasattr(given, "time_nodes") and not given.has_initial_fields:
            raise InputError(
                f"A {type(given).__name__} is zero wherever it was sampled from {start:g} to {end:g} s. Check its "
                "times, or give it as a PiecewiseLinearWaveform."
            )
        initial, peak = _initial(given, current, declared, start, rounding, float(abs(values).max()))
        # A simulation asks at every call, and finding corners takes seconds if there are hundreds.
        key = initial, ends.tobytes(), values.tobytes()
        if key in _FITS:
            return _FITS[key]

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
        if len(_FITS) > 100:
            _FITS.clear()
        return _FITS.setdefault(key, cls(np.array([piece.domain[0] for piece in pieces]), pieces, initial))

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

    def response(self, gate: float, rates: np.ndarray, lags: tuple[float, float] = (0, np.inf)) -> np.ndarray:
        """What decaying modes keep of w: the integral of exp(-rate lag) dw(gate - lag) over some `lags`."""
        since = gate - self.corners
        jumping = (since > 0) & (since >= lags[0]) & (since < lags[1])
        points, changes = [since[jumping]], [self.jumps[jumping]]
        for piece, longest, shortest in zip(self.pieces, since, np.r_[since[1:], 0], strict=True):
            low, high = max(shortest, lags[0]), min(longest, lags[1])
            if piece.degree() > 0 and high > low * (1 + 1e-12) and high > 0:
                # Panels that double in length resolve every rate that has not yet died away.
                first = max(low, _SHORTEST * high)
                edges = np.unique(np.r_[low, np.geomspace(first, high, int(np.log2(high / first)) + 2)])
                for a, b in itertools.pairwise(edges):
                    points.append((a + b) / 2 + (b - a) / 2 * _NODES)
                    changes.append((b - a) / 2 * _WEIGHTS * piece.deriv()(gate - points[-1]))
        return np.exp(-np.outer(rates, np.concatenate(points))) @ np.concatenate(changes)

    def lag_range(self, gates: np.ndarray) -> tuple[float, float]:
        """The shortest time from a corner to a gate, and the longest. Only corners at which w changes count."""
        changing = np.array([False, *(piece.degree() > 0 for piece in self.pieces)])
        corners = self.corners[(self.jumps != 0) | changing[:-1] | changing[1:]]
        lags = gates[:, None] - corners
        return (lags[lags > 0].min(), lags.max()) if (lags > 0).any() else (1.0, 1.0)

    @functools.cached_property
    def jumps(self) -> np.ndarray:
        """The change of w across each corner."""
        before, after = np.array([(self(t), piece(t)) for t, piece in zip(self.corners, self.pieces, strict=True)]).T
        peak = max(abs(self.initial), *(np.abs(piece.coef).max() for piece in self.pieces))
        return np.where(abs(after - before) > 10 * _MISFIT * peak, after - before, 0.0)

    @property
    def key(self) -> tuple:
        """Equal for equal waveforms."""
        return self.initial, self.corners.tobytes(), *(piece.coef.tobytes() for piece in self.pieces)


def _samples(ends: np.ndarray, few: bool) -> np.ndarray:
    """Between each two times, evenly, and unless a waveform has declared all its corners, geometrically from both."""
    near = np.geomspace(1e-8, 0.1, 0 if few else _SAMPLES)
    fractions = np.r_[near, np.linspace(0, 1, 30 if few else _SAMPLES)[1:-1], 1 - near]
    return (ends[:-1, None] + np.diff(ends)[:, None] * fractions).ravel()


def _initial(
    given: Any, current: Callable, declared: np.ndarray, start: float, rounding: float, peak: float
) -> tuple[float, float]:
    """The steady current before the start, and the larger of that and `peak`."""
    nodes = np.r_[declared[declared < start - rounding], start - rounding]
    try:
        earlier = current(np.r_[(nodes[:-1] + nodes[1:]) / 2, nodes[-1]])
    except ValueError:  # An interpolant need not reach before the start.
        earlier = current(start) * given.has_initial_fields
    initial = float(earlier[-1]) if given.has_initial_fields else 0.0
    missed = given.has_initial_fields and not initial and given.off_time < nodes[-1]
    if missed or (abs(earlier - initial) > 1e-6 * max(peak, abs(earlier).max())).any():
        first = f"at {nodes[0]:g} s" if len(nodes) > 1 else "earlier"
        raise InputError(
            f"A {type(given).__name__} starts {first}, before the simulation does. Give t0= the time at which its "
            "current first changes; for a current that has always been on, give it has_initial_fields=True."
        )
    return initial, max(peak, abs(initial))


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
