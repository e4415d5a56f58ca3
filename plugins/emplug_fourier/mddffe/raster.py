"""A mesh's cells as a block of boxes, in the frame (across strike, along strike, z).

The outermost boxes have no end, because the elements reach beyond the mesh.
"""

from dataclasses import dataclass

import numpy as np
from discretize import TensorMesh
from discretize.base import BaseMesh

# Averaging a constant over cells leaves differences of this relative size, which are no structure.
ROUNDING = 1e-9


def frame(strike: str) -> list[int]:
    """The mesh's axes in the frame's order. The permutation is its own inverse."""
    return [0, 1, 2] if strike == "y" else [1, 0, 2]


@dataclass(frozen=True)
class Raster:
    """The planes between the boxes along each axis, and the mesh's cell that each box takes its values from."""

    planes: tuple[np.ndarray, ...]
    cells: np.ndarray

    @classmethod
    def of(cls, mesh: BaseMesh, axes: list[int]) -> "Raster":
        nodes = [mesh.nodes_x, mesh.nodes_y, mesh.nodes_z]
        if isinstance(mesh, TensorMesh):
            cells = np.arange(mesh.n_cells).reshape(mesh.shape_cells, order="F")
        else:
            used = [
                np.searchsorted((x[1:] + x[:-1]) / 2, mesh.cell_bounds[:, 2 * n : 2 * n + 2])
                for n, x in enumerate(nodes)
            ]
            nodes = [x[np.unique(indices)] for x, indices in zip(nodes, used, strict=True)]
            centres = np.stack(np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in nodes), indexing="ij"), -1)
            cells = np.reshape(mesh.get_containing_cells(centres.reshape(-1, 3)), centres.shape[:3])
        return cls(tuple(nodes[axis][1:-1] for axis in axes), cells.transpose(axes))

    def jumps(self, *properties: np.ndarray) -> list[np.ndarray]:
        """For each axis, the mask of the faces across which any property, shaped (n_cells, c), changes."""
        masks = [np.zeros(np.subtract(self.cells.shape, step), bool) for step in np.eye(3, dtype=int)]
        for column in (column for values in properties for column in values.T if column.strides[0]):
            boxes = column[self.cells]
            for axis, mask in enumerate(masks):
                low, high = (boxes[(slice(None),) * axis + (part,)] for part in (slice(-1), slice(1, None)))
                unequal = low != high
                mask[unequal] |= abs(low[unequal] - high[unequal]) > ROUNDING * abs(low[unequal])
        return masks

    def merged(self, jumps: list[np.ndarray]) -> "Raster":
        """Without the planes that hold no jump."""
        kept = [np.flatnonzero(mask.any(axis=tuple({0, 1, 2} - {axis}))) for axis, mask in enumerate(jumps)]
        planes = tuple(planes[indices] for planes, indices in zip(self.planes, kept, strict=True))
        return Raster(planes, self.cells[np.ix_(*(np.r_[0, indices + 1] for indices in kept))])

    def index(self, axis: int, coordinates: np.ndarray) -> np.ndarray:
        """The box along one axis. A plane belongs to the box after it."""
        return np.searchsorted(self.planes[axis], coordinates, side="right")

    def box_at(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """The indices of the boxes that hold points shaped (..., 3)."""
        return tuple(self.index(axis, points[..., axis]) for axis in range(3))

    def bounds(self, mask: np.ndarray, axes: tuple[int, ...] = (0, 1, 2)) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper corners of the boxes in a mask over `axes`."""
        ends = [np.r_[-np.inf, self.planes[axis], np.inf] for axis in axes]
        lower, upper = ([x[n + side] for x, n in zip(ends, np.nonzero(mask), strict=True)] for side in (0, 1))
        return np.transpose(lower), np.transpose(upper)
