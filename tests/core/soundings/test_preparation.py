"""Frequencies, floors, axes and choices, against analytic soundings and hand-computed rotations."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import emplug
from emplug.errors import InputError, InputWarning
from emplug.io.soundings import prepare_soundings

pyproj = pytest.importorskip("pyproj")
pytestmark = pytest.mark.filterwarnings("error")


def at_first(survey, column="value"):
    chosen = (survey.station == 0) & (survey.frequency == survey.frequency[0])
    return dict(zip(survey.component[chosen].tolist(), getattr(survey, column)[chosen], strict=True))


@pytest.mark.parametrize("rotation", [None, 30, -115])
@pytest.mark.parametrize("middle", [(60, 11.8), (-45, 168.2), (52, 179.99)])
def test_tensors_turn_with_the_directions_on_the_ground(make_array, middle, rotation):
    survey = make_array([[1.0]] * 9, middle=middle)
    prepared = prepare_soundings(survey, rotation=rotation)
    x, y, z = prepared.survey.locations[0]
    latitude, longitude = prepared.projection.to_geographic(x, y + 10)
    angle = np.radians(pyproj.Geod(ellps="WGS84").inv(middle[1], middle[0], longitude, latitude)[0])
    assert 1.5 < abs(np.degrees(angle) - (rotation or 0)) < 3
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    expected = np.r_[(turn @ survey.value[:4].reshape(2, 2) @ turn.T).ravel(), turn @ survey.value[4:6]]
    np.testing.assert_allclose([at_first(prepared.survey)[c] for c in survey.component[:6]], expected, rtol=1e-3)
    assert z == 500
    assert abs(prepared.survey.locations[:, :2]).max() < 2000


def test_metres_are_kept_and_a_quarter_turn_swaps_the_axes(make_array):
    survey = make_array([[1.0]] * 4)
    prepared = prepare_soundings(survey)
    assert prepared.projection is None
    np.testing.assert_array_equal(prepared.survey.locations, survey.locations)
    np.testing.assert_array_equal(prepared.survey.value, survey.value)
    turned = prepare_soundings(survey, rotation=90).survey
    np.testing.assert_allclose(turned.locations[1], [0, 1000, 0], atol=1e-9)
    assert at_first(turned)["Zxy"] == pytest.approx(-at_first(survey)["Zyx"])
    assert at_first(turned)["Tzy"] == pytest.approx(at_first(survey)["Tzx"])


def test_half_a_tensor_stands_a_small_turn_only(make_array):
    survey = make_array([[1.0]] * 4, middle=(40, 10))
    survey = survey.select(~np.isin(survey.component, ["Zxx", "Zyy"]))
    assert at_first(prepare_soundings(survey).survey)["Zxy"] == at_first(survey)["Zxy"]
    with pytest.warns(InputWarning, match="only whole tensors"):
        assert prepare_soundings(survey, rotation=30).settings["components"] == ["Tzx", "Tzy"]


@settings(max_examples=12, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.floats(-4, 0), st.floats(1, 6), st.integers(5, 10))
def test_interpolation_follows_a_layered_earth(make_array, layered_impedance, seed, low, decades, density):
    shifts = np.random.default_rng(seed).uniform(0, 1, 4)
    lists = [10 ** (low + (np.arange(int(decades * density) + 1) + shift) / density) for shift in shifts]
    prepared = prepare_soundings(make_array(lists), relative_error=0)
    survey, chosen = prepared.survey, np.log10(prepared.settings["frequencies"])
    assert 3 * np.ptp(chosen) <= len(chosen) - 0.99 < 4 * np.ptp(chosen) + 1.1
    assert np.diff(chosen).max() < 0.5
    assert set(survey.frequency) <= set(np.concatenate(lists))
    main = survey.component == "Zxy"
    misses = abs(survey.value[main] + layered_impedance(survey.frequency[main]))
    assert (misses < 1.6 * survey.error[main]).all()
    assert (misses < 0.02 * abs(survey.value[main])).all()
    assert (survey.error[main] > 0.0099 * abs(survey.value[main])).all()
    for n, own in enumerate(lists):
        found = survey.frequency[survey.station == n]
        assert own[0] / 1.021 < found.min() < found.max() < own[-1] * 1.021


def test_a_short_shared_list_is_kept_and_not_filled(make_array):
    shared = np.logspace(-2, 2, 13)
    survey = make_array([shared] * 5 + [np.delete(shared, 4)])
    prepared = prepare_soundings(survey)
    assert prepared.settings["frequencies"] == shared.tolist()
    np.testing.assert_array_equal(prepared.survey.value, survey.value)
    assert prepare_soundings(survey, per_decade=1).settings["frequencies"] == shared[::3].tolist()
    assert prepare_soundings(survey, band=(10, 1)).settings["frequencies"] == shared[6:10].tolist()


def test_the_rule_takes_the_band_and_the_frequencies_of_the_many(make_array):
    usual, odd = np.logspace(-2, 2, 25), np.logspace(-4.05, 3.05, 40)
    prepared = prepare_soundings(make_array([usual] * 8 + [odd]))
    assert prepared.settings["frequencies"] == usual[::2].tolist()
    assert prepared.settings["data_interpolated"] <= 13 * 6
    assert json.loads(json.dumps(prepared.settings)) == prepared.settings


def test_given_frequencies_are_neither_extrapolated_nor_bridged(make_array):
    survey = make_array([[1, 2, 4, 100]] * 2)
    with pytest.warns(InputWarning, match=r"about 0\.9, 20 Hz"):
        found = prepare_soundings(survey, frequencies=[101, 20, 3, 0.9]).survey
    assert set(found.frequency) == {3, 101}
    np.testing.assert_array_equal(found.value[6:12], survey.value[18:24])


def test_floors(make_array):
    survey = make_array([[1.0]], earth=lambda f: [2.0], tensor=(0.1, -4, 1, 0.3))
    assert prepare_soundings(survey).survey.error == pytest.approx([0.2] * 4 + [0.05] * 2)
    by_row = prepare_soundings(survey, impedance_floor="row", tipper_error=0.03, floor=0.001).survey
    assert by_row.error == pytest.approx([0.401, 0.401, 0.101, 0.101, 0.031, 0.031])
    assert prepare_soundings(survey, components="Zxx").survey.error == pytest.approx([0.2])
    larger = survey.replace(error=[0.5, np.nan, 0.1, 0.1, 0.07, np.nan])
    assert prepare_soundings(larger).survey.error == pytest.approx([0.5, 0.2, 0.2, 0.2, 0.07, 0.05])
    with pytest.raises(InputError, match=r"Zxy at 'S0'.*no error"):
        prepare_soundings(larger, relative_error=0)


def test_resistivity_and_phase_are_interpolated_across_180_degrees(make_array):
    columns = {"frequency": [1, 1, 2, 2], "component": ["RHOxy", "PHSxy"] * 2, "value": [10, -170, 40, 174]}
    found = prepare_soundings(make_array(count=1, station=0, error=None, **columns), frequencies=[2**0.5]).survey
    assert found.value == pytest.approx([20, -178])
    assert found.error == pytest.approx([2, 2.8648], rel=1e-4)


def test_leave_out_is_not_filled_in_again(make_array):
    rules = ["S1", {"station": "S2", "components": "tipper"}, {"components": ["zxx"], "band": [1, 1]}]
    prepared = prepare_soundings(make_array(count=4), leave_out=rules)
    rows = prepared.survey.rows
    assert prepared.survey.names == ("S0", "S2", "S3")
    assert {row.component[0] for row in rows if row.station == "S2"} == {"Z"}
    assert {row.component for row in rows if row.when == 1} == {"Zxy", "Zyx", "Zyy", "Tzx", "Tzy"}
    assert prepared.settings["data_left_out"] == 150 + 50 + 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"leave_out": ["s1"]}, "names no station"),
        ({"leave_out": [{"period": 1}]}, "table of station"),
        ({"leave_out": ["S0", "S1"]}, "No usable data are left"),
        ({"components": ["tiper"]}, "Did you mean 'tipper'"),
        ({"components": ["RHOxy"]}, "no usable RHOxy"),
        ({"band": [1e3, 1e4]}, "No data lie in the band"),
        ({"band": [1, np.nan]}, "lowest and the highest"),
        ({"frequencies": [1e4]}, "No station has data"),
        ({"frequencies": [0]}, "above zero"),
        ({"frequencies": [1], "band": [1, 2]}, "one or the other"),
        ({"relative_error": -1}, "at least 0"),
        ({"rotation": np.nan}, "finite"),
        ({"impedance_floor": "rows"}, "Did you mean 'row'"),
        ({"crs": 32611}, "No station has a latitude"),
    ],
)
def test_bad_choices_are_named(make_array, options, message):
    with pytest.raises(InputError, match=message):
        prepare_soundings(make_array(count=2), **options)


@pytest.mark.parametrize("typo", [(40, -10), (4, 10), (400, 10), (np.nan, np.nan)])
def test_a_mistyped_place_is_left_out(make_array, typo):
    survey = make_array([[1.0]] * 9, middle=(40, 10))
    places = survey.geographic.copy()
    places[4, :2] = typo
    with pytest.warns(InputWarning, match="Nothing is kept of 'S4'"):
        prepared = prepare_soundings(survey.replace(geographic=places))
    assert prepared.projection.crs == "EPSG:32632"
    assert abs(prepared.survey.locations[:, :2]).max() < 2000


@pytest.mark.parametrize(("x", "message"), [(0.0, "'S0', 'S1' each lie at the place"), (7e3, "Far from the rest.*S1")])
def test_a_doubtful_place_is_kept_and_named(make_array, x, message):
    survey = make_array([[1.0]] * 9)
    places = survey.locations.copy()
    places[1, 0] = x
    with pytest.warns(InputWarning, match=message):
        assert len(prepare_soundings(survey.replace(locations=places)).survey.names) == 9


@pytest.mark.slow
def test_gabbs_valley(published_data):
    pytest.importorskip("mt_metadata")
    with pytest.warns(InputWarning, match="gv149"):
        prepared = prepare_soundings(emplug.read_survey(published_data / "gabbs_valley/*.edi"))
    assert prepared.settings["share_left_out"] < 0.04
    assert (prepared.projection.crs, len(prepared.settings["frequencies"])) == ("EPSG:32611", 20)
    assert {row.component for row in prepared.survey.rows if row.station == "gv149"} == {"Tzx", "Tzy"}
    assert len(prepared.survey.names) == 59


@pytest.mark.parametrize("name", ["ynp_z05_t02.dat", "ynp_z05_t02_topo.dat"])
def test_yellowstone(published_data, name):
    survey = emplug.read_survey(published_data / "yellowstone" / name)
    with pytest.warns(InputWarning, match="at 'YNP15S', 'YNP01S'\\."):
        prepared = prepare_soundings(survey)
    reasons = {record.station: record.reason for record in prepared.left_out}
    assert "a tipper of 37" in reasons["YNP01S"]
    assert "dead dipole" in reasons["YNP15S"]
    assert sum(record.count for record in prepared.left_out) == 2 * 10 + 4 * 8
    assert set(prepared.survey.frequency) == set(survey.frequency)
    np.testing.assert_array_equal(prepared.survey.locations, survey.locations)
    assert prepared.projection.crs == "EPSG:32612"
    assert prepared.projection.as_dict()["latitude"] == pytest.approx(44.595742)
