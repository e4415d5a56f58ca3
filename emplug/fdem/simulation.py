"""The drop-in for SimPEG's `Simulation3DElectricField`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from simpeg.electromagnetics.frequency_domain import Simulation3DElectricField

from emplug.errors import InputError, InsufficientMemoryError
from emplug.fdem.fields import ElectricFields
from emplug.fdem.problem import Problem, by_shift, data_slices
from emplug.fdem.reduced_sensitivity import ReducedSensitivity
from emplug.fdem.sensitivity import Sensitivity
from emplug.fdem.state import PluggableSimulation
from emplug.fdem.survey_checks import check_survey
from emplug.interfaces import Discretization, LinearSolver, PrimaryField, ReducedBasis
from emplug.memory import free_memory
from emplug.mix import Mix
from emplug.reduced import ReducedSolves
from emplug.solving import Columns, Solves
from emplug.source_terms import SourceTerms


class FDEMSimulation(PluggableSimulation, Simulation3DElectricField):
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

    def fields(self, m: Any = None) -> ElectricFields:
        """The fields of every source, for the model `m` or for the current one."""
        problem, solves = self._begin(m)
        solution = self._store.fields((self.mesh.n_edges, self.survey.nSrc))
        columns = {source: column for column, source in enumerate(self.survey.source_list)}
        for source, unknowns in self._solve_fields(problem, solves, columns, "fields"):
            solution[:, [columns[source]]] = problem.system.electric_field(unknowns[:, None])
        self._guesses = {} if self.forward_only or self.basis else {s.uid: solution[:, n] for s, n in columns.items()}
        return ElectricFields(self, problem, solution)

    def dpred(self, m: Any = None, f: Any = None) -> np.ndarray:
        """The survey's data, from the fields `f` if they are given."""
        # Fields are kept only as the next solves' starting points, which a basis does not need.
        if (
            f is None
            and not (self.forward_only or self.basis)
            and self._store.fits((self.mesh.n_edges, self.survey.nSrc))
        ):
            f = self.fields(m)
        data, slices = np.empty(self.survey.nD), data_slices(self.survey)
        if f is None:
            for source, values in self._solve_data(*self._begin(m), self.survey.source_list, "fields"):
                data[slices[source]] = values
            return data
        check_survey(self.mesh, self.survey)
        problem = f.problem if isinstance(f, ElectricFields) else self._problem_of(m)
        for source in self.survey.source_list:
            unknowns = problem.system.unknowns(f[source, "eSolution"])[:, 0]
            data[slices[source]] = problem.data(SourceTerms(self, source), unknowns)
        return data

    def Jvec(self, m: Any, v: Any, f: Any = None) -> np.ndarray:
        """J v: the change of the data along the change `v` of the model."""
        v = _vector(v, self._parameters(m), "Jvec", "model parameter")
        return self.getJ(m, f) @ v if self.storeJ else self._sensitivity(m, f).times(v)

    def Jtvec(self, m: Any, v: Any, f: Any = None) -> np.ndarray:
        """J' v: the gradient of ``v @ data`` with respect to the model."""
        v = _vector(v, self.survey.nD, "Jtvec", "datum")
        return v @ self.getJ(m, f) if self.storeJ else self._sensitivity(m, f).transpose_times(v)

    def getJ(self, m: Any, f: Any = None) -> np.ndarray:
        """The dense Jacobian, shaped (data, parameters). It is kept for reuse if `storeJ` is set."""
        shape, key = (self.survey.nD, self._parameters(m)), self._survey_key(m)
        if self._jacobian is not None and self._jacobian[0] == key:
            return self._jacobian[1]
        self._jacobian = None
        if 8 * shape[0] * shape[1] > free_memory():
            raise InsufficientMemoryError(
                f"J is {shape[0]} by {shape[1]} and takes {8 * shape[0] * shape[1] / 2**30:.1f} GiB, more than is "
                "free. Use Jvec, Jtvec and getJtJdiag with storeJ=False: they never form it."
            )
        jacobian = np.zeros(shape)
        for datum, row in self._sensitivity(m, f).rows():
            jacobian[datum] = row
        if self.storeJ:
            self._jacobian = key, jacobian
        return jacobian

    def getJtJdiag(self, m: Any, W: Any = None, f: Any = None) -> np.ndarray:
        """The diagonal of J' W' W J for diagonal data weights `W`, summed row by row without forming J."""
        given = np.ones(self.survey.nD) if W is None else W.diagonal() if sp.issparse(W) or np.ndim(W) == 2 else W
        weights = _vector(given, self.survey.nD, "getJtJdiag", "datum")
        key = self._survey_key(m), weights.tobytes()
        if self._diagonal is None or self._diagonal[0] != key:
            diagonal = np.zeros(self._parameters(m))
            for datum, row in enumerate(self.getJ(m, f)) if self.storeJ else self._sensitivity(m, f).rows():
                diagonal += (weights[datum] * row) ** 2
            self._diagonal = key, diagonal
        return self._diagonal[1].copy()

    def check_basis(self, m: Any = None, sources: Sequence[int] | None = None) -> np.ndarray:
        """Solve some sources on the fine mesh too, and return the basis's error for each.

        `sources` are indices into the survey's list; without them, all are checked. An error is the relative
        difference from the fine mesh's data that nine in ten of the source's data keep within.
        """
        count = self.survey.nSrc
        chosen = list(range(count) if sources is None else sources)
        if self.basis is None:
            raise InputError("This simulation has no basis to check. Give it one, such as basis='msfv-o'.")
        if not all(isinstance(n, int | np.integer) and -count <= n < count for n in chosen):
            raise InputError(f"check_basis takes indices of the survey's {count} sources, not {chosen}.")
        problem, solves = self._begin(m)
        assert isinstance(solves, ReducedSolves)
        listed = [self.survey.source_list[n] for n in chosen]
        both = (self._solve_fields(problem, way, dict.fromkeys(listed), "check") for way in (solves, solves.fine))
        errors = {
            source: problem.watch(SourceTerms(self, source)).error(reduced, exact)
            for (source, reduced), (_, exact) in zip(*both, strict=True)
        }
        return np.array([errors[source] for source in listed])

    def _begin(self, m: Any) -> tuple[Problem, Solves]:
        check_survey(self.mesh, self.survey)
        problem = self._problem_of(m)
        return problem, self._solves(problem, keep=not self.forward_only)

    def _solve_fields(self, problem: Problem, solves: Solves, sources: Any, purpose: str) -> Iterator[tuple]:
        """Each source with its solution. Sources at one frequency go as blocks."""
        groups = by_shift(sources)
        for shift, group in groups.items():
            with solves.at(shift, purpose, len(group), len(groups)) as solve:
                for block in solves.blocks(group):
                    yield from zip(block, solve(self._block(problem, block)).T, strict=True)

    def _solve_data(self, problem: Problem, solves: Solves, sources: Any, purpose: str) -> Iterator[tuple]:
        """Each source with its data, for which a basis need not return to the fine mesh."""
        groups = by_shift(sources)
        for shift, group in groups.items():
            with solves.data_at(shift, purpose, len(group), len(groups)) as read:
                for block in solves.blocks(group):
                    yield from zip(block, read(self._block(problem, block)), strict=True)

    def _block(self, problem: Problem, sources: Sequence[Any]) -> Columns:
        """The right-hand sides, the watches, and the last solutions as a guess."""
        system = problem.system
        with self.report.stage("sources and receivers"):
            rhs, watches = np.empty((system.pencil.size, len(sources)), complex, order="F"), []
            for column, source in enumerate(sources):
                terms = SourceTerms(self, source)
                rhs[:, column] = system.right_hand_side(terms)
                watches.append(problem.watch(terms))
        last = [self._guesses.get(source.uid) for source in sources]
        guess = None if any(e is None for e in last) else system.unknowns(np.array(last).T)

        def incident(wanted: np.ndarray) -> np.ndarray:
            return np.transpose([system.background_field(SourceTerms(self, source), wanted) for source in sources])

        return Columns(rhs, watches, guess, incident)

    def _sensitivity(self, m: Any, f: Any) -> Sensitivity:
        self._parameters(m)
        if f is None:
            f = self.fields(m)
        problem, solves = self._begin(m)
        if isinstance(solves, ReducedSolves) and self.basis.tolerance is None:
            return ReducedSensitivity(self, problem, f, solves)
        return Sensitivity(self, problem, f, solves.fine if isinstance(solves, ReducedSolves) else solves)

    def _survey_key(self, m: Any) -> tuple:
        problem = self._problem_of(m)
        return tuple((source.uid, source.frequency, problem.layout(source)) for source in self.survey.source_list)


def _vector(given: Any, size: int, caller: str, noun: str) -> np.ndarray:
    vector = np.ravel(given, order="F")
    if vector.size != size or np.iscomplexobj(vector) or not np.isfinite(vector).all():
        raise InputError(
            f"{caller} takes one real, finite value for each {noun}, {size} in all. "
            f"It was given {vector.size} of type {vector.dtype}, {np.count_nonzero(~np.isfinite(vector))} not finite."
        )
    return vector.astype(float, copy=False)
