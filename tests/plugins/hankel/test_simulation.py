"""Simulations over the layered primary field."""

import pickle

import numpy as np
import pytest
from discretize import TensorMesh
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from tests import models
from tests.models import relative

MESH = TensorMesh([[(20, 8, -1.45), (20, 16), (20, 8, 1.45)]] * 3, "CCC")
STATIONS = np.array([(110.0, 30, -80), (-70, 110, -70), (50, -110, -90)])


def layers(values, mesh=MESH):
    return np.array(values)[np.digitize(mesh.cell_centers[:, 2], [0, -40, -120])]


def survey_of(stations=STATIONS, height=30.0):
    receivers = [kind(stations, way, part) for kind in models.RECEIVERS for way in "xz" for part in ("real", "imag")]
    wire, oblique = [(-60, -20, -10), (20, 15, -30)], [0.3, -1, 0.6]
    return fdem.Survey(
        [
            fdem.sources.LineCurrent(receivers, 500.0, location=wire, current=2.0),
            fdem.sources.MagDipole(receivers, 500.0, location=[-17, 9, height], orientation=oblique, moment=3.0),
            fdem.sources.CircularLoop(receivers, 500.0, location=[5, 5, height], radius=43.0, n_turns=2),
        ]
    )


def worst_field(survey, ours, theirs):
    """By source and by kind of receiver, with both components and both parts together."""
    return max(map(relative, *(data.reshape(survey.nSrc * len(models.RECEIVERS), -1) for data in (ours, theirs))))


def exact(sigma, survey):
    return emplug.FDEMSimulation(MESH, survey, sigma=sigma, primary="hankel").dpred()


@pytest.mark.parametrize("basis", [None, "msfv-o"])
def test_the_background_itself_needs_no_solve(basis):
    simulation = emplug.FDEMSimulation(MESH, survey_of(), sigmaMap=maps.ExpMap(), primary="hankel", basis=basis)
    assert simulation.dpred(np.log(layers([1e-8, 0.02, 0.05, 0.01]))).any()
    assert not simulation.report.solves
    assert "4 layers, derived from the first model" in str(simulation.report)


def test_signs_and_units_are_simpeg_s():
    sigma, survey = layers([1e-8, 0.02, 0.02, 0.01]), survey_of()
    assert worst_field(survey, emplug.FDEMSimulation(MESH, survey, sigma=sigma).dpred(), exact(sigma, survey)) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [[1e-8, 0.02, 0.06, 0.01], [1e-8, 0.04, 0.02, 0.01]], ids=["buried", "touching the source"]
)
def test_an_anomalous_layer_gives_the_other_layered_answer(model):
    survey, background = survey_of(height=5.0), layers([1e-8, 0.02, 0.02, 0.01])
    primary = emplug.create("hankel", background=background)
    ours = emplug.FDEMSimulation(MESH, survey, sigma=layers(model), primary=primary).dpred()
    truth = exact(layers(model), survey)
    without = emplug.FDEMSimulation(MESH, survey, sigma=layers(model)).dpred()
    assert worst_field(survey, ours, truth) < 0.2 * worst_field(survey, exact(background, survey), truth)
    assert worst_field(survey, ours, truth) < 0.7 * worst_field(survey, without, truth)


@pytest.mark.slow
@pytest.mark.parametrize("kind", models.MESHES)
def test_fields_are_the_total_ones_and_the_derived_background_lasts(kind):
    mesh = models.MESHES[kind]()
    survey, background = models.wire_survey(), np.where(mesh.cell_centers[:, 2] < 0, 0.03, 1e-8)
    simulation = emplug.FDEMSimulation(mesh, survey, sigmaMap=maps.IdentityMap(), primary="hankel")
    simulation.dpred(background)
    sigma, primary = models.earth(mesh)[:, 0], emplug.create("hankel", background=background)
    given = emplug.FDEMSimulation(mesh, survey, sigma=sigma, primary=primary).dpred()
    assert relative(pickle.loads(pickle.dumps(simulation)).dpred(sigma), given) < 1e-8

    total = emplug.FDEMSimulation(mesh, survey, sigma=sigma).fields()
    near = np.linalg.norm(mesh.edges - [0, 0, -60], axis=1) < 70
    assert relative(simulation.fields(sigma)[:, "e"][near], total[:, "e"][near]) < 0.15


def test_bad_input():
    mesh = models.tensor_mesh()
    background = np.where(mesh.cell_centers[:, 2] < 0, 0.03, 1e-8)

    def run(background=background, sigma=background, survey=None):
        primary = emplug.create("hankel", background=background)
        emplug.FDEMSimulation(mesh, survey or models.wire_survey(), sigma=sigma, primary=primary).dpred()

    with pytest.raises(emplug.InputError, match="not layered: cell 7, centred at"):
        run(np.where(np.arange(mesh.n_cells) == 7, 1.0, background))
    with pytest.raises(emplug.InputError, match=r"not layered.*only between the horizontal and the vertical"):
        run(background[:, None] * [1, 2, 1])
    with pytest.raises(emplug.InputError, match="background of 'hankel' has shape"):
        run(background[:-1])
    with pytest.raises(emplug.InputError, match="RawVec_e"):
        run(survey=fdem.Survey(models.all_sources(mesh)[4:5]))
    with pytest.raises(emplug.InputError, match="lies on its source"):
        run(survey=fdem.Survey([fdem.sources.LineCurrent(models.electric_receivers(models.WIRE), 1.0, models.WIRE)]))
    with pytest.raises(emplug.InputError, match="better than the background"):
        run(np.full(mesh.n_cells, 1e-8))
