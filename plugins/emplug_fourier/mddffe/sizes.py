"""How large an element may be: a fraction of each length over which the field changes.

Those are the skin depth, the distance to whatever emits the field that is solved for, and near a corner of the
earth, the distance to the corner. A datum is as sensitive to the elements at its receiver as to those at its source.
"""

import numpy as np
from scipy import ndimage

from emplug_fourier.mddffe.earth import Earth
from emplug_fourier.mddffe.grading import Grading
from emplug_fourier.mddffe.survey import Geometry

# Sizes of second-order elements, as fractions of each length.
_OF_SKIN_DEPTH = 0.8
_OF_DISTANCE = 0.2
_AT_ANOMALY = 0.5
_AT_CORNER = 0.25
# Sizes grow by this much of the distance from where they were set.
_GROWTH = 0.7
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
        shared = [self._waves(), self._at_receivers(), self._at_emitters()]
        section = [*(part.along(*_SECTION) for part in shared), self._at_corners()]
        strike = [*(part.along(*_STRIKE) for part in shared), self._at_ends()]
        return Grading.joined(section, _GROWTH, self.extent, refinement), Grading.joined(strike, _GROWTH, self.extent, refinement)

    def _waves(self) -> Grading:
        """Each material resolves its skin depth where it is nearest to the survey."""
        lower, upper = self._earth.raster.bounds(np.ones(self._skin.shape, bool))
        lower, upper = (np.clip(corner, lower, upper) for corner in (self._zone.lower, self._zone.upper))
        size = _OF_SKIN_DEPTH * self._skin.ravel() + _GROWTH / 2 * self._zone.least(lower, upper)
        return Grading(lower, upper, size)

    def _at_receivers(self) -> Grading:
        points, gaps = self._geometry.receivers, self._geometry.receiver_gaps
        if self._secondary:
            gaps = 2 * self._anomaly.least(points)
        # Beside a step, the field changes over the distance to it.
        steps = Grading(self._corners, self._corners).least(points[:, _SECTION])
        return self._points(points, np.minimum(_OF_DISTANCE * self._shorter(points, gaps), steps))

    def _at_emitters(self) -> Grading:
        """The sources; or in an anomaly, the places where the sources' and the receivers' own fields are sharpest."""
        geometry = self._geometry
        if not self._secondary:
            return self._points(geometry.sources, _OF_DISTANCE * self._shorter(geometry.sources, geometry.source_gaps))
        points = geometry.points if len(self._anomaly.lower) else geometry.points[:0]
        nearest = self._anomaly.nearest(points)
        return self._points(nearest, _AT_ANOMALY * np.linalg.norm(nearest - points, axis=1))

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
        return Grading(*self._earth.raster.bounds(self._earth.anomalous | self._earth.variable))

    def _shorter(self, points: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Each length, or a multiple of the skin depth at its point or just below, whichever is shortest."""
        skins = [self._skin[self._earth.raster.box_at(points - [0, 0, depth])] for depth in (0, self._finest)]
        return np.minimum(lengths, 2 * np.minimum(*skins))

    def _points(self, points: np.ndarray, sizes: np.ndarray) -> Grading:
        return Grading(points, points, np.maximum(sizes, self._finest))
