"""The simulation is a drop-in: data, fields and sensitivities are SimPEG's."""

import functools

import numpy as np
import pytest
import scipy.sparse as sp
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from tests import models
from tests.models import relative, worst_receiver

SOLVERS = ("direct", "potentials")


@functools.cache
def simpeg_answers(kind, components):
    mesh = models.MESHES[kind]()
    survey, sigma = fdem.Survey(models.all_sources(mesh)), models.earth(mesh, components).ravel("F")
    inputs = {"sigmaMap": maps.IdentityMap(nP=sigma.size), "mu": models.permeability(mesh)}
    simulation, rng = models.simpeg_simulation(mesh, survey, **inputs), np.random.default_rng(2)
    fields = simulation.fields(sigma)
    data = simulation.dpred(f=fields)
    v, w = sigma * rng.standard_normal(sigma.size), rng.standard_normal(data.size) / abs(data)
    answers = data, simulation.Jvec(sigma, v, f=fields), simulation.Jtvec(sigma, w, f=fields)
    return mesh, survey, inputs, sigma, v, w, answers


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("components", [1, 3, 6])
@pytest.mark.parametrize("kind", models.MESHES)
def test_every_source_and_receiver(kind, components, solver):
    mesh, survey, inputs, sigma, v, w, (data, jvec, jtvec) = simpeg_answers(kind, components)
    simulation = emplug.FDEMSimulation(mesh, survey=survey, linear_solver=solver, **inputs)
    fields = simulation.fields(sigma)
    assert worst_receiver(survey, simulation.dpred(f=fields), data) < 1e-5
    assert worst_receiver(survey, simulation.Jvec(sigma, v, f=fields), jvec) < 1e-5
    assert relative(sigma * simulation.Jtvec(sigma, w, f=fields), sigma * jtvec) < 1e-5


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", models.MESHES)
def test_fields(kind, solver):
    mesh = models.MESHES[kind]()
    survey = fdem.Survey(models.all_sources(mesh))
    inputs = {"sigma": models.earth(mesh)[:, 0], "mu": models.permeability(mesh)}
    ours = emplug.FDEMSimulation(mesh, survey, linear_solver=solver, **inputs).fields()
    theirs = models.simpeg_simulation(mesh, survey, **inputs).fields()
    assert isinstance(ours, type(theirs))
    for name in ("e", "b", "h", "j", "bSecondary", "charge"):
        expected = np.hstack([theirs[source, name] for source in survey.source_list])
        errors = np.linalg.norm(ours[:, name] - expected, axis=0) / np.linalg.norm(expected, axis=0)
        assert errors.max() < 1e-4, name


def test_resistivity_map_and_dense_sensitivities():
    mesh, survey = models.tensor_mesh(), models.wire_survey((10.0, 500.0), (0, 30))
    survey.source_list[0].receiver_list += [fdem.receivers.PointMagneticField(models.STATIONS[:2], "y", "imag")]
    active = mesh.cell_centers[:, 2] < 0
    inputs = {"rhoMap": maps.InjectActiveCells(mesh, active, 1e8) * maps.ExpMap(nP=active.sum())}
    model = -np.log(models.earth(mesh)[active, 0])
    ours, theirs = emplug.FDEMSimulation(mesh, survey, **inputs), models.simpeg_simulation(mesh, survey, **inputs)
    data = theirs.dpred(model)
    weights = sp.diags(1 / abs(data))
    assert worst_receiver(survey, ours.make_synthetic_data(model).dclean, data) < 1e-6
    assert worst_receiver(survey, ours.getJ(model), theirs.getJ(model)) < 1e-6
    assert relative(ours.getJtJdiag(model, W=weights), theirs.getJtJdiag(model, W=weights)) < 1e-6


@pytest.mark.parametrize("components", [3, 6])
def test_conductivity_in_columns(components):
    mesh, survey = models.tensor_mesh(), models.wire_survey()
    sigma = models.earth(mesh, components)
    expected = models.simpeg_simulation(mesh, survey, sigma=sigma.ravel("F")).dpred()
    assert relative(emplug.FDEMSimulation(mesh, survey, sigma=sigma).dpred(), expected) < 1e-7
    mapped = emplug.FDEMSimulation(mesh, survey, sigmaMap=maps.IdentityMap(nP=sigma.size))
    assert relative(mapped.dpred(sigma), expected) < 1e-7


def test_scalar_conductivity_and_simpegs_own_fields():
    mesh, survey = models.tensor_mesh(), models.wire_survey()
    theirs = models.simpeg_simulation(mesh, survey, sigma=0.02)
    ours = emplug.FDEMSimulation(mesh, survey, rho=50.0)
    assert relative(ours.dpred(), theirs.dpred()) < 1e-7
    assert relative(ours.dpred(f=theirs.fields()), theirs.dpred()) < 1e-12


@pytest.mark.parametrize(("kind", "solver"), [("tensor", "potentials"), ("tree", "potentials"), ("tensor", "direct")])
def test_permittivity(kind, solver):
    mesh = models.MESHES[kind]()
    survey, model = models.wire_survey((2e4,)), np.log(models.earth(mesh)[:, 0] / 100)
    inputs = {"sigmaMap": maps.ExpMap(mesh), "permittivity": np.where(mesh.cell_centers[:, 2] > 0, 1e-11, 3e-10)}
    ours = emplug.FDEMSimulation(mesh, survey, linear_solver=solver, **inputs)
    assert (
        models.worst_receiver(survey, ours.dpred(model), models.simpeg_simulation(mesh, survey, **inputs).dpred(model))
        < 1e-4
    )
    if kind == "tensor":
        models.check_sensitivity(ours, model, 1e-5)
