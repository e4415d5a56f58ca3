"""A(s) and its preconditioner from sparse matrices: for OcTrees, full tensors and the hardest earths."""

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp

from emplug import plugin
from emplug.plugin import threads
from emplug_potentials import sparse_kernels as kernels
from emplug_potentials.algebraic import AlgebraicHierarchy, AlgebraicMultigrid
from emplug_potentials.sparse_kernels import compact, csr


class SparseGrid:
    """The matrices and multigrid levels of an edge pencil. None depends on the shift."""

    def __init__(self, pencil: plugin.EdgePencil) -> None:
        self.pencil = pencil
        mesh = pencil.mesh
        curl, gradient = compact(mesh.edge_curl), compact(mesh.nodal_gradient)
        weighted_curl, current = compact(pencil.face_mass.matrix @ curl), compact(pencil.mass @ gradient)
        ends = np.cumsum([0, *mesh.n_edges_per_direction])
        self.directions = [slice(int(ends[d]), int(ends[d + 1])) for d in range(3)]

        # curl curl - grad div. Only its diagonal blocks are kept: where the mesh and the permeability
        # are regular the others cancel, and elsewhere these blocks still measure the same smoothness.
        reluctivity = pencil.materials.inverse_permeability.values[:, :3].mean(axis=1)
        to_nodes = mesh.average_node_to_cell.T
        gauge = sp.diags_array((to_nodes @ (mesh.cell_volumes * reluctivity)) / (to_nodes @ mesh.cell_volumes) ** 2)
        flux = plugin.InnerProduct(mesh, "edges").matrix @ gradient
        curl_transpose, pieces = compact(curl.T), threads.count()

        def hierarchy(edges: slice | None) -> AlgebraicHierarchy:
            if edges is None:
                # Double precision, or the rounding of a conductor's diagonal would outweigh the air around it.
                return AlgebraicHierarchy(gradient.T @ current, None, np.float64, pieces)
            block = curl_transpose[edges] @ weighted_curl[:, edges] + flux[edges] @ gauge @ flux[edges].T
            return AlgebraicHierarchy(block, pencil.edge_mass.diagonal[edges], np.float32, pieces)

        self.hierarchies = threads.each(hierarchy, [*self.directions, None])
        self.n_faces, self.n_nodes = mesh.n_faces, mesh.n_nodes
        self.weighted_curl, self.curl_transpose = csr(weighted_curl, float), csr(curl_transpose, float)
        self.mass, self.divergence = csr(pencil.mass, float), csr(gradient.T, float)
        self.gradients = [csr(gradient[edges], float) for edges in self.directions]
        self.outflows = [csr(-current[edges], float) for edges in self.directions]
        self.conduction, self.induction = csr(-(gradient.T @ current), float), csr(-current.T, float)


class SparseOperator:
    """Takes several columns at once, which share each pass over a matrix."""

    description = "sparse matrices, algebraic multigrid"

    def __init__(self, grid: SparseGrid, shift: complex) -> None:
        self.grid, self.shift = grid, shift
        *self.vector_solvers, self.scalar_solver = (AlgebraicMultigrid(levels, shift) for levels in grid.hierarchies)
        self.widest = 8

    def workspace(self, width: int) -> "SparseWorkspace":
        return SparseWorkspace(self, width)


class SparseWorkspace:
    """The operator with buffers of its own."""

    def __init__(self, operator: SparseOperator, width: int) -> None:
        self._grid, self._shift = operator.grid, operator.shift
        self._shift_parts = np.array([self._shift]).view(float)
        lanes = width * len(self._shift_parts)
        self._ones = (1.0,) * lanes
        self._a = [solver.workspace(lanes) for solver in operator.vector_solvers]
        self._phi = operator.scalar_solver.workspace(lanes)
        self._flux, self._potential = np.empty((self._grid.n_faces, lanes)), np.empty_like(self._phi.rhs)
        self._charge = np.empty_like(self._potential)

    def apply(self, e: np.ndarray, out: np.ndarray) -> None:
        """out = A(s) e. The curls stay apart: an assembled curl curl would leak rounding into the air."""
        grid, e = self._grid, e.view(float)
        self._rows(kernels.multiply, self._ones, grid.weighted_curl, e, self._flux)
        terms = grid.curl_transpose, self._flux, self._shift_parts, grid.mass, e
        self._rows(kernels.shifted_sum, self._ones, *terms, out.view(float))

    def precondition(self, r: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
        """out = a + grad(phi) / s, close to A(s)^-1 (scale r): solve for phi, then a, then phi again."""
        grid, ones, phi, cycle = self._grid, self._ones, self._potential, self._phi
        scales = np.repeat(scale, len(self._shift_parts))
        residual, field = r.view(float), out.view(float)

        self._rows(kernels.multiply, ones, grid.divergence, residual, self._charge)
        np.multiply(self._charge, scales, out=cycle.rhs)
        cycle.run()
        phi[:] = cycle.solution

        for edges, outflow, a in zip(grid.directions, grid.outflows, self._a, strict=True):
            self._rows(kernels.multiply_add, tuple(scales), residual[edges], outflow, phi, a.rhs)
            a.run()
            field[edges] = a.solution

        self._rows(
            kernels.shifted_sum, ones, grid.conduction, phi, self._shift_parts, grid.induction, field, self._charge
        )
        cycle.rhs += self._charge
        cycle.run()
        phi += cycle.solution

        phi.view(out.dtype)[:] *= 1 / self._shift
        for edges, gradient in zip(grid.directions, grid.gradients, strict=True):
            self._rows(kernels.multiply_add, ones, field[edges], gradient, phi, field[edges])

    @staticmethod
    def _rows(kernel: Any, *arguments: Any) -> None:
        threads.on_slabs(functools.partial(kernel, *arguments), *arguments[-1].shape)
