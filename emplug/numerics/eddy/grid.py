"""A small tensor mesh of the ground, and the way from its cells to its edges."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from emplug.numerics.eddy.compiled import kernel


class AxisModes(NamedTuple):
    """The eigenvectors of d2/dx2 along one axis, as columns that are orthonormal when weighted by the widths.

    Those on the cells are the derivatives of those on the nodes, so they lack the first, which is constant.
    """

    wavenumbers: np.ndarray
    on_nodes: np.ndarray
    on_cells: np.ndarray


class TileGrid:
    """From the x, y and z of its nodes. Cells and edges are in discretize's order, and arrays are shaped (z, y, x)."""

    def __init__(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> None:
        self.nodes = x, y, z
        self.widths = np.diff(x), np.diff(y), np.diff(z)
        self.shape = nz, ny, nx = len(z), len(y), len(x)
        self.edge_shapes = (nz, ny, nx - 1), (nz, ny - 1, nx), (nz - 1, ny, nx)
        self.n_edges, self.n_cells = sum(a * b * c for a, b, c in self.edge_shapes), (nz - 1) * (ny - 1) * (nx - 1)

    def __reduce__(self) -> tuple:
        return TileGrid, self.nodes

    @functools.cached_property
    def modes(self) -> tuple[AxisModes, AxisModes]:
        """Along x and along y."""
        return _modes(self.widths[0]), _modes(self.widths[1])

    def conductances(self, conductivity: np.ndarray) -> np.ndarray:
        """Each edge's conductivity times its volume, from those along x, y and z, one after another, of each cell."""
        edges = np.zeros(self.n_edges)
        _share(self.widths, np.ascontiguousarray(conductivity).ravel(), edges, False)
        return edges

    def on_cells(self, edges: np.ndarray) -> np.ndarray:
        """The transpose of `conductances`."""
        cells = np.empty(3 * self.n_cells)
        _share(self.widths, cells, edges, True)
        return cells


def dual(widths: np.ndarray) -> np.ndarray:
    """The length that belongs to each node."""
    lengths = np.zeros(len(widths) + 1)
    lengths[:-1] = widths / 2
    lengths[1:] += widths / 2
    return lengths


def _modes(widths: np.ndarray) -> AxisModes:
    lengths, links = dual(widths), 1 / widths
    root = np.sqrt(lengths)
    values, vectors = eigh_tridiagonal(2 * dual(links) / lengths, -links / (root[:-1] * root[1:]))
    values[0] = 0
    wavenumbers, on_nodes = np.sqrt(values), np.ascontiguousarray(vectors / root[:, None])
    return AxisModes(wavenumbers, on_nodes, np.diff(on_nodes[:, 1:], axis=0) / np.outer(widths, wavenumbers[1:]))


@kernel
def split(edges: np.ndarray, nz: int, ny: int, nx: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Views of the edges along x, y and z, for so many nodes."""
    first, second = nz * ny * (nx - 1), nz * ny * (nx - 1) + nz * (ny - 1) * nx
    along_x, along_y = edges[:first].reshape(nz, ny, nx - 1), edges[first:second].reshape(nz, ny - 1, nx)
    return along_x, along_y, edges[second:].reshape(nz - 1, ny, nx)


@kernel
def _share(widths: tuple, cells: np.ndarray, edges: np.ndarray, transposed: bool) -> None:
    hx, hy, hz = widths
    parts, values = split(edges, len(hz) + 1, len(hy) + 1, len(hx) + 1), cells.reshape(3, len(hz), len(hy), len(hx))
    if transposed:
        values[:] = 0
    for axis in range(3):
        for k in range(len(hz)):
            for j in range(len(hy)):
                area, row = hz[k] * hy[j] / 4, values[axis, k, j]
                for corner in range(4):
                    a, b = corner // 2, corner % 2
                    dk, dj, di = (a, b, 0) if axis == 0 else (a, 0, b) if axis == 1 else (0, a, b)
                    line = parts[axis][k + dk, j + dj, di:]
                    if transposed:
                        for i in range(len(hx)):
                            row[i] += area * hx[i] * line[i]
                    else:
                        for i in range(len(hx)):
                            line[i] += area * hx[i] * row[i]
