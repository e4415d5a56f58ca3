"""The weights and the four seven-point operators of an edge pencil on a tensor mesh."""

import functools

import numpy as np

from emplug import plugin
from emplug_potentials import gauge
from emplug_potentials.multigrid import Multigrid
from emplug_potentials.network import Network

_NOT_LAST = slice(None, -1)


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
        self._dual = tuple(pencil.node_widths)

    def _width(self, direction: int) -> np.ndarray:
        return self.h[direction].reshape((-1,) + (1,) * direction)

    def _dual_width(self, direction: int) -> np.ndarray:
        return self._dual[direction].reshape((-1,) + (1,) * direction)

    @functools.cached_property
    def _conduction(self) -> Network:
        return self.conduction()

    @functools.cached_property
    def conduction_cycle(self) -> Multigrid:
        """The solver for phi."""
        return Multigrid(self._conduction, 0.0)

    @functools.cached_property
    def conduction_links(self) -> tuple[np.ndarray, ...]:
        """M_e over the squared edge lengths, by direction."""
        return tuple(self._conduction.links[::-1])

    def conduction(self) -> Network:
        """grad' M_e(sigma) grad on the nodes."""
        stack = np.zeros((3, *self.node_shape), np.float32)
        for d in range(3):
            np.multiply(self.mass[d], self._width(d) ** -2, out=stack[2 - d][_along(d, _NOT_LAST)])
        return Network(self._nodes[::-1], stack)

    def laplacian(self, direction: int, shift: complex = 0) -> Network:
        """One direction's diagonal block of curl curl - grad div, with that block of M_e(sigma) as its mass.

        With uniform permeability the other blocks cancel exactly (Haber et al., 2000, section 3).
        Given a shift, grad div is weakened where the conductivity jumps; see `gauge`.
        """
        stack = np.zeros((5, *self.edge_shapes[direction]), np.float32)
        for across in {0, 1, 2} - {direction}:
            weights = self.face_weights[3 - direction - across]
            np.multiply(weights, self._width(direction) ** 2, out=stack[2 - across][_along(across, _NOT_LAST)])

        # The divergence lives on nodes. Boundary nodes have one edge, so they tie its normal component to zero.
        area = self._dual_width((direction + 1) % 3) * self._dual_width((direction + 2) % 3)
        stiffness = self._node_reluctivity * (area / self._dual_width(direction))
        stack[2 - direction][_along(direction, _NOT_LAST)] = stiffness[_along(direction, slice(1, -1))]
        for end in (0, -1):
            stack[3][_along(direction, end)] += stiffness[_along(direction, end)]
        stack[4] = self.mass[direction]
        if shift:
            rate = abs(shift) / self.pencil.materials.inverse_permeability.values[:, :3].max()
            gauge.weaken(direction, self.h, self._dual, self.mass[direction], rate, stack[2 - direction])

        positions = [(x[1:] + x[:-1]) / 2 if d == direction else x for d, x in enumerate(self._nodes)]
        return Network(tuple(positions[::-1]), stack)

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


def _along(direction: int, part: slice | int) -> tuple[slice | int, ...]:
    """An index that takes `part` along one direction."""
    return (*(slice(None),) * (2 - direction), part)
