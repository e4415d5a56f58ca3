"""Find cells without the tables that discretize builds and keeps for a whole tensor mesh."""

from typing import Literal

import numpy as np
from discretize import TensorMesh
from discretize.base import BaseMesh


def containing_cells(mesh: BaseMesh, locations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The index of each location's cell, and that cell's widths shaped (m, 3)."""
    if not isinstance(mesh, TensorMesh):
        cells = np.atleast_1d(mesh.get_containing_cells(np.array(locations)))
        return cells, mesh.h_gridded[cells]
    nodes = mesh.nodes_x, mesh.nodes_y, mesh.nodes_z
    place = tuple(np.searchsorted(x[1:-1], along) for x, along in zip(nodes, locations.T, strict=True))
    widths = np.transpose([h[index] for h, index in zip(mesh.h, place, strict=True)])
    return np.ravel_multi_index(place, mesh.shape_cells, order="F"), widths


def floors_and_roofs(mesh: BaseMesh, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The elevations of the bottom and the top of some cells."""
    if not isinstance(mesh, TensorMesh):
        return tuple(np.reshape([mesh[int(cell)].bounds[4:] for cell in cells], (-1, 2)).T)
    layers = cells // (mesh.shape_cells[0] * mesh.shape_cells[1])
    return mesh.nodes_z[layers], mesh.nodes_z[layers + 1]


def cells_along(nodes: np.ndarray, places: np.ndarray, side: Literal["left", "right"] = "left") -> np.ndarray:
    """The cell of one axis that holds each place, or the outermost. On a node it is the one on that `side`."""
    return (np.searchsorted(nodes, places, side) - 1).clip(0, len(nodes) - 2)
