"""The background's fields, against empymod and closed forms."""

import empymod
import numpy as np
import pytest
from discretize import TensorMesh
from geoana.em import fdem as analytic
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import mu_0
from simpeg.electromagnetics.frequency_domain import sources

import emplug
from tests import models

MESH = TensorMesh([[(2000, 4)], [(2000, 4)], [(50, 24)]], "CCC")
DEPTHS = [0.0, -150, -250]
# From the top down.
HORIZONTAL, VERTICAL = np.array([1e-8, 0.5, 0.02, 0.1]), np.array([1e-8, 0.5, 0.005, 0.04])
POINTS = np.array([(300.0, 40, -20), (-700, 350, -200), (150, -900, -400), (420, 130, -150), (260, 170, 35)])


def background(horizontal=HORIZONTAL, vertical=VERTICAL):
    layer = np.digitize(MESH.cell_centers[:, 2], DEPTHS)
    sigma = np.c_[horizontal[layer], horizontal[layer], vertical[layer]]
    return emplug.create("hankel", background=sigma).prepare(MESH, None)


def read(layers, source, field, points=POINTS):
    return layers.read(source, emplug.Stations(field, points), 2j * np.pi * source.frequency).reshape(3, -1).T


def from_empymod(source, frequency, field, **options):
    earth = {"depth": DEPTHS, "res": 1 / HORIZONTAL, "aniso": np.sqrt(HORIZONTAL / VERTICAL)}
    earth.update(epermH=np.zeros(4), epermV=np.zeros(4), freqtime=frequency, mrec=field == "h", verb=0)
    # empymod gives an interface to the layer below when z is up, and hankel to the one above.
    points = POINTS + np.array([0, 0, 1e-3])
    angles = (0, 0), (90, 0), (0, 90)
    return np.array([[empymod.bipole(source, [*p, *a], **earth, **options) for a in angles] for p in points])


def worst(ours, theirs):
    return (np.linalg.norm(ours - theirs, axis=1) / np.linalg.norm(theirs, axis=1)).max()


@pytest.mark.parametrize("field", ["e", "h"])
@pytest.mark.parametrize(
    "ends", [(-40, 50, -10, 20, -60, -60), (5, 5, 0, 0, -230, -170), (-30, 20, 10, 45, -380, -310)], ids=str
)
def test_wire(field, ends):
    wire = sources.LineCurrent([], 3.0, location=np.reshape(ends, (3, 2)).T.astype(float), current=2.0)
    assert worst(read(background(), wire, field), from_empymod(ends, 3.0, field, srcpts=11, strength=2.0)) < 1e-4


@pytest.mark.parametrize("field", ["e", "h"])
@pytest.mark.parametrize("height", [-90.0, -210.0])
def test_oblique_magnetic_dipole(field, height):
    azimuth, dip = np.radians([25, 40])
    moment = np.array([np.cos(azimuth) * np.cos(dip), np.sin(azimuth) * np.cos(dip), np.sin(dip)])
    dipole = sources.MagDipole([], 20.0, location=[10, -5, height], orientation=moment)
    theirs = 2j * np.pi * 20 * mu_0 * from_empymod([10, -5, height, 25, 40], 20.0, field, msrc=True)
    assert worst(read(background(), dipole, field), theirs) < 1e-4


def test_wire_through_an_interface_is_the_sum_of_its_parts():
    points = np.array([(0.0, 0, -100), (25, 10, -150), (60, 24, -220)])
    whole, *parts = (sources.LineCurrent([], 3.0, location=points[n]) for n in ([0, 2], [0, 1], [1, 2]))
    layers = background()
    assert worst(read(layers, whole, "e"), sum(read(layers, part, "e") for part in parts)) < 1e-5


UNIFORM = background(np.full(4, 0.05), np.full(4, 0.05))
offset = st.one_of(st.just(0.0), st.floats(-800, 800))


@given(st.tuples(offset, offset, offset).filter(lambda p: np.linalg.norm(p) > 2), st.sampled_from(["x", "y", "z"]))
def test_dipole_in_a_whole_space(point, way):
    ours = read(UNIFORM, sources.MagDipole([], 50.0, location=np.zeros(3), orientation=way), "h", np.array([point]))
    dipole = analytic.MagneticDipoleWholeSpace(50.0, sigma=0.05, orientation=way, quasistatic=True)
    assert worst(ours, dipole.magnetic_field(np.array([point])).reshape(1, 3)) < 1e-4


def test_centre_of_a_loop_on_a_half_space():
    # Ward & Hohmann (1988), equation 4.94.
    sigma, radius, frequency = np.array([1e-8, 0.1, 0.1, 0.1]), 60.0, 400.0
    ika = radius * np.sqrt(2j * np.pi * frequency * mu_0 * 0.1)
    expected = (3 - (3 + 3 * ika + ika**2) * np.exp(-ika)) / (ika**2 * radius)
    loop = sources.CircularLoop([], frequency, location=np.zeros(3), radius=radius)
    assert worst(read(background(sigma, sigma), loop, "h", np.zeros((1, 3))), np.array([[0, 0, expected]])) < 1e-5


def test_grounded_wire_on_a_half_space():
    # Ward & Hohmann (1988), equation 4.159, for a short wire along x.
    sigma, points = np.array([1e-8, 0.1, 0.1, 0.1]), POINTS * [1, 1, 0]
    r = np.linalg.norm(points, axis=1)
    ikr = r * np.sqrt(2j * np.pi * 10 * mu_0 * 0.1)
    expected = (3 * (points[:, 0] / r) ** 2 - 2 + (1 + ikr) * np.exp(-ikr)) / (2 * np.pi * 0.1 * r**3)
    wire = sources.LineCurrent([], 10.0, location=[(-0.5, 0, 0), (0.5, 0, 0)])
    np.testing.assert_allclose(read(background(sigma, sigma), wire, "e", points)[:, 0], expected, rtol=1e-4)


@pytest.mark.slow
def test_tilted_circle_is_the_limit_of_its_polygons():
    normal = np.array([0.6, 0, 0.8])
    angles, axes = np.linspace(0, 2 * np.pi, 61), np.array([(0, 1.0, 0), (-0.8, 0, 0.6)])
    same_area = np.sqrt(angles[1] / np.sin(angles[1]))
    polygon = [0, 0, -140] + 40 * same_area * np.c_[np.cos(angles), np.sin(angles)] @ axes
    circle = sources.CircularLoop([], 5.0, location=[0, 0, -140], orientation=normal, radius=40.0)
    layers, wire = background(), sources.LineCurrent([], 5.0, location=polygon)
    assert models.relative(read(layers, circle, "h"), read(layers, wire, "h")) < 1e-4


def test_a_vertical_wire_in_shallow_water_leaves_no_airwave():
    mesh, x = TensorMesh([[(6000, 4)], [(6000, 4)], [(60, 4)]], "CCC"), np.array([5000.0, 7000])
    sigma = np.array([1e-8, 3.3, 0.1])[np.digitize(mesh.cell_centers[:, 2], [0, -60])]
    wire = sources.LineCurrent([], 10.0, location=np.array([(0, 0, -5.0), (0, 0, -55)]))
    ours = read(emplug.create("hankel", background=sigma).prepare(mesh, None), wire, "e", np.c_[x, 0 * x, 0 * x - 59])
    earth = {"depth": [0, 60], "res": [1e8, 1 / 3.3, 10], "epermH": [0] * 3, "epermV": [0] * 3}
    exact = empymod.bipole(
        [0, 0, 0, 0, 5, 55], [x, 0 * x, 59, 0, 0], freqtime=10, srcpts=7, strength=1, verb=0, **earth
    )
    assert abs(ours[:, 0] / exact - 1).max() < 0.01
