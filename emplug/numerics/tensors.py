"""Symmetric tensors in SimPEG's order xx, yy, zz, xy, xz, yz, and functions of them."""

from collections.abc import Callable

import numpy as np

__all__ = ["as_matrices", "eigenvalues", "function", "with_components"]

_COMPONENT = np.array([(0, 3, 4), (3, 1, 5), (4, 5, 2)])
_ROWS, _COLUMNS = np.array([(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)])


def with_components(values: np.ndarray, count: int) -> np.ndarray:
    """Columns of 1, 3 or 6 components, as `count` of them. That must not be fewer."""
    if values.shape[1] == count:
        return values
    return np.c_[np.broadcast_to(values, (len(values), 3)), np.zeros((len(values), count - 3))]


def as_matrices(values: np.ndarray) -> np.ndarray:
    """Shaped (n, 3, 3)."""
    return with_components(values, 6)[:, _COMPONENT]


def eigenvalues(values: np.ndarray) -> np.ndarray:
    """The principal values, in any order."""
    return np.linalg.eigvalsh(as_matrices(values)) if values.shape[1] == 6 else values


def function(values: np.ndarray, scalar: Callable, slope: Callable | None = None) -> tuple[np.ndarray, np.ndarray]:
    """A function of each tensor, shaped (n, c), and with its `slope` the derivatives, shaped (n, c, c).

    Both callables take principal values shaped (n, 1 or 3).
    """
    if values.shape[1] < 6:
        return scalar(values), np.empty(0) if slope is None else slope(values)[:, None] * np.eye(values.shape[1])
    x, axes = np.linalg.eigh(as_matrices(values))
    y = scalar(x)
    result = ((axes * y[:, None]) @ axes.mT)[:, _ROWS, _COLUMNS]
    if slope is None:
        return result, np.empty(0)
    # In the principal axes, each entry of a change is multiplied by a divided difference (Daleckii and Krein).
    gaps, slopes = x[:, :, None] - x[:, None], slope(x)
    apart = abs(gaps) > 1e-5 * (abs(x[:, :, None]) + abs(x[:, None]))
    apart &= abs(y[:, :, None] - y[:, None]) > 1e-10 * abs(y[:, None])
    divided = np.divide(y[:, :, None] - y[:, None], gaps, out=(slopes[:, :, None] + slopes[:, None]) / 2, where=apart)
    axes = axes[:, None]
    changes = axes @ (divided[:, None] * (axes.mT @ as_matrices(np.eye(6)) @ axes)) @ axes.mT
    return result, changes[:, :, _ROWS, _COLUMNS].mT
