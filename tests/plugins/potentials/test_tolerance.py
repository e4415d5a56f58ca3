"""A loose tolerance and a guess save iterations, and the true error stays within the tolerance."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp

import emplug
from benchmarks import rough
from emplug import plugin
from emplug_potentials import ground
from tests import models
from tests.models import relative


@dataclasses.dataclass
class RoughProblem:
    """Currents that fill the earth, and currents at the stations and above them, with their exact fields."""

    pencil: plugin.EdgePencil
    shift: complex
    rhs: np.ndarray
    exact: np.ndarray
    guess: np.ndarray
    monitor: plugin.ConvergenceMonitor
    in_ground: np.ndarray

    def solve(self, tolerance, guess=None, monitor=None):
        inverse = emplug.create("potentials").prepare(self.pencil, self.shift, plugin.Workload())
        return inverse.solve(plugin.Block(self.rhs, guess, [monitor or self.monitor, None], tolerance=tolerance))


def solve_directly(pencil, shift, rhs):
    return emplug.create("direct").prepare(pencil, shift, plugin.Workload()).solve(plugin.Block(rhs)).x


@pytest.fixture(scope="module", params=[0.01, 10.0])
def problem(request):
    mesh, sigma, stations = rough.rough_model(14, relief=2)
    pencil, shift = models.edge_pencil(mesh, sigma), 2j * np.pi * request.param
    sampling = sp.vstack([mesh.get_interpolation_matrix(stations, grid) for grid in ("Ex", "Ey")], format="csr")
    neighbours = sp.kron(np.ones((2, 2)), sp.eye_array(len(stations)), format="csr")
    count = sampling.shape[0]
    monitor = plugin.ConvergenceMonitor(
        sp.csr_array(sampling), np.zeros(count), sp.eye_array(count).tocsr(), neighbours
    )
    wave = (np.arange(mesh.n_edges) < mesh.n_edges_x) * np.exp(np.minimum(mesh.edges[:, 2], 0) / 2e4)
    in_air = mesh.get_interpolation_matrix(stations + np.array([0, 0, 200]), "Ez")
    rhs = shift * np.c_[pencil.edge_mass.diagonal * wave, sampling.T @ np.ones(count) + in_air.T @ np.ones(count // 2)]
    other = models.edge_pencil(
        mesh, np.where(sigma > rough.AIR, sigma * np.exp(0.1 * rough.patches(mesh, 1)[:, None]), sigma)
    )
    exact, guess = (solve_directly(p, shift, rhs) for p in (pencil, other))
    in_ground = pencil.edge_mass.diagonal > 1e-6 * mesh.get_edge_inner_product().diagonal()
    return RoughProblem(pencil, shift, rhs, exact, guess, monitor, in_ground)


@pytest.mark.parametrize("warm", [False, True])
def test_the_true_error_follows_the_tolerance(problem, warm):
    counts = []
    for tolerance in (3e-2, 1e-3, 1e-4):
        solution = problem.solve(tolerance, problem.guess if warm else None)
        for ours, exact in zip(solution.x.T, problem.exact.T, strict=True):
            assert relative(ours[problem.in_ground], exact[problem.in_ground]) < tolerance
        assert problem.monitor.change(problem.exact[:, 0], (solution.x - problem.exact)[:, 0]) < tolerance
        counts.append(solution.iterations[0])
    assert counts[0] < counts[1] < counts[2]


def test_a_warm_loose_solve_takes_a_few_iterations(problem):
    monitor = dataclasses.replace(problem.monitor, null=1)
    solution = problem.solve(1e-2, problem.guess, monitor)
    assert max(solution.iterations) <= 6
    assert monitor.change(problem.exact[:, 0], (solution.x - problem.exact)[:, 0]) < 1e-2


def test_a_good_guess_with_a_large_residual_is_kept(problem):
    """The adjoint-like column is off on one edge of the air, by enough to leave twice the residual of zero."""
    diagonal, guess = abs(problem.pencil.matrix(problem.shift).diagonal()), problem.exact.copy()
    edge = np.argmax(diagonal * ~problem.in_ground)
    guess[edge, 1] += 2 * np.linalg.norm(problem.rhs[:, 1]) / diagonal[edge]
    assert relative(guess[:, 1], problem.exact[:, 1]) < 1e-3
    assert problem.solve(1e-2, guess).iterations[1] <= 3 < problem.solve(1e-2).iterations[1]


@pytest.mark.parametrize("factor", [-3, 1e3, 1e30, np.nan])
def test_a_poor_guess_is_dropped(problem, factor):
    assert np.array_equal(problem.solve(1e-2, factor * problem.exact).x, problem.solve(1e-2).x)


def test_the_squares_in_the_ground():
    rng = np.random.default_rng(0)
    mask, mass, (a, b) = rng.random(50) < 0.5, rng.random(50), rng.standard_normal((2, 50, 3, 2)) @ [1, 1j]
    expected = abs(np.array([a[:, 1], b[:, 1]])) ** 2 @ np.c_[mask, mask * mass]
    assert ground.squares(mask, mass, a, b, 1) == pytest.approx(expected)
