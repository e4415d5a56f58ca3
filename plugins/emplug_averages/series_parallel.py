"""A diagonal tensor: along each axis a coarse cell's slices lie in series, and a slice's cells in parallel."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh
from discretize.base import BaseMesh
from scipy.sparse.linalg import LinearOperator

import emplug
from emplug import plugin

# Nodes that should coincide miss each other by rounding. Such a slice of air would block the whole cell.
_SLIVER = 1e-7


class Slices(LinearOperator):
    """The coarse `conductivity`, shaped (n_cells, 3), and as an operator its derivative by the fine one."""

    def __init__(self, mesh: BaseMesh, values: np.ndarray, coarse_mesh: BaseMesh) -> None:
        if values.shape[1] == 6 or mesh.dim == 2:
            raise emplug.InputError(
                "'series-parallel' takes 1D and 3D meshes, and conductivities along the axes. Use 'arithmetic'."
            )
        super().__init__(float, (3 * coarse_mesh.n_cells, values.size))
        separable = mesh.dim == 3 and isinstance(mesh, TensorMesh) and isinstance(coarse_mesh, TensorMesh)
        self._means = (_TensorMeans if separable else SparseMeans)(mesh, coarse_mesh)
        self._components = values.shape[1]
        resistivities = [1 / mean for mean in self._means.across(values.T)]
        coarse = 1 / self._means.along(resistivities)
        self.conductivity, self._inner, self._outer = coarse.T, [r * r for r in resistivities], coarse**2
        self.nbytes = 2 * coarse.nbytes + sum(r.nbytes for r in resistivities) + self._means.nbytes

    def _matvec(self, vector: np.ndarray) -> np.ndarray:
        means = self._means.across(vector.reshape(self._components, -1))
        return (self._outer * self._means.along([a * b for a, b in zip(self._inner, means, strict=True)])).ravel()

    def _rmatvec(self, vector: np.ndarray) -> np.ndarray:
        slices = self._means.along_transposed(self._outer * vector.reshape(3, -1))
        return self._means.across_transposed(
            [a * b for a, b in zip(self._inner, slices, strict=True)], self._components
        )

    def _transpose(self) -> LinearOperator:
        return self.H


class SparseMeans:
    """For any meshes: each axis's slices are those between the fine mesh's nodes."""

    def __init__(self, mesh: BaseMesh, coarse_mesh: BaseMesh) -> None:
        shares = plugin.volume_shares(mesh, coarse_mesh).tocoo()
        # The one axis of a 1D mesh is z, and nothing lies in series along x or y.
        whole = sp.csr_array(shares), sp.eye_array(coarse_mesh.n_cells, format="csr")
        axes = [whole] * (3 - mesh.dim) + [_slices(mesh, coarse_mesh, shares, axis) for axis in range(mesh.dim)]
        self._across, self._along = zip(*axes, strict=True)
        self.nbytes = sum(12 * matrix.nnz for pair in axes for matrix in pair)

    def across(self, values: np.ndarray) -> list[np.ndarray]:
        return [matrix @ values[axis % len(values)] for axis, matrix in enumerate(self._across)]

    def along(self, slices: list[np.ndarray]) -> np.ndarray:
        return np.array([matrix @ own for matrix, own in zip(self._along, slices, strict=True)])

    def along_transposed(self, coarse: np.ndarray) -> list[np.ndarray]:
        return [matrix.T @ own for matrix, own in zip(self._along, coarse, strict=True)]

    def across_transposed(self, slices: list[np.ndarray], components: int) -> np.ndarray:
        parts = np.array([matrix.T @ own for matrix, own in zip(self._across, slices, strict=True)])
        return parts.sum(axis=0) if components == 1 else parts.ravel()


def _slices(mesh: BaseMesh, coarse_mesh: BaseMesh, shares: sp.coo_array, axis: int) -> tuple[sp.csr_array, ...]:
    fine, coarse = (m.cell_bounds[:, 2 * axis : 2 * axis + 2] for m in (mesh, coarse_mesh))
    low, high = (
        np.maximum(fine[shares.col, 0], coarse[shares.row, 0]),
        np.minimum(fine[shares.col, 1], coarse[shares.row, 1]),
    )
    cuts, slack = np.unique(fine), _SLIVER * (high - low)
    first = np.searchsorted(cuts, low + slack, "right") - 1
    counts = np.maximum(np.searchsorted(cuts, high - slack) - first, 0) * (high > low)
    overlap = np.repeat(np.arange(shares.nnz), counts)
    cut = first[overlap] + np.arange(len(overlap)) - np.repeat(np.cumsum(counts) - counts, counts)
    lengths = np.minimum(cuts[cut + 1], high[overlap]) - np.maximum(cuts[cut], low[overlap])
    kept = lengths > _SLIVER * np.minimum(cuts[cut + 1] - cuts[cut], np.diff(coarse)[shares.row[overlap], 0])
    overlap, cut, lengths = overlap[kept], cut[kept], lengths[kept]
    weights = shares.data[overlap] * lengths / (high - low)[overlap]
    keys, rows = np.unique(shares.row[overlap].astype(np.int64) * len(cuts) + cut, return_inverse=True)
    totals, cells = np.bincount(rows, weights), keys // len(cuts)
    across = sp.csr_array((weights / totals[rows], (rows, shares.col[overlap])), (len(keys), mesh.n_cells))
    along = totals / np.bincount(cells, totals)[cells]
    return across, sp.csr_array((along, (cells, np.arange(len(keys)))), (coarse_mesh.n_cells, len(keys)))


class _TensorMeans:
    """As `SparseMeans`, one axis at a time, on arrays shaped (z, y, x)."""

    def __init__(self, mesh: TensorMesh, coarse_mesh: TensorMesh) -> None:
        nodes = [
            (origin + np.r_[0, np.cumsum(h)] for origin, h in zip(m.origin, m.h, strict=True))
            for m in (mesh, coarse_mesh)
        ]
        self._x, self._y, self._z = shares = [_shares(*pair) for pair in zip(*nodes, strict=True)]
        self._coarse, self._fine = zip(*(matrix.shape for matrix in shares[::-1]), strict=True)
        self.nbytes = sum(matrix.nbytes for matrix in shares)

    def _steps(self, transposed: bool) -> list[Callable[[np.ndarray], np.ndarray]]:
        x, y, z = (matrix.T if transposed else matrix for matrix in (self._x, self._y, self._z))
        return [
            lambda a: (a.reshape(-1, a.shape[2]) @ x.T).reshape(*a.shape[:2], -1),
            lambda a: y @ a,
            lambda a: (z @ a.reshape(len(a), -1)).reshape(-1, *a.shape[1:]),
        ]

    def across(self, values: np.ndarray) -> list[np.ndarray]:
        (x, y, z), values = self._steps(False), np.ascontiguousarray(values).reshape(-1, *self._fine)
        narrow = x(values[1 % len(values)])
        return [z(y(values[0])), z(narrow), y(narrow if len(values) == 1 else x(values[2]))]

    def along(self, slices: list[np.ndarray]) -> np.ndarray:
        return np.array([step(own).ravel() for step, own in zip(self._steps(False), slices, strict=True)])

    def along_transposed(self, coarse: np.ndarray) -> list[np.ndarray]:
        return [step(own.reshape(self._coarse)) for step, own in zip(self._steps(True), coarse, strict=True)]

    def across_transposed(self, slices: list[np.ndarray], components: int) -> np.ndarray:
        x, y, z = self._steps(True)
        if components == 3:
            return np.concatenate([y(z(slices[0])), x(z(slices[1])), x(y(slices[2]))], axis=None)
        fine = y(z(slices[0]))
        fine += x(z(slices[1]) + y(slices[2]))
        return fine.ravel()


def _shares(fine: np.ndarray, coarse: np.ndarray) -> np.ndarray:
    """The share of each coarse interval (row) that each fine one fills."""
    lengths = np.minimum(coarse[1:, None], fine[1:]) - np.maximum(coarse[:-1, None], fine[:-1])
    lengths *= lengths > _SLIVER * np.minimum(np.diff(coarse)[:, None], np.diff(fine))
    return lengths / lengths.sum(axis=1, keepdims=True)
