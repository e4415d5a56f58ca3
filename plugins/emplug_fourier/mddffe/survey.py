"""A survey's geometry in the frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import emplug
from emplug import shapes

Shape = shapes.Wire | shapes.Circle | shapes.MagneticDipole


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
    source_gaps, receiver_gaps : arrays
        From each point of a source to the nearest of its receivers, and from each receiver to its nearest source.
    pairs : (n, 2, 3) array
        The middle of each source, with each of its receivers.
    """

    sources: np.ndarray
    source_gaps: np.ndarray
    receivers: np.ndarray
    receiver_gaps: np.ndarray
    pairs: np.ndarray
    frequencies: tuple[float, float]

    @classmethod
    def of(cls, survey: Any, axes: list[int]) -> "Geometry":
        sources, receivers, pairs = [], [np.empty((0, 4))], [np.empty((0, 2, 3))]
        for source in survey.source_list:
            shape = shape_of(source)
            stations = np.unique(np.vstack([np.empty((0, 3)), *(r.locations for r in source.receiver_list)]), axis=0)
            corners = shape.outline(np.inf)
            outline = shape.outline(np.linalg.norm(np.ptp(corners, axis=0)) / 16)
            sources.append(np.c_[outline[:, axes], KDTree(stations).query(outline)[0]])
            receivers.append(np.c_[stations[:, axes], KDTree(outline).query(stations)[0]])
            pairs.append(np.stack(np.broadcast_arrays(outline.mean(axis=0), stations), 1)[..., axes])
        frequencies = [2 * np.pi * source.frequency for source in survey.source_list]
        span = min(frequencies), max(frequencies)
        return cls(*_least_gaps(sources), *_least_gaps(receivers), np.unique(np.vstack(pairs), axis=0), span)

    @property
    def points(self) -> np.ndarray:
        """The sources' and the receivers'."""
        return np.r_[self.sources, self.receivers]


def _least_gaps(parts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    rows = np.unique(np.vstack(parts), axis=0)
    points, first = np.unique(rows[:, :3], axis=0, return_index=True)
    return points, rows[first, 3]
