"""Mass matrices of edges and faces, and their derivatives.

They equal discretize's. On a tensor mesh they are computed from array slices, because the averaging
matrices that discretize builds and keeps take more memory than a whole iterative solve.
"""

import functools
from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh
from discretize.base import BaseMesh
from scipy.sparse.linalg import LinearOperator

from emplug.numerics.jacobians import chain, linear_map
from emplug.numerics.materials import Property

_LOW, _HIGH = slice(None, -1), slice(1, None)


class InnerProduct:
    """The matrix M for which u' M v is the integral of u . (property v), for u and v on edges or faces."""

    def __init__(self, mesh: BaseMesh, location: Literal["edges", "faces"], weight: Property | None = None) -> None:
        self.mesh, self.location = mesh, location
        self.weight = weight or Property(np.broadcast_to(1.0, (mesh.n_cells, 1)))
        self._counts = mesh.n_edges_per_direction if location == "edges" else mesh.n_faces_per_direction

    @functools.cached_property
    def is_diagonal(self) -> bool:
        """Whether the matrix is diagonal, as it is unless the property has off-diagonal components."""
        # An OcTree lumps the mass of hanging edges and faces only for a property that has no such components.
        off_diagonal = self.weight.values[:, 3:]
        return not (off_diagonal.any() if isinstance(self.mesh, TensorMesh) else off_diagonal.size)

    @functools.cached_property
    def diagonal(self) -> np.ndarray:
        """The matrix's diagonal. Off-diagonal components of the property do not enter it."""
        return self._spread(self.weight.values[:, :3])

    @functools.cached_property
    def matrix(self) -> sp.csr_array:
        """The sparse matrix."""
        if self.is_diagonal:
            return sp.diags_array(self.diagonal, format="csr")
        assemble = self.mesh.get_edge_inner_product if self.location == "edges" else self.mesh.get_face_inner_product
        return sp.csr_array(assemble(self.weight.values))

    def times(self, field: np.ndarray) -> np.ndarray:
        """M field."""
        return self.diagonal * field if self.is_diagonal else self.matrix @ field

    def jacobian(self, field: np.ndarray) -> LinearOperator | None:
        """d(M field)/dm, or None if the property is fixed."""
        values = self.weight.values
        if self.weight.jacobian is None:
            return None
        if values.shape[1] == 6:
            return chain(self._tensor_derivative(field), self.weight.jacobian)
        by_property = linear_map(
            (len(field), values.size),
            lambda change: field * self._spread(change.reshape(values.shape, order="F")),
            lambda test: self._gather(field * test),
        )
        return chain(by_property, self.weight.jacobian)

    @functools.cached_property
    def _tensor_derivative(self) -> Callable[[np.ndarray], sp.csr_matrix]:
        mesh = self.mesh
        derive = mesh.get_edge_inner_product_deriv if self.location == "edges" else mesh.get_face_inner_product_deriv
        return derive(self.weight.values)

    def __getstate__(self) -> dict[str, object]:
        return {name: vars(self)[name] for name in ("mesh", "location", "weight", "_counts")}

    def _spread(self, values: np.ndarray) -> np.ndarray:
        """Share each cell's volume times its value among its edges or faces of each direction."""
        parts = []
        for direction in range(3):
            amounts = self.mesh.cell_volumes * values[:, direction % values.shape[1]]
            if isinstance(self.mesh, TensorMesh):
                amounts = amounts.reshape(self.mesh.shape_cells[::-1])
                for axis in self._shared_axes(direction):
                    amounts = share_between_nodes(amounts, axis)
            else:
                amounts = self._averaging(direction).T @ amounts
            parts.append(amounts.ravel())
        return np.concatenate(parts)

    def _gather(self, products: np.ndarray) -> np.ndarray:
        """The transpose of `_spread`."""
        parts = []
        for direction, part in enumerate(np.split(products, np.cumsum(self._counts)[:2])):
            if isinstance(self.mesh, TensorMesh):
                axes = self._shared_axes(direction)
                part = part.reshape([n + (axis in axes) for axis, n in enumerate(self.mesh.shape_cells[::-1])])
                for axis in axes:
                    part = part[_along(axis, _LOW)] + part[_along(axis, _HIGH)]
                parts.append(part.ravel() * (self.mesh.cell_volumes / 2 ** len(axes)))
            else:
                parts.append(self.mesh.cell_volumes * (self._averaging(direction) @ part))
        return parts[0] + parts[1] + parts[2] if self.weight.values.shape[1] == 1 else np.concatenate(parts)

    def _shared_axes(self, direction: int) -> list[int]:
        """The axes of a (z, y, x) array along which this direction's edges or faces lie between cells."""
        return [axis for axis in range(3) if (axis == 2 - direction) == (self.location == "faces")]

    def _averaging(self, direction: int) -> sp.csr_matrix:
        mesh = self.mesh
        if self.location == "edges":
            return (mesh.average_edge_x_to_cell, mesh.average_edge_y_to_cell, mesh.average_edge_z_to_cell)[direction]
        return (mesh.average_face_x_to_cell, mesh.average_face_y_to_cell, mesh.average_face_z_to_cell)[direction]


def share_between_nodes(amounts: np.ndarray, axis: int) -> np.ndarray:
    """Give half of each cell's amount to the node on either side of it along `axis`."""
    shared = np.zeros([n + (a == axis) for a, n in enumerate(amounts.shape)], amounts.dtype)
    shared[_along(axis, _LOW)] = amounts
    shared[_along(axis, _HIGH)] += amounts
    shared *= 0.5
    return shared


def _along(axis: int, part: slice) -> tuple[slice, ...]:
    return (slice(None),) * axis + (part,)
