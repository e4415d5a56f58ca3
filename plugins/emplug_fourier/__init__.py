"""Fourier finite elements (Bakr & Pardo): the 2.5D primary field here, and `mddffe` in a package of its own.

An earth that does not vary along strike is a `section`, and each wavenumber along strike is a 2D problem on it.
`triangles` follow its interfaces at the `sizes` that the survey needs, and carry the `elements`. The `sources`
become right-hand sides, which one factorisation for each wavenumber serves (`solver`), and weighted sums over the
`wavenumbers` return to three dimensions (`transform`). That is done once for the `receivers`, and, if a model
departs from the section, once more for the mesh's `volume`.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import emplug
from emplug import plugin
from emplug_fourier.mddffe import MDDFFE, CondensedSolver

if TYPE_CHECKING:
    import numpy as np
    from discretize.base import BaseMesh
    from matplotlib.figure import Figure
    from simpeg.survey import BaseSurvey

    from emplug_fourier.background import SectionBackground
    from emplug_fourier.section import Section


class FourierPrimary(plugin.PrimaryField):
    """The fields of wires, loops and magnetic dipoles in an earth that does not vary along strike."""

    name = "fourier-2.5d"
    needs: ClassVar[Mapping[str, str]] = {"secondary-field": "only the anomaly's field is left to solve for"}

    background = plugin.options.conductivity(
        "A conductivity on the simulation's mesh that is constant along strike; without it or a `section`, "
        "each row's median in the first model."
    )
    section = plugin.options.value(
        "In place of `background`: polygons, as pairs of vertices and a conductivity, or a MARE2DEM .resistivity file."
    )
    strike = plugin.options.choice("The axis along which the background is constant.", ("x", "y"), "y")
    tolerance = plugin.options.number(
        "The relative error of a receiver's field, for which triangles and wavenumbers are chosen.",
        3e-3,
        above=1e-6,
        below=0.2,
    )
    order = plugin.options.integer("The elements' order, 2 or 3.", 3, minimum=2)

    def prepare(self, mesh: BaseMesh, materials: plugin.Materials) -> SectionBackground:
        from emplug_fourier.background import SectionBackground
        from emplug_fourier.section import axes
        from emplug_fourier.sizes import Problem

        section, conductivity, origin = self._earth(mesh, materials.conductivity.values)
        problem = Problem(section, 0j, self.tolerance, self.order)
        return SectionBackground(mesh, conductivity, problem, axes(self.strike), origin)

    def conductivity(self, mesh: BaseMesh) -> np.ndarray:
        """The model that equals the background, and so needs no 3D solve, shaped (n_cells,) or (n_cells, 3)."""
        values = self._earth(mesh, None)[1]
        return values[:, 0].copy() if values.shape[1] == 1 else values.copy()

    def plot(self, mesh: BaseMesh, survey: BaseSurvey, sigma: Any = None, subdomains: Any = ()) -> Figure:
        """The section, with the survey and the triangles of its highest frequency.

        It outlines the cells where the conductivity `sigma` departs from the section anywhere along strike, and the
        `subdomains`, which are boxes (left, right, bottom, top) or "all", as `mddffe` takes them.
        """
        from emplug_fourier.plot import plot_survey
        from emplug_fourier.sizes import Problem

        model = None if sigma is None else plugin.cell_values(mesh, sigma, "conductivity")
        section, background, _ = self._earth(mesh, model)
        problem = Problem(section, 0j, self.tolerance, self.order)
        return plot_survey(problem, self.strike, survey, mesh, background, model, subdomains)

    def _earth(self, mesh: BaseMesh, model: np.ndarray | None) -> tuple[Section, np.ndarray, str]:
        """The section, its conductivity on the mesh, and where it came from."""
        import numpy as np

        from emplug_fourier.section import median_section, section_of

        if self.order > 3:
            raise emplug.InputError(f"Option 'order' of 'fourier-2.5d' must be 2 or 3, not {self.order}.")
        if self.section is not None and self.background is not None:
            raise emplug.InputError("'fourier-2.5d' has both a `background` and a `section`. Give one of them.")
        if self.section is not None:
            section = _section(self.section)
            return section, section.on_mesh(mesh, self.strike), "of polygons"
        if self.background is not None:
            name = "background of 'fourier-2.5d'"
            conductivity = plugin.cell_values(mesh, self.background, name)
            return section_of(mesh, conductivity, self.strike, name), conductivity, "as given"
        if model is None:
            raise emplug.InputError(
                "'fourier-2.5d' has no earth of its own yet. Give it a `section` or a `background`."
            )
        grid, odd = median_section(mesh, model, self.strike)
        medians = grid.on_mesh(mesh, self.strike)
        return grid, np.where(odd[:, None], medians, model[:, :3]), "derived from the first model"


def _section(given: Any) -> Section:
    from emplug_fourier.mare2dem import read_mare2dem
    from emplug_fourier.polygons import from_polygons
    from emplug_fourier.section import Section

    if isinstance(given, Section):
        return given
    if isinstance(given, str | os.PathLike):
        return read_mare2dem(given)
    if isinstance(given, list | tuple):
        return from_polygons(given)
    raise emplug.InputError(
        f"The `section` of 'fourier-2.5d' is a {type(given).__name__}. Give a list of pairs of vertices and a "
        "conductivity, or the path of a MARE2DEM model; a conductivity on the mesh goes in `background`."
    )


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [FourierPrimary, MDDFFE, CondensedSolver]
