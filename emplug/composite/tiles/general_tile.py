"""A tile that the wrapped simulation's own methods solve, on a mesh from `design_mesh`.

This serves what the tuned path does not: wires, electric fields, plane waves, permeability, and any chosen method.
"""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from simpeg import maps

from emplug.composite.tiles.ground import Change, Ground, ModelWindow, mesh_of
from emplug.composite.tiles.tile import Task, TileAnswer
from emplug.design.earth import Earth
from emplug.design.meshes import design_mesh
from emplug.errors import InputError
from emplug.numerics.air import is_air
from emplug.numerics.cells import cells_along
from emplug.survey import shapes
from emplug.survey.stage import has_gates, staged

# Layers of the model that differ by less than this factor count as one, when the mesh is designed.
_ALIKE = 1.5
# What a simulation and one source's fields take for each cell, roughly.
_BYTES_PER_CELL = 1000, 100
_SETTINGS = "discretization", "basis", "primary", "linear_solver", "stepper", "surface", "t0", "time_steps"


class Recipe(NamedTuple):
    """The wrapped simulation's class and settings, and its fixed properties, each shaped (components, z, y, x)."""

    kind: type
    survey: type
    settings: dict[str, Any]
    fixed: dict[str, np.ndarray]

    @classmethod
    def of(cls, simulation: Any, fixed: dict[str, np.ndarray]) -> "Recipe":
        settings = {name: value for name in _SETTINGS if (value := getattr(simulation, name, None)) is not None}
        if hasattr(simulation, "surface"):
            settings.pop("primary", None)
        return cls(type(simulation), type(simulation.survey), settings, fixed)


def general_tiles(survey: Any, recipe: Recipe, ground: Ground, fineness: float) -> list["GeneralTile"]:
    """A tile for each place of a source and each decade of frequency."""
    groups: dict[Any, list[int]] = {}
    starts = np.cumsum([0, *(source.nD for source in survey.source_list)])
    for n, source in enumerate(survey.source_list):
        if shapes.of(source) is None and "surface" not in recipe.settings:
            raise InputError(f"Source {n} is given on the model's mesh, so no tile can hold it. Use a loop or a wire.")
        if source.nD:
            place = shapes.key(source) if shapes.of(source) else n
            groups.setdefault((place, np.log10(getattr(source, "frequency", 1.0)) // 1), []).append(n)
    return [
        GeneralTile(
            [survey.source_list[n] for n in group],
            np.concatenate([np.arange(starts[n], starts[n + 1]) for n in group]),
            np.repeat(group, np.diff(starts)[group]),
            recipe,
            ground,
            fineness,
        )
        for group in groups.values()
    ]


class GeneralTile:
    """Sources at one place."""

    def __init__(
        self, listed: list[Any], data: np.ndarray, sources: np.ndarray, recipe: Recipe, ground: Ground, fineness: float
    ) -> None:
        self._listed, self._recipe, self.data, self.sources, self.fineness = listed, recipe, data, sources, fineness
        points = np.vstack([np.reshape(r.locations, (-1, 3)) for source in listed for r in source.receiver_list])
        if (shape := shapes.of(listed[0])) is not None:
            points = np.r_[points, shape.at(shape.corners) if isinstance(shape, shapes.Curve) else shape.outline(1)]
        mesh = design_mesh(self._survey()[0], _column(ground, points), fineness=min(fineness, 10))
        designed = mesh.nodes_x, mesh.nodes_y, mesh.nodes_z
        self.nodes = tuple(map(_on_model, designed, ground.nodes, points.T))
        self._window = ModelWindow(ground.nodes, self.nodes, np.zeros(3))

    @property
    def cells(self) -> int:
        return int(np.prod([len(x) - 1 for x in self.nodes]))

    def _survey(self) -> tuple[Any, Any]:
        survey = self._recipe.survey(self._listed)
        return staged(survey) if has_gates(survey) else (survey, None)

    def kept(self, chosen: np.ndarray) -> "GeneralTile":
        other, firsts = copy.copy(self), np.unique(self.sources, return_index=True)[1]
        other._listed = [source for source, first in zip(self._listed, np.sort(firsts), strict=True) if chosen[first]]
        other.data, other.sources = self.data[chosen], self.sources[chosen]
        return other

    def redesigned(self, ground: Ground, fineness: float) -> "GeneralTile":
        return GeneralTile(self._listed, self.data, self.sources, self._recipe, ground, fineness)

    def solve(self, task: Task) -> TileAnswer:
        """Upscale, and run the wrapped simulation's class."""
        if task.raised is not None:
            raise InputError("heightMap needs dipoles or level loops with magnetic receivers, and the default methods.")
        (survey, stage), wanted = self._survey(), task.shelf is not None

        def solved() -> _Solved:
            sigma, upscaling = self._window.upscaled(task.ground, task.upscaler, wanted)
            settings = self._recipe.settings | {n: self._window.mean(own) for n, own in self._recipe.fixed.items()}
            settings |= {"time_steps": None} if stage is not None else {}
            mapping, model = maps.IdentityMap(nP=sigma.size), sigma.ravel("F")
            simulation = self._recipe.kind(mesh_of(self.nodes), survey, sigmaMap=mapping, memory_budget=0, **settings)
            simulation.solve_tolerance = task.tolerance
            if wanted:
                simulation.memory_budget = sum(_BYTES_PER_CELL) * self.cells * survey.nSrc
            return _Solved(simulation, model, simulation.fields(model), upscaling)

        first = solved()
        values, steps = first.simulation.dpred(f=first.fields), max(first.simulation.report.iterations, default=0)
        values = values if stage is None else stage @ values
        answer = TileAnswer(values, self._sizes(values), np.ones(len(values)), steps)
        if task.shelf is None:
            return answer
        kept = first if task.shelf.claim(int(first.simulation.memory_budget)) else None
        return answer._replace(derivative=_Products(lambda: kept or solved(), self._window, stage))

    def _sizes(self, values: np.ndarray) -> np.ndarray:
        """The amplitude of each field at each station, or in time the larger of a gate and its weaker neighbour."""
        keys: list[Any] = []
        for n, source in enumerate(self._listed):
            for r in source.receiver_list:
                kind = type(r), "" if getattr(r, "component", "real") in ("real", "imag") else r.component
                places = np.reshape(r.locations, (-1, 3))[: r.nD]
                keys += [(n, kind, gate, x.tobytes()) for gate in getattr(r, "times", [0]) for x in places]
        numbers: dict[Any, int] = {}
        groups = np.array([numbers.setdefault(key, len(numbers)) for key in keys])
        return np.maximum(np.sqrt(np.bincount(groups, values**2))[groups], 1e-300)


class _Solved(NamedTuple):
    simulation: Any
    model: np.ndarray
    fields: Any
    upscaling: Any


class _Products(NamedTuple):
    """No rows are kept: each product solves. A tile that did not fit the budget is set up again too."""

    solved: Callable[[], _Solved]
    window: ModelWindow
    stage: Any

    @property
    def box(self) -> tuple[slice, ...]:
        return self.window.cells[1:]

    def times(self, change: Change) -> np.ndarray:
        simulation, model, fields, upscaling = self.solved()
        values = simulation.Jvec(model, upscaling @ change.sigma[self.window.cells].ravel(), f=fields)
        return values if self.stage is None else self.stage @ values

    def add_transposed(self, weights: np.ndarray, gradient: Change) -> None:
        (simulation, model, fields, upscaling), target = self.solved(), gradient.sigma[self.window.cells]
        cells = simulation.Jtvec(model, weights if self.stage is None else self.stage.T @ weights, f=fields)
        target += (upscaling.T @ cells).reshape(target.shape)


def _column(ground: Ground, points: np.ndarray) -> Earth:
    """The layers under the points, each with the geometric mean of its ground."""
    x, y = (cells_along(n, points[:, a]) for a, n in enumerate(ground.nodes[:2]))
    solid = ground.solid[:, y, x]
    means = np.exp(ground.logs[:, y, x].sum(axis=1) / np.maximum(solid.sum(axis=1), 1))
    tops, values = list[float](), list[float]()
    for layer in np.flatnonzero((solid.mean(axis=1) >= 0.5) & ~is_air(means))[::-1]:
        if not values or abs(np.log(means[layer] / values[-1])) > np.log(_ALIKE):
            tops.append(ground.nodes[2][layer + 1])
            values.append(means[layer])
    if not tops:
        raise InputError("There is no ground under a source, so no tile can be designed. Use the simulation itself.")
    return Earth(tops, values)


def _on_model(designed: np.ndarray, model: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Move nodes onto near ones of the model, and add those around the points, which then stay in their own media."""
    after = np.searchsorted(model, points).clip(1, len(model) - 1)
    needed, widths = model[np.r_[after - 1, after]], np.gradient(designed)
    nearest = model[abs(designed[:, None] - model).argmin(axis=1)]
    moved = np.where(abs(nearest - designed) < 0.45 * widths, nearest, designed)
    return np.unique(np.r_[moved, needed[(needed > moved[0]) & (needed < moved[-1])]])
