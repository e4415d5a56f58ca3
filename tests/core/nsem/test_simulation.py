"""Magnetotellurics against SimPEG and the impedance recursion."""

import pickle
import warnings

import numpy as np
import pymatsolver
import pytest
from discretize import TensorMesh
from scipy.constants import mu_0
from simpeg import maps
from simpeg.electromagnetics import natural_source as nsem

import emplug
from tests import models

Rx = nsem.receivers
STATIONS = np.array([(31.0, 13, 0), (-40, 28, 0)])
pytestmark = pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")


def survey(frequencies=(300.0, 3000.0), stations=STATIONS, every=True):
    def receivers():
        parts = "apparent_resistivity", "phase", *(("real", "imag") if every else ())
        listed = [Rx.Impedance(stations, orientation=way, component=part) for way in ("xy", "yx") for part in parts]
        others = [(Rx.Impedance, "xx"), (Rx.Tipper, "zx"), (Rx.Tipper, "zy")] if every else []
        return listed + [kind(stations, stations[::-1], way, part) for kind, way in others for part in ("real", "imag")]

    return nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers(), f) for f in frequencies])


def half_space(mesh):
    return np.where(mesh.cell_centers[:, 2] < 0, 0.03, 1e-8)


@pytest.mark.parametrize(("kind", "solver"), [("tensor", "potentials"), ("tree", "direct")])
def test_data_and_fields_are_simpeg_s(kind, solver):
    mesh = models.MESHES[kind]()
    inputs, model = {"sigmaMap": maps.ExpMap(mesh), "sigmaPrimary": half_space(mesh)}, np.log(models.earth(mesh)[:, 0])
    ours = emplug.NSEMSimulation(mesh, survey(), linear_solver=solver, **inputs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = nsem.Simulation3DPrimarySecondary(mesh, survey(), solver=pymatsolver.SolverLU, **inputs)
        fields = theirs.fields(model)
    assert models.worst_receiver(ours.survey, ours.dpred(model), theirs.dpred(model, fields)) < 1e-4
    assert models.worst_receiver(ours.survey, ours.Jvec(model, model), theirs.Jvec(model, model, fields)) < 1e-4
    own = ours.fields(model)
    for name in ("e", "h", "b"):
        assert models.relative(own[ours.survey.source_list[1], name], fields[theirs.survey.source_list[1], name]) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("surface", "basis", "method"),
    [("linear", None, "mfv"), ("ampere", None, "mfv"), ("ampere", "msfv-o", "mfv"), ("ampere", None, "a-phi-j")],
)
def test_sensitivities(surface, basis, method):
    mesh, coarse = models.nested_tensors()
    basis, model = basis and emplug.create(basis, coarse_mesh=coarse, probes=0), np.log(models.earth(mesh)[:, 0])
    simulation = emplug.NSEMSimulation(
        mesh, survey((1000.0,)), sigmaMap=maps.ExpMap(), surface=surface, basis=basis, discretization=method
    )
    models.check_sensitivity(simulation, model, 1e-6)
    weights = 1 / abs(data := simulation.dpred(model))
    jacobian = weights[:, None] * simulation.getJ(model)
    assert models.relative(jacobian @ model, weights * simulation.Jvec(model, model)) < 1e-6
    assert models.relative(simulation.getJtJdiag(model, W=weights), (jacobian**2).sum(axis=0)) < 1e-6
    np.testing.assert_allclose(pickle.loads(pickle.dumps(simulation)).dpred(model), data, rtol=1e-5)


def test_admittance_is_the_inverse_of_the_impedance():
    mesh, ways = models.tensor_mesh(), ("xx", "xy", "yx", "yy")
    kinds = [
        kind(STATIONS[:1], None, way, part)
        for kind in (Rx.Impedance, Rx.Admittance)
        for way in ways
        for part in ("real", "imag")
    ]
    simulation = emplug.NSEMSimulation(
        mesh, nsem.Survey([nsem.sources.PlanewaveXYPrimary(kinds, 300.0)]), sigma=models.earth(mesh, 6)
    )
    impedance, admittance = simulation.dpred().view(complex).reshape(2, 2, 2)
    np.testing.assert_allclose(impedance @ admittance, np.eye(2), atol=1e-10)


LAYERED = TensorMesh([[(2e3, 5, -2), (2e3, 2), (2e3, 5, 2)]] * 2 + [[(50, 12, -1.3), (50, 8), (100, 9, 2)]], "CC0")
LAYERED.origin = LAYERED.origin - [0, 0, LAYERED.nodes_z[20]]
SIGMA = np.array([1e-8, 0.1, 0.01, 0.05])[np.digitize(LAYERED.cell_centers[:, 2], [0, -150, -400])]


def recursion(frequency):
    s, impedance = 2j * np.pi * frequency * mu_0, None
    for sigma, thickness in ((0.05, 0), (0.01, 250), (0.1, 150)):
        own, tanh = np.sqrt(s / sigma), np.tanh(np.sqrt(s * sigma) * thickness)
        impedance = own if impedance is None else own * (impedance + own * tanh) / (own + impedance * tanh)
    return abs(impedance) ** 2 / abs(s), np.angle(impedance, deg=True)


@pytest.mark.slow
@pytest.mark.parametrize("primary", [None, np.where(SIGMA > 1e-7, 0.02, 1e-8)], ids=["derived", "wrong"])
@pytest.mark.filterwarnings("error::emplug.AccuracyWarning")
@pytest.mark.parametrize("method", ["mfv", "a-phi-j", emplug.create("a-phi-j", boundary="plane-wave")])
def test_layered_earth(primary, method):
    frequencies, station = (3.0, 60.0), np.zeros((1, 3))
    simulation = emplug.NSEMSimulation(
        LAYERED, survey(frequencies, station, False), primary, sigma=SIGMA, surface="ampere", discretization=method
    )
    expected = np.array([[rho, phase - 180, rho, phase] for rho, phase in map(recursion, frequencies)])
    np.testing.assert_allclose(simulation.dpred(), expected.ravel(), rtol=0.02)
    assert bool(simulation.report.solves) == (primary is not None)


def test_warnings_and_refusals():
    def run(frequency, sigma=SIGMA, **inputs):
        return emplug.NSEMSimulation(LAYERED, survey((frequency,), every=False), sigma=sigma, **inputs).dpred()

    with pytest.warns(emplug.AccuracyWarning, match="Give surface='ampere'"):
        assert abs(run(60.0)[0] / recursion(60.0)[0] - 1) > 0.02
    with pytest.warns(emplug.AccuracyWarning, match=r"too shallow for 0\.01 Hz.* Add .* m at the bottom"):
        run(0.01)
    with pytest.warns(emplug.AccuracyWarning, match="no air"):
        run(3.0, 0.01)
    with pytest.raises(emplug.InputError, match="sigmaPrimary has 3 values"):
        run(3.0, sigmaPrimary=np.ones(3))
    with pytest.raises(emplug.InputError, match=r"Receiver 0 .* outside the mesh"):
        emplug.NSEMSimulation(LAYERED, survey(stations=1e5 * STATIONS))


@pytest.mark.slow
def test_stock_inversion_recovers_a_block():
    widths = [(100, 3, -2.5), (100, 6), (100, 3, 2.5)]
    mesh = TensorMesh([widths, widths, [(50, 4, -2), (50, 5), (50, 3, 4)]], "CC0")
    mesh.origin = mesh.origin - [0, 0, mesh.nodes_z[9]]
    active = mesh.cell_centers[:, 2] < 0
    block = (abs(mesh.cell_centers[active] - [0, 100, -100]) < [100, 100, 50]).all(axis=1)
    start, stations = (
        np.full(active.sum(), np.log(0.01)),
        np.array([(x, y, 0.0) for x in (-150, -50, 50, 150) for y in (-150, 50, 150)]),
    )
    mapping = maps.InjectActiveCells(mesh, active, 1e-8) * maps.ExpMap(nP=active.sum())
    simulation = emplug.NSEMSimulation(mesh, survey((300.0,), stations, False), sigmaMap=mapping, surface="ampere")
    data = simulation.make_synthetic_data(np.where(block, np.log(0.2), start), 0.02, add_noise=True, random_seed=1)
    recovered, before, after = models.invert(simulation, data, active, start)
    assert before > 20 > 1.2 > after
    assert recovered[block].mean() > start[0] + np.log(2) > recovered[~block].mean()


def test_a_mesh_too_narrow_for_permittivity_gets_a_warning():
    def error(padding):
        widths = [(20, padding, -2), (20, 2), (20, padding, 2)]
        mesh = TensorMesh([widths, widths, [(1, 14, -1.25), (1, 10), (1, 5, 2)]], "CC0")
        mesh.origin = [*mesh.origin[:2], -mesh.h[2][:24].sum()]
        earth, s = mesh.cell_centers[:, 2] < 0, 2j * np.pi * 5e5
        inputs = {"sigma": np.where(earth, 1e-3, 1e-8), "permittivity": np.where(earth, 2e-10, 9e-12)}
        sounding = survey([5e5], np.zeros((1, 3)), every=False)
        ours = emplug.NSEMSimulation(mesh, sounding, surface="ampere", linear_solver="direct", **inputs).dpred()
        return abs(ours[0] * abs(1e-3 + s * 2e-10) - 1)

    with pytest.warns(emplug.AccuracyWarning, match="too narrow for permittivity"):
        assert error(1) > 0.02
    with warnings.catch_warnings(action="error", category=emplug.AccuracyWarning):
        assert error(3) < 0.02
