"""The global least-squares method."""

import empymod
import numpy as np
import pytest
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import natural_source as nsem
from simpeg.electromagnetics import time_domain as tdem
from tqdm import tqdm

import emplug
from emplug.cli.layering import airborne_survey
from emplug_least_squares import surveywise
from tests import models

pytestmark = pytest.mark.filterwarnings("error::emplug.AccuracyWarning")
LOG, LAYERS = TensorMesh([[(0.25, 320)]], "N"), TensorMesh([[(10, 8)]], "N")


def log(seed=0):
    return 0.02 * 10 ** np.convolve(np.random.default_rng(seed).normal(0, 0.25, 329), np.ones(10), "valid")


def upscale(sigma, survey, fine=LOG, coarse=LAYERS, **options):
    return emplug.upscale(fine, sigma, coarse, emplug.create("least-squares-global", survey=survey, **options))


def from_empymod(nodes, sigma, frequencies, source=(0, 0, 40), receiver=(8.1, 0, 40), ab=66):
    none = np.zeros(len(sigma) + 1)
    earth = {"depth": nodes[:0:-1], "res": np.r_[1e12, 1 / sigma[::-1]], "epermH": none, "epermV": none}
    return empymod.dipole(
        source, receiver, freqtime=frequencies, ab=ab, xdirect=None if ab == 66 else True, verb=0, **earth
    )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("frequencies", "allowed"), [([300.0], 1e-4), ([10.0, 74, 547, 4053, 30000], 2e-2)])
def test_layers_keep_the_airborne_response(seed, frequencies, allowed):
    sigma = log(seed)
    exact = from_empymod(LOG.nodes_x, sigma, frequencies)
    models = upscale(sigma, airborne_survey(frequencies, 40.0, 8.1)), emplug.upscale(LOG, sigma, LAYERS)
    fitted, averaged = (abs(from_empymod(LAYERS.nodes_x, model, frequencies) / exact - 1).max() for model in models)
    assert fitted < min(allowed, averaged / 3)


@pytest.mark.slow
def test_a_grounded_wire_and_a_coarse_mesh_for_part_of_the_log():
    sigma, coarse = log(), TensorMesh([[(20, 2)]], [-60])
    receivers = models.electric_receivers(np.array([(150.0, 0, -1)]))
    wire = fdem.sources.LineCurrent(receivers, 100.0, location=[(-0.1, 0, -1), (0.1, 0, -1)])
    nodes, model = (
        np.r_[LOG.nodes_x[:80], coarse.nodes_x, LOG.nodes_x[241:]],
        upscale(sigma, fdem.Survey([wire]), coarse=coarse, tolerance=2e-4),
    )
    where = 100.0, (0, 0, -1.01), (150, 0, -1.01), 11
    fitted = from_empymod(nodes, np.r_[sigma[:80], model, sigma[240:]], *where)
    assert abs(fitted / from_empymod(LOG.nodes_x, sigma, *where) - 1) < 1e-3


@pytest.mark.slow
def test_time_domain():
    receiver = tdem.receivers.PointMagneticFluxTimeDerivative(np.array([0, 0, 30.0]), np.array([1e-4, 1e-3]), "z")
    survey = tdem.Survey([tdem.sources.CircularLoop([receiver], location=[0, 0, 30.0], radius=10.0)])
    data = [
        tdem.Simulation1DLayered(survey=survey, thicknesses=mesh.h[0][1:], sigma=sigma[::-1]).dpred(None)
        for mesh, sigma in ((LOG, log()), (LAYERS, upscale(log(), survey)))
    ]
    np.testing.assert_allclose(*data, rtol=1e-3)


def wire_in_time(kind=tdem.receivers.PointMagneticFluxTimeDerivative, orientation="z", points=2):
    receiver = kind(np.array([[10.0, 80, 0]]), np.array([1e-4, 1e-3]), orientation)
    return tdem.Survey([tdem.sources.LineCurrent([receiver], location=np.linspace((-9, 0, 0), (9, 0, 0), points))])


def test_a_wire_of_two_points_in_time():
    fine, coarse, survey = TensorMesh([[(10, 5)]], "N"), TensorMesh([[(20, 2)]], "N"), wire_in_time()
    sigma = np.array([0.02, 0.01, 0.1, 0.05, 0.01])
    fitted = np.r_[sigma[0], upscale(sigma, survey, fine, coarse, max_iterations=6, tolerance=1e-3)]
    data = [
        tdem.Simulation1DLayered(survey=wire_in_time(points=3), thicknesses=h, sigma=values[::-1]).dpred(None)
        for h, values in (([10] * 4, sigma), ([20] * 2, fitted))
    ]
    np.testing.assert_allclose(*data, rtol=1e-3)
    assert len(survey.source_list[0].location) == 2


def test_a_curved_valley_takes_few_steps_and_shows_them(monkeypatch, capsys):
    monkeypatch.setattr(surveywise, "tqdm", lambda **options: tqdm(**{**options, "delay": 0}))
    receiver = tdem.receivers.PointMagneticFluxTimeDerivative(np.zeros(3), np.geomspace(1e-4, 3e-3, 4), "z")
    survey = tdem.Survey([tdem.sources.CircularLoop([receiver], location=np.zeros(3), radius=20.0)])
    sigma = np.array([0.01, 0.2, 0.03, 0.005, 0.1, 0.02, 0.3, 0.01])
    upscale(sigma, survey, TensorMesh([[(5, 8)]], "N"), TensorMesh([[(10, 4)]], "N"), max_iterations=35)
    assert "misfit" in capsys.readouterr().err


def test_the_primary_field_does_not_set_the_scale():
    fine, coarse = TensorMesh([[(20, 4)]], "N"), TensorMesh([[(40, 2)]], "N")
    receivers = [fdem.receivers.PointMagneticFluxDensity([(8.1, 0, 40)], "z", part) for part in ("real", "imag")]
    sigma = np.array([0.03, 0.01, 0.04, 0.02])
    survey = fdem.Survey([fdem.sources.MagDipole(receivers, 400.0, location=[0, 0, 40.0])])
    fitted = from_empymod(coarse.nodes_x, upscale(sigma, survey, fine, coarse, tolerance=1e-4), 400.0)
    assert abs(fitted / from_empymod(fine.nodes_x, sigma, 400.0) - 1) < 2e-4


@pytest.mark.parametrize("air", [1e-8, 1e-6])
def test_air_in_the_meshes(air):
    fine, sigma = TensorMesh([[(5, 28)]], [-80]), np.r_[log()[::20], [air] * 12]
    survey, ground = airborne_survey([300.0], 30.0, 8.1), TensorMesh([[(5, 16)]], "N")
    alone = upscale(sigma[:16], survey, ground, TensorMesh([[(20, 4)]], "N"))
    np.testing.assert_allclose(upscale(sigma, survey, fine, TensorMesh([[(20, 7)]], [-80])), [*alone, *[air] * 3], 1e-6)
    with pytest.raises(emplug.InputError, match="from z = 0 to 40 and buries the survey"):
        upscale(sigma, survey, fine, TensorMesh([[(60, 2)]], [-80]))
    with pytest.warns(emplug.AccuracyWarning, match="lifts the surface from z = 0 to 10"):
        upscale(sigma, survey, fine, TensorMesh([[(30, 3)]], [-80]))


@pytest.mark.slow
def test_in_three_dimensions_it_beats_every_average():
    (fine, coarse), survey = models.nested_tensors(), models.wire_survey((30.0, 300.0))
    sigma = models.earth(fine)[:, 0]
    exact = emplug.FDEMSimulation(fine, survey, sigma=sigma).dpred()
    with pytest.warns(emplug.AccuracyWarning, match="No conductivities"):
        fitted = upscale(sigma, survey, fine, coarse)
    others = [emplug.upscale(fine, sigma, coarse, name) for name in ("arithmetic", "geometric", "harmonic")]
    errors = [
        np.linalg.norm(emplug.FDEMSimulation(coarse, survey, sigma=s).dpred() / exact - 1) for s in (fitted, *others)
    ]
    assert errors[0] < 0.5 * min(errors[1:])
    np.testing.assert_allclose(fitted[coarse.cell_bounds[:, 4] >= 0], 1e-8)


def test_bad_input():
    with pytest.raises(emplug.InputError, match="'survey'"):
        upscale(log(), None)
    with pytest.raises(emplug.InputError, match="surface is at z = 0"):
        upscale(log(), airborne_survey([300.0], -5.0, 8.1))
    waves = nsem.sources.PlanewaveXYPrimary([nsem.receivers.Impedance(np.zeros((1, 3)))], 100.0)
    with pytest.raises(emplug.InputError, match="magnetotelluric"):
        upscale(log(), nsem.Survey([waves]))
    with pytest.raises(emplug.InputError, match="no PointElectricField"):
        upscale(log(), wire_in_time(tdem.receivers.PointElectricField))
    with pytest.raises(emplug.InputError, match="the orientation 'z'"):
        upscale(log(), wire_in_time(orientation="x"))
    with pytest.warns(emplug.AccuracyWarning, match="No conductivities on this coarse mesh"):
        upscale(np.where(LOG.cell_centers > -1, 20, 0.01), airborne_survey([300.0], 40.0, 8.1))
    with pytest.warns(emplug.AccuracyWarning, match="did not converge in 1 iterations"):
        upscale(log(), airborne_survey([300.0], 40.0, 8.1), max_iterations=1)
