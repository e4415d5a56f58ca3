"""What a simulation keeps between calls never changes an answer, and stays within its budget."""

import copy
import pickle

import numpy as np
import pytest
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from tests import models
from tests.models import relative


@pytest.fixture
def mesh():
    return models.tensor_mesh()


def fresh(mesh, survey, sigma):
    return models.simpeg_simulation(mesh, copy.deepcopy(survey), sigma=sigma.copy()).dpred()


def test_a_tiny_step_is_not_mistaken_for_the_same_model(mesh):
    survey, sigma = models.wire_survey(), models.earth(mesh)[:, 0]
    simulation = emplug.FDEMSimulation(mesh, survey, sigmaMap=maps.IdentityMap(mesh), linear_solver="direct")
    before = simulation.dpred(sigma)
    step = simulation.dpred(sigma * (1 + 1e-6)) - before
    assert relative(step, 1e-6 * simulation.Jvec(sigma, sigma)) < 1e-3


def test_arrays_changed_in_place_are_seen(mesh):
    survey, sigma = models.wire_survey(), models.earth(mesh)[:, 0]
    simulation = emplug.FDEMSimulation(mesh, survey, sigma=sigma)
    simulation.dpred()
    simulation.sigma *= 3
    source = survey.source_list[0]
    source.location = source.location + 10
    source.receiver_list[0].locations = models.STATIONS + 5
    assert relative(simulation.dpred(), fresh(mesh, survey, simulation.sigma)) < 1e-7


def test_a_survey_used_on_another_mesh_first(mesh):
    survey, sigma = models.wire_survey(), models.earth(mesh)[:, 0]
    expected = fresh(mesh, survey, sigma)
    moved = mesh.copy()
    moved.origin = mesh.origin + 7
    models.simpeg_simulation(moved, survey, sigma=sigma).dpred()
    assert relative(emplug.FDEMSimulation(mesh, survey, sigma=sigma).dpred(), expected) < 1e-7


def test_fields_keep_the_model_they_were_solved_for(mesh):
    survey = fdem.Survey(models.all_sources(mesh)[:1])
    first, second = (models.earth(mesh, seed=seed)[:, 0] for seed in (0, 1))
    simulation = emplug.FDEMSimulation(mesh, survey, sigmaMap=maps.IdentityMap(mesh))
    fields = simulation.fields(first)
    expected = simulation.Jvec(first, first, f=fields)
    simulation.dpred(second)
    assert models.worst_receiver(survey, simulation.dpred(f=fields), fresh(mesh, survey, first)) < 1e-6
    assert relative(fields[:, "j"], models.simpeg_simulation(mesh, survey, sigma=first).fields()[:, "j"]) < 1e-7
    assert relative(simulation.Jvec(first, first, f=fields), expected) < 1e-9


@pytest.mark.parametrize("solver", ["direct", "potentials"])
def test_pickling_leaves_the_solvers_behind(mesh, solver):
    sigma = models.earth(mesh)[:, 0]
    simulation = emplug.FDEMSimulation(
        mesh, models.wire_survey(), sigmaMap=maps.IdentityMap(mesh), linear_solver=solver
    )
    fields = simulation.fields(sigma)
    jvec = simulation.Jvec(sigma, sigma, f=fields)
    assert len(pickle.dumps(simulation)) < simulation.report.stored_bytes / 2
    twin, twin_fields = pickle.loads(pickle.dumps((simulation, fields)))
    assert twin.linear_solver.name == solver
    assert relative(twin.Jvec(sigma, sigma, f=twin_fields), jvec) < 1e-9


def test_a_solve_starts_from_the_last(mesh):
    survey, sigma = models.wire_survey(shifts=(0, 20)), models.earth(mesh)[:, 0]
    simulation = emplug.FDEMSimulation(mesh, survey, sigmaMap=maps.IdentityMap(mesh), linear_solver="potentials")
    simulation.dpred(sigma)
    cold = simulation.report.iterations
    assert len(simulation.report.solves) == 1
    assert relative(simulation.dpred(1.001 * sigma), fresh(mesh, survey, 1.001 * sigma)) < 1e-5
    assert max(simulation.report.iterations) < min(cold)
    assert relative(simulation.dpred(1e3 * sigma), fresh(mesh, survey, 1e3 * sigma)) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["direct", "potentials", "auto"])
@pytest.mark.parametrize("budget", [0, "500 kB", "12 MB"])
def test_memory_budget(mesh, solver, budget):
    survey, sigma = models.wire_survey((1.0, 10.0, 100.0, 1000.0), (0, 20)), models.earth(mesh)[:, 0]
    inputs = {"sigmaMap": maps.IdentityMap(mesh), "linear_solver": solver}
    tight, roomy = (emplug.FDEMSimulation(mesh, survey, memory_budget=b, **inputs) for b in (budget, None))
    assert relative(tight.dpred(sigma), roomy.dpred(sigma)) < 1e-5
    assert relative(tight.Jvec(sigma, sigma), roomy.Jvec(sigma, sigma)) < 1e-5
    assert tight.report.stored_bytes <= tight.memory_budget
    assert roomy.report.stored_bytes > 500_000


def test_solvers_are_kept_unless_forward_only(mesh):
    sigma = models.earth(mesh)[:, 0]
    for forward_only in (False, True):
        inputs = {"sigmaMap": maps.IdentityMap(mesh), "forward_only": forward_only}
        simulation = emplug.FDEMSimulation(mesh, models.wire_survey(), **inputs)
        simulation.Jvec(sigma, sigma, f=simulation.fields(sigma))
        assert ("solver set-up" in simulation.report.seconds) == forward_only


def test_report_and_change_of_solver(mesh):
    simulation = emplug.FDEMSimulation(mesh, models.wire_survey((1.0, 10.0)), sigma=models.earth(mesh))
    simulation.dpred()
    assert simulation.report.methods == {"discretization": "mfv", "linear_solver": "direct"}
    simulation.linear_solver = "potentials"
    simulation.dpred()
    report = simulation.report
    assert report.unknowns == mesh.n_edges
    assert len(report.iterations) == 2
    assert min(report.iterations) > 2
    assert 0 < max(report.residuals) < 1e-6
    assert report.seconds["solve"] > 0
    assert "fields at 10 Hz: 1 x potentials" in str(report)
    simulation.linear_solver.max_iterations = 1
    simulation.sigma = 2 * simulation.sigma
    with pytest.raises(emplug.ConvergenceError):
        simulation.dpred()


@pytest.mark.parametrize("solver", ["direct", "potentials"])
def test_sources_without_receivers_or_current(mesh, solver):
    silent = fdem.sources.RawVec_e(models.electric_receivers(), 100.0, np.zeros(mesh.n_edges))
    survey = fdem.Survey([fdem.sources.MagDipole([], 100.0), silent, *models.wire_survey().source_list])
    sigma = models.earth(mesh)[:, 0]
    simulation = emplug.FDEMSimulation(mesh, survey, sigmaMap=maps.IdentityMap(mesh), linear_solver=solver)
    assert relative(simulation.dpred(sigma), np.r_[np.zeros(6), fresh(mesh, models.wire_survey(), sigma)]) < 1e-5
    assert not simulation.Jtvec(sigma, np.zeros(survey.nD)).any()


def test_a_moved_source_and_a_dropped_receiver_are_seen():
    mesh, survey = models.tensor_mesh(), models.wire_survey()
    model, inputs = models.earth(mesh)[:, 0], {"sigmaMap": maps.IdentityMap(), "storeJ": True}
    simulation, source = emplug.FDEMSimulation(mesh, survey, **inputs), survey.source_list[0]
    simulation.Jvec(model, model)
    source.location = source.location + np.array([20, 0, 0])
    moved = emplug.FDEMSimulation(mesh, models.wire_survey(shifts=(20.0,)), **inputs)
    np.testing.assert_allclose(simulation.Jvec(model, model), moved.Jvec(model, model), rtol=1e-6)
    source.receiver_list = source.receiver_list[:1]
    np.testing.assert_allclose(simulation.dpred(model), moved.dpred(model)[:3], rtol=1e-6)
