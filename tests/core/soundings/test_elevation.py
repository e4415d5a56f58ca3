"""Elevation grids, against planes whose height is known everywhere."""

import sys

import numpy as np
import pytest

import emplug
from emplug.errors import InputError, InputWarning
from emplug.io.elevation import read_elevation
from emplug.io.projection import Projection

pyproj = pytest.importorskip("pyproj")
SMALL = "ncols 3\nnrows 2\nxllcorner -150\nyllcorner -100\ncellsize 100\n10.5 20 30\n-40 50 60\n"


def saved(folder, text):
    (folder / "grid.asc").write_bytes(text.encode())
    return folder / "grid.asc"


def plane(folder, east, north, step):
    """A grid of 41 by 31 about a point, which rises by 7 m a cell to the east and 3 m a cell to the north."""
    heights = 7 * np.arange(-20, 21) + 3 * np.arange(15, -16, -1)[:, None]
    header = f"ncols 41\nnrows 31\nxllcenter {east - 20 * step}\nyllcenter {north - 15 * step}\ncellsize {step}"
    np.savetxt(folder / "grid.asc", heights, header=header, comments="")
    return folder / "grid.asc"


@pytest.mark.parametrize(
    "text",
    [
        SMALL,
        "\ufeff" + SMALL.upper().replace("\n", "\r\n").replace(" ", "\t"),
        SMALL.replace(".", ","),
        SMALL.replace("30\n-40", "30 -40"),
        SMALL.replace("xllcorner -150", "xllcenter -100").replace("cellsize 100", "dx 100\ndy 100"),
    ],
)
def test_values_lie_at_the_centres_from_north_to_south(tmp_path, text):
    ground = read_elevation(saved(tmp_path, text), None)
    assert ground([-100, 100, -100, 50, 9e4], [50, 50, -50, 0, -9e4]).tolist() == [10.5, 30, -40, 40, 60]
    assert ground(0, 0) == 35
    assert ground.covers([[150, -100, 7], [151, 0, 7], [0, 101, 7], [np.nan, 0, 0]]).tolist() == [True] + [False] * 3
    assert ground.spacing == pytest.approx(100)


@pytest.mark.parametrize("prj", [False, True])
@pytest.mark.parametrize(("latitude", "longitude"), [(44.6, -110.6), (-17, 180), (60, 250)])
def test_a_grid_in_degrees_under_a_rotated_mesh(tmp_path, latitude, longitude, prj):
    path = plane(tmp_path, longitude, latitude, 0.01)
    if prj:
        path.with_suffix(".prj").write_text(pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    projection = Projection.about(latitude, longitude, rotation=35)
    north, east = np.random.default_rng(0).uniform(-14, 14, (2, 50))
    points = projection.to_mesh(latitude + north / 100, longitude + east / 100)
    ground = read_elevation(path, projection)
    np.testing.assert_allclose(ground(*points), 7 * east + 3 * north, atol=1e-4)
    assert ground.covers(np.transpose(points)).all()
    assert ground.spacing == pytest.approx(1113 * np.cos(np.radians(latitude)), rel=0.01)


def test_a_grid_in_metres_is_on_the_map_or_in_the_mesh(tmp_path):
    projection = Projection("EPSG:32611", 4e5, 43e5, rotation=90)
    assert read_elevation(plane(tmp_path, 4e5, 43e5, 100), projection)(0, 100) == pytest.approx(7)
    assert read_elevation(plane(tmp_path, 0, 0, 100), projection)(0, 100) == pytest.approx(3)
    other = pyproj.Transformer.from_crs(32611, 32610).transform(4e5, 43e5)
    with pytest.raises(InputError, match="states no coordinate system"):
        read_elevation(plane(tmp_path, *other, 100), projection)
    assert read_elevation(tmp_path / "grid.asc", projection, crs=32610)(0, 0) == pytest.approx(0, abs=1e-6)
    with pytest.raises(InputError, match="no place on the earth"):
        read_elevation(tmp_path / "grid.asc", None, crs=32610)


def test_cell_means_see_what_a_centre_misses(tmp_path):
    ground = read_elevation(plane(tmp_path, 0, 0, 100), None)
    np.testing.assert_allclose(ground.cell_means([-1000, 0, 30], [0, 400]), [[-29], [7.05]], atol=1e-9)
    peak = "ncols 5\nnrows 5\nxllcorner 0\nyllcorner 0\ncellsize 10\n" + "0 " * 12 + "250 " + "0 " * 12
    assert read_elevation(saved(tmp_path, peak), None).cell_means([0, 50], [0, 50]) == pytest.approx(10)


@pytest.mark.parametrize(("declared", "mark"), [("", "-9999"), ("", "-32768"), ("NODATA_value -1.5\n", "-1.5")])
def test_a_cell_without_data_takes_a_neighbour(tmp_path, declared, mark):
    with pytest.warns(InputWarning, match="1 of 6 cells"):
        ground = read_elevation(saved(tmp_path, SMALL.replace("10.5", declared + mark)), None)
    assert ground(-100, 50) in (20, -40)
    assert ground.covers([[-100, 50], [0, 50]]).tolist() == [False, True]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ncols 3", "ncols 30000000", "at most 25,000,000"),
        (" 60", "", "has 5 values"),
        ("60", "6O", "line 7"),
        ("60", "14000", "no elevations in metres"),
        ("cellsize 100", "cellsize 0", "incomplete header"),
        ("cellsize 100", "cellsize ten", "Give a number"),
        ("10.5 20 30", "10, 20, 30", "commas between"),
        ("10.5 20 30\n-40 50 60", "-9999 " * 6, "only cells without data"),
        (SMALL, "x y z\n", "no ESRI ASCII grid"),
    ],
)
def test_a_bad_grid_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_elevation(saved(tmp_path, SMALL.replace(old, new)), None)


@pytest.mark.slow
def test_a_geotiff_in_scaled_feet(tmp_path):
    rasterio = pytest.importorskip("rasterio")
    path, affine = tmp_path / "grid.tif", rasterio.Affine(100, 0, 399_850, 0, -100, 4_300_100)
    with rasterio.open(path, "w", "GTiff", 3, 2, 1, "EPSG:32611", affine, "int16", nodata=-1) as file:
        file.write(np.array([[[10, 20, -1], [-40, 50, 60]]], "int16"))
        file.scales, file.units = [10], ["ft"]
    projection = Projection("EPSG:32611", 4e5, 43e5)
    with pytest.warns(InputWarning, match="1 of 6"):
        assert read_elevation(path, projection)(-100, [50, -50]) == pytest.approx([30.48, -121.92])
    path.write_bytes(path.read_bytes()[:30])
    with pytest.raises(InputError, match="not a readable GeoTIFF"):
        read_elevation(path, projection)
    path.unlink()
    with rasterio.open(path, "w", "GTiff", 9000, 9000, 1, "EPSG:32611", affine, "int16", sparse_ok=True):
        pass
    with pytest.raises(InputError, match="9,000 by 9,000"):
        read_elevation(path, projection)


def test_a_missing_rasterio_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match="needs rasterio"):
        read_elevation(saved(tmp_path, "II*\0"), None)


def test_yellowstone_agrees_with_the_elevations_in_its_modem_file(published_data):
    survey = emplug.read_survey(published_data / "yellowstone/ynp_z05_t02_topo.dat")
    projection = Projection.from_stations(survey.geographic, survey.locations, origin=survey.origin)
    ground = read_elevation(published_data / "yellowstone/yellowstone.asc", projection)
    assert ground.covers(survey.locations).all()
    # The file has elevations in its column of depths, and its stations are moved to the centres of cells.
    assert np.median(abs(ground(*survey.locations.T[:2]) + survey.locations[:, 2])) < 80
