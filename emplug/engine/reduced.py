"""Solve through a reduced basis, and measure how wrong that is."""

import contextlib
import dataclasses
import functools
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from emplug.engine.solving import Read, RightHandSides, Solve, Solves
from emplug.errors import AccuracyWarning
from emplug.interfaces.linear_solver import LinearSolver
from emplug.interfaces.reduced_basis import ReducedBasis, Reducer, Reduction
from emplug.interfaces.system import Anomaly
from emplug.numerics.convergence import ConvergenceMonitor
from emplug.numerics.pencil import Pencil
from emplug.runtime.report import Report, describe

_PROBE_TOLERANCE = 1e-3
_LARGE_ERROR = 0.1


class CoarseSolver:
    """One shift's reduction, with a solver for its pencil."""

    def __init__(self, reduction: Reduction, solve: Solve) -> None:
        self.reduction, self._solve = reduction, solve

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """A_c^-1 rhs."""
        return self._solve(RightHandSides(rhs, [None] * rhs.shape[1]))

    def answer(self, given: RightHandSides) -> "CoarseSolution":
        """Solve for columns of the fine system."""
        reduction, incident = self.reduction, None
        if reduction.scattering is None or given.incident is None:
            rhs = reduction.prolongation.restrict(given.rhs)
        else:
            incident = given.incident(reduction.incident_edges(variable=False))
            rhs = reduction.scattering.restrict(incident)
        samplings = {id(watch.sampling): watch.sampling for watch in given.watches}
        coarse = {key: reduction.prolongation.sampled(sampling) for key, sampling in samplings.items()}
        watches = [dataclasses.replace(watch, sampling=coarse[id(watch.sampling)]) for watch in given.watches]
        if reduction.scattering is not None and incident is not None:
            lifted = {key: reduction.scattering.lifting.sampled(sampling) for key, sampling in samplings.items()}
            more = (lifted[id(watch.sampling)] @ field for watch, field in zip(given.watches, incident.T, strict=True))
            watches = [dataclasses.replace(w, offset=w.offset + part) for w, part in zip(watches, more, strict=True)]
        return CoarseSolution(reduction, self._solve(RightHandSides(rhs, watches)), watches, incident)


@dataclasses.dataclass(frozen=True)
class CoarseSolution:
    """Coarse solutions with their watches, and e_b if the reduction has a `Scattering`."""

    reduction: Reduction
    unknowns: np.ndarray
    watches: list[ConvergenceMonitor]
    incident: np.ndarray | None

    def fields(self, columns: Any = slice(None)) -> np.ndarray:
        """The solutions on the fine mesh."""
        fields, scattering = self.reduction.prolongation.prolong(self.unknowns[:, columns]), self.reduction.scattering
        if scattering is not None and self.incident is not None:
            fields += scattering.lifting.prolong(self.incident[:, columns])
        return fields


class ReducedSolves(Solves):
    """`at` solves as u = P A_c^-1 P' q. The fine solver serves for the error estimate, and to meet a tolerance."""

    _anomaly: Anomaly | None

    def __init__(
        self, fine: Solves, basis: ReducedBasis, reducer: Reducer, solver: LinearSolver, anomaly: Anomaly | None = None
    ) -> None:
        vars(self).update(vars(fine), _anomaly=anomaly)
        self.fine, self._basis, self._reducer, self._coarse_solver = fine, basis, reducer, solver

    @contextlib.contextmanager
    def coarse_at(self, shift: complex, purpose: str, columns: int, shifts: int) -> Iterator[CoarseSolver]:
        """As `at`, for right-hand sides of the coarse system."""
        reduction: Reduction | None = self._store.take(("basis", shift))
        if reduction is None:
            with self.report.stage("basis"):
                reduction = self._reducer.reduce(self._pencil, shift, self._anomaly)
        self.report.unknowns = reduction.pencil.size
        with self._of(reduction.pencil).at(shift, purpose, columns, shifts) as solve:
            yield CoarseSolver(reduction, solve)
        if self._keep:
            self._store.keep(("basis", shift), reduction)
        self.report.stored_bytes = self._store.used

    def _of(self, pencil: Pencil) -> Solves:
        return Solves(pencil, self._coarse_solver, self._store, self.report, self._keep, self._progress)

    @contextlib.contextmanager
    def at(
        self, shift: complex, purpose: str, columns: int, shifts: int, tolerance: float | None = None
    ) -> Iterator[Solve]:
        wanted = self._basis.tolerance
        with (
            self._reducing(shift, purpose, columns, shifts) as reduced,
            self.fine.at(shift, f"{purpose} on the fine mesh", columns if wanted else 0, shifts, wanted) as fine,
        ):

            def solve(given: RightHandSides) -> np.ndarray:
                if given.silent:
                    return np.zeros_like(given.rhs)
                answer = reduced(given)
                with self.report.stage("basis"):
                    fields = answer.fields()
                return fine(given._replace(guess=fields)) if wanted else fields

            yield solve
        self.report.error_estimate = wanted or self.report.error_estimate

    @contextlib.contextmanager
    def data_at(self, shift: complex, purpose: str, columns: int, shifts: int) -> Iterator[Read]:
        if self._basis.tolerance:
            with super().data_at(shift, purpose, columns, shifts) as read:
                yield read
            return
        with self._reducing(shift, purpose, columns, shifts) as reduced:

            def read_coarse(given: RightHandSides) -> list[np.ndarray]:
                if given.silent:
                    return list(map(ConvergenceMonitor.data, given.watches, given.rhs.T))
                answer = reduced(given)
                return list(map(ConvergenceMonitor.data, answer.watches, answer.unknowns.T))

            yield read_coarse

    @contextlib.contextmanager
    def _reducing(
        self, shift: complex, purpose: str, columns: int, shifts: int
    ) -> Iterator[Callable[[RightHandSides], CoarseSolution]]:
        """A function that answers columns. The probes among them are solved on the fine mesh at the end."""
        probes = _Probes(self._basis.probes if purpose == "fields" and not self._basis.tolerance else 0)
        with contextlib.ExitStack() as stack:
            # A model that equals its background needs no basis.
            coarse = functools.cache(lambda: stack.enter_context(self.coarse_at(shift, purpose, columns, shifts)))

            def reduced(given: RightHandSides) -> CoarseSolution:
                answer = coarse().answer(given)
                probes.offer(given, answer)
                return answer

            yield reduced
        if probes.chosen:
            with self.fine.at(shift, "error estimate", len(probes.chosen), shifts, _PROBE_TOLERANCE) as fine:
                record_error(self.report, self._basis, probes.error(fine), f"At {describe(shift)}")


def record_error(report: Report, basis: ReducedBasis, error: float, where: str) -> None:
    """Put a probe's error into the report, and warn if it is large."""
    report.error_estimate = max(error, report.error_estimate or 0)
    if error > _LARGE_ERROR:
        warnings.warn(
            f"{where}, {basis.name!r} puts a tenth of one source's data over {100 * error:.0f} % from the fine mesh's: "
            "the coarse mesh is too coarse. Make it finer near the survey and the conductors, or use the fine mesh.",
            AccuracyWarning,
            stacklevel=2,
        )


class _Probes:
    """The sources most likely to be wrong: those that spend most of their power where the basis is coarsest."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.chosen: list[tuple[float, np.ndarray, np.ndarray, ConvergenceMonitor]] = []

    def offer(self, given: RightHandSides, answer: CoarseSolution) -> None:
        if not self.count:
            return
        reduction, unknowns, rhs, watches = answer.reduction, answer.unknowns, given.rhs, given.watches
        power = abs(reduction.pencil.mass.diagonal())[:, None] * abs(unknowns) ** 2
        spread = np.log(np.maximum(reduction.prolongation.reach, 1))
        risks = spread @ power / np.maximum(power.sum(axis=0), np.finfo(float).tiny)
        read = [(risks[n], n, watch) for n, watch in enumerate(watches) if watch and watch.selection.shape[0]]
        for risk, n, watch in sorted(read, key=lambda item: -item[0])[: self.count]:
            if len(self.chosen) < self.count or risk > self.chosen[self.count - 1][0]:
                field = answer.fields([n])[:, 0]
                self.chosen.append((risk, rhs[:, n].copy(), field, watch))
        self.chosen = sorted(self.chosen, key=lambda item: -item[0])[: self.count]

    def error(self, fine: Solve) -> float:
        _, rhs, fields, watches = zip(*self.chosen, strict=True)
        exact = fine(RightHandSides(np.array(rhs).T, watches, np.array(fields).T))
        return max(watch.error(field, truth) for watch, field, truth in zip(watches, fields, exact.T, strict=True))
