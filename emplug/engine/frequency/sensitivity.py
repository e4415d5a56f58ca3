"""The Jacobian of the data, by the chain rule through each method's own derivative.

For one source with A u = q and data d = real(selection (Q u + offset)),

    J v = real(selection (Q A^-1 R v + D v)),

where R is the derivative of q - A u and D that of the readings, both at fixed u. Where A is symmetric,
the adjoint uses the same solver.
"""

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

from emplug.engine.frequency.fields import unknowns_of
from emplug.engine.frequency.problem import FrequencyProblem, by_shift, data_slices
from emplug.engine.solving import RightHandSides, Solves
from emplug.numerics.convergence import ConvergenceMonitor
from emplug.survey.source_terms import SourceTerms

# An adjoint field is multiplied by the source's field, so it must be right where that is strongest,
# which is far from its own sources. This many unknowns stand for that place.
_STRONGEST = 16


class LinearSource:
    """One source, linearised about its solution."""

    def __init__(
        self, simulation: Any, problem: FrequencyProblem, fields: Any, source: Any, through_matrix: bool = True
    ) -> None:
        self.terms, self.layout = SourceTerms(simulation, source), problem.layout(source)
        self.sampling = problem.sampling(self.layout, self.terms.shift)
        self._solution = unknowns_of(problem, fields, source)
        self.residual = problem.system.residual_jacobian(
            self.terms, self._solution if through_matrix else np.zeros_like(self._solution)
        )
        self.reading = problem.reading_jacobian(self.terms, self._solution)

    @functools.cached_property
    def strongest(self) -> np.ndarray:
        count = min(_STRONGEST, len(self._solution))
        return np.argpartition(abs(self._solution), -count)[-count:]

    def gradient(self, adjoint_field: np.ndarray | None, weights: np.ndarray) -> Any:
        """The complex derivative of ``weights @ readings``, given A^-1 Q' weights."""
        through_field = 0 if self.residual is None else self.residual.T @ adjoint_field
        return through_field if self.reading is None else through_field + self.reading.T @ weights


class FrequencySensitivity:
    """J for one model and its fields. `adjoints` may keep each source's last adjoint field, to start the next from."""

    def __init__(
        self,
        simulation: Any,
        survey: Any,
        problem: FrequencyProblem,
        fields: Any,
        solves: Solves,
        adjoints: dict[Any, np.ndarray] | None = None,
    ) -> None:
        self._problem, self._solves, self._adjoints = problem, solves, adjoints
        self._linearise = functools.partial(LinearSource, simulation, problem, fields)
        self._groups = by_shift(source for source in survey.source_list if source.nD)
        self._slices, self._size = data_slices(survey), problem.system.pencil.size
        self.shape = (sum(source.nD for source in survey.source_list), simulation.model.size)

    def times(self, vector: np.ndarray) -> np.ndarray:
        """J v."""
        result = np.zeros(self.shape[0])
        for shift, sources in self._groups.items():
            with self._solves.at(shift, "Jvec", len(sources), len(self._groups)) as solve:
                for block in self._solves.blocks(sources):
                    rhs, watches = np.zeros((self._size, len(block)), complex, order="F"), []
                    for column, source in enumerate(map(self._linearise, block)):
                        if source.residual is not None:
                            rhs[:, column] = source.residual @ vector
                        count = source.sampling.shape[0]
                        direct = np.zeros(count) if source.reading is None else source.reading @ vector
                        watches.append(self._problem.watch(source.terms, direct))
                    for source, watch, change in zip(
                        block, watches, solve(RightHandSides(rhs, watches)).T, strict=True
                    ):
                        result[self._slices[source]] = watch.data(change)
        return result

    def transpose_times(self, vector: np.ndarray) -> np.ndarray:
        """J' v."""
        result = np.zeros(self.shape[1])
        for shift, sources in self._groups.items():
            with self._solves.transposed().at(shift, "Jtvec", len(sources), len(self._groups)) as solve:
                for block in self._solves.blocks(sources):
                    linear = [self._linearise(source) for source in block]
                    weights, rhs = self._adjoint_sources(linear, vector)
                    watches = [ConvergenceMonitor.of_unknowns(s.strongest[None], self._size) for s in linear]
                    last = [self._adjoints[source.uid] for source in block] if self._adjoints else []
                    fields = solve(RightHandSides(rhs, watches, np.array(last).T if last else None)).T
                    for kept, field in zip(last, fields, strict=False):
                        kept[:] = field
                    for source, field, weight in zip(linear, fields, weights, strict=True):
                        result += np.real(source.gradient(field, weight))
        return result

    def _adjoint_sources(self, linear: list[LinearSource], vector: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
        """Each source's weights on its readings, and Q' times them."""
        weights = [s.layout.selection.T @ vector[self._slices[s.terms.source]] for s in linear]
        return weights, np.array([s.sampling.T @ w for s, w in zip(linear, weights, strict=True)], complex).T

    def rows(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each datum's index and row of J, in any order.

        It takes one adjoint solve for each channel (a component at a place) and frequency: the real and
        imaginary parts share it, and so do all sources.
        """
        for shift, sources in self._groups.items():
            users = self._channels(sources)
            strongest = {source: self._linearise(source).strongest for source in sources}
            with self._solves.transposed().at(shift, "rows of J", len(users), len(self._groups)) as solve:
                for channels in self._solves.blocks(users):
                    rhs = np.array([self._adjoint_source(channel, shift) for channel in channels], complex).T
                    places = [np.array([strongest[source] for source in channel]) for channel in channels]
                    fields = solve(
                        RightHandSides(rhs, [ConvergenceMonitor.of_unknowns(groups, self._size) for groups in places])
                    )
                    for source in dict.fromkeys(source for channel in channels for source in channel):
                        linear = self._linearise(source)
                        for channel, field in zip(channels, fields.T, strict=True):
                            if source in channel:
                                yield from self._channel_rows(linear, channel, field)

    def _channels(self, sources: list[Any]) -> list[dict[Any, list[int]]]:
        """For each channel, the sources that read it and their data that do."""
        users: dict[Any, dict[Any, list[int]]] = {}
        for source in sources:
            for datum, key in enumerate(self._problem.layout(source).channel_keys):
                users.setdefault(key, {}).setdefault(source, []).append(datum)
        # One place after another, so that a station's transfer functions can be finished and let go.
        return [users[key] for key in sorted(users, key=lambda key: key[1])]

    def _adjoint_source(self, channel: dict[Any, list[int]], shift: complex) -> np.ndarray:
        source, data = next(iter(channel.items()))
        layout = self._problem.layout(source)
        return (layout.channels[[data[0]]] @ self._problem.sampling(layout, shift)).toarray()[0]

    def _channel_rows(
        self, linear: LinearSource, channel: Any, field: Any, more: Any = 0
    ) -> Iterator[tuple[int, np.ndarray]]:
        source = linear.terms.source
        gradient = more + linear.gradient(field, linear.layout.channels[[channel[source][0]]].toarray()[0])
        for datum in channel[source]:
            yield self._slices[source].start + datum, np.real(linear.layout.phases[datum] * gradient)
