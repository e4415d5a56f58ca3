"""The outer loop of an inversion.

Each iteration
    1. sets the regularisation's weight in proportion to the rms,
    2. takes a run of quasi-Newton steps, with loose solves and perhaps on cheaper meshes, and
    3. simulates the new model with the user's own simulation, whose misfit alone decides what happens next.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from emplug.inversion.misfit import Fit, Misfit
from emplug.inversion.parameters import FreeParameters
from emplug.inversion.result import IterationRecord
from emplug.inversion.search import Search
from emplug.inversion.stand_in import StandIn
from emplug.inversion.state import InversionState

STEPS, _FEWEST_STEPS = 12, 3
# The first weight, over the misfit's curvature along its gradient.
_FIRST_WEIGHT = 1e-3
# The regularisation is made so many times weaker after an iteration that leaves more than this share of the misfit,
# and in which the regularisation took back more than this share of what the misfit gained.
_COOLING, _SLOW, _HOLDS = 3.0, 0.7, 0.3
# It has stalled if so many iterations together leave more than this share, and the last did no better.
_PATIENCE, _STALLED = 3, 0.94
# Solves may be wrong by this share of the usual residual, and by at most this share of a datum.
_OF_RESIDUAL, _LOOSEST = 0.03, 0.02


class Iterations:
    """Moves a state towards the `target`. `weight` multiplies the first weight of the regularisation."""

    # The least that the weight over the rms may be: at first, and ever.
    _first_factor = _least_factor = 0.0

    def __init__(
        self, simulation: Any, parameters: FreeParameters, misfit: Misfit, target: float, weight: float
    ) -> None:
        self._simulation, self._parameters, self._misfit = simulation, parameters, misfit
        self._target, self._weight = target, weight
        self._stand_in: StandIn | None = None
        sizes = np.maximum(abs(misfit.observed), misfit.errors)
        self._relative_error = float(np.quantile(misfit.errors / sizes, 0.25))

    def begin(self, cheaper: bool) -> InversionState:
        """The state of the starting model."""
        clock, start = time.perf_counter(), np.zeros_like(self._parameters.reference)
        state = InversionState(start, self.simulate(start, None), [], STEPS, cheaper)
        state.history.append(IterationRecord(self.fit(state).mean_square, np.nan, 1, time.perf_counter() - clock))
        return state

    def simulate(self, parameters: np.ndarray, tolerance: float | None) -> np.ndarray:
        """The data of the user's own simulation."""
        _loosen(self._simulation, tolerance)
        return self._simulation.dpred(self._parameters.model(parameters)[0])

    def still_fits(self, state: InversionState) -> bool:
        """Whether the simulation gives the data that a checkpoint holds, as it does unless it has been changed."""
        differences = (self.simulate(state.parameters, self._tolerance(1) / 3) - state.predicted) / self._misfit.errors
        return bool(np.mean(differences**2) < 0.1**2 * max(self.fit(state).usual ** 2, 1))

    def _tolerance(self, usual_residual: float) -> float:
        return min(_OF_RESIDUAL * self._relative_error * usual_residual, _LOOSEST)

    def rough_stand_in(self, state: InversionState) -> Any:
        """For sensitivities that need only one digit."""
        _loosen(simulation := self.stand_in(state), _LOOSEST)
        return simulation

    def fit(self, state: InversionState) -> Fit:
        """Of the best model."""
        return self._fit(state.predicted, state.pull)

    def _fit(self, predicted: np.ndarray, pull: float) -> Fit:
        return self._misfit(predicted, self._misfit.threshold(self._misfit(predicted, np.inf, pull)), pull)

    def status(self, state: InversionState) -> str:
        """ "running", or the reason to stop."""
        fit = self.fit(state)
        if fit.tame_mean_square <= self._target:
            return "converged" if fit.mean_square <= self._target else "wild data"
        return "stalled" if self._stuck(state) and not self._may_refine(state) else "running"

    def _stuck(self, state: InversionState) -> bool:
        fit, best = self.fit(state), np.minimum.accumulate([iteration.misfit for iteration in state.history])
        # Wild data add the same to every misfit, and would hide the others' progress.
        best = best - (fit.mean_square - fit.tame_mean_square)
        slow = len(best) > _PATIENCE and best[-1] > _STALLED * best[-1 - _PATIENCE]
        return slow and best[-1] > _STALLED ** (1 / _PATIENCE) * best[-2]

    def _may_refine(self, state: InversionState) -> bool:
        """Whether the steps have so far been taken on cheaper meshes, whose own errors may be what holds them."""
        return state.cheaper

    def advance(self, state: InversionState, on_step: Callable[[int, float], None]) -> None:
        """One iteration. ``on_step(steps, misfit)`` hears of each step."""
        clock, before = time.perf_counter(), self.fit(state)
        if self._may_refine(state) and self._stuck(state):
            state.steps, state.cheaper = STEPS, False
        tolerance = self._tolerance(max(before.usual, np.sqrt(self._target)))
        search = self._search(state, before, tolerance)
        first = search.point.fit.value, search.point.value
        for step in range(state.steps):
            if not search.step(state.curvature):
                # What was learned far from here may be what misleads it.
                del state.curvature.pairs[: len(state.curvature.pairs) if step == 0 else 0]
                break
            on_step(step + 1, search.point.fit.mean_square)
            if self._far_enough(state, before.tame_mean_square, search):
                break
        parameters, expected, weight = search.point.parameters, search.point.fit, search.weight
        evaluations = state.history[-1].evaluations + search.evaluations + 1
        holds = first[1] - search.point.value <= (1 - _HOLDS) * (first[0] - expected.value)
        del search
        predicted = self.simulate(parameters, self._tolerance(max(expected.usual, np.sqrt(self._target))) / 3)
        after = self._fit(predicted, weight)
        if after.tame_mean_square < before.tame_mean_square:
            state.parameters, state.predicted, state.pull = parameters, predicted, weight
        self._adapt(state, holds, *(fit.tame_mean_square for fit in (before, expected, after)))
        seconds = state.history[-1].seconds + time.perf_counter() - clock
        state.history.append(IterationRecord(after.mean_square, weight, evaluations, seconds))

    def _far_enough(self, state: InversionState, before: float, search: Search) -> bool:
        return search.point.fit.tame_mean_square <= 0.98 * self._target

    def _search(self, state: InversionState, fit: Fit, tolerance: float) -> Search:
        simulation = self.stand_in(state)
        _loosen(simulation, tolerance)
        level, threshold = max(fit.usual, np.sqrt(self._target)), self._misfit.threshold(fit)
        weight = state.pull if np.isnan(state.factor) else state.factor * level
        search = Search(
            simulation, self._parameters, self._misfit, state.parameters, state.predicted, threshold, weight
        )
        if np.isnan(state.factor):
            state.factor = self._weight * max(_FIRST_WEIGHT * (search.steepness() or 1) / level, self._first_factor)
            search.reweigh(state.factor * level)
        return search

    def stand_in(self, state: InversionState) -> Any:
        """The cheapest simulation that is good near the best model."""
        model = self._parameters.model(state.parameters)[0]
        if self._stand_in is None:
            self._stand_in = StandIn(self._simulation, model, state.cheaper)
        self._stand_in.cheaper &= state.cheaper
        simulation, state.cheaper = self._stand_in.near(model), self._stand_in.cheaper
        return simulation

    def _adapt(self, state: InversionState, holds: bool, before: float, expected: float, after: float) -> None:
        """Shorten the runs of steps where the stand-in misled them, and weaken the regularisation where it holds."""
        if state.cheaper and before - after < (before - expected) / 3:
            state.steps = max(state.steps // 2, _FEWEST_STEPS)
        else:
            self._cool(state, holds, before, after)

    def _cool(self, state: InversionState, holds: bool, before: float, after: float) -> None:
        if holds and after > _SLOW * before:
            state.factor = max(state.factor / _COOLING, self._weight * self._least_factor)


def _loosen(simulation: Any, tolerance: float | None) -> None:
    if hasattr(simulation, "solve_tolerance"):
        simulation.solve_tolerance = tolerance
