"""Each mistake is refused before any solve, with its cause and its cure."""

import numpy as np
import pytest
from discretize import CylindricalMesh, TensorMesh, TreeMesh
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from tests import models

MESH = models.tensor_mesh()
Rx, Src = fdem.receivers, fdem.sources


class NeverSolves(emplug.LinearSolver):
    name = "never"

    def prepare(self, pencil, shift, workload):
        pytest.fail("the expensive work began")


def refused(match, model=None, mesh=MESH, survey=None, **inputs):
    inputs.setdefault("linear_solver", NeverSolves())
    with pytest.raises(emplug.InputError, match=match):
        emplug.FDEMSimulation(mesh, survey or models.wire_survey(), **inputs).dpred(model)


@pytest.mark.parametrize(("name", "word"), [("sigma", "conductivity"), ("rho", "resistivity"), ("mu", "permeability")])
@pytest.mark.parametrize(("value", "cause"), [(0, "zero or negative"), (-1, "zero"), (np.nan, "NaN"), (np.inf, "NaN")])
def test_bad_values_name_their_cells(name, word, value, cause):
    values = np.ones(MESH.n_cells)
    values[[17, 230]] = value
    refused(rf"The {word} is {cause}.* 2 cells \(index 17, 230\).* Give every cell", **{"sigma": 1.0, name: values})


def test_tensor_that_is_not_positive_definite():
    sigma = models.earth(MESH, 6)
    sigma[5] = 1, 1, 1, 0.9, 0.9, -0.9
    refused(r"not positive definite in 1 cell \(index 5\)", sigma=sigma)


def test_models_that_do_not_fit():
    refused(rf"shape \(7,\), but sigmaMap takes {MESH.n_cells}", np.ones(7), sigmaMap=maps.ExpMap(MESH))
    refused("InjectActiveCells", np.ones(7), sigmaMap=maps.ExpMap(nP=7))
    refused(r"shape \(3, 720\)", sigma=np.ones((3, MESH.n_cells)))
    refused("no model", sigmaMap=maps.ExpMap(MESH))
    refused("no map", np.ones(MESH.n_cells), sigma=1.0)
    refused("no conductivity")
    refused("complex", np.full(MESH.n_cells, 1j), sigmaMap=maps.IdentityMap(MESH))
    refused("give it as sigma", rho=models.earth(MESH, 6))
    refused("permittivity is zero or negative", sigma=1.0, permittivity=-1e-11)
    refused("Multiply a relative permittivity", sigma=1.0, permittivity=10.0)
    refused("'msfv' is quasi-static", sigma=1.0, permittivity=1e-11, basis="msfv")


@pytest.mark.parametrize(
    ("source", "match"),
    [
        (Src.MagDipole([], 1.0, location=[0, 0, 900]), r"Source 1 \(MagDipole\) is outside.*\(0, 0, 900\).*z -450 to"),
        (Src.LineCurrent([], 1.0, location=[(0, 0, 0), (9e3, 0, 0)]), "Source 1 .* outside the mesh: point 1"),
        (Src.CircularLoop([], 1.0, radius=800), "Source 1 .* outside"),
        (Src.LineCurrent([], 1.0, location=[(0, 0, 0), (0, 0, 0)]), "no length"),
        (Src.MagDipole([], 0.0), "Source 1 .* 0 Hz. Give a positive frequency"),
    ],
)
def test_bad_sources(source, match):
    refused(match, survey=fdem.Survey([*models.wire_survey().source_list, source]), sigma=1.0)


@pytest.mark.parametrize(("s_e", "match"), [(np.ones(5), "has 5 values"), (np.full(MESH.n_edges, np.nan), "NaN")])
def test_bad_raw_sources(s_e, match):
    refused(match, survey=fdem.Survey([Src.RawVec_e([], 1.0, s_e)]), sigma=1.0)


class OwnData(Rx.PointElectricField):
    def eval(self, src, mesh, f):
        return super().eval(src, mesh, f) ** 2


@pytest.mark.parametrize(
    ("receiver", "match"),
    [
        (Rx.PointElectricField([(0, 0, 0), (0, -1e4, 0)]), r"Receiver 2 .* of source 0 is outside.* location 1 "),
        (Rx.PointElectricField([(0, np.nan, 0)]), "outside the mesh"),
        (Rx.PointElectricField([(0, 0)]), r"\(n, 3\)"),
        (Rx.PointElectricField([(0, 0, 0)], component="both"), "one 'real' and one 'imag'"),
        (Rx.PointMagneticField([(0, 0, 0)], data_type="ppm"), "ppm of a total field"),
        (Rx.PointMagneticFieldSecondary([(0, 0, 0)], use_source_receiver_offset=True), "offsets"),
        (OwnData([(0, 0, 0)]), "computes its own data"),
    ],
)
def test_bad_receivers(receiver, match):
    refused(match, survey=fdem.Survey([Src.MagDipole([*models.electric_receivers(), receiver], 1.0)]), sigma=1.0)


def test_unsupported_meshes():
    refused("3D CylindricalMesh. Give a 3D TensorMesh", mesh=CylindricalMesh([4, 1, 4]), sigma=1.0)
    refused("2D TensorMesh", mesh=TensorMesh([4, 4]), sigma=1.0)
    refused("finalize", mesh=TreeMesh([4, 4, 4], diagonal_balance=True), sigma=1.0)


def test_unknown_names_get_the_nearest():
    refused("Did you mean 'potentials'", linear_solver="potential")
    refused("Did you mean 'mfv'", discretization="mvf")
    refused("Did you mean 'linear_solver'", linearsolver="direct")
    refused("not a LinearSolver", linear_solver="mfv")
    refused("'4 GiB'", memory_budget="plenty")


def test_bad_vectors():
    simulation = emplug.FDEMSimulation(
        MESH, models.wire_survey(), sigmaMap=maps.ExpMap(MESH), linear_solver=NeverSolves()
    )
    with pytest.raises(emplug.InputError, match="each model parameter, 720 in all"):
        simulation.Jvec(np.zeros(MESH.n_cells), np.ones(3))
    with pytest.raises(emplug.InputError, match="6 not finite"):
        simulation.Jtvec(np.zeros(MESH.n_cells), np.full(6, np.nan))


def test_a_solver_that_returns_nan_is_caught():
    class Broken(emplug.LinearSolver, emplug.Inverse):
        name, nbytes = "broken", 0

        def prepare(self, pencil, shift, workload):
            return self

        def solve(self, block):
            return emplug.Solution(block.rhs * np.nan, self.name, [0], [0.0])

    with pytest.raises(emplug.ConvergenceError, match="'broken' returned NaN"):
        emplug.FDEMSimulation(MESH, models.wire_survey(), sigma=1.0, linear_solver=Broken()).dpred()


@pytest.mark.filterwarnings("error::emplug.AccuracyWarning")
def test_rounding_in_the_air_gets_a_warning():
    def run(orientation, frequency):
        receiver = Rx.PointElectricField([(60.0, 10, 0)], orientation)
        survey = fdem.Survey([Src.LineCurrent([receiver], frequency, location=models.WIRE)])
        emplug.FDEMSimulation(MESH, survey, sigma=models.earth(MESH)).dpred()

    run("x", 1e-4)
    run("z", 1.0)
    with pytest.warns(emplug.AccuracyWarning, match=r"\(60, 10, 0\).*Raise their conductivity"):
        run("z", 1e-4)
