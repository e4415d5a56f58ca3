"""A ready-made reduction, so that a basis need be no more than its prolongation."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

from emplug.errors import InputError
from emplug.interfaces.reduced_basis import ReducedBasis, Reducer, Reduction, ReductionAdjoint, ReductionChange

if TYPE_CHECKING:
    import numpy as np
    import scipy.sparse as sp
    from discretize.base import BaseMesh

    from emplug.interfaces.system import Anomaly
    from emplug.numerics.pencil import Pencil
    from emplug.numerics.prolongation import Prolongation


class GalerkinBasis(ReducedBasis):
    """A basis that is given by its functions alone. The coarse system and all derivatives follow from them.

    The functions may depend on the mesh and the survey, but not on the model.
    """

    @abstractmethod
    def prolongation(self, mesh: BaseMesh, points: np.ndarray) -> sp.sparray:
        """Give the basis functions.

        Parameters
        ----------
        mesh : discretize.TensorMesh or discretize.TreeMesh
        points : (m, 3) array
            Along the sources and at the receivers, in metres. The basis should be fine there.

        Returns
        -------
        (fine unknowns, coarse unknowns) sparse matrix
            P, whose independent columns are the functions. For `mfv` the fine unknowns are the mesh's edges.
        """

    def prepare(self, mesh: BaseMesh, points: np.ndarray) -> Reducer:
        return _FixedFunctions(self.prolongation(mesh, points))


class _FixedFunctions(Reducer):
    def __init__(self, functions: sp.sparray) -> None:
        self._functions = functions

    @property
    def description(self) -> str:
        return f"{self._functions.shape[1]:,} functions"

    def resolves(self, points: np.ndarray) -> np.ndarray:
        """Nothing is known of the functions, so it is left to the probes to find an error."""
        import numpy as np

        return np.ones(len(points), bool)

    def reduce(self, pencil: Pencil, shift: complex, anomaly: Anomaly | None = None) -> Reduction:
        return GalerkinReduction(pencil, self._functions)


class GalerkinReduction(Reduction):
    """The coarse pencil P' A P, with its derivative and adjoint.

    Parameters
    ----------
    pencil : Pencil
        The fine A, which must be symmetric.
    prolongation : (fine unknowns, coarse unknowns) sparse matrix or array
        P. Derivatives take it to be fixed, so a P that is built from the model needs a `Reduction` of its own.
    """

    def __init__(self, pencil: Pencil, prolongation: sp.sparray | np.ndarray) -> None:
        import scipy.sparse as sp

        from emplug.numerics.pencil import MatrixPencil

        self._fine, self._functions = pencil, sp.csr_array(prolongation)
        if self._functions.shape[0] != pencil.size:
            raise InputError(
                f"The prolongation has {self._functions.shape[0]:,} rows, and the discretization {pencil.size:,} "
                "unknowns. Give it a row for each; a basis of fields on edges needs 'edge-pencil'."
            )
        if pencil.transposed is not pencil:
            raise InputError("A Galerkin reduction takes a symmetric matrix only. Leave the basis out.")
        if (empty := int((abs(self._functions).sum(axis=0) == 0).sum())) > 0:
            raise InputError(f"{empty:,} columns of the prolongation are zero, so no solve could work. Drop them.")
        self._pencil = MatrixPencil(self._projected(pencil.stiffness), self._projected(pencil.mass))

    def _projected(self, matrix: Any) -> Any:
        import scipy.sparse as sp
        from scipy.sparse.linalg import aslinearoperator

        if sp.issparse(matrix):
            return self._functions.T @ matrix @ self._functions
        return aslinearoperator(self._functions.T) @ matrix @ aslinearoperator(self._functions)

    @property
    def pencil(self) -> Pencil:
        return self._pencil

    @property
    def prolongation(self) -> Prolongation:
        from emplug.numerics.prolongation import Prolongation

        return Prolongation(self._functions)

    @property
    def nbytes(self) -> int:
        matrices = self._functions, self._pencil.stiffness, self._pencil.mass
        return sum(matrix.data.nbytes + matrix.indices.nbytes for matrix in matrices)

    def derivative(self, change: np.ndarray) -> ReductionChange:
        import scipy.sparse as sp

        from emplug.numerics.pencil import OperatorPencil
        from emplug.numerics.prolongation import Prolongation

        moved = self._fine.derivative(change)
        pencil = OperatorPencil(self._projected(moved.stiffness), self._projected(moved.mass))
        return ReductionChange(Prolongation(sp.csr_array(self._functions.shape)), pencil)

    def adjoint(self) -> ReductionAdjoint:
        return _GalerkinAdjoint(self._fine, self._functions)


class _GalerkinAdjoint(ReductionAdjoint):
    def __init__(self, fine: Pencil, functions: sp.csr_array) -> None:
        self._fine, self._functions = fine, functions
        self._gradient: Any = 0.0

    def add_prolongation(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        """P is fixed."""

    def add_pencil(self, left: np.ndarray, right: np.ndarray, stiffness: complex, mass: complex) -> None:
        on_fine = self._functions @ left, self._functions @ right
        self._gradient = self._gradient + self._fine.derivative_adjoint(*on_fine, stiffness, mass)

    def gradient(self) -> np.ndarray:
        return self._gradient
