"""The small mesh of the ground under one group of soundings.

Cells widen with the distance from the coils. They lie on the model's own nodes where they can, and are merged across a
change of conductivity only if the soundings would hardly see that change move.
"""

from typing import NamedTuple

import numpy as np
from scipy.constants import mu_0

from emplug.numerics.air import is_air
from emplug.numerics.cells import cells_along
from emplug.numerics.eddy.compiled import kernel

# The first cells' width and thickness as shares of the footprint, and their thickness as a share of the skin depth.
_ACROSS, _DOWN, _OF_SKIN = 0.6, 0.3, 0.5
# Cells widen and thicken by these shares of their distance.
_SIDEWAYS, _DOWNWARDS = 0.42, 0.38
# The mesh ends so many heights and skin depths beyond the coils, and so many skin depths down.
_HEIGHTS, _SKINS, _DEPTH = 3.5, 1.8, 1.8
# A cell may smear this share of the response. A jump on its face counts as this share of its squared width.
_SMEARED, _BESIDE = 0.005, 0.11
# A gate is what is left once faster currents have died. So its mesh reaches further, and grows more slowly, by this.
_TRANSIENT = 1.6, 1.7
_FURTHEST = 30_000.0


class Footprint(NamedTuple):
    """What a mesh must serve.

    Attributes
    ----------
    box : (2, 3) array
        The corners of the box around the coils.
    level : float
        The elevation of the ground under them.
    size : float
        The shortest length over which their fields vary on the ground.
    seconds : (float, float)
        The shortest and the longest time constant that the channels see.
    limit : float
        No ground further away than this matters, however resistive it is.
    transient : bool
        Whether the channels are gates.
    """

    box: np.ndarray
    level: float
    size: float
    seconds: tuple[float, float]
    limit: float
    transient: bool


def tile_nodes(
    model: tuple[np.ndarray, ...], sigma: np.ndarray, surface: np.ndarray, need: Footprint, fineness: float
) -> tuple[list[np.ndarray], float]:
    """The nodes along x, y and z, and the deepest skin depth.

    `sigma` is shaped (z, y, x) on the nodes `model`, and `surface` (y, x) is the elevation of the ground.
    """
    box, level, height = need.box, need.level, need.box[1, 2] - need.level
    depths, slowness = _profile(model, sigma, need)
    room, grading = (_TRANSIENT if need.transient else (1, 1)) * np.array([fineness**0.4, fineness])
    shallow, deep, bottom = (
        min(float(np.interp(count * np.sqrt(seconds), slowness, depths)), need.limit, _FURTHEST)
        for count, seconds in ((1, need.seconds[0]), (1, need.seconds[1]), (_DEPTH * room, need.seconds[1]))
    )
    reach = (_HEIGHTS * max(height, need.size) + _SKINS * deep) * room
    ends = [(box[0, axis] - reach, box[1, axis] + reach) for axis in range(2)]
    x, y = (window(model[axis], *ends[axis]) for axis in range(2))
    heights = surface[y, x][np.isfinite(surface[y, x])]
    low = max(heights.min(initial=level), level - height - deep)
    ends.append((low - max(bottom, need.size / 4), min(heights.max(initial=level), level + reach)))
    z = window(model[2], *ends[2])
    parts = tuple(clipped(nodes, cells, *own) for nodes, cells, own in zip(model, (x, y, z), ends, strict=True))
    passed = np.interp(level - (parts[2][:-1] + parts[2][1:]) / 2, depths, slowness) / np.sqrt(need.seconds[1])
    jumps = _visible_jumps(parts, np.ascontiguousarray(sigma[z, y, x]), np.exp(-2 * passed), box, need.size - height)
    first = min(_DOWN * need.size, _OF_SKIN * shallow)
    cores = [*((*box[:, axis], _ACROSS * need.size, _SIDEWAYS) for axis in range(2)), (level, level, first, _DOWNWARDS)]
    nodes = [
        _axis(own, seen * fineness**2 / _SMEARED, start, stop, width / fineness, growth / grading, _BESIDE)
        for own, seen, (start, stop, width, growth) in zip(parts, jumps, cores, strict=True)
    ]
    return nodes, deep


def window(nodes: np.ndarray, start: float, stop: float) -> slice:
    """The cells from one place to another, and at least the outermost. A sliver at either end is left out."""
    sliver = 1e-7 * (stop - start)
    first = min(max(int(np.searchsorted(nodes, start + sliver, "right")) - 1, 0), len(nodes) - 2)
    return slice(first, min(max(int(np.searchsorted(nodes, stop - sliver)), first + 1), len(nodes) - 1))


def clipped(nodes: np.ndarray, cells: slice, start: float, stop: float) -> np.ndarray:
    """The nodes of a `window`, whose outer cells are cut or stretched to its ends."""
    return np.concatenate([[start], nodes[cells.start + 1 : cells.stop], [stop]])


def _profile(model: tuple[np.ndarray, ...], sigma: np.ndarray, need: Footprint) -> tuple[np.ndarray, np.ndarray]:
    """Depths, and the integral of sqrt(mu sigma / 2) down to each, for the more resistive ground nearby."""
    top = max(int(np.searchsorted(model[2], need.level - 1e-9 * need.size)), 1)
    depths = np.r_[np.maximum(need.level - model[2][top:0:-1], 0), max(need.level - model[2][0], 0) + 10 * _FURTHEST]
    # Five by five columns, which spread out with depth.
    spread = np.linspace(-1, 1, 5) * (need.size + depths[:-1, None])
    x, y = (cells_along(model[axis], need.box[:, axis].mean() + spread) for axis in range(2))
    values = sigma[np.arange(top - 1, -1, -1)[:, None, None], y[:, :, None], x[:, None, :]]
    ground = ~is_air(values)
    counts, logs = np.maximum(ground.sum(axis=(1, 2)), 1), np.log(values)
    means = (logs * ground).sum(axis=(1, 2)) / counts
    typical = np.exp(means - np.sqrt(((logs - means[:, None, None]) ** 2 * ground).sum(axis=(1, 2)) / counts))
    typical = np.where(ground.any(axis=(1, 2)), typical, 1e-8)
    return depths, np.r_[0, np.cumsum(np.diff(depths) * np.sqrt(mu_0 * typical / 2))]


@kernel
def _visible_jumps(nodes: tuple, sigma: np.ndarray, passed: np.ndarray, box: np.ndarray, blur: float) -> tuple:
    """For each node of each axis, the share of the response that is lost if its jumps are smeared over a metre.

    The response is taken as the sum of sigma / r^4 over the ground, and smearing changes it by the slope of that.
    """
    jumps, total = (np.zeros(len(nodes[0])), np.zeros(len(nodes[1])), np.zeros(len(nodes[2]))), 1e-300
    hx, hy, hz = np.diff(nodes[0]), np.diff(nodes[1]), np.diff(nodes[2])
    x, y, z = (
        _gaps(nodes[0], box[0, 0], box[1, 0]),
        _gaps(nodes[1], box[0, 1], box[1, 1]),
        _gaps(nodes[2], box[0, 2], box[1, 2]),
    )
    cx, cy = _gaps(nodes[0], box[:, 0].mean(), box[:, 0].mean()), _gaps(nodes[1], box[:, 1].mean(), box[:, 1].mean())
    floor = max(blur, 0.0) ** 2
    for k in range(len(hz)):
        for j in range(len(hy)):
            here, south, under = sigma[k, j], sigma[k, max(j - 1, 0)], sigma[max(k - 1, 0), j]
            rest, central, along_y, along_z = z[k] + y[j] + floor, z[k] + cy[j] + floor, 0.0, 0.0
            for i in range(len(hx)):
                square = rest + x[i]
                weight = 4 * passed[k] / (square * square * np.sqrt(square))
                total += passed[k] * here[i] * hx[i] * hy[j] * hz[k] / (central + cx[i]) ** 2
                jumps[0][i] += weight * abs(here[i] - here[max(i - 1, 0)]) * hy[j] * hz[k]
                along_y += weight * abs(here[i] - south[i]) * hx[i]
                along_z += weight * abs(here[i] - under[i]) * hx[i]
            jumps[1][j] += along_y * hz[k]
            jumps[2][k] += along_z * hy[j]
    return jumps[0] / total, jumps[1] / total, jumps[2] / total


@kernel
def _gaps(nodes: np.ndarray, start: float, stop: float) -> np.ndarray:
    """A typical squared distance from each cell to a span."""
    near = np.maximum(np.maximum(start - nodes[1:], nodes[:-1] - stop), 0)
    far = np.maximum(np.maximum(start - nodes[:-1], nodes[1:] - stop), 0)
    return near * far + (far - near) ** 2 / 12


@kernel
def _axis(
    nodes: np.ndarray, jumps: np.ndarray, start: float, stop: float, width: float, growth: float, beside: float
) -> np.ndarray:
    """Cells of about `width` from `start` to `stop`, and wider by `growth` of the distance beyond."""
    inside = np.minimum(np.maximum(nodes, start), stop)
    counts = (inside - start) / width + np.sign(nodes - inside) * np.log1p(
        growth * np.abs(nodes - inside) / width
    ) / growth
    middle = np.argmin(np.abs(nodes - (start + stop) / 2))
    chosen = [nodes[middle]]
    for way, last in ((1, len(nodes) - 1), (-1, 0)):
        here = middle
        while here != last:
            there = here + way
            while there != last and abs(counts[there + way] - counts[here]) < (1.3 if there + way != last else 1.6):
                low, high = min(here, there + way), max(here, there + way)
                between, span = nodes[low : high + 1], nodes[high] - nodes[low]
                lost = jumps[low : high + 1] * ((between - nodes[low]) * (nodes[high] - between) / 2 + beside * span**2)
                if lost.sum() > 1:
                    break
                there += way
            span, cells = abs(nodes[there] - nodes[here]), abs(counts[there] - counts[here])
            parts = max(np.ceil(cells - 0.3), 1) if there == here + way else 1
            parts = max(parts, min(np.ceil(span * np.sqrt(beside * (jumps[here] + jumps[there]))), np.ceil(3 * cells)))
            for n in range(1, int(parts)):
                count = counts[here] + n / parts * (counts[there] - counts[here])
                core = min(max(count, 0.0), (stop - start) / width)
                beyond = np.sign(count - core) * np.expm1(growth * abs(count - core)) / growth
                chosen.append(start + width * (core + beyond))
            chosen.append(nodes[there])
            here = there
    return np.sort(np.array(chosen))
