"""The geometry of SimPEG's sources, whatever the mesh."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from simpeg.electromagnetics.frequency_domain import sources as in_frequency
from simpeg.electromagnetics.time_domain import sources as in_time

from emplug import simpeg_private

__all__ = ["Circle", "Curve", "MagneticDipole", "Wire", "key", "of"]

WIRES = in_frequency.LineCurrent, in_time.LineCurrent
LOOPS = in_frequency.CircularLoop, in_time.CircularLoop
DIPOLES = in_frequency.MagDipole_Bfield, in_frequency.MagDipole, in_time.MagDipole


@dataclass(frozen=True)
class MagneticDipole:
    """A moment in A m^2, shaped (3,), at a point."""

    location: np.ndarray
    moment: np.ndarray

    def outline(self, spacing: float) -> np.ndarray:
        return self.location[None]


class Curve(ABC):
    """A line current of `current` amperes. A parameter t runs along it, through its smooth pieces between `corners`."""

    current: float

    @property
    @abstractmethod
    def corners(self) -> np.ndarray:
        """Increasing values of t, from the start to the end."""

    @abstractmethod
    def at(self, t: np.ndarray) -> np.ndarray:
        """Points, shaped (len(t), 3)."""

    @abstractmethod
    def velocity(self, t: np.ndarray) -> np.ndarray:
        """The derivative of `at`. Its length is constant on each piece."""

    @abstractmethod
    def crossings(self, elevation: float) -> np.ndarray:
        """The values of t at which the curve passes through a horizontal plane."""

    @property
    def electrodes(self) -> np.ndarray:
        """The start and the end, or no points if the curve is closed."""
        return np.empty((0, 3))

    def outline(self, spacing: float) -> np.ndarray:
        """Points along the curve, at most `spacing` metres apart."""
        starts, ends = self.corners[:-1], self.corners[1:]
        lengths = np.linalg.norm(self.velocity((starts + ends) / 2), axis=1) * (ends - starts)
        pieces = [np.linspace(a, b, 2 + int(n)) for a, b, n in zip(starts, ends, lengths / spacing, strict=True)]
        return self.at(np.concatenate(pieces))


@dataclass(frozen=True)
class Wire(Curve):
    """Straight pieces from each of `points` to the next."""

    points: np.ndarray
    current: float

    @property
    def corners(self) -> np.ndarray:
        return np.arange(len(self.points), dtype=float)

    def at(self, t: np.ndarray) -> np.ndarray:
        return np.transpose([np.interp(t, self.corners, axis) for axis in self.points.T])

    def velocity(self, t: np.ndarray) -> np.ndarray:
        return np.diff(self.points, axis=0)[np.minimum(t.astype(int), len(self.points) - 2)]

    def crossings(self, elevation: float) -> np.ndarray:
        heights = self.points[:, 2] - elevation
        pieces = np.flatnonzero(heights[:-1] * heights[1:] < 0)
        return pieces + heights[pieces] / (heights[pieces] - heights[pieces + 1])

    @property
    def electrodes(self) -> np.ndarray:
        # The ends of a loop that was drawn with sines and cosines differ by rounding.
        ends, rounding = self.points[[0, -1]], 1e-14 * abs(self.points).max()
        return ends if abs(ends[0] - ends[1]).max() > rounding else np.empty((0, 3))


@dataclass(frozen=True)
class Circle(Curve):
    """A loop whose current turns anticlockwise about the unit vector `normal`."""

    centre: np.ndarray
    normal: np.ndarray
    radius: float
    current: float

    @property
    def corners(self) -> np.ndarray:
        return np.linspace(0, 2 * np.pi, 7)

    @property
    def _axes(self) -> np.ndarray:
        """A level radius, and the steepest one."""
        level = np.cross([0, 0, 1.0], self.normal) if self.normal[:2].any() else np.array([1.0, 0, 0])
        level /= np.linalg.norm(level)
        return self.radius * np.array([level, np.cross(self.normal, level)])

    def at(self, t: np.ndarray) -> np.ndarray:
        return self.centre + np.c_[np.cos(t), np.sin(t)] @ self._axes

    def velocity(self, t: np.ndarray) -> np.ndarray:
        return np.c_[-np.sin(t), np.cos(t)] @ self._axes

    def crossings(self, elevation: float) -> np.ndarray:
        height, rise = elevation - self.centre[2], self._axes[1, 2]
        if abs(height) >= abs(rise):
            return np.empty(0)
        return np.array([np.arcsin(height / rise), np.pi - np.arcsin(height / rise)]) % (2 * np.pi)


def of(source: Any) -> Wire | Circle | MagneticDipole | None:
    """The shape of a SimPEG source, or None for one that is given by its terms on a mesh."""
    kind = next((kind for kind in WIRES + LOOPS + DIPOLES if isinstance(source, kind)), None)
    terms = simpeg_private.SOURCE_METHODS
    if kind is None or any(getattr(type(source), name, None) is not getattr(kind, name, None) for name in terms):
        return None
    if source.location is None:
        return None
    location = np.array(source.location, float)
    if kind in WIRES:
        return Wire(location[np.r_[True, np.diff(location, axis=0).any(axis=1)]], source.current)
    if kind in LOOPS:
        return Circle(location, source.orientation, source.radius, source.current * source.n_turns)
    return MagneticDipole(location, source.moment * source.orientation)


def key(source: Any) -> tuple:
    """Equal for sources of one kind with equal shapes and strengths."""
    return type(source), *(np.asarray(value).tobytes() for value in vars(of(source)).values())
