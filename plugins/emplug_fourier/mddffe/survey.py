"""A survey's geometry in the frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import emplug
from emplug import shapes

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
    to_receivers, to_sources : (n, 3) arrays
        The way from each point of a source to the nearest of its receivers, and back from each receiver.
    """

    sources: np.ndarray
    to_receivers: np.ndarray
    receivers: np.ndarray
    to_sources: np.ndarray
    frequencies: tuple[float, float]

    @classmethod
    def of(cls, survey: Any, axes: list[int]) -> "Geometry":
        sources, receivers = [], []
        for source in survey.source_list:
            shape = shape_of(source)
            outline = shape.outline(np.linalg.norm(np.ptp(shape.outline(np.inf), axis=0)) / _POINTS)[:, axes]
            # A source without receivers is resolved as if it had them on itself.
            stations = np.vstack([r.locations[:, axes] for r in source.receiver_list] or outline)
            sources.append(np.c_[outline, stations[KDTree(stations).query(outline)[1]] - outline])
            receivers.append(np.c_[stations, outline[KDTree(outline).query(stations)[1]] - stations])
        frequencies = [2 * np.pi * source.frequency for source in survey.source_list]
        return cls(*_shortest(sources), *_shortest(receivers), (min(frequencies), max(frequencies)))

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
