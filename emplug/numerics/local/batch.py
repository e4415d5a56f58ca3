"""Patches of one shape, and their Dirichlet problems."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from emplug.errors import InputError
from emplug.numerics.local import kernels
from emplug.numerics.local.elements import ACROSS, linear_weights
from emplug.numerics.local.elimination import Elimination
from emplug.numerics.local.nesting import Nesting


@dataclass(frozen=True)
class Shape:
    """What patches of one shape share. Indices count a patch's edges, of which the interior ones come first.

    Attributes
    ----------
    own : integer array
        The edges that the coarse cell's own fine cells touch.
    outline : integer array
        The edges that lie on the coarse cell's twelve.
    on_edge : (12, len(outline)) boolean array
        On which of the twelve.
    """

    size: int
    own: np.ndarray
    outline: np.ndarray
    on_edge: np.ndarray
    elimination: Elimination

    @classmethod
    def of(cls, nesting: Nesting, cell: int, edges: np.ndarray, own: np.ndarray, elimination: Elimination) -> "Shape":
        (lower, upper), direction = nesting.coarse_boxes[cell], nesting.edge_directions[edges[own]]
        start, end = nesting.edge_boxes[edges[own]].transpose(1, 0, 2)
        along = np.take_along_axis((start < upper) & (end > lower), direction[:, None], 1)[:, 0]
        low, high = (np.take_along_axis(start == side, ACROSS[direction], 1) for side in (lower, upper))
        lying = along & (low | high).all(axis=1)
        which = 4 * direction + high @ [1, 2]
        return cls(len(edges), own, own[lying], which[lying] == np.arange(12)[:, None], elimination)

    @property
    def interior(self) -> int:
        """The number of unknowns."""
        return len(self.elimination.column_starts) - 1

    @property
    def nbytes(self) -> int:
        """One patch's factor and twelve fields."""
        return 16 * (len(self.elimination.rows) + 12 * self.size)


@dataclass(frozen=True)
class Batch:
    """m patches of one shape. Their fields are complex arrays shaped (m, edges, k).

    Attributes
    ----------
    cells : (m,) integer array
        The coarse cells.
    edges, members : (m, n) integer arrays
        Each patch's fine edges and fine cells.
    """

    nesting: Nesting
    shape: Shape
    cells: np.ndarray
    edges: np.ndarray
    members: np.ndarray

    @property
    def nbytes(self) -> int:
        """The patches' factors, which come in whole packs, and their twelve fields."""
        return -(-len(self.cells) // kernels.LANES) * kernels.LANES * self.shape.nbytes

    def take(self, chosen: np.ndarray) -> "Batch":
        """Some of the patches."""
        return replace(self, cells=self.cells[chosen], edges=self.edges[chosen], members=self.members[chosen])

    def linear_fields(self) -> np.ndarray:
        """The linear fields of the coarse cell's twelve edges, continued to the edges on the patch's boundary."""
        nesting, edges = self.nesting, self.edges[:, self.shape.interior :]
        corners = nesting.position(nesting.coarse_boxes[self.cells])
        lower, upper = corners[:, :1], corners[:, 1:]
        relative = (np.take(nesting.edge_starts, edges, axis=0) - lower) / (upper - lower)
        weights = linear_weights(relative.reshape(-1, 3), np.tile(nesting.edge_directions[edges[0]], len(edges)))
        return weights.reshape(*edges.shape, 12)

    def edge_means(self) -> np.ndarray:
        """From a field on the shape's `outline` to its means along the coarse cell's edges, shaped (m, 12, outline)."""
        lengths = self.shape.on_edge * self.nesting.fine.edge_lengths[self.edges[:, None, self.shape.outline]]
        return lengths / lengths.sum(axis=2, keepdims=True)

    def multiply(self, matrix: sp.csr_array, fields: np.ndarray) -> np.ndarray:
        """The interior rows of a fine matrix times fields on all edges, or on the boundary's alone."""
        return kernels.multiply(*kernels.arrays(matrix), self.edges, self.shape.interior, fields)

    def factorise(self, matrix: sp.csr_array) -> "LocalSolver":
        """Factorise the interior blocks of a complex symmetric fine matrix."""
        return LocalSolver(self, matrix)

    def describe(self, patch: int) -> str:
        """Words for an error message."""
        centre = ", ".join(f"{x:g}" for x in self.nesting.coarse.cell_centers[self.cells[patch]])
        return f"coarse cell {self.cells[patch]}, centred at ({centre})"


class LocalSolver:
    """The factors of a batch's interior blocks."""

    def __init__(self, batch: Batch, matrix: sp.csr_array) -> None:
        self._batch, self._matrix = batch, matrix
        self._factors, pivots = kernels.factorise(*kernels.arrays(matrix), batch.edges, *batch.shape.elimination)
        singular = ~(pivots > 4 * np.finfo(float).eps)
        if singular.any():
            raise InputError(
                f"The local problem of {batch.describe(int(singular.argmax()))}, is singular in double precision. "
                "Raise the lowest conductivity (that of the air, say) or the frequency, or solve on the fine mesh."
            )

    def solve(self, rhs: np.ndarray) -> np.ndarray:
        """The fields on the interior edges that are zero on the boundary, for `rhs` shaped (m, interior, k)."""
        elimination = self._batch.shape.elimination
        return kernels.solve(
            self._factors, elimination.column_starts, elimination.rows, np.ascontiguousarray(rhs, complex)
        )

    def extend(self, boundary: np.ndarray) -> np.ndarray:
        """The source-free fields that have these values on the patches' boundaries."""
        return np.concatenate([self.solve(self._batch.multiply(self._matrix, -boundary)), boundary], axis=1)
