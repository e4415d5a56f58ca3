"""The pencil, which is assembled only for a solver that asks for its matrices."""

import functools
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from emplug import plugin
from emplug_fourier.mddffe.assembly import assemble
from emplug_fourier.mddffe.space import Quantity, Space
from emplug_fourier.mddffe.strike import NestedModes


class FourierPencil(plugin.Pencil):
    """`weights` are the conductivity and the inverse permeability in the prisms, shaped (triangles, layers, c).

    ``differentiate(quantity, vector)`` is the Jacobian of one weight's matrix times the vector.
    """

    def __init__(self, space: Space, weights: dict[Quantity, np.ndarray], differentiate: Callable) -> None:
        self.space, self.weights, self._differentiate = space, weights, differentiate
        self.nested = isinstance(space.strike, NestedModes)

    @property
    def size(self) -> int:
        return self.space.size

    @functools.cached_property
    def stiffness(self) -> sp.csr_array:
        return assemble(self.space, "curl", self.weights["curl"])

    @functools.cached_property
    def mass(self) -> sp.csr_array:
        return assemble(self.space, "field", self.weights["field"])

    def stiffness_jacobian(self, vector: np.ndarray) -> LinearOperator | None:
        return self._differentiate("curl", vector)

    def mass_jacobian(self, vector: np.ndarray) -> LinearOperator | None:
        return self._differentiate("field", vector)

    @property
    def lattice(self) -> tuple[np.ndarray, float]:
        # A cube with the same largest separator: the subdomains' border, where all modes meet, or a cut through them.
        space, side = self.space, (self.size / 3) ** (1 / 3)
        dofs = np.hstack(space.plane.dofs)
        touching = dofs[space.prismatic[dofs].any(axis=1)]
        border = (space.numbers[np.unique(touching[~space.prismatic[touching]])] >= 0).sum()
        cut = 2.5 * space.plane.order * np.sqrt(len(touching)) * space.strike.elements
        return np.full(3, side), max(0.7, 0.6 * max(border, cut) / side**2)
