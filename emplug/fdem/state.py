"""The state behind a simulation: its methods, its caches and its report."""

import inspect
import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from simpeg.utils import PerformanceWarning, get_default_solver

from emplug.errors import InputError, suggestion
from emplug.fdem.problem import Problem
from emplug.interfaces import Discretization, LinearSolver
from emplug.materials import Materials
from emplug.memory import Store, free_memory, parse_bytes
from emplug.method import check_mix
from emplug.model import read_materials, set_model
from emplug.registry import resolve
from emplug.report import Report
from emplug.solving import Solves


class PluggableSimulation:
    """Goes before a SimPEG electromagnetic simulation among a class's bases."""

    mesh: Any
    model: Any

    def __init__(
        self,
        mesh: BaseMesh,
        survey: Any,
        discretization: str | Discretization,
        linear_solver: str | LinearSolver,
        memory_budget: float | str | None,
        progress: bool,
        **kwargs: Any,
    ) -> None:
        self._check_keywords(kwargs)
        self._choose(discretization, linear_solver)
        self.discretization.check_mesh(mesh)
        self.memory_budget, self.progress, self.report = memory_budget, progress, Report()
        model = kwargs.pop("model", None)
        with warnings.catch_warnings():
            # SimPEG's advice on its own solver does not apply: that one sees only the regularisation.
            warnings.simplefilter("ignore", PerformanceWarning)
            kwargs["solver"] = kwargs.get("solver") or get_default_solver()
            super().__init__(mesh=mesh, survey=survey, **kwargs)  # type: ignore[call-arg]
        if model is not None:
            set_model(self, model)

    def _check_keywords(self, kwargs: dict[str, Any]) -> None:
        known = {name for base in type(self).__mro__ for name in inspect.signature(base.__init__).parameters}  # type: ignore[misc]
        known -= {"self", "args", "kwargs"}
        for name in kwargs.keys() - known:
            raise InputError(f"{type(self).__name__} has no argument {name!r}. {suggestion(name, known)}")

    def _choose(self, discretization: str | Discretization, linear_solver: str | LinearSolver) -> None:
        methods = resolve(discretization, Discretization), resolve(linear_solver, LinearSolver)  # type: ignore[type-abstract]
        check_mix(*methods)
        self._discretization, self._linear_solver = methods
        self._forget()

    @property
    def discretization(self) -> Discretization:
        """The method that turns the mesh and the model into a linear system."""
        return self._discretization

    @discretization.setter
    def discretization(self, method: str | Discretization) -> None:
        self._choose(method, self.linear_solver)

    @property
    def linear_solver(self) -> LinearSolver:
        """The method that solves the linear systems."""
        return self._linear_solver

    @linear_solver.setter
    def linear_solver(self, method: str | LinearSolver) -> None:
        self._choose(self.discretization, method)

    @property
    def memory_budget(self) -> float | None:
        """The bytes for what is kept between solves, or None for half of the free memory."""
        return self._memory_budget

    @memory_budget.setter
    def memory_budget(self, amount: float | str | None) -> None:
        self._memory_budget = None if amount is None else parse_bytes(amount)
        self._forget()

    @property
    def _formulation(self) -> str:
        return self.discretization.formulation

    def _forget(self) -> None:
        """Drop all that can be computed again."""
        vars(self).update(_CACHES, _guesses={})

    _problem: Problem | None
    _setting: tuple
    _kept: Store | None
    _guesses: dict[Any, np.ndarray]
    _jacobian: tuple[Any, np.ndarray] | None
    _diagonal: tuple[Any, np.ndarray] | None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), **_CACHES, "_guesses": {}}

    @property
    def _store(self) -> Store:
        if self._kept is None:
            self._kept = Store(free_memory() / 2 if self.memory_budget is None else self.memory_budget)
        return self._kept

    def _problem_of(self, m: Any) -> Problem:
        """The problem of the model `m`, or of the current one.

        SimPEG keeps its caches while `np.allclose` holds, and never sees an array that changed in place.
        So compare the values themselves, exactly, at every call.
        """
        if m is not None:
            set_model(self, m)
        model = None if self.model is None else self.model.copy()
        materials = read_materials(self, model)
        maps = [getattr(self, f"_{name}") for name in sorted(self._act_map_names)]  # type: ignore[attr-defined]
        options = [value for method in (self.discretization, self.linear_solver) for value in method.options.values()]
        setting = (self.mesh, *maps, *options)
        same_setting = len(setting) == len(self._setting) and all(map(lambda a, b: a is b, setting, self._setting))
        if self._problem is None or not same_setting or not _same(self._problem, materials, model):
            if not self._setting or self._setting[0] is not self.mesh:
                self.discretization.check_mesh(self.mesh)
                self._guesses = {}
            self._store.clear()
            self._jacobian = self._diagonal = None
            for name in ("sigma", "rho", "mu", "mui"):
                for cached in getattr(self, f"_clear_on_{name}_update"):
                    vars(self).pop(cached, None)
            self._problem = Problem(self.discretization.discretize(self.mesh, materials), materials, model)
            self._setting = setting
        return self._problem

    def _parameters(self, m: Any) -> int:
        """The length of the model, for a call that differentiates with respect to it."""
        if m is not None:
            set_model(self, m)
        if self.model is None:
            raise InputError("Sensitivities need a map and a model. Give sigmaMap= or rhoMap=, and pass the model.")
        return int(self.model.size)

    def _solves(self, problem: Problem, keep: bool) -> Solves:
        """Start a new report."""
        pencil = problem.system.pencil
        methods = {"discretization": self.discretization.name, "linear_solver": self.linear_solver.name}
        self.report = Report(methods, pencil.size)
        return Solves(pencil, self.linear_solver, self._store, self.report, keep, self.progress)


_CACHES = {"_problem": None, "_setting": (), "_kept": None, "_jacobian": None, "_diagonal": None}


def _same(problem: Problem, materials: Materials, model: np.ndarray | None) -> bool:
    old = problem.materials
    return (
        np.array_equal(problem.model, model)  # type: ignore[arg-type]
        and np.array_equal(old.conductivity.values, materials.conductivity.values)
        and np.array_equal(old.inverse_permeability.values, materials.inverse_permeability.values)
    )
