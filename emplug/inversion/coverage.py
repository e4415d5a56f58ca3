"""How well the data see each cell, from a few random gradients in place of the whole Jacobian."""

from typing import Any

import numpy as np

from emplug.inversion.parameters import FreeParameters

_PROBES = 6


def coverage(simulation: Any, whole: Any, at: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The length of the change of the normalised data, for a change of one around each cell.

    The square of J' w has the diagonal of J' J as its mean, over random signs w (Hutchinson, 1989).
    """
    parameters: FreeParameters = getattr(whole, "cells", whole)
    model, slopes = whole.model(at)[0], parameters.model(at[: len(parameters.reference)])[1]
    rng, smoothing = np.random.default_rng(0), parameters.smoothing
    fields, squares = simulation.fields(model), 0.0
    for _ in range(_PROBES):
        gradient = simulation.Jtvec(model, rng.choice([-1.0, 1.0], len(errors)) / errors, f=fields)[: whole.smoothed]
        squares += parameters.gradient(gradient, np.ones_like(slopes)).reshape(slopes.shape) ** 2 / _PROBES
    # One parameter of size one moves its cells by about one over the root of their number.
    # Smoothing the logarithms takes out the few probes' scatter.
    logarithms = np.log(squares * smoothing.footprint[:, None] + 1e-30) / 2
    return np.r_[parameters.scattered(np.exp(smoothing.average(logarithms))), np.zeros(len(model) - whole.smoothed)]
