"""Each pencil's derivative, and the reduction that is built on it."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.constants import mu_0
from scipy.sparse.linalg import spsolve
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import natural_source as nsem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from emplug import plugin
from emplug.testing.suite import check_adjoint, check_derivative
from tests import models

pytestmark = pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
MESH, SHIFT = models.tensor_mesh(2), 2e4j
BODY = (abs(MESH.cell_centers - [0, 0, -75]) < 40).all(axis=1)


def case(name):
    """A simulation and its model."""
    mesh, rng = models.tree_mesh() if name == "tree" else MESH, np.random.default_rng(0)
    inputs, size = {"sigmaMap": maps.ExpMap()}, mesh.n_cells * (3 if name in ("tree", "a-phi-j") else 1)
    if name == "permeability":
        inputs["muMap"] = maps.LinearMap(mu_0 * sp.eye(size)) * maps.ExpMap(nP=size)
    if name == "tensor":
        scales = sp.vstack([share * sp.eye(size) for share in (1, 2, 3, 0.3, -0.2, 0.1)])
        inputs["sigmaMap"] = maps.LinearMap(scales) * maps.ExpMap(nP=size)
    if name in ("a-phi-j", "open sides", "permittivity"):
        inputs["discretization"] = emplug.create(
            "a-phi-j", boundary="plane-wave" if name == "open sides" else "compact"
        )
        inputs |= {"permittivity": 1e-5} if name == "permittivity" else {}
    if name == "mddffe":
        outside, size = np.where(MESH.cell_centers[~BODY, 2] > 0, 1e-8, 0.1), BODY.sum()
        inputs["sigmaMap"] = maps.InjectActiveCells(MESH, BODY, outside) * maps.ExpMap(nP=size)
        inputs["discretization"] = emplug.create("mddffe", order=1, refinement=0.21)
    return emplug.FDEMSimulation(mesh, models.wire_survey(), **inputs), 0.3 * rng.standard_normal(size)


@pytest.mark.parametrize(
    "name", ["mfv", "tree", "permeability", "tensor", "a-phi-j", "open sides", "permittivity", "mddffe"]
)
def test_a_pencil_s_derivative_and_adjoint(name):
    simulation, model = case(name)

    def pencil_at(m):
        pencil = simulation._problem_of(m).system.pencil
        return pencil.transposed if name == "open sides" else pencil

    pencil, rng = pencil_at(model), np.random.default_rng(1)
    left, right = rng.standard_normal((2, pencil.size, 2))
    jacobian, base = pencil.jacobian(right[:, 0], SHIFT), pencil.matrix(SHIFT)
    check_derivative(lambda m: (pencil_at(m).matrix(SHIFT) - base) @ right[:, 0], jacobian.dot, model)
    check_adjoint(lambda v: (jacobian @ v).imag, lambda w: (jacobian.T @ w).imag, model.size)
    if name != "permittivity":
        moved = pencil.derivative(model).matrix(SHIFT) @ right
        assert models.relative(moved[:, 0], jacobian @ model) < 1e-10
        assert pencil.derivative_adjoint(left, right, 1, SHIFT) @ model == pytest.approx((left * moved).sum(), 1e-8)


def test_a_pencil_without_a_derivative_says_so():
    with pytest.raises(emplug.InputError, match="MatrixPencil has no derivative"):
        plugin.MatrixPencil(sp.eye(2), sp.eye(2)).jacobian(np.ones(2), 1j)


class Pairs(plugin.GalerkinBasis):
    """Every unknown by itself, but for some random pairs that share one function."""

    name = "pairs"
    size = plugin.options.integer("The fine unknowns.")

    def prolongation(self, mesh, points):
        columns = np.arange(self.size)
        first, second = np.random.default_rng(0).choice(self.size, (2, 40), replace=False)
        columns[first] = second
        return sp.csr_array((np.ones(self.size), (np.arange(self.size), np.unique(columns, return_inverse=True)[1])))


def test_the_data_are_those_of_the_projected_system():
    survey, sigma, basis = models.wire_survey(), models.earth(MESH)[:, 0], Pairs(size=MESH.n_edges)
    theirs, functions = models.simpeg_simulation(MESH, survey, sigma=sigma), basis.prolongation(MESH, None)
    fields = theirs.fieldsPair(theirs)
    coarse = spsolve(sp.csc_array(functions.T @ theirs.getA(100.0) @ functions), functions.T @ theirs.getRHS(100.0))
    fields[survey.source_list[0], "eSolution"] = functions @ coarse
    simulation = emplug.FDEMSimulation(MESH, survey, sigma=sigma, basis=basis)
    assert models.relative(simulation.dpred(), theirs.dpred(f=fields)) < 1e-7 < simulation.report.error_estimate


def surveys():
    dipole = fdem.sources.MagDipole(models.all_receivers()[::5], 2000.0, location=np.array([-17.0, 9, 21]))
    gates = tdem.receivers.PointElectricField(models.STATIONS[:1], np.array([1e-4, 2e-4]), "x")
    impedance = [nsem.receivers.Impedance([(31.0, 13, 0)], orientation="xy", component=c) for c in ("real", "imag")]
    return {
        "FDEM": fdem.Survey([*models.wire_survey().source_list, dipole]),
        "TDEM": tdem.Survey([tdem.sources.LineCurrent([gates], models.WIRE)]),
        "NSEM": nsem.Survey([nsem.sources.PlanewaveXYPrimary(impedance, 300.0)]),
    }


@pytest.mark.parametrize(("kind", "method"), [("FDEM", "mfv"), ("FDEM", "a-phi-j"), ("TDEM", "mfv"), ("NSEM", "mfv")])
def test_a_prolongation_alone_can_be_inverted_through(kind, method):
    model, build = np.log(models.earth(MESH, air=1e-4)[:, 0]), getattr(emplug, f"{kind}Simulation")
    simulation = build(MESH, surveys()[kind], sigmaMap=maps.ExpMap(MESH), discretization=method)
    simulation.basis = Pairs(size=simulation._problem_of(model).system.pencil.size, probes=0)
    models.check_sensitivity(simulation, model, 1e-6)
    assert models.relative(simulation.getJ(model) @ model, simulation.Jvec(model, model)) < 1e-6


def test_a_prolongation_that_cannot_work_is_refused():
    pencil = models.edge_pencil(MESH, models.earth(MESH))
    for functions, message in ((sp.eye(5), "has 5 rows"), (sp.csr_array((pencil.size, 2)), "2 columns .* are zero")):
        with pytest.raises(emplug.InputError, match=message):
            plugin.GalerkinReduction(pencil, functions)
