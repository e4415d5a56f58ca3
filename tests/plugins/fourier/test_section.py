"""Sections, their triangles, and MARE2DEM's files."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emplug
from emplug_fourier.mare2dem import read_mare2dem
from emplug_fourier.polygons import from_polygons
from emplug_fourier.section import section_of
from emplug_fourier.segments import distances
from emplug_fourier.triangles import graded, triangulate
from tests import models

POLY = "6 2 0 0\n1 -9 -5\n2 9 -5\n3 9 1\n4 9 8\n5 -9 8\n6 -9 3\n7 1\n1 1 2 1\n2 2 3 1\n3 3 4 1\n4 4 5 1\n5 5 6 1\n"
POLY += "6 6 1 1\n7 6 3 1\n0\n2\n1 0 -2 2 -1\n2 0 6 1 -1\n"
TABLE = "Model File: m.poly ! input\nAnisotropy: triaxial\nNumber of regions: 2\n!# Rho-x Rho-y Rho-z\n"
TABLE += "1 2 4 5 0 0 0\n2 1e+8 1e+8 1e+8 0 0 0\n"


def ring(left, right, bottom, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]


def written(folder, table=TABLE, poly=POLY, encoding="utf-8"):
    (folder / "m.poly").write_text(poly, encoding)
    (folder / "m.resistivity").write_text(table, encoding)
    return folder / "m.resistivity"


@given(st.integers(0, 1000))
def test_triangles_fill_the_box_and_follow_segments_that_cross(seed):
    rng, box = np.random.default_rng(seed), np.array([(0.0, 0), (10, 6)])
    segments, size = rng.integers(0, 13, (5, 2, 2)) * [10 / 12, 0.5], graded(rng.uniform(1, 5, (1, 2)), 0.3, 0.6)
    triangles = triangulate(box, segments, size)
    assert triangles.areas.sum() == pytest.approx(60)
    along = np.concatenate([np.linspace(*segment, 9) for segment in segments if np.ptp(segment, axis=0).any()])
    assert distances(along, triangles.points[triangles.sides]).max() < 1e-6
    lengths = np.linalg.norm(np.diff(triangles.points[triangles.sides], axis=1), axis=2).reshape(-1, 3)
    assert (lengths.max(axis=1) < 1.5 * size(triangles.centres)).all()


def test_a_thin_layer_takes_few_triangles():
    layer = np.array([[(-1e5, z), (1e5, z)] for z in (-1000.0, -1002)])
    triangles = triangulate(np.array([(-1e5, -1e5), (1e5, 1e5)]), layer, graded(np.zeros((1, 2)), 100.0, 0.7))
    assert len(triangles.corners) < 1000


@pytest.mark.parametrize("kind", models.MESHES)
@pytest.mark.parametrize("strike", "xy")
def test_a_mesh_s_section_gives_the_mesh_s_conductivity(kind, strike):
    mesh, across = models.MESHES[kind](), "yx".index(strike)
    sigma = np.where((mesh.cell_centers[:, [across]] > 0) & (mesh.cell_centers[:, [2]] < 0), [1.0, 2, 3], 0.1)
    assert np.array_equal(section_of(mesh, sigma, strike).on_mesh(mesh, strike), sigma)
    with pytest.raises(emplug.InputError, match="varies along strike"):
        section_of(mesh, sigma, "xy"[across])


def test_an_inner_polygon_wins_and_the_section_goes_on():
    section = from_polygons([(ring(2, 3, 1, 2), (1, 2, 3)), (ring(0, 9, 0, 4), 5), (ring(0, 9, 4, 6), 7)])
    assert section.conductivity(np.array([(2.5, 1.5), (99, 1), (1, 4)])).tolist() == [[1, 2, 3], [5] * 3, [7] * 3]


@pytest.mark.parametrize(
    ("polygon", "message"),
    [
        ((ring(0, 9, 3, 6), 1), "overlap"),
        ((ring(0, 9, 0, 4), 1), "overlap"),
        ((ring(0, 9, 4, 6)[:-1], 1), "does not close"),
        ((ring(0, 9, 5, 6), 1), "No polygon covers"),
        (([(0, 4), (9, 6), (9, 4), (0, 6), (0, 4)], 1), "crosses itself"),
        ((ring(0, 9, 4, 6), np.nan), "positive number"),
    ],
)
def test_bad_polygons(polygon, message):
    with pytest.raises(emplug.InputError, match=message):
        from_polygons([(ring(0, 9, 0, 4), 5), polygon])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_mare2dem_s_axes_are_turned(tmp_path, encoding):
    section = read_mare2dem(written(tmp_path, encoding=encoding))
    assert np.allclose(1 / section.conductivity(np.array([(8, -2.0), (-8, -2)])), [(4, 2, 5), (1e8, 1e8, 1e8)])


def test_files_cut_anywhere_are_refused(tmp_path):
    cuts = [{"table": TABLE[:n]} for n in range(len(TABLE) - 2)] + [{"poly": POLY[:n]} for n in range(len(POLY) - 1)]
    for cut in cuts:
        with pytest.raises(emplug.InputError):
            read_mare2dem(written(tmp_path, **cut))
    with pytest.raises(emplug.InputError, match="does not close"):
        read_mare2dem(written(tmp_path, poly=POLY.replace("7 6 3 1", "7 6 1 1")))
