"""A coarse mesh whose cells are unions of a fine mesh's."""

import functools

import numpy as np
from discretize import TensorMesh, TreeMesh
from discretize.base import BaseMesh

from emplug.errors import InputError

_CURE = "Build the coarse mesh from some of the fine mesh's nodes, over the same box."


class Nesting:
    """Places are counted in the fine mesh's node planes (an OcTree's finest), so that they compare exactly.

    Attributes
    ----------
    planes : three arrays
        The planes' distances in metres from the mesh's origin.
    fine_boxes, coarse_boxes : (n_cells, 2, 3) integer arrays
        Each cell's lower and upper corner.
    parents : (fine cells,) integer array
        The coarse cell of each fine cell.
    counts : (coarse cells,) integer array
        The number of fine cells in each coarse cell.
    """

    def __init__(self, fine: BaseMesh, coarse: BaseMesh) -> None:
        if not isinstance(coarse, TensorMesh | TreeMesh) or coarse.dim != 3 or not getattr(coarse, "finalized", True):
            raise InputError(
                f"The coarse mesh is a {type(coarse).__name__}. Give a 3D TensorMesh or a finalized TreeMesh."
            )
        self.fine, self.coarse = fine, coarse
        self.planes = [np.r_[0, np.cumsum(h)] for h in fine.h]
        self.fine_boxes, self.coarse_boxes = self._boxes(fine), self._boxes(coarse)
        for axis, planes in enumerate(self.planes):
            for end, side, plane in (
                (self.coarse_boxes[:, 0, axis].min(), 0, 0),
                (self.coarse_boxes[:, 1, axis].max(), 1, len(planes) - 1),
            ):
                if end != plane:
                    raise InputError(
                        f"The meshes do not nest: the coarse mesh {('starts', 'ends')[side]} at {'xyz'[axis]} = "
                        f"{fine.origin[axis] + planes[end]:g}, the fine mesh at "
                        f"{fine.origin[axis] + planes[plane]:g}. {_CURE}"
                    )
        self.parents = self.coarse_cells_at(fine.cell_centers)
        self._check_whole_cells()
        self.counts = np.bincount(self.parents, minlength=coarse.n_cells)

    def position(self, places: np.ndarray) -> np.ndarray:
        """Metres from the origin, for places shaped (..., 3)."""
        return np.stack([planes[places[..., axis]] for axis, planes in enumerate(self.planes)], -1)

    def coarse_cells_at(self, points: np.ndarray) -> np.ndarray:
        """A coarse cell that holds each point."""
        if isinstance(self.coarse, TreeMesh):
            return np.atleast_1d(self.coarse.get_containing_cells(points))
        nodes = self.coarse.nodes_x, self.coarse.nodes_y, self.coarse.nodes_z
        index = tuple(np.searchsorted(x[1:-1], along) for x, along in zip(nodes, points.T, strict=True))
        return np.ravel_multi_index(index, self.coarse.shape_cells, order="F")

    def fine_cells_around(self, cells: np.ndarray, layers: np.ndarray) -> list[np.ndarray]:
        """The fine cells in each coarse cell and in its `layers` (m, 3) around it, with x running fastest."""
        lower, upper = self.coarse_boxes[cells].transpose(1, 0, 2)
        if not isinstance(self.fine, TensorMesh):
            return list(map(self._tree_cells_around, lower, upper, layers))
        numbers = np.arange(self.fine.n_cells).reshape(self.fine.shape_cells[::-1])
        boxes = np.c_[np.maximum(lower - layers, 0), upper + layers].tolist()
        return [numbers[z0:z1, y0:y1, x0:x1].ravel() for x0, y0, z0, x1, y1, z1 in boxes]

    def _tree_cells_around(self, lower: np.ndarray, upper: np.ndarray, layers: np.ndarray) -> np.ndarray:
        cells = self._tree_cells(lower, upper) if not layers.any() else np.empty(0, int)
        for layer in range(layers.max()):
            growing = layers > layer
            cells = self._tree_cells(lower - growing, upper + growing)
            if layer + 1 < layers.max():
                step = growing * np.diff(self.fine_boxes[cells], axis=1).min(axis=(0, 1))
                lower, upper = lower - step, upper + step
        return cells[np.lexsort(self.fine_boxes[cells, 0].T)]

    @functools.cached_property
    def _centres(self) -> list[list[float]]:
        return [
            (origin + (x[:-1] + x[1:]) / 2).tolist() for origin, x in zip(self.fine.origin, self.planes, strict=True)
        ]

    def _tree_cells(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Those that overlap a box of places."""
        centres = self._centres
        first = [along[max(place, 0)] for along, place in zip(centres, lower, strict=True)]
        last = [along[min(place, len(along)) - 1] for along, place in zip(centres, upper, strict=True)]
        return np.asarray(self.fine.get_cells_in_aabb(first, last))

    @functools.cached_property
    def edge_directions(self) -> np.ndarray:
        """The axis of each fine edge."""
        return np.repeat(np.arange(3), self.fine.n_edges_per_direction)

    @functools.cached_property
    def edge_boxes(self) -> np.ndarray:
        """The places of each fine edge's two ends, shaped (n_edges, 2, 3)."""
        half = np.eye(3)[self.edge_directions] * self.fine.edge_lengths[:, None] / 2
        return self._nearest(np.stack([self.fine.edges - half, self.fine.edges + half], 1))

    @functools.cached_property
    def edge_starts(self) -> np.ndarray:
        """Each fine edge's lower end, in metres from the origin."""
        return self.position(self.edge_boxes[:, 0])

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        offsets = points - self.fine.origin
        places = [np.searchsorted((x[:-1] + x[1:]) / 2, offsets[..., axis]) for axis, x in enumerate(self.planes)]
        return np.stack(places, -1).astype(np.int32)

    def _boxes(self, mesh: BaseMesh) -> np.ndarray:
        corners = np.reshape(mesh.cell_bounds, (-1, 3, 2)).transpose(0, 2, 1)
        places = self._nearest(corners)
        nearest = self.position(places) + self.fine.origin
        apart = ~(abs(corners - nearest) <= 1e-6 * min(h.min() for h in self.fine.h))
        if apart.any():
            axis = int(apart.any(axis=(0, 1)).argmax())
            wrong, fine = corners[..., axis][apart[..., axis]], nearest[..., axis][apart[..., axis]]
            raise InputError(
                f"The meshes do not nest: the coarse node at {'xyz'[axis]} = {wrong.min():.10g} is not a fine node; "
                f"the nearest is at {fine[wrong.argmin()]:.10g}. {_CURE}"
            )
        return places

    def _check_whole_cells(self) -> None:
        around = self.coarse_boxes[self.parents]
        cut = ((around[:, 0] > self.fine_boxes[:, 0]) | (around[:, 1] < self.fine_boxes[:, 1])).any(axis=1)
        if cut.any():
            cell = cut.argmax()
            (lower, upper), fine = around[cell], self.fine_boxes[cell]
            node = self.position(np.where(lower > fine[0], lower, upper)) + self.fine.origin
            raise InputError(
                f"The meshes do not nest: the coarse node at ({', '.join(f'{x:.10g}' for x in node)}) is not a fine "
                f"node, so the coarse mesh is the finer one there. {_CURE}"
            )
