"""G: the vector potential of currents on a grid's edges, with endless free space above and below.

For a current without divergence each component obeys Poisson's equation. The modes along x and y turn that into a
tridiagonal system in z for each wavenumber k, and free space acts on it as a last cell of thickness 1 / k.
"""

from typing import NamedTuple

import numpy as np
from scipy.constants import mu_0

from emplug.numerics.eddy.compiled import kernel
from emplug.numerics.eddy.grid import TileGrid, dual


class InductionPart(NamedTuple):
    """The modes and their transposes, the links between planes, and the inverse pivots shaped (z, modes)."""

    x: np.ndarray
    xt: np.ndarray
    y: np.ndarray
    yt: np.ndarray
    links: np.ndarray
    pivots: np.ndarray


def components(grid: TileGrid) -> tuple[InductionPart, ...]:
    """Along x, y and z."""
    (x, y), hz, parts = grid.modes, grid.widths[2], []
    for axis in range(3):
        kx, ky = x.wavenumbers[int(axis == 0) :], y.wavenumbers[int(axis == 1) :]
        k = np.hypot(kx, ky[:, None]).ravel()
        if axis < 2:
            links, pivots = 1 / hz, _pivots(1 / hz, dual(hz), k, k, k)
        else:
            links = 1 / dual(hz)[1:-1]
            pivots = _pivots(links, hz, k, k / (1 + k * hz[0] / 2), k / (1 + k * hz[-1] / 2))
            # No net current crosses a level plane.
            pivots[:, 0] = 0
        vx, vy = x.on_cells if axis == 0 else x.on_nodes, y.on_cells if axis == 1 else y.on_nodes
        parts.append(InductionPart(vx, mu_0 * vx.T.copy(), vy, vy.T.copy(), links, pivots))
    return tuple(parts)


@kernel
def _pivots(links: np.ndarray, widths: np.ndarray, k: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
    pivots, leak = np.empty((len(widths), len(k))), below.copy()
    for plane in range(len(widths)):
        for mode in range(len(k)):
            link = links[plane] if plane < len(links) else above[mode]
            own = leak[mode] + k[mode] ** 2 * widths[plane]
            pivots[plane, mode] = 1 / (own + link)
            leak[mode] = link * own * pivots[plane, mode]
    return pivots


@kernel
def induce(part: InductionPart, values: np.ndarray, work: np.ndarray) -> None:
    """Turn one component's currents times lengths, shaped (z, y, x), into its potential. `work` is as long or more."""
    nz, ny, nx = values.shape
    half, planes = work[: values.size].reshape(nz, ny, nx), values.reshape(nz, ny * nx)
    np.dot(values.reshape(nz * ny, nx), part.x, half.reshape(nz * ny, nx))
    for plane in range(nz):
        np.dot(part.yt, half[plane], values[plane])
        here, pivots = planes[plane], part.pivots[plane]
        link, before = (part.links[plane - 1], planes[plane - 1]) if plane else (0.0, work[: ny * nx])
        for mode in range(ny * nx):
            here[mode] = (here[mode] + link * before[mode]) * pivots[mode]
    for plane in range(nz - 1, -1, -1):
        if plane < nz - 1:
            here, pivots, link, before = planes[plane], part.pivots[plane], part.links[plane], planes[plane + 1]
            for mode in range(ny * nx):
                here[mode] += link * pivots[mode] * before[mode]
        np.dot(part.y, values[plane], half[plane])
    np.dot(half.reshape(nz * ny, nx), part.xt, values.reshape(nz * ny, nx))
