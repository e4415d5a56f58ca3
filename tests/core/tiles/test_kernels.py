"""The tuned path's kernels, each against a plain twin that is made of discretize's matrices."""

import numpy as np
import pytest
import scipy.sparse as sp
from discretize import TensorMesh
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import mu_0
from scipy.sparse.linalg import splu, spsolve

from emplug.numerics.eddy import coils, dissection, lanczos, layered, layered_mesh, readings
from emplug.numerics.eddy.grid import TileGrid

SHIFTS = 2j * np.pi * np.array([300.0, 30_000.0])
COILS = [
    coils.Coil(np.array([[x, 3.0, 25]]), np.array([moment])) for x, moment in ((-4, (0, 0.6, 0.8)), (6, (1.0, 0, 0)))
]


@given(st.tuples(*[st.integers(2, 9)] * 3), st.integers(0, 99))
def test_dissection_solves_a_network_of_any_shape(shape, seed):
    rng, mesh = np.random.default_rng(seed), TensorMesh([np.ones(n - 1) for n in shape[::-1]])
    links, flat = np.zeros((3, *shape)), []
    for axis, part in enumerate((links[0, :, :, :-1], links[1, :, :-1], links[2, :-1])):
        part[:] = 10 ** rng.uniform(-5, 1, part.shape)
        flat.append(part.ravel())
        assert part.size == mesh.n_edges_per_direction[axis]
    matrix = (mesh.nodal_gradient.T @ sp.diags(np.concatenate(flat)) @ mesh.nodal_gradient).tolil()
    matrix[0, 0] *= 2
    fronts, currents = dissection.fronts_of(shape), rng.standard_normal((mesh.n_nodes, 3))
    factor, found = np.empty(fronts.offsets[-1]), currents.copy()
    dissection.factorise(fronts, np.array([1, shape[2], shape[1] * shape[2]]), links.reshape(3, -1), factor)
    dissection.solve(fronts, factor, found)
    expected = spsolve(matrix.tocsc(), currents)
    np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())


def small_grid():
    return TileGrid(
        np.array([-200, -70, -20, 0, 25, 80, 190.0]),
        np.array([-150, -40, 0, 30, 160.0]),
        np.array([-90, -30, -10, 0.0]),
    )


def tuned(grid, sigma, level=False):
    mass, potentials = grid.conductances(sigma), np.empty((2, grid.n_edges))
    for coil, out in zip(COILS, potentials, strict=True):
        coils.potential(grid, coil, 0.0, out)
        if level:
            layered_mesh.keep_level_currents(grid, out)
    solved = lanczos.sequences(grid, mass, potentials, SHIFTS, np.eye(2, dtype=complex), 1e-9)
    return mass, potentials, solved, readings.flux(solved, 0, mass * potentials[1], SHIFTS)


def test_fluxes_and_rows_are_those_of_a_mesh_with_cells_in_the_air():
    """The twin has free space as forty cells above and forty below."""
    grid, rng = small_grid(), np.random.default_rng(0)
    sigma = 10 ** rng.uniform(-3, 0, (3, grid.n_cells))
    mass, potentials, solved, flux = tuned(grid, sigma)
    air = 0.3 * 1.18 ** np.arange(40)
    mesh = TensorMesh([*grid.widths[:2], np.r_[air[::-1], grid.widths[2], air]], [-200, -150, -90 - air.sum()])
    edges, cells = (abs(points[:, 2] + 45) < 45.01 for points in (mesh.edges, mesh.cell_centers))
    whole = np.full((mesh.n_cells, 3), 1e-9)
    whole[cells] = sigma.T
    inner, curl = mesh.get_edge_inner_product(whole), mesh.edge_curl
    np.testing.assert_allclose(inner.diagonal()[edges], mass, rtol=1e-6)
    a, rows = np.zeros((mesh.n_edges, 2)), np.empty((2, grid.n_edges), np.float32)
    a[edges] = potentials.T
    readings.rows(solved, (0, 1), np.eye(2, dtype=complex), SHIFTS, rows)
    currents = sp.diags(inner.diagonal() * edges) @ a
    for s, found, row in zip(SHIFTS, flux, rows / readings.ROW_SCALE, strict=True):
        u = a - splu((curl.T @ mesh.get_face_inner_product(1 / mu_0) @ curl + s * inner).tocsc()).solve(s * currents)
        assert found == pytest.approx(-s * currents[:, 1] @ u[:, 0], rel=2e-3, abs=0)
        expected = (-s * u[edges, 0] * u[edges, 1]).real
        np.testing.assert_allclose(row, expected, atol=3e-3 * abs(expected).max())


def test_the_modes_give_the_grids_own_answer_over_layers():
    grid, layers = small_grid(), np.array([0.3, 0.002, 0.05])
    _, potentials, _, flux = tuned(grid, np.tile(layers.repeat(24), 3), level=True)
    amplitudes = np.array([layered_mesh.amplitudes(grid, a) for a in potentials])
    np.testing.assert_allclose(
        layered_mesh.fluxes(grid, layers, amplitudes, np.array([[0, 1]]), SHIFTS)[0][0], flux, rtol=1e-7
    )


@given(st.integers(1, 8), st.integers(0, 99))
def test_the_reflection_and_its_slopes_are_the_textbooks(count, seed):
    rng, k = np.random.default_rng(seed), np.array([1e-3, 0.02, 0.3])
    sigma, thicknesses, way = 10 ** rng.uniform(-3, 0.5, count), rng.uniform(1, 40, count), rng.standard_normal(count)

    def plain(sigma):
        u = np.sqrt(k[:, None, None] ** 2 + SHIFTS[:, None] * mu_0 * sigma)
        admittance = u[..., 0]
        for n in range(1, count):
            t = np.tanh(u[..., n] * thicknesses[n])
            admittance = u[..., n] * (admittance + u[..., n] * t) / (u[..., n] + admittance * t)
        return (k[:, None] - admittance) / (k[:, None] + admittance)

    values, slopes = layered.reflection(k, SHIFTS, sigma, thicknesses)
    np.testing.assert_allclose(values, plain(sigma), rtol=1e-8)
    differences = (plain(sigma * np.exp(1e-4 * way)) - plain(sigma * np.exp(-1e-4 * way))) / 2e-4
    np.testing.assert_allclose(slopes @ way / values, differences / values, atol=1e-5)


def test_a_dipoles_potential_is_the_analytic_one():
    grid, coil = TileGrid(*np.linspace([-6, -5, -4], [6, 5, 0], 5).T.copy()), COILS[0]
    mesh, found = TensorMesh(grid.widths, [-6, -5, -4]), np.empty(grid.n_edges)
    coils.potential(grid, coil, 0.0, found)
    offsets = mesh.edges - coil.points
    expected = (1e-7 * np.cross(coil.vectors, offsets) * mesh.edge_tangents).sum(axis=1) / np.linalg.norm(
        offsets, axis=1
    ) ** 3
    np.testing.assert_allclose(found, expected, atol=3e-3 * abs(expected).max())
