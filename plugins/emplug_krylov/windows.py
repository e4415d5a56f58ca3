"""Windows of lags, each with its shift and its Chebyshev series in z = shift / (shift + rate)."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct

from emplug import plugin

# The ratio of a window's longest lag to its shortest. A wider one saves a factorisation, and takes more solves.
_WIDEST = 100
# A late datum is what is left when fast modes that were far larger have died. So every term carries this
# power of z, which makes the series' error die with them.
_FILTER = 4
_MOST_TERMS = 150
# The sums of this many last terms, and of fewer, estimate the error.
ESTIMATES = 3
_Z = (1 + np.cos(np.pi * (np.arange(512) + 0.5) / 512)) / 2


@dataclass(frozen=True)
class Window:
    """A response is approximated by z^power times a series of `terms` Chebyshev polynomials in 2 z - 1."""

    lags: tuple[float, float]
    shift: float
    power: int
    terms: int

    @property
    def rates(self) -> np.ndarray:
        """Where to sample a response."""
        return self.shift * (1 / _Z - 1)

    def expand(self, scheme: plugin.Scheme, responses: np.ndarray) -> np.ndarray:
        """Add the solves to a scheme. For each row of `responses`, return the series and estimates of its error."""
        shift, vector = self.shift, scheme.forcing
        for _ in range(self.power):
            vector = scheme.solve(shift, shift * vector)
        polynomials = [vector, scheme.solve(shift, 2 * shift * vector, plus=-vector)]
        while len(polynomials) < self.terms:
            before, last = polynomials[-2:]
            polynomials.append(scheme.solve(shift, 4 * shift * last, plus=-2 * last - before))

        def series(weights: np.ndarray, first: int = 0) -> plugin.Sum:
            return sum(map(plugin.Sum.__mul__, polynomials[first:], weights[first:]), plugin.Sum())

        coefficients = _coefficients(responses, self.power)
        tails = range(-ESTIMATES, 0)
        return np.array([[series(row), *(series(row, n) for n in tails)] for row in coefficients[:, : self.terms]])


def windows(shortest: float, longest: float, tolerance: float) -> list[Window]:
    """Those that cover the lags, after one from zero for a current that is still changing at a gate."""
    count = max(1, math.ceil(math.log(longest / shortest, _WIDEST)))
    edges = np.geomspace(shortest * (1 - 1e-9), longest * (1 + 1e-9), count + 1)
    product, terms = _design(edges[1] / edges[0], tolerance)
    later = [Window((a, b), product / a, _FILTER, terms) for a, b in itertools.pairwise(edges)]
    # A ramp's own response falls only as 1 / rate.
    return [Window((0, edges[0]), 8 / edges[0], 1, 6 + math.ceil(-2.5 * math.log10(tolerance))), *later]


def _design(ratio: float, tolerance: float) -> tuple[float, int]:
    """The shift and the fewest terms for lags from one to `ratio`, over an earth whose data decay as t^-2.5."""
    lags, shifts = np.geomspace(1, ratio, 12)[:, None], np.geomspace(0.03, 40, 32)
    errors = []
    for shift in shifts:
        coefficients = abs(_coefficients(np.exp(-lags * shift * (1 / _Z - 1)), _FILTER))[:, :_MOST_TERMS]
        errors.append((coefficients * (1 + (shift * lags) ** 2.5)).max(axis=0))
    beyond = np.maximum.accumulate(np.array(errors)[:, ::-1], axis=1)[:, ::-1]
    terms = min(int((beyond.min(axis=0) > max(tolerance, 1e-11)).sum()) + ESTIMATES, _MOST_TERMS - 1)
    return shifts[beyond[:, terms - ESTIMATES].argmin()], max(terms, 2 * ESTIMATES)


def _coefficients(responses: np.ndarray, power: int) -> np.ndarray:
    coefficients = dct(responses / _Z**power) / len(_Z)
    coefficients[:, 0] /= 2
    return coefficients
