"""Memory, stale state, and the bases."""

import tracemalloc

import numpy as np
import pytest
from discretize import TensorMesh
from simpeg import maps
from simpeg.electromagnetics import time_domain as tdem

import emplug
from benchmarks import mixes
from tests import models, transients
from tests.models import relative
from tests.transients import MESH, RATES, Rx, Src

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too small", "ignore:The time steps are too coarse")
SIGMA = models.earth(MESH)[:, 0]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_steps():
    peaks, survey = [], transients.survey(RATES[:1], [1e-3])
    for count in (20, 20, 220):
        simulation = emplug.TDEMSimulation(
            MESH, survey, sigma=SIGMA, stepper="bdf4", time_steps=[(1e-3 / count, count)]
        )
        tracemalloc.start()
        simulation.dpred()
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.25 * 200 * 8 * MESH.n_edges


def test_a_changed_survey_or_model_is_seen():
    survey = transients.survey(RATES[:1], [1e-4, 3e-4])
    simulation, source = emplug.TDEMSimulation(MESH, survey, sigmaMap=maps.IdentityMap()), survey.source_list[0]
    fields = simulation.fields(SIGMA)
    first = simulation.dpred(f=fields)
    source.current = 2 * source.current
    assert relative(simulation.dpred(SIGMA), 2 * first) < 1e-8
    assert relative(simulation.dpred(2 * SIGMA), 2 * first) > 0.1
    # Fields belong to their own model, though they are solved for later.
    receiver = source.receiver_list[0]
    assert relative(receiver.eval(source, MESH, simulation.time_mesh, fields), 2 * first[: receiver.nD]) < 1e-4


@pytest.mark.parametrize("stepper", mixes.names(emplug.TimeStepper))
def test_gates_before_anything_happens(stepper):
    receivers = transients.receivers((RATES[0], Rx.PointMagneticFluxDensity), [0.0, -1e-4], "z")
    survey = tdem.Survey([Src.CircularLoop(receivers, radius=31.0), Src.MagDipole([])])
    rates, flux = np.split(emplug.TDEMSimulation(MESH, survey, sigma=SIGMA, stepper=stepper, t0=-1e-4).dpred(), 2)
    reference = tdem.Simulation3DMagneticFluxDensity(MESH, sigma=SIGMA)
    steady = MESH.get_interpolation_matrix(transients.STATIONS, "faces_z") @ survey.source_list[0].bInitial(reference)
    assert not rates.any()
    np.testing.assert_allclose(flux, np.tile(steady, 2), rtol=1e-7)


@pytest.mark.slow
def test_basis_stays_near_the_fine_mesh_and_says_how_near():
    mesh = TensorMesh([[(25, 6, -1.6), (25, 14), (25, 6, 1.6)]] * 3, "CCC")
    kinds = RATES[0], Rx.PointMagneticFluxDensity
    receivers = [kind(np.array([5.0, 5, 0]), np.geomspace(5e-5, 1e-3, 5), "z") for kind in kinds]
    survey = tdem.Survey([Src.CircularLoop(receivers, radius=22.0)])
    inputs = {"survey": survey, "sigma": models.earth(mesh)}
    reduced = emplug.TDEMSimulation(mesh, basis="msfv-o", **inputs)
    errors = abs(reduced.dpred() / emplug.TDEMSimulation(mesh, **inputs).dpred() - 1)
    assert reduced.report.unknowns < mesh.n_edges / 2
    assert errors.max() < 0.1
    assert reduced.report.error_estimate == pytest.approx(errors.max(), rel=0.02)
