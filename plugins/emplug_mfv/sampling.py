"""The few rows of the interpolation and curl matrices that receivers need."""

from typing import Literal

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh
from discretize.base import BaseMesh
from discretize.utils import interpolation_matrix

from emplug import plugin


def interpolation(mesh: BaseMesh, locations: np.ndarray, on_edges: bool) -> sp.csr_array:
    """From edges or faces to the x components at the locations, then the y, then the z."""
    grids = ("edges_x", "edges_y", "edges_z") if on_edges else ("faces_x", "faces_y", "faces_z")
    # A station on the boundary may lie outside it by rounding.
    locations = np.clip(locations, mesh.origin, (mesh.nodes_x[-1], mesh.nodes_y[-1], mesh.nodes_z[-1]))
    if not isinstance(mesh, TensorMesh):
        return sp.csr_array(sp.vstack([mesh.get_interpolation_matrix(locations, grid) for grid in grids]))
    # The mesh's own method takes ten times as long, and an inversion asks at every model.
    blocks = [sp.csr_array(interpolation_matrix(locations, *mesh.get_tensor(grid))) for grid in grids]
    starts = np.cumsum([(0, 0), *((block.shape[1], block.nnz) for block in blocks)], axis=0)
    indices = np.concatenate([block.indices + first for block, first in zip(blocks, starts[:, 0], strict=False)])
    pointers = np.concatenate(
        [[0], *(block.indptr[1:] + first for block, first in zip(blocks, starts[:, 1], strict=False))]
    )
    values = np.concatenate([block.data for block in blocks])
    return sp.csr_array((values, indices, pointers), (locations.size, starts[-1, 0]))


def times_curl(weights: sp.csr_array, mesh: BaseMesh) -> sp.csr_array:
    """``weights @ mesh.edge_curl``. On a tensor mesh the whole curl would cost more than an iteration."""
    if not isinstance(mesh, TensorMesh):
        return sp.csr_array(weights @ mesh.edge_curl)
    entries = weights.tocoo()
    face_starts, edge_starts = (np.cumsum([0, *n]) for n in (mesh.n_faces_per_direction, mesh.n_edges_per_direction))
    face_shapes = mesh.shape_faces_x, mesh.shape_faces_y, mesh.shape_faces_z
    edge_shapes = mesh.shape_edges_x, mesh.shape_edges_y, mesh.shape_edges_z
    rows, columns, values = [], [], []
    for normal in range(3):
        chosen = (entries.col >= face_starts[normal]) & (entries.col < face_starts[normal + 1])
        place = np.array(np.unravel_index(entries.col[chosen] - face_starts[normal], face_shapes[normal], order="F"))
        first, second = (normal + 1) % 3, (normal + 2) % 3
        # The normal component of the curl is d(e_second)/d(first) - d(e_first)/d(second).
        for along, across, sign in ((second, first, 1), (first, second, -1)):
            for side in (0, 1):
                edge = place + side * (np.arange(3) == across)[:, None]
                rows.append(entries.row[chosen])
                columns.append(edge_starts[along] + np.ravel_multi_index(tuple(edge), edge_shapes[along], order="F"))
                values.append(sign * (2 * side - 1) * entries.data[chosen] / mesh.h[across][place[across]])
    indices = np.concatenate(rows), np.concatenate(columns)
    return sp.csr_array((np.concatenate(values), indices), shape=(weights.shape[0], mesh.n_edges))


def touched(mesh: BaseMesh, location: Literal["edges", "faces"], cells: np.ndarray) -> np.ndarray:
    """The mask of the edges or faces of the cells in a mask."""
    return plugin.InnerProduct(mesh, location, plugin.Property(cells[:, None])).diagonal > 0


def edge_geometry(mesh: BaseMesh, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centres, axes and lengths of some edges. A tensor mesh would keep those of all its edges."""
    starts = np.cumsum([0, *mesh.n_edges_per_direction])
    directions = np.searchsorted(starts, edges, side="right") - 1
    if not isinstance(mesh, TensorMesh):
        return mesh.edges[edges], directions, mesh.edge_lengths[edges]
    centres, lengths = np.empty((len(edges), 3)), np.empty(len(edges))
    for direction, grid in enumerate(("edges_x", "edges_y", "edges_z")):
        chosen, axes = directions == direction, mesh.get_tensor(grid)
        place = np.unravel_index(edges[chosen] - starts[direction], [len(axis) for axis in axes], order="F")
        centres[chosen] = np.transpose([axis[index] for axis, index in zip(axes, place, strict=True)])
        lengths[chosen] = mesh.h[direction][place[direction]]
    return centres, directions, lengths
