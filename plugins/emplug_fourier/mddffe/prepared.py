"""The method once it has seen the first model and the survey.

A map that can be inverted through fixes the elements for all later models, so that the data are a smooth function of
the model. Without one, each model gets its own.
"""

import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh

import emplug
from emplug import plugin
from emplug_fourier.mddffe import MDDFFE, checks
from emplug_fourier.mddffe.earth import RasterEarth, patterns, skewed, values_of
from emplug_fourier.mddffe.plan import ElementPlan, plan
from emplug_fourier.mddffe.raster import Raster, frame
from emplug_fourier.mddffe.secondary import SecondaryFourierSystem
from emplug_fourier.mddffe.survey import Geometry
from emplug_fourier.mddffe.system import FullSystem

# A later model gets a warning if it conducts this much better than the first, in elements of so many skin depths.
_GROWN, _SKINS_PER_ORDER = 4.0, 0.5


class Prepared(plugin.Discretization):
    """Holds the survey's geometry, and the plan for the last background."""

    name = MDDFFE.name

    def __init__(self, method: MDDFFE, mesh: BaseMesh, materials: plugin.Materials, survey: Any) -> None:
        super().__init__()
        self._method, self._first, self._axes = method, materials, frame(method.strike)
        self._raster, self._geometry = Raster.of(mesh, self._axes), Geometry.of(survey, self._axes)
        self._cell = min(h.min() for h in mesh.h)
        nodes = [(mesh.nodes_x, mesh.nodes_y, mesh.nodes_z)[axis] for axis in self._axes]
        ends = [np.r_[x[0], planes, x[-1]] for x, planes in zip(nodes, self._raster.planes, strict=True)]
        self._centres = np.stack(np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in ends[::2]), indexing="ij"), -1)
        self._changes = patterns(materials)
        self._refusal = self._why_not_invertible()
        self._fixed: tuple[plugin.Background | None, ElementPlan, list[np.ndarray]] | None = None

    def check_mesh(self, mesh: BaseMesh) -> None:
        self._method.check_mesh(mesh)

    def discretize(self, mesh: BaseMesh, materials: plugin.Materials) -> plugin.System:
        return FullSystem(mesh, materials, self._plan(materials, None), self._refusal)

    def discretize_anomaly(
        self, mesh: BaseMesh, materials: plugin.Materials, background: plugin.Background, cache: plugin.Cache
    ) -> plugin.System:
        kept = plugin.Cache(0) if self._refusal else cache
        return SecondaryFourierSystem(
            mesh, materials, self._plan(materials, background), self._refusal, background, kept
        )

    def _plan(self, materials: plugin.Materials, background: plugin.Background | None) -> ElementPlan:
        conductivity = None if background is None else background.conductivity

        def planned(model: plugin.Materials, changes: list[np.ndarray]) -> ElementPlan:
            earth = RasterEarth.of(self._raster, self._axes, model, conductivity, changes)
            return plan(self._method, earth, self._geometry, background is not None, self._cell)

        if checks.given_boxes(self._method) is not None and len(outside := self._outside(list(values_of(materials)))):
            raise emplug.InputError(
                f"The model is 3D at {self._place(outside[0])}, outside the subdomains that 'mddffe' was given. "
                "Widen them, or leave them out."
            )
        if self._refusal:
            return planned(materials, [])
        if self._fixed is None or self._fixed[0] is not background:
            self._fixed = background, planned(self._first, self._changes), self._structure(self._first)
        now = self._fixed[2] if materials is self._first else self._structure(materials)
        if any((new & ~known).any() for new, known in zip(now, self._fixed[2], strict=True)):
            raise emplug.InputError(
                "This model has structure where neither the first model nor its map had any, and 'mddffe' fixed its "
                "elements for those. Build a new simulation, or start from a model at which the map moves those cells."
            )
        if materials is not self._first:
            self._warn_of_waves(self._fixed[1], materials)
        return self._fixed[1]

    def _warn_of_waves(self, fixed: ElementPlan, materials: plugin.Materials) -> None:
        """The elements were sized for the first model, and a later one may conduct far better."""
        triangles, _ = prisms = np.nonzero(fixed.earth.variable[fixed.boxes])
        cells, (conductivity, reluctivity) = fixed.cells[prisms], values_of(materials)
        diffusion = conductivity[cells, :3].max(axis=1) / reluctivity[cells, :3].min(axis=1)
        skin = np.sqrt(2 / (self._geometry.frequencies[1] * diffusion))
        heights = np.ptp(fixed.space.plane.corners[triangles], axis=1).min(axis=1)
        grown = diffusion > _GROWN * fixed.earth.diffusion[fixed.boxes][prisms][:, 1]
        if (grown & (heights > _SKINS_PER_ORDER * self._method.order * skin)).any():
            warnings.warn(
                "'mddffe' fixed its elements at the first model, and some are too large for the skin depth of this "
                "one. Build a new simulation that starts from this model, or raise `refinement`.",
                emplug.AccuracyWarning,
                stacklevel=2,
            )

    def _structure(self, materials: plugin.Materials) -> list[np.ndarray]:
        """The masks of all that a plan relies on."""
        properties = [*values_of(materials), *patterns(materials)]
        return [
            *self._raster.jumps(*properties),
            skewed(self._raster, self._axes, properties),
            materials.variable_cells,
        ]

    def _why_not_invertible(self) -> str:
        """Empty if the elements can be fixed for every model that the map gives."""
        if not self._changes:
            return "the simulation had no map at first. Build a new simulation with one"
        cure = "Confine the map, as maps.InjectActiveCells does, or give `subdomains` that hold all the cells it moves"
        if checks.given_boxes(self._method) is not None:
            outside = self._outside(self._changes)
            return (
                f"the map can make the earth 3D at {self._place(outside[0])}, outside the subdomains. {cure}"
                if len(outside)
                else ""
            )
        columns = self._three_d(self._changes)
        columns[1:-1, 1:-1] = False
        return f"the map can make the earth 3D right up to the sides of the mesh. {cure}" if columns.any() else ""

    def _three_d(self, properties: list[np.ndarray]) -> np.ndarray:
        return self._raster.jumps(*properties)[1].any(axis=1) | skewed(self._raster, self._axes, properties)

    def _outside(self, properties: list[np.ndarray]) -> np.ndarray:
        """The centres of the columns in which the properties are 3D, outside the given subdomains."""
        centres = self._centres[self._three_d(properties)]
        return centres[~checks.inside_subdomains(self._method, centres)]

    def _place(self, centre: np.ndarray) -> str:
        return f"{'xy'[self._axes[0]]} = {centre[0]:g}, z = {centre[1]:g}"
