"""Solve through a reduced basis, and measure how wrong that is."""

import contextlib
import dataclasses
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp

from emplug import threads
from emplug.errors import AccuracyWarning
from emplug.interfaces.linear_solver import LinearSolver
from emplug.interfaces.reduced_basis import ReducedBasis, Reducer, Reduction
from emplug.pencil import Pencil
from emplug.solving import Solve, Solves
from emplug.watch import Watch

_PROBE_TOLERANCE = 1e-3
_LARGE_ERROR = 0.1


def restrict(prolongation: sp.csr_array, fine: np.ndarray) -> np.ndarray:
    """P' fine. Most sources touch few edges."""
    rows = np.flatnonzero(fine.any(axis=1))
    return prolongation.T @ fine if 4 * len(rows) > len(fine) else prolongation[rows].T @ fine[rows]


def prolong(prolongation: sp.csr_array, coarse: np.ndarray) -> np.ndarray:
    """P coarse, with contiguous columns."""
    fine = np.empty((prolongation.shape[0], coarse.shape[1]), np.result_type(prolongation.dtype, coarse), order="F")

    def some(start: int) -> None:
        fine[:, start : start + 4] = prolongation @ coarse[:, start : start + 4]

    threads.each(some, range(0, coarse.shape[1], 4))
    return fine


class Coarse:
    """One shift's reduction, with a solver for its pencil."""

    def __init__(self, reduction: Reduction, solve: Solve) -> None:
        self.reduction, self._solve = reduction, solve

    def solve(self, rhs: np.ndarray, watches: Sequence[Watch | None] | None = None) -> np.ndarray:
        """A_c^-1 rhs. The watches are of the fine unknowns."""
        given = watches or [None] * rhs.shape[1]
        samplings = {id(watch.sampling): watch.sampling for watch in given if watch}
        coarse = {key: sampling @ self.reduction.prolongation for key, sampling in samplings.items()}
        return self._solve(rhs, [w and dataclasses.replace(w, sampling=coarse[id(w.sampling)]) for w in given], None)


class ReducedSolves(Solves):
    """`at` solves as u = P A_c^-1 P' q. The fine solver serves for the error estimate, and to meet a tolerance."""

    def __init__(self, fine: Solves, basis: ReducedBasis, reducer: Reducer, solver: LinearSolver) -> None:
        vars(self).update(vars(fine))
        self.fine, self._basis, self._reducer, self._coarse_solver = fine, basis, reducer, solver

    @contextlib.contextmanager
    def coarse_at(self, shift: complex, purpose: str, columns: int, shifts: int) -> Iterator[Coarse]:
        """As `at`, for right-hand sides of the coarse system."""
        reduction: Reduction | None = self._store.take(("basis", shift))
        if reduction is None:
            with self.report.stage("basis"):
                reduction = self._reducer.reduce(self._pencil, shift)
        self.report.unknowns = reduction.pencil.size
        with self._of(reduction.pencil).at(shift, purpose, columns, shifts) as solve:
            yield Coarse(reduction, solve)
        if self._keep:
            self._store.keep(("basis", shift), reduction)
        self.report.stored_bytes = self._store.used

    def _of(self, pencil: Pencil) -> Solves:
        return Solves(pencil, self._coarse_solver, self._store, self.report, self._keep, self._progress)

    @contextlib.contextmanager
    def at(
        self, shift: complex, purpose: str, columns: int, shifts: int, tolerance: float | None = None
    ) -> Iterator[Solve]:
        wanted, probes = self._basis.tolerance, _Probes(self._basis.probes if purpose == "fields" else 0)
        label = f"{purpose} on the fine mesh" if wanted else "error estimate"
        with contextlib.ExitStack() as stack:
            count = columns if wanted else min(columns, probes.count)
            fine = stack.enter_context(self.fine.at(shift, label, count, shifts, wanted or _PROBE_TOLERANCE))
            coarse: Coarse | None = None

            def solve(rhs: np.ndarray, watches: Sequence[Watch | None], guess: np.ndarray | None) -> np.ndarray:
                nonlocal coarse
                if not rhs.any():
                    return np.zeros_like(rhs)
                coarse = coarse or stack.enter_context(self.coarse_at(shift, purpose, columns, shifts))
                prolongation = coarse.reduction.prolongation
                unknowns = coarse.solve(restrict(prolongation, rhs), watches)
                with self.report.stage("basis"):
                    fields = prolong(prolongation, unknowns)
                if wanted:
                    return fine(rhs, watches, fields)
                probes.offer(coarse.reduction, unknowns, rhs, fields, watches)
                return fields

            yield solve
            if wanted:
                self.report.error_estimate = wanted
            elif probes.chosen:
                self._record(probes.error(fine), shift)

    def _record(self, error: float, shift: complex) -> None:
        self.report.error_estimate = max(error, self.report.error_estimate or 0)
        if error > _LARGE_ERROR:
            warnings.warn(
                f"At {abs(shift) / (2 * np.pi):g} Hz, {self._basis.name!r} puts a tenth of one source's data over "
                f"{100 * error:.0f} % from the fine mesh's: the coarse mesh is too coarse. Make it finer near the "
                "survey and the conductors, or give the basis a `tolerance`.",
                AccuracyWarning,
                stacklevel=2,
            )


class _Probes:
    """The sources most likely to be wrong: those that spend most of their power where the basis is coarsest."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.chosen: list[tuple[float, np.ndarray, np.ndarray, Watch]] = []

    def offer(
        self,
        reduction: Reduction,
        unknowns: np.ndarray,
        rhs: np.ndarray,
        fields: np.ndarray,
        watches: Sequence[Watch | None],
    ) -> None:
        if not self.count:
            return
        power = abs(reduction.pencil.mass.diagonal())[:, None] * abs(unknowns) ** 2
        spread = np.log(np.maximum(np.bincount(reduction.prolongation.indices, minlength=len(power)), 1))
        risks = spread @ power / np.maximum(power.sum(axis=0), np.finfo(float).tiny)
        read = [(risks[n], n, watch) for n, watch in enumerate(watches) if watch and watch.selection.shape[0]]
        for risk, n, watch in sorted(read, key=lambda item: -item[0])[: self.count]:
            self.chosen.append((risk, rhs[:, n].copy(), fields[:, n].copy(), watch))
        self.chosen = sorted(self.chosen, key=lambda item: -item[0])[: self.count]

    def error(self, fine: Solve) -> float:
        _, rhs, fields, watches = zip(*self.chosen, strict=True)
        exact = fine(np.array(rhs).T, watches, np.array(fields).T)
        return max(watch.error(field, truth) for watch, field, truth in zip(watches, fields, exact.T, strict=True))
