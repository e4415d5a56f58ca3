"""A tensor mesh with its cells merged wherever one magnetotelluric frequency does not need them."""

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh
from scipy.constants import mu_0

from emplug.numerics.air import is_air
from emplug.numerics.cells import containing_cells

# At the stations, layers may be this share of a skin depth thick, and this share of the cells' width.
_OF_SKIN, _OF_WIDTH = 1 / 5, 1 / 4
# A cell may be wider by this share of its distance from the stations: within the field's reach, beyond it, and in air.
_NEAR, _FAR, _IN_AIR = 0.4, 2.0, 2.5
# The field reaches through this many skin depths.
_REACH = 1.5


def merged_mesh(
    mesh: TensorMesh, conductivity: np.ndarray, stations: np.ndarray, frequency: float
) -> tuple[TensorMesh, np.ndarray]:
    """The mesh, whose nodes are all nodes of `mesh`, and the stations on it.

    A long period needs no thin layers at the top, and a short one little of the depths and the padding. A station on
    land moves up to the top of the merged cell that holds its ground. Any other keeps its level.
    """
    cells, widths = containing_cells(mesh, stations)
    nodes, width = mesh.nodes_z, np.median(widths[:, :2])
    columns = conductivity.reshape(len(nodes) - 1, -1)[:, cells % (mesh.shape_cells[0] * mesh.shape_cells[1])]
    levels = abs(nodes[:, None] - stations[:, 2]).argmin(axis=0)
    # The skin depths that the wave has crossed on its way from each station down to each node.
    crossed = (
        np.sqrt(np.pi * frequency * mu_0 * columns) * mesh.h[2][:, None] * (np.arange(len(columns))[:, None] < levels)
    )
    crossed = np.cumsum(crossed[::-1], axis=0)

    def depth(skins: float, quantile: float) -> float:
        below = np.array([np.interp(skins, one, nodes[-2::-1]) for one in crossed.T])
        return float(np.quantile(nodes[levels] - below, quantile))

    thinnest, reach = min(_OF_SKIN * depth(1, 0.1), _OF_WIDTH * width), depth(_REACH, 0.9)
    ground = nodes[1 + np.flatnonzero(~is_air(columns).all(axis=1)).max(initial=0)]
    under = abs(nodes[:, None] - np.unique(np.r_[nodes[levels], ground])).min(axis=1)
    thicknesses = np.where(nodes > ground, width / 3 + _IN_AIR * under, thinnest + _widening(under, reach))
    top = int(np.searchsorted(nodes, ground))
    every, inner = np.arange(len(stations)), levels.clip(1, len(columns) - 1)
    on_land = is_air(columns[inner, every]) & ~is_air(columns[inner - 1, every])
    on_land &= abs(nodes[levels] - stations[:, 2]) < 1e-3 * mesh.h[2].min()
    kept = [_kept(nodes, thicknesses, np.r_[levels[~on_land], top])]
    moved = stations.copy()
    moved[on_land, 2] = kept[0][np.searchsorted(kept[0], nodes[levels[on_land]])]
    for along, places in ((mesh.nodes_y, stations[:, 1]), (mesh.nodes_x, stations[:, 0])):
        # A station reads the cells on both sides of its own.
        near = np.clip(np.searchsorted(along, places)[:, None] + np.arange(-2, 2), 0, len(along) - 1).ravel()
        kept.insert(0, _kept(along, _widening(abs(along[:, None] - along[near]).min(axis=1), reach), near))
    return TensorMesh([np.diff(x) for x in kept], mesh.origin), moved


def _widening(distances: np.ndarray, reach: float) -> np.ndarray:
    return _NEAR * distances + _FAR * np.maximum(distances - reach, 0)


def _kept(nodes: np.ndarray, allowed: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Drop the node that is missed least, again and again, while the merged cell is no wider than its nodes allow."""
    kept, fixed = np.arange(len(nodes)), np.isin(np.arange(len(nodes)), needed)
    while len(kept) > 4:
        limits = np.minimum(allowed[kept[:-2]], allowed[kept[2:]]) + 1e-30
        strain = np.where(fixed[kept[1:-1]], np.inf, (nodes[kept[2:]] - nodes[kept[:-2]]) / limits)
        if strain.min() > 1.3:
            break
        kept = np.delete(kept, 1 + strain.argmin())
    return nodes[kept]


class Merging:
    """From a tensor mesh's conductivity to a nested one's: cells conduct side by side along x and y, in series along z.

    The series leaves out the `air`, which would cut the ground in a cell off from what lies under it.
    """

    def __init__(self, mesh: TensorMesh, coarse: TensorMesh, air: np.ndarray) -> None:
        axes = zip(*(((m.nodes_x, m.nodes_y, m.nodes_z)) for m in (mesh, coarse)), strict=True)
        x, y, z = (np.searchsorted(theirs, (ours[1:] + ours[:-1]) / 2) - 1 for ours, theirs in axes)
        self._owners = np.ravel_multi_index(np.ix_(z, y, x), coarse.shape_cells[::-1]).ravel().astype(np.int32)
        self._count, volumes = coarse.n_cells, mesh.cell_volumes
        in_series = volumes * (~air | (self._sums(~air) == 0)[self._owners])
        self._shares, self._series = (v / self._sums(v)[self._owners] for v in (volumes, in_series))

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._owners, values, self._count)

    def covering(self, cells: np.ndarray) -> np.ndarray:
        """The mask of the merged values that any of a mask of cells enters."""
        return np.tile(self._sums(cells) > 0, 3)

    def __call__(self, sigma: np.ndarray) -> np.ndarray:
        """From columns of 1 or 3 components to three, stacked."""
        x, y = (self._sums(self._shares * sigma[:, n % sigma.shape[1]]) for n in (0, 1))
        return np.r_[x, y, 1 / self._sums(self._series / sigma[:, -1])]

    def jacobian(self, sigma: np.ndarray, merged: np.ndarray) -> sp.csc_array:
        """The derivative of the call that gave `merged`, with respect to sigma's columns, stacked."""
        size, components = sigma.shape
        vertical = self._series * (merged[2 * self._count :][self._owners] / sigma[:, -1]) ** 2
        values, rows = np.array([self._shares, self._shares, vertical]), self._owners + self._count * np.c_[:3]
        # An isotropic cell's column holds all three.
        values, rows = (part.T if components == 1 else part for part in (values, rows))
        starts = np.arange(0, 3 * size + 1, 3 // components)
        return sp.csc_array((values.ravel(), rows.ravel(), starts), (3 * self._count, sigma.size))
