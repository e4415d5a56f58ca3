"""An earth of layers, boxes and topography, whatever the mesh."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
from scipy.spatial import QhullError

from emplug.errors import InputError


@dataclass(frozen=True)
class Box:
    """A body between two corners in metres. `conductivity` is in S/m: one value, or the horizontal and the vertical."""

    lower: Sequence[float]
    upper: Sequence[float]
    conductivity: Any


class Earth:
    """Layers under air.

    Parameters
    ----------
    tops : sequence of float
        The elevation of each layer's top in metres, from the highest down. The first is the ground or the sea.
    conductivities : sequence
        Of each layer in S/m: one value, or the horizontal and the vertical.
    boxes : sequence of Box
        A later one covers an earlier one. Air covers them all.
    topography : (n, 3) array, optional
        Points on the ground, which then takes the place of the first top.
    air : float
        S/m.
    """

    def __init__(
        self,
        tops: Sequence[float],
        conductivities: Sequence[Any],
        boxes: Sequence[Box] = (),
        topography: np.ndarray | None = None,
        air: float = 1e-8,
    ) -> None:
        self.tops, self.boxes, self.air = np.array(tops, float, ndmin=1), list(boxes), _pair(air)[0]
        self.layers = np.array([_pair(value) for value in conductivities])
        self.topography = None if topography is None else np.array(topography, float)
        if not 0 < len(self.tops) == len(self.layers):
            raise InputError(f"There are {len(self.tops)} tops and {len(self.layers)} layers. Give each its top.")
        if not (np.isfinite(self.tops).all() and (np.diff(self.tops) < 0).all()):
            raise InputError(f"The layers' tops are {self.tops.tolist()}. They are elevations: list them downwards.")
        for n, box in enumerate(self.boxes):
            _pair(box.conductivity)
            if np.shape([box.lower, box.upper]) != (2, 3) or not np.less(box.lower, box.upper).all():
                raise InputError(f"Box {n + 1} has no volume. Give x, y and z of its lower corner, then of its upper.")
        points = self.topography
        if points is not None and not (points.shape[1:] == (3,) and len(points) and np.isfinite(points).all()):
            raise InputError("The topography must be finite points, shaped (n, 3).")
        for n, box in enumerate(self.boxes):
            if box.lower[2] >= (self.tops[0] if points is None else points[:, 2].max()):
                raise InputError(f"Box {n + 1} lies in the air. Give its z as elevations, which fall with depth.")

    def ground(self, points: np.ndarray) -> np.ndarray:
        """The elevation of the ground under each point. Beyond the topography it is that of its nearest point."""
        if self.topography is None:
            return np.full(len(points), self.tops[0])
        heights = np.full(len(points), np.nan) if self._triangles is None else self._triangles(points[:, :2])
        outside = np.isnan(heights)
        heights[outside] = NearestNDInterpolator(self.topography[:, :2], self.topography[:, 2])(points[outside, :2])
        return heights

    @functools.cached_property
    def _triangles(self) -> Any:
        assert self.topography is not None
        try:
            return LinearNDInterpolator(self.topography[:, :2], self.topography[:, 2])
        except QhullError:  # The points lie on one line.
            return None

    def conductivity(self, mesh: BaseMesh) -> np.ndarray:
        """S/m, shaped (n_cells,), or (n_cells, 3) if any cell is anisotropic.

        A cell is in a box if its centre is. Layers inside one cell conduct side by side along x and y, and in series
        along z. Where the ground cuts a cell, its share is stretched to fill it, and keeps its conductances.
        """
        floor, roof = mesh.cell_bounds[:, 4:].T
        horizontal, resistivity = np.zeros(mesh.n_cells), np.zeros(mesh.n_cells)
        limits = np.r_[np.inf, self.tops[1:], -np.inf]
        for (along, across), top, bottom in zip(self.layers, limits, limits[1:], strict=False):
            share = np.round((np.clip(top, floor, roof) - np.clip(bottom, floor, roof)) / (roof - floor), 9)
            horizontal, resistivity = horizontal + share * along, resistivity + share / across
        sigma, centres = np.c_[horizontal, horizontal, 1 / resistivity], mesh.cell_centers
        for box in self.boxes:
            sigma[((centres >= box.lower) & (centres < box.upper)).all(axis=1)] = _pair(box.conductivity)[[0, 0, 1]]
        share = np.round(np.clip((self.ground(centres) - floor) / (roof - floor), 0, 1), 2)[:, None]
        sigma = np.where(share > 0, sigma * np.c_[share, share, 1 / share.clip(0.05)], self.air)
        return sigma[:, 0].copy() if np.allclose(sigma[:, 0], sigma[:, 2], rtol=1e-9, atol=0) else sigma


def _pair(conductivity: Any) -> np.ndarray:
    values = np.array(conductivity, float, ndmin=1)
    if values.shape not in ((1,), (2,)) or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"A conductivity is {conductivity!r}. Give a positive value, or a horizontal and a vertical.")
    return np.resize(values, 2)
