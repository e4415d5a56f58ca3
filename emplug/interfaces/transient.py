"""What a discretization gives the time domain. With a source's waveform w, each field is u + w steady, where

    M du/dt + S u = forcing dw/dt

and u is zero at the start. The electric field and the vector potential each obey this, with a `Drive` of their own.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import numpy as np
    import scipy.sparse as sp
    from scipy.sparse.linalg import LinearOperator

    from emplug.survey.stations import Stations

Unknown = Literal["electric field", "vector potential"]


def unknown_of(field: str) -> Unknown:
    """What a field is read from. Summing dB/dt instead would lose a late B to cancellation."""
    return "vector potential" if field in ("b", "h") else "electric field"


@dataclass(frozen=True)
class Drive:
    """One source's two vectors, and the derivative of the first stacked on the second, or None if they are fixed."""

    forcing: np.ndarray
    steady: np.ndarray
    jacobian: LinearOperator | None = None


class TransientSystem(ABC):
    """A `System`'s sources, receivers and derivatives in time. Only M moves with the model."""

    nbytes = 0

    @abstractmethod
    def drive(self, source: Any, unknown: Unknown) -> Drive:
        """For a SimPEG time-domain source."""

    @abstractmethod
    def sampling(self, stations: Stations) -> sp.csr_array:
        """To the readings, shaped (3 m, n): from the field's unknown, or for "j" from M times it."""

    @abstractmethod
    def on_mesh(self, field: str, unknowns: np.ndarray) -> np.ndarray:
        """A field on the mesh's edges or faces, for columns of its unknown."""

    @abstractmethod
    def mass_change(self, change: np.ndarray) -> sp.csr_array:
        """The derivative of M along a change of the model."""

    @abstractmethod
    def mass_products(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """What `mass_gradient` needs of left' M right, summed over the columns. Such arrays may be added up."""

    @abstractmethod
    def mass_gradient(self, products: np.ndarray) -> np.ndarray:
        """The gradient of those products with respect to the model."""
