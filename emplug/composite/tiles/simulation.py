"""`emplug.TiledSimulation`."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from simpeg import maps
from simpeg.simulation import BaseSimulation

from emplug.composite.tiles.checking import checked_error
from emplug.composite.tiles.fields import TiledFields, solve_tiles
from emplug.composite.tiles.ground import Ground, ModelGrid
from emplug.composite.tiles.planner import USUAL_TOLERANCE, Demand, Planner, TilePlan, named
from emplug.composite.tiles.storage import Budget
from emplug.composite.tiles.tile import Task, TileAnswer
from emplug.engine.invertible import checked_vector, diagonal_weights
from emplug.engine.jacobian import Jacobian
from emplug.engine.model import fixed_inputs, read_materials, set_model
from emplug.engine.state import PluggableSimulation
from emplug.errors import InputError, InsufficientMemoryError
from emplug.interfaces.registry import resolve
from emplug.interfaces.upscaler import Upscaler
from emplug.numerics.materials import Materials
from emplug.runtime.memory import free_memory
from emplug.runtime.report import Report
from emplug.simpeg_private import active_maps
from emplug.survey import shapes

_OWN = "simulation", "tolerance", "upscaler", "heightMap", "checks", "report", "solve_tolerance", "progress"
_SHARED = "mesh", "solver", "solver_opts", "memory_budget", "forward_only", "storeJ", "sigma", "rho", "t0"
_SIMPEGS = "sensitivity_path", "counter", "verbose"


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
    #: The relative change of the tiles' fields at which their solves stop, if an inversion has loosened it.
    solve_tolerance: float | None = None

    def __init__(
        self,
        simulation: Any,
        tolerance: float = USUAL_TOLERANCE,
        *,
        upscaler: str | Upscaler = "series-parallel",
        heightMap: Any = None,
        checks: int = 4,
    ) -> None:
        if not isinstance(simulation, PluggableSimulation) or simulation.survey is None:
            raise InputError(f"A {type(simulation).__name__} cannot be tiled. Give one of emplug's, with a survey.")
        self.simulation: Any = simulation
        self.upscaler: Any = upscaler
        self.tolerance, self.heightMap, self.checks = tolerance, heightMap, checks
        self.report, self.progress = Report(), simulation.progress
        self._planner: Planner | None = None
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
        self.upscaler = resolve(self.upscaler, Upscaler)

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
        return self._key_of(self._current_planner())

    def settle(self, m: Any = None) -> None:
        """Design the meshes for the model `m`, unless those of a near model serve."""
        self._set(m)
        planner = self._current_planner()
        if not self._is_last(self._signature(planner), False):
            self._planned(planner)

    def split(self, count: int) -> list[list[int]]:
        """Part the sources into so many groups of neighbours, for `DistributedSimulation`. Call `settle` first."""
        order = list(dict.fromkeys(n for tile in self._current_planner().plans[0].tiles for n in tile.sources.tolist()))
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
        plans = self._current_planner().plans_for(self.survey, chosen)
        other._planner = Planner(Demand.of(other.simulation, self.tolerance, self.upscaler), plans)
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
        plan, ground, _ = self._planned(self._current_planner())
        task = Task(ground, self.upscaler, 1e-3, self._raised(), None)
        answers = solve_tiles(plan.tiles, task, self.progress)
        self.report.error_estimate = error = self._error(plan, answers, task, refine=False)
        return error

    def _set(self, m: Any) -> None:
        self._check_settings()
        if m is not None:
            set_model(self.simulation, m)

    def _maps(self) -> list[Any]:
        return [*active_maps(self.simulation).values(), self.heightMap]

    def _raised(self) -> np.ndarray | None:
        return None if self.heightMap is None else np.asarray(self.heightMap * self.model, float)

    def _current_planner(self) -> Planner:
        """The last one, unless the survey, the mesh or a setting has changed."""
        demand = Demand.of(self.simulation, self.tolerance, self.upscaler)
        if self._planner is None or self._planner.demand.key != demand.key:
            self._planner = Planner(demand)
        return self._planner

    def _key_of(self, planner: Planner) -> Hashable:
        return planner.demand.key, fixed_inputs(self.simulation), *map(id, self._maps())

    def _signature(self, planner: Planner) -> tuple:
        return self._key_of(planner), self._maps(), None if self.model is None else self.model.tobytes()

    def _is_last(self, signature: tuple, rows: bool) -> bool:
        if self._last is None or (rows and self._last[1].shelf is None):
            return False
        return self._last[0][0] == signature and (self._last[0][1] or 0) <= (self.solve_tolerance or 0)

    def _planned(self, planner: Planner) -> tuple[TilePlan, Ground, Materials]:
        if self._grid is None or self._grid.mesh is not self.simulation.mesh:
            self._grid = ModelGrid(self.simulation.mesh)
        materials = read_materials(self.simulation, None if self.model is None else self.model.copy())
        return *planner.plan(self.simulation, self._grid, materials), materials

    def _with_rows(self, m: Any, f: Any) -> TiledFields:
        if not self.simulation.needs_model:
            raise InputError("Sensitivities need a map and a model. Give sigmaMap= or rhoMap=, and pass the model.")
        return f if f is not None and _checked(f).shelf is not None else self._solved(m, True)

    def _solved(self, m: Any, rows: bool) -> TiledFields:
        self._set(m)
        planner = self._current_planner()
        if self._is_last(signature := self._signature(planner), rows):
            return self._last[1]  # type: ignore[index]
        self._last, report = None, Report()
        with report.stage("meshes"):
            plan, ground, materials = self._planned(planner)
        task = Task(ground, self.upscaler, self.solve_tolerance, self._raised(), self._shelf() if rows else None)
        with report.stage("tiles"):
            answers = solve_tiles(plan.tiles, task, self.progress)
        if plan.error is None and self.checks and self.solve_tolerance is None and answers:
            with report.stage("checks"):
                plan.error = self._error(plan, answers, task, refine=True)
        raising = None if self.heightMap is None else sp.csr_array(self.heightMap.deriv(self.model))
        fields = TiledFields(ground, list(plan.tiles), answers, (materials.conductivity.jacobian, raising), task.shelf)
        if not np.isfinite(fields.data).all():
            raise InputError("A tile gave NaN or infinity. Look for extreme conductivities, or a coil on its receiver.")
        self._last = (signature, self.solve_tolerance), fields
        self.report = self._reported(report, plan, answers, task)
        return fields

    def _shelf(self) -> Any:
        wanted = self.simulation.memory_budget
        if self._budget is None or (wanted is not None and wanted != self._budget.limit):
            self._budget = Budget(min(free_memory() / 2, 2**32) if wanted is None else wanted)
        return self._budget.shelf()

    def _error(self, plan: TilePlan, answers: list[TileAnswer], task: Task, refine: bool) -> float:
        settings = max(self.checks, 1), self.tolerance, refine
        return checked_error(plan.tiles, answers, task, *settings, lambda n: named(self.survey, n))

    def _reported(self, report: Report, plan: TilePlan, answers: list[TileAnswer], task: Task) -> Report:
        assert self._planner is not None
        demand, cells = self._planner.demand, [tile.cells for tile in plan.tiles] or [0]
        report.methods = {"tiles": "tuned" if demand.soundings else "general", "upscaler": task.upscaler.name}
        report.methods |= {} if demand.soundings else {role: method.name for role, method in demand.methods.items()}
        steps, spilt = max((answer.steps for answer in answers), default=0), task.shelf and task.shelf.on_disk
        report.details["tiles"] = (
            f"{len(plan.tiles):,} of {min(cells):,} to {max(cells):,} cells, at most {steps} steps"
        )
        report.details["tiles"] += f", {spilt / 2**30:.2g} GiB of rows on disk" if spilt else ""
        report.unknowns = report.fine_unknowns = 3 * max(cells)
        report.error_estimate, report.stored_bytes = plan.error, task.shelf.in_memory if task.shelf else 0
        return report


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
