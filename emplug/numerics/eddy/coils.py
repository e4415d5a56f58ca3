"""The free-space vector potential of dipoles and closed loops, as means along a grid's edges."""

from typing import NamedTuple

import numpy as np
from scipy.constants import mu_0

from emplug.numerics.eddy.compiled import kernel
from emplug.numerics.eddy.grid import TileGrid, split

_GAUSS = 0.5 / np.sqrt(3)


class Coil(NamedTuple):
    """Points shaped (n, 3), each with a current times a length; or one point, with a dipole's moment."""

    points: np.ndarray
    vectors: np.ndarray

    def raised(self, metres: float) -> "Coil":
        return Coil(self.points + np.array([0, 0, metres]), self.vectors)


def potential(grid: TileGrid, coil: Coil, blur: float, out: np.ndarray) -> None:
    """In T m. A coil within a cell of the ground is spread over `blur` metres, so that the edges can sample it."""
    _potential(grid.nodes, coil.points, mu_0 / (8 * np.pi) * coil.vectors, blur**2, out)


@kernel
def _potential(nodes: tuple, points: np.ndarray, vectors: np.ndarray, blur: float, out: np.ndarray) -> None:
    out[:] = 0
    parts, dipole = split(out, len(nodes[2]), len(nodes[1]), len(nodes[0])), len(points) == 1
    for axis in range(3):
        for point in range(len(points)):
            mx, my, mz = vectors[point]
            # The component is (own + per_x x + per_y y + per_z z) over r, or for a dipole over r cubed.
            per_x, per_y, per_z = (0.0, -mz, my) if axis == 0 else (mz, 0.0, -mx) if axis == 1 else (-my, mx, 0.0)
            own = vectors[point, axis]
            if (per_x == 0 and per_y == 0 and per_z == 0) if dipole else own == 0:
                continue
            for share in (0.5 - _GAUSS, 0.5 + _GAUSS):
                x = _offsets(nodes[0], points[point, 0], share, axis == 0)
                y = _offsets(nodes[1], points[point, 1], share, axis == 1)
                z = _offsets(nodes[2], points[point, 2], share, axis == 2)
                for k in range(len(z)):
                    for j in range(len(y)):
                        line, rest = parts[axis][k, j], z[k] ** 2 + y[j] ** 2 + blur
                        if dipole:
                            start = per_y * y[j] + per_z * z[k]
                            for i in range(len(x)):
                                square = rest + x[i] ** 2
                                line[i] += (start + per_x * x[i]) / (square * np.sqrt(square))
                        else:
                            for i in range(len(x)):
                                line[i] += own / np.sqrt(rest + x[i] ** 2)


@kernel
def _offsets(nodes: np.ndarray, origin: float, share: float, along: bool) -> np.ndarray:
    offsets = nodes - origin
    return offsets[:-1] + share * np.diff(offsets) if along else offsets
