"""Straight segments in the plane of a section, shaped (m, 2, 2): segment, end, coordinate.

A box is shaped (2, 2): its lower corner, then its upper one.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

# Points are one point if they are nearer than this share of the box. Delaunay's arithmetic cannot part them.
RESOLUTION = 1e-7


def cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The cross product of plane vectors."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def path(points: np.ndarray) -> np.ndarray:
    """The segments from each point to the next."""
    return np.stack([points[:-1], points[1:]], axis=1)


def sides(box: np.ndarray) -> np.ndarray:
    """The four sides of a box."""
    return path(np.c_[box[[0, 1, 1, 0, 0], 0], box[[0, 0, 1, 1, 0], 1]])


def clipped(segments: np.ndarray, box: np.ndarray) -> np.ndarray:
    """The parts of the segments that lie in the box."""
    start, step = segments[:, 0], segments[:, 1] - segments[:, 0]
    within = (start >= box[0]) & (start <= box[1])
    walls = (box[:, None] - start) / np.where(step == 0, 1, step)
    enter = np.where(step == 0, np.where(within, 0, 2), walls.min(axis=0)).max(axis=1, initial=0)
    leave = np.where(step == 0, 1, walls.max(axis=0)).min(axis=1, initial=1)
    ends = np.stack([start + enter[:, None] * step, segments[:, 1] - (1 - leave[:, None]) * step], axis=1)
    return np.clip(ends[enter < leave], *box)


def distances(points: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """From each point to the nearest of the segments, in any number of dimensions."""
    least = np.full(len(points), np.inf)
    for start, end in segments:
        step, offsets = end - start, points - start
        feet = np.clip(offsets @ step / max(step @ step, 1e-300), 0, 1)
        least = np.minimum(least, np.linalg.norm(offsets - feet[:, None] * step, axis=1))
    return least


def planar_graph(segments: np.ndarray, box: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points, and pairs of them that cover the box's sides and the segments in it, and meet only at their ends."""
    segments = np.concatenate([sides(box), clipped(segments, box)])
    gap = RESOLUTION * np.ptp(box, axis=0).max()
    start, step = segments[:, 0], segments[:, 1] - segments[:, 0]

    i, j = _neighbours(segments, segments, 0)
    turn = cross(step[i], step[j])
    i, j, turn = (part[(i < j) & (abs(turn) > 1e-12 * abs(step[i] * step[j, ::-1]).sum(1))] for part in (i, j, turn))
    along_i, along_j = cross(start[j] - start[i], step[j]) / turn, cross(start[j] - start[i], step[i]) / turn
    crossings = (start[i] + along_i[:, None] * step[i])[(abs(along_i - 0.5) < 0.5) & (abs(along_j - 0.5) < 0.5)]
    points, labels = _merged(np.r_[segments.reshape(-1, 2), crossings], gap)
    for wall in box:
        points = np.where(abs(points - wall) <= gap, wall, points)

    ends = labels[: 2 * len(segments)].reshape(-1, 2)
    ends = ends[ends[:, 0] != ends[:, 1]]
    owner, point = _neighbours(points[ends], np.stack([points, points], axis=1), gap)
    step, offset = points[ends[owner, 1]] - points[ends[owner, 0]], points[point] - points[ends[owner, 0]]
    along = (offset * step).sum(axis=1) / (step * step).sum(axis=1)
    on = (abs(cross(offset, step)) <= gap * np.hypot(*step.T)) & (along >= 0) & (along <= 1)
    order = np.lexsort((along[on], owner[on]))
    owner, point = owner[on][order], point[on][order]
    pairs = np.c_[point[:-1], point[1:]][owner[:-1] == owner[1:]]
    return points, np.unique(np.sort(pairs, axis=1), axis=0)


def _neighbours(a: np.ndarray, b: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the pairs of segments whose boxes are within `gap` of each other."""
    low, high, found = b.min(axis=1) - gap, b.max(axis=1) + gap, []
    for rows in np.array_split(np.argsort(a[:, :, 0].min(axis=1)), 1 + len(a) // 200):
        lower, upper = a[rows].min(axis=1), a[rows].max(axis=1)
        near = np.flatnonzero(((low <= upper.max(axis=0)) & (high >= lower.min(axis=0))).all(axis=1))
        i, j = np.nonzero(((low[near] <= upper[:, None]) & (high[near] >= lower[:, None])).all(axis=2))
        found.append((rows[i], near[j]))
    first, second = np.concatenate(found, axis=1)
    return first, second


def _merged(points: np.ndarray, gap: float) -> tuple[np.ndarray, np.ndarray]:
    """The first of each cluster of points, and each point's cluster."""
    i, j = KDTree(points).query_pairs(gap, output_type="ndarray").T
    _, labels = connected_components(sp.coo_array((np.ones(len(i)), (i, j)), (len(points),) * 2), directed=False)
    return points[np.unique(labels, return_index=True)[1]], labels
