"""Run a scheme on vectors, forwards or transposed. A stage is held only until the last one that uses it."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from emplug.engine.solving import RightHandSides, Solve, Solves
from emplug.numerics.scheme import Scheme, Sum


class Recurrence:
    """A scheme with the pencil's M and a solver. Vectors are shaped (n, k), and each column is on its own."""

    def __init__(self, scheme: Scheme, mass: sp.csr_array, solves: Solves, tolerance: float | None) -> None:
        self._scheme, self._mass, self._solves, self._tolerance = scheme, mass, solves, tolerance

    def forward(
        self,
        purpose: str,
        forcing: np.ndarray,
        sums: Sequence[Sum],
        rows: Any,
        watches: Sequence[Any],
        source: Callable[[int], np.ndarray] | None = None,
        record: Callable[[int, np.ndarray, np.ndarray], None] | None = None,
    ) -> np.ndarray:
        """Some `rows` of each of the sums, shaped (sums, rows, k).

        ``source(stage)`` is added to a stage's right-hand side. ``record(stage, load, solution)`` sees each solve.
        """
        stages, uses = self._scheme.stages, _by_stage(sums)
        last_use = {j: n for n, stage in enumerate(stages) for terms in stage[1:] for j in terms.weights}
        held: dict[int, np.ndarray] = {}

        def value(terms: Sum) -> np.ndarray:
            total = np.zeros_like(forcing)
            for stage, weight in terms.weights.items():
                total += weight * held[stage]
            return total

        results = np.zeros((len(sums), *forcing[rows].shape))
        for n, solve in self._solving(purpose, range(len(stages)), forcing.shape[1]):
            _, terms, plus, guess = stages[n]
            load = value(terms)
            rhs = self._mass @ load + terms.forcing * forcing + (0 if source is None else source(n))
            solution = solve(RightHandSides(rhs, watches, value(guess) if guess.weights and source is None else None))
            if record is not None:
                record(n, load, solution)
            held[n] = solution + value(plus) if plus.weights else solution
            for index, weight in uses[n]:
                results[index] += weight * held[n][rows]
            held = {stage: vector for stage, vector in held.items() if last_use.get(stage, -1) > n}
        return results

    def transposed(
        self, purpose: str, rows: Any, weights: np.ndarray, visit: Callable[[int, np.ndarray], None]
    ) -> np.ndarray:
        """The derivative, with respect to the forcing, of the readings' `rows` times `weights` (gates, rows, k).

        ``visit(stage, z)`` gets the derivative with respect to each stage's right-hand side.
        """
        stages, uses = self._scheme.stages, _by_stage([reading.field for reading in self._scheme.readings])
        shape = self._mass.shape[0], weights.shape[2]
        owed: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(shape))
        total = np.zeros(shape)
        for n, solve in self._solving(purpose, reversed(range(len(stages))), shape[1]):
            rhs, stage = owed.pop(n) if n in owed else np.zeros(shape), stages[n]
            for gate, weight in uses[n]:
                rhs[rows] += weight * weights[gate]
            z, busy = np.zeros(shape), np.flatnonzero(rhs.any(axis=0))
            if not len(busy):
                continue
            z[:, busy] = solve(RightHandSides(rhs[:, busy], [None] * len(busy)))
            visit(n, z)
            total += stage.load.forcing * z
            for terms, vector in ((stage.load, self._mass @ z), (stage.plus, rhs)):
                for earlier, weight in terms.weights.items():
                    owed[earlier] += weight * vector
        return total

    def _solving(self, purpose: str, order: Iterable[int], width: int) -> Iterator[tuple[int, Solve]]:
        stages, shifts = self._scheme.stages, len(self._scheme.shifts)
        for shift, group in itertools.groupby(order, lambda n: stages[n].shift):
            run = list(group)
            with self._solves.at(shift, purpose, len(run) * width, shifts, self._tolerance) as solve:
                yield from ((n, solve) for n in run)


def _by_stage(sums: Sequence[Sum]) -> dict[int, list[tuple[int, float]]]:
    uses = defaultdict(list)
    for index, terms in enumerate(sums):
        for stage, weight in terms.weights.items():
            uses[stage].append((index, weight))
    return uses
