"""The drop-in for SimPEG's `Simulation3DElectricField`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from simpeg.electromagnetics.frequency_domain import Simulation3DElectricField

from emplug.engine.frequency.fields import ElectricFields, SystemFields, unknowns_of
from emplug.engine.frequency.problem import FrequencyProblem, by_shift, data_slices
from emplug.engine.frequency.reduced_sensitivity import ReducedSensitivity
from emplug.engine.frequency.sensitivity import FrequencySensitivity
from emplug.engine.invertible import Invertible
from emplug.engine.reduced import ReducedSolves
from emplug.engine.solving import RightHandSides, Solves
from emplug.fdem.survey_checks import check_survey, warn_of_staircase
from emplug.interfaces import Discretization, LinearSolver, PrimaryField, ReducedBasis
from emplug.interfaces.discretization import System
from emplug.interfaces.mix import Mix
from emplug.numerics.materials import Materials
from emplug.survey import shapes
from emplug.survey.source_terms import SourceTerms


class FDEMSimulation(Invertible, Simulation3DElectricField):
    """Frequency-domain electromagnetics: curl (1/mu) curl e + iw sigma e = -iw j, with natural boundaries.

    Parameters
    ----------
    mesh : discretize.TensorMesh or discretize.TreeMesh
    survey : simpeg.electromagnetics.frequency_domain.Survey, optional
    discretization : str or Discretization
    basis : str or ReducedBasis, optional
        Solves a smaller system in the mesh's place.
    primary : str or PrimaryField, optional
        Gives the field of a background, so that only the anomaly's is solved for.
    linear_solver : str or LinearSolver
    memory_budget : float or str, optional
        Bytes, or a size such as ``"4 GiB"``, for the factorisations, preconditioners and fields that
        are kept between solves. The default is half of the memory that is free at the first solve.
    progress : bool
        Show a progress bar for each solve.
    **kwargs
        SimPEG's arguments: `sigma`, `rho`, `mu`, `mui` and their maps, `forward_only`, `storeJ` and so
        on. SimPEG's `solver` serves only the inversion's regularisation.

    Attributes
    ----------
    report : Report
        What the last call that had to solve did.
    """

    fieldsPair = ElectricFields

    def __init__(
        self,
        mesh: BaseMesh,
        survey: Any = None,
        *,
        discretization: str | Discretization = "mfv",
        basis: str | ReducedBasis | None = None,
        primary: str | PrimaryField | None = None,
        linear_solver: str | LinearSolver = "auto",
        memory_budget: float | str | None = None,
        progress: bool = False,
        **kwargs: Any,
    ) -> None:
        mix = Mix.of(discretization=discretization, basis=basis, primary=primary, linear_solver=linear_solver)
        super().__init__(mesh, survey, mix, memory_budget, progress, **kwargs)
        if survey is not None:
            check_survey(mesh, survey)
            if self.basis is not None:
                self._prepared_basis()

    def fields(self, m: Any = None) -> ElectricFields | SystemFields:
        """The fields of every source, for the model `m` or for the current one."""
        problem, solves = self._begin(m)
        solution = self._store.fields((problem.system.pencil.size, self.survey.nSrc))
        columns = {source: column for column, source in enumerate(self.survey.source_list)}
        for source, unknowns in self._solve_fields(problem, solves, columns, "fields"):
            solution[:, columns[source]] = unknowns
        self._guesses = {} if self.forward_only or self.basis else {s.uid: solution[:, n] for s, n in columns.items()}
        if problem.system.field_places:
            return SystemFields(self, problem, solution)
        return ElectricFields(self, problem, problem.system.electric_field(solution))

    def dpred(self, m: Any = None, f: Any = None) -> np.ndarray:
        """The survey's data, from the fields `f` if they are given."""
        check_survey(self.mesh, self.survey)
        # Fields are kept only as the next solves' starting points, which a basis does not need.
        keep = f is None and not (self.forward_only or self.basis)
        if keep and self._store.fits((self._problem_of(m).system.pencil.size, self.survey.nSrc)):
            f = self.fields(m)
        data, slices = np.empty(self._data_count), data_slices(self.survey)
        if f is None:
            for source, values in self._solve_data(*self._begin(m), self.survey.source_list, "fields"):
                data[slices[source]] = values
            return data
        problem = f.problem if isinstance(f, ElectricFields | SystemFields) else self._problem_of(m)
        for source in self.survey.source_list:
            data[slices[source]] = problem.read(SourceTerms(self, source), unknowns_of(problem, f, source))
        return data

    def check_basis(self, m: Any = None, sources: Sequence[int] | None = None) -> np.ndarray:
        """Solve some sources on the fine mesh too, and return the basis's error for each.

        `sources` are indices into the survey's list; without them, all are checked. An error is the relative
        difference from the fine mesh's data that nine in ten of the source's data keep within.
        """
        listed = self._sources_to_check(sources)
        problem, solves = self._begin(m)
        assert isinstance(solves, ReducedSolves)
        both = (self._solve_fields(problem, way, dict.fromkeys(listed), "check") for way in (solves, solves.fine))
        errors = {
            source: problem.watch(SourceTerms(self, source)).error(reduced, exact)
            for (source, reduced), (_, exact) in zip(*both, strict=True)
        }
        return np.array([errors[source] for source in listed])

    def _new_problem(self, system: System, materials: Materials, model: np.ndarray | None) -> FrequencyProblem:
        return FrequencyProblem(system, materials, model)

    def _begin(self, m: Any) -> tuple[FrequencyProblem, Solves]:
        check_survey(self.mesh, self.survey)
        problem, keep = self._problem_of(m), not self.forward_only
        if self._background is not None:
            on_edges = "edge-pencil" in self.discretization.offers
            warn_of_staircase(self.mesh, problem.materials, self._background[1], self.survey, on_edges)
        self._new_report(problem)
        pencil, report = problem.system.pencil, self.report
        if self.basis is None:
            return problem, Solves(pencil, self.linear_solver, self._store, report, keep, self.progress)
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
                watches.append(problem.watch(terms))
        self._report_background()  # By now it knows the work that these sources took.
        last = [self._guesses.get(source.uid) for source in sources]
        guess = None if any(e is None for e in last) else np.array(last).T

        def incident(wanted: np.ndarray) -> np.ndarray:
            return np.transpose([system.background_field(SourceTerms(self, source), wanted) for source in sources])

        return RightHandSides(rhs, watches, guess, incident)

    def _sensitivity(self, m: Any, f: Any) -> FrequencySensitivity:
        self._parameters(m)
        if f is None:
            f = self.fields(m)
        problem, solves = self._begin(m)
        if isinstance(solves, ReducedSolves) and self.basis.tolerance is None:
            return ReducedSensitivity(self, problem, f, solves)
        return FrequencySensitivity(self, problem, f, solves.fine if isinstance(solves, ReducedSolves) else solves)

    def _survey_key(self, m: Any) -> tuple:
        problem = self._problem_of(m)
        sources = self.survey.source_list
        return tuple((s.uid, s.frequency, problem.layout(s), shapes.of(s) and shapes.key(s)) for s in sources)
