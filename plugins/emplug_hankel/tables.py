"""The elements' functions, tabulated when first needed and interpolated."""

import functools
from typing import Any

import numba
import numpy as np

from emplug.plugin import threads
from emplug_hankel.elements import Field, Kind, SourceElements, is_turned
from emplug_hankel.layers import Layers
from emplug_hankel.transform import HankelTransform

_KEPT_BYTES = 2**27
# Elevations whose spectra are held at once.
_AT_ONCE = 64
_kernel: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


class Tables:
    """Keeps the latest tables, because sources at one elevation and frequency share them."""

    def __init__(self, layers: Layers, transform: HankelTransform) -> None:
        self._layers, self._transform = layers, transform
        self._kept: dict[tuple, np.ndarray] = {}

    def add(
        self,
        kind: Kind,
        field: Field,
        s: complex,
        elements: tuple[np.ndarray, np.ndarray],
        points: np.ndarray,
        out: np.ndarray,
    ) -> None:
        """Add the field at `points`, sorted by elevation, of `elements` to `out`.

        The elements are their places (n, 3) and their strengths: (n, 2) for a horizontal kind, else (n, 1).
        """
        places, strengths = elements
        if is_turned(kind, field):
            strengths = np.c_[-strengths[:, 1], strengths[:, 0]]
        starts = np.r_[np.flatnonzero(np.diff(points[:, 2], prepend=-np.inf)), len(points)]
        grid = np.log(self._transform.offsets[0]), self._transform.step
        for source in np.unique(places[strengths.any(axis=1), 2]):
            level = places[:, 2] == source
            for first in range(0, len(starts) - 1, _AT_ONCE):
                bounds = starts[first : first + _AT_ONCE + 1]
                tables = self._tables(kind, field, s, source, points[bounds[:-1], 2])
                which, part = np.repeat(np.arange(len(tables)), np.diff(bounds)), slice(bounds[0], bounds[-1])
                arguments = tables, *grid, places[level], strengths[level], which, points[part], out[part]
                threads.on_slabs(functools.partial(_interpolate, *arguments), len(which), 40 * int(level.sum()))

    def _tables(self, kind: Kind, field: Field, s: complex, source: float, elevations: np.ndarray) -> np.ndarray:
        """Shaped (elevations, offsets, 3)."""
        keys = [(kind, field, s, source, z) for z in elevations.tolist()]
        missing = [n for n, key in enumerate(keys) if key not in self._kept]
        if missing:
            functions = SourceElements(self._layers, self._transform, s, source, elevations[missing]).functions(
                kind, field
            )
            for n, table in zip(missing, np.stack(np.broadcast_arrays(*functions), -1), strict=True):
                self._kept[keys[n]] = table.astype(complex)
        tables = np.array([self._kept.pop(key) for key in keys])
        self._kept.update((key, table.copy()) for key, table in zip(keys, tables, strict=True))
        while len(self._kept) * tables[0].nbytes > _KEPT_BYTES:
            del self._kept[next(iter(self._kept))]
        return tables


@_kernel
def _interpolate(
    tables: np.ndarray,
    first: float,
    step: float,
    places: np.ndarray,
    strengths: np.ndarray,
    which: np.ndarray,
    points: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """Six-point Lagrange interpolation in log(offset), whose grid begins at `first`."""
    nearest = np.exp(first + 3 * step)
    for n in range(start, stop):
        table = tables[which[n]]
        for element in range(len(places)):
            dx, dy = points[n, 0] - places[element, 0], points[n, 1] - places[element, 1]
            r = np.sqrt(dx * dx + dy * dy)
            rx, ry = (dx / r, dy / r) if r > 0 else (1.0, 0.0)
            position = (np.log(max(r, nearest)) - first) / step
            node = min(int(position), len(table) - 4)
            t = position - node
            low, middle, high = (t + 2) * (t + 1), t * (t - 1), (t - 2) * (t - 3)
            weights = (
                (t + 1) * middle * high / -120,
                (t + 2) * middle * high / 24,
                low * (t - 1) * high / -12,
                low * t * high / 12,
                low * middle * (t - 3) / -24,
                low * middle * (t - 2) / 120,
            )
            a = b = c = 0j
            for m in range(6):
                row = table[node - 2 + m]
                a, b, c = a + weights[m] * row[0], b + weights[m] * row[1], c + weights[m] * row[2]

            # Inside the table's first offset, even functions are constant and odd ones are linear.
            odd, size = min(r / nearest, 1.0), strengths[element, 0]
            if strengths.shape[1] == 1:
                a, b, c = a * (size * odd), b * (size * odd), c * size
            else:
                along, across = rx * size + ry * strengths[element, 1], rx * strengths[element, 1] - ry * size
                a, b, c = a * along, b * across, c * (along * odd)
            out[n, 0] += a * rx - b * ry
            out[n, 1] += a * ry + b * rx
            out[n, 2] += c
