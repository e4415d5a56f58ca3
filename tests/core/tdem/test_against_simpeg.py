"""With the same steps, backward Euler is SimPEG's."""

import numpy as np
import pymatsolver
import pytest
from simpeg.electromagnetics import time_domain as tdem

import emplug
from benchmarks import mixes
from tests import models, transients
from tests.transients import ELECTRIC, MAGNETIC, RATES, simpeg_data, worst_gate

pytestmark = pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
STEPS, GATES = [(2e-5, 6), (6e-5, 5)], [4.1e-4, 3e-5, 1.2e-4, 2.77e-4, 4.2e-4]
B_FORM, E_FORM = tdem.Simulation3DMagneticFluxDensity, tdem.Simulation3DElectricField


def compare(form, mesh, survey, solver="direct", **inputs):
    inputs = {"sigma": models.earth(mesh, air=1e-6)[:, 0], "time_steps": STEPS, **inputs}
    ours = emplug.TDEMSimulation(mesh, survey, stepper="backward-euler", linear_solver=solver, **inputs).dpred()
    assert worst_gate(survey, ours, simpeg_data(form, mesh, survey, **inputs)) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["direct", "potentials"])
@pytest.mark.parametrize("kind", models.MESHES)
def test_inductive_sources(kind, solver):
    survey = transients.survey(ELECTRIC + RATES + MAGNETIC, GATES, sources=("loop", "dipole"))
    compare(B_FORM, models.MESHES[kind](), survey, solver)


@pytest.mark.parametrize("solver", ["direct", "potentials"])
@pytest.mark.parametrize("kind", models.MESHES)
def test_wires(kind, solver):
    compare(
        E_FORM, models.MESHES[kind](), transients.survey(ELECTRIC + RATES, GATES, sources=("wire", "polygon")), solver
    )


@pytest.mark.slow
@pytest.mark.parametrize("waveform", ["ramp", "trapezoid", "vtem", "half sine", "pulse"])
def test_waveforms_with_on_time_gates(waveform):
    survey = transients.survey(
        (ELECTRIC[0], RATES[0]), np.array(GATES) + 1e-5 * (np.array(GATES) < 4e-5) * 3, waveform, ("loop", "wire")
    )
    compare(E_FORM, transients.MESH, survey)
    compare(B_FORM, transients.MESH, transients.survey(MAGNETIC[:1], GATES[2:], waveform))


def test_biot_savart_start_of_a_polygon():
    compare(B_FORM, transients.MESH, transients.survey(RATES + MAGNETIC, GATES, sources=("inductive",)))


def test_anisotropy_and_permeability():
    mesh = transients.MESH
    survey = transients.survey((ELECTRIC[0], *RATES), GATES, sources=("loop", "wire"))
    compare(E_FORM, mesh, survey, sigma=models.earth(mesh, 3, air=1e-6).ravel("F"), mu=models.permeability(mesh))


@pytest.mark.slow
def test_fields():
    mesh, survey = transients.MESH, transients.survey(RATES, GATES, "ramp", ("loop", "dipole"))
    inputs = {"survey": survey, "sigma": models.earth(mesh, air=1e-4)[:, 0], "time_steps": STEPS}
    simulation = emplug.TDEMSimulation(mesh, stepper="backward-euler", **inputs)
    ours, theirs = simulation.fields(), B_FORM(mesh, solver=pymatsolver.SolverLU, **inputs).fields(None)
    source = survey.source_list[1]
    for name in ("e", "j", "b", "h", "dbdt", "dhdt", "bSolution"):
        for key in ((source, name, 3), (source, name, slice(None)), (slice(None), name, 4)):
            assert ours[key].shape == theirs[key].shape
            assert models.relative(ours[key], theirs[key]) < 1e-6
    receiver = source.receiver_list[0]
    data = simulation.dpred(f=ours)[survey.get_all_slices()[source, receiver]]
    assert models.relative(receiver.eval(source, mesh, simulation.time_mesh, ours), data) < 1e-8


@pytest.mark.parametrize("stepper", mixes.names(emplug.TimeStepper))
def test_flux_has_no_divergence(stepper):
    mesh = models.tree_mesh()
    survey = transients.survey(MAGNETIC, GATES, sources=("inductive", "wire"))
    fields = emplug.TDEMSimulation(mesh, survey, sigma=models.earth(mesh), time_steps=STEPS, stepper=stepper).fields()
    flux = fields[:, "b", :].reshape(mesh.n_faces, -1)
    assert (abs(mesh.face_divergence @ flux).max(axis=0) < 1e-12 * abs(flux).max(axis=0)).all()
