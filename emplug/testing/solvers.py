"""The suite of linear solvers."""

from typing import Any
from unittest import SkipTest

import numpy as np
from scipy.sparse.linalg import spsolve
from simpeg import maps

import emplug
from emplug import plugin
from emplug.testing.capabilities import skip_unless_offered
from emplug.testing.references import SciPySolver
from emplug.testing.suite import Suite, buried_cells, half_space, require, require_close, small_mesh, wire_survey


class LinearSolverSuite(Suite):
    """Set `discretization` to one that offers what the solver needs. A solver that offers ``"unsymmetric"`` is also
    tried on such a pencil."""

    interface = plugin.LinearSolver
    discretization: Any = "mfv"

    def _simulation(self, solver: Any, discretization: Any = None) -> emplug.FDEMSimulation:
        """Its model, which is set, is the logarithm of the conductivity in a buried box."""
        mesh = small_mesh()
        box = buried_cells(mesh)
        simulation = emplug.FDEMSimulation(
            mesh,
            wire_survey(),
            sigmaMap=maps.InjectActiveCells(mesh, box, half_space(mesh)[~box]) * maps.ExpMap(nP=box.sum()),
            discretization=discretization or self.discretization,
            linear_solver=solver,
        )
        simulation.model = np.log(np.random.default_rng(0).uniform(0.05, 0.2, mesh.n_cells)[box])
        return simulation

    def test_data_equal_a_direct_solve_s(self) -> None:
        """The direct solve is SciPy's."""
        ours, exact = (self._simulation(solver).dpred() for solver in (self.instance, SciPySolver()))
        require_close(ours / exact, np.ones(len(exact)), 1e-4, "The data")

    def test_derivative(self) -> None:
        ours, exact = (self._simulation(solver) for solver in (self.instance, SciPySolver()))
        model, sizes = exact.model, abs(exact.dpred())
        found, expected = (simulation.Jvec(model, model) / sizes for simulation in (ours, exact))
        require_close(found, expected, 1e-3, "Jvec, against that from SciPy's solver")

    def test_adjoint(self) -> None:
        ours, exact = (self._simulation(solver) for solver in (self.instance, SciPySolver()))
        model, weights = exact.model, 1 / exact.dpred()
        found, expected = (simulation.Jtvec(model, weights) for simulation in (ours, exact))
        require_close(found, expected, 1e-3, "Jtvec, against that from SciPy's solver")

    def test_a_complex_shift(self) -> None:
        self._check_block(1e5j)

    def test_a_real_shift(self) -> None:
        self._check_block(1e5)

    def test_an_unsymmetric_pencil_if_it_is_offered(self) -> None:
        skip_unless_offered(self.instance, "unsymmetric")
        unsymmetric = emplug.create("a-phi-j", boundary="plane-wave")
        if missing := set(self.instance.needs) - unsymmetric.capabilities():
            raise SkipTest(f"The suite's unsymmetric pencil, that of 'a-phi-j', does not offer {sorted(missing)}.")
        self._check_block(1e5j, unsymmetric)

    def _check_block(self, shift: complex, discretization: Any = None) -> None:
        """Two columns and an empty one, from a poor guess. A symmetric pencil's inverse must serve the adjoint."""
        pencil = self._simulation("direct", discretization).fields().problem.system.pencil
        matrix, rng = pencil.matrix(shift), np.random.default_rng(1)
        rhs = matrix @ rng.standard_normal((pencil.size, 3)) * [1, 1, 0]
        block = plugin.Block(rhs.copy(), guess=np.ones_like(rhs), tolerance=1e-8)
        inverse = self.instance.prepare(pencil, shift, plugin.Workload(3))
        solution = inverse.solve(block)
        require(np.array_equal(block.rhs, rhs) and (block.guess == 1).all(), "The solver changed its block.")  # type: ignore[union-attr]
        require_close(solution.x, spsolve(matrix.tocsc(), rhs), 1e-3, "The solution")
        require(
            len(solution.iterations) == len(solution.residuals) == 3, "Give iterations and residuals for each column."
        )
        require(inverse.nbytes >= 0, "`nbytes` must be a size.")
        if pencil.transposed is pencil:
            products = rhs[:, :2].T @ solution.x[:, :2]
            require_close(products, products.T, 1e-6, "The inverse's symmetry")
