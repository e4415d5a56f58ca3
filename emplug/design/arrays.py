"""A tensor mesh on which a magnetotelluric array can be inverted."""

import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from discretize import TensorMesh
from scipy.constants import mu_0
from scipy.spatial import KDTree

from emplug.errors import AccuracyWarning, InputError, InsufficientMemoryError
from emplug.runtime.memory import free_memory

# The cells between neighbouring stations that are tried in turn. Fewer than the usual least come with a warning.
_BETWEEN, _USUAL_LEAST = (4.0, 3.5, 3.0, 2.5, 2.0, 1.5, 1.0), 2.0
# More than the usual least are taken only up to this many cells times frequencies, which a laptop inverts in an hour.
_WORK = 3e6
# What an inversion holds at its peak: for the interpreter, for each cell, and for each cell and frequency.
_BYTES = 0.5 * 2**30, 3500, 500
# The first layer is this share of the least skin depth, and each is this much thicker than the one above.
_OF_SKIN, _DOWNWARDS = 1 / 8, 0.2
_SIDEWAYS, _UPWARDS = 0.5, 1.5
# The mesh ends so many of the greatest skin depths beyond the stations, and below them.
_PADDING, _DEPTH = 2.0, 3.0
# Topography takes at most so many layers, and as many as a slope of this gradient needs.
_LAYERS_OF_RELIEF, _GENTLEST = 30, 1 / 40


def design_inversion_mesh(
    stations: Any,
    frequencies: Any,
    resistivity: Any,
    *,
    ground: Callable[[np.ndarray], np.ndarray] | None = None,
    levels: Any = (),
    fineness: float = 1.0,
    memory: float | None = None,
) -> TensorMesh:
    """Design a mesh for inverting magnetotelluric data.

    `design_mesh` aims at data within 2 %, which for a whole array takes tens of millions of cells. This aims at what
    the stations can resolve: two to four cells between neighbours, layers that thicken with depth, and padding and
    air as far as the longest period needs.

    Parameters
    ----------
    stations : (m, 3) array
        x, y and z in metres.
    frequencies : array
        In Hz.
    resistivity : float or (float, float)
        In ohm-m: a low value near the surface, which sets the first layer, and a high one at depth, which sets the
        mesh's extent.
    ground : callable, optional
        Gives the elevation of the ground or the seafloor at points shaped (n, 2). Without it, the stations' is used.
    levels : sequence of float
        Elevations at which there must be a node, such as the sea's surface.
    fineness : float
        Divides the width of the cells.
    memory : float, optional
        The bytes that the inversion may take. Without it, three quarters of what is free.

    Returns
    -------
    discretize.TensorMesh

    Raises
    ------
    InsufficientMemoryError
        If one cell between stations is still too much. A mesh that is coarser than usual gets an `AccuracyWarning`.
    """
    stations, frequencies = np.atleast_2d(np.asarray(stations, float)), np.unique(np.asarray(frequencies, float))
    resistivities = np.resize(np.asarray(resistivity, float), 2)
    if stations.shape[1:] != (3,) or not stations.size or not np.isfinite(stations).all():
        raise InputError("The stations must be finite points, shaped (m, 3).")
    if not (len(frequencies) and 0 < (values := np.r_[frequencies, resistivities]).min() <= values.max() < np.inf):
        raise InputError("A mesh needs finite frequencies and resistivities above zero.")
    if not 0.1 <= fineness <= 10:
        raise InputError(f"A fineness of {fineness} is out of range. Give one from 0.1 to 10.")
    skins = np.sqrt(resistivities / (np.pi * frequencies[[-1, 0]] * mu_0))
    room = 0.75 * free_memory() if memory is None else memory

    def nodes(between: float) -> list[np.ndarray]:
        return _nodes(stations, skins, ground, np.asarray(levels, float), between, min(fineness, 2) ** 0.5)

    def cells(between: float) -> float:
        return float(np.prod([len(x) - 1 for x in nodes(between)]))

    usual = next(n for n in _BETWEEN if n <= _USUAL_LEAST or cells(n) * len(frequencies) <= _WORK)
    wished = max(usual * fineness, _BETWEEN[-1])
    for between in [wished, *(n for n in _BETWEEN if n < wished)]:
        if (needed := inversion_memory(cells(between), len(frequencies))) <= room:
            break
    else:
        raise InsufficientMemoryError(
            f"Even with one cell between stations, {len(stations):,} stations at {len(frequencies)} frequencies "
            f"need {cells(between):,.0f} cells and {needed / 2**30:.1f} GiB, and {room / 2**30:.1f} GiB are to be had. "
            "Split the array, or narrow its band of frequencies."
        )
    if between < wished:
        wanted = inversion_memory(cells(wished), len(frequencies))
        warnings.warn(
            f"The mesh has {between:g} cells between stations and not {wished:g}, which would take "
            f"{wanted / 2**30:.1f} GiB where {room / 2**30:.1f} are to be had. For a finer one, split the array.",
            AccuracyWarning,
            stacklevel=2,
        )
    return TensorMesh([np.diff(x) for x in nodes(between)], [x[0] for x in nodes(between)])


def inversion_memory(cells: float, frequencies: int) -> float:
    """Roughly the bytes that inverting so many frequencies on a tensor mesh takes."""
    return _BYTES[0] + cells * (_BYTES[1] + _BYTES[2] * frequencies)


def _nodes(
    stations: np.ndarray, skins: np.ndarray, ground: Any, levels: np.ndarray, between: float, finer: float
) -> list[np.ndarray]:
    places = np.unique(stations[:, :2], axis=0)
    gaps = KDTree(places).query(places, [2])[0][:, 0] if len(places) > 1 else np.sqrt(skins.prod())[None]
    # A station in a cluster gets smaller cells than one that stands alone, within limits.
    gaps = np.maximum(gaps, np.median(gaps) / 1.5)
    gaps = np.where(abs(np.log(gaps / np.median(gaps))) < np.log(1.5) - 1e-9, np.median(gaps), gaps)
    span = max(np.ptp(places, axis=0).max(), gaps.min())
    padding, widths = max(_PADDING * skins[1], span), np.minimum(gaps, 2 * np.median(gaps)) / between

    def sideways(along: np.ndarray) -> np.ndarray:
        def width(x: float) -> float:
            return (widths + _SIDEWAYS * np.maximum(abs(x - along) - 1.5 * widths, 0)).min()

        return spread_nodes(width, np.array([along.min() - padding, along.max() + padding]))

    x, y = sideways(places[:, 0]), sideways(places[:, 1])
    grid = np.stack(np.meshgrid(*np.linspace(places.min(axis=0), places.max(axis=0), 40).T), -1).reshape(-1, 2)
    heights = np.r_[stations[:, 2], [] if ground is None else np.quantile(ground(grid), [0.02, 0.98])]
    low, high = heights.min(), heights.max()
    first = min(_OF_SKIN * skins[0], widths.min() / 10) / finer
    if high - low > widths.min() * _GENTLEST:
        first = min(first, widths.min() * _GENTLEST / finer)
    in_relief, top = max(first, (high - low) / _LAYERS_OF_RELIEF / finer), np.r_[high, levels].max()

    def thickness(z: float) -> float:
        if z > top:
            return max(in_relief, widths.min() / 20) + _UPWARDS * (z - top)
        away = max(low - z, z - high, 0)
        # Below the relief the layers go on from its own, and beyond a skin depth they thicken faster.
        return max(in_relief, first + _DOWNWARDS / finer * away) + _SIDEWAYS * max(away - skins[1], 0)

    ends = low - max(_DEPTH * skins[1], span / 2), top + max(x[-1] - x[0], y[-1] - y[0]) / 2
    inside = levels[(levels > ends[0]) & (levels < ends[1])]
    return [x, y, spread_nodes(thickness, _apart(np.r_[ends, inside, top, low], first / 3))]


def _apart(stops: np.ndarray, least: float) -> np.ndarray:
    """In order, without those that are nearer than `least` to an earlier one."""
    return np.sort([stop for n, stop in enumerate(stops) if (abs(stops[:n] - stop) >= least).all()])


def spread_nodes(width: Callable[[float], float], stops: np.ndarray) -> np.ndarray:
    """Nodes about `width` apart, with one on each stop."""
    nodes = [stops[:1]]
    for start, end in itertools.pairwise(stops):
        # March in eighths of a cell, which counts the cells on the way.
        places = [start]
        while places[-1] < end:
            places.append(places[-1] + width(places[-1] + width(places[-1]) / 16) / 8)
        counts = np.arange(len(places)) / 8
        total = np.interp(end, places, counts)
        nodes += [np.interp(np.linspace(0, total, max(round(total), 1) + 1)[1:-1], counts, places), np.array([end])]
    return np.concatenate(nodes)
