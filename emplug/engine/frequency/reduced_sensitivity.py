"""The Jacobian through a reduced basis, where u = P c and A_c c = P' q.

P and A_c both move with the model:

    A_c dc = P' dq + dP' q - dA_c c,        du = P dc + dP c.

For an adjoint source w with A_c a = P' w, that is  w' du = (P a)' dq + w' dP c + q' dP a - a' dA_c c.
A basis with a `Scattering` takes W' e_b for P' q and adds Z e_b to u; dW then holds the change of q too.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from emplug.engine.frequency.problem import FrequencyProblem
from emplug.engine.frequency.sensitivity import FrequencySensitivity, LinearSource
from emplug.engine.reduced import CoarseSolver, ReducedSolves


class ReducedSensitivity(FrequencySensitivity):
    """J for one model and its fields. Solving the coarse system again is cheaper than keeping c."""

    def __init__(
        self, simulation: Any, survey: Any, problem: FrequencyProblem, fields: Any, solves: ReducedSolves
    ) -> None:
        super().__init__(simulation, survey, problem, fields, solves)
        self._reduced = solves

    def _forward(
        self, coarse: CoarseSolver, sources: Sequence[Any]
    ) -> tuple[list[LinearSource], np.ndarray, np.ndarray]:
        """The sources, whose `residual` is dq/dm alone, with q or e_b, and c."""
        linear = [self._linearise(source, through_matrix=False) for source in sources]
        if coarse.reduction.scattering is not None:
            for source in linear:
                source.residual = None
            wanted, system = coarse.reduction.incident_edges(variable=True), self._problem.system
            incident = np.transpose([system.background_field(s.terms, wanted, variable=True) for s in linear])
            return linear, incident, coarse.solve(coarse.reduction.scattering.restrict(incident))
        rhs = np.array([self._problem.system.right_hand_side(source.terms) for source in linear], complex).T
        return linear, rhs, coarse.solve(coarse.reduction.prolongation.restrict(rhs))

    def times(self, vector: np.ndarray) -> np.ndarray:
        result = np.zeros(self.shape[0])
        for shift, sources in self._groups.items():
            with self._reduced.coarse_at(shift, "Jvec", 2 * len(sources), len(self._groups)) as coarse:
                basis = coarse.reduction.prolongation
                with self._solves.report.stage("basis"):
                    moved, pencil, scattering = coarse.reduction.derivative(vector)
                matrix = pencil.matrix(shift)
                for block in self._solves.blocks(sources):
                    linear, rhs, unknowns = self._forward(coarse, block)
                    driving = (scattering or moved).restrict(rhs) - matrix @ unknowns
                    lifted = None if scattering is None else scattering.lifting.prolong(rhs).T
                    for column, source in enumerate(linear):
                        rhs[:, column] = 0 if source.residual is None else source.residual @ vector
                    changes = coarse.solve(driving + basis.restrict(rhs))
                    layouts = {source.layout: source.sampling for source in linear}
                    sampled = {layout: (basis.sampled(rows), moved.sampled(rows)) for layout, rows in layouts.items()}
                    for n, (source, c, dc) in enumerate(zip(linear, unknowns.T, changes.T, strict=True)):
                        readings = sampled[source.layout][0] @ dc + sampled[source.layout][1] @ c
                        readings += 0 if lifted is None else source.sampling @ lifted[n]
                        readings += 0 if source.reading is None else source.reading @ vector
                        result[self._slices[source.terms.source]] = np.real(source.layout.selection @ readings)
        return result

    def transpose_times(self, vector: np.ndarray) -> np.ndarray:
        result = np.zeros(self.shape[1])
        for shift, sources in self._groups.items():
            with self._reduced.coarse_at(shift, "Jtvec", 2 * len(sources), len(self._groups)) as coarse:
                basis, adjoint = coarse.reduction.prolongation, coarse.reduction.adjoint()
                for block in self._solves.blocks(sources):
                    linear, rhs, unknowns = self._forward(coarse, block)
                    weights, adjoint_rhs = self._adjoint_sources(linear, vector)
                    adjoints = coarse.solve(basis.restrict(adjoint_rhs))
                    if coarse.reduction.scattering is None:
                        adjoint.add_prolongation(rhs, adjoints)
                    else:
                        adjoint.add_scattering(rhs, adjoints, adjoint_rhs)
                    adjoint.add_prolongation(adjoint_rhs, unknowns)
                    adjoint.add_pencil(adjoints, unknowns, -1, -shift)
                    fields = _adjoint_fields(coarse, linear, adjoints)
                    for source, field, weight in zip(linear, fields, weights, strict=True):
                        result += np.real(source.gradient(field, weight))
                with self._solves.report.stage("basis"):
                    result += np.real(adjoint.gradient())
        return result

    def rows(self) -> Iterator[tuple[int, np.ndarray]]:
        for shift, sources in self._groups.items():
            users = self._channels(sources)
            with self._reduced.coarse_at(shift, "rows of J", len(users) + len(sources), len(self._groups)) as coarse:
                basis = coarse.reduction.prolongation
                for channels in self._solves.blocks(users):
                    rhs = np.array([self._adjoint_source(channel, shift) for channel in channels], complex).T
                    adjoints = coarse.solve(basis.restrict(rhs))
                    readers = dict.fromkeys(source for channel in channels for source in channel)
                    for block in self._row_blocks(list(readers), channels):
                        yield from self._block_rows(coarse, block, channels, rhs, adjoints, shift)

    def _row_blocks(self, sources: list[Any], channels: Sequence[Any]) -> Iterator[list[Any]]:
        """Runs of sources whose rows fit in memory together; each run costs a pass over the basis."""
        counts = np.cumsum([sum(source in channel for channel in channels) for source in sources])
        width = 3 * self._solves.width
        for _, run in itertools.groupby(zip((counts - 1) // width, sources, strict=True), key=lambda item: item[0]):
            yield [source for _, source in run]

    def _block_rows(
        self,
        coarse: CoarseSolver,
        block: list[Any],
        channels: Any,
        adjoint_rhs: np.ndarray,
        adjoints: np.ndarray,
        shift: complex,
    ) -> Iterator[tuple[int, np.ndarray]]:
        linear, rhs, unknowns = self._forward(coarse, block)
        pairs = [(n, m) for n, source in enumerate(block) for m, channel in enumerate(channels) if source in channel]
        columns = np.array(pairs) + np.array([0, len(block)])
        with self._solves.report.stage("basis"):
            through_basis = coarse.reduction.gradients(
                np.c_[rhs, adjoint_rhs], np.c_[unknowns, adjoints], columns, shift
            )
        fields = _adjoint_fields(coarse, linear, adjoints)
        for (n, m), gradient in zip(pairs, through_basis, strict=True):
            yield from self._channel_rows(linear[n], channels[m], fields[m], gradient)


def _adjoint_fields(coarse: CoarseSolver, linear: list[LinearSource], adjoints: np.ndarray) -> Any:
    """Each P a, which only a source that moves with the model needs."""
    if all(source.residual is None for source in linear):
        return [None] * adjoints.shape[1]
    return coarse.reduction.prolongation.prolong(adjoints).T
