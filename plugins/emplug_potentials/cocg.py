"""Preconditioned conjugate orthogonal conjugate gradients (van der Vorst & Melissen, 1990).

COCG is CG with every conjugation left out, for complex symmetric matrices. The columns of a block
advance together, each with scalars of its own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from emplug.plugin import threads
from emplug_potentials import vector_kernels as kernels
from emplug_potentials.ground import GroundNorms

# A guess is dropped if its estimated relative error is above this, or its relative residual would cost too many digits.
_WORST_ERROR, _WORST_RESIDUAL = 0.5, 1e4


class Workspace(Protocol):
    """A matrix and its preconditioner, for C-ordered arrays shaped (n, k)."""

    def apply(self, e: np.ndarray, out: np.ndarray) -> None: ...

    def precondition(self, r: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None: ...


@dataclass(frozen=True)
class SearchStep:
    """One iteration, seen just before x moves by ``length * direction``. The norms are by column."""

    length: np.ndarray
    direction: np.ndarray
    residual_norm: np.ndarray
    step_norm: np.ndarray
    solution_norm: np.ndarray


def start(
    operator: Workspace, rhs: np.ndarray, guess: np.ndarray | None, x: np.ndarray, ground: GroundNorms
) -> np.ndarray:
    """Put a starting point into x, which holds zeros, and return its residual."""
    if guess is None:
        r = rhs.copy()
    else:
        x[:], r = guess, np.empty_like(rhs)
        operator.apply(x, r)
        np.subtract(rhs, r, out=r)
        if (poor := _poor_guesses(operator, rhs, x, r, ground)).any():
            x[:, poor], r[:, poor] = 0, rhs[:, poor]

    # A source that rotates, such as x + iy in a symmetric earth, makes every product r' z zero, and
    # COCG would never move. A start that adds some of the opposite rotation to r ends that.
    norms = _norms(r)
    rotating = abs(kernels.dots(tuple(norms.astype(r.dtype)), r, r)) < 1e-2 * norms**2
    if rotating.any():
        nudge, change = np.empty_like(x), np.empty_like(x)
        operator.precondition(r.conj(), rotating / np.where(rotating, norms, 1), nudge)
        nudge *= 0.5 * norms
        operator.apply(nudge, change)
        x += nudge
        r -= change
    return r


def _poor_guesses(
    operator: Workspace, rhs: np.ndarray, x: np.ndarray, r: np.ndarray, ground: GroundNorms
) -> np.ndarray:
    """The columns that had better start from zero.

    A small but rough error leaves a large residual. So a guess whose residual exceeds that of zero is
    judged by its error in the ground, which the preconditioner estimates.
    """
    norms, limits = _norms(r), _norms(rhs)
    poor = ~(norms < limits)
    if (doubtful := poor & (norms < _WORST_RESIDUAL * limits)).any():
        error = np.empty_like(x)
        operator.precondition(r, doubtful / np.where(doubtful, norms, 1), error)
        for column in np.flatnonzero(doubtful).tolist():
            poor[column] = not ground.change(x, error, norms[column], column) < _WORST_ERROR
    return poor


def _norms(columns: np.ndarray) -> np.ndarray:
    return np.sqrt([np.vdot(column, column).real for column in columns.T])


def cocg(operator: Workspace, x: np.ndarray, r: np.ndarray, active: np.ndarray) -> Iterator[SearchStep]:
    """Improve x in place, given its residual r. The caller ends a column by clearing its flag in `active`."""
    width = x.shape[1]

    def summed(kernel: Callable[..., np.ndarray], scalars: list, *arrays: np.ndarray) -> np.ndarray:
        tuples = [tuple(values) for values in scalars]
        parts = threads.on_slabs(lambda start, stop: kernel(*tuples, *(a[start:stop] for a in arrays)), *x.shape)
        return sum(parts[1:], parts[0])

    def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return np.divide(top, bottom, out=np.zeros_like(top), where=active & (bottom != 0))

    p, work = np.zeros(x.shape, x.dtype), np.empty_like(x)
    alpha, rho = np.zeros(width, x.dtype), np.zeros(width, x.dtype)
    residual_norm = _norms(r)
    while active.any():
        # CG is blind to the scale of each z, so scale r into the range of single precision.
        operator.precondition(r, ratio(np.ones(width), residual_norm), work)
        previous_rho, rho = rho, summed(kernels.dots, [alpha], r, work)
        solution_norm, p_norm = np.sqrt(summed(kernels.advance, [alpha, ratio(rho, previous_rho)], work, p, x))
        operator.apply(p, work)
        alpha = ratio(rho, summed(kernels.dots, [alpha], p, work))
        residual_norm = np.sqrt(summed(kernels.reduce_residual, [alpha], work, r))
        yield SearchStep(alpha, p, residual_norm, abs(alpha) * p_norm, solution_norm)
    summed(kernels.advance, [alpha, np.zeros_like(alpha)], work, p, x)
