"""The fine mesh as a reduction of itself, so that one path serves with and without a basis."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from emplug.interfaces.reduced_basis import Reduction, ReductionAdjoint, ReductionChange
from emplug.interfaces.transient import TransientSystem
from emplug.numerics.pencil import MatrixPencil, Pencil
from emplug.numerics.prolongation import Prolongation


class Unreduced(Reduction):
    """P is the identity."""

    def __init__(self, pencil: Pencil, transient: TransientSystem) -> None:
        self._pencil, self._transient = pencil, transient

    @property
    def pencil(self) -> Pencil:
        return self._pencil

    @property
    def prolongation(self) -> Prolongation:
        return Prolongation(sp.eye_array(self._pencil.size))

    @property
    def nbytes(self) -> int:
        return 8 * self._pencil.size

    def derivative(self, change: np.ndarray) -> ReductionChange:
        zero = sp.csr_array((self._pencil.size,) * 2)
        return ReductionChange(Prolongation(zero), MatrixPencil(zero, self._transient.mass_change(change)))

    def adjoint(self) -> ReductionAdjoint:
        return _Adjoint(self._transient)


class _Adjoint(ReductionAdjoint):
    def __init__(self, transient: TransientSystem) -> None:
        self._transient = transient
        self._products: Any = None

    def add_prolongation(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        """P is fixed."""

    def add_pencil(self, left: np.ndarray, right: np.ndarray, stiffness: complex, mass: complex) -> None:
        products = mass * self._transient.mass_products(left, right)
        self._products = products if self._products is None else self._products + products

    def gradient(self) -> Any:
        return 0.0 if self._products is None else self._transient.mass_gradient(self._products)
