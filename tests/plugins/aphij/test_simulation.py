"""Sources, receivers and sensitivities."""

import pickle
import warnings

import empymod
import numpy as np
import pymatsolver
import pytest
from discretize import TensorMesh
from scipy.constants import epsilon_0, mu_0
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from tests import models

pytestmark = pytest.mark.filterwarnings("error::emplug.AccuracyWarning")
Rx, Src, OPEN = fdem.receivers, fdem.sources, emplug.create("a-phi-j", boundary="plane-wave")
WIDTHS = [(20, 11, -1.4), (20, 30), (20, 11, 1.4)]
MESH = TensorMesh([WIDTHS, WIDTHS, [(10, 14, -1.4), (10, 16), (10, 14, 1.4)]], "CCC")
LAYERS = np.array([1e-8, 0.02, 0.2])[np.digitize(MESH.cell_centers[:, 2], [0, -40])]
STATIONS = np.array([(213.0, 105, 0), (-120, 200, -23), (180, -170, -40.001)])


def simulation(mesh, sources, method="a-phi-j", **inputs):
    return emplug.FDEMSimulation(mesh, fdem.Survey(sources), discretization=method, **inputs)


def receivers(kinds=(Rx.PointElectricField, Rx.PointMagneticField)):
    return [
        kind(STATIONS[[n]], way, part) for kind in kinds for n in range(3) for way in "xyz" for part in ("real", "imag")
    ]


def vector_errors(ours, exact):
    ours, exact = (data.view(complex).reshape(-1, 3) for data in (ours, exact))
    return np.linalg.norm(ours - exact, axis=1) / np.linalg.norm(exact, axis=1)


SOURCES = {
    "surface wire": lambda: Src.LineCurrent(receivers(), 50.0, location=np.array([(-43.0, -8, 0), (51, 22, 0)])),
    "buried wire": lambda: Src.LineCurrent(receivers(), 50.0, location=np.array([(-43.0, -8, -12), (51, 22, -58)])),
    "dipole": lambda: Src.MagDipole(receivers(), 50.0, np.array([3.0, 2, 14]), orientation=np.array([0.0, 0, 1])),
    "loop": lambda: Src.CircularLoop(receivers(), 50.0, np.array([3.0, 2, 0]), radius=45.0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SOURCES)
def test_layered_earth(name):
    exact = simulation(MESH, [SOURCES[name]()], "mfv", sigma=LAYERS, primary="hankel").dpred()
    assert vector_errors(simulation(MESH, [SOURCES[name]()], sigma=LAYERS).dpred(), exact).max() < 0.04


def test_a_wrong_background_is_corrected():
    def data(sigma):
        primary = emplug.create("hankel", background=sigma)
        return simulation(MESH, [SOURCES["surface wire"]()], sigma=LAYERS, primary=primary).dpred()

    assert vector_errors(data(np.where(LAYERS > 1e-7, 0.03, 1e-8)), data(LAYERS)).max() < 0.04


@pytest.mark.parametrize("primary", [None, "hankel"])
@pytest.mark.parametrize("method", ["mfv", "a-phi-j"])
def test_permittivity_against_empymod(method, primary):
    mesh, frequency = TensorMesh([[(1, 8, -1.5), (1, n), (1, 8, 1.5)] for n in (20, 20, 8)], "CCC"), 3e5
    place, wire = np.array([(8.0, 8, 0)]), np.array([(-1.0, 0, 0), (1, 0, 0)])
    source = Src.LineCurrent(models.electric_receivers(place), frequency, location=wire)
    ours = simulation(mesh, [source], method, sigma=1e-3, permittivity=40 * epsilon_0, primary=primary).dpred()
    material = {"depth": [], "res": 1e3, "freqtime": frequency, "srcpts": 5, "strength": 1, "verb": 0}
    exact, static = (
        empymod.bipole([-1, 1, 0, 0, 0, 0], [8, 8, 0, 0, 0], epermH=[e], epermV=[e], **material) for e in (40, 0)
    )
    assert abs(complex(*ours) / exact - 1) < 0.04 < 0.4 < abs(static / exact - 1)


def test_raw_sources_are_simpeg_s_away_from_the_boundary():
    widths = [(30, 3, -4), (30, 4), (30, 3, 4)]
    mesh, rng = TensorMesh([widths] * 3, "CCC"), np.random.default_rng(0)
    s_e, s_m = (rng.standard_normal(len(x)) * (abs(x).max(axis=1) < 61) for x in (mesh.faces, mesh.edges))
    sources, sigma = [Src.RawVec([], 1e3, 1e3 * s_m, s_e)], 10 ** rng.uniform(-2, -1, (mesh.n_cells, 3))
    with warnings.catch_warnings(action="ignore"):
        peer = fdem.Simulation3DCurrentDensity(
            mesh, fdem.Survey(sources), rho=1 / sigma.ravel("F"), solver=pymatsolver.SolverLU
        )
    ours, theirs = simulation(mesh, sources, sigma=sigma).fields(), peer.fields()
    for name in ("j", "h"):
        assert models.relative(ours[:, name], theirs[:, name]) < 1e-3


def test_the_potentials_give_the_field_in_the_coulomb_gauge():
    mesh = models.tensor_mesh()
    sources = models.wire_survey().source_list
    fields, other = (
        simulation(mesh, sources, sigma=models.earth(mesh), linear_solver=s).fields() for s in ("direct", "potentials")
    )
    a, phi, e = (fields[sources[0], name][:, 0] for name in ("A", "phi", "e"))
    assert models.relative(a + mesh.cell_gradient @ phi, e) < 1e-10
    assert abs(mesh.face_divergence @ a).max() < 1e-8 * abs(a).max()
    assert abs(phi @ mesh.cell_volumes) < 1e-10 * abs(phi) @ mesh.cell_volumes
    for name in fields.knownFields:
        assert models.relative(other[:, name], fields[:, name]) < 1e-5
    with pytest.raises(KeyError, match="Did you mean 'phi'"):
        fields[:, "psi"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("components", "inputs"),
    [
        (1, {"linear_solver": "potentials"}),
        (3, {"linear_solver": "direct", "permittivity": 1e-7}),
        (1, {"method": OPEN, "linear_solver": "direct"}),
        (3, {"primary": "hankel"}),
    ],
    ids=["iterative", "permittivity", "open sides", "hankel"],
)
def test_sensitivities(components, inputs):
    mesh = models.tensor_mesh(2)
    model = np.log(models.earth(mesh, components, air=1e-5)).ravel("F")
    sources = [models.all_sources(mesh)[n] for n in (0, 3)]
    if "primary" in inputs:
        inputs = {"primary": emplug.create("hankel", background=np.where(mesh.cell_centers[:, 2] > 0, 1e-5, 0.03))}
    one = simulation(mesh, sources, sigmaMap=maps.ExpMap(nP=model.size), **inputs)
    models.check_sensitivity(one, model, 1e-5)
    data = one.dpred(model)
    assert models.relative(one.getJ(model) @ model / data, one.Jvec(model, model) / data) < 1e-4
    np.testing.assert_allclose(pickle.loads(pickle.dumps(one)).dpred(model), data, rtol=1e-4)


def test_refusals():
    mesh, sources = models.tensor_mesh(), models.wire_survey().source_list
    with pytest.raises(emplug.InputError, match="For an OcTree, use 'mfv'"):
        simulation(models.tree_mesh(), sources, sigma=1.0)
    with pytest.raises(emplug.InputError, match=r"no full tensor.*'mfv'"):
        simulation(mesh, sources, sigma=models.earth(mesh, 6)).dpred()
    with pytest.raises(emplug.InputError, match=r"no variable permeability.*'mfv'"):
        simulation(mesh, sources, sigma=1.0, mu=models.permeability(mesh)).dpred()
    with pytest.raises(emplug.IncompatibleMethodsError, match="'msfv' cannot work with 'a-phi-j'"):
        simulation(mesh, sources, sigma=1.0, basis="msfv")
    with pytest.raises(emplug.IncompatibleMethodsError, match="'bicgstab' cannot work with 'mfv'"):
        simulation(mesh, sources, "mfv", sigma=1.0, linear_solver="bicgstab")
    with pytest.raises(emplug.IncompatibleMethodsError, match="unsymmetric"):
        simulation(mesh, sources, OPEN, sigma=1.0, linear_solver="potentials")
    with pytest.raises(emplug.IncompatibleMethodsError, match="a-phi-j"):
        emplug.TDEMSimulation(mesh, sigma=1.0, discretization="a-phi-j")
    wire = Src.LineCurrent([], 1.0, location=np.array([(0, 0, 0), (mesh.nodes_x[-1] - 1, 0, 0)]))
    with pytest.raises(emplug.InputError, match="outer half"):
        simulation(mesh, [wire], sigma=1.0, mu=2 * mu_0).dpred()
