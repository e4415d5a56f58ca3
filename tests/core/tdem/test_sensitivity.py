"""Taylor and adjoint tests, and a stock inversion."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import simpeg
from discretize import TensorMesh
from simpeg import directives, maps, meta
from simpeg.electromagnetics import time_domain as tdem

import emplug
from benchmarks import mixes
from tests import models, transients
from tests.models import check_sensitivity, relative
from tests.transients import ELECTRIC, MAGNETIC, MESH, RATES

pytestmark = pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
KINDS, GATES, STEPS = (*ELECTRIC, RATES[0], MAGNETIC[1]), [1e-4, 2.3e-4, 4e-4], [(2e-5, 8), (4e-5, 6)]


def model_of(mesh):
    return np.log(models.earth(mesh, air=1e-5)[:, 0])


@pytest.mark.slow
@pytest.mark.parametrize("stepper", mixes.names(emplug.TimeStepper))
def test_every_stepper(stepper):
    survey = transients.survey(KINDS, GATES, "ramp", ("dipole", "wire"))
    simulation = emplug.TDEMSimulation(MESH, survey, sigmaMap=maps.ExpMap(), stepper=stepper, time_steps=STEPS)
    check_sensitivity(simulation, model_of(MESH), 1e-6)


@pytest.mark.slow
def test_iterative_solver_on_an_octree():
    mesh, survey = models.tree_mesh(), transients.survey(KINDS[1:], GATES, sources=("wire",))
    simulation = emplug.TDEMSimulation(mesh, survey, sigmaMap=maps.ExpMap(), linear_solver="potentials")
    check_sensitivity(simulation, model_of(mesh), 1e-4)


@pytest.mark.slow
def test_full_tensor_with_automatic_steps():
    sigma = models.earth(MESH, 6, air=1e-5).ravel("F")
    survey, mapping = (
        transients.survey(KINDS[1:], GATES[2:], sources=("wire",)),
        maps.LinearMap(sp.diags(0.1 * sigma), b=sigma),
    )
    check_sensitivity(emplug.TDEMSimulation(MESH, survey, sigmaMap=mapping, stepper="bdf4"), np.zeros(sigma.size), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("basis", [None, "msfv-o"])
def test_rows_of_j(basis):
    mesh, coarse = models.nested_tensors()
    receivers = [kind(transients.STATIONS[:1], np.array(GATES[::2]), "x") for kind in KINDS[1:]]
    survey = tdem.Survey([tdem.sources.LineCurrent(receivers, transients.WIRE, waveform=transients.WAVEFORMS["ramp"])])
    basis, model = basis and emplug.create(basis, coarse_mesh=coarse, probes=0), model_of(mesh)
    simulation = emplug.TDEMSimulation(mesh, survey, sigmaMap=maps.ExpMap(), basis=basis)
    check_sensitivity(simulation, model, 1e-6)
    weights = 1 / abs(simulation.dpred(model))
    jacobian = weights[:, None] * simulation.getJ(model)
    assert relative(jacobian @ model, weights * simulation.Jvec(model, model)) < 1e-6
    assert relative(simulation.getJtJdiag(model, W=weights), (jacobian**2).sum(axis=0)) < 1e-6


@pytest.mark.slow
def test_without_memory_and_after_pickling_and_inside_a_meta_simulation():
    surveys = [transients.survey(RATES[:1], GATES, w, (s,)) for w, s in (("step", "loop"), ("vtem", "wire"))]
    whole = tdem.Survey([survey.source_list[0] for survey in surveys])
    model, inputs = model_of(MESH), {"sigmaMap": maps.ExpMap(MESH)}
    simulation = emplug.TDEMSimulation(MESH, whole, **inputs)
    gradient = simulation.Jtvec(model, weights := 1 / simulation.dpred(model))
    with pytest.warns(UserWarning, match="work in progress"):
        joined = meta.MetaSimulation(
            [emplug.TDEMSimulation(MESH, s, **inputs) for s in surveys], [maps.IdentityMap(MESH)] * 2
        )
    for other in (
        emplug.TDEMSimulation(MESH, whole, memory_budget=0, **inputs),
        pickle.loads(pickle.dumps(simulation)),
        joined,
    ):
        assert relative(other.Jtvec(model, weights), gradient) < 1e-6


@pytest.mark.slow
def test_stock_inversion_recovers_a_block():
    widths = [(50, 3, -2.2), (50, 6), (50, 3, 2.2)]
    mesh = TensorMesh([widths, widths, [(50, 3, -2.2), (50, 4), (50, 3, 2.2)]], "CCC")
    mesh.origin = mesh.origin - [0, 0, mesh.nodes_z[6]]
    active = mesh.cell_centers[:, 2] < 0
    block = (abs(mesh.cell_centers[active] - [50, 0, -75]) < [50, 50, 30]).all(axis=1)
    start = np.full(active.sum(), np.log(0.02))

    stations = np.array([(x, y, 0.0) for x in (-75, 25, 75) for y in (-75, 0, 75)])
    receiver = tdem.receivers.PointMagneticFluxDensity(stations, np.geomspace(1e-4, 1e-3, 4), "z")
    survey = tdem.Survey([tdem.sources.CircularLoop([receiver], location=[0, 0, 10], radius=120.0)])
    mapping = maps.InjectActiveCells(mesh, active, 1e-8) * maps.ExpMap(nP=active.sum())
    simulation = emplug.TDEMSimulation(mesh, survey, sigmaMap=mapping)
    data = simulation.make_synthetic_data(np.where(block, np.log(0.5), start), 0.02, add_noise=True, random_seed=1)

    misfit = simpeg.data_misfit.L2DataMisfit(data=data, simulation=simulation)
    regularisation = simpeg.regularization.WeightedLeastSquares(mesh, active_cells=active, reference_model=start)
    optimiser = simpeg.optimization.InexactGaussNewton(maxIter=10, cg_maxiter=6, cg_rtol=1e-3)
    steps = [
        directives.UpdateSensitivityWeights(every_iteration=False, threshold_value=1e-2),
        directives.BetaEstimate_ByEig(beta0_ratio=1.0, random_seed=2),
        directives.BetaSchedule(coolingFactor=5, coolingRate=1),
        directives.UpdatePreconditioner(update_every_iteration=False),
        directives.TargetMisfit(chifact=1.5),
    ]
    problem = simpeg.inverse_problem.BaseInvProblem(misfit, regularisation, optimiser)
    recovered = simpeg.inversion.BaseInversion(problem, steps).run(start)
    assert misfit(start) > 50 * survey.nD
    assert misfit(recovered) < 1.5 * survey.nD
    assert np.exp(recovered[block].mean()) > 4 * np.exp(np.median(recovered[~block]))
