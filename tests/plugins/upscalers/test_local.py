"""The local least-squares method."""

import warnings

import numpy as np
import pytest
from discretize import TensorMesh

import emplug
from emplug.numerics.local import Nesting, Patches
from emplug.numerics.tensors import as_matrices
from emplug_least_squares.experiment import Experiment, Operators
from tests import models

FINE, COARSE = TensorMesh([[(25.0, 8)]] * 3, "CCC"), TensorMesh([[25.0, 25, 100, 25, 25]] * 3, "CCC")
MIDDLE = COARSE.n_cells // 2


def upscale(sigma, fine=FINE, coarse=COARSE, **options):
    method = emplug.create("least-squares", **{"frequency": 1.0, **options})
    return emplug.upscale_with_misfit(fine, sigma, coarse, method)


def box(half_sides):
    return np.where((abs(FINE.cell_centers) < half_sides).all(axis=1), 0.1, 1e-4)


@pytest.mark.parametrize("criterion", "ebhj")
@pytest.mark.parametrize("kind", models.NESTED)
def test_derivative_of_the_data(kind, criterion):
    fine, coarse = models.NESTED[kind]()
    operators = Operators(models.edge_pencil(fine, models.earth(fine, 6, air=1e-3)), criterion)
    batch = next(Patches(Nesting(fine, coarse), 1, operators.pattern).batches()).take([0])
    experiment = Experiment(
        operators, batch, batch.nesting.parents[batch.members] == batch.cells[:, None], np.array([1e4j])
    )
    tensor, direction = np.array([[0.03, 0.02, 0.05, 0.01, 0, -0.01]]), np.array([1, -2, 1, 3, 1, -1]) * 1e-3
    data, slopes = experiment.trial_data([0], tensor)
    rest = [
        np.linalg.norm(experiment.trial_data([0], tensor + h * direction)[0] - data - h * slopes @ direction)
        for h in (0.1, 0.01)
    ]
    assert np.log10(rest[0] / rest[1]) == pytest.approx(2, abs=0.1)


def test_b_is_the_flux_through_the_faces():
    operators = Operators(models.edge_pencil(FINE, np.ones((FINE.n_cells, 3))), "b")
    patches = Patches(Nesting(FINE, COARSE), 1, operators.pattern)
    batch = next(group for group in patches.groups if MIDDLE in group.cells)
    rows = Experiment(operators, batch, batch.members >= 0, np.array([1j]))._integrals.fine[0]
    field = np.random.default_rng(0).normal(size=FINE.n_edges)
    inside = (abs(FINE.faces) <= 50).all(axis=1)
    faces = [
        inside & (FINE.face_normals[:, d] == 1) & (FINE.faces[:, d] == side) for d in range(3) for side in (-50, 50)
    ]
    np.testing.assert_allclose(rows @ field[batch.edges[0]], faces @ (FINE.face_areas * (FINE.edge_curl @ field)))


@pytest.mark.slow
@pytest.mark.parametrize("region", ["cell", "extended"])
@pytest.mark.parametrize("criterion", "ebhj")
def test_a_nearly_uniform_tensor_is_recovered(criterion, region):
    tensor = np.array([0.03, 0.01, 0.02, 0.005, -0.003, 0.002])
    sigma = tensor * (1 + 1e-5 * box([30, 30, 30])[:, None])
    result = upscale(sigma, criterion=criterion, region=region, frequency=[100.0, 1000.0])
    assert abs(result.conductivity - tensor).max() < 1e-4 * 0.03


def test_a_uniform_earth_is_unchanged_and_costs_no_fit():
    result = upscale(0.02)
    np.testing.assert_allclose(result.conductivity, np.tile([0.02] * 3 + [0] * 3, (COARSE.n_cells, 1)), rtol=1e-12)
    assert not result.misfit.any()


@pytest.mark.slow
@pytest.mark.parametrize("region", ["cell", "extended"])
def test_the_dissertation_s_block_and_sheet(region):
    """Section 3.5.1, on cells twice as wide. A current must cross the host, but eddy currents need not."""
    tensors = {
        (name, criterion): upscale(box(sides), criterion=criterion, padding=2, region=region).conductivity[MIDDLE]
        for name, sides in (("block", [25, 25, 25]), ("sheet", [75, 75, 25]))
        for criterion in "bj"
    }
    for (name, _), (xx, yy, zz, *others) in tensors.items():
        assert np.abs(others).max() < 1e-4 * xx
        np.testing.assert_allclose([yy, zz if name == "block" else yy], xx, rtol=1e-3)
    assert tensors["block", "j"][0] < 4e-4 < tensors["block", "b"][0]
    assert tensors["sheet", "j"][2] < 4e-4
    assert tensors["sheet", "j"][0] > 3 * tensors["sheet", "j"][2]


@pytest.mark.slow
def test_a_dipping_sheet_is_weakest_along_its_normal():
    fine, normal = TensorMesh([[(12.5, 12)]] * 3, "CCC"), np.array([0.5, 0.2, 0.84])
    sigma = np.where(abs(fine.cell_centers @ normal) < 18, 0.1, 1e-3)
    coarse = TensorMesh([[12.5, 12.5, 100, 12.5, 12.5]] * 3, "CCC")
    result = upscale(sigma, fine, coarse, frequency=20.0)
    weakest = np.linalg.eigh(as_matrices(result.conductivity)[MIDDLE])[1][:, 0]
    assert abs(weakest @ normal) / np.linalg.norm(normal) > np.cos(np.radians(10))


@pytest.mark.slow
@pytest.mark.parametrize("kind", models.NESTED)
@pytest.mark.filterwarnings("error::emplug.AccuracyWarning")
def test_topography_gives_tensors_that_a_simulation_takes(kind):
    fine, coarse = models.NESTED[kind]()
    x, _, z = fine.cell_centers.T
    sigma = np.where(z < 0.3 * x - 60, models.earth(fine, air=0.03)[:, 0], 1e-8)
    result = upscale(sigma, fine, coarse, frequency=100.0)
    principal = np.linalg.eigvalsh(as_matrices(result.conductivity))
    assert 0.99e-8 < principal.min() < principal.max() < 1.01 * sigma.max()
    assert result.converged.all()
    assert np.isfinite(emplug.FDEMSimulation(coarse, models.wire_survey(), sigma=result.conductivity).dpred()).all()


def test_criterion_e_warns_of_cells_that_the_ground_cuts():
    fine, coarse = TensorMesh([[(25.0, 4)]] * 3, "CCC"), TensorMesh([[(50.0, 2)]] * 3, "CCC")
    with pytest.warns(emplug.AccuracyWarning, match="4 coarse cells hold both ground and air"):
        upscale(np.where(fine.cell_centers[:, 2] > 25, 1e-8, 0.01), fine, coarse, criterion="e")
    with warnings.catch_warnings(action="error", category=emplug.AccuracyWarning):
        upscale(np.where(fine.cell_centers[:, 2] > 0, 1e-8, 0.01), fine, coarse, criterion="e")


def test_more_freedom_fits_better():
    sigma = 1e-2 * 10 ** np.random.default_rng(0).normal(0, 0.7, FINE.n_cells)
    sigma[(abs(FINE.cell_centers) > 50).any(axis=1)] = 1e-2
    options = {"output": "scalar"}, {"output": "diagonal"}, {}, {"complex": True}
    results = [upscale(sigma, frequency=3e3, **given) for given in options]
    assert [result.conductivity[MIDDLE].size for result in results] == [1, 3, 6, 6]
    assert results[3].conductivity[MIDDLE].imag.any()
    assert (np.diff([result.misfit[MIDDLE] for result in results]) < 0).all()


def test_bad_input():
    with pytest.warns(emplug.AccuracyWarning, match=r"1 of 125 coarse cells did not converge.*\(0, 0, 0\)"):
        assert not upscale(box([25, 25, 25]), criterion="j", max_iterations=1).converged[MIDDLE]
    for frequency in (None, -1, [1, np.nan], "20"):
        with pytest.raises(emplug.InputError, match="'frequency'"):
            upscale(1.0, frequency=frequency)
    with pytest.raises(emplug.InputError, match="least-squares-global"):
        upscale(1.0, TensorMesh([4]), TensorMesh([2]))
