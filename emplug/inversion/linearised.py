"""Gauss-Newton iterations, for a simulation that stores its Jacobian. Each solves the simulation once."""

from typing import Any

import numpy as np

from emplug.inversion.iterations import Iterations
from emplug.inversion.search import Search
from emplug.inversion.state import InversionState

_MOST_STEPS, _FEWEST_STEPS = 40, 2
# An iteration ends once the linear data promise this share of the misfit, or over a few cells change by this much.
_PROMISE, _FURTHEST, _NEARLY_ALL = 0.1, 2.0, 0.999
# A stored solve's tolerance is on its fields, and leaves about the square of that in the data.
_LOOSER, _LOOSEST = 10.0, 0.02


class Linearised:
    """The data near one model, from its Jacobian.

    Beyond a few errors from zero, a datum's logarithm is taken as linear, which holds far longer than the datum does.
    """

    def __init__(self, simulation: Any, model: np.ndarray, errors: np.ndarray) -> None:
        self._simulation, self._model, self._fields = simulation, model, simulation.fields(model)
        self._data = simulation.dpred(model, f=self._fields)
        self._knees = np.maximum(3 * errors, 0.1 * abs(self._data))
        self._slopes = 1 / np.hypot(self._knees, self._data)

    def fields(self, m: np.ndarray) -> np.ndarray:
        change = (
            self._simulation.Jvec(self._model, m - self._model, f=self._fields) if (m != self._model).any() else 0.0
        )
        return np.clip(np.arcsinh(self._data / self._knees) + self._slopes * change, -50, 50)

    def dpred(self, m: np.ndarray, f: np.ndarray) -> np.ndarray:
        return self._knees * np.sinh(f)

    def Jvec(self, m: np.ndarray, v: np.ndarray, f: np.ndarray) -> np.ndarray:
        return self._knees * np.cosh(f) * self._slopes * self._simulation.Jvec(self._model, v, f=self._fields)

    def Jtvec(self, m: np.ndarray, v: np.ndarray, f: np.ndarray) -> np.ndarray:
        return self._simulation.Jtvec(self._model, self._knees * np.cosh(f) * self._slopes * v, f=self._fields)


class LinearisedIterations(Iterations):
    """The steps are taken on `Linearised`. Fewer are taken after an iteration that the simulation did not bear out."""

    # A weight of one expects changes by about a factor of e. Far below that, the model fits drift with wild values.
    _first_factor, _least_factor = 1.0, 0.1

    def begin(self, cheaper: bool) -> InversionState:
        state = super().begin(True)
        state.steps = _MOST_STEPS // 2
        return state

    def simulate(self, parameters: np.ndarray, tolerance: float | None) -> np.ndarray:
        """The rows of J come with the data, and the next iteration finds them stored."""
        self._simulation.solve_tolerance = min(_LOOSER * (tolerance or self._tolerance(1)), _LOOSEST)
        model = self._parameters.model(parameters)[0]
        return self._simulation.dpred(model, f=self._simulation.fields(model))

    def still_fits(self, state: InversionState) -> bool:
        """Meshes follow the model, so the data repeat only within their tolerance."""
        predicted = self.simulate(state.parameters, None)
        allowed = np.hypot(0.1 * self._misfit.errors, getattr(self._simulation, "tolerance", 0.0) * predicted)
        return bool(np.mean(((predicted - state.predicted) / allowed) ** 2) < 1)

    def stand_in(self, state: InversionState) -> Linearised:
        return Linearised(self._simulation, self._parameters.model(state.parameters)[0], self._misfit.errors)

    def _may_refine(self, state: InversionState) -> bool:
        return False

    def _far_enough(self, state: InversionState, before: float, search: Search) -> bool:
        """The distance over which the linear data are trusted shrinks and grows with the number of steps."""
        changes = abs(search.point.model - self._parameters.model(state.parameters)[0])[: self._parameters.smoothed]
        if (share := _FURTHEST * state.steps / _MOST_STEPS / (np.quantile(changes, _NEARLY_ALL) or 1e-9)) < 1:
            search.retreat(state.parameters, share)
        return share < 1 or search.point.fit.tame_mean_square <= max(0.95 * self._target, _PROMISE * before)

    def _adapt(self, state: InversionState, holds: bool, before: float, expected: float, after: float) -> None:
        borne_out = np.log(before / after) / max(np.log(before / expected), 1e-12)
        if borne_out < 0.3:
            state.steps = max(state.steps // (2 if after < before else 3), _FEWEST_STEPS)
        elif borne_out > 0.6:
            state.steps = min(state.steps + state.steps // 2, _MOST_STEPS)
        if borne_out >= 0.3:
            self._cool(state, holds, before, after)
