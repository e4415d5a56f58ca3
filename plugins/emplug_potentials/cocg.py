"""Preconditioned conjugate orthogonal conjugate gradients (van der Vorst & Melissen, 1990).

COCG is CG with every conjugation left out, for complex symmetric matrices. The columns of a block
advance together, each with scalars of its own.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from emplug import threads
from emplug_potentials import vector_kernels as kernels


class Workspace(Protocol):
    """A matrix and its preconditioner, for C-ordered arrays shaped (n, k)."""

    def apply(self, e: np.ndarray, out: np.ndarray) -> None: ...

    def precondition(self, r: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None: ...


@dataclass(frozen=True)
class Step:
    """One iteration, seen just before x moves by ``length * direction``. The norms are by column."""

    length: np.ndarray
    direction: np.ndarray
    residual_norm: np.ndarray
    step_norm: np.ndarray
    solution_norm: np.ndarray


def cocg(operator: Workspace, x: np.ndarray, r: np.ndarray, active: np.ndarray) -> Iterator[Step]:
    """Improve x in place, given its residual r. The caller ends a column by clearing its flag in `active`."""
    width = x.shape[1]

    def summed(kernel: Callable[..., np.ndarray], scalars: list, *arrays: np.ndarray) -> np.ndarray:
        tuples = [tuple(values) for values in scalars]
        return sum(threads.on_slabs(lambda start, stop: kernel(*tuples, *(a[start:stop] for a in arrays)), *x.shape))

    def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
        return np.divide(top, bottom, out=np.zeros_like(top), where=active & (bottom != 0))

    p, work = np.zeros_like(x), np.zeros_like(x)
    alpha, rho = np.zeros(width, x.dtype), np.zeros(width, x.dtype)
    residual_norm = np.sqrt(summed(kernels.reduce_residual, [alpha], work, r))
    while active.any():
        # CG is blind to the scale of each z, so scale r into the range of single precision.
        operator.precondition(r, ratio(np.ones(width), residual_norm), work)
        previous_rho, rho = rho, summed(kernels.dots, [alpha], r, work)
        solution_norm, p_norm = np.sqrt(summed(kernels.advance, [alpha, ratio(rho, previous_rho)], work, p, x))
        operator.apply(p, work)
        alpha = ratio(rho, summed(kernels.dots, [alpha], p, work))
        residual_norm = np.sqrt(summed(kernels.reduce_residual, [alpha], work, r))
        yield Step(alpha, p, residual_norm, abs(alpha) * p_norm, solution_norm)
    summed(kernels.advance, [alpha, np.zeros_like(alpha)], work, p, x)
