"""The drop-in for SimPEG's B- and E-field time-domain simulations."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from discretize import TensorMesh
from discretize.base import BaseMesh

from emplug.engine.invertible import Invertible
from emplug.engine.reduced import record_error
from emplug.engine.roles import Role
from emplug.engine.solving import Solves
from emplug.engine.state import DiscretizedModel
from emplug.engine.unreduced import Unreduced
from emplug.errors import IncompatibleMethodsError, InputError
from emplug.interfaces import Discretization, LinearSolver, PrimaryField, ReducedBasis, TimeStepper
from emplug.interfaces.mix import Mix
from emplug.interfaces.transient import Unknown
from emplug.runtime.memory import Store
from emplug.simpeg_private import FluxSimulation
from emplug.survey.stage import has_gates
from emplug.tdem import checks
from emplug.tdem.experiments import WaveformGroup, experiments_of, gates_of, key_of, last_lag, schedule_of, waveform_of
from emplug.tdem.fields import TransientFields
from emplug.tdem.reduced import basis_errors, basis_shift, outermost
from emplug.tdem.sensitivity import LinearisedBlock, TransientSensitivity
from emplug.tdem.source_block import SteppedSystem
from emplug.tdem.stepping import Stepping, source_blocks


class TDEMSimulation(Invertible, FluxSimulation):
    """Time-domain electromagnetics: curl (1/mu) curl e + sigma de/dt = -dj/dt, with natural boundaries.

    Parameters
    ----------
    mesh : discretize.TensorMesh or discretize.TreeMesh
    survey : simpeg.electromagnetics.time_domain.Survey, optional
    stepper : str or TimeStepper
    time_steps : array or list of (length, count), optional
        In seconds, from `t0`. Without them the stepper chooses its own, and `times` are the gates.
    discretization, basis, linear_solver, memory_budget, progress
        As for `FDEMSimulation`.
    forward_only : bool
        Keep no factorisation after a call.
    storeJ : bool
        Form the dense Jacobian, and keep it.
    **kwargs
        SimPEG's arguments: `sigma`, `rho` and their maps, `mu`, `t0` and so on.

    Attributes
    ----------
    report : Report
        What the last call that had to solve did.
    """

    fieldsPair = TransientFields
    stepper = Role()

    def __init__(
        self,
        mesh: BaseMesh,
        survey: Any = None,
        *,
        stepper: str | TimeStepper = "rational-krylov",
        discretization: str | Discretization = "mfv",
        basis: str | ReducedBasis | None = None,
        primary: str | PrimaryField | None = None,
        linear_solver: str | LinearSolver = "auto",
        memory_budget: float | str | None = None,
        progress: bool = False,
        forward_only: bool = False,
        storeJ: bool = False,
        **kwargs: Any,
    ) -> None:
        _check_permeability(kwargs.get("muMap"), kwargs.get("muiMap"))
        mix = Mix.of(
            discretization=discretization, basis=basis, primary=primary, linear_solver=linear_solver, stepper=stepper
        )
        self.forward_only, self.storeJ = forward_only, storeJ
        self._settled: dict[tuple, float] = {}
        super().__init__(mesh, survey, mix, memory_budget, progress, **kwargs)
        checks.check_steps(self.time_steps)
        if survey is not None and not has_gates(survey):  # Only a TiledSimulation around this one can give those.
            self._experiments()
            if self.basis is not None:
                self._prepared_basis()

    @property
    def time_mesh(self) -> TensorMesh:
        """The steps; without `time_steps`, the spans between the gates. `times` and `nT` follow from it."""
        steps = (
            np.diff(np.unique(np.r_[self.t0, gates_of(self.survey)])) if self.time_steps is None else self.time_steps
        )
        if self._mesh_in_time is None or not np.array_equal(self._mesh_in_time[0], np.r_[self.t0, steps]):
            self._mesh_in_time = np.r_[self.t0, steps], TensorMesh([steps], [self.t0])
        return self._mesh_in_time[1]

    @time_mesh.deleter
    def time_mesh(self) -> None:
        self._mesh_in_time = None

    _mesh_in_time: tuple[np.ndarray, TensorMesh] | None = None

    def fields(self, m: Any = None) -> TransientFields:
        """The data of the model `m`, in an object that solves for a source's fields when it is indexed."""
        problem, experiments = self._problem_of(m), self._experiments()
        return TransientFields(
            self, problem, self._data(problem, experiments, not self.forward_only), key_of(experiments)
        )

    def dpred(self, m: Any = None, f: Any = None) -> np.ndarray:
        """The survey's data, for the model of the fields `f` if they are given."""
        experiments = self._experiments()
        if f is not None and not isinstance(f, TransientFields):
            raise InputError(
                f"f is a {type(f).__name__}. Give what this simulation's fields() returned, or leave it out."
            )
        if f is not None and f.key == key_of(experiments):
            return f.data.copy()
        return self._data(self._problem_of(m) if f is None else f.problem, experiments, keep=False).copy()

    def check_basis(self, m: Any = None, sources: Sequence[int] | None = None) -> np.ndarray:
        """Solve some sources on the fine mesh too, and return the basis's error for each, as `FDEMSimulation` does."""
        listed, problem, experiments = self._sources_to_check(sources), self._problem_of(m), self._experiments()
        data = self._data(problem, experiments, keep=False)
        fine = self._stepped_system(problem, experiments, keep=False, fine=True)
        return basis_errors(fine, self._stepping, experiments, data, listed)

    @property
    def _nodes(self) -> np.ndarray | None:
        return None if self.time_steps is None else self.t0 + np.r_[0, np.cumsum(self.time_steps)]

    def _check_mix(self, mix: Mix) -> None:
        _check_permeability(self.muMap, self.muiMap)
        assert mix.stepper is not None
        if mix.primary is not None:
            reason = "a primary field is known at one shift, and a stepper needs its history on every anomalous edge"
            raise IncompatibleMethodsError(
                f"{mix.primary.name!r} cannot work with {mix.stepper.name!r}: {reason}. Leave `primary` out: the "
                "sources' steady fields are taken out of the time domain anyway.",
                (mix.primary.name, mix.stepper.name),
                reason,
            )
        if mix.basis is not None and mix.basis.tolerance is not None:
            raise IncompatibleMethodsError(
                f"{mix.basis.name!r} cannot meet a `tolerance` with {mix.stepper.name!r}: that would take every "
                "solve to the fine mesh. Leave out the tolerance, or the basis."
            )

    def _experiments(self) -> list[WaveformGroup]:
        self._check_mix(self._mix)
        checks.check_steps(self.time_steps)
        checks.check_survey(self.mesh, self.survey, self.t0, self._nodes)
        return experiments_of(self.survey, self.t0, self._nodes)

    def _stepped_system(
        self, problem: DiscretizedModel, experiments: list[WaveformGroup], keep: bool, fine: bool = False
    ) -> SteppedSystem:
        """Solves of an older model, for its fields, must not meet the current one's factorisations."""
        store = self._store if problem is self._problem else Store(self._store.limit)
        pencil, on_basis = problem.system.pencil, self.basis is not None and not fine
        transient = store.get("transient", lambda: problem.system.transient(self._mix.fine_solver, store.cache))
        role = "fine_solver" if self.basis and fine else "linear_solver"
        reduction, solver = Unreduced(pencil, transient), self._mix.fine_solver
        if on_basis:
            shift, reducer = basis_shift(self.mesh, problem.materials, experiments), self._prepared_basis()
            with self.report.stage("basis"):
                reduction, solver = (
                    store.get(("basis", shift), lambda: reducer.reduce(pencil, shift)),
                    self.linear_solver,
                )
            self.report.details["basis"], self.report.unknowns = reducer.description, reduction.pencil.size
        solves = Solves(reduction.pencil, solver, store, self.report, keep, self.progress, role, on_basis and shift)
        return SteppedSystem(pencil, transient, reduction, solves)

    def _data(self, problem: DiscretizedModel, experiments: list[WaveformGroup], keep: bool) -> np.ndarray:
        key = key_of(experiments)
        if problem.data is not None and problem.data[0] == key:
            return problem.data[1]
        data, stepping = np.zeros(sum(len(c.places) for e in experiments for c in e.columns)), self._stepping
        self._new_report(problem)
        if experiments:
            checks.warn_of_small_mesh(self.mesh, problem.materials, self.survey, last_lag(experiments))
            several = sum(len(experiment.columns) for experiment in experiments) > 1
            system = self._stepped_system(problem, experiments, keep or several)
            schemes, errors = zip(*(stepping.data(system, one, data, "fields") for one in experiments), strict=True)
            solves, shifts = (sum(len(getattr(s, part)) for s in schemes) for part in ("stages", "shifts"))
            self.report.details["stepper"] = f"{solves} solves, {shifts} shifts"
            if any(reading.errors for scheme in schemes for reading in scheme.readings):
                self.report.time_error = max(errors)
            if self.basis is not None and self.basis.probes:
                fine = self._stepped_system(problem, experiments, keep=False, fine=True)
                probed = basis_errors(fine, stepping, experiments, data, outermost(experiments, self.basis.probes))
                record_error(self.report, self.basis, float(probed.max()), "In time")
        if self.forward_only:
            self._store.clear()
        problem.data = key, data
        return data

    @property
    def _stepping(self) -> Stepping:
        return Stepping(self.stepper, self._settled)

    def _snapshots(self, problem: DiscretizedModel, source: Any, unknown: Unknown) -> tuple[np.ndarray, Callable]:
        """A source's unknown at all `times`, and the function that turns it into a field."""
        experiments, times = self._experiments(), self.times
        waveform = waveform_of(source, self.t0, times[-1], self._nodes)
        schedule = schedule_of(waveform, times, self._nodes)
        own = next((e for e in experiments if any(c.source is source for c in e.columns)), WaveformGroup(schedule, []))
        scheme, system = (
            self._stepping.scheme(own, schedule),
            self._stepped_system(problem, experiments or [own], keep=False),
        )
        drive, basis = system.transient.drive(source, unknown), system.reduction.prolongation
        recurrence, sums = system.recurrence(scheme, unknown == "electric field"), [r.field for r in scheme.readings]
        coarse = recurrence.forward("fields", basis.restrict(drive.forcing[:, None]), sums, slice(None), [None])
        unknowns = basis.prolong(coarse[:, :, 0].T) + np.outer(drive.steady, list(map(waveform, schedule.gates)))
        return unknowns[:, np.searchsorted(schedule.gates, waveform.snapped(times))], system.transient.on_mesh

    def _sensitivity(self, m: Any, f: Any) -> TransientSensitivity:
        parameters, problem, experiments = self._parameters(m), self._problem_of(m), self._experiments()
        data, stepping, key = self._data(problem, experiments, keep=True), self._stepping, key_of(experiments)
        self._new_report(problem)
        system = self._stepped_system(problem, experiments, keep=True)
        if self._tapes is None or self._tapes[0] is not problem or self._tapes[1] != key:
            self._tapes, allocate = None, functools.partial(self._store.fields, kind=float)
            blocks = (p for one in experiments for p in source_blocks(system, one, stepping.scheme(one)))
            self._tapes = problem, key, [LinearisedBlock(system, block, allocate) for block in blocks]
        return TransientSensitivity(system, self._tapes[2], (len(data), parameters), self._store.limit / 2)

    def _survey_key(self) -> tuple:
        return key_of(self._experiments())


def _check_permeability(*mappings: Any) -> None:
    if any(mapping is not None for mapping in mappings):
        raise InputError("The time domain cannot invert for permeability. Give mu= as values.")
