"""`emplug.TiledSimulation`."""

import copy
import dataclasses
import warnings
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.constants import mu_0
from simpeg import maps
from simpeg.simulation import BaseSimulation
from tqdm import tqdm

from emplug.composite.tiles.checking import estimate_errors, refinement
from emplug.composite.tiles.fields import TiledFields, each_tile
from emplug.composite.tiles.general_tile import Recipe, general_tiles
from emplug.composite.tiles.ground import Ground, ModelGrid
from emplug.composite.tiles.plan import sounding_tiles
from emplug.composite.tiles.soundings import coil_pairs
from emplug.composite.tiles.storage import Budget
from emplug.composite.tiles.tile import Task, Tile, TileAnswer
from emplug.engine.invertible import checked_vector, diagonal_weights
from emplug.engine.jacobian import Jacobian
from emplug.engine.model import fixed_inputs, read_materials, set_model
from emplug.engine.state import PluggableSimulation
from emplug.errors import AccuracyWarning, InputError, InsufficientMemoryError
from emplug.interfaces.registry import resolve
from emplug.interfaces.upscaler import Upscaler
from emplug.numerics.materials import Materials
from emplug.runtime import threads
from emplug.runtime.memory import free_memory, parse_bytes
from emplug.runtime.report import Report
from emplug.simpeg_private import active_maps
from emplug.survey import shapes
from emplug.survey.bounds import check_locations, check_shape, labelled, mesh_box
from emplug.survey.inductive import InductiveSurvey
from emplug.survey.stage import has_gates

_USUAL_TOLERANCE = 0.02
# Meshes serve every model whose conductivity is within this factor of the one that they were designed for.
_NEAR, _PLANS = 4.0, 3
_DEFAULTS = {
    "discretization": "mfv",
    "linear_solver": "auto",
    "stepper": "rational-krylov",
    "basis": None,
    "primary": None,
}
_OWN = "simulation", "tolerance", "upscaler", "heightMap", "checks", "report", "solve_tolerance", "progress"
_SIMPEGS = "sensitivity_path", "counter", "verbose"


@dataclasses.dataclass
class _Plan:
    logs: np.ndarray
    tiles: list[Tile]
    error: float | None = None


class TiledSimulation(BaseSimulation):
    """A simulation whose mesh only holds the model. Each sounding, or group of near ones, gets a mesh of its own.

    Parameters
    ----------
    simulation : FDEMSimulation, TDEMSimulation or NSEMSimulation
        Gives the mesh, the survey, the map and the methods. Beyond its mesh, the outermost cells go on for ever. Its
        `memory_budget` is for all tiles' rows of J together, and what does not fit goes to a temporary file.
    tolerance : float
        The relative error that the tiles' meshes may leave in each datum, from 0.002 to 0.3.
    upscaler : str or Upscaler
        Moves the model onto each tile's cells.
    heightMap : simpeg.maps.IdentityMap, optional
        From the model to the metres by which each source is raised, with its receivers.
    checks : int
        The number of tiles that are compared with finer ones whenever the meshes are designed.

    Attributes
    ----------
    report : Report
        Of the last call that had to solve. Its ``error_estimate`` is the largest relative error of a datum.

    Warns
    -----
    AccuracyWarning
        Naming the soundings whose tiles miss the tolerance after they have been refined.

    Examples
    --------
    >>> tiled = emplug.TiledSimulation(emplug.FDEMSimulation(mesh, survey, sigmaMap=mapping), tolerance=0.02)
    >>> data = tiled.dpred(model)
    >>> gradient = tiled.Jtvec(model, data - observed)
    """

    #: `fields` keeps the rows of J, so that `Jvec` and `Jtvec` solve nothing.
    stores_jacobian = True

    def __init__(
        self,
        simulation: Any,
        tolerance: float = _USUAL_TOLERANCE,
        *,
        upscaler: str | Upscaler = "series-parallel",
        heightMap: Any = None,
        checks: int = 4,
    ) -> None:
        if not isinstance(simulation, PluggableSimulation) or simulation.survey is None:
            raise InputError(f"A {type(simulation).__name__} cannot be tiled. Give one of emplug's, with a survey.")
        self.simulation: Any = simulation
        self.tolerance, self.upscaler, self.heightMap, self.checks = tolerance, upscaler, heightMap, checks
        self.report, self.progress = Report(), simulation.progress
        self.solve_tolerance: float | None = None
        self._known: tuple[Hashable, InductiveSurvey | None] | None = None
        self._plans: list[_Plan] = []
        self._forget()
        super().__init__(survey=simulation.survey)
        self._check_settings()

    def _forget(self) -> None:
        self._grid: ModelGrid | None = None
        self._last: tuple[Any, TiledFields] | None = None
        self._budget: Budget | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_grid": None, "_last": None, "_budget": None}

    def __getattr__(self, name: str) -> Any:
        if name[0] != "_" and "simulation" in vars(self) and (name.endswith("Map") or name in _SHARED):
            return getattr(self.simulation, name)
        raise AttributeError(f"TiledSimulation has no {name!r}. The simulation that it wraps is `simulation`.")

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] == "_" or name in _OWN + _SIMPEGS:
            super().__setattr__(name, value)
        elif hasattr(self.simulation, name):
            setattr(self.simulation, name, value)
        else:
            raise AttributeError(f"Neither TiledSimulation nor the simulation that it wraps has {name!r}.")

    @property
    def survey(self) -> Any:
        return self.simulation.survey

    @property
    def model(self) -> Any:
        return self.simulation.model

    def _check_settings(self) -> None:
        if not (isinstance(self.tolerance, float) and 0.002 <= self.tolerance <= 0.3):
            raise InputError(f"A tolerance of {self.tolerance!r} will not do. Give a share from 0.002 to 0.3.")
        if not isinstance(self.checks, int) or self.checks < 0:
            raise InputError(f"`checks` is {self.checks!r}. Give the number of tiles to check, or 0.")
        if self.heightMap is not None and getattr(self.heightMap, "shape", [0])[0] != self.survey.nSrc:
            raise InputError(
                f"heightMap must be a SimPEG map that gives each of the {self.survey.nSrc} sources a value."
            )
        if "muMap" in active_maps(self.simulation) or "muiMap" in active_maps(self.simulation):
            raise InputError("Tiles cannot invert for permeability. Give mu= as values.")
        self.upscaler = resolve(self.upscaler, Upscaler)  # type: ignore[type-abstract]

    def fields(self, m: Any = None) -> TiledFields:
        """Solve every tile, and keep its rows of J if the simulation has a map."""
        return self._solved(m, self.simulation.needs_model and not self.simulation.forward_only)

    def dpred(self, m: Any = None, f: Any = None) -> np.ndarray:
        """The survey's data, from the fields `f` if they are given."""
        return (self._solved(m, False) if f is None else _checked(f)).data.copy()

    def Jvec(self, m: Any, v: Any, f: Any = None) -> np.ndarray:
        """J v: the change of the data along the change `v` of the model."""
        return self._with_rows(m, f).times(checked_vector(v, self.model.size, "Jvec", "model parameter"))

    def Jtvec(self, m: Any, v: Any, f: Any = None) -> np.ndarray:
        """J' v: the gradient of ``v @ data`` with respect to the model."""
        f = self._with_rows(m, f)
        return f.transpose_times(checked_vector(v, len(f.data), "Jtvec", "datum"))

    def jacobian(self, m: Any = None, f: Any = None) -> Jacobian:
        """As `FDEMSimulation.jacobian`. Every row is computed here, and its products solve nothing."""
        f = self._with_rows(m, f)
        return Jacobian(_Stored(self.survey), self.model, f, lambda _, fields: fields.blocks())

    def getJ(self, m: Any, f: Any = None) -> np.ndarray:
        """The dense Jacobian, shaped (data, parameters)."""
        f = self._with_rows(m, f)
        if (needed := 8 * len(f.data) * self.model.size) > free_memory():
            raise InsufficientMemoryError(
                f"J takes {needed / 2**30:.1f} GiB on the model's cells, more than is free. Use jacobian(model)."
            )
        dense = np.zeros((len(f.data), self.model.size))
        for rows, columns, values in f.blocks():
            dense[np.ix_(rows, columns)] = values
        return dense

    def getJtJdiag(self, m: Any, W: Any = None, f: Any = None) -> np.ndarray:
        """The diagonal of J' W' W J, for diagonal data weights `W`."""
        f = self._with_rows(m, f)
        weights, diagonal = diagonal_weights(W, len(f.data)), np.zeros(self.model.size)
        for rows, columns, values in f.blocks():
            diagonal[columns] += weights[rows] ** 2 @ values**2
        return diagonal

    def key(self) -> Hashable:
        """As `FDEMSimulation.key`. Meshes for a far model may be new, so its data repeat only within the tolerance."""
        return self._survey_key()[0], fixed_inputs(self.simulation), *map(id, self._maps())

    def settle(self, m: Any = None) -> None:
        """Design the meshes for the model `m`, unless those of a near model serve."""
        self._set(m)
        if self._last is None or not self._is_last(self._signature(), False):
            self._planned(read_materials(self.simulation, self._own_model()))

    def split(self, count: int) -> list[list[int]]:
        """Part the sources into so many groups of neighbours, for `DistributedSimulation`. Call `settle` first."""
        order = list(dict.fromkeys(n for tile in self._plans[0].tiles for n in tile.sources.tolist()))
        places = [shapes.key(s) if shapes.of(s) else n for n, s in enumerate(self.survey.source_list)]
        ranks = {place: n for n, place in enumerate(dict.fromkeys(places[n] for n in order))}
        groups: dict[int, list[int]] = {}
        for n in sorted(order):
            groups.setdefault(ranks[places[n]] * count // len(ranks), []).append(n)
        return list(groups.values())

    def part(self, indices: Sequence[int]) -> "TiledSimulation":
        """As `FDEMSimulation.part`. The copy keeps the meshes that have been designed."""
        other, chosen = copy.copy(self), np.arange(self.survey.nSrc)[list(indices)]
        other.simulation = self.simulation.part(indices)
        if self.heightMap is not None:
            other.heightMap = maps.Projection(self.survey.nSrc, chosen) * self.heightMap
        counts = np.array([source.nD for source in self.survey.source_list])
        places, shifts = np.full(len(counts), -1), np.zeros(len(counts), int)
        places[chosen] = np.arange(len(chosen))
        shifts[chosen] = np.cumsum(counts[chosen]) - np.cumsum(counts)[chosen]

        def renumbered(tile: Tile) -> Tile:
            own = tile.kept(places[tile.sources] >= 0)
            own.data, own.sources = own.data + shifts[own.sources], places[own.sources]
            return own

        plans = self._plans if self._known and self._known[0] == self._survey_key()[0] else []
        other._known = other._survey_key()
        other._plans = [
            _Plan(plan.logs, [renumbered(t) for t in plan.tiles if places[t.sources].max() >= 0], plan.error)
            for plan in plans
        ]
        return other

    def check(self, m: Any = None) -> float:
        """Compare some tiles with finer ones now, and warn of the soundings that miss the tolerance.

        Parameters
        ----------
        m : (parameters,) array, optional

        Returns
        -------
        float
            The largest estimated relative error of a datum.
        """
        self._set(m)
        plan, ground = self._planned(read_materials(self.simulation, self._own_model()))
        task = Task(ground, self.upscaler, 1e-3, self._raised(), None)  # type: ignore[arg-type]
        self._checked(plan, self._answers(plan.tiles, task), task, refine=False)
        self.report.error_estimate = plan.error
        return plan.error or 0.0

    def _set(self, m: Any) -> None:
        self._check_settings()
        if m is not None:
            set_model(self.simulation, m)

    def _own_model(self) -> np.ndarray | None:
        return None if self.model is None else self.model.copy()

    def _maps(self) -> list[Any]:
        return [*active_maps(self.simulation).values(), self.heightMap]

    def _raised(self) -> np.ndarray | None:
        return None if self.heightMap is None else np.asarray(self.heightMap * self.model, float)

    def _survey_key(self) -> tuple[Hashable, InductiveSurvey | None]:
        """All but the conductivity that decides the meshes, and the survey for the tuned path if that serves."""
        simulation, mesh = self.simulation, self.simulation.mesh
        methods = {role: getattr(simulation, role) for role in _DEFAULTS if getattr(simulation, role, None) is not None}
        usual = all(m.name == _DEFAULTS[role] and m.options == type(m)().options for role, m in methods.items())
        plain = np.all(simulation.mu == mu_0) and getattr(simulation, "permittivity", None) is None
        tuned = (
            usual and plain and getattr(simulation, "time_steps", None) is None and self.upscaler.least_components < 6
        )  # type: ignore[union-attr]
        survey = InductiveSurvey.of(self.survey, getattr(simulation, "t0", 0.0)) if tuned else None
        if survey is not None and self._known and self._known[1] and survey.key == self._known[1].key:
            survey = self._known[1]
        settings = (
            self.tolerance,
            repr(self.upscaler),
            *map(repr, methods.values()),
            mesh.n_cells,
            mesh_box(mesh).tobytes(),
        )
        if survey is not None:
            return (settings, survey.key, *(h.tobytes() for h in mesh.h)), survey
        more = (getattr(simulation, name, None) for name in ("mu", "permittivity", "time_steps"))
        return (settings, self._general_key(), *(np.asarray(x, float).tobytes() for x in more)), None

    def _general_key(self) -> Hashable:
        def state(thing: Any) -> tuple:
            return tuple(v.tobytes() if isinstance(v, np.ndarray) else repr(v) for v in vars(thing).values())

        if not has_gates(self.survey):
            return self.simulation.key()[2]  # type: ignore[index]
        listed = self.survey.source_list
        return tuple((shapes.key(s), state(s.waveform), *map(state, s.receiver_list)) for s in listed)

    def _signature(self) -> tuple:
        return self.key(), self._maps(), None if self.model is None else self.model.tobytes()

    def _is_last(self, signature: tuple, rows: bool) -> bool:
        if self._last is None or (rows and self._last[1].shelf is None):
            return False
        return self._last[0][0] == signature and (self._last[0][1] or 0) <= (self.solve_tolerance or 0)

    def _planned(self, materials: Materials) -> tuple[_Plan, Ground]:
        if self._grid is None or self._grid.mesh is not self.simulation.mesh:
            self._grid = ModelGrid(self.simulation.mesh)
        if materials.conductivity.values.shape[1] == 6:
            raise InputError("Tiles take a conductivity along the axes, not a full tensor. Use the simulation itself.")
        ground, known = Ground(self._grid, materials.conductivity.values), self._survey_key()
        if self._known is None or known[0] != self._known[0]:
            self._check_inside()
            self._known, self._plans = known, []
        distances = [abs(plan.logs - ground.logs).max() for plan in self._plans]
        if min(distances, default=np.inf) <= np.log(_NEAR):
            self._plans.insert(0, self._plans.pop(int(np.argmin(distances))))
            return self._plans[0], ground
        fineness, survey = np.sqrt(_USUAL_TOLERANCE / self.tolerance), known[1]
        with threads.serial_blas():
            if survey is not None and len(survey.pair):
                tiles: Any = sounding_tiles(survey, coil_pairs(survey, ground, self._named), ground, fineness)
            else:
                fixed = {"mu": 1 / materials.inverse_permeability.values} if np.any(self.simulation.mu != mu_0) else {}
                fixed |= {"permittivity": materials.permittivity.values} if materials.permittivity else {}
                recipe = Recipe.of(self.simulation, {n: self._grid.spread(v.ravel("F")) for n, v in fixed.items()})
                tiles = general_tiles(self.survey, recipe, ground, fineness)
        self._plans = [_Plan(ground.logs.astype(np.float16), tiles), *self._plans][:_PLANS]
        return self._plans[0], ground

    def _check_inside(self) -> None:
        box = mesh_box(self.simulation.mesh)
        for n, (source, label, listed) in enumerate(labelled(self.survey)):
            label = self._named(n) if hasattr(source, "name") else label
            check_shape(box, source, label)
            for receiver, _ in listed:
                check_locations(box, np.reshape(receiver.locations, (-1, 3)), f"A receiver of {label}")

    def _named(self, n: int) -> str:
        source = self.survey.source_list[n]
        if shapes.of(source) is None:
            return f"Source {n} at {source.frequency:g} Hz"
        place = ", ".join(f"{x:.10g}" for x in np.round(np.atleast_2d(source.location).mean(axis=0), 1))
        return f"{getattr(source, 'name', f'Source {n}')} at ({place})"

    def _with_rows(self, m: Any, f: Any) -> TiledFields:
        if not self.simulation.needs_model:
            raise InputError("Sensitivities need a map and a model. Give sigmaMap= or rhoMap=, and pass the model.")
        return f if f is not None and _checked(f).shelf is not None else self._solved(m, True)

    def _solved(self, m: Any, rows: bool) -> TiledFields:
        self._set(m)
        if self._is_last(signature := self._signature(), rows):
            return self._last[1]  # type: ignore[index]
        self._last, model, report = None, self._own_model(), Report()
        with report.stage("meshes"):
            plan, ground = self._planned(materials := read_materials(self.simulation, model))
        task = Task(ground, self.upscaler, self.solve_tolerance, self._raised(), self._shelf() if rows else None)  # type: ignore[arg-type]
        with report.stage("tiles"):
            answers = self._answers(plan.tiles, task)
        if plan.error is None and self.checks and self.solve_tolerance is None and answers:
            with report.stage("checks"):
                self._checked(plan, answers, task, refine=True)
        raising = None if self.heightMap is None else sp.csr_array(self.heightMap.deriv(model))
        derivatives = materials.conductivity.jacobian, raising
        fields = TiledFields(self._grid, ground, list(plan.tiles), answers, derivatives, task.shelf)  # type: ignore[arg-type]
        if not np.isfinite(fields.data).all():
            raise InputError("A tile gave NaN or infinity. Look for extreme conductivities, or a coil on its receiver.")
        self._last, self.report = (
            ((signature, self.solve_tolerance), fields),
            self._reported(report, plan, answers, task),
        )
        return fields

    def _shelf(self) -> Any:
        wanted = self.simulation.memory_budget
        if self._budget is None or (wanted is not None and wanted != self._budget.limit):
            self._budget = Budget(min(free_memory() / 2, 2**32) if wanted is None else parse_bytes(wanted))
        return self._budget.shelf()

    def _answers(self, tiles: Sequence[Tile], task: Task) -> list[TileAnswer]:
        with tqdm(total=len(tiles), unit="tile", disable=not self.progress, leave=False) as bar:

            def solve(tile: Tile) -> TileAnswer:
                answer = tile.solve(task)
                bar.update()
                return answer

            return each_tile(solve, tiles, tiles)

    def _checked(self, plan: _Plan, answers: list[TileAnswer], task: Task, refine: bool) -> None:
        """Refine the tiles that miss the tolerance, in `plan` and in `answers`, and warn of those that still do."""
        with threads.serial_blas():
            errors = estimate_errors(plan.tiles, answers, task, max(self.checks, 1))
        poor = [n for n, own in enumerate(errors) if own.max() > self.tolerance]
        for n in poor if refine else ():
            factor, left = refinement(errors[n].max(), self.tolerance)
            plan.tiles[n], errors[n] = (
                plan.tiles[n].redesigned(task.ground, factor * plan.tiles[n].fineness),
                left * errors[n],
            )
        for n, answer in zip(poor, self._answers([plan.tiles[n] for n in poor] * refine, task), strict=False):
            answers[n] = answer
        plan.error = float(max(own.max() for own in errors))
        missed = sorted((-e, s) for n in poor for e, s in zip(errors[n], plan.tiles[n].sources, strict=True))
        if names := list(dict.fromkeys(self._named(s) for e, s in missed if -e > self.tolerance)):
            warnings.warn(
                f"The tiles of {len(names):,} sources may be off by up to {100 * plan.error:.2g} %, over the tolerance of "
                f"{100 * self.tolerance:.2g} %: {'; '.join(names[:5])}{' and more' * (len(names) > 5)}. The ground "
                "changes sharply there. A smaller tolerance makes finer tiles.",
                AccuracyWarning,
                stacklevel=5,
            )

    def _reported(self, report: Report, plan: _Plan, answers: list[TileAnswer], task: Task) -> Report:
        tuned, cells = self._known and self._known[1], [tile.cells for tile in plan.tiles] or [0]
        own = {role: method.name for role in _DEFAULTS if (method := getattr(self.simulation, role, None))}
        report.methods = {"tiles": "tuned" if tuned else "general", "upscaler": task.upscaler.name} | (
            {} if tuned else own
        )
        steps, spilt = max((answer.steps for answer in answers), default=0), task.shelf and task.shelf.on_disk
        report.details["tiles"] = (
            f"{len(plan.tiles):,} of {min(cells):,} to {max(cells):,} cells, at most {steps} steps"
        )
        report.details["tiles"] += f", {spilt / 2**30:.2g} GiB of rows on disk" if spilt else ""
        report.unknowns = report.fine_unknowns = 3 * max(cells)
        report.error_estimate, report.stored_bytes = plan.error, task.shelf.in_memory if task.shelf else 0
        return report


_SHARED = "mesh", "solver", "solver_opts", "memory_budget", "forward_only", "storeJ", "sigma", "rho", "t0"


class _Stored:
    """Gives `Jacobian` products that need only the fields, and so outlast any change of the simulation."""

    def __init__(self, survey: Any) -> None:
        self.survey = survey

    def key(self) -> None:
        return None

    def Jvec(self, m: np.ndarray, v: Any, f: TiledFields) -> np.ndarray:
        return f.times(checked_vector(v, m.size, "J", "model parameter"))

    def Jtvec(self, m: np.ndarray, v: Any, f: TiledFields) -> np.ndarray:
        return f.transpose_times(checked_vector(v, len(f.data), "J.T", "datum"))


def _checked(f: Any) -> TiledFields:
    if not isinstance(f, TiledFields):
        raise InputError(f"f is a {type(f).__name__}. Give what this simulation's fields() returned, or leave it out.")
    return f
