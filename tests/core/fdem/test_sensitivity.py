"""Taylor and adjoint tests."""

import numpy as np
import pytest
from discretize import CylindricalMesh
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from tests import models
from tests.models import check_sensitivity, relative


@pytest.mark.slow
@pytest.mark.parametrize(("solver", "tolerance"), [("direct", 1e-7), ("potentials", 1e-5)])
@pytest.mark.parametrize("kind", models.MESHES)
def test_conductivity_and_permeability_together(kind, solver, tolerance):
    mesh = models.MESHES[kind]()
    wires = maps.Wires(("sigma", mesh.n_cells), ("mu", mesh.n_cells))
    inputs = {"sigmaMap": maps.ExpMap(mesh) * wires.sigma, "muMap": maps.ExpMap(mesh) * wires.mu}
    simulation = emplug.FDEMSimulation(mesh, fdem.Survey(models.all_sources(mesh)), linear_solver=solver, **inputs)
    check_sensitivity(simulation, np.log(np.r_[models.earth(mesh)[:, 0], models.permeability(mesh)]), tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("components", [3, 6])
def test_anisotropy(components):
    mesh = models.tensor_mesh()
    sigma = models.earth(mesh, components).ravel("F")
    mapping = maps.LinearMap(np.diag(0.1 * sigma), b=sigma)
    check_sensitivity(
        emplug.FDEMSimulation(mesh, fdem.Survey(models.all_sources(mesh)[:2]), sigmaMap=mapping), np.zeros(sigma.size)
    )


def test_map_without_a_size():
    mesh = models.tensor_mesh()
    check_sensitivity(
        emplug.FDEMSimulation(mesh, models.wire_survey(), sigmaMap=maps.IdentityMap()), 1 + models.earth(mesh)[:, 0]
    )


def test_source_with_a_primary_field():
    mesh = models.tensor_mesh()
    background, sigma = (models.earth(mesh, seed=seed)[:, 0] for seed in (5, 6))
    wire = fdem.sources.LineCurrent(models.all_receivers(), 100.0, location=models.WIRE)
    primary = emplug.FDEMSimulation(mesh, fdem.Survey([wire]), sigma=background).fields()[wire, "e"][:, 0]

    class Secondary(fdem.sources.PrimSecSigma):
        """SimPEG's constructor passes its base a keyword that the base does not take."""

        def __init__(self):
            fdem.sources.BaseFDEMSrc.__init__(self, models.all_receivers()[:12], 100.0)
            self.sigBack, self._ePrimary = background, primary

    simulation = emplug.FDEMSimulation(mesh, fdem.Survey([Secondary()]), sigmaMap=maps.ExpMap(mesh))
    total = emplug.FDEMSimulation(mesh, fdem.Survey([wire]), sigma=sigma).dpred()
    assert relative(simulation.dpred(np.log(sigma)), total[: simulation.survey.nD]) < 1e-7
    check_sensitivity(simulation, np.log(sigma))


def test_source_whose_primary_moves_with_the_model():
    mesh = models.tensor_mesh()
    cylinder = CylindricalMesh([[(40, 22)], 1, [(40, 24)]], "00C")
    wires = maps.Wires(("host", 1), ("anomaly", mesh.n_cells))

    def host(on):
        return maps.ExpMap(on) * maps.SurjectFull(on) * wires.host

    dipole = fdem.Survey([fdem.sources.MagDipole([], 100.0, location=[0, 0, 10.0])])
    primary = models.simpeg_simulation(cylinder, dipole, sigmaMap=host(cylinder))
    source = fdem.sources.PrimSecMappedSigma(
        models.electric_receivers(),
        100.0,
        primarySimulation=primary,
        primarySurvey=dipole,
        map2meshSecondary=host(mesh),
    )
    survey, inputs = fdem.Survey([source]), {"sigmaMap": maps.ExpMap(mesh) * wires.anomaly}
    model = np.log(np.r_[0.05, models.earth(mesh, air=0.01)[:, 0]])
    simulation = emplug.FDEMSimulation(mesh, survey, **inputs)
    assert relative(simulation.dpred(model), models.simpeg_simulation(mesh, survey, **inputs).dpred(model)) < 1e-7
    check_sensitivity(simulation, model)


@pytest.mark.parametrize("solver", ["direct", "potentials"])
def test_rows_share_adjoint_solves_and_match_jvec(solver):
    mesh, survey = models.tensor_mesh(), models.wire_survey(shifts=(0, 20, 40))
    model = np.log(models.earth(mesh)[:, 0])
    simulation = emplug.FDEMSimulation(mesh, survey, sigmaMap=maps.ExpMap(mesh), linear_solver=solver)
    fields = simulation.fields(model)
    jacobian = simulation.getJ(model, f=fields)
    assert len(simulation.report.residuals) == len(models.STATIONS) < survey.nD
    v = np.random.default_rng(0).standard_normal(model.size)
    assert models.worst_receiver(survey, jacobian @ v, simulation.Jvec(model, v)) < 1e-5
    for weights in (np.ones(survey.nD), np.arange(survey.nD)):
        assert relative(simulation.getJtJdiag(model, W=np.diag(weights), f=fields), weights**2 @ jacobian**2) < 1e-9


def test_stored_jacobian_follows_the_model():
    mesh, survey = models.tensor_mesh(), models.wire_survey()
    stored, plain = (emplug.FDEMSimulation(mesh, survey, sigmaMap=maps.ExpMap(mesh), storeJ=s) for s in (True, False))
    for seed in (0, 1):
        model, w = np.log(models.earth(mesh, seed=seed)[:, 0]), np.arange(survey.nD)
        assert relative(stored.Jvec(model, model), plain.Jvec(model, model)) < 1e-8
        assert relative(stored.Jtvec(model, w), plain.Jtvec(model, w)) < 1e-8
        assert stored.getJ(model) is stored.getJ(model)
