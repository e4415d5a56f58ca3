"""The fields of a steady current: the charges that it leaves, and its vector potential."""

import itertools

import numpy as np
import pyamg
import scipy.sparse as sp
from discretize.base import BaseMesh
from scipy.constants import mu_0
from scipy.sparse.linalg import LinearOperator, cg

import emplug
from emplug import plugin
from emplug_mfv.sampling import edge_geometry

# A late electric field is many decades below the steady one.
_TOLERANCE = 1e-12
_ITERATIONS = 500
# Of the slowest mode's rate. Each solve with this shift leaves that fraction of the error.
_SLOW = 1e-4
# In cells. A current on an edge has the potential of a round wire this thick, so none should be larger.
_WIRE_RADIUS = 0.2


class Charges:
    """Solves grad' M grad phi = grad' current."""

    def __init__(self, mesh: BaseMesh, mass: sp.csr_array) -> None:
        self._gradient = sp.csr_array(mesh.nodal_gradient)
        matrix = sp.csr_matrix(self._gradient.T @ mass @ self._gradient)
        # Charges sum to zero, so earthing one node changes no field.
        earthed = int(matrix.diagonal().argmax())
        matrix[earthed, earthed] *= 2
        matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
        self._matrix, self._scale = matrix, np.sqrt(matrix.diagonal())
        self._cycle = pyamg.ruge_stuben_solver(matrix, max_coarse=200, coarse_solver="splu").aspreconditioner()

    def field(self, current: np.ndarray) -> np.ndarray:
        """The gradient e for which M e has the same divergence as `current`."""
        # Scaled to a unit diagonal, so that the residual sees the air.
        scale, shape = self._scale, self._matrix.shape
        matrix = LinearOperator(shape, lambda x: self._matrix @ (x / scale) / scale, dtype=float)
        cycle = LinearOperator(shape, lambda r: scale * (self._cycle @ (scale * r)), dtype=float)
        rounding = 1e-15 * np.linalg.norm(abs(self._gradient).T @ abs(current) / scale)
        charges = self._gradient.T @ current / scale
        x, unfinished = cg(matrix, charges, rtol=_TOLERANCE, atol=rounding, maxiter=_ITERATIONS, M=cycle)
        if unfinished or not np.isfinite(x).all():
            raise emplug.ConvergenceError(
                f"The steady current's potential did not converge in {_ITERATIONS} iterations. Check that the "
                "electrodes are in the ground, and raise the lowest conductivity (that of the air, say)."
            )
        return self._gradient @ (x / scale)


class Magnetostatics:
    """Solves S a = current, up to a gradient, for a current without divergence. It is a symmetric operator."""

    def __init__(self, pencil: plugin.EdgePencil, solver: plugin.LinearSolver) -> None:
        mesh, reluctivity = pencil.mesh, pencil.materials.inverse_permeability
        uniform = plugin.EdgePencil(mesh, plugin.Materials(plugin.Property(np.ones((mesh.n_cells, 1))), reluctivity))
        shift = float(_SLOW * reluctivity.values[:, :3].min() * (np.pi / max(h.sum() for h in mesh.h)) ** 2)
        self._mass = shift * uniform.edge_mass.diagonal
        self._inverse = solver.prepare(uniform, shift, plugin.Workload(2, plugin.free_memory() / 4))
        self.nbytes = self._inverse.nbytes

    def potential(self, current: np.ndarray) -> np.ndarray:
        first = self._solve(current)
        return first + self._solve(self._mass * first)

    def _solve(self, rhs: np.ndarray) -> np.ndarray:
        return self._inverse.solve(plugin.Block(rhs[:, None])).x[:, 0]


def biot_savart(mesh: BaseMesh, points: np.ndarray) -> np.ndarray | None:
    """The vector potential on the edges of one ampere along the straight pieces between `points`.

    None if the wire runs so close to an edge that the potential at its centre does not stand for the cell.
    """
    centres, directions, lengths = edge_geometry(mesh, np.arange(mesh.n_edges))
    potential = np.zeros(mesh.n_edges)
    for start, end in itertools.pairwise(points):
        length = np.linalg.norm(end - start)
        share = (end - start)[directions] / length
        distances = np.linalg.norm(centres - start, axis=1) + np.linalg.norm(centres - end, axis=1)
        along = np.clip((centres - start) @ (end - start) / length**2, 0, 1)
        gaps = np.linalg.norm(centres - start - along[:, None] * (end - start), axis=1)
        if (gaps < _WIRE_RADIUS * lengths * abs(share)).any():
            return None
        felt = share != 0
        potential[felt] += share[felt] * 2 * np.arctanh(length / distances[felt])
    return mu_0 / (4 * np.pi) * potential
