"""A V-cycle for any scalar diffusion matrix, on levels from pyamg's classical coarsening."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from emplug.plugin import threads
from emplug_potentials import sparse_kernels as kernels
from emplug_potentials.coarsening import interpolation
from emplug_potentials.dense import coarsest_inverse
from emplug_potentials.sparse_kernels import Csr, compact, csr

_COARSEST = 200


@dataclass(frozen=True)
class Level:
    """One level's matrix, as its diagonal and its negated other entries, and its transfers.

    Gauss-Seidel runs within each slab of rows. `earlier` and `later` are the couplings inside a
    slab, and `outside` those between slabs.
    """

    diagonal: np.ndarray
    mass: np.ndarray | None
    slabs: list[tuple[int, int]]
    earlier: Csr
    later: Csr
    outside: Csr
    prolongation: Csr
    restriction: Csr


class AlgebraicHierarchy:
    """Levels of K + s mass that do not depend on s: Galerkin products of K, and the mass lumped.

    Without a mass, K floats: it is singular on constants.
    """

    def __init__(self, matrix: sp.sparray, mass: np.ndarray | None, dtype: type, pieces: int) -> None:
        self.dtype, self.levels = dtype, []
        matrix = compact(matrix)
        while matrix.shape[0] > _COARSEST:
            threads.checkpoint()
            prolongation = interpolation(matrix)
            restriction = compact(prolongation.T)
            self.levels.append(_level(matrix, mass, prolongation, restriction, dtype, pieces))
            matrix = compact(restriction @ (matrix @ prolongation))
            mass = None if mass is None else restriction @ (mass * prolongation.sum(axis=1))
        self.coarsest, self.coarsest_mass = matrix.toarray(), mass


def _level(
    matrix: sp.csr_array, mass: np.ndarray | None, prolongation: Any, restriction: Any, dtype: type, pieces: int
) -> Level:
    bounds = np.linspace(0, matrix.shape[0], max(1, min(pieces, matrix.nnz // 100_000)) + 1).astype(np.int64)
    earlier, later, outside = kernels.split_couplings(csr(matrix, float), bounds, np.empty(0, dtype))
    slabs = list(itertools.pairwise(bounds.tolist()))
    return Level(
        matrix.diagonal(), mass, slabs, earlier, later, outside, csr(prolongation, dtype), csr(restriction, dtype)
    )


class AlgebraicMultigrid:
    """An approximate, symmetric inverse of K + s mass."""

    def __init__(self, hierarchy: AlgebraicHierarchy, shift: complex) -> None:
        self.hierarchy, self.inverses = hierarchy, []
        for level in hierarchy.levels:
            inverse = 1 / (level.diagonal if level.mass is None else level.diagonal + shift * level.mass)
            self.inverses.append(inverse.view(float).reshape(len(inverse), -1).astype(hierarchy.dtype))
        mass = hierarchy.coarsest_mass
        coarsest = hierarchy.coarsest if mass is None else hierarchy.coarsest + np.diag(shift * mass)
        self.coarsest_inverse = coarsest_inverse(coarsest, floating=mass is None)

    def workspace(self, lanes: int) -> "AlgebraicCycle":
        return AlgebraicCycle(self, lanes)


class AlgebraicCycle:
    """Fill `rhs`, call `run`, read `solution`. Both are shaped (points, lanes)."""

    def __init__(self, multigrid: AlgebraicMultigrid, lanes: int) -> None:
        self._multigrid, dtype = multigrid, multigrid.hierarchy.dtype
        sizes = [len(inverse) for inverse in (*multigrid.inverses, multigrid.coarsest_inverse)]
        self._b: list[np.ndarray] = [np.zeros((size, lanes), dtype) for size in sizes]
        self._u = [np.zeros_like(b) for b in self._b]
        self._scratch: np.ndarray = np.zeros((sizes[0], lanes), dtype)
        self._ones = (dtype(1),) * lanes
        self.rhs, self.solution = self._b[0], self._u[0]

    def run(self, depth: int = 0) -> None:
        multigrid, ones, scratch = self._multigrid, self._ones, self._scratch
        b, u = self._b[depth], self._u[depth]
        if depth == len(multigrid.inverses):
            exact = multigrid.coarsest_inverse
            u[:] = (exact @ b.astype(float).view(exact.dtype)).view(float)
            return
        level, inverse = multigrid.hierarchy.levels[depth], multigrid.inverses[depth]
        coarse_b, coarse_u = self._b[depth + 1], self._u[depth + 1]

        def on_slabs(kernel: Any, *arguments: Any, rows: int = len(b)) -> None:
            slabs = [(start * rows // len(b), stop * rows // len(b)) for start, stop in level.slabs]
            threads.each(lambda slab: kernel(ones, *arguments, *slab), slabs)

        # A sweep from zero needs only the earlier couplings, and leaves only the others in the residual.
        on_slabs(kernels.sweep, level.earlier, inverse, b, u, False)
        on_slabs(kernels.multiply_both, None, level.later, level.outside, u, scratch)
        on_slabs(kernels.multiply, level.restriction, scratch, coarse_b, rows=len(coarse_b))
        self.run(depth + 1)
        on_slabs(kernels.multiply_add, u, level.prolongation, coarse_u, u)
        on_slabs(kernels.multiply_both, b, level.earlier, level.outside, u, scratch)
        on_slabs(kernels.sweep, level.later, inverse, scratch, u, True)
