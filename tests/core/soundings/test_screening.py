"""Planted faults are left out, and data that are only hard to fit stay."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emplug.errors import InputError, InputWarning
from emplug.io.soundings import prepare_soundings

FREQUENCIES = np.logspace(-2, 2, 25)
EX, Z, T = ["Zxx", "Zxy"], ["Zxx", "Zxy", "Zyx", "Zyy"], ["Tzx", "Tzy"]


def spoiled(survey, components, where, value=1, error=1):
    chosen = (survey.station == 4) & np.isin(survey.component, components)
    chosen &= np.isin(survey.frequency, FREQUENCIES[where])
    values, errors = (np.where(chosen, factor, 1) for factor in (value, error))
    return survey.replace(value=survey.value * values, error=survey.error * errors), chosen.sum()


@pytest.mark.parametrize(
    ("components", "where", "value", "error", "reason"),
    [
        (["Zxy"], [3], 0, 1, "placeholder"),
        (T, slice(None), 0, 1, "placeholder"),
        (T, [5], 1e32, 1, "placeholder"),
        (Z, [0, 1], 1, 1e6, "error over 100"),
        (EX, [0, 1], 1e-8, 1, "below 1e-05"),
        (Z, [0, 1], 1e5, 1, "above 1e+08"),
        (Z, slice(None), 100, 1, "decades above the whole array"),
        (EX, slice(None), 100, 1, "decades above the whole array"),
        (Z, slice(None), 0.01, 0.01, "decades below the whole array"),
        (EX, slice(4), 20, 1, "leaps decades above"),
        (T, [7], 165.5, 1, "a tipper of 37,"),
        (EX, [12], 3, 1, "spike"),
        (EX, [12], -1, 1, "spike"),
        (EX, [24], 0.1, 1, "spike"),
        (T, [12], 4, 1, "spike"),
    ],
)
def test_a_fault_is_left_out_and_nothing_else(make_array, components, where, value, error, reason):
    survey, count = spoiled(make_array(), components, where, value, error)
    with pytest.warns(InputWarning, match="S4"):
        (record,) = prepare_soundings(survey).left_out
    assert (record.station, list(record.components), record.count) == ("S4", components, count)
    assert record.frequencies == (FREQUENCIES[where].min(), FREQUENCIES[where].max())
    assert reason in record.reason
    assert prepare_soundings(survey, screen=False).left_out == []


@pytest.mark.parametrize(
    ("components", "where", "value", "error"),
    [
        (T, slice(None), 14, 1),
        (Z, slice(None), 10, 10),
        (EX, slice(None), 0.01, 1),
        (Z, slice(8), 1, 300),
        (EX, [12], 3, 100),
        (EX, [12], 1.3, 1),
        (EX, slice(10), np.exp(1j), 1),
    ],
)
def test_hard_data_stay(make_array, components, where, value, error):
    assert prepare_soundings(spoiled(make_array(), components, where, value, error)[0]).left_out == []


@pytest.mark.filterwarnings("ignore:The phases of")
@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 9999), st.integers(2, 10))
def test_noisy_distorted_earths_lose_nothing(make_array, layered_impedance, seed, density):
    random = np.random.default_rng(seed)

    def earth(frequency):
        return layered_impedance(frequency, 10 ** random.uniform(0, 3.5, 4), 10 ** random.uniform(1.5, 4, 3))

    survey = make_array([np.logspace(-3, 3, 6 * density + 1)] * 6, earth=earth, tensor=random.normal(size=4) + 0j)
    noise = random.normal(size=(survey.value.size, 2)) @ [1, 1j]
    noisy = survey.replace(value=survey.value + 5 * survey.error * noise, error=5 * survey.error)
    assert prepare_soundings(noisy).left_out == []


@pytest.mark.parametrize("seed", range(4))
def test_a_dipole_that_records_noise_costs_its_station_the_impedances(make_array, seed):
    clean = make_array()
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(clean.value.size))
    survey, _ = spoiled(clean, EX, slice(None), phases, 0.2)
    with pytest.warns(InputWarning, match="S4.*dead dipole"):
        (record,) = prepare_soundings(survey).left_out
    assert (list(record.components), record.count) == (Z, 4 * len(FREQUENCIES))
    honest, _ = spoiled(clean, EX, slice(None), phases, 30)
    with warnings.catch_warnings(action="ignore"):
        assert not any("dead dipole" in record.reason for record in prepare_soundings(honest).left_out)


def test_a_reversed_dipole_is_kept_and_named(make_array):
    with pytest.warns(InputWarning, match="phases of 'S4' are out"):
        assert prepare_soundings(spoiled(make_array(), EX, slice(None), -1)[0]).left_out == []


def test_a_spike_does_not_reach_its_neighbours(make_array, layered_impedance):
    between = np.sqrt(FREQUENCIES[11] * FREQUENCIES[12])
    with pytest.warns(InputWarning, match="spike"):
        found = prepare_soundings(spoiled(make_array(), EX, [12], 5)[0], frequencies=[between]).survey
    np.testing.assert_allclose(found.value[found.component == "Zxy"], [-layered_impedance(between)] * 9, rtol=0.02)


def test_a_station_or_a_survey_with_nothing_usable_is_named(make_array):
    survey, _ = spoiled(make_array(), Z + T, slice(None), 0)
    with pytest.warns(InputWarning, match="Nothing is kept of 'S4': a zero"):
        assert "S4" not in prepare_soundings(survey).survey.names
    with pytest.raises(InputError, match=r"No usable data are left.*placeholder"):
        prepare_soundings(survey.replace(value=0 * survey.value))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 9999), st.floats(0.02, 1), st.booleans(), st.sampled_from([None, 30]))
def test_any_ragged_survey_gives_usable_data_or_a_message(make_array, seed, share, screen, rotation):
    random = np.random.default_rng(seed)
    survey = make_array([10 ** random.uniform(-2, 2, random.integers(1, 20)) for _ in range(random.integers(1, 8))])
    size = survey.value.size
    factors = random.choice([1, 0, 1e-9, 50, 1e32], size, p=[0.8, 0.05, 0.05, 0.05, 0.05])
    errors = survey.error * random.choice([1, np.nan, np.inf], size, p=[0.8, 0.15, 0.05])
    survey = survey.replace(value=survey.value * factors, error=errors).select(random.random(size) < share)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", InputWarning)
        try:
            found = prepare_soundings(survey, screen=screen, rotation=rotation).survey
        except InputError:
            return
    assert found.simulable.all()
    assert ((found.error > 0) & np.isfinite(found.error)).all()
    assert len(set(found.rows)) == found.value.size > 0
