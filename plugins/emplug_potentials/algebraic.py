"""A V-cycle for any scalar diffusion matrix, on levels from pyamg's classical coarsening."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyamg.classical.interpolate import classical_interpolation
from pyamg.classical.split import RS
from pyamg.strength import classical_strength_of_connection

from emplug import threads
from emplug_potentials import sparse_kernels as kernels
from emplug_potentials.dense import coarsest_inverse
from emplug_potentials.sparse_kernels import Csr, csr

_COARSEST = 200


@dataclass(frozen=True)
class Level:
    """One level's matrix, as its diagonal and its negated other entries, and its transfers.

    Gauss-Seidel runs within each slab of rows. `earlier` and `later` are the couplings inside a
    slab; `not_earlier` and `not_later` are all the rest.
    """

    diagonal: np.ndarray
    mass: np.ndarray | None
    slabs: list[tuple[int, int]]
    earlier: Csr
    not_earlier: Csr
    later: Csr
    not_later: Csr
    prolongation: Csr
    restriction: Csr


class AlgebraicHierarchy:
    """Levels of K + s mass that do not depend on s: Galerkin products of K, and the mass lumped.

    Without a mass, K floats: it is singular on constants.
    """

    def __init__(self, matrix: sp.sparray, mass: np.ndarray | None, dtype: type, pieces: int) -> None:
        self.dtype, self.levels = dtype, []
        matrix = _for_pyamg(matrix)
        while matrix.shape[0] > _COARSEST:
            threads.checkpoint()
            strong = classical_strength_of_connection(matrix, theta=0.25, norm="min")
            prolongation = _for_pyamg(classical_interpolation(matrix, strong, RS(strong, second_pass=False)))
            restriction = _for_pyamg(prolongation.T)
            self.levels.append(_level(matrix, mass, prolongation, restriction, dtype, pieces))
            matrix = _for_pyamg(restriction @ (matrix @ prolongation))
            mass = None if mass is None else restriction @ (mass * prolongation.sum(axis=1))
        self.coarsest, self.coarsest_mass = matrix.toarray(), mass


def _for_pyamg(matrix: sp.sparray) -> sp.csr_array:
    matrix = sp.csr_array(matrix)
    matrix.indptr, matrix.indices = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    return matrix


def _level(
    matrix: sp.csr_array, mass: np.ndarray | None, prolongation: Any, restriction: Any, dtype: type, pieces: int
) -> Level:
    size = matrix.shape[0]
    pieces = max(1, min(pieces, matrix.nnz // 100_000))
    bounds = np.linspace(0, size, pieces + 1).astype(np.int32)
    slab = np.repeat(np.arange(pieces, dtype=np.int16), np.diff(bounds))
    rows, columns = np.repeat(np.arange(size, dtype=np.int32), np.diff(matrix.indptr)), matrix.indices
    inside, values = slab[rows] == slab[columns], (-matrix.data).astype(dtype)
    earlier, later, outside = inside & (columns < rows), inside & (columns > rows), ~inside

    def part(mask: np.ndarray) -> Csr:
        chosen = np.flatnonzero(mask)
        return np.searchsorted(chosen, matrix.indptr), columns[chosen].astype(np.uint32), values[chosen]

    slabs = [(int(bounds[n]), int(bounds[n + 1])) for n in range(pieces)]
    couplings = part(earlier), part(later | outside), part(later), part(earlier | outside)
    return Level(matrix.diagonal(), mass, slabs, *couplings, csr(prolongation, dtype), csr(restriction, dtype))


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
        self._b, self._u = ([np.zeros((size, lanes), dtype) for size in sizes] for _ in range(2))
        self._scratch = np.zeros((sizes[0], lanes), dtype)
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
        on_slabs(kernels.multiply, level.not_earlier, u, scratch)
        on_slabs(kernels.multiply, level.restriction, scratch, coarse_b, rows=len(coarse_b))
        self.run(depth + 1)
        on_slabs(kernels.multiply_add, u, level.prolongation, coarse_u, u)
        on_slabs(kernels.multiply_add, b, level.not_later, u, scratch)
        on_slabs(kernels.sweep, level.later, inverse, scratch, u, True)
