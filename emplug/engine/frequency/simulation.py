"""The fields, data and derivatives of sources at fixed frequencies, whose data are linear in their fields."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from emplug.engine.frequency.fields import ElectricFields, SystemFields, unknowns_of
from emplug.engine.frequency.problem import FrequencyProblem, by_shift, data_slices
from emplug.engine.frequency.reduced_sensitivity import ReducedSensitivity
from emplug.engine.frequency.sensitivity import FrequencySensitivity
from emplug.engine.invertible import Invertible
from emplug.engine.reduced import ReducedSolves
from emplug.engine.roles import ClosedRole
from emplug.engine.solving import RightHandSides, Solves
from emplug.interfaces.system import FieldsOnEdges, System, provides
from emplug.numerics.convergence import ConvergenceMonitor
from emplug.numerics.materials import Materials
from emplug.survey.source_terms import SourceTerms


class FrequencySimulation(Invertible):
    """Solves `_solved_survey`. That is the user's survey, or for natural sources the waves' two polarisations."""

    forward_only: bool
    stepper = ClosedRole("it is solved at frequencies, not in time")

    @property
    def _null(self) -> float:
        """The share of the field at a station below which a reading need not be right relative to itself."""
        return ConvergenceMonitor.null

    def _check_survey(self) -> None:
        """Raise `InputError` for a survey that cannot be simulated."""

    def _check_model(self, problem: FrequencyProblem) -> None:
        """Warn of a model whose data may be wrong."""

    def _solved_fields(self, m: Any) -> ElectricFields | SystemFields:
        (problem, solves), survey = self._begin(m), self._solved_survey
        solution = self._store.fields((problem.system.pencil.size, survey.nSrc))
        columns = {source: column for column, source in enumerate(survey.source_list)}
        for source, unknowns in self._solve_fields(problem, solves, columns, "fields"):
            solution[:, columns[source]] = unknowns
        self._guesses = {} if self.forward_only or self.basis else {s.uid: solution[:, n] for s, n in columns.items()}
        on_edges = provides(problem.system, FieldsOnEdges) and not problem.system.field_places
        return (ElectricFields if on_edges else SystemFields)(self, problem, solution, survey)

    def _solved_data(self, m: Any, f: Any) -> np.ndarray:
        self._check_survey()
        survey = self._solved_survey
        # Fields are kept only as the next solves' starting points, which a basis does not need.
        keep = f is None and not (self.forward_only or self.basis)
        if keep and self._store.fits((self._problem_of(m).system.pencil.size, survey.nSrc)):
            f = self._solved_fields(m)
        data, slices = np.empty(sum(source.nD for source in survey.source_list)), data_slices(survey)
        if f is None:
            for source, values in self._solve_data(*self._begin(m), survey.source_list, "fields"):
                data[slices[source]] = values
            return data
        problem = f.problem if isinstance(f, ElectricFields | SystemFields) else self._problem_of(m)
        for source in survey.source_list:
            data[slices[source]] = problem.read(SourceTerms(self, source), unknowns_of(problem, f, source))
        return data

    def _basis_errors(self, m: Any, sources: list[Any]) -> np.ndarray:
        problem, solves = self._begin(m)
        assert isinstance(solves, ReducedSolves)
        both = (self._solve_fields(problem, way, dict.fromkeys(sources), "check") for way in (solves, solves.fine))
        errors = {
            source: problem.watch(SourceTerms(self, source)).error(reduced, exact)
            for (source, reduced), (_, exact) in zip(*both, strict=True)
        }
        return np.array([errors[source] for source in sources])

    def _new_problem(self, system: System, materials: Materials, model: np.ndarray | None) -> FrequencyProblem:
        return FrequencyProblem(system, materials, model)

    def _begin(self, m: Any) -> tuple[FrequencyProblem, Solves]:
        self._check_survey()
        problem, keep = self._problem_of(m), not self.forward_only
        self._check_model(problem)
        self._new_report(problem)
        pencil, report = problem.system.pencil, self.report
        if self.basis is None:
            solver, tolerance = self.linear_solver, self.solve_tolerance
            return problem, Solves(pencil, solver, self._store, report, keep, self.progress, tolerance=tolerance)
        reducer = self._prepared_basis()
        report.details["basis"] = reducer.description
        fine = Solves(pencil, self._mix.fine_solver, self._store, report, keep, self.progress, "fine_solver")
        return problem, ReducedSolves(fine, self.basis, reducer, self.linear_solver, problem.system.anomaly)

    def _solve_fields(self, problem: FrequencyProblem, solves: Solves, sources: Any, purpose: str) -> Iterator[tuple]:
        """Each source with its solution. Sources at one frequency go as blocks."""
        groups = by_shift(sources)
        for shift, group in groups.items():
            with solves.at(shift, purpose, len(group), len(groups)) as solve:
                for block in solves.blocks(group):
                    yield from zip(block, solve(self._block(problem, block)).T, strict=True)

    def _solve_data(self, problem: FrequencyProblem, solves: Solves, sources: Any, purpose: str) -> Iterator[tuple]:
        """Each source with its data, for which a basis need not return to the fine mesh."""
        groups = by_shift(sources)
        for shift, group in groups.items():
            with solves.data_at(shift, purpose, len(group), len(groups)) as read:
                for block in solves.blocks(group):
                    yield from zip(block, read(self._block(problem, block)), strict=True)

    def _block(self, problem: FrequencyProblem, sources: Sequence[Any]) -> RightHandSides:
        """The right-hand sides, the watches, and the last solutions as a guess."""
        system = problem.system
        with self.report.stage("sources and receivers"):
            rhs, watches = np.empty((system.pencil.size, len(sources)), complex, order="F"), []
            for column, source in enumerate(sources):
                terms = SourceTerms(self, source)
                rhs[:, column] = system.right_hand_side(terms)
                watches.append(dataclasses.replace(problem.watch(terms), null=self._null))
        self._report_background()  # By now it knows the work that these sources took.
        last = [self._guesses.get(source.uid) for source in sources]
        guess = None if any(e is None for e in last) else np.array(last).T

        def incident(wanted: np.ndarray) -> np.ndarray:
            return np.transpose([system.background_field(SourceTerms(self, source), wanted) for source in sources])

        return RightHandSides(rhs, watches, guess, incident)

    def _solved_sensitivity(self, m: Any, f: Any) -> FrequencySensitivity:
        (problem, solves), survey = self._begin(m), self._solved_survey
        if isinstance(solves, ReducedSolves) and self.basis.tolerance is None:
            return ReducedSensitivity(self, survey, problem, f, solves)
        if isinstance(solves, ReducedSolves):
            return FrequencySensitivity(self, survey, problem, f, solves.fine)
        return FrequencySensitivity(self, survey, problem, f, solves, self._last_adjoints(problem, survey))

    def _last_adjoints(self, problem: FrequencyProblem, survey: Any) -> dict[Any, np.ndarray]:
        """Between the steps of an inversion the residuals change little, and so do their adjoint fields."""
        names, size = [source.uid for source in survey.source_list], problem.system.pencil.size
        if self.solve_tolerance is None or [(k, len(v)) for k, v in self._adjoints.items()] != [
            (k, size) for k in names
        ]:
            self._adjoints = {}
        wanted = self.solve_tolerance is not None and not (self.forward_only or self._adjoints)
        if wanted and self._store.fits((size, len(names))):
            self._adjoints = dict(zip(names, self._store.fields((size, len(names))).T, strict=True))
        return self._adjoints
