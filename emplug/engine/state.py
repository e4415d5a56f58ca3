"""The state behind a simulation: its methods, its caches and its report."""

import copy
import inspect
import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from discretize.base import BaseMesh
from simpeg.utils import PerformanceWarning, get_default_solver

from emplug import simpeg_private
from emplug.engine.model import fixed_inputs, read_materials, set_model
from emplug.engine.prepared import Configuration, PreparedDiscretization, prepare_basis, survey_points
from emplug.engine.roles import Role
from emplug.engine.solving import BLOCK_BYTES
from emplug.errors import InputError, suggestion
from emplug.interfaces.capabilities import check_system
from emplug.interfaces.discretization import Discretization
from emplug.interfaces.mix import Mix
from emplug.interfaces.primary_field import Background
from emplug.interfaces.reduced_basis import Reducer
from emplug.interfaces.system import System
from emplug.numerics.materials import Materials
from emplug.runtime.memory import Cache, Store, free_memory, parse_bytes
from emplug.runtime.report import Report
from emplug.simpeg_private import SOLVER

_IMPORTS_BYTES = 0.3 * 2**30


@dataclass(eq=False)
class DiscretizedModel:
    """One model's system. `data` may keep its data, after a key of the survey that they are for."""

    system: System
    materials: Materials
    model: np.ndarray | None
    data: tuple[tuple, np.ndarray] | None = None


class PluggableSimulation(simpeg_private.FormulationOfMethod):
    """Goes before a SimPEG electromagnetic simulation among a class's bases."""

    mesh: Any
    model: Any
    survey: Any
    #: The relative error that iterative solves at frequencies may leave in the data, in place of their own `tolerance`.
    #: An inversion loosens it while its misfit is high. Setting it keeps the last fields as starting points.
    solve_tolerance: float | None = None
    discretization, basis, primary, linear_solver = Role(), Role(), Role(), Role()

    def __init__(
        self,
        mesh: BaseMesh,
        survey: Any,
        mix: Mix,
        memory_budget: float | str | None,
        progress: bool,
        **kwargs: Any,
    ) -> None:
        self._check_keywords(kwargs)
        self._mix = mix
        self._background: tuple[Configuration, Background] | None = None
        self._prepared: PreparedDiscretization | None = None
        self.discretization.check_mesh(mesh)
        self.memory_budget, self.progress, self.report = memory_budget, progress, Report()
        model = kwargs.pop("model", None)
        with warnings.catch_warnings():
            # SimPEG's advice on its own solver does not apply: that one sees only the regularisation.
            warnings.simplefilter("ignore", PerformanceWarning)
            warnings.filterwarnings("ignore", "Simulations using permittivity")
            kwargs["solver"] = kwargs.get("solver") or _default_solver()
            super().__init__(mesh=mesh, survey=survey, **kwargs)  # type: ignore[call-arg]
        self._check_mix(mix)
        if model is not None:
            set_model(self, model)

    def _check_mix(self, mix: Mix) -> None:
        """Refuse methods that suit each other, but not this simulation."""
        if getattr(self, "permittivity", None) is not None:
            mix.check_permittivity()

    def _use(self, mix: Mix) -> None:
        self._check_mix(mix)
        self._mix = mix
        self._forget()

    def _check_keywords(self, kwargs: dict[str, Any]) -> None:
        known = {name for base in type(self).__mro__ for name in inspect.signature(base.__init__).parameters}  # type: ignore[misc]
        known -= {"self", "args", "kwargs"}
        for name in kwargs.keys() - known:
            raise InputError(f"{type(self).__name__} has no argument {name!r}. {suggestion(name, known)}")

    @property
    def memory_budget(self) -> float | None:
        """The bytes for what is kept between solves, or None for half of the free memory."""
        return self._memory_budget

    @memory_budget.setter
    def memory_budget(self, amount: float | str | None) -> None:
        self._memory_budget = None if amount is None else parse_bytes(amount)
        self._forget()

    def settle(self, m: Any = None) -> None:
        """Let the methods derive from `m` what they would derive from the first model, such as a background."""
        self._problem_of(m)

    def key(self) -> Hashable:
        """Sum up everything but the model that decides the data.

        Returns
        -------
        hashable
            It equals an earlier key of this simulation unless the mesh, the survey, a method, an option, a map or
            a fixed property has changed. So what was computed under that key still holds.
        """
        maps = tuple(simpeg_private.active_maps(self).values())
        methods = (getattr(self, role) for role in self._mix.methods)
        return Configuration(self.mesh, *methods, others=maps), fixed_inputs(self), self._survey_key()

    def part(self, indices: Sequence[int]) -> Self:
        """Copy this simulation, with only some of its sources.

        The copy shares nothing but the mesh, and gives those sources the data that they have here. If a method
        derives something from the first model, such as a background, call `settle` first.

        Parameters
        ----------
        indices : sequence of int
            Places in ``survey.source_list``.

        Returns
        -------
        simulation
        """
        other = copy.deepcopy(self, {id(self.mesh): self.mesh})
        other.keep_sources(indices)
        return other

    def keep_sources(self, indices: Sequence[int]) -> None:
        """Drop the other sources from the survey. A coarse mesh or a section still suits all of them."""
        self._whole = self._whole_survey
        self.survey = type(self.survey)([self.survey.source_list[n] for n in indices])

    _whole: Any = None

    def _survey_key(self) -> tuple:
        """Equal for surveys that give the same data."""
        raise NotImplementedError

    @property
    def _solved_survey(self) -> Any:
        """The sources that are solved for, each with receivers whose data are linear in its field."""
        return self.survey

    @property
    def _whole_survey(self) -> Any:
        return self._solved_survey if self._whole is None else self._whole

    def estimate_memory(self, m: Any = None) -> float:
        """Roughly the bytes that the whole process needs for `dpred` with `forward_only`. Nothing is solved."""
        pencil = self._problem_of(m).system.pencil
        cost = self._mix.fine_solver.cost(pencil, 1.0 if self._mix.stepper else 1j)
        solver = 0.0 if cost is None else cost.memory
        columns = min(3 * 16 * pencil.size * self._solved_survey.nSrc, max(BLOCK_BYTES, 3 * 16 * pencil.size))
        return _IMPORTS_BYTES + solver + columns + (self.basis.memory(pencil) if self.basis else 0)

    def _forget(self) -> None:
        """Drop all that can be computed again."""
        vars(self).update(_CACHES, _guesses={}, _adjoints={})

    _problem: Any
    _tapes: tuple[DiscretizedModel, tuple, list] | None
    _configuration: Configuration | None
    _reducer: tuple[Configuration, np.ndarray, Reducer] | None
    _kept: Store | None
    _guesses: dict[Any, np.ndarray]
    _adjoints: dict[Any, np.ndarray]
    _stored_j: tuple[Any, np.ndarray] | None
    _diagonal: tuple[Any, np.ndarray] | None

    def __getstate__(self) -> dict[str, Any]:
        # Without Pardiso, SimPEG's default solver is a class that does not pickle.
        solver = {SOLVER: None} if vars(self)[SOLVER] is _default_solver() else {}
        return {**vars(self), **_CACHES, **solver, "_guesses": {}, "_adjoints": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | {SOLVER: state[SOLVER] or _default_solver()})

    @property
    def _store(self) -> Store:
        if self._kept is None:
            self._kept = Store(free_memory() / 2 if self.memory_budget is None else self.memory_budget)
        return self._kept

    def _problem_of(self, m: Any) -> Any:
        """The problem of the model `m`, or of the current one.

        SimPEG keeps its caches while `np.allclose` holds, and never sees an array that changed in place.
        So compare the values themselves, exactly, at every call.
        """
        if m is not None:
            set_model(self, m)
        model = None if self.model is None else self.model.copy()
        materials = read_materials(self, model)
        maps = simpeg_private.active_maps(self).values()
        self._check_mix(self._mix)
        survey = self._whole_survey
        method = self._prepared_discretization(materials, survey)
        configuration = Configuration(self.mesh, *self._mix.methods.values(), others=(method, *maps))
        if self._problem is None or configuration != self._configuration or not _same(self._problem, materials, model):
            if configuration != self._configuration:
                self._guesses, self._adjoints, self._store.cache = {}, {}, Cache(self._store.cache.limit)
            self._store.clear()
            self._stored_j = self._diagonal = self._tapes = None
            simpeg_private.clear_matrices(self)
            system = self._discretize(method, materials, survey)
            check_system(self.discretization, system)
            self._problem = self._new_problem(system, materials, model)
            self._configuration = configuration
        if self._background is not None:
            self._background[1].expect(survey)
        return self._problem

    def _new_problem(self, system: System, materials: Materials, model: np.ndarray | None) -> DiscretizedModel:
        return DiscretizedModel(system, materials, model)

    def _prepared_discretization(self, materials: Materials, survey: Any) -> Discretization:
        if self._prepared is None or self._prepared.configuration != Configuration(self.mesh, self.discretization):
            self.discretization.check_mesh(self.mesh)
            self._prepared = PreparedDiscretization(self.mesh, self.discretization, materials, survey)
        self._prepared = self._prepared.follow(survey)
        return self._prepared.method

    def _discretize(self, method: Discretization, materials: Materials, survey: Any) -> System:
        if (primary := self._mix.primary) is None:
            self._background = None
            return method.discretize(self.mesh, materials)
        # The background is not a cache: one that was derived from the first model must outlast that model.
        configuration = Configuration(self.mesh, primary)
        if self._background is None or self._background[0] != configuration:
            self._background = configuration, primary.prepare(self.mesh, materials)
        self._background[1].expect(survey)
        return method.discretize_anomaly(self.mesh, materials, self._background[1], self._store.cache)

    def _prepared_basis(self) -> Reducer:
        configuration, (sources, receivers) = (
            Configuration(self.mesh, self.basis),
            survey_points(self.mesh, self._whole_survey),
        )
        points = np.r_[sources, receivers]
        if self._reducer is None or self._reducer[0] != configuration or not np.array_equal(self._reducer[1], points):
            self._store.clear()
            self._reducer = configuration, points, prepare_basis(self._mix, self.mesh, sources, receivers)
        return self._reducer[2]

    def _parameters(self, m: Any) -> int:
        """The length of the model, for a call that differentiates with respect to it."""
        if m is not None:
            set_model(self, m)
        if self.model is None:
            raise InputError("Sensitivities need a map and a model. Give sigmaMap= or rhoMap=, and pass the model.")
        return int(self.model.size)

    def _sources_to_check(self, sources: Sequence[int] | None) -> list[Any]:
        count = self.survey.nSrc
        chosen = list(range(count) if sources is None else sources)
        if self.basis is None:
            raise InputError("This simulation has no basis to check. Give it one, such as basis='msfv-o'.")
        if not all(isinstance(n, int | np.integer) and -count <= n < count for n in chosen):
            raise InputError(f"check_basis takes indices of the survey's {count} sources, not {chosen}.")
        return [self.survey.source_list[n] for n in chosen]

    def _new_report(self, problem: DiscretizedModel) -> None:
        size, methods = problem.system.pencil.size, {role: method.name for role, method in self._mix.methods.items()}
        self.report = Report(methods, size, fine_unknowns=size)
        self._report_background()
        if problem.system.description:
            self.report.details["discretization"] = problem.system.description

    def _report_background(self) -> None:
        if self._background is not None:
            self.report.details["primary"] = self._background[1].description


_CACHES = {
    "_problem": None,
    "_tapes": None,
    "_configuration": None,
    "_reducer": None,
    "_kept": None,
    "_stored_j": None,
    "_diagonal": None,
}


def _default_solver() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return get_default_solver()


def _same(problem: DiscretizedModel, materials: Materials, model: np.ndarray | None) -> bool:
    old = problem.materials
    return (
        np.array_equal(problem.model, model)  # type: ignore[arg-type]
        and np.array_equal(old.conductivity.values, materials.conductivity.values)
        and np.array_equal(old.inverse_permeability.values, materials.inverse_permeability.values)
        and np.array_equal(getattr(old.permittivity, "values", ()), getattr(materials.permittivity, "values", ()))
    )
