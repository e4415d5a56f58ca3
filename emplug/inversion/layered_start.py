"""A layered model for each sounding, and from those a 3D model to start from."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from emplug.errors import InputError
from emplug.io.airborne.survey import AirborneSurvey
from emplug.runtime import threads
from emplug.survey.layered_soundings import LayeredSounding, layered_soundings

_HALF_SPACES = np.log(np.geomspace(1e-4, 3, 10))
# The weight of the squared steps of the logarithm between layers starts high, and halves until the data fit.
_FIRST_WEIGHT, _LAST_WEIGHT, _MOST_STEPS = 2000.0, 4.0, 16
# Layers that the data do not see stay near the best half-space, by this share of the weight.
_ANCHOR = 0.005
_LIMITS = np.log([1e-5, 100.0])
_NEIGHBOURS = 16


class LayeredModels(NamedTuple):
    """What `invert_layers` returns.

    Attributes
    ----------
    tops : (layers,) array
        Depths in metres. The last layer has no bottom.
    conductivity : (n, layers) array
        In S/m.
    predicted : (data.nD,) array
    """

    tops: np.ndarray
    conductivity: np.ndarray
    predicted: np.ndarray


def invert_layers(survey: AirborneSurvey, tops: Any, target: float = 1.0) -> LayeredModels:
    """Find the smoothest layers that fit each sounding by itself (Constable, Parker & Constable, 1987).

    Parameters
    ----------
    survey : AirborneSurvey
        With an error for each datum.
    tops : (layers,) array
        The depths of the layers' tops in metres, from zero.
    target : float
        The mean squared normalised residual at which a sounding's fit stops.

    Returns
    -------
    LayeredModels
    """
    tops, data = np.array(tops, float, ndmin=1), survey.data
    if tops.ndim > 1 or tops[0] != 0 or not (np.diff(tops) > 0).all():
        raise InputError("The layers' tops must be depths that increase from zero.")
    if not ((data.standard_deviation > 0).all() and survey.kept.any(axis=1).all()):
        raise InputError("Each sounding needs data, and each datum an error. emplug.prepare_lines gives them errors.")

    def fit(sounding: LayeredSounding) -> tuple[np.ndarray, np.ndarray]:
        return _fitted(
            sounding, np.diff(tops), data.dobs[sounding.data], data.standard_deviation[sounding.data], target
        )

    with threads.serial_blas():
        logs, predicted = zip(*threads.each(fit, layered_soundings(data.survey, survey.ground)), strict=True)
    return LayeredModels(tops, np.exp(logs), np.concatenate(predicted))


def _fitted(
    sounding: LayeredSounding, thicknesses: np.ndarray, observed: np.ndarray, errors: np.ndarray, target: float
) -> tuple[np.ndarray, np.ndarray]:
    knees = 3 * errors
    wanted, scales = np.arcsinh(observed / knees), np.hypot(knees, observed) / errors

    def residuals(data: np.ndarray) -> np.ndarray:
        return (np.arcsinh(data / knees) - wanted) * scales

    level = min(_HALF_SPACES, key=lambda x: (residuals(sounding.predict(np.exp([x]), np.empty(0))[0]) ** 2).sum())
    steps, identity = np.diff(np.eye(len(thicknesses) + 1), axis=0), np.eye(len(thicknesses) + 1)
    roughness, weight, model = steps.T @ steps + _ANCHOR * identity, _FIRST_WEIGHT, np.full(len(identity), level)
    data, slopes = sounding.predict(np.exp(model), thicknesses)

    def objective(model: np.ndarray, data: np.ndarray) -> float:
        return float((residuals(data) ** 2).sum() + weight * (model - level) @ roughness @ (model - level))

    for _ in range(_MOST_STEPS):
        jacobian = slopes * (scales / np.hypot(knees, data))[:, None]
        gradient = jacobian.T @ residuals(data) + weight * roughness @ (model - level)
        step = -np.linalg.solve(jacobian.T @ jacobian + weight * roughness, gradient)
        for length in min(1.0, 1.5 / (abs(step).max() or 1)) * np.array([1, 0.4, 0.1]):
            trial = np.clip(model + length * step, *_LIMITS)
            if objective(trial, (found := sounding.predict(np.exp(trial), thicknesses))[0]) < objective(model, data):
                model, (data, slopes) = trial, found
                break
        if np.mean(residuals(data) ** 2) <= target or (weight == _LAST_WEIGHT and abs(step).max() < 0.05):
            break
        weight = max(weight / 2.5, _LAST_WEIGHT)
    return model, data


def gridded(
    models: LayeredModels, places: np.ndarray, radius: float, points: np.ndarray, depths: np.ndarray
) -> np.ndarray:
    """The logarithm of the conductivity at `depths`, shaped (levels, columns), under `points` shaped (columns, 2).

    It is a mean of the nearest soundings' logarithms, which is smooth over `radius` metres and more at depth.
    """
    count = min(_NEIGHBOURS, len(places))
    distances, nearest = (np.reshape(x, (len(points), count)) for x in KDTree(places).query(points, count))
    logs, values = np.log(models.conductivity), np.empty(depths.shape)
    for level, own in enumerate(depths):
        layer = (np.searchsorted(models.tops, own, "right") - 1).clip(0)
        weights = (distances**2 + (radius + np.maximum(own, 0)[:, None] / 2) ** 2) ** -2.0
        values[level] = (weights * logs[nearest, layer[:, None]]).sum(axis=1) / weights.sum(axis=1)
    return values
