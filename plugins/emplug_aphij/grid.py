"""The differences between cells, faces and edges of a tensor mesh, as Kronecker products of those along lines."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh

from emplug import plugin


class Grid:
    """A *link* is a face that carries an unknown, or the line between the centres of its two cells.

    The links are the inner faces, and with `open_sides` those on the four sides too.
    """

    def __init__(self, mesh: TensorMesh, open_sides: bool) -> None:
        self.mesh, self.open_sides, self.h = mesh, open_sides, mesh.h
        self.nodes = mesh.nodes_x, mesh.nodes_y, mesh.nodes_z
        self.centres = mesh.cell_centers_x, mesh.cell_centers_y, mesh.cell_centers_z
        self.spans = [np.convolve(h, [0.5, 0.5]) for h in mesh.h]
        self._kept = [slice(None) if open_sides and axis < 2 else slice(1, -1) for axis in range(3)]
        self.lengths = [span[kept] for span, kept in zip(self.spans, self._kept, strict=True)]
        self.counts = [mesh.n_cells // len(self.h[d]) * len(self.lengths[d]) for d in range(3)]
        self.size = sum(self.counts)

    @functools.cached_property
    def volumes(self) -> np.ndarray:
        """Each link's face area times its length."""
        return np.concatenate([outer(_replaced(self.h, d, self.lengths[d])) for d in range(3)])

    @functools.cached_property
    def to_faces(self) -> sp.csr_array:
        """From the links to all of the mesh's faces."""
        return sp.block_diag(self._along(lambda d: sp.eye_array(len(self.nodes[d]), format="csr")), "csr").T.tocsr()

    @functools.cached_property
    def gradient(self) -> sp.csr_array:
        """From cells to links. It is zero across the boundary."""
        inner = [np.r_[0, 1 / span[1:-1], 0] for span in self.spans]
        return sp.vstack(self._along(lambda d: sp.diags_array(inner[d]) @ _steps(len(self.h[d]))), "csr")

    @functools.cached_property
    def outflow(self) -> sp.csr_array:
        """Minus the divergence's transpose, over the volumes: the gradient, except where current crosses a side."""
        if not self.open_sides:
            return self.gradient
        return sp.vstack(self._along(lambda d: sp.diags_array(1 / self.spans[d]) @ _steps(len(self.h[d]))), "csr")

    @functools.cached_property
    def mean(self) -> sp.csr_array:
        """The mean along each link of a value of the cells, which is given for x, then for y, then for z."""
        halves = [
            sp.diags_array(0.5 / span) @ abs(_steps(len(h))) * h for span, h in zip(self.spans, self.h, strict=True)
        ]
        return sp.block_diag(self._along(halves.__getitem__), "csr")

    @functools.cached_property
    def edge_volumes(self) -> np.ndarray:
        return plugin.InnerProduct(self.mesh, "edges").diagonal

    @functools.cached_property
    def curl(self) -> sp.csr_array:
        """From links to the mesh's edges. It is zero on the boundary."""

        def slope(direction: int, across: int) -> sp.sparray:
            """Of the component `direction`, to the edges that lie along neither."""
            factors = [sp.eye_array(len(h)) for h in self.h]
            inner = [np.r_[0, np.ones(len(h) - 1), 0] for h in self.h]
            factors[direction] = sp.diags_array(inner[direction], format="csc")[:, self._kept[direction]]
            factors[across] = sp.diags_array(inner[across] / self.spans[across]) @ _steps(len(self.h[across]))
            return kron(factors)

        rows = [[None, -slope(1, 2), slope(2, 1)], [slope(0, 2), None, -slope(2, 0)], [-slope(0, 1), slope(1, 0), None]]
        return sp.block_array(rows, format="csr")

    def laplacian(self) -> sp.csr_array:
        """Minus the seven-point Laplacian of each component of A, times the volumes."""
        blocks = []
        for d in range(3):
            widths = [sp.diags_array(w) for w in _replaced(self.h, d, self.lengths[d])]
            blocks.append(sum(kron(_replaced(widths, axis, self._second_difference(axis, d))) for axis in range(3)))
        return sp.block_diag(blocks, "csr")

    def _second_difference(self, axis: int, direction: int) -> sp.sparray:
        steps = _steps(len(self.h[axis]))
        if axis == direction:
            return steps[self._kept[axis]] @ sp.diags_array(1 / self.h[axis]) @ steps[self._kept[axis]].T
        # Equation 22 holds A at zero on the top and the bottom. Elsewhere its slope across the boundary is zero.
        ends = float(self.open_sides and axis == 2)
        return steps.T @ sp.diags_array(np.r_[ends, np.ones(len(self.h[axis]) - 1), ends] / self.spans[axis]) @ steps

    def _along(self, line: Callable[[int], sp.sparray]) -> list[sp.csr_array]:
        """For each direction, an operator whose rows are that axis's nodes, applied along every line of links."""
        identities = [sp.eye_array(len(h)) for h in self.h]
        return [kron(_replaced(identities, d, sp.csr_array(line(d))[self._kept[d]])) for d in range(3)]

    def link_of(self, direction: int, place: Sequence[np.ndarray]) -> sp.csr_array:
        """Picks the links on the lower faces of the cells at `place`. A face that has none gives zero."""
        first, count = self._kept[direction].start or 0, len(self.lengths[direction])
        along = place[direction] - first
        shape = _replaced(self.mesh.shape_cells, direction, count)
        index = np.ravel_multi_index(tuple(_replaced(place, direction, along)), shape, "clip", "F")
        return plugin.selection(sum(self.counts[:direction]) + index, self.size, 1.0 * ((along >= 0) & (along < count)))

    def locate(self, links: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The centres of the links' faces, their axes, and the widths of their two cells, shaped (2, links)."""
        starts = np.cumsum([0, *self.counts])
        directions = np.searchsorted(starts, links, side="right") - 1
        points, widths = np.empty((len(links), 3)), np.empty((2, len(links)))
        for d in range(3):
            chosen, axes = directions == d, _replaced(self.centres, d, self.nodes[d][self._kept[d]])
            place = np.unravel_index(links[chosen] - starts[d], [len(axis) for axis in axes], order="F")
            points[chosen] = np.transpose([axis[index] for axis, index in zip(axes, place, strict=True)])
            widths[:, chosen] = np.array([np.r_[0, self.h[d]], np.r_[self.h[d], 0]])[:, self._kept[d]][:, place[d]]
        return points, directions, widths

    @functools.cached_property
    def dual(self) -> TensorMesh:
        """The mesh whose nodes are the cells' centres, and whose edges are the inner links."""
        return TensorMesh([span[1:-1] for span in self.spans], [x[0] for x in self.centres])


def outer(factors: Sequence[np.ndarray]) -> np.ndarray:
    """The products of values along x, y and z, with x running fastest."""
    x, y, z = factors
    return (z[:, None, None] * y[:, None] * x).ravel()


def kron(factors: Sequence[sp.sparray]) -> sp.csr_array:
    """The operator that applies one factor along each of x, y and z."""
    return sp.csr_array(sp.kron(factors[2], sp.kron(factors[1], factors[0], "coo"), "csr"))


def _replaced(items: Sequence, index: int, item: object) -> list:
    return [*items[:index], item, *items[index + 1 :]]


def _steps(cells: int) -> sp.csr_array:
    """From cells to nodes: the value after minus the value before, with zeros beyond the ends."""
    return sp.csr_array(sp.eye_array(cells + 1, cells) - sp.eye_array(cells + 1, cells, k=-1))
