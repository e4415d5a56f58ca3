"""Steps that lower the objective, at one weight of the regularisation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emplug.errors import ConvergenceError, InputError
from emplug.inversion.misfit import Fit, Misfit
from emplug.inversion.parameters import FreeParameters
from emplug.inversion.quasi_newton import Curvature

# No step changes a value of the model by more than this: a factor of twelve, in a model of logarithms.
_LARGEST_CHANGE = 2.5
_TRIALS = 5


@dataclass
class Point:
    """The objective at some parameters. `gradient` is the misfit's alone, once it has been asked for."""

    parameters: np.ndarray
    model: np.ndarray
    slopes: np.ndarray
    fields: Any
    fit: Fit
    value: float
    gradient: Any = None


class Search:
    """Quasi-Newton steps from `start`. The simulation's data are shifted so that there they equal `exact`."""

    def __init__(
        self,
        simulation: Any,
        parameters: FreeParameters,
        misfit: Misfit,
        start: np.ndarray,
        exact: np.ndarray,
        threshold: float,
        weight: float,
    ) -> None:
        self._simulation, self._parameters, self._misfit = simulation, parameters, misfit
        self._threshold, self.weight, self.evaluations = threshold, weight, 0
        self._shift: Any = None
        self._exact = exact
        self.point = self._at(start)

    def _at(self, parameters: np.ndarray) -> Point:
        self.evaluations += 1
        model, slopes = self._parameters.model(parameters)
        fields = self._simulation.fields(model)
        predicted = self._simulation.dpred(model, f=fields)
        if self._shift is None:
            self._shift = self._exact - predicted
        return self._point(parameters, model, slopes, fields, predicted + self._shift)

    def _point(self, parameters: np.ndarray, model: np.ndarray, slopes: np.ndarray, fields: Any, data: Any) -> Point:
        fit, away = self._misfit(data, self._threshold, self.weight), self._away(parameters)
        value = fit.value + (self.weight * (away @ away) / 2 if np.isfinite(self.weight) else 0)
        return Point(parameters, model, slopes, fields, fit, value)

    def reweigh(self, weight: float) -> None:
        """Give the regularisation another weight, before the first step. An infinite one stands for none yet."""
        old, self.weight = self.point, weight
        self.point = self._point(old.parameters, old.model, old.slopes, old.fields, self._exact)
        self.point.gradient = old.gradient if old.fit.distortion is None else None

    def retreat(self, origin: np.ndarray, share: float) -> None:
        """Keep only this share of the way from `origin`."""
        self.point = self._at(origin + share * (self.point.parameters - origin))

    def _away(self, parameters: np.ndarray) -> np.ndarray:
        return parameters - self._parameters.reference

    def _gradient(self, point: Point) -> np.ndarray:
        if point.gradient is None:
            by_model = self._simulation.Jtvec(point.model, point.fit.gradient, f=point.fields)
            point.gradient = self._parameters.gradient(by_model, point.slopes)
        return point.gradient

    def steepness(self, direction: np.ndarray | None = None) -> float:
        """The misfit's Gauss-Newton curvature along a direction, or along its own gradient. It is zero if that is."""
        point = self.point
        direction = self._gradient(point) if direction is None else direction
        if not direction.any():
            return 0.0
        change = self._parameters.change(direction / np.linalg.norm(direction), point.slopes)
        return float(((self._simulation.Jvec(point.model, change, f=point.fields) / self._misfit.errors) ** 2).sum())

    def step(self, curvature: Curvature) -> bool:
        """Move to a lower objective, and add to `curvature`. False if no step along the direction lowers it."""
        here = self.point
        gradient = self._gradient(here) + self.weight * self._away(here.parameters)
        if curvature.pairs:
            direction = curvature.direction(gradient, self.weight)
        else:
            direction = -gradient / (self.steepness(gradient) + self.weight or 1)
        slope, largest = gradient @ direction, abs(self._parameters.change(direction, here.slopes)).max()
        if not slope < 0:
            return False
        here.fields, length = None, min(1.0, _LARGEST_CHANGE / largest)
        for _ in range(_TRIALS):
            try:
                there = self._at(here.parameters + length * direction)
            except (InputError, ConvergenceError):  # The step went to a model that cannot be simulated.
                length /= 4
                continue
            if there.value <= here.value + 1e-4 * length * slope:
                curvature.add(there.parameters - here.parameters, self._gradient(there) - here.gradient)
                self.point = there
                return True
            # The bottom of the parabola through both ends.
            length *= np.clip(-slope * length / (2 * (there.value - here.value - slope * length)), 0.1, 0.5)
            del there
        return False
