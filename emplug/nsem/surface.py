"""The bend of the horizontal H at the ground, which linear interpolation cuts off.

By Ampere's law dHy/dz jumps by the jump in sigma Ex. Between cells of heights a above and b below, the interpolated Hy
is therefore too large by a b / (2 (a + b)) (sigma_below - sigma_above) Ex. An edge's current density J is the mean
of its two sides, so that is (a / 2) (Jx - sigma_above Ex). For Hx it is minus the same with y.
"""

from dataclasses import dataclass

import numpy as np
from discretize.base import BaseMesh

from emplug.numerics.cells import containing_cells, floors_and_roofs


@dataclass(frozen=True)
class Surface:
    """For each station, the point on the nearest floor or roof of its cell, and the cells above and below that.

    Attributes
    ----------
    reach : array
        a / 2 in metres, falling to zero where the station is at a cell's centre.
    share : array
        b / (a + b).
    """

    points: np.ndarray
    above: np.ndarray
    below: np.ndarray
    reach: np.ndarray
    share: np.ndarray

    @classmethod
    def at(cls, mesh: BaseMesh, stations: np.ndarray) -> "Surface":
        floor, roof = floors_and_roofs(mesh, containing_cells(mesh, stations)[0])
        heights, nudge = stations[:, 2], np.array([0, 0, 1e-3 * mesh.h[2].min()])
        points = np.c_[stations[:, :2], np.where(heights - floor < roof - heights, floor, roof)]
        (above, upper), (below, lower) = (containing_cells(mesh, points + way) for way in (nudge, -nudge))
        a, b = upper[:, 2], lower[:, 2]
        return cls(points, above, below, a / 2 * (1 - 2 * abs(heights - points[:, 2]) / (roof - floor)), b / (a + b))
