"""The triangles, the functions along strike, and the space that they make."""

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given, settings
from hypothesis import strategies as st

from emplug import shapes
from emplug_fourier.mddffe.assembly import assemble
from emplug_fourier.mddffe.grading import Grading
from emplug_fourier.mddffe.plane import Plane
from emplug_fourier.mddffe.sources import currents
from emplug_fourier.mddffe.space import Patch, Space
from emplug_fourier.mddffe.strike import NestedModes, Sinusoids
from emplug_fourier.mddffe.triangles import Cutter
from emplug_fourier.mddffe.weights import in_prisms

SEEDS = st.integers(0, 10_000)
NODES = np.array([-3.0, -1, 0.2, 2])


def small_plane(order):
    lines = [np.array([0, 1.0, 1.7, 3]), np.array([0, 0.8, 1.5])]
    sizes = Grading(np.zeros((1, 2)), np.zeros((1, 2)), 0.1, 0.0)
    return Plane(*Cutter(lines, [np.zeros((2, 2), bool), np.zeros((3, 1), bool)]).triangles(sizes), order)


def small_space(order, coupling, strike="y"):
    plane = small_plane(order)
    along = NestedModes(NODES, order) if coupling == "nested" else Sinusoids(NODES, order, 1)
    three_d, axes = plane.corners[:, :, 0].max(axis=1) <= 1, [0, 1, 2] if strike == "y" else [1, 0, 2]
    return Space.joining(plane, along, axes, three_d, np.where(plane.corners[:, :, 0].max(axis=1) > 2, 1, 3))


@given(SEEDS)
def test_triangles_conform_follow_the_materials_and_have_no_wide_angle(seed):
    rng = np.random.default_rng(seed)
    lines = [np.cumsum(10 ** rng.uniform(0, 2.5, count)) for count in rng.integers(3, 16, 2)]
    material = rng.random((len(lines[0]) - 1, len(lines[1]) - 1)) < 0.05
    material = material + 2 * (np.arange(material.shape[1]) > 3)
    point = np.array([[rng.choice(line) for line in lines]])
    jumps = [np.diff(material, axis=axis) != 0 for axis in (0, 1)]
    vertices, triangles = Cutter(lines, jumps).triangles(Grading(point, point, 5.0))

    corners, area = vertices[triangles], np.prod([np.ptp(line) for line in lines])
    assert np.linalg.det(corners[:, 1:] - corners[:, :1]).sum() / 2 == pytest.approx(area)
    sides, uses = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0, return_counts=True)
    outline = np.linalg.norm(np.diff(vertices[sides[uses == 1]], axis=1), axis=2).sum()
    assert outline == pytest.approx(2 * sum(np.ptp(line) for line in lines))
    inside = (0.997 * corners + 0.003 * corners.mean(axis=1, keepdims=True)).T
    found = material[tuple(np.searchsorted(line, x) - 1 for line, x in zip(lines, inside, strict=True))]
    assert (found == found[0]).all()
    ways = corners - np.roll(corners, 1, axis=1)
    ways /= np.linalg.norm(ways, axis=2, keepdims=True)
    assert (ways * np.roll(ways, 1, axis=1)).sum(axis=2).max() < np.cos(np.radians(44.9))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_nested_modes_on_equal_layers_converge_to_the_sinusoids(order):
    y, errors = np.linspace(-5, 5, 997), []
    for layers in 16, 32:
        nodes = np.linspace(-5, 5, layers + 1)
        nested, exact = NestedModes(nodes, order), Sinusoids(nodes, order, 2)
        angle = la.subspace_angles(nested.at(y)["F"][:, :5], exact.at(y)["F"][:, :5]).max()
        errors.append([angle, nested.wavenumbers[4] - exact.wavenumbers[4]])
    assert np.log2(np.divide(*errors)) == pytest.approx([order + 1, 2 * order], abs=0.1)


@pytest.mark.parametrize("strike", [NestedModes(NODES, 1), NestedModes(NODES, 3), Sinusoids(NODES, 3, 1)])
def test_modes_are_orthonormal_and_differentiate_as_they_claim(strike):
    count, y = len(strike.wavenumbers), np.array([-2.1, 0.0, 1.3])
    for pair in ("F", "F"), ("G", "G"), ("F'", "G"), ("F'", "F'"):
        integrated = strike.products(*pair).sum(axis=0)[:count, :count]
        assert integrated == pytest.approx(strike.total_products(*pair)[:count, :count], abs=1e-6)
    assert (strike.at(y + 1e-6)["F"] - strike.at(y - 1e-6)["F"]) / 2e-6 == pytest.approx(strike.at(y)["F'"], abs=1e-6)


@pytest.mark.parametrize(("order", "strike"), [(1, "y"), (2, "x"), (3, "y")])
def test_the_curl_is_that_of_the_field(order, strike):
    space, point = small_space(order, "nested", strike), np.array([[0.83, -0.4, 0.31]])
    solution = np.random.default_rng(0).standard_normal(space.size)
    steps = 1e-6 * np.eye(3)[:, space.axes]
    d = (space.at("field", point + steps) - space.at("field", point - steps)) @ solution / 2e-6
    d = d.reshape(3, 3)
    curl = [d[2, 1] - d[1, 2], d[0, 2] - d[2, 0], d[1, 0] - d[0, 1]]
    assert space.at("curl", point) @ solution == pytest.approx(curl, rel=1e-6)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_every_gradient_stays_in_the_nested_space_but_not_in_the_published(order):
    def lost(space):
        stiffness = assemble(space, "curl", np.ones((len(space.plane.corners), len(NODES) - 1, 1))).toarray()
        # A potential for each nodal unknown, less the constant, plus the uniform field along the period.
        potentials = (space.numbers[space.plane.dofs[1].min() :] >= 0).sum()
        return potentials - (la.eigvalsh(stiffness) < 1e-9).sum()

    assert lost(small_space(order, "nested")) == 0
    assert lost(small_space(order, "published")) > 0


@pytest.mark.parametrize(("quantity", "components"), [("field", 1), ("field", 6), ("curl", 3), ("curl", 6)])
def test_assembly_equals_plain_quadrature(quantity, components):
    space, rng = small_space(2, "nested"), np.random.default_rng(1)
    values = rng.uniform(1, 2, (len(space.plane.corners), len(NODES) - 1, components))
    values[::2] = values[::2, :1]
    values[::2, :, 3::2] = 0
    patch = Patch(space, quantity, np.arange(len(values)), np.arange(len(NODES) - 1))
    matrix, x = assemble(space, quantity, values), rng.standard_normal(space.size)
    assert (matrix != matrix.T).nnz == 0
    assert matrix @ x == pytest.approx(patch.integrate(in_prisms(values, patch.evaluate(x))), abs=1e-10)


@settings(max_examples=8)
@given(SEEDS)
def test_a_closed_wire_leaves_no_charge(seed):
    space = small_space(2, "nested")
    corners = np.random.default_rng(seed).uniform([0.01, -2.9, 0.01], [2.9, 1.9, 1.4], (4, 3))
    stiffness = assemble(space, "curl", np.ones((len(space.plane.corners), len(NODES) - 1, 1))).toarray()
    gradients = la.null_space(stiffness, 1e-11)
    closed, open_ = (currents(space, shapes.Wire(corners[way], 1.0), None) for way in ([0, 1, 2, 3, 0], [0, 1, 2]))
    assert np.linalg.norm(closed @ gradients) < 1e-9 * np.linalg.norm(open_ @ gradients)
