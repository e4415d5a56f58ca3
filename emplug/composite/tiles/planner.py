"""Design the tiles of a simulation, and keep those of the last few models."""

import dataclasses
import hashlib
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.constants import mu_0

from emplug.composite.tiles.general_tile import Recipe, general_tiles
from emplug.composite.tiles.ground import Ground, ModelGrid
from emplug.composite.tiles.grouping import sounding_tiles
from emplug.composite.tiles.soundings import coil_pairs
from emplug.composite.tiles.tile import Tile
from emplug.errors import InputError
from emplug.interfaces.upscaler import Upscaler
from emplug.numerics.materials import Materials
from emplug.runtime import threads
from emplug.survey import shapes
from emplug.survey.bounds import check_locations, check_shape, labelled, mesh_box
from emplug.survey.inductive import InductiveSurvey
from emplug.survey.stage import has_gates

USUAL_TOLERANCE = 0.02
# Meshes serve every model whose conductivity is within this factor of the one that they were designed for.
_NEAR, _PLANS = 4.0, 3
_AIR_LOG = -18.0
_DEFAULTS = {"discretization": "mfv", "linear_solver": "auto", "stepper": "rational-krylov", "basis": "", "primary": ""}


class Demand(NamedTuple):
    """All but the conductivity that decides the tiles. `soundings` is the survey, if the tuned path serves it."""

    key: Hashable
    tolerance: float
    methods: dict[str, Any]
    soundings: InductiveSurvey | None

    @classmethod
    def of(cls, simulation: Any, tolerance: float, upscaler: Upscaler) -> "Demand":
        methods = {role: method for role in _DEFAULTS if (method := getattr(simulation, role, None)) is not None}
        others = {name: getattr(simulation, name, None) for name in ("permittivity", "time_steps", "surface", "t0")}
        tuned = all(m.name == _DEFAULTS[role] and m.options == type(m)().options for role, m in methods.items())
        tuned &= others["permittivity"] is None and others["time_steps"] is None and upscaler.least_components < 6
        tuned &= not _is_magnetic(simulation)
        soundings = InductiveSurvey.of(simulation.survey, others["t0"] or 0.0) if tuned else None
        arrays = *simulation.mesh.h, simulation.mesh.origin, simulation.mesh.n_cells, simulation.mu, *others.values()
        settings = tolerance, repr(upscaler), *map(repr, methods.values()), *map(_state, arrays)
        return cls((settings, soundings.key if soundings else _survey_key(simulation)), tolerance, methods, soundings)


def _is_magnetic(simulation: Any) -> bool:
    return not np.allclose(simulation.mu, mu_0, rtol=1e-9, atol=0)


def _state(value: Any) -> Hashable:
    return hashlib.sha256(value.tobytes()).digest() if isinstance(value, np.ndarray) else repr(value)


def _survey_key(simulation: Any) -> Hashable:
    if not has_gates(simulation.survey):
        return simulation.key()[2]
    parts = ((s, [s.waveform, *s.receiver_list]) for s in simulation.survey.source_list)
    return tuple((shapes.key(s), *(_state(v) for part in own for v in vars(part).values())) for s, own in parts)


@dataclasses.dataclass
class TilePlan:
    """The tiles for a model with these logarithms, and their largest error once they have been checked."""

    logs: np.ndarray
    tiles: list[Tile]
    error: float | None = None


class Planner:
    """`plans` suit the `demand`, and the last one used comes first."""

    def __init__(self, demand: Demand, plans: Sequence[TilePlan] = ()) -> None:
        self.demand, self.plans = demand, list(plans)

    def plan(self, simulation: Any, grid: ModelGrid, materials: Materials) -> tuple[TilePlan, Ground]:
        """That of the nearest model, or a new one."""
        if materials.conductivity.values.shape[1] == 6:
            raise InputError("Tiles take a conductivity along the axes, not a full tensor. Use the simulation itself.")
        ground = Ground(grid, materials.conductivity.values)
        logs = ground.logs + _AIR_LOG * (1 - ground.solid)
        distances = [abs(plan.logs - logs).max() for plan in self.plans]
        if min(distances, default=np.inf) <= np.log(_NEAR):
            self.plans.insert(0, self.plans.pop(int(np.argmin(distances))))
        else:
            if not self.plans:
                _check_inside(simulation)
            with threads.serial_blas():
                tiles = self._tiles(simulation, grid, ground, materials)
            self.plans = [TilePlan(logs.astype(np.float16), tiles), *self.plans][:_PLANS]
        return self.plans[0], ground

    def _tiles(self, simulation: Any, grid: ModelGrid, ground: Ground, materials: Materials) -> list[Any]:
        fineness, soundings = np.sqrt(USUAL_TOLERANCE / self.demand.tolerance), self.demand.soundings
        if soundings is not None and len(soundings.pair):
            pairs = coil_pairs(soundings, ground, lambda n: named(simulation.survey, n))
            return sounding_tiles(soundings, pairs, ground, fineness)
        fixed = {"mu": 1 / materials.inverse_permeability.values} if _is_magnetic(simulation) else {}
        fixed |= {"permittivity": materials.permittivity.values} if materials.permittivity else {}
        recipe = Recipe.of(simulation, {name: grid.spread(values.ravel("F")) for name, values in fixed.items()})
        return general_tiles(simulation.survey, recipe, ground, fineness)

    def plans_for(self, survey: Any, chosen: np.ndarray) -> list[TilePlan]:
        """With the same meshes, for a survey that has only the `chosen` sources."""
        counts = np.array([source.nD for source in survey.source_list])
        places, shifts = np.full(len(counts), -1), np.zeros(len(counts), int)
        places[chosen], shifts[chosen] = np.arange(len(chosen)), np.cumsum(counts[chosen]) - np.cumsum(counts)[chosen]

        def renumbered(tile: Tile) -> Tile:
            own = tile.kept(places[tile.sources] >= 0)
            own.data, own.sources = own.data + shifts[own.sources], places[own.sources]
            return own

        return [
            TilePlan(
                plan.logs, [renumbered(tile) for tile in plan.tiles if places[tile.sources].max() >= 0], plan.error
            )
            for plan in self.plans
        ]


def named(survey: Any, n: int) -> str:
    """What a message calls a source."""
    source = survey.source_list[n]
    if shapes.of(source) is None:
        return f"Source {n} at {source.frequency:g} Hz"
    place = ", ".join(f"{x:.10g}" for x in np.round(np.atleast_2d(source.location).mean(axis=0), 1))
    return f"{getattr(source, 'name', f'Source {n}')} at ({place})"


def _check_inside(simulation: Any) -> None:
    box = mesh_box(simulation.mesh)
    for source, label, listed in labelled(simulation.survey):
        check_shape(box, source, label := getattr(source, "name", label))
        for receiver, _ in listed:
            check_locations(box, np.reshape(receiver.locations, (-1, 3)), f"A receiver of {label}")
