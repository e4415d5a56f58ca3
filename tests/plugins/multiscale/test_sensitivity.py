"""Taylor and adjoint tests through the basis, which moves with the model."""

import numpy as np
import pytest
import scipy.sparse as sp
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from tests import models
from tests.models import check_sensitivity, relative

# These small meshes put the survey in coarse cells, so that the basis's own derivative is a large part of J.
pytestmark = pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
BASES = [("msfv", {}), ("msfv-o", {}), ("msfv-o", {"padding": 2})]


def simulate(kind, sources, name="msfv-o", options=None, **inputs):
    fine, coarse = models.NESTED[kind]()
    basis = emplug.create(name, coarse_mesh=coarse, probes=0, **options or {})
    return emplug.FDEMSimulation(fine, fdem.Survey(models.all_sources(fine)[sources]), basis=basis, **inputs)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), BASES)
@pytest.mark.parametrize("kind", models.NESTED)
def test_conductivity(kind, name, options):
    simulation = simulate(kind, slice(0, 3, 2), name, options, sigmaMap=maps.ExpMap())
    check_sensitivity(simulation, np.log(models.earth(simulation.mesh, air=1e-5)[:, 0]), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", models.NESTED)
def test_conductivity_and_permeability_together(kind):
    mesh = models.NESTED[kind]()[0]
    wires = maps.Wires(("sigma", mesh.n_cells), ("mu", mesh.n_cells))
    inputs = {"sigmaMap": maps.ExpMap(mesh) * wires.sigma, "muMap": maps.ExpMap(mesh) * wires.mu}
    model = np.log(np.r_[models.earth(mesh, air=1e-5)[:, 0], models.permeability(mesh)])
    check_sensitivity(simulate(kind, slice(1, None, 4), **inputs), model, 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("components", [3, 6])
@pytest.mark.parametrize("kind", models.NESTED)
def test_anisotropy(kind, components):
    sigma = models.earth(models.NESTED[kind]()[0], components, air=1e-5).ravel("F")
    mapping = maps.LinearMap(sp.diags(0.1 * sigma), b=sigma)
    check_sensitivity(simulate(kind, slice(1), sigmaMap=mapping), np.zeros(sigma.size), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", models.NESTED)
@pytest.mark.parametrize("layered", [False, True])
def test_active_cells_and_the_rows_of_j(kind, layered):
    mesh = models.NESTED[kind]()[0]
    active = (mesh.cell_centers[:, 2] < 0) & (mesh.cell_centers[:, 0] > -100)
    background = np.where(mesh.cell_centers[:, 2] < 0, 0.03, 1e-8)
    mapping = maps.InjectActiveCells(mesh, active, background[~active]) * maps.ExpMap(nP=active.sum())
    primary = emplug.create("hankel", background=background) if layered else None
    simulation = simulate(kind, slice(3), sigmaMap=mapping, primary=primary)
    model = np.log(models.earth(mesh)[active, 0])
    check_sensitivity(simulation, model, 1e-6)

    weights = 1 / abs(simulation.dpred(model))
    jacobian, direction = weights[:, None] * simulation.getJ(model), np.random.default_rng(0).normal(size=model.size)
    assert relative(jacobian @ direction, weights * simulation.Jvec(model, direction)) < 1e-6
    assert relative(simulation.getJtJdiag(model, W=weights), (jacobian**2).sum(axis=0)) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("basis", [None, "msfv-o"])
def test_over_a_primary_field_from_the_background_itself(basis):
    mesh, coarse = models.nested_tensors()
    wires, air = maps.Wires(("sigma", mesh.n_cells), ("mu", mesh.n_cells)), mesh.cell_centers[:, 2] > 0
    sigma = np.where(air, 1e-5, 0.03)
    simulation = emplug.FDEMSimulation(
        mesh,
        fdem.Survey(models.all_sources(mesh)[:2]),
        sigmaMap=maps.ExpMap(mesh) * wires.sigma,
        muMap=maps.ExpMap(mesh) * wires.mu,
        primary="hankel",
        basis=basis and emplug.create(basis, coarse_mesh=coarse, probes=0),
    )
    check_sensitivity(simulation, np.log(np.r_[sigma, np.full(mesh.n_cells, models.mu_0)]), 1e-6)


@pytest.mark.slow
def test_with_a_tolerance_it_is_the_fine_mesh_that_is_differentiated():
    reduced = simulate("tensor", slice(1), options={"tolerance": 1e-6}, sigmaMap=maps.ExpMap())
    fine = models.simpeg_simulation(reduced.mesh, reduced.survey, sigmaMap=maps.ExpMap(reduced.mesh))
    model = np.log(models.earth(reduced.mesh)[:, 0])
    assert models.worst_receiver(fine.survey, reduced.Jvec(model, model), fine.Jvec(model, model)) < 1e-4
