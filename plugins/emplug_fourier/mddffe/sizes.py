"""How large an element may be: a fraction of each length over which the field changes.

Those are the skin depth, the distance to whatever emits the field that is solved for, and near a corner of the
earth, the distance to the corner. A datum is as sensitive to the elements at its receiver as to those at its source.
"""

import numpy as np
from scipy import ndimage

from emplug_fourier.mddffe.earth import Earth
from emplug_fourier.mddffe.grading import Grading
from emplug_fourier.mddffe.survey import Geometry

# Sizes of third-order elements, as fractions of each length.
_OF_SKIN_DEPTH = 1.4
_AT_STATION = 0.7
_OF_OFFSET = 0.2
_PART = 0.5
_NEAR_ANOMALY = 0.7
_IN_ANOMALY = 0.9
_AT_STEP = 1.5
_AT_CORNER = 0.35
# Sizes grow by this much of the distance from where they were set.
_GROWTH = 1.1
_DEPTH_GROWTH = 0.55
# The section's and the strike's axes in the frame.
_SECTION, _STRIKE = (0, 2), (1,)


class Sizes:
    """The sizes for an earth and a survey. No element need be smaller than `finest`."""

    def __init__(self, earth: Earth, geometry: Geometry, secondary: bool, finest: float) -> None:
        self._earth, self._geometry, self._secondary, self._finest = earth, geometry, secondary, finest
        self._skin = np.sqrt(2 / (geometry.frequencies[1] * earth.diffusion[..., 1]))
        self._survey = Grading(geometry.points, geometry.points)
        self._zone = Grading(geometry.points.min(axis=0)[None], geometry.points.max(axis=0)[None])
        self._corners = self._find_corners()
        # The survey's size, or the distance to the nearest body if that is more.
        body = Grading(*earth.raster.bounds(earth.three_d, _SECTION)).least(geometry.points[:, _SECTION]).min()
        self.extent = float(max(np.linalg.norm(np.ptp(geometry.points, axis=0)), body if body < np.inf else 0, 10 * finest))

    def gradings(self, refinement: float) -> tuple[Grading, Grading]:
        """Those of the section and along strike."""
        emitters = [self._in_anomaly()] if self._secondary else [self._at_sources(), self._around_sources()]
        shared = [self._waves(), self._at_receivers(), *emitters]
        section = [*(part.along(*_SECTION) for part in shared), self._at_corners()]
        strike = [*(part.along(*_STRIKE) for part in shared), self._at_ends()]
        return Grading.joined(section, _GROWTH, refinement), Grading.joined(strike, _GROWTH, refinement)

    def _waves(self) -> Grading:
        """Each material resolves its skin depth where it is nearest to the survey."""
        lower, upper = self._earth.raster.bounds(np.ones(self._skin.shape, bool))
        lower, upper = (np.clip(corner, lower, upper) for corner in (self._zone.lower, self._zone.upper))
        size = _OF_SKIN_DEPTH * self._skin.ravel() + _DEPTH_GROWTH * self._zone.least(lower, upper)
        return Grading(lower, upper, size)

    def _at_receivers(self) -> Grading:
        points = self._geometry.receivers
        # Beside a step, the field changes over the distance to it.
        steps = _AT_STEP * Grading(self._corners, self._corners).least(points[:, _SECTION])
        sizes = np.minimum(_AT_STATION * self._skin_at(points), steps)
        return self._points(points, np.minimum(sizes, _NEAR_ANOMALY * self._anomaly.least(points)))

    def _around_sources(self) -> Grading:
        """A source is singular, and the error that this makes fades by a factor in each element between the two."""
        geometry = self._geometry
        points, ways = geometry.points, np.r_[geometry.to_receivers, geometry.to_sources]
        sizes = np.minimum(_OF_OFFSET * np.linalg.norm(ways, axis=1), _OF_SKIN_DEPTH * self._skin_at(points))
        ends = points + _PART * ways * np.minimum(1, sizes / _OF_OFFSET / np.maximum(np.linalg.norm(ways, axis=1), 1e-9))[:, None]
        return Grading(np.minimum(points, ends), np.maximum(points, ends), np.maximum(sizes, self._finest))

    def _at_sources(self) -> Grading:
        return self._points(self._geometry.sources, _AT_STATION * self._skin_at(self._geometry.sources))

    def _in_anomaly(self) -> Grading:
        """Where the sources' and the receivers' own fields are sharpest."""
        points = self._geometry.points[: None if len(self._anomaly.lower) else 0]
        nearest = self._anomaly.nearest(points)
        return self._points(nearest, _IN_ANOMALY * np.linalg.norm(nearest - points, axis=1))

    def _at_corners(self) -> Grading:
        distances = self._survey.along(*_SECTION).least(self._corners)
        return self._points(self._corners, self._corner_sizes(self._corners, distances))

    def _at_ends(self) -> Grading:
        """The faces across strike."""
        lower, upper = self._earth.raster.bounds(self._earth.jumps[1])
        lower[:, 1] = upper[:, 1]
        nearest = np.clip((self._zone.lower + self._zone.upper) / 2, lower, upper)
        sizes = self._corner_sizes(nearest[:, _SECTION], self._survey.least(lower, upper))
        return self._points(lower[:, _STRIKE], sizes)

    def _corner_sizes(self, places: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """Charges crowd at corners. They count for less far from the survey, but a small body is all corners."""
        raster, sizes = self._earth.raster, _AT_CORNER * distances
        for box in ndimage.find_objects(ndimage.label(self._earth.three_d)[0]):
            ends = [np.r_[-np.inf, raster.planes[a], np.inf][[s.start, s.stop]] for a, s in zip(_SECTION, box, strict=True)]
            lower, upper = np.transpose(ends)
            inside = ((places >= lower) & (places <= upper)).all(axis=1)
            sizes[inside] = np.minimum(sizes[inside], _AT_CORNER * (upper - lower).max())
        return sizes

    def _find_corners(self) -> np.ndarray:
        """The points of the section at which a vertical jump meets a level one."""
        upright, level = self._earth.jumps[0].any(axis=1), self._earth.jumps[2].any(axis=1)
        i, k = np.nonzero((upright[:, 1:] | upright[:, :-1]) & (level[1:] | level[:-1]))
        return np.c_[self._earth.raster.planes[0][i], self._earth.raster.planes[2][k]]

    @property
    def _anomaly(self) -> Grading:
        earth = self._earth
        return Grading(*earth.raster.bounds((earth.anomalous | earth.variable) & self._secondary))

    def _skin_at(self, points: np.ndarray) -> np.ndarray:
        """The skin depth at each point or just below it, whichever is less."""
        return np.minimum(*(self._skin[self._earth.raster.box_at(points - [0, 0, z])] for z in (0, self._finest)))

    def _points(self, points: np.ndarray, sizes: np.ndarray) -> Grading:
        return Grading(points, points, np.maximum(sizes, self._finest))
