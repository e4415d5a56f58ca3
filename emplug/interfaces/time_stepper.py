"""The interface of methods that turn shifted solves into a transient."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from emplug.method import Method

if TYPE_CHECKING:
    import numpy as np
    from scipy.sparse.linalg import LinearOperator

    from emplug.pencil import Pencil


@dataclass(frozen=True)
class Transient:
    """The problem M du/dt + S u = forcing dw/dt, for k sources that share the waveform w.

    Attributes
    ----------
    pencil : Pencil
    solve : callable
        ``solve(shift, rhs)`` is A(shift)^-1 rhs. The simulation picks the solver and keeps its factorisations.
    initial : (n, k) array
        u at the first of the `corners`.
    forcing : (n, k) array
    waveform : callable
        w at an array of times.
    corners : array
        Increasing times in seconds at which w is not smooth, the start included.
    gates : array
        Increasing times in seconds at which readings are wanted.
    sampling : (m, n) linear operator
        Turns u into readings.
    steps : array or None
        Step lengths in seconds, or None to let the stepper choose.
    """

    pencil: Pencil
    solve: Callable[[complex, np.ndarray], np.ndarray]
    initial: np.ndarray
    forcing: np.ndarray
    waveform: Callable[[np.ndarray], np.ndarray]
    corners: np.ndarray
    gates: np.ndarray
    sampling: LinearOperator
    steps: np.ndarray | None = None


class TimeStepper(Method):
    """Turns shifted solves into fields or data at the gates."""

    @abstractmethod
    def integrate(self, transient: Transient) -> np.ndarray:
        """The readings, shaped (gates, m, k)."""

    @abstractmethod
    def jacobian(
        self,
        transient: Transient,
        mass_jacobian: Callable[[np.ndarray], LinearOperator],
        initial_jacobian: LinearOperator | None,
    ) -> LinearOperator:
        """The derivative of the flattened readings with respect to the model.

        ``mass_jacobian(u)`` is d(M u)/dm, and `initial_jacobian` that of the flattened initial state.
        """
