"""Magnetic dipoles and small loops, wherever they lie in a cell."""

import empymod
import numpy as np
import pytest
from discretize import TensorMesh
from scipy.constants import mu_0
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from tests import models

pytestmark = pytest.mark.filterwarnings("error::emplug.AccuracyWarning")
MESH = TensorMesh([[(20, 6, -1.6), (20, n), (20, 6, 1.6)] for n in (10, 4, 4)], "CCC")
FREQUENCY, STATION = 300.0, np.array([(70.0, 10, -20)])
BY_A_FACE, BY_AN_EDGE = (-60, 10.5, -30), (-70, 0.5, -20)


def survey(places, radius=None, station=STATION):
    receivers = [fdem.receivers.PointMagneticField(station, "z", part) for part in ("real", "imag")]
    loop = {"radius": radius, "current": 1 / (np.pi * radius**2)} if radius else {}
    kind = fdem.sources.CircularLoop if radius else fdem.sources.MagDipole
    return fdem.Survey([kind(receivers, FREQUENCY, location=np.array(place, float), **loop) for place in places])


def error(places, radius=None, **inputs):
    """Of Hz in a whole space of 0.05 S/m."""
    ours = emplug.FDEMSimulation(MESH, survey(places, radius), sigma=0.05, **inputs).dpred().view(complex)
    exact = [empymod.dipole(list(place), list(STATION[0]), [], 20, FREQUENCY, ab=66, verb=0) for place in places]
    return abs(ours / (2j * np.pi * FREQUENCY * mu_0 * np.array(exact)) - 1).max()


@pytest.mark.parametrize("radius", [None, 2.0])
def test_a_phi_j_takes_them_anywhere(radius):
    assert error([BY_A_FACE, BY_AN_EDGE, (-60, 12, -30), (-63, 7, -27)], radius, discretization="a-phi-j") < 0.03


@pytest.mark.parametrize("radius", [None, 0.4])
def test_mfv_warns_next_to_an_edge_s_centre(radius):
    with pytest.warns(emplug.AccuracyWarning, match="centre of an edge.*primary='hankel'"):
        assert error([BY_AN_EDGE], radius) > 1
    assert error([(-70, 10, -30), (-60, 0, -20), BY_A_FACE], radius) < 0.05


def test_over_a_primary_field_a_dipole_may_lie_there_inside_the_anomaly():
    assert error([BY_AN_EDGE], primary=emplug.create("hankel", background=0.03)) < 0.03


def test_the_warning_is_for_simpeg_s_own_data_and_not_for_the_air():
    mesh, place = models.tensor_mesh(), np.array([0, 0.5, 0])
    sigma, sounding = models.earth(mesh)[:, 0], survey([place], station=models.STATIONS)
    with pytest.warns(emplug.AccuracyWarning, match="centre of an edge"):
        ours = emplug.FDEMSimulation(mesh, sounding, sigma=sigma).dpred()
    assert models.relative(ours, models.simpeg_simulation(mesh, sounding, sigma=sigma).dpred()) < 1e-6
    emplug.FDEMSimulation(mesh, survey([(0, 0.5, 50)]), sigma=sigma).dpred()

    receiver = tdem.receivers.PointMagneticFluxDensity(models.STATIONS, np.array([1e-4]), "z")
    with pytest.warns(emplug.AccuracyWarning, match="centre of an edge.*on a node.$"):
        emplug.TDEMSimulation(
            mesh, tdem.Survey([tdem.sources.MagDipole([receiver], location=place)]), sigma=sigma
        ).dpred()
