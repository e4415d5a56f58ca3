"""Sections drawn with straight lines at any slope."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from matplotlib.path import Path
from scipy.sparse.csgraph import connected_components

import emplug
from emplug_fourier.section import Section
from emplug_fourier.segments import RESOLUTION, cross, path
from emplug_fourier.triangles import Triangles, triangulate


class PolygonSection(Section):
    """A conductivity, shaped (m, 3), on each of a few triangles that follow the interfaces."""

    def __init__(self, triangles: Triangles, values: np.ndarray) -> None:
        self.triangles, self.values, self.bounds = triangles, values, triangles.box

    def conductivity(self, points: np.ndarray) -> np.ndarray:
        return self.values[self.triangles.locate(points)]

    @property
    def segments(self) -> np.ndarray:
        ends, pairs = self.triangles.neighbours
        ends = ends[(self.values[pairs[:, 0]] != self.values[pairs[:, 1]]).any(axis=1)]
        return _straightened(self.triangles.points, ends)


def from_polygons(polygons: Iterable[tuple[Any, Any]]) -> PolygonSection:
    """The section of pairs of vertices, shaped (n, 2) with the last equal to the first, and a conductivity.

    A conductivity is one number, or three: across strike, along it and up. The polygons must fill a rectangle.
    One may lie wholly inside another, and then takes its place there.
    """
    checked = [_checked(number, polygon) for number, polygon in enumerate(polygons)]
    if not checked:
        raise emplug.InputError("The section has no polygons. Give pairs of vertices and a conductivity.")
    rings, values = zip(*checked, strict=True)
    triangles = outline(np.concatenate([path(ring) for ring in rings]))
    areas, centres = triangles.areas, triangles.centres
    covered = [np.flatnonzero(Path(ring).contains_points(centres)) for ring in rings]
    owners = np.full(len(centres), -1)
    for n in np.argsort([-areas[inside].sum() for inside in covered], kind="stable"):
        inside, ring = covered[n], rings[n] - rings[n][0]
        drawn = abs(cross(ring[:-1], ring[1:]).sum()) / 2
        slack = RESOLUTION * np.ptp(triangles.box, axis=0).max() * abs(np.diff(ring, axis=0)).sum()
        if not len(inside) or abs(areas[inside].sum() - drawn) > 2 * slack:
            raise emplug.InputError(f"Polygon {n} crosses itself or has no area. List its vertices in order around it.")
        under = np.unique(owners[inside])
        if len(under) > 1 or (under[0] >= 0 and len(inside) == len(covered[under[0]])):
            other = min(under[under >= 0], key=lambda n: areas[covered[n]].sum())
            x, z = centres[inside[owners[inside] == other][0]]
            raise emplug.InputError(
                f"Polygons {other} and {n} overlap, at ({x:g}, {z:g}) for one. Give neighbours the same vertices "
                "along their border. A polygon may lie inside another only wholly."
            )
        owners[inside] = n
    if (owners < 0).any():
        x, z = centres[owners.argmin()]
        raise emplug.InputError(
            f"No polygon covers ({x:g}, {z:g}). The polygons must fill a rectangle, air included: give neighbours "
            "the same vertices along their border, or put a rectangle around them all."
        )
    return PolygonSection(triangles, np.array(values)[owners])


def outline(segments: np.ndarray) -> Triangles:
    """The fewest triangles that follow the segments, in the rectangle around them."""
    box = np.array([segments.min(axis=(0, 1)), segments.max(axis=(0, 1))])
    if np.ptp(box, axis=0).min() <= 10 * RESOLUTION * np.ptp(box, axis=0).max():
        raise emplug.InputError("The section has no area. Its polygons must fill a rectangle, air included.")
    return triangulate(box, segments)


def faces(triangles: Triangles) -> np.ndarray:
    """A number for each triangle, shared by those that no segment parts."""
    ends, pairs = triangles.neighbours
    keys = np.array([len(triangles.points), 1])
    i, j = pairs[~np.isin(ends @ keys, triangles.segments @ keys)].T
    return connected_components(sp.coo_array((np.ones(len(i)), (i, j)), (len(triangles.corners),) * 2), False)[1]


def _straightened(points: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The segments between pairs of points, joined wherever just two meet in a straight line."""
    order, counts = np.argsort(ends.ravel(), kind="stable"), np.bincount(ends.ravel())
    first, second = order[counts[ends.ravel()[order]] == 2].reshape(-1, 2).T
    steps = (points[ends[:, ::-1]] - points[ends]).reshape(-1, 2)
    straight = abs(cross(steps[first], steps[second])) < -1e-10 * (steps[first] * steps[second]).sum(axis=1)
    first, second = first[straight], second[straight]
    _, lines = connected_components(sp.coo_array((np.ones(len(first)), (first // 2, second // 2)), (len(ends),) * 2))
    outer = np.setdiff1d(np.arange(ends.size), np.r_[first, second])
    return points[ends.ravel()[outer[np.argsort(lines[outer // 2], kind="stable")]]].reshape(-1, 2, 2)


def _checked(number: int, polygon: Any) -> tuple[np.ndarray, np.ndarray]:
    try:
        ring, values = (np.array(part, float) for part in polygon)
    except (TypeError, ValueError):
        raise emplug.InputError(f"Polygon {number} must be a pair: its vertices, and its conductivity.") from None
    if ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3 or not np.isfinite(ring).all():
        raise emplug.InputError(
            f"Polygon {number} has vertices of shape {ring.shape}. Give three or more finite pairs (across strike, z)."
        )
    if abs(ring[-1] - ring[0]).max() > RESOLUTION * np.ptp(ring, axis=0).max():
        raise emplug.InputError(
            f"Polygon {number} does not close: it starts at ({ring[0, 0]:g}, {ring[0, 1]:g}) and ends at "
            f"({ring[-1, 0]:g}, {ring[-1, 1]:g}). Repeat its first vertex at the end."
        )
    if values.size not in (1, 3) or not (np.isfinite(values) & (values > 0)).all():
        raise emplug.InputError(
            f"Polygon {number} has the conductivity {values}. Give one positive number in S/m, or three: across "
            "strike, along it and up."
        )
    return np.r_[ring[:-1], ring[:1]], np.broadcast_to(values.ravel(), 3)
