"""An inversion's misfit, and sections through its model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from emplug.numerics.air import AIR
from emplug.numerics.cells import containing_cells
from emplug.survey.bounds import mesh_box


def inversion_sections(
    mesh: Any, start: np.ndarray, recovered: np.ndarray, points: np.ndarray, misfits: Sequence[float], target: float
) -> Figure:
    """Draw the misfit's fall, and two sections under the survey, through the cell that changed most.

    Parameters
    ----------
    mesh : discretize.TensorMesh or discretize.TreeMesh
    start, recovered : (n_cells,) or (n_cells, 3) array
        S/m. Of three columns, the first is drawn.
    points : (m, 3) array
        The stations, in metres.
    misfits : sequence of float
        The mean squared misfit at the start and after each iteration.
    target : float

    Returns
    -------
    matplotlib.figure.Figure
    """
    sigma, start = (values.reshape(mesh.n_cells, -1)[:, 0] for values in (recovered, start))
    middle = mesh.cell_centers[abs(np.log(sigma / start)).argmax()]
    lower, upper = np.minimum(points.min(axis=0), middle), np.maximum(points.max(axis=0), middle)
    margin = 0.25 * np.linalg.norm(upper - lower) + containing_cells(mesh, middle[None])[1].max()
    lower, upper = np.clip(
        [lower - margin * np.array([1, 1, 2]), upper + margin * np.array([1, 1, 0.2])], *mesh_box(mesh)
    )
    figure = Figure((14, 4), layout="constrained")
    history, *sections = figure.subplots(1, 3)
    history.semilogy(misfits, "o-")
    history.axhline(target, color="grey", linestyle="--", label="target")
    history.set(xlabel="iteration", ylabel="squared misfit for each datum")
    history.xaxis.get_major_locator().set_params(integer=True)
    history.legend()
    pictures: list[Any] = []
    for axis in (0, 1):
        along, z = np.meshgrid(*(np.linspace(lower[a], upper[a], 200) for a in (axis, 2)))
        places = np.tile(middle, (z.size, 1))
        places[:, axis], places[:, 2] = along.ravel(), z.ravel()
        pictures.append((along, z, np.ma.masked_less(sigma[containing_cells(mesh, places)[0]].reshape(z.shape), AIR)))
    norm = LogNorm(min(p[2].min() for p in pictures) / 1.01, max(p[2].max() for p in pictures) * 1.01)
    for axis, (section, picture) in enumerate(zip(sections, pictures, strict=True)):
        image = section.pcolormesh(*picture, norm=norm)
        section.plot(points[:, axis], points[:, 2], "kv", markersize=4)
        section.set(xlabel=f"{'xy'[axis]} (m)", ylabel="z (m)", title=f"{'yx'[axis]} = {middle[1 - axis]:.0f} m")
    figure.colorbar(image, ax=sections, label="conductivity (S/m)")
    return figure
