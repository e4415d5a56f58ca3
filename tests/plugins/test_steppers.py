"""Each scheme on du/dt + rate u = dw/dt, where the answer is a plain integral."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import emplug
from tests.transients import WAVEFORMS

RATES = np.array([0, 3e2, 4e3, 2e4])
SINE = WAVEFORMS["half sine"]


def plan(name, waveform, gates, steps=None, **options):
    nodes, stepper = None if steps is None else np.r_[0, np.cumsum(steps)], emplug.create(name, **options)
    return stepper.plan(
        emplug.Schedule(emplug.Waveform.of(waveform, 0.0, 1e-3), np.array(gates), nodes), stepper.tolerance
    )


def sine_response(gate, rates=RATES):
    def part(rate):
        return quad(lambda t: np.exp(-rate * (gate - t)) * SINE.eval_deriv(t), 0, min(gate, 3.2e-4), epsabs=1e-13)[0]

    return np.array(list(map(part, rates)))


@pytest.mark.parametrize(("name", "order"), [("backward-euler", 1), ("bdf2", 2), ("bdf4", 4)])
def test_order_under_a_curved_waveform_with_corners_between_the_steps(name, order):
    gates = [2.5e-4, 5.9e-4]
    exact = np.array(list(map(sine_response, gates)))
    errors = [abs(plan(name, SINE, gates, np.full(n, 6.1e-4 / n)).response(RATES) - exact).max() for n in (200, 800)]
    assert np.log2(errors[0] / errors[1]) / 2 == pytest.approx(order, abs=0.2)


@given(
    st.sampled_from(["backward-euler", "bdf2", "bdf4"]),
    st.lists(st.sampled_from([1, 1, 2, 3, 0.1, 7.3]), min_size=1, max_size=60),
)
def test_any_steps_are_stable(name, lengths):
    steps = 1e-3 * np.array(lengths) / sum(lengths)
    response = plan(name, WAVEFORMS["step"], np.cumsum(steps), steps).response(np.r_[0, np.geomspace(1, 1e12, 60)])
    np.testing.assert_allclose(response[:, 0], -1, atol=1e-7)
    assert abs(response).max() < 1 + 1e-7


def test_steps_that_differ_by_rounding_share_a_shift():
    steps = np.diff(np.linspace(0, 1e-3, 101))
    assert len(set(steps)) > 1
    assert len(plan("bdf4", SINE, [1e-3], steps).shifts) == 1


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
def test_krylov_follows_its_tolerance_on_time_and_off(tolerance):
    gates = [1e-5, 2e-4, 3.3e-4, 9e-4]
    scheme = plan("rational-krylov", SINE, gates, tolerance=tolerance)
    assert abs(scheme.response(RATES) - list(map(sine_response, gates))).max() < tolerance
    assert len(scheme.shifts) <= 3


def test_a_scheme_cannot_read_the_forcing():
    with pytest.raises(emplug.InputError, match="outside a solve's load"):
        emplug.Scheme().read(emplug.Scheme.forcing)
