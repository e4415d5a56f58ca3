"""The last check of every solve."""

from collections.abc import Callable

import numpy as np

from emplug.errors import ConvergenceError

# Beyond this, even a residual that rounding explains leaves too few digits to trust.
_HOPELESS = 1e-3


def accepted_residual(
    apply: Callable[[np.ndarray], np.ndarray], x: np.ndarray, rhs: np.ndarray, tolerance: float, solver: str
) -> np.ndarray:
    """The true relative residual ``|rhs - apply(x)| / |rhs|`` of each column.

    Raises `ConvergenceError` for one above `tolerance`, unless rounding `x` to double precision
    leaves as much: at low frequencies in resistive ground no solver can do better.
    """
    size = np.maximum(_norms(rhs), np.finfo(float).tiny)
    difference = apply(x)
    difference -= rhs
    residuals = _norms(difference) / size
    if (residuals <= tolerance).all():
        return residuals
    rounding = np.finfo(float).eps * np.random.default_rng(0).choice([-1.0, 1.0], size=(len(x), 1))
    attainable = np.minimum(100 * _norms(apply(x * rounding)) / size, _HOPELESS)
    if not (residuals <= np.maximum(tolerance, attainable)).all():
        raise ConvergenceError(
            f"{solver!r} left a relative residual of {residuals.max():.1e}, above its tolerance of {tolerance:.1e}. "
            "The system is too near to singular for double precision: raise the lowest conductivity "
            "(that of the air, say), the frequency, or the size of the smallest cells."
        )
    return residuals


def _norms(columns: np.ndarray) -> np.ndarray:
    if columns.shape[1] == 1:
        return np.sqrt([np.vdot(columns, columns).real])
    parts = (columns.real, columns.imag) if np.iscomplexobj(columns) else (columns,)
    return np.sqrt(sum(np.einsum("ij,ij->j", part, part) for part in parts))
