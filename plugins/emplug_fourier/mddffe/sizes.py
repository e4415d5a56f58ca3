"""How large an element may be: a fraction of each length over which the field changes.

Those are the skin depth, the distance to whatever emits the field that is solved for, and the distance to a corner of
the earth. A datum is as sensitive to the elements at its receiver as to those at its source.
"""

import numpy as np
from scipy import ndimage

from emplug_fourier.mddffe.earth import Edges, RasterEarth
from emplug_fourier.mddffe.grading import Grading
from emplug_fourier.mddffe.survey import Geometry

# Sizes of third-order elements, as fractions of each length.
_OF_SKIN_DEPTH = 1.4
_AT_STATION = 0.7
# A magnetic field is a derivative, of one order less.
_FOR_CURL = 0.5
_OF_OFFSET = 0.2
_OF_OFFSET_ALONG = 0.125
_OF_GAP = 0.9
_AT_CORNER = 0.2
_BESIDE_EDGE = 1.5
# Sizes grow by this much of the distance from where they were set.
_GROWTH = 1.1
_SECTION, _STRIKE = (0, 2), (1,)


class Sizes:
    """The sizes for an earth and a survey. `cell` is the mesh's smallest width.

    Attributes
    ----------
    extent : float
        The survey's size, or the distance to the nearest body if that is more.
    """

    def __init__(self, earth: RasterEarth, geometry: Geometry, secondary: bool, cell: float) -> None:
        self._earth, self._geometry, points = earth, geometry, geometry.points
        self._skin = np.sqrt(2 / (geometry.frequencies[1] * earth.diffusion[..., 1]))
        self._skin_at = np.minimum(*(self._skin[earth.raster.box_at(points - [0, 0, z])] for z in (0, 1e-6 * cell)))
        self._survey, self._zone = Grading(points, points), Grading(points.min(axis=0)[None], points.max(axis=0)[None])
        body = Grading(*earth.raster.bounds(earth.three_d, _SECTION)).least(points[:, _SECTION]).min()
        self.extent = float(max(np.linalg.norm(np.ptp(points, axis=0)), body if body < np.inf else 0, cell))
        # For what touches a corner or an anomaly, and so has no length of its own.
        self._finest = min(cell / 4, self._skin_at.min() / 10, self.extent / 50)

        corners, ends = earth.corners(), earth.ends()
        edges = np.minimum(Grading(*corners[:2]).least(points[:, _SECTION]), Grading(*ends[:2]).least(points))
        shared = [self._waves(), *(self._at_anomaly(edges) if secondary else [self._at_offsets()])]
        stations = slice(len(geometry.sources) if secondary else 0, None)
        at_stations = np.minimum(_AT_STATION * self._skin_at, _BESIDE_EDGE * edges)
        at_stations[len(geometry.sources) :] *= _FOR_CURL if geometry.magnetic else 1
        shared.append(self._points(points[stations], at_stations[stations]))
        ways = [] if secondary else [self._on_ways()]
        self._parts = (
            [*(part.along(*_SECTION) for part in shared), self._at_edges(corners, _SECTION)],
            [part.along(*_STRIKE) for part in (*shared, *ways, self._at_edges(ends, (0, 1, 2)))],
        )

    def gradings(self, refinement: float) -> list[Grading]:
        """Those of the section and along strike."""
        return [Grading.joined(parts, _GROWTH, refinement) for parts in self._parts]

    def _waves(self) -> Grading:
        """Each material resolves its skin depth where it is nearest to the field's ways across the survey."""
        zone, (lower, upper) = self._crossed(), self._earth.raster.bounds(np.ones(self._skin.shape, bool))
        lower, upper = (np.clip(corner, lower, upper) for corner in (zone.lower, zone.upper))
        return Grading(lower, upper, _OF_SKIN_DEPTH * self._skin.ravel() + _GROWTH / 2 * zone.least(lower, upper))

    def _crossed(self) -> Grading:
        """The survey's box, stretched up and down to the air and the resistors that offer an easier way."""
        raster, lower, upper = self._earth.raster, self._zone.lower[0].copy(), self._zone.upper[0].copy()
        x, y, own = (
            slice(a, b + 1) for a, b in zip(raster.box_at(lower - self._finest), raster.box_at(upper), strict=True)
        )
        losses, faces = 1 / self._skin[x, y].max(axis=(0, 1)), np.r_[-np.inf, raster.planes[2], np.inf]
        length = np.linalg.norm((upper - lower)[:2])
        entries = np.clip(lower[2], faces[:-1], faces[1:])
        ends = np.sort([entries, np.clip(entries, lower[2], upper[2])], axis=0)
        # In skin depths: to each level and back, and along it.
        ways = 2 * np.diff(np.clip(faces, ends[0, :, None], ends[1, :, None])) @ losses + length * losses
        easier = entries[ways < ways[own].min()]
        lower[2], upper[2] = easier.min(initial=lower[2]), easier.max(initial=upper[2])
        return Grading(lower[None], upper[None])

    def _at_offsets(self) -> Grading:
        """A source is singular, and the error that this makes fades by a factor in each element on the way."""
        points, ways = self._geometry.points, self._geometry.ways
        offsets = np.linalg.norm(ways, axis=1)
        sizes = np.minimum(_OF_OFFSET * offsets, _OF_SKIN_DEPTH * self._skin_at)
        halfway = points + ways * (sizes / (2 * _OF_OFFSET * offsets))[:, None]
        return Grading(np.minimum(points, halfway), np.maximum(points, halfway), sizes)

    def _on_ways(self) -> Grading:
        """Along strike that takes more elements, because a prism is as thin as its triangle however long it is."""
        points, ways = self._geometry.points, self._geometry.ways
        offsets, ends = np.linalg.norm(ways, axis=1), points + ways
        with np.errstate(divide="ignore"):
            sizes = _OF_OFFSET_ALONG * offsets**2 / abs(ways[:, 1])
        return Grading(np.minimum(points, ends), np.maximum(points, ends), sizes)

    def _at_anomaly(self, edges: np.ndarray) -> list[Grading]:
        """At the receivers, and where in the anomaly their own fields and the sources' are sharpest."""
        geometry, receivers = self._geometry, slice(len(self._geometry.sources), None)
        anomaly = Grading(*self._earth.raster.bounds(self._earth.anomalous | self._earth.variable))
        if not len(anomaly.lower):
            return []
        nearest = anomaly.nearest(geometry.points)
        gaps = np.linalg.norm(nearest - geometry.points, axis=1)
        # On the flat face of an anomaly, the field is smooth as far as the face's edge or the source.
        smooth = np.minimum(edges, _OF_OFFSET * np.linalg.norm(geometry.ways, axis=1))
        gaps[receivers] = np.maximum(gaps, smooth)[receivers]
        return [self._points(nearest, _OF_GAP * gaps), self._points(geometry.receivers, _AT_STATION * gaps[receivers])]

    def _at_edges(self, edges: Edges, axes: tuple[int, ...]) -> Grading:
        """Charges crowd at edges. They count for less far from the survey, but a small body is all edges."""
        raster, lengths = self._earth.raster, self._survey.along(*axes).least(edges.lower, edges.upper)
        places = np.clip(self._zone.along(*axes).lower, edges.lower, edges.upper)[:, [0, -1]]
        labels, count = ndimage.label(self._earth.three_d)
        for label in range(1, count + 1):
            lower, upper = raster.bounds(labels == label, _SECTION)
            lower, upper = lower.min(axis=0), upper.max(axis=0)
            inside = ((places >= lower) & (places <= upper)).all(axis=1)
            lengths[inside] = np.minimum(lengths[inside], (upper - lower).max())
        return Grading(edges.lower, edges.upper, np.maximum(_AT_CORNER * lengths / edges.strength**2, self._finest))

    def _points(self, points: np.ndarray, sizes: np.ndarray) -> Grading:
        return Grading(points, points, np.maximum(sizes, self._finest))
