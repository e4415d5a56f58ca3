"""Topography and bathymetry as whole cells of a tensor mesh."""

import numpy as np
from discretize import TensorMesh
from scipy import ndimage


def column_centres(mesh: TensorMesh) -> np.ndarray:
    """x and y of each column of cells, shaped (nx ny, 2) with x running fastest."""
    return np.stack(np.meshgrid(mesh.cell_centers_x, mesh.cell_centers_y), -1).reshape(-1, 2)


def staircase(mesh: TensorMesh, elevations: np.ndarray, stations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's ground, on the node nearest to its elevation, and each station's z on that ground.

    A station reads the four columns around it, so those are made level with it. Otherwise it would read the field
    in the air beside a step.
    """
    nodes = mesh.nodes_z[1:-2]

    def nearest(heights: np.ndarray) -> np.ndarray:
        return nodes[np.searchsorted((nodes[1:] + nodes[:-1]) / 2, heights)]

    tops, levels = nearest(elevations).reshape(mesh.shape_cells[1::-1]), nearest(stations[:, 2])
    around = (
        np.searchsorted(c[1:-1], x)
        for c, x in zip((mesh.cell_centers_x, mesh.cell_centers_y), stations.T, strict=False)
    )
    for i, j, level in zip(*around, levels, strict=True):
        tops[j : j + 2, i : i + 2] = level
    # Where two stations read one column, it is level with the station that stands on it.
    own = tuple(
        np.searchsorted(x[1:-1], along) for x, along in ((mesh.nodes_y, stations[:, 1]), (mesh.nodes_x, stations[:, 0]))
    )
    tops[own] = levels
    return tops.ravel(), tops[own]


def under_sea(mesh: TensorMesh, tops: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """The mask of the columns whose ground is below zero, and joined by such ground to the mesh's sides.

    A hollow that is not, such as a desert's, stays dry. `stations` are those known to lie under water.
    """
    basins, _ = ndimage.label(tops.reshape(mesh.shape_cells[1::-1]) < -1e-6 * mesh.h[2].min())
    places = (
        np.searchsorted(x[1:-1], along) for x, along in ((mesh.nodes_y, stations[:, 1]), (mesh.nodes_x, stations[:, 0]))
    )
    flooded = np.r_[basins[[0, -1]].ravel(), basins[:, [0, -1]].ravel(), basins[tuple(places)]]
    return ((basins > 0) & np.isin(basins, flooded)).ravel()
