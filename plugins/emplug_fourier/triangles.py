"""Triangles that follow given segments, by Delaunay refinement in rounds.

Each round mends the segments that the triangles do not follow, and puts a point at the circumcentre of each
triangle that is too large or too sharp. A segment is split opposite the point that crowds it, so a thin layer
gets long right-angled triangles, and not the many small ones that a bound on the least angle would force.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.tri import Triangulation
from scipy.spatial import Delaunay, KDTree

import emplug
from emplug_fourier.segments import RESOLUTION, cross, planar_graph

Size = Callable[[np.ndarray], np.ndarray]
"""From points shaped (n, 2) to the longest side that is wanted there, in metres."""

_SHARP = 1.6  # Circumradius over shortest side: an angle of 18 degrees.
_BLUNT = np.cos(np.radians(120))
_ROUNDS, _MOST_POINTS = 300, 300_000


@dataclass(frozen=True, eq=False)
class Triangles:
    """Triangles that fill a box. ``skfem.MeshTri(points.T, corners.T)`` keeps their order and numbering.

    Attributes
    ----------
    points : (n, 2) array
    corners : (m, 3) array
        Each triangle's points, in increasing order.
    segments : (s, 2) array
        The pairs of points, in increasing order, that lie along the given segments and the box's sides.
    """

    points: np.ndarray
    corners: np.ndarray
    segments: np.ndarray

    @functools.cached_property
    def centres(self) -> np.ndarray:
        return self.points[self.corners].mean(axis=1)

    @functools.cached_property
    def areas(self) -> np.ndarray:
        return abs(cross(*np.diff(self.points[self.corners], axis=1).swapaxes(0, 1))) / 2

    @functools.cached_property
    def box(self) -> np.ndarray:
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @functools.cached_property
    def sides(self) -> np.ndarray:
        """The pairs of points of each triangle's three sides in turn, shaped (3 m, 2)."""
        return self.corners[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2)

    @functools.cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """The two points and the two triangles of each inner side."""
        order = np.lexsort(self.sides.T)
        twice = np.flatnonzero((self.sides[order[1:]] == self.sides[order[:-1]]).all(axis=1))
        return self.sides[order[twice]], np.c_[order[twice], order[twice + 1]] // 3

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The triangle of each point: the upper one on a side, and the nearest one for a point outside the box."""
        nudge = 1e-11 * np.ptp(self.box, axis=0).max()
        return self._finder(*np.clip(points + nudge * np.array([1e-3, 1]), self.box[0] + nudge, self.box[1] - nudge).T)

    @functools.cached_property
    def _finder(self) -> Any:
        return Triangulation(self.points[:, 0], self.points[:, 1], self.corners).get_trifinder()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_finder"}


def graded(anchors: np.ndarray, sizes: np.ndarray | float, growth: float) -> Size:
    """The size that is `sizes` at the `anchors`, shaped (n, 2), and gains `growth` (below 1) for each metre away."""
    sizes = np.broadcast_to(sizes, len(anchors))
    classes = np.floor(2 * np.log2(sizes))
    groups = [(KDTree(anchors[classes == n]), sizes[classes == n]) for n in np.unique(classes)]

    def size(points: np.ndarray) -> np.ndarray:
        least = np.full(len(points), np.inf)
        for tree, own in groups:
            distances, nearest = tree.query(points)
            least = np.minimum(least, own[nearest] + growth * distances)
        return least

    return size


def triangulate(box: np.ndarray, segments: np.ndarray, size: Size | None = None) -> Triangles:
    """Triangles in the box, shaped (lower or upper, 2), none of which crosses one of the segments.

    The segments, shaped (m, 2, 2), may cross, overlap and leave the box. Sides are at most about `size` long,
    and 0.7 of it on average. Without a size, there are as few triangles as the segments allow.
    """
    box = np.asarray(box, float)
    points, pieces = planar_graph(np.reshape(segments, (-1, 2, 2)).astype(float), box)
    extent = np.ptp(box, axis=0).max()
    # With four points around the box, its sides are segments like any other, and the hull has no flat triangle.
    points, pieces = np.r_[box.mean(axis=0) + extent * (2 * np.indices((2, 2)).reshape(2, 4).T - 1), points], pieces + 4

    def wanted(at: np.ndarray) -> np.ndarray:
        return np.full(len(at), np.inf) if size is None else np.maximum(size(at), 30 * RESOLUTION * extent)

    while (long := _lengths(points[pieces]) > wanted(points[pieces].mean(axis=1))).any():
        points, pieces = _split(points, pieces, np.where(long, 0.5, np.nan))
    for _ in range(_ROUNDS):
        corners = np.sort(Delaunay(points - box.mean(axis=0)).simplices, axis=1).astype(np.int64)
        splits, new = _crowded(points, pieces, corners), np.empty((0, 2))
        corners = corners[corners[:, 0] >= 4]
        if size is not None:
            new, cramped = _circumcentres(points, pieces, corners, wanted, box)
            splits[cramped & np.isnan(splits)] = 0.5
        if np.isnan(splits).all() and not len(new):
            return Triangles(points[4:], corners - 4, pieces - 4)
        points, pieces = _split(np.r_[points, new], pieces, splits)
    x, z = points[-1]
    raise emplug.InputError(
        f"The section cannot be cut into triangles near ({x:g}, {z:g}), where interfaces nearly touch. "
        "Let them meet in a shared vertex, or move them apart."
    )


def _lengths(segments: np.ndarray) -> np.ndarray:
    return np.linalg.norm(segments[..., 1, :] - segments[..., 0, :], axis=-1)


def _split(points: np.ndarray, pieces: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut each piece at a share of its length, or not at all where that is NaN."""
    if len(points) > _MOST_POINTS:
        raise emplug.InsufficientMemoryError(
            f"The section needs over {2 * _MOST_POINTS:,} triangles. Simplify it, loosen the tolerance, or split "
            "the survey into shorter lines."
        )
    cut = ~np.isnan(shares)
    (start, end), new = pieces[cut].T, len(points) + np.arange(cut.sum())
    added = points[start] + shares[cut, None] * (points[end] - points[start])
    return np.r_[points, added], np.r_[pieces[~cut], np.c_[start, new], np.c_[end, new]]


def _within(tree: KDTree, segments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a segment and a point of the tree in the circle whose diameter it is."""
    found = tree.query_ball_point(segments.mean(axis=1), _lengths(segments) * 0.500001)
    return np.repeat(np.arange(len(found)), list(map(len, found))), np.fromiter(itertools.chain(*found), int)


def _crowded(points: np.ndarray, pieces: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Where to split each piece that is no triangle's side, or that faces a blunt angle."""
    keys = np.array([len(points), 1])
    missing = ~np.isin(pieces @ keys, corners[:, [[0, 1], [0, 2], [1, 2]]] @ keys)
    piece, point = _within(KDTree(points), points[pieces])
    piece, point = (part[(pieces[piece] != point[:, None]).all(axis=1)] for part in (piece, point))
    to_start, to_end = (points[pieces[piece, end]] - points[point] for end in (0, 1))
    cosines = (to_start * to_end).sum(axis=1) / np.maximum(np.hypot(*to_start.T) * np.hypot(*to_end.T), 1e-300)
    feet = (to_start * (to_start - to_end)).sum(axis=1) / ((to_start - to_end) ** 2).sum(axis=1)
    order = np.argsort(-cosines)
    order = order[cosines[order] < np.where(missing[piece[order]], -0.05, _BLUNT)]
    splits = np.where(missing, 0.5, np.nan)
    splits[piece[order]] = feet[order]  # The bluntest angle comes last, and stays.
    return splits


def _circumcentres(
    points: np.ndarray, pieces: np.ndarray, corners: np.ndarray, wanted: Size, box: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """New points for the large and the sharp triangles, and the mask of the long pieces that are in their way."""
    vertices = points[corners]
    sides, sizes = _lengths(vertices[:, [[0, 1], [0, 2], [1, 2]]]), wanted(vertices.mean(axis=1))
    a, b = vertices[:, 1] - vertices[:, 0], vertices[:, 2] - vertices[:, 0]
    turned = (sides[:, [1]] ** 2 * a - sides[:, [0]] ** 2 * b)[:, ::-1] * [-1, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        offsets = turned / (2 * cross(a, b))[:, None]
    centres, radii, large = vertices[:, 0] + offsets, np.hypot(*offsets.T), sides.max(axis=1) > sizes
    bad = np.flatnonzero((large | (radii > _SHARP * sides.min(axis=1))) & np.isfinite(radii))
    bad = bad[np.argsort(-radii[bad], kind="stable")]
    tree, cramped = KDTree(centres[bad]), np.zeros(len(pieces), bool)
    piece, centre = _within(tree, points[pieces])
    cramped[piece[large[bad[centre]] & (_lengths(points[pieces[piece]]) > 0.7 * sizes[bad[centre]])]] = True
    free = ((centres[bad] > box[0]) & (centres[bad] < box[1])).all(axis=1)
    free[centre] = False
    # Neighbouring triangles propose nearly the same point. The largest goes first.
    chosen, candidates = [], np.flatnonzero(free)
    for n, near in zip(candidates, tree.query_ball_point(tree.data[free], 0.9 * radii[bad[free]]), strict=True):
        if free[n]:
            chosen.append(n)
            free[near] = False
    return centres[bad[chosen]], cramped
