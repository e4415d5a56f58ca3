"""The interface of methods that stand a small pencil in for a large one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from emplug.method import Method

if TYPE_CHECKING:
    import numpy as np
    from scipy.sparse.linalg import LinearOperator

    from emplug.pencil import Pencil


class Reduction(ABC):
    """One model's small pencil A_c, with the way there and back: u = P A_c^-1 P' q."""

    @property
    @abstractmethod
    def pencil(self) -> Pencil:
        """A_c, symmetric like the fine pencil. It need not equal P' A P."""

    @abstractmethod
    def restrict(self, fine: np.ndarray) -> np.ndarray:
        """P' q for each column: the transpose, never the conjugate transpose."""

    @abstractmethod
    def prolong(self, coarse: np.ndarray) -> np.ndarray:
        """P c for each column."""

    @abstractmethod
    def jacobians(self, rhs: np.ndarray, coarse: np.ndarray) -> tuple[LinearOperator, LinearOperator]:
        """d(P' q - A_c c)/dm and d(P c)/dm at fixed q and c, the basis's own dependence on m included."""


class ReducedBasis(Method):
    """Turns a pencil into a smaller pencil, with the way there and back."""

    @abstractmethod
    def reduce(self, pencil: Pencil, shift: complex, points: np.ndarray) -> Reduction:
        """Build a basis that is good near `shift`.

        `points`, shaped (m, 3), outline the sources and receivers: there the fields must be resolved.
        """
