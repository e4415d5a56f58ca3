"""The elements that `mddffe` chooses by itself, on meshes that say only where the layers are."""

import empymod
import numpy as np
import pytest
from discretize import TensorMesh
from scipy.constants import mu_0
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug

E, H, J = fdem.receivers.PointElectricField, fdem.receivers.PointMagneticField, fdem.receivers.PointCurrentDensity


def layers(tops, values):
    up = np.r_[-2e4, tops[::-1], 2e4]
    mesh = TensorMesh([[(2e4, 3)], [(2e4, 3)], np.diff(up)], ["C", "C", up[0]])
    return mesh, np.array(values)[np.digitize(-mesh.cell_centers[:, 2], np.negative(tops))]


def survey(kind, station, frequency, height=0.0, way=(1, 0, 0)):
    receivers = [kind([station], "x", part) for part in ("real", "imag")]
    wire = np.array([0, 0, height]) + np.outer([-0.5, 0.5], way)
    return fdem.Survey([fdem.sources.LineCurrent(receivers, frequency, location=wire)])


def datum(mesh, given, **inputs):
    simulation = emplug.FDEMSimulation(mesh, given, discretization="mddffe", linear_solver="condensed", **inputs)
    return simulation.dpred() @ [1, 1j]


@pytest.mark.parametrize("aside", [0, 200])
def test_a_receiver_along_strike_from_its_source(aside):
    mesh, sigma = layers([0], [1e-8, 0.01])
    r = np.hypot(aside, 1500)
    kr = np.sqrt(2j * np.pi * mu_0 * 0.01) * r
    exact = (3 * (aside / r) ** 2 - 2 + (1 + kr) * np.exp(-kr)) / (2 * np.pi * 0.01 * r**3)
    assert datum(mesh, survey(E, (aside, 1500, 0), 1.0), sigma=sigma) == pytest.approx(exact, rel=0.01, abs=0)


@pytest.mark.slow
def test_a_field_that_a_deep_resistor_guides():
    tops, values = [0, -1000, -2000, -2100], np.array([1e-8, 3.3, 1, 0.01, 1])
    (mesh, sigma), background = layers(tops, values), layers(tops, [1e-8, 3.3, 1, 1, 1])[1]
    exact = empymod.dipole([0, 0, 950], [6000, 0, 1000], np.negative(tops), 1 / values, 2.0, verb=0)
    primary = emplug.create("hankel", background=background)
    ours = datum(mesh, survey(E, (6000, 0, -1000), 2.0, -950), sigma=sigma, primary=primary)
    assert ours == pytest.approx(exact, rel=0.01, abs=0)


def test_a_magnetic_receiver_on_the_seafloor():
    tops, values = [0, -1000, -1600, -1660], np.array([1e-8, 3.3, 0.7, 0.1, 0.7])
    mesh, sigma = layers(tops, values)
    # empymod's z is down, which turns Hx over.
    exact = -empymod.dipole([0, 0, 950], [7500, 0, 1000], np.negative(tops), 1 / values, 0.1, ab=42, verb=0)
    ours = datum(mesh, survey(H, (7500, 0, -1000), 0.1, -950, (0, 1, 0)), sigma=sigma)
    assert ours == pytest.approx(exact, rel=0.02, abs=0)


def test_a_current_takes_the_section_s_conductivity_and_not_the_staircase_s():
    mesh = TensorMesh([[(500, 8)]] * 3, "CCC")
    above, below = ([(-9e3, -900), (9e3, 900), (9e3, z), (-9e3, z), (-9e3, -900)] for z in (9e3, -9e3))
    primary = emplug.create("fourier-2.5d", section=[(above, 3.0), (below, 1.0)], tolerance=0.1)
    station, sigma = (600, 0, 20), primary.conductivity(mesh)
    assert sigma[mesh.closest_points_index([station])[0]] == 3
    j, e = (datum(mesh, survey(kind, station, 1.0, 100), sigma=sigma, primary=primary) for kind in (J, E))
    assert j / e == pytest.approx(1.0)


def test_a_later_model_that_outgrows_the_elements_gets_a_warning(recwarn):
    mesh = TensorMesh([[(200, 6)]] * 3, "CCC")
    body, host = np.arange(mesh.n_cells) == mesh.closest_points_index([(100, 100, -300)])[0], 0.002
    simulation = emplug.FDEMSimulation(
        mesh,
        survey(E, (300, 0, 0), 1000.0),
        sigmaMap=maps.InjectActiveCells(mesh, body, host),
        discretization=emplug.create("mddffe", order=2, refinement=0.4),
        primary="hankel",
    )
    for value in host, 2 * host:
        simulation.dpred(np.array([value]))
    assert not [warning for warning in recwarn if warning.category is emplug.AccuracyWarning]
    with pytest.warns(emplug.AccuracyWarning, match="too large for the skin depth"):
        simulation.dpred(np.array([0.5]))
