"""The symmetric pencil A(s) = S + s M, through which all methods speak to each other."""

from abc import ABC, abstractmethod

import scipy.sparse as sp
from discretize.base import BaseMesh

from emplug.inner_products import InnerProduct
from emplug.materials import Materials


class Pencil(ABC):
    """A(s) = S + s M with symmetric S and M. The shift s is iw, or a real number such as 1/dt."""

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


class MatrixPencil(Pencil):
    """A pencil given by its two sparse matrices."""

    def __init__(self, stiffness: sp.sparray, mass: sp.sparray) -> None:
        self._stiffness, self._mass = sp.csr_array(stiffness), sp.csr_array(mass)

    @property
    def size(self) -> int:
        return int(self._stiffness.shape[0])

    @property
    def stiffness(self) -> sp.csr_array:
        return self._stiffness

    @property
    def mass(self) -> sp.csr_array:
        return self._mass


class EdgePencil(Pencil):
    """curl' M_f(1/mu) curl + s M_e(sigma), for the electric field on a mesh's edges.

    Nothing is assembled until it is asked for, so a solver can work from the mesh and the two inner
    products alone. A discretization with such a pencil offers ``"edge-pencil"``.

    Attributes
    ----------
    mesh : discretize.TensorMesh or discretize.TreeMesh
    materials : Materials
    edge_mass, face_mass : InnerProduct
        M_e(sigma) and M_f(1/mu).
    """

    def __init__(self, mesh: BaseMesh, materials: Materials) -> None:
        self.mesh, self.materials = mesh, materials
        self.edge_mass = InnerProduct(mesh, "edges", materials.conductivity)
        self.face_mass = InnerProduct(mesh, "faces", materials.inverse_permeability)

    @property
    def size(self) -> int:
        return int(self.mesh.n_edges)

    @property
    def stiffness(self) -> sp.csr_array:
        curl = sp.csr_array(self.mesh.edge_curl)
        return sp.csr_array(curl.T @ self.face_mass.matrix @ curl)

    @property
    def mass(self) -> sp.csr_array:
        return self.edge_mass.matrix
