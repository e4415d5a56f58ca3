"""The global method. Each coarse cell is its mean conductivity times a factor, and all factors are fitted at once.

A survey has fewer data than the model has cells, so each step is the shortest that fits. That stays near the mean.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem
from simpeg.electromagnetics.natural_source.receivers import BaseNaturalSourceRx
from tqdm.auto import tqdm

import emplug
from emplug import plugin
from emplug.plugin import is_air
from emplug_least_squares.layered import Responses, layered_responses

# Steps end when one removes less than this fraction of the misfit.
_GAIN = 1e-3
_POOR = 0.02


def upscale_for_survey(method: Any, mesh: BaseMesh, fine: np.ndarray, coarse_mesh: BaseMesh) -> emplug.Upscaling:
    survey = method.survey
    if not isinstance(survey, fdem.Survey | tdem.Survey) or not survey.nD:
        raise emplug.InputError(
            "Option 'survey' of 'least-squares-global' must be a SimPEG FDEM or TDEM survey with data."
        )
    if any(isinstance(r, BaseNaturalSourceRx) for source in survey.source_list for r in source.receiver_list):
        raise emplug.InputError(
            "'least-squares-global' takes controlled sources, and this survey is magnetotelluric. Use 'arithmetic', "
            "which keeps each layer's conductance, or in 3D 'least-squares'."
        )
    if mesh.dim == 2:
        raise emplug.InputError("'least-squares-global' takes layers in 1D, or 3D meshes. In 2D, use an average.")
    shares = plugin.volume_shares(mesh, coarse_mesh)
    mean, sizes = shares @ fine, fine[:, :3].mean(axis=1)
    if mesh.dim == 1:
        wanted, data, jacobian, primary = layered_responses(survey, mesh, fine, coarse_mesh, mean)
        earth = sizes if is_air(sizes).all() else sizes[~is_air(sizes)]
        bounds = np.array([[earth.min()], [earth.max()]])
    else:
        wanted, data, jacobian, primary = _responses(survey, mesh, fine, coarse_mesh, mean)
        # Wider bounds would hide the coarse mesh's own error in conductivities that the earth does not have.
        bounds = np.array(
            [pick.reduceat(sizes[shares.indices], shares.indptr[:-1]) for pick in (np.minimum, np.maximum)]
        )
    low, high = np.log(bounds / mean[:, :3].mean(axis=1)) * ~is_air(mean[:, :3].max(axis=1))

    # A source's own field can be a million times the earth's, and would hide any misfit.
    weights = 1 / _sizes(survey, np.minimum(abs(wanted), abs(wanted - primary)))
    with tqdm(desc="upscaling", unit="step", delay=2, disable=not method.progress) as bar:
        x, misfit, converged = _fit(
            lambda x: weights * (data(x) - wanted),
            lambda x: weights[:, None] * jacobian(x),
            (np.minimum(low, 0), np.maximum(high, 0)),
            method,
            bar,
        )
    if not converged:
        warnings.warn(
            f"'least-squares-global' did not converge in {method.max_iterations} iterations: its worst datum is "
            f"{100 * abs(misfit).max():.2g} % off. Raise max_iterations or tolerance.",
            emplug.AccuracyWarning,
            stacklevel=2,
        )
    elif abs(misfit).max() > max(_POOR, method.tolerance):
        warnings.warn(
            "No conductivities on this coarse mesh keep the data: the best leave a datum "
            f"{100 * abs(misfit).max():.2g} % off, and some may sit at their bounds. Use thinner cells at the survey.",
            emplug.AccuracyWarning,
            stacklevel=2,
        )
    return emplug.Upscaling(mean * np.exp(x)[:, None], abs(misfit), np.array([converged]))


def _responses(survey: Any, mesh: BaseMesh, fine: np.ndarray, coarse_mesh: BaseMesh, mean: np.ndarray) -> Responses:
    kind = emplug.FDEMSimulation if isinstance(survey, fdem.Survey) else emplug.TDEMSimulation
    scaling = maps.LinearMap(sp.vstack([sp.diags(column) for column in mean.T], "csr")) * maps.ExpMap(nP=len(mean))
    coarse = kind(coarse_mesh, survey, sigmaMap=scaling)
    return Responses(kind(mesh, survey, sigma=fine, forward_only=True).dpred(), coarse.dpred, coarse.getJ)


def _sizes(survey: Any, data: np.ndarray) -> np.ndarray:
    """What each misfit is relative to: the datum, or a hundredth of the largest of its kind at its place and time."""
    keys = [
        (id(source), type(receiver), time, location.tobytes())
        for source in survey.source_list
        for receiver in source.receiver_list
        for time in getattr(receiver, "times", [None])
        for location in receiver.locations.repeat(2 if getattr(receiver, "component", "") == "both" else 1, axis=0)
    ]
    largest: dict[tuple, float] = {}
    for key, value in zip(keys, abs(data), strict=True):
        largest[key] = max(value, largest.get(key, 0.0))
    sizes = np.maximum(abs(data), [0.01 * largest[key] for key in keys])
    return np.where(sizes > 0, sizes, np.inf)


def _fit(
    residual: Callable, jacobian: Callable, bounds: tuple[np.ndarray, np.ndarray], method: Any, bar: tqdm
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Levenberg and Marquardt's steps from zero. A factor that presses against its bound sits out."""
    low, high = bounds
    x, damping = np.zeros(len(low)), 1e-2
    now = residual(x)
    for _ in range(method.max_iterations):
        if abs(now).max() <= method.tolerance:
            return x, now, True
        slopes = jacobian(x)
        bar.set_postfix_str(f"misfit {abs(now).max():.1e}", refresh=False)
        bar.update()
        downhill = -now @ slopes
        free = np.where(downhill > 0, x < high, x > low)
        left, values, right = np.linalg.svd(slopes * free, full_matrices=False)
        while values[0] > 0 and damping < 1e3:
            inverse = left * values / (values**2 + damping * values[0] ** 2)
            step = -(now @ inverse) @ right
            trial = np.clip(x + step / max(1, abs(step).max()), low, high)
            then = residual(trial)
            # In a curved valley, a second step against what the slopes did not foresee saves many iterations.
            bend = -((then - now - slopes @ (trial - x)) @ inverse) @ right
            if then @ then >= now @ now and np.linalg.norm(bend) < np.linalg.norm(trial - x):
                trial = np.clip(trial + bend, low, high)
                then = residual(trial)
            if then @ then < now @ now:
                break
            damping *= 10
        else:
            return x, now, True
        x, now, slowed = trial, then, np.linalg.norm(then) > (1 - _GAIN) * np.linalg.norm(now)
        reachable = np.linalg.norm((now @ left)[values > 1e-2 * values[0]])
        if slowed and (damping < 1e-6 or reachable < 0.3 * np.linalg.norm(now) or damping > 1e-1):
            return x, now, True
        damping /= 5
    return x, now, bool(abs(now).max() <= method.tolerance)
