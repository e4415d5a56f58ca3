"""A decaying mode's answer to the waveform. A lag is the time from a change of the current to a gate."""

import itertools

import numpy as np

import emplug

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# Of a window that starts at zero. Shorter lags than this are one panel.
_SHORTEST = 1e-8


def lag_range(waveform: emplug.Waveform, gates: np.ndarray) -> tuple[float, float]:
    """The shortest time from a corner to a gate, and the longest. A corner with no change at either side is none."""
    changing = np.array([False, *(piece.degree() > 0 for piece in waveform.pieces)])
    corners = waveform.corners[(waveform.jumps != 0) | changing[:-1] | changing[1:]]
    lags = gates[:, None] - corners
    return (lags[lags > 0].min(), lags.max()) if (lags > 0).any() else (1.0, 1.0)


def convolution(waveform: emplug.Waveform, gate: float, lags: tuple[float, float], rates: np.ndarray) -> np.ndarray:
    """The integral of exp(-rate lag) dw(gate - lag) for each rate, over the lags from `lags[0]` up to `lags[1]`."""
    since = gate - waveform.corners
    jumping = (since > 0) & (since >= lags[0]) & (since < lags[1])
    points, changes = [since[jumping]], [waveform.jumps[jumping]]
    for piece, longest, shortest in zip(waveform.pieces, since, np.r_[since[1:], 0], strict=True):
        low, high = max(shortest, lags[0]), min(longest, lags[1])
        if piece.degree() > 0 and high > low * (1 + 1e-12) and high > 0:
            # Panels that double in length resolve every rate that has not yet died away.
            first = max(low, _SHORTEST * high)
            edges = np.unique(np.r_[low, np.geomspace(first, high, int(np.log2(high / first)) + 2)])
            for a, b in itertools.pairwise(edges):
                points.append((a + b) / 2 + (b - a) / 2 * _NODES)
                changes.append((b - a) / 2 * _WEIGHTS * piece.deriv()(gate - points[-1]))
    return np.exp(-np.outer(rates, np.concatenate(points))) @ np.concatenate(changes)
