"""What lies far from a source, nearer to it than a cell, or on the staircase's wrong side."""

import warnings

import numpy as np
import pytest
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from emplug_fourier.resolution import Resolution
from tests import models

COARSE = TensorMesh([[(6000, 3)], [(6000, 3)], [5000, 400, 5000]], ("C", "C", -5400))


def layers(*upwards):
    return np.repeat(upwards, 9)


def test_a_secondary_flux_sees_a_deep_conductor():
    receivers = [fdem.receivers.PointMagneticFluxDensitySecondary([(10.0, 0, 0)], "z", p) for p in ("real", "imag")]
    survey = fdem.Survey([fdem.sources.MagDipole(receivers, 110.0, location=np.zeros(3))])
    ours, exact = (
        emplug.FDEMSimulation(COARSE, survey, sigma=layers(1, 1e-4, 1e-8), primary=primary).dpred()
        for primary in (emplug.create("fourier-2.5d", tolerance=0.03), "hankel")
    )
    assert models.relative(ours, exact) < 0.03


def test_the_electric_field_on_the_sea_beside_a_wire_along_strike():
    receivers = [fdem.receivers.PointElectricField([(200.0, 10, 0)], a, p) for a in "xyz" for p in ("real", "imag")]
    survey = fdem.Survey([fdem.sources.LineCurrent(receivers, 1.0, location=[(0, -50, 0), (0, 50, 0)])])
    ours, exact = (
        emplug.FDEMSimulation(COARSE, survey, sigma=layers(0.01, 3.3, 1e-8), primary=primary).dpred()
        for primary in ("fourier-2.5d", "hankel")
    )
    assert models.relative(ours, exact) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sigma", "x", "z"),
    [
        (0.01, np.array([-90, 20, 150.0]), np.array([-100.0])),
        (1.0, np.arange(3000, 4000, 50.0), -np.arange(5, 400, 50.0)),
    ],
    ids=["near the source", "many skin depths away"],
)
def test_the_field_inside_a_coarse_mesh(sigma, x, z):
    wire = fdem.sources.LineCurrent([], 1.0, location=np.array([(-50.0, 0, 0), (50, 0, 0)]))
    fields, points = [], np.array([(a, 30, b) for a in x for b in z])
    for name in ("fourier-2.5d", "hankel"):
        background = emplug.create(name, background=layers(sigma, sigma, 1e-8))
        background = background.prepare(COARSE, emplug.Materials(emplug.Property(None), None))
        background.expect(fdem.Survey([wire]))
        fields.append(background.read(wire, emplug.Stations("e", points), 2j * np.pi).reshape(3, -1))
    assert (np.linalg.norm(fields[0] - fields[1], axis=0) / np.linalg.norm(fields[1], axis=0)).max() < 0.02


@pytest.mark.slow
def test_the_staircase_s_wrong_side_gets_a_warning_and_mfv_no_finer_triangles(monkeypatch):
    serving = Resolution.serving
    monkeypatch.setattr(Resolution, "serving", lambda one, *asked: serving(one, *asked) is one and one)
    mesh = models.tensor_mesh()
    ground = [(-900, -80), (900, 100), (900, -900), (-900, -900), (-900, -80)]
    air = [(-900, -80), (900, 100), (900, 900), (-900, 900), (-900, -80)]
    primary = emplug.create("fourier-2.5d", section=[(ground, 0.03), (air, 1e-8)], tolerance=0.1)
    plain = primary.conductivity(mesh)

    def run(sigma, depth, axis="x"):
        receivers = [fdem.receivers.PointElectricField([(100, 0, 20 - depth)], axis, "real")]
        survey = fdem.Survey([fdem.sources.LineCurrent(receivers, 100.0, location=[(-90, 0, -30), (-40, 0, -30)])])
        emplug.FDEMSimulation(mesh, survey, sigma=sigma, primary=primary).dpred()

    anomalous = np.where(mesh.cell_centers[:, 2] < -50, 0.1, plain)
    with pytest.warns(emplug.AccuracyWarning, match=r"\(100, 0, 19\) lies in 0.03 S/m, but .* a cell of 1e-08"):
        run(anomalous, 1)
    with pytest.warns(emplug.AccuracyWarning, match="Ez as far as its centre"):
        run(anomalous, 21, "z")
    with warnings.catch_warnings(action="error", category=emplug.AccuracyWarning):
        run(plain, 1)
        run(anomalous, 21)
        run(anomalous, 45, "z")


def test_a_plot_of_all_subdomains_outlines_its_view():
    primary = emplug.create("fourier-2.5d", background=0.1, tolerance=0.1)
    panel = primary.plot(models.tensor_mesh(), models.wire_survey(), subdomains="all").axes[0]
    (outline,) = (lines for lines in panel.collections if lines.get_label() == "3D subdomains")
    corners = np.vstack(outline.get_segments())
    np.testing.assert_allclose([corners.min(0), corners.max(0)], np.transpose([panel.get_xlim(), panel.get_ylim()]))
