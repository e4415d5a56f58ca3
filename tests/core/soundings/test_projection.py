"""Projections, against geodesics on the ellipsoid."""

import json
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emplug.errors import InputError
from emplug.io.projection import Projection

pyproj = pytest.importorskip("pyproj")
EARTH = pyproj.Geod(ellps="WGS84")


def scattered(latitude, longitude, radius, count=12):
    azimuths, shares = np.linspace(0, 360, count, endpoint=False), np.random.default_rng(1).uniform(0.5, 1, count)
    return EARTH.fwd(np.full(count, longitude), np.full(count, latitude), azimuths, radius * shares)[1::-1]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(2, 6), st.floats(-180, 180))
def test_lengths_and_directions_are_those_on_the_ground(latitude, longitude, size, rotation):
    north, east = scattered(latitude, longitude, 10**size)
    projection = Projection.about(north, east, rotation=rotation)
    x, y = projection.to_mesh(north, east)
    lengths = EARTH.inv(east[1:], north[1:], east[:-1], north[:-1])[2]
    np.testing.assert_allclose(np.hypot(np.diff(x), np.diff(y)), lengths, rtol=0.007)
    assert np.hypot(x, y).max() < 1.5 * 10**size
    azimuths, _, steps = EARTH.inv(east, north, *projection.to_geographic(x, y + 1)[::-1])
    np.testing.assert_allclose(steps, 1, rtol=0.01)
    assert abs((azimuths - projection.convergence(north, east) - rotation + 180) % 360 - 180).max() < 0.01


@pytest.mark.parametrize(
    ("place", "crs"),
    [
        ((38.9, -118.2, 3e4), "EPSG:32611"),
        ((-17, 179.9, 5e4), "EPSG:32760"),
        ((45, -100, 1e6), "+proj=stere"),
        ((-88, 0, 1e4), "+proj=stere"),
    ],
)
def test_the_default_map(place, crs):
    described = json.loads(json.dumps(Projection.about(*scattered(*place)).as_dict()))
    assert described["crs"].startswith(crs)
    assert EARTH.inv(place[1], place[0], described["longitude"], described["latitude"])[2] < place[2] / 3


@pytest.mark.parametrize("rotation", [0, 25])
@pytest.mark.parametrize(
    ("place", "crs"), [((39, -118), None), ((-88, 0), None), ((-40, 175), 2193), ((46, 3), 2154), ((52, -1), 27700)]
)
def test_the_wkt_has_the_mesh_as_its_coordinates(place, crs, rotation):
    north, east = scattered(*place, 2e4)
    projection = Projection.about(north, east, crs, rotation)
    assert projection.wkt.startswith("DERIVEDPROJCRS" if rotation else "PROJCRS")
    found = pyproj.Transformer.from_crs(4326, projection.wkt).transform(north, east)
    np.testing.assert_allclose(found, projection.to_mesh(north, east), atol=0.05)


@pytest.mark.parametrize(
    ("crs", "message"),
    [(4326, "no map in metres"), (2227, "no map in metres"), (3857, "not suit"), (32617, "not suit"), ("x", "is no")],
)
def test_an_unfit_map_is_refused(crs, message):
    with pytest.raises(InputError, match=message):
        Projection.about([39], [-118], crs)


@pytest.mark.parametrize("rotation", [0, 40])
@pytest.mark.parametrize("crs", ["EPSG:32612", "+proj=aeqd +lat_0=44 +lon_0=-113.5 +datum=WGS84"])
def test_a_projection_is_found_from_rounded_degrees_with_a_typo(crs, rotation):
    north, east = scattered(44, -113.5, 5e4, 30)
    true = Projection.about(north, east, crs, rotation)
    points, places = np.transpose(true.to_mesh(north, east)), np.c_[north, east].round(3)
    places[3, 1] *= -1
    found = Projection.from_stations(places, points)
    assert np.linalg.norm(np.transpose(found.to_mesh(north, east)) - points, axis=1).max() < 40
    assert 10 < found.scatter < 60
    with pytest.raises(InputError, match="from their x and y"):
        Projection.from_stations(places, points[:, ::-1])


def test_an_origin_alone_gives_a_local_map():
    found = Projection.from_stations([[np.nan] * 2], [[5, 5]], origin=(-30, 140))
    assert EARTH.inv(140, -30, *found.to_geographic(1000, 0)[::-1])[::2] == pytest.approx((90, 1000))


def test_a_missing_pyproj_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(InputError, match="need pyproj"):
        Projection("EPSG:32611", 0, 0)
