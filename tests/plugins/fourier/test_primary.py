"""The 2.5D fields, and simulations over them."""

import pickle

import numpy as np
import pytest
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from benchmarks import fourier
from emplug.examples import bathymetry
from tests import models


@pytest.mark.slow
@pytest.mark.parametrize(("axis", "name"), [(0, "shallow water, VTI"), (1, "deep water")], ids=["across", "along"])
def test_layers_against_empymod(axis, name):
    earth = fourier.EARTHS[name]
    stations = np.outer([500, 3000, 10_000], np.eye(3)[axis]) + np.array([0, 0, earth[5]])
    survey, polygons = fourier.layered_survey(earth, stations), fourier.layered_polygons(*earth[:3])
    ours = fourier.complex_data(survey, section=polygons)[0]
    assert fourier.vector_errors(ours, fourier.from_empymod(earth, stations)).max() < 0.005


@pytest.mark.slow
@pytest.mark.parametrize(("strike", "order"), [("x", 3), ("y", 2)])
def test_every_source_and_receiver_against_hankel(strike, order):
    mesh = models.tensor_mesh()
    sigma = np.where(mesh.cell_centers[:, [2]] < 0, [0.03, 0.03, 0.015], 1e-8)
    stations, sources, oblique = np.array([(150.0, 60, -40)]), fdem.sources, [0.3, -1, 0.6]
    receivers = [kind(stations, way, part) for kind in models.RECEIVERS for way in "xyz" for part in ("real", "imag")]
    survey = fdem.Survey(
        [
            sources.LineCurrent(receivers, 300.0, location=models.WIRE, current=2.0),
            sources.MagDipole(receivers, 300.0, location=[-17, 9, 21], orientation=oblique, moment=3.0),
            sources.CircularLoop(receivers, 300.0, location=[-17, 9, 31], orientation=oblique, radius=20.0),
        ]
    )
    primaries = emplug.create("fourier-2.5d", strike=strike, order=order, tolerance=0.03), "hankel"
    data = (emplug.FDEMSimulation(mesh, survey, sigma=sigma, primary=p).dpred().reshape(15, -1) for p in primaries)
    assert max(map(models.relative, *data)) < 0.03


def test_mare2dem_s_demo(published_data):
    folder = published_data / "marine_bathymetry"
    survey, published = fourier.demo_survey(folder)
    source = survey.source_list[0]
    source.receiver_list = source.receiver_list[:20]
    ours = fourier.complex_data(fdem.Survey([source]), section=folder / "Demo.0.resistivity", tolerance=0.01)[0]
    assert abs(ours / published[:10] - 1).max() < 0.02


@pytest.mark.slow
def test_a_staircase_over_the_smooth_section_gives_the_section_with_the_body():
    ours, exact, without = fourier.long_reservoir(50.0, 0.03)
    assert abs(ours / exact - 1).max() < 0.1 * abs(without / exact - 1).max()


@pytest.mark.slow
@pytest.mark.parametrize("basis", [None, "msfv-o"])
def test_sensitivities_and_no_solve_for_the_background(basis):
    mesh, coarse = models.nested_tensors()
    x, _, z = mesh.cell_centers.T
    background, active = np.where(z < 0, np.where(x > 0, 0.03, 0.01), 1e-8), z < -100
    mapping = maps.InjectActiveCells(mesh, active, background[~active]) * maps.ExpMap(nP=active.sum())
    simulation = emplug.FDEMSimulation(
        mesh,
        models.wire_survey(),
        sigmaMap=mapping,
        primary=emplug.create("fourier-2.5d", tolerance=0.06),
        basis=basis and emplug.create(basis, coarse_mesh=coarse),
        linear_solver="direct",
    )
    assert simulation.dpred(np.log(background[active])).any()
    assert not simulation.report.solves
    assert "wavenumbers" in simulation.report.details["primary"]
    model = np.log(models.earth(mesh)[active, 0])
    models.check_sensitivity(simulation, model)
    if basis is None:
        assert models.relative(pickle.loads(pickle.dumps(simulation)).dpred(model), simulation.dpred(model)) < 1e-8


def test_a_field_too_weak_to_sum_gets_a_warning():
    survey = fdem.Survey([fourier.dipole([0, 0, 0], [1, 0, 0], models.electric_receivers([(0, 6000, 50)]), 1.0)])
    with pytest.warns(emplug.AccuracyWarning, match="has not converged"):
        fourier.complex_data(survey, section=fourier.layered_polygons([], [0.3], None), tolerance=0.1)


def test_bad_input():
    mesh = models.tensor_mesh()

    def run(survey=None, **options):
        primary = emplug.create("fourier-2.5d", **options)
        emplug.FDEMSimulation(mesh, survey or models.wire_survey(), sigma=0.1, primary=primary).dpred()

    with pytest.raises(emplug.InputError, match="varies along strike"):
        run(background=models.earth(mesh))
    with pytest.raises(emplug.InputError, match="off-diagonal"):
        run(background=models.earth(mesh, 6))
    with pytest.raises(emplug.InputError, match="both"):
        run(background=0.1, section=[])
    with pytest.raises(emplug.InputError, match="2 or 3"):
        run(order=4)
    with pytest.raises(emplug.InputError, match="RawVec_e"):
        run(fdem.Survey(models.all_sources(mesh)[4:5]))
    with pytest.raises(emplug.InputError, match="lies on its source"):
        run(fdem.Survey([fdem.sources.LineCurrent(models.electric_receivers(models.WIRE), 1.0, models.WIRE)]))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::emplug.AccuracyWarning")
def test_the_example(tmp_path, monkeypatch):
    monkeypatch.setattr(bathymetry, "TOLERANCE", 0.06)
    monkeypatch.setattr(bathymetry, "CELL", 100.0)
    table, *pictures = bathymetry.run(tmp_path)
    data = np.genfromtxt(table, delimiter=",", names=True)
    ratio = np.hypot(data["ex_real"], data["ex_imag"]) / np.hypot(data["section_ex_real"], data["section_ex_imag"])
    assert 1.2 < ratio.max() < 2
    assert [picture.read_bytes()[1:4] for picture in pictures] == [b"PNG"] * 2
