"""A survey's geometry in the frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import emplug
from emplug.plugin import shapes

Shape = shapes.Wire | shapes.Circle | shapes.MagneticDipole

# Points along each length of a source.
_POINTS = 16


def shape_of(source: Any) -> Shape:
    """The shape of a source, which must have one."""
    shape = shapes.of(source)
    if shape is None:
        raise emplug.InputError(
            f"'mddffe' needs the shape of each source, which a {type(source).__name__} does not have. "
            "Use LineCurrent, MagDipole or CircularLoop, or discretization='mfv'."
        )
    return shape


@dataclass(frozen=True)
class Geometry:
    """Points along the sources and at the receivers, shaped (n, 3), and the range of angular frequencies.

    Attributes
    ----------
    ways : (n, 3) array
        From each of `points` to the nearest that it is paired with: a source's receivers, or a receiver's sources.
    magnetic : bool
        Whether any receiver reads the magnetic field.
    """

    sources: np.ndarray
    receivers: np.ndarray
    ways: np.ndarray
    frequencies: tuple[float, float]
    magnetic: bool

    @classmethod
    def of(cls, survey: Any, axes: list[int]) -> "Geometry":
        listed = [np.vstack([np.empty((0, 3)), *(r.locations for r in s.receiver_list)]) for s in survey.source_list]
        if not any(map(len, listed)):
            raise emplug.InputError(
                "'mddffe' shapes its elements to the receivers, and this survey has none. "
                "Put some where the field matters."
            )
        sources, receivers = [], []
        for source, own in zip(survey.source_list, listed, strict=True):
            shape, stations = shape_of(source), np.unique(own if len(own) else np.vstack(listed), axis=0)
            length = float(np.linalg.norm(np.ptp(shape.outline(np.inf), axis=0)))
            outline, dense = shape.outline(length / _POINTS), shape.outline(length / _POINTS**3)
            gaps, feet = KDTree(dense).query(stations)
            outline = np.r_[outline, dense[feet[gaps < 2 * length / _POINTS]]]
            sources.append(np.c_[outline, stations[KDTree(stations).query(outline)[1]] - outline])
            receivers.append(np.c_[stations, (dense[feet] - stations) * (gaps > length / _POINTS**3)[:, None]])
        (first, onwards), (second, back) = _shortest(sources), _shortest(receivers)
        frequencies = [2 * np.pi * source.frequency for source in survey.source_list]
        magnetic = any(r.projField not in ("e", "j") for source in survey.source_list for r in source.receiver_list)
        ways = np.r_[onwards, back][:, axes]
        return cls(first[:, axes], second[:, axes], ways, (min(frequencies), max(frequencies)), magnetic)

    @property
    def points(self) -> np.ndarray:
        """The sources' and the receivers'."""
        return np.r_[self.sources, self.receivers]


def _shortest(parts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each point once, with the shortest of its ways."""
    rows = np.vstack(parts)
    rows = rows[np.argsort(np.linalg.norm(rows[:, 3:], axis=1))]
    points, first = np.unique(rows[:, :3], axis=0, return_index=True)
    return points, rows[first, 3:]
