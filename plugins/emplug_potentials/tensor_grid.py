"""The weights and the four seven-point operators of an edge pencil on a tensor mesh."""

import functools

import numpy as np

from emplug import plugin
from emplug_potentials.multigrid import Hierarchy, Multigrid
from emplug_potentials.network import Network


class TensorGrid:
    """All that the stencils need and that does not depend on the shift. Arrays are shaped (z, y, x).

    Directions count x, y, z, so direction d runs along array axis 2 - d.
    """

    def __init__(self, pencil: plugin.EdgePencil) -> None:
        self.pencil = pencil
        mesh = pencil.mesh
        self.h = tuple(np.array(h, float) for h in mesh.h)
        self.node_shape = mesh.shape_nodes[::-1]
        self.edge_shapes = [shape[::-1] for shape in (mesh.shape_edges_x, mesh.shape_edges_y, mesh.shape_edges_z)]
        face_shapes = [shape[::-1] for shape in (mesh.shape_faces_x, mesh.shape_faces_y, mesh.shape_faces_z)]
        self.mass = split(pencil.edge_mass.diagonal, self.edge_shapes)
        self.face_weights = tuple(
            face_mass / (self._width((d + 1) % 3) * self._width((d + 2) % 3)) ** 2
            for d, face_mass in enumerate(split(pencil.face_mass.diagonal, face_shapes))
        )
        hx, hy, hz = self.h
        self.lengths = (hx[None, :].copy(), *(np.repeat(h[:, None], len(hx) + 1, axis=1) for h in (hy, hz)))
        self._nodes = (mesh.nodes_x, mesh.nodes_y, mesh.nodes_z)
        self._laplacians: dict[int, Hierarchy] = {}

    def _width(self, direction: int) -> np.ndarray:
        return self.h[direction].reshape((-1,) + (1,) * direction)

    def _dual_width(self, direction: int) -> np.ndarray:
        return self.pencil.node_widths[direction].reshape((-1,) + (1,) * direction)

    @functools.cached_property
    def _conduction_levels(self) -> Hierarchy:
        return Hierarchy(self.conduction())

    @functools.cached_property
    def conduction_cycle(self) -> Multigrid:
        """The solver for phi."""
        return Multigrid(self._conduction_levels, 0.0)

    @property
    def conduction_links(self) -> tuple[np.ndarray, ...]:
        """M_e over the squared edge lengths, by direction."""
        return self._conduction_levels.networks[0].links[::-1]

    def laplacian_levels(self, direction: int) -> Hierarchy:
        """The multigrid levels for one direction of a, built on first use."""
        if direction not in self._laplacians:
            self._laplacians[direction] = Hierarchy(self.laplacian(direction))
        return self._laplacians[direction]

    def conduction(self) -> Network:
        """grad' M_e(sigma) grad on the nodes."""
        links = [_extended(self.mass[d] / self._width(d) ** 2, d) for d in range(3)]
        return Network(self._nodes[::-1], tuple(links[::-1]))

    def laplacian(self, direction: int) -> Network:
        """One direction's diagonal block of curl curl - grad div, with that block of M_e(sigma) as its mass.

        With uniform permeability the other blocks cancel exactly (Haber et al., 2000, section 3).
        """
        links = [np.empty(0)] * 3
        for across in {0, 1, 2} - {direction}:
            links[across] = _extended(self.face_weights[3 - direction - across] * self._width(direction) ** 2, across)

        # The divergence lives on nodes. Boundary nodes have one edge, so they tie its normal component to zero.
        area = self._dual_width((direction + 1) % 3) * self._dual_width((direction + 2) % 3)
        gauge = np.moveaxis(self._node_reluctivity * (area / self._dual_width(direction)), 2 - direction, 0)
        links[direction] = _extended(np.moveaxis(gauge[1:-1], 0, 2 - direction), direction)
        ground = np.zeros(self.edge_shapes[direction], np.float32)
        for end in (0, -1):
            np.moveaxis(ground, 2 - direction, 0)[end] += gauge[end]

        positions = [(x[1:] + x[:-1]) / 2 if d == direction else x for d, x in enumerate(self._nodes)]
        return Network(tuple(positions[::-1]), tuple(links[::-1]), ground, self.mass[direction].astype(np.float32))

    @property
    def _node_reluctivity(self) -> np.ndarray:
        """The mean of 1/mu over the cells around each node."""
        values = self.pencil.materials.inverse_permeability.values[:, :3]
        if values.min() == values.max():
            return np.broadcast_to(values[0, 0], self.node_shape)
        nodal = np.pad(values.mean(axis=1).reshape([n - 1 for n in self.node_shape]), 1, mode="edge")
        for axis in range(3):
            nodal = np.moveaxis(nodal, axis, 0)
            nodal = np.moveaxis((nodal[1:] + nodal[:-1]) / 2, 0, axis)
        return nodal


def split(vector: np.ndarray, shapes: list[tuple[int, ...]]) -> tuple[np.ndarray, ...]:
    """Views of an edge or face vector's three directions."""
    flat, (x, y, _) = vector.reshape(-1), (nz * ny * nx for nz, ny, nx in shapes)
    return flat[:x].reshape(shapes[0]), flat[x : x + y].reshape(shapes[1]), flat[x + y :].reshape(shapes[2])


def _extended(links: np.ndarray, direction: int) -> np.ndarray:
    """Single precision, with a last plane of zeros along `direction`."""
    extended = np.zeros([n + (axis == 2 - direction) for axis, n in enumerate(links.shape)], np.float32)
    extended[tuple(slice(n) for n in links.shape)] = links
    return extended
