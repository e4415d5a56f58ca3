"""The smoothing, the bounds, the misfit and the optimiser, each against something independent."""

import numpy as np
import pytest
import scipy.optimize
import simpeg
from discretize import TensorMesh
from hypothesis import given
from hypothesis import strategies as st
from simpeg.electromagnetics import natural_source as nsem

import emplug
from emplug.inversion.distortion import Distortion
from emplug.inversion.misfit import Misfit
from emplug.inversion.parameters import FreeParameters
from emplug.inversion.progress import iterations_left
from emplug.inversion.quasi_newton import Curvature
from emplug.inversion.result import IterationRecord
from emplug.testing.suite import check_adjoint, check_derivative
from tests import models

seeds = st.integers(0, 10**6)


def parameters(mesh, sets=1, **given):
    active = mesh.cell_centers[:, 2] < 0
    settings = dict.fromkeys(("reference", "bounds", "frozen", "regions", "barriers")) | {"length": 1.0} | given
    return FreeParameters(mesh, np.zeros(sets * active.sum()), active, **settings), active


@pytest.mark.parametrize("kind", models.MESHES)
@pytest.mark.parametrize("bounds", [None, (-1, 2), (-0.5, np.inf)])
def test_the_derivative_and_adjoint_of_the_model(kind, bounds):
    mesh = models.MESHES[kind]()
    own, active = parameters(mesh, 2, bounds=bounds, frozen=mesh.cell_centers[:, 0] > 60)
    point = 2 * np.random.default_rng(5).standard_normal(own.reference.size)
    model, slopes = own.model(point)
    assert not model.reshape(2, -1)[:, mesh.cell_centers[active, 0] > 60].any()
    if bounds:
        assert bounds[0] < model.min() < bounds[0] + 0.05
        assert model.max() < bounds[1]
    check_derivative(lambda p: own.model(point + p / 100)[0], lambda v: own.change(v, slopes) / 100, 0 * point)
    check_adjoint(lambda v: own.change(v, slopes), lambda w: own.gradient(w, slopes), point.size)


def test_the_reference_s_parameters_give_the_reference():
    mesh = models.tree_mesh()
    wanted = np.sin(mesh.cell_centers[mesh.cell_centers[:, 2] < 0, 0])
    own, _ = parameters(mesh, reference=wanted)
    np.testing.assert_allclose(own.model(own.reference)[0], wanted, atol=1e-9)


def test_a_random_model_is_as_large_at_all_depths_and_smoother_further_down():
    mesh = TensorMesh([[(100, 40)], [(100, 40)], [(10, 25, -1.2)]], "CCN")
    own, _ = parameters(mesh)
    layers = own.model(np.random.default_rng(0).standard_normal(mesh.n_cells))[0].reshape(25, 40, 40)
    assert 0.6 < layers[8:].std(axis=(1, 2)).min() < layers[8:].std(axis=(1, 2)).max() < 1.7
    roughness = np.diff(layers).std(axis=(1, 2))
    assert roughness[5] < roughness[-1] / 2


@pytest.mark.parametrize(("barriers", "reached"), [(None, [1]), ([(3, 2)], [1, 2]), ([], [1, 2, 3])])
def test_smoothing_stops_between_regions(barriers, reached):
    mesh = models.tensor_mesh()
    regions = 1 + np.digitize(mesh.cell_centers[:, 0], [-30, 30])
    own, active = parameters(mesh, regions=regions, barriers=barriers)
    model = own.model(1.0 * (regions[active] == 1))[0]
    assert np.unique(regions[active][model != 0]).tolist() == reached


@given(seeds, st.floats(0, 3))
def test_the_direction_is_that_of_dense_bfgs(seed, weight):
    rng, curvature = np.random.default_rng(seed), Curvature()
    hessian, steps = (root := rng.standard_normal((6, 6))) @ root.T + np.eye(6), rng.standard_normal((4, 6))
    changes = steps @ hessian + weight * steps
    inverse = np.eye(6) * (steps[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
    for step, change in zip(steps, changes, strict=True):
        curvature.add(step, hessian @ step)
        turn = np.eye(6) - np.outer(step, change) / (step @ change)
        inverse = turn @ inverse @ turn.T + np.outer(step, step) / (step @ change)
    curvature.add(steps[0], -steps[0])
    assert models.relative(curvature.direction(root[0], weight), -inverse @ root[0]) < 1e-4


STATIONS = np.array([(0.0, 0, 0), (100, 0, 0), (0, 70, 0)])


def soundings(rng, ways=("xx", "xy", "yx", "yy")):
    """A survey, impedances shaped (frequencies, 2, 2, part, stations), and the tippers that follow them."""
    receivers = [nsem.receivers.Impedance(STATIONS, None, way, part) for way in ways for part in ("real", "imag")]
    receivers.append(nsem.receivers.Tipper(STATIONS, None, "zx", "real"))
    survey = nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers, f) for f in (1.0, 2, 3)])
    return survey, rng.standard_normal((3, 2, 2, 2, 3)), rng.standard_normal((3, 3))


@given(seeds)
def test_a_planted_distortion_is_found(seed):
    survey, impedances, tippers = soundings(rng := np.random.default_rng(seed))
    matrices = np.eye(2) + 0.3 * rng.standard_normal((3, 2, 2))
    plain, distorted = (
        np.c_[z.reshape(3, -1), tippers].ravel()
        for z in (impedances, np.einsum("sab,fbcps->facps", matrices, impedances))
    )
    data = simpeg.Data(survey, distorted, standard_deviation=np.full(survey.nD, 0.1))
    fit = Misfit(data, survey.nD, True, distortion := Distortion(survey))(plain, np.inf, 1e-9)
    order = [STATIONS.tolist().index(place) for place in distortion.stations.tolist()]
    np.testing.assert_allclose(distortion.matrices(fit.distortion), matrices[order], atol=1e-7)
    assert fit.mean_square < 1e-12


@pytest.mark.parametrize(
    ("threshold", "ways"), [(1.5, None), (np.inf, ("xx", "xy", "yx", "yy")), (np.inf, ("xy", "yx"))]
)
def test_the_misfit_s_gradient(threshold, ways):
    survey = soundings(rng := np.random.default_rng(0), ways or ("xy",))[0]
    data = simpeg.Data(survey, rng.standard_normal(survey.nD), standard_deviation=rng.uniform(0.3, 1, survey.nD))
    misfit, point = Misfit(data, survey.nD, True, ways and Distortion(survey)), rng.standard_normal(survey.nD)
    differences = scipy.optimize.approx_fprime(point, lambda x: misfit(x, threshold, 0.5).value, 1e-7)
    assert models.relative(misfit(point, threshold, 0.5).gradient, differences) < 1e-5


def test_the_time_left_follows_the_pace():
    def left(*misfits):
        return iterations_left([IterationRecord(misfit, 0, 0, 0) for misfit in misfits], 1.0, 30)

    assert left(400, 10, 1.2) == 1 < left(400, 10, 5) <= 28
    assert left(400, 10, 5, 4.99) == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bounds": (0, 1)}, "between its bounds"),
        ({"bounds": 3}, r"as \(lower, upper\)"),
        ({"frozen": np.ones(648, bool)}, "must be .* booleans"),
        ({"frozen": [0, 1, 1, 0]}, "give it as booleans"),
        ({"reference": [1.0, 2]}, "`reference` must be a vector"),
        ({"regions": [1, 2]}, "`regions` has shape"),
    ],
)
def test_mistakes(given, message):
    with pytest.raises(emplug.InputError, match=message):
        parameters(models.tensor_mesh(), **given)
