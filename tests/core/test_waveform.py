import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import interp1d
from simpeg.electromagnetics.time_domain import sources

import emplug
from tests.transients import WAVEFORMS

OTHERS = [
    sources.QuarterSineRampOnWaveform([0, 2e-4], [3e-4, 3.5e-4]),
    sources.TriangularWaveform(1e-5, 4e-4, 2e-4),
    sources.PiecewiseLinearWaveform([0, 1e-4, 3e-4], [0.5, 2, 0]),
    sources.ExponentialWaveform(0.0, 3e-4, 2e-5, 3.3e-4),
    sources.StepOffWaveform(2e-4),
    sources.RawWaveform(waveform_function=lambda t: np.sin(6e4 * t) * (0 < t < 4e-4)),
]


@pytest.mark.parametrize("given", [*WAVEFORMS.values(), *OTHERS], ids=lambda given: type(given).__name__)
def test_equals_simpeg_s(given):
    waveform, times = emplug.Waveform.of(given, 0.0, 1e-3), np.random.default_rng(0).uniform(0, 1e-3, 300)
    np.testing.assert_allclose(list(map(waveform, times)), list(map(given.eval, times)), atol=1e-7)


@given(st.lists(st.integers(1, 99), min_size=2, max_size=4, unique=True))
def test_undeclared_corners_are_found(marks):
    corners = 1e-5 * np.sort(marks)
    currents = np.r_[0, np.arange(1, len(corners)) % 2 + 0.5]
    raw = sources.RawWaveform(waveform_function=lambda t: np.interp(t, corners, currents, right=0))
    waveform = emplug.Waveform.of(raw, 0.0, 1e-3)
    np.testing.assert_allclose(waveform.corners[1:], corners, atol=1e-11)
    np.testing.assert_allclose(waveform.jumps, np.r_[0 * corners, -currents[-1]], atol=1e-7)


def test_noise_is_refused():
    noise = np.random.default_rng(0)
    with pytest.raises(emplug.InputError, match="PiecewiseLinearWaveform"):
        emplug.Waveform.of(sources.RawWaveform(waveform_function=lambda t: (t > 0) * noise.random()), 0.0, 1.0)


def test_a_short_pulse_is_found_in_a_long_span_by_an_interpolant_that_starts_with_it():
    pulse = interp1d([0, 1e-5, 2e-5, 3e-5, 1], [0, 0, 1, 0, 0])
    waveform = emplug.Waveform.of(sources.RawWaveform(waveform_function=pulse), 0.0, 0.1)
    assert waveform(2e-5) == pytest.approx(1)
    with pytest.raises(emplug.InputError, match="zero wherever it was sampled"):
        emplug.Waveform.of(sources.RawWaveform(waveform_function=lambda t: 0.0), 0.0, 0.1)
