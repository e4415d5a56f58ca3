"""The complex conductivity sigma + s epsilon of cells, of links, and between the cells around a point."""

import functools

import numpy as np
import scipy.sparse as sp

from emplug_aphij.grid import Grid

# Which of eight cells, or of eight points, lie on the upper side along x, y and z.
CORNERS = np.indices((2, 2, 2)).reshape(3, -1)[::-1].T
_ON_INTERFACE = 1e-9


class Conduction:
    """`cells` holds every cell's value for x, then for y, then for z. Derivatives are with respect to it."""

    def __init__(self, grid: Grid, cells: np.ndarray) -> None:
        self.grid, self.cells = grid, cells

    @functools.cached_property
    def links(self) -> np.ndarray:
        """The harmonic mean of each link's two half cells: the paper's equation 12."""
        return 1 / (self.grid.mean @ (1 / self.cells))

    @functools.cached_property
    def link_derivative(self) -> sp.csr_array:
        return sp.csr_array(sp.diags_array(self.links**2) @ self.grid.mean @ sp.diags_array(self.cells**-2))


class Blend:
    """Weights of the eight cells around each point that interpolate a potential through jumps of the conductivity.

    The potential bends at a jump, so that the current is continuous. On a face, an edge or a corner it is therefore
    the mean of the cells that meet there, weighted by conductivity over distance. From those points to the cell's own
    centre it is linear. Linear weights alone would feed half of a surface electrode's current into the air.

    Along the axis `within`, only the point's own cell counts.

    Attributes
    ----------
    place : three (points, 8) arrays
        The cells' indices along x, y and z.
    cells, weights, linear : (points, 8) arrays
    fractions : (points, 3) array
        How far each point lies from the lower centre to the upper.
    own : (points, 3) array
        The indices of the cell that holds each point. An interface belongs to the cell above it.
    """

    def __init__(self, conduction: Conduction, points: np.ndarray, within: int | None = None) -> None:
        grid, count = conduction.grid, len(points)
        self._size, self.place = len(conduction.cells), []
        self.fractions, self.own = np.empty((count, 3)), np.empty((count, 3), int)
        # `shares` of the eight points on the way, each of which has linear weights `parts` for the eight cells.
        shares, parts = np.ones((count, 8)), np.ones((count, 8, 8))
        for axis, (centres, x) in enumerate(zip(grid.centres, points.T, strict=True)):
            lower = np.searchsorted(centres[1:-1], x)
            length = grid.spans[axis][lower + 1]
            t, face = np.clip((x - centres[lower]) / length, 0, 1), grid.h[axis][lower] / 2 / length
            above = t >= face - _ON_INTERFACE
            way = np.where(above, (1 - t) / (1 - face), t / face) * (axis != within)
            bits = CORNERS[:, axis]
            shares *= np.c_[1 - way, way][:, bits]
            parts *= np.array([[~above, above], [1 - face, face]]).transpose(2, 0, 1)[:, bits][:, :, bits]
            self.place.append(lower[:, None] + bits)
            self.fractions[:, axis], self.own[:, axis] = t, lower + above
        self.cells = np.ravel_multi_index(tuple(self.place), grid.mesh.shape_cells, order="F")
        self.linear = np.einsum("mp,mpc->mc", shares, parts)

        # A point on a face takes the conductivity across that face.
        self._axes = np.where(CORNERS.any(axis=1, keepdims=True), CORNERS, 1)
        conductances = parts * np.einsum("pd,dmc->mpc", self._axes, conduction.cells.reshape(3, -1)[:, self.cells])
        totals = conductances.sum(axis=2, keepdims=True)
        self._means, self._slopes = conductances / totals, shares[..., None] * parts / totals
        self.weights = np.einsum("mp,mpc->mc", shares, self._means)

    def derivative(self) -> sp.csr_array:
        """Of the flattened weights."""
        slopes = np.einsum(
            "mpck,mpk,pd->mcdk", np.eye(8) - self._means[..., None], self._slopes, self._axes, optimize=True
        )
        columns = self.cells[:, None, None] + self._size // 3 * np.arange(3)[:, None]
        starts = 24 * np.arange(self.cells.size + 1)
        return sp.csr_array(
            (slopes.ravel(), np.broadcast_to(columns, slopes.shape).ravel(), starts), (self.cells.size, self._size)
        )
