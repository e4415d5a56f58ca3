"""The steppers against the exact decay of the same mesh, and the whole against layered earths."""

import empymod
import numpy as np
import pytest
from discretize import TensorMesh
from geoana.em.tdem import vertical_magnetic_flux_time_deriv_horizontal_loop
from simpeg import maps
from simpeg.electromagnetics import time_domain as tdem

import emplug
from benchmarks import mixes
from tests import transients
from tests.transients import MESH, Rx, Src, exact, worst_gate

pytestmark = pytest.mark.filterwarnings("ignore:The mesh is too small", "ignore:The time steps are too coarse")
KINDS = Rx.PointElectricField, Rx.PointMagneticFluxTimeDerivative, Rx.PointMagneticFluxDensity
PROMISED = {"bdf2": 1e-2, "bdf4": 2e-3, "rational-krylov": 5e-4}


def data(survey, seed=0, scale=1.0, **inputs):
    return emplug.TDEMSimulation(MESH, survey, sigma=transients.modes(seed, scale)[0], **inputs).dpred()


@pytest.mark.slow
@pytest.mark.parametrize(("stepper", "order"), [("backward-euler", 1), ("bdf2", 2), ("bdf4", 4)])
@pytest.mark.parametrize("waveform", ["step", "trapezoid"])
@pytest.mark.parametrize("lengths", [(1,), (0.4, 1, 0.7)], ids=["uniform", "changing"])
def test_order(stepper, order, waveform, lengths):
    survey = transients.survey(KINDS[1:], [6.13e-4, 7.77e-4], waveform)
    counts = 120 // len(lengths), 240 // len(lengths)
    steps = [[(8e-4 * h / (n * sum(lengths)), n) for h in lengths] for n in counts]
    errors = [worst_gate(survey, data(survey, stepper=stepper, time_steps=s), exact(survey)) for s in steps]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stepper", "waveform"),
    [*(("rational-krylov", w) for w in transients.WAVEFORMS), ("bdf4", "pulse"), ("bdf2", "vtem")],
)
@pytest.mark.filterwarnings("error:.*missed its tolerance")
def test_default_settings_with_every_waveform(stepper, waveform):
    survey = transients.survey(KINDS, [5e-5, 1.5e-4, 2.9e-4, 3.4e-4, 6e-4, 2e-3], waveform, ("loop", "wire"))
    assert worst_gate(survey, data(survey, stepper=stepper), exact(survey)) < PROMISED[stepper]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stepper", "scale", "solver"),
    [*((s, 0.2, "direct") for s in PROMISED), ("rational-krylov", 30.0, "potentials")],
)
def test_default_settings_in_other_earths(stepper, scale, solver):
    """In the resistive one the last gate decays exponentially, which the first plan does not expect."""
    survey = transients.survey(KINDS, np.geomspace(2e-5, 3e-3, 7), sources=("wire",))
    ours = data(survey, 1, scale, stepper=stepper, linear_solver=solver)
    assert worst_gate(survey, ours, exact(survey, 1, scale)) < PROMISED[stepper]


@pytest.mark.slow
@pytest.mark.parametrize("stepper", mixes.names(emplug.TimeStepper))
def test_error_estimate_is_near_the_error_or_above(stepper):
    survey = transients.survey(KINDS[1:2], np.geomspace(1e-4, 1e-3, 4))
    simulation = emplug.TDEMSimulation(MESH, survey, sigma=transients.modes()[0], stepper=stepper)
    error = abs(simulation.dpred() / exact(survey) - 1).max()
    assert 0.5 * error < simulation.report.time_error < simulation.stepper.tolerance


@pytest.mark.slow
def test_an_iterative_solver_s_gradients_do_not_build_up_over_the_steps():
    survey = transients.survey(KINDS[:1], [1e-3, 3e-3], sources=("wire",))
    assert (
        worst_gate(survey, data(survey, stepper="bdf4", linear_solver="potentials"), exact(survey)) < PROMISED["bdf4"]
    )


def test_hybrid_lies_between_its_two_schemes():
    survey, steps = transients.survey(KINDS[1:2], [2e-4, 5e-4]), [(1e-5, 25), (2e-5, 15)]
    steppers = "bdf2", emplug.create("bdf2", hybrid=True), "backward-euler"
    second, hybrid, first = (data(survey, stepper=s, time_steps=steps).reshape(2, 2, -1) for s in steppers)
    truth = exact(survey).reshape(2, 2, -1)
    np.testing.assert_allclose(hybrid[:, 0], second[:, 0], rtol=1e-9)
    assert abs(second - truth)[:, 1].max() < abs(hybrid - truth)[:, 1].max() < abs(first - truth)[:, 1].max()


@pytest.mark.slow
def test_a_small_change_of_model_keeps_the_scheme():
    survey, sigma = transients.survey(KINDS[1:2], [1e-4, 3e-3]), transients.modes(1, 0.2)[0]
    simulation, schemes = emplug.TDEMSimulation(MESH, survey, sigmaMap=maps.IdentityMap(), stepper="bdf4"), set()
    for factor in (1, 0.99, 1.01, 10):
        simulation.dpred(factor * sigma)
        schemes.add(simulation.report.details["stepper"])
    assert len(schemes) == 1


WIDE = TensorMesh([[(12.5, 11, -1.5), (12.5, 10), (12.5, 11, 1.5)]] * 3, "CCC")
GATES = np.geomspace(1e-4, 2e-3, 5)


@pytest.mark.filterwarnings("error::emplug.AccuracyWarning")
def test_half_space():
    receiver = Rx.PointMagneticFluxTimeDerivative(np.zeros(3), GATES, "z")
    survey = tdem.Survey([Src.CircularLoop([receiver], location=np.zeros(3), radius=40.0)])
    ours = emplug.TDEMSimulation(WIDE, survey, sigma=np.where(WIDE.cell_centers[:, 2] < 0, 0.05, 1e-8)).dpred()
    np.testing.assert_allclose(
        ours, vertical_magnetic_flux_time_deriv_horizontal_loop(GATES, 0.05, radius=40.0), rtol=0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("half", [37.5, 43.75], ids=["on the edges", "between them"])
def test_square_loop_on_two_layers(half):
    square = half * np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0), (-1, -1, 0)])
    receiver = Rx.PointMagneticFluxDensity(np.zeros(3), GATES, "z")
    sigma = np.array([1e-8, 0.1, 0.03])[np.digitize(WIDE.cell_centers[:, 2], [0, -50])]
    ours = emplug.TDEMSimulation(WIDE, tdem.Survey([Src.LineCurrent([receiver], square)]), sigma=sigma)
    earth = {"depth": [0, -50], "res": [1e8, 10, 1 / 0.03], "epermH": [0] * 3, "epermV": [0] * 3, "verb": 0}
    side = empymod.bipole(
        [half, half, -half, half, 0, 0],
        [0, 0, 0, 0, 90],
        freqtime=GATES,
        signal=-1,
        mrec=True,
        srcpts=7,
        strength=1,
        **earth,
    )
    np.testing.assert_allclose(ours.dpred(), 4 * 4e-7 * np.pi * abs(side), rtol=0.05)


@pytest.mark.parametrize("stepper", ["backward-euler", "bdf2", "bdf4"])
def test_a_ramp_far_shorter_than_a_step_is_a_step_off(stepper):
    step = transients.survey(KINDS[1:2], [1e-3])
    ramp = transients.survey(KINDS[1:2], [1e-3])
    ramp.source_list[0].waveform = Src.RampOffWaveform(1e-8)
    assert worst_gate(step, data(ramp, stepper=stepper), exact(step)) < emplug.create(stepper).tolerance


@pytest.mark.slow
@pytest.mark.parametrize("stepper", ["backward-euler", "bdf2", "bdf4"])
def test_coarse_steps_before_the_last_corner_enter_the_estimate(stepper):
    survey, steps = transients.survey(KINDS[1:2], [3.6e-4], "half sine"), [(1.6e-4, 2), (5e-7, 90)]
    simulation = emplug.TDEMSimulation(MESH, survey, sigma=transients.modes()[0], stepper=stepper, time_steps=steps)
    assert 0.01 < 0.5 * worst_gate(survey, simulation.dpred(), exact(survey)) < simulation.report.time_error
