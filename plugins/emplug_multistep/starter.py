"""A step of BDF's order and with BDF's shift that needs no history.

Take k + 1 backward Euler steps of 1 / shift. They are the solution's means under gamma distributions in time,
so one combination of them has the first k moments of any time that is asked for.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import poch

from emplug import plugin


class Starter:
    """The solves from v at `start`, where the waveform goes on as `piece`."""

    def __init__(
        self, scheme: plugin.Scheme, v: plugin.Sum, start: float, piece: Chebyshev, shift: float, order: int
    ) -> None:
        self._start, self._shift, self._powers = start, shift, np.arange(order + 1)
        self._moments = poch(self._powers + 1, self._powers[:, None])
        taylor = [piece.deriv(m)(start) / (math.factorial(m) * shift**m) for m in range(order + 1)]
        self._stages = []
        for current in taylor @ self._moments:
            u = scheme.solve(shift, shift * (v + current * scheme.forcing))
            v = u - current * scheme.forcing
            self._stages.append((u, v))

    def at(self, time: float) -> tuple[plugin.Sum, plugin.Sum]:
        """u and v."""
        weights = np.linalg.solve(self._moments, (self._shift * (time - self._start)) ** self._powers)
        u, v = (sum(map(plugin.Sum.__mul__, parts, weights), plugin.Sum()) for parts in zip(*self._stages, strict=True))
        return u, v
