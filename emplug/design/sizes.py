"""How small the cells must be, and where, from the survey's offsets and the earth's skin depths."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.constants import mu_0
from scipy.spatial import KDTree

from emplug.design.earth import Earth
from emplug.errors import InputError
from emplug.survey import shapes

# Cells to a distance from the source. Differences and interpolation each err by about (cell / distance)^2.
_PER_OFFSET = 24
# Cells to a skin depth, in a layer that the field has crossed, and at a surface where H bends.
_PER_SKIN, _PER_SKIN_AT_SURFACE = 8, 30
# A layer guides a field for so many of its thicknesses. A horizontal H at a surface needs cells this much thinner.
_GUIDED, _THINNER = 5, 10
# The field is followed for so many skin depths, and the mesh ends so many skin depths or surveys away.
_FOLLOWED, _PADDING_SKINS, _PADDING_SPANS = 2.0, 4.0, 10.0


@dataclass(frozen=True)
class Zones:
    """Boxes, shaped (n, 3) each, with the largest width of a cell along x, y and z inside them."""

    lower: np.ndarray
    upper: np.ndarray
    widths: np.ndarray


class Needs:
    """Of one survey over one earth. `fineness` divides every width.

    Attributes
    ----------
    zones : Zones
    span : float
        The size of the survey, within which cells grow slowly.
    level : float
        The ground's usual elevation under the survey.
    box : (2, 3) array
        The corners of the mesh.
    """

    def __init__(self, survey: Any, earth: Earth, fineness: float) -> None:
        self._earth = earth
        self._rows: list[np.ndarray] = []
        if not any(source.nD for source in survey.source_list):
            raise InputError("The survey has no data. Give its sources receivers before designing a mesh.")
        slowest, fastest = _rates(survey)
        self._thick, self._thin = (np.sqrt(2 / (rate * mu_0 * earth.layers[:, 0])) for rate in (slowest, fastest))
        self._fastest, self.span = fastest, 0.0
        points = np.vstack([self._add_source(source) for source in survey.source_list if source.nD])
        survey_box = np.array([points.min(axis=0), points.max(axis=0)])
        self.level = float(np.median(earth.ground(points)))
        self._add_layers(survey_box)
        self._add_boxes()
        rows = np.unique(np.vstack(self._rows), axis=0)
        self.zones = Zones(rows[:, :3], rows[:, 3:6], rows[:, 6:] / fineness)
        self.box = self._extent(survey_box, any(shapes.of(source) for source in survey.source_list))

    def _add(self, lower: Any, upper: Any, widths: Any) -> None:
        self._rows.append(np.hstack(np.broadcast_arrays(*map(np.atleast_2d, (lower, upper, widths)))))

    def _add_source(self, source: Any) -> np.ndarray:
        """Cells around a source and its stations. Returns their points."""
        stations = np.vstack([np.reshape(receiver.locations, (-1, 3)) for receiver in source.receiver_list])
        stations, shape = np.unique(stations, axis=0), shapes.of(source)
        if shape is None:
            gaps = KDTree(stations).query(stations, [2])[0].clip(self._thin.min() / 2, self._thick.max())
            self._add(stations, stations, np.c_[gaps, gaps, gaps] / 2)
            self._add_surface(stations, np.inf)
            self.span = max(self.span, _diameter(stations), gaps.max())
            return stations
        outline = shape.outline(max(np.ptp(shape.outline(np.inf), axis=0).max(), 1e-6) / 20)
        offsets = KDTree(outline).query(stations)[0]
        widths = offsets / _PER_OFFSET
        if hasattr(source, "waveform") or all(r.projField.endswith("Secondary") for r in source.receiver_list):
            # Such data come from the ground's currents, which are smooth and no nearer than the ground.
            heights = np.maximum(stations[:, 2] - self._earth.ground(stations), 0)
            # A transient's have sunk by its first gate.
            sunk = self._thin.min() / 2 if hasattr(source, "waveform") or not (offsets + heights).all() else 0
            offsets = np.maximum(offsets, heights + sunk)
            widths = offsets / (_PER_OFFSET if len(getattr(shape, "electrodes", ())) else _PER_SKIN)
        if not offsets.all():
            raise InputError("A receiver lies on its source, where no cell is small enough. Move it.")
        self._add(stations, stations, np.outer(widths, np.ones(3)))
        self._add(outline, outline, np.full(3, widths.min()))
        nearest = stations[offsets.argmin()]
        ends = nearest, outline[np.linalg.norm(outline - nearest, axis=1).argmin()]
        self._add(np.min(ends, axis=0), np.max(ends, axis=0), np.full(3, widths.min()))
        bends = any(r.projField not in ("e", "j") and r.orientation[:2].any() for r in source.receiver_list)
        self._add_surface(stations, widths / _THINNER if bends else np.inf)
        points = np.r_[stations, outline]
        self.span = max(
            self.span,
            offsets.max(),
            4 * (stations[:, 2] - self._earth.ground(stations)).max(),
            _diameter(points),
        )
        return points

    def _add_surface(self, stations: np.ndarray, heights: Any) -> None:
        for n, top in enumerate(self._earth.tops):
            skin = self._thin[max(n - 1, 0) : n + 1].min()
            level = self._earth.ground(stations) if n == 0 else top
            widths = np.full(stations.shape, np.inf)
            widths[:, 2] = np.minimum(heights, skin / _PER_SKIN_AT_SURFACE)
            close = abs(stations[:, 2] - level) < skin / _PER_SKIN
            self._add(stations[close], stations[close], widths[close])

    def _add_layers(self, survey_box: np.ndarray) -> None:
        """Each layer, as far as the field reaches into it at each of a range of rates."""
        earth, (lower, upper) = self._earth, survey_box
        ground = earth.ground(lower + np.indices((21, 21, 1)).reshape(3, -1).T / 20 * (upper - lower))
        tops = np.r_[ground.max(), earth.tops[1:]]
        bottoms = np.r_[earth.tops[1:], -np.inf]
        ratio = self._thick[0] / self._thin[0]
        for factor in np.geomspace(1, ratio, 1 + int(np.ceil(np.log2(ratio)))):
            skins = factor * self._thin
            # Skin depths counted down from the top, at each interface and at the survey's own ends.
            levels = np.r_[tops, min(tops[-1], lower[2]) - 2 * _FOLLOWED * skins[-1]]
            depths = np.r_[0, np.cumsum(-np.diff(levels) / skins)]
            nearest, farthest = np.interp([-upper[2], -lower[2]], -levels, depths)
            roof, floor = np.interp([nearest - _FOLLOWED, farthest + _FOLLOWED], depths, levels)
            reached = (tops > floor) & (bottoms < roof)
            # Sideways the field runs in the most resistive layer that it reaches, and its errors add up on the way.
            # A thin layer guides it only so far.
            along = np.minimum(skins, skins[reached].min() + _GUIDED * (tops - bottoms))[reached].max()
            across = along / _PER_SKIN / np.sqrt(np.clip(self.span / along / 3, 1, 3))
            for top, bottom, skin in zip(tops[reached], bottoms[reached], skins[reached], strict=True):
                corners = [*lower[:2], max(bottom, floor)], [*upper[:2], min(top, roof)]
                self._add(*corners, [across, across, skin / _PER_SKIN])
        if earth.topography is not None and (relief := np.ptp(ground)) > 0:
            corners = [*lower[:2], ground.min()], [*upper[:2], ground.max()]
            self._add(*corners, [self.span / 20, self.span / 20, max(relief / 20, self.span / 200)])

    def _add_boxes(self) -> None:
        for box in self._earth.boxes:
            sides, skin = (
                np.subtract(box.upper, box.lower),
                np.sqrt(2 / (self._fastest * mu_0 * np.max(box.conductivity))),
            )
            widths = np.minimum(sides / [6, 6, 3], np.maximum(skin / 2, sides / [16, 16, 10]))
            self._add(box.lower, box.upper, widths)

    def _extent(self, survey_box: np.ndarray, local: bool) -> np.ndarray:
        """A local source's field falls with distance however resistive the earth is. A plane wave's does not."""
        skins = _PADDING_SKINS * self._thick.max()
        reach = _PADDING_SPANS * self.span
        padding = max(reach, min(skins, 50 * reach) if local else skins)
        lower = np.minimum(survey_box[0], [np.inf, np.inf, self._earth.tops[0]])
        upper = np.maximum(survey_box[1], [-np.inf, -np.inf, self._earth.ground(survey_box).max()])
        return np.array([lower - padding, upper + padding])


def _diameter(points: np.ndarray) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def _rates(survey: Any) -> tuple[float, float]:
    """The least and the greatest angular frequency. A gate's skin depth is its diffusion distance."""
    rates: list[float] = []
    for source in survey.source_list:
        if hasattr(source, "frequency"):
            rates.append(2 * np.pi * source.frequency)
            continue
        corners = np.unique(np.r_[getattr(source.waveform, "time_nodes", []), source.waveform.off_time])
        for receiver in source.receiver_list:
            lags = receiver.times - np.r_[-np.inf, corners][np.searchsorted(corners, receiver.times)]
            rates += list(1 / lags[np.isfinite(lags)])
    if not rates or not 0 < min(rates) <= max(rates) < np.inf:
        raise InputError("The survey needs positive frequencies, or gates after its current changes.")
    return min(rates), max(rates)
