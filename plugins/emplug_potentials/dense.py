"""The exact solve at the bottom of a multigrid cycle."""

import numpy as np


def coarsest_inverse(matrix: np.ndarray, floating: bool) -> np.ndarray:
    """The inverse of a small symmetric matrix. A floating network is grounded at its best-connected point."""
    scale = abs(matrix.diagonal())
    if not scale.any():
        return np.zeros_like(matrix)
    # The small leak keeps a conductor that floats in air from being singular to rounding.
    matrix = matrix + np.diag(1e-14 * scale)
    if floating:
        matrix[scale.argmax(), scale.argmax()] *= 2
    scaling = np.outer(scale, scale) ** -0.5
    return np.linalg.inv(matrix * scaling) * scaling
