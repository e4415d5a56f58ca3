"""The symmetric pencil A(s) = S + s M, through which all methods speak to each other."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from scipy.sparse.linalg import LinearOperator

from emplug.errors import InputError
from emplug.numerics import tensors
from emplug.numerics.block import Block
from emplug.numerics.inner_products import InnerProduct
from emplug.numerics.jacobians import chain, total
from emplug.numerics.materials import Materials, Property

DISPERSIVE = "With permittivity, A(s) is not S + s M. Use methods that call pencil.matrix(s), or leave it out."


class Pencil(ABC):
    """A(s) = S + s M with symmetric S and M. The shift s is iw, or a real number such as 1/dt.

    Permittivity adds terms in s^2. `matrix` holds them, and `mass` then raises an error.
    """

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of unknowns."""

    @property
    @abstractmethod
    def stiffness(self) -> sp.csr_array:
        """S."""

    @property
    @abstractmethod
    def mass(self) -> sp.csr_array:
        """M."""

    def matrix(self, shift: complex) -> sp.csr_array:
        """A(shift), assembled."""
        return sp.csr_array(self.stiffness + shift * self.mass)

    def stiffness_jacobian(self, vector: np.ndarray) -> LinearOperator | None:
        """Differentiate S times a fixed vector with respect to the model.

        Parameters
        ----------
        vector : (n,) array

        Returns
        -------
        (n, parameters) linear operator or None
            Its ``.T`` is the adjoint, without conjugation. None stands for zero.
        """
        raise self._no_derivative()

    def mass_jacobian(self, vector: np.ndarray) -> LinearOperator | None:
        """Differentiate M times a fixed vector, as `stiffness_jacobian` does for S."""
        raise self._no_derivative()

    def _no_derivative(self) -> InputError:
        return InputError(
            f"This {type(self).__name__} has no derivative. Give it a `stiffness_jacobian` and a `mass_jacobian`, "
            "or use another discretization."
        )

    def jacobian(self, vector: np.ndarray, shift: complex) -> LinearOperator | None:
        """Differentiate A(shift) times a fixed vector with respect to the model.

        Parameters
        ----------
        vector : (n,) array
        shift : complex

        Returns
        -------
        (n, parameters) linear operator or None
            Its ``.T`` is the adjoint, without conjugation. None stands for zero.
        """
        return total(self.stiffness_jacobian(vector), chain(self.mass_jacobian(vector), scale=shift))

    def derivative(self, change: np.ndarray) -> "Pencil":
        """Differentiate S and M along one change of the model.

        Parameters
        ----------
        change : (parameters,) array

        Returns
        -------
        Pencil
            dS + s dM. Its matrices may be linear operators, which can only be multiplied by.
        """

        def along(jacobian: Callable) -> LinearOperator:
            def times(vector: np.ndarray) -> np.ndarray:
                slope = jacobian(vector.ravel())
                return np.zeros(self.size, vector.dtype) if slope is None else slope @ change

            return LinearOperator((self.size, self.size), times, dtype=float)

        return OperatorPencil(along(self.stiffness_jacobian), along(self.mass_jacobian))

    def derivative_adjoint(self, left: np.ndarray, right: np.ndarray, stiffness: complex, mass: complex) -> Any:
        """Give the gradient of ``left' (stiffness S + mass M) right`` with respect to the model.

        Parameters
        ----------
        left, right : (n, k) arrays
            They are held fixed, and the products of their k pairs of columns are summed.
        stiffness, mass : complex
            1 and s give A(s).

        Returns
        -------
        (parameters,) array
            Or the number zero, if the pencil does not depend on the model.
        """
        gradient: Any = 0.0
        for jacobian, weight in ((self.stiffness_jacobian, stiffness), (self.mass_jacobian, mass)):
            for test, vector in zip(left.T, right.T, strict=True):
                if weight and (slope := jacobian(vector)) is not None:
                    gradient = gradient + weight * (slope.T @ test)
        return gradient

    @property
    def transposed(self) -> "Pencil":
        """This very pencil, unless its discretization needs an ``"unsymmetric"`` solver."""
        return self

    @property
    def blocks(self) -> tuple[int, ...]:
        """The sizes of the diagonal blocks that dominate the matrix."""
        return (self.size,)

    @property
    def lattice(self) -> tuple[np.ndarray, float] | None:
        """For forecasts: the sides of the box of points that holds the unknowns, and the unknowns that a cut across
        it takes from each point."""
        return None

    def edge_form(self, shift: complex) -> "EdgeForm | None":
        """The same problem for a field on edges, if the discretization offers ``"edge-form"``."""
        return None


class MatrixPencil(Pencil):
    """A pencil given by its two sparse matrices.

    Parameters
    ----------
    stiffness, mass : (n, n) sparse matrices
        S and M.
    stiffness_jacobian, mass_jacobian : callable, optional
        Each takes a vector, as the method of that name does, and must pickle. If only one is given, the other
        matrix does not depend on the model. With neither, the pencil cannot be differentiated.
    """

    _jacobians: tuple[Callable | None, Callable | None] = None, None

    def __init__(
        self,
        stiffness: sp.sparray,
        mass: sp.sparray,
        stiffness_jacobian: Callable | None = None,
        mass_jacobian: Callable | None = None,
    ) -> None:
        self._stiffness, self._mass = sp.csr_array(stiffness), sp.csr_array(mass)
        self._jacobians = stiffness_jacobian, mass_jacobian

    def stiffness_jacobian(self, vector: np.ndarray) -> LinearOperator | None:
        return self._differentiate(self._jacobians[0], vector)

    def mass_jacobian(self, vector: np.ndarray) -> LinearOperator | None:
        return self._differentiate(self._jacobians[1], vector)

    def _differentiate(self, jacobian: Callable | None, vector: np.ndarray) -> LinearOperator | None:
        if self._jacobians == (None, None):
            raise self._no_derivative()
        return None if jacobian is None else jacobian(vector)

    @property
    def size(self) -> int:
        return int(self._stiffness.shape[0])

    @property
    def stiffness(self) -> sp.csr_array:
        return self._stiffness

    @property
    def mass(self) -> sp.csr_array:
        return self._mass


class OperatorPencil(MatrixPencil):
    """A pencil whose S and M can only be multiplied by, as in a derivative."""

    def __init__(self, stiffness: Any, mass: Any) -> None:
        self._stiffness, self._mass = stiffness, mass

    def matrix(self, shift: complex) -> Any:
        return self._stiffness + shift * self._mass


class EdgePencil(Pencil):
    """curl' M_f(1/mu) curl + s M_e(sigma + s epsilon), for the electric field on a mesh's edges.

    Nothing is assembled until it is asked for, so a solver can work from the mesh and the two inner
    products alone. A discretization with such a pencil offers ``"edge-pencil"``.

    Attributes
    ----------
    mesh : discretize.TensorMesh or discretize.TreeMesh
    materials : Materials
    edge_mass, face_mass : InnerProduct
        M_e(sigma) and M_f(1/mu).
    capacity : InnerProduct or None
        M_e(epsilon).
    """

    def __init__(self, mesh: BaseMesh, materials: Materials) -> None:
        self.mesh, self.materials = mesh, materials
        self.edge_mass = InnerProduct(mesh, "edges", materials.conductivity)
        self.face_mass = InnerProduct(mesh, "faces", materials.inverse_permeability)
        self.capacity = None if materials.permittivity is None else InnerProduct(mesh, "edges", materials.permittivity)

    @property
    def size(self) -> int:
        return int(self.mesh.n_edges)

    @property
    def node_widths(self) -> list[np.ndarray]:
        """Along each axis of a tensor mesh, the length that each node stands for."""
        return [np.convolve(h, [0.5, 0.5]) for h in self.mesh.h]

    @property
    def stiffness(self) -> sp.csr_array:
        curl = sp.csr_array(self.mesh.edge_curl)
        return sp.csr_array(curl.T @ self.face_mass.matrix @ curl)

    @property
    def mass(self) -> sp.csr_array:
        if self.capacity is not None:
            raise InputError(DISPERSIVE)
        return self.edge_mass.matrix

    def matrix(self, shift: complex) -> sp.csr_array:
        if self.capacity is None:
            return super().matrix(shift)
        return sp.csr_array(self.stiffness + shift * (self.edge_mass.matrix + shift * self.capacity.matrix))

    def stiffness_jacobian(self, vector: np.ndarray) -> LinearOperator | None:
        if self.face_mass.weight.jacobian is None:
            return None
        return chain(self.mesh.edge_curl.T, self.face_mass.jacobian(self.mesh.edge_curl @ vector))

    def mass_jacobian(self, vector: np.ndarray) -> LinearOperator | None:
        return self.edge_mass.jacobian(vector)

    def derivative(self, change: np.ndarray) -> Pencil:
        def moved(part: Property) -> Property:
            if part.jacobian is None:
                return Property(np.zeros((len(part.values), 1)))
            return Property((part.jacobian @ change).reshape(part.values.shape, order="F"))

        conductivity, reluctivity = self.materials.conductivity, self.materials.inverse_permeability
        return EdgePencil(self.mesh, Materials(moved(conductivity), moved(reluctivity)))

    def edge_form(self, shift: complex) -> "EdgeForm":
        if self.capacity is None:
            return EdgeForm(self)
        parts = self.materials.conductivity.values, abs(shift) * self.capacity.weight.values
        sigma, displacement = (tensors.with_components(part, max(p.shape[1] for p in parts)) for part in parts)
        real = EdgePencil(self.mesh, Materials(Property(sigma + displacement), self.materials.inverse_permeability))
        return EdgeForm(real, shift * (self.edge_mass.matrix + shift * self.capacity.matrix - real.mass))


class EdgeForm:
    """A(s) x = b at one shift, restated as (pencil.matrix(s) + remainder) e = r with a real conductivity.

    The remainder, if there is one, only turns the conductivity's phase, so a preconditioner may leave it out.
    """

    def __init__(self, pencil: EdgePencil, remainder: sp.sparray | None = None) -> None:
        self.pencil, self.remainder = pencil, remainder

    def restate(self, block: Block) -> Block:
        """The block for e."""
        return block

    def restore(self, field: np.ndarray, block: Block) -> np.ndarray:
        """x for the original `block`, given e."""
        return field
