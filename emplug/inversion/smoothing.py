"""The smooth change of the model that each vector of free parameters stands for.

The optimiser works on parameters p, and the model changes by S p. Keeping p small is then the regularisation, and every
gradient is smooth by itself. S spreads a parameter sideways and then vertically, each time by solving (I + K) u = v
for a weighted Laplacian K. It spreads further with depth, as the data's resolution does, and is scaled so that a
random p changes all depths about equally.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu

# The squared length of the smoothing at the surface, in cells. A change then reaches about two cells.
_AT_SURFACE = 0.5
# The length grows by this share of the depth, along x, y and z.
_PER_DEPTH = 0.4, 0.4, 0.2
# Sideways it grows to at most this share of the cells across the mesh.
_LONGEST = 0.15


class Smoothing:
    """S for the `free` cells of a mesh, which are among the `active` ones. Both are masks.

    Cells of different `regions` are not joined, or with `barriers`
    only those of the pairs of regions that it lists. `length` multiplies all lengths.
    """

    def __init__(
        self,
        mesh: BaseMesh,
        active: np.ndarray,
        free: np.ndarray,
        regions: np.ndarray | None = None,
        barriers: Any = None,
        length: float = 1.0,
    ) -> None:
        links, widths = [_neighbours(mesh, axis) for axis in range(3)], mesh.h_gridded
        depths, number, self.size = _depths(mesh, active, links[2]), np.cumsum(free) - 1, int(free.sum())
        laplacians, strengths = [], []
        for axis, pairs in enumerate(links):
            longest = _LONGEST * len(mesh.h[axis]) if axis < 2 else np.inf
            cells = np.minimum(_PER_DEPTH[axis] * depths / widths[:, axis], longest)
            strength = length**2 * (np.maximum(_AT_SURFACE, cells**2) if axis == 2 else _AT_SURFACE + cells**2)
            joined = free[pairs].all(axis=1) & ~_parted(pairs, regions, barriers)
            laplacians.append(_laplacian(number[pairs[joined]], strength[pairs[joined]].min(axis=1), self.size))
            strengths.append(strength[free])
        identity = sp.eye_array(self.size)
        self._matrices = sp.csc_array(identity + laplacians[0] + laplacians[1]), sp.csc_array(identity + laplacians[2])
        on_diagonal = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        self._sideways, self._vertical = (splu(matrix, **on_diagonal) for matrix in self._matrices)
        # One over the variance that smoothing leaves of white noise, which is also the cells that one change covers.
        x, y, z = strengths
        self.footprint = (1 + 4 * np.pi * np.sqrt(x * y)) * (1 + 4 * z) ** 1.5 / (1 + 2 * z)
        self._scales = np.sqrt(self.footprint)

    def apply(self, parameters: np.ndarray) -> np.ndarray:
        """S p, for columns shaped (free cells, k)."""
        return self.average(self._scales[:, None] * parameters)

    def transpose(self, gradient: np.ndarray) -> np.ndarray:
        """S' g."""
        return self._scales[:, None] * self._sideways.solve(self._vertical.solve(gradient))

    def average(self, values: np.ndarray) -> np.ndarray:
        """A weighted mean of the values around each cell."""
        return self._vertical.solve(self._sideways.solve(values))

    def invert(self, change: np.ndarray) -> np.ndarray:
        """The p for which S p is `change`."""
        return self._matrices[0] @ (self._matrices[1] @ change) / self._scales[:, None]


class NoSmoothing:
    """S = I, for a model whose parameters are not cells."""

    footprint = np.ones(1)
    apply = transpose = average = invert = staticmethod(np.asarray)


def _neighbours(mesh: BaseMesh, axis: int) -> np.ndarray:
    """The pairs of cells that share a face across one axis, shaped (pairs, 2), with the lower cell first."""
    stencil = sp.csr_array(getattr(mesh, f"stencil_cell_gradient_{'xyz'[axis]}"))
    stencil.eliminate_zeros()
    pairs = stencil[np.flatnonzero(np.diff(stencil.indptr) == 2)].indices.reshape(-1, 2)
    return np.take_along_axis(pairs, mesh.cell_centers[pairs, axis].argsort(axis=1), axis=1)


def _parted(pairs: np.ndarray, regions: np.ndarray | None, barriers: Any) -> np.ndarray:
    if regions is None:
        return np.zeros(len(pairs), bool)
    labels = np.sort(regions[pairs], axis=1)
    if barriers is None:
        return labels[:, 0] != labels[:, 1]
    return np.isin(labels @ [1, 1j], np.sort(np.reshape(barriers, (-1, 2)), axis=1) @ [1, 1j])


def _depths(mesh: BaseMesh, active: np.ndarray, vertical: np.ndarray) -> np.ndarray:
    """Of each active cell's centre, below the top of the active cells above it."""
    lower, upper = vertical[active[vertical].all(axis=1)].T
    heights, count = mesh.h_gridded[:, 2], mesh.n_cells
    tops = np.setdiff1d(np.flatnonzero(active), lower)
    # A last node stands for the surface.
    steps = np.r_[(heights[lower] + heights[upper]) / 2, heights[tops] / 2]
    ends = np.r_[upper, np.full(len(tops), count)].astype(np.int32), np.r_[lower, tops].astype(np.int32)
    return np.where(active, dijkstra(sp.csr_array((steps, ends), (count + 1,) * 2), indices=count)[:-1], 0)


def _laplacian(pairs: np.ndarray, weights: np.ndarray, size: int) -> sp.csr_array:
    count = len(pairs)
    differences = sp.csr_array((np.tile([1.0, -1.0], count), pairs.ravel(), 2 * np.arange(count + 1)), (count, size))
    return differences.T @ sp.diags_array(weights) @ differences
