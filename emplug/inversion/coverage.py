"""How well the data see each cell, from a few random gradients in place of the whole Jacobian."""

from typing import Any

import numpy as np

from emplug.inversion.parameters import FreeParameters

_PROBES = 6


def coverage(simulation: Any, parameters: FreeParameters, at: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The length of the change of the normalised data, for a change of one around each cell.

    The square of J' w has the diagonal of J' J as its mean, over random signs w (Hutchinson, 1989).
    """
    (model, slopes), rng, smoothing = parameters.model(at), np.random.default_rng(0), parameters.smoothing
    fields, squares = simulation.fields(model), 0.0
    for _ in range(_PROBES):
        gradient = simulation.Jtvec(model, rng.choice([-1.0, 1.0], len(errors)) / errors, f=fields)
        squares += parameters.gradient(gradient, np.ones_like(slopes)).reshape(slopes.shape) ** 2 / _PROBES
    # One parameter of size one moves its cells by about one over the root of their number.
    # Smoothing the logarithms takes out the few probes' scatter.
    logarithms = np.log(squares * smoothing.footprint[:, None] + 1e-30) / 2
    return parameters.scattered(np.exp(smoothing.average(logarithms)))
