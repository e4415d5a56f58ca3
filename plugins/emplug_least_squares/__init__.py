"""Upscaling as parameter estimation, after chapter 3 of Caudillo-Mata's dissertation.

The coarse conductivity is the one whose data are nearest to the fine conductivity's (equation 3.11). The global
method takes a survey's data. The local one, for each coarse cell (Algorithm 1):

    1. extends the cell by some fine cells,
    2. solves twelve problems there, with linear fields on the boundary,
    3. integrates one field over the cell's edges or faces, and
    4. fits a symmetric positive definite tensor to those integrals by Gauss-Newton steps.

`cellwise` holds the algorithm, `experiment` step 2, `criteria` step 3 and `fitting` step 4.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import emplug
from emplug import plugin
from emplug.plugin import options

if TYPE_CHECKING:
    import numpy as np
    from discretize.base import BaseMesh


class LocalLeastSquares(plugin.Upscaler):
    """Fits a tensor to each coarse cell's own response, for any survey. 3D, nested meshes."""

    name = "least-squares"
    frequency = options.value("Hz: one frequency or several. It must be given.")
    criterion = options.choice(
        "The field to match: along the cell's edges, or through its faces.", ("e", "b", "h", "j"), "b"
    )
    padding = options.integer("Layers of fine cells around each coarse cell.", 1, minimum=1)
    output = options.choice("The kind of conductivity.", ("tensor", "diagonal", "scalar"), "tensor")
    region = options.choice(
        "Where the trial conductivity replaces the fine one: in the cell, or in its padding too.",
        ("cell", "extended"),
        "cell",
    )
    complex = options.boolean("Fit an imaginary part too.")
    max_iterations = options.integer("Gauss-Newton steps after which a cell is given up.", 40, minimum=1)
    progress = options.boolean("Show a progress bar if the fit takes over two seconds.", True)

    def upscale(self, mesh: BaseMesh, conductivity: np.ndarray, coarse_mesh: BaseMesh) -> emplug.Upscaling:
        from emplug_least_squares.cellwise import upscale_cells

        return upscale_cells(self, mesh, conductivity, coarse_mesh)


class GlobalLeastSquares(plugin.Upscaler):
    """Fits the whole coarse model to the fine model's data for one survey. Layers in 1D, or 3D."""

    name = "least-squares-global"
    survey = options.value("A SimPEG survey. It must be given.")
    tolerance = options.number("The relative misfit of the data at which to stop.", 1e-5, above=0, below=1)
    max_iterations = options.integer("Gauss-Newton steps after which to give up.", 100, minimum=1)
    progress = options.boolean("Show the steps and the misfit if the fit takes over two seconds.", True)

    def upscale(self, mesh: BaseMesh, conductivity: np.ndarray, coarse_mesh: BaseMesh) -> emplug.Upscaling:
        from emplug_least_squares.surveywise import upscale_for_survey

        return upscale_for_survey(self, mesh, conductivity, coarse_mesh)


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [LocalLeastSquares, GlobalLeastSquares]
