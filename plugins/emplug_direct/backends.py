"""The direct solvers that may be installed, each as a pymatsolver solver."""

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pymatsolver
import scipy.sparse as sp
from pymatsolver.solvers import Base

import emplug

# Pardiso replaces a pivot below 10^-n of the matrix's norm. With its usual n = 8 that is every
# gradient in the air, whose electric field then comes out wrong while the residual stays small.
_PIVOT_DIGITS = 20


@dataclass(frozen=True)
class Backend:
    """A solver, with its nominal speed in real flops a second and its fill relative to nested dissection."""

    name: str
    factorise: Callable[..., Base]
    speed: float
    fill: float


def _pydiso(matrix: sp.csr_matrix, symmetric: bool = True) -> Base:
    solver = pymatsolver.Pardiso(matrix, is_symmetric=symmetric, is_hermitian=False)
    solver.solver.set_iparm(9, _PIVOT_DIGITS)
    return solver


class _MklPardiso(Base):
    """Pardiso through py-mkl-pardiso, for the Pythons that pydiso has no wheels for."""

    def __init__(self, matrix: sp.csr_matrix, symmetric: bool = True) -> None:
        import pymklpardiso as mkl

        super().__init__(matrix, is_symmetric=symmetric, is_hermitian=False)
        if symmetric:
            kind = mkl.MTYPE_REAL_SYM_INDEF if self.is_real else mkl.MTYPE_COMPLEX_SYM
            matrix = sp.triu(matrix, format="csr")
        else:
            kind = mkl.MTYPE_REAL_NONSYM if self.is_real else mkl.MTYPE_COMPLEX_NONSYM
        matrix.sort_indices()
        metis = {1: 2}
        self._solver = mkl.PardisoSolver(matrix, kind, iparms={**metis, 9: _PIVOT_DIGITS})

    def _solve_multiple(self, rhs: np.ndarray) -> np.ndarray:
        return self._solver.solve(np.asfortranarray(rhs))

    _solve_single = _solve_multiple


def _mumps(matrix: sp.csr_matrix, symmetric: bool = True) -> Base:
    return pymatsolver.Mumps(matrix, is_symmetric=symmetric, is_hermitian=False)


def _superlu(matrix: sp.csr_matrix, symmetric: bool = True) -> Base:
    # S + s M needs no pivoting, and keeping to the diagonal keeps the fill of a symmetric ordering.
    on_diagonal = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    return pymatsolver.SolverLU(matrix.tocsc(), **on_diagonal)


def installed() -> dict[str, Backend]:
    """The back ends that are present, best first."""
    found = []
    if pymatsolver.AvailableSolvers["Pardiso"]:
        found.append(Backend("pardiso", _pydiso, 2.5e10, 1.0))
    elif importlib.util.find_spec("pymklpardiso"):
        found.append(Backend("pardiso", _MklPardiso, 1.5e10, 1.0))
    if pymatsolver.AvailableSolvers["Mumps"]:
        found.append(Backend("mumps", _mumps, 2e10, 1.5))
    found.append(Backend("superlu", _superlu, 1.5e9, 4.0))
    return {backend.name: backend for backend in found}


def choose(name: str | None) -> Backend:
    """The back end called `name`, or the best."""
    backends = installed()
    if name is not None and name not in backends:
        raise emplug.InputError(f"The back end {name!r} is not installed. Choose from: {', '.join(backends)}.")
    return backends[name or next(iter(backends))]
