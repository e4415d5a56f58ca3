"""The fields of the five kinds of source element, as three functions (a, b, c) of the horizontal offset.

With r the unit offset and p = z x r, an element that has no horizontal direction gives a r + b p + c z.
One with the direction t gives a (r.t) r + b (p.t) p + c (r.t) z.

A wire is not summed from electric dipoles, whose charges cancel along it: in air they outweigh the field
by eight decades. Integrated by parts, it is a charge at each electrode, and currents that carry none.
"""

import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from scipy.constants import mu_0

from emplug_hankel import lines
from emplug_hankel.layers import Layers
from emplug_hankel.transform import HankelTransform

Kind = Literal["electrode", "horizontal current", "vertical current", "horizontal moment", "vertical moment"]
# "h secondary" leaves out the field that the source has in free space.
Field = Literal["e", "h", "h secondary"]


def is_turned(kind: Kind, field: Field) -> bool:
    """Whether t is z x the element's own direction."""
    return (kind, field == "e") in (("horizontal current", False), ("horizontal moment", True))


class SourceElements:
    """Unit elements at one elevation, seen from others. Each function is shaped (elevations, offsets), or is zero."""

    def __init__(
        self, layers: Layers, transform: HankelTransform, s: complex, source: float, elevations: np.ndarray
    ) -> None:
        self._layers, self._transform, self._s = layers, transform, s
        self._arguments = transform.wavenumbers, s, source, elevations
        self._heights = abs(elevations - source)
        self._vertical = layers.vertical[layers.index(elevations), None]

    @functools.cached_property
    def _tm(self) -> lines.Response:
        return lines.transverse_magnetic(self._layers, *self._arguments)

    def functions(self, kind: Kind, field: Field) -> tuple[Any, Any, Any]:
        te = lines.transverse_electric(self._layers, *self._arguments)
        if field == "h secondary":
            te = lines.Response(*np.subtract(te, lines.free_space(*self._arguments)))
        j0, j1 = (functools.partial(self._transform, order, self._heights) for order in (0, 1))
        return (self._electric if field == "e" else self._magnetic)(kind, te, j0, j1)

    def _electric(self, kind: Kind, te: lines.Response, j0: Callable, j1: Callable) -> tuple[Any, Any, Any]:
        k, z, sigma = self._transform.wavenumbers, self._s * mu_0, self._vertical
        match kind:
            case "electrode":
                return j1((te.vi - self._tm.vi) / k), 0, -j0(self._tm.ii) / sigma
            case "horizontal current":
                return (along := -j0(te.vi)), along, 0
            case "vertical current":
                return z * j1((te.vv - self._tm.vv) / k), 0, -z * j0(self._tm.iv) / sigma
            case "horizontal moment":
                return *self._by_modes(z * self._tm.vv, z * te.vv, j0, j1), -z * j1(k * self._tm.iv) / sigma
            case "vertical moment":
                return 0, -j1(k * te.vi), 0

    def _magnetic(self, kind: Kind, te: lines.Response, j0: Callable, j1: Callable) -> tuple[Any, Any, Any]:
        k, z = self._transform.wavenumbers, self._s * mu_0
        match kind:
            case "electrode":
                return 0, j1((te.ii - self._tm.ii) / k), 0
            case "horizontal current":
                return (across := -j0(te.ii)), across, j1(k * te.vi) / z
            case "vertical current":
                return 0, z * j1((te.iv - self._tm.iv) / k), 0
            case "horizontal moment":
                return *self._by_modes(-z * te.iv, -z * self._tm.iv, j0, j1), j1(k * te.vv)
            case "vertical moment":
                return j1(k * te.ii), 0, j0(k**2 * te.vi) / z

    def _by_modes(self, along: np.ndarray, across: np.ndarray, j0: Callable, j1: Callable) -> tuple[Any, Any]:
        """a and b of the spectrum along u (u.t) + across v (v.t)."""
        shared = j1((along - across) / self._transform.wavenumbers) / self._transform.offsets
        return j0(along) - shared, j0(across) + shared
