"""`potentials` on the rough models that an inversion makes."""

import numpy as np
from discretize import TensorMesh
from scipy.ndimage import gaussian_filter

AIR = 1e-8


def patches(mesh: TensorMesh, seed: int) -> np.ndarray:
    """Noise with a standard deviation of one, in patches a few cells wide."""
    noise = gaussian_filter(np.random.default_rng(seed).standard_normal(mesh.shape_cells), 1.2).ravel("F")
    return noise / noise.std()


def rough_model(
    n: int, seed: int = 0, width: float = 1500.0, top: float = 15.0, relief: int = 0, sea: bool = False
) -> tuple[TensorMesh, np.ndarray, np.ndarray]:
    """A mesh of about n^3 flat cells, conductivities over five decades shaped (cells, 1), and stations on the ground.

    The core cells are `width` wide, and `top` thick at the surface. Hills rise by `relief` such cells.
    """
    sides = [(width, 5, -1.8), (width, n - 10), (width, 5, 1.8)]
    down, up = np.geomspace(top, 1e5, n - 6), top * np.r_[np.ones(relief), 4.0 ** np.arange(8)]
    mesh = TensorMesh([sides, sides, np.r_[down[::-1], up]], "CC0")
    mesh.origin = np.r_[mesh.origin[:2], -down.sum()]

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return top * np.round(relief * (1 + np.sin(0.3 * x / width) * np.cos(0.2 * y / width)) / 2)

    x, y, z = mesh.cell_centers.T
    sigma = 0.01 * 10 ** np.clip(0.9 * patches(mesh, seed), -2.5, 2.5)
    sigma[sea & (z > -2000) & (x < -0.4 * width * (n - 10))] = 3.3
    sigma[z > surface(x, y)] = AIR
    centres = mesh.cell_centers_x[6 : -6 : max(1, (n - 10) // 8)]
    east, north = (grid.ravel() for grid in np.meshgrid(centres, centres))
    return mesh, sigma[:, None], np.c_[east, north, surface(east, north)]
