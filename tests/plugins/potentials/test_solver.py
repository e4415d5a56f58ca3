import _thread

import numpy as np
import pytest
from discretize import TensorMesh
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import spsolve
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from benchmarks import cases
from tests import models
from tests.models import relative

CYCLES = ("transforms", "structured", "algebraic")


def solve(pencil, shift, block, **options):
    return emplug.create("potentials", **options).prepare(pencil, shift, emplug.Workload()).solve(block)


def both_solvers(mesh, survey, cycle="auto", **inputs):
    iterative = emplug.FDEMSimulation(mesh, survey, linear_solver=emplug.create("potentials", cycle=cycle), **inputs)
    return (
        iterative.dpred(),
        emplug.FDEMSimulation(mesh, survey, linear_solver="direct", **inputs).dpred(),
        iterative.report,
    )


@given(
    shape=st.tuples(*[st.integers(1, 9)] * 3),
    seed=st.integers(0, 10**6),
    shift=st.sampled_from([60j, 6000j, 600.0, 300 + 300j]),
    cycle=st.sampled_from(CYCLES),
)
def test_any_small_mesh(shape, seed, shift, cycle):
    rng = np.random.default_rng(seed)
    mesh = TensorMesh([10 ** rng.uniform(1, 2, n) for n in shape])
    pencil = models.edge_pencil(mesh, 10 ** rng.uniform(-3, 0, (mesh.n_cells, 3)))
    rhs = shift * rng.standard_normal((mesh.n_edges, 1))
    solution = solve(pencil, shift, emplug.Block(rhs), cycle=cycle)
    assert relative(solution.x[:, 0], spsolve(pencil.matrix(shift).tocsc(), rhs)) < 1e-5
    assert solution.residuals[0] == pytest.approx(relative(pencil.matrix(shift) @ solution.x, rhs), rel=0.1, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("cycle", CYCLES)
def test_a_block_equals_its_columns_and_leaves_them_unchanged(cycle):
    mesh = models.tensor_mesh()
    pencil, rng = models.edge_pencil(mesh, models.earth(mesh)), np.random.default_rng(0)
    rhs = rng.standard_normal((mesh.n_edges, 19)) * (mesh.edges[:, [2]] < -1) * 10.0 ** np.arange(-45, 50, 5) + 0j
    rhs[:, 3] = 0
    guess = rng.standard_normal(rhs.shape) + 0j
    block = emplug.Block(rhs.copy(), guess.copy())
    x, exact = solve(pencil, 600j, block, cycle=cycle).x, spsolve(pencil.matrix(600j).tocsc(), rhs)
    assert (np.linalg.norm(x - exact, axis=0) <= 1e-5 * np.linalg.norm(exact, axis=0)).all()
    assert np.array_equal(block.rhs, rhs)
    assert np.array_equal(block.guess, guess)


@pytest.mark.parametrize("cycle", CYCLES)
def test_the_weakest_receiver_is_right(cycle):
    mesh = TensorMesh(
        [[(100, 44)], [(100, 3, -2), (100, 2), (100, 3, 2)], [(100, 3, -2), (100, 2), (100, 3, 2)]], "0CC"
    )
    stations = np.array([(x, 0, 0.0) for x in (500, 2000, 4000)])
    wire = np.array([(200.0, 0, 0), (300, 0, 0)])
    survey = fdem.Survey([fdem.sources.LineCurrent(models.electric_receivers(stations), 3.0, location=wire)])
    ours, exact, _ = both_solvers(mesh, survey, cycle, sigma=100 * models.earth(mesh, air=0.03))
    assert abs(exact).min() < 1e-9 * abs(exact).max()
    assert abs(ours / exact - 1).max() < 1e-4


@pytest.mark.parametrize("cycle", CYCLES)
def test_a_rotating_source_does_not_break_the_iteration(cycle):
    """With x + iy on a symmetric earth, every unconjugated product r' z is zero."""
    mesh = TensorMesh([[(50, 8)]] * 3, "CCC")
    along_x, along_y = (mesh.get_interpolation_matrix([(0, 0, -50.0)], grid).toarray()[0] for grid in ("Ex", "Ey"))
    survey = fdem.Survey([fdem.sources.RawVec_e(models.electric_receivers(), 100.0, along_x + 1j * along_y)])
    ours, exact, report = both_solvers(mesh, survey, cycle, sigma=np.where(mesh.cell_centers[:, 2] < 0, 0.1, 1e-8))
    assert relative(ours, exact) < 1e-5
    assert report.iterations[0] <= 40


def test_a_receiver_on_a_null_does_not_hold_up_the_iteration():
    mesh = TensorMesh([[(50, 12)]] * 3, "CCC")
    receivers = [fdem.receivers.PointElectricField([(200.0, 0, -50)], way) for way in "xy"]
    survey = fdem.Survey([fdem.sources.LineCurrent(receivers, 10.0, location=[(-50, 0, -50), (50, 0, -50)])])
    ours, exact, report = both_solvers(mesh, survey, sigma=0.1)
    assert abs(ours - exact).max() < 1e-6 * abs(exact[0])
    assert report.iterations[0] <= 25


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [1.0, 100.0, 5e4])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_strong_conductor_at_any_frequency(frequency, seed):
    case = cases.ore_under_valley(20, frequency, seed)
    ours, exact, report = both_solvers(case.mesh, case.survey, sigma=case.sigma)
    assert abs(ours / exact - 1).max() < 1e-4
    assert report.iterations[0] <= 60


def test_the_cycle_follows_the_earth():
    mesh = models.tensor_mesh()
    layers, block = np.where(mesh.cell_centers[:, 2] < 0, 0.1, 1e-8), (abs(mesh.cell_centers + 50) < 90).all(axis=1)
    for sigma, word in (
        (layers, "transforms"),
        (layers + 1e3 * block, "structured"),
        (models.earth(mesh, 6), "algebraic"),
    ):
        assert word in both_solvers(mesh, models.wire_survey(), sigma=sigma)[2].solves[0].detail


@pytest.mark.slow
def test_a_stalled_structured_cycle_hands_over_to_the_algebraic():
    mesh = models.tensor_mesh(14)
    ours, exact, report = both_solvers(mesh, models.wire_survey((1.0,)), sigma=np.tile([1e-5, 1, 1], (mesh.n_cells, 1)))
    assert "algebraic" in report.solves[0].detail
    assert relative(ours, exact) < 1e-5


@pytest.mark.parametrize("options", [{"max_iterations": 3}, {"tolerance": 1e-300, "max_iterations": 40}])
def test_no_convergence_raises(options):
    mesh = models.tensor_mesh()
    solver = emplug.create("potentials", **options)
    with pytest.raises(emplug.ConvergenceError, match=r"did not converge in .* Raise max_iterations"):
        emplug.FDEMSimulation(mesh, models.wire_survey(), sigma=models.earth(mesh), linear_solver=solver).dpred()


@pytest.mark.parametrize("columns", [1, 4])
def test_ctrl_c_stops_within_an_iteration_or_so(columns):
    mesh, seen = models.tensor_mesh(20), []

    def progress(fraction):
        seen.append(fraction)
        if len(seen) == 3:
            _thread.interrupt_main()

    block = emplug.Block(np.random.default_rng(0).standard_normal((mesh.n_edges, columns)), progress=progress)
    with pytest.raises(KeyboardInterrupt):
        solve(models.edge_pencil(mesh, models.earth(mesh)), 600j, block, tolerance=1e-300, cycle="structured")
    assert len(seen) < 30
