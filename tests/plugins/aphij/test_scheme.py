"""The matrix and its solvers."""

import numpy as np
import pytest
import scipy.sparse as sp
from discretize import TensorMesh
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import mu_0

import emplug
from benchmarks import synthetic
from emplug_aphij.conduction import Blend, Conduction
from emplug_aphij.grid import Grid
from emplug_aphij.pencil import PotentialPencil
from emplug_bicgstab.preconditioners import ilu_0
from tests import models

seeds = st.integers(0, 2**31)


def random_grid(rng, open_sides=False):
    return Grid(TensorMesh([rng.uniform(10, 60, n) for n in rng.integers(3, 6, 3)]), open_sides)


@given(seeds)
def test_the_operators_are_discretize_s_and_keep_the_vector_identities(seed):
    grid = random_grid(np.random.default_rng(seed))
    mesh, volumes, curl = grid.mesh, sp.diags_array(grid.volumes), grid.curl
    flux = volumes @ grid.gradient
    assert abs(flux.T + sp.diags_array(mesh.cell_volumes) @ mesh.face_divergence @ grid.to_faces).max() < 1e-9
    assert abs(curl @ grid.gradient).max() < 1e-16
    split = curl.T @ sp.diags_array(grid.edge_volumes) @ curl + flux @ sp.diags_array(1 / mesh.cell_volumes) @ flux.T
    assert abs(split - grid.laplacian()).max() < 1e-10


@given(seeds)
def test_a_blend_follows_a_current_through_layers(seed):
    rng = np.random.default_rng(seed)
    grid, axis = random_grid(rng), seed % 3
    sigma, nodes = 10 ** rng.uniform(-6, 1, len(grid.h[axis])), grid.nodes[axis]
    cells = sigma[np.searchsorted(nodes, grid.mesh.cell_centers[:, axis]) - 1]
    points = np.transpose([rng.uniform(x[0], x[-1], 9) for x in grid.centres])
    points[0, axis] = nodes[1]
    potential = np.r_[0, np.cumsum(grid.h[axis] / sigma)]
    blend = Blend(Conduction(grid, np.tile(cells, 3)), points)
    blended = (blend.weights * np.interp(grid.mesh.cell_centers[:, axis], nodes, potential)[blend.cells]).sum(axis=1)
    np.testing.assert_allclose(blended, np.interp(points[:, axis], nodes, potential), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("a", "cells"), [(1, 16), (10, 24)])
@pytest.mark.parametrize("mesh", [synthetic.uniform, synthetic.refined])
def test_the_current_is_of_second_order(mesh, a, cells):
    coarse, fine = (
        synthetic.errors(mesh(n), a, boundary="compact", linear_solver="potentials")[0] for n in (cells, 2 * cells)
    )
    assert np.log2(coarse / fine) > 1.6


@pytest.mark.parametrize(("a", "printed"), [(1, (0.19, 0.014)), (10, (0.095, 0.0056)), (100, (0.48, 0.026))])
def test_errors_are_within_those_of_the_paper_s_second_table(a, printed):
    assert (np.array(synthetic.errors(synthetic.uniform(16), a, linear_solver="bicgstab")[:2]) < printed).all()


@pytest.mark.parametrize("permittivity", [None, 1e-8])
@pytest.mark.parametrize("solver", ["potentials", "bicgstab", emplug.create("bicgstab", preconditioner="ssor")])
def test_solvers_take_any_right_hand_side(solver, permittivity):
    rng, mesh, shift = np.random.default_rng(0), models.tensor_mesh(), 2e3j
    epsilon = permittivity and np.full((mesh.n_cells, 1), permittivity)
    pencil = PotentialPencil(Grid(mesh, False), models.earth(mesh, 3, air=1e-4), epsilon, mu_0)
    exact = rng.standard_normal((pencil.size, 2)) * (1 + 1j)
    solver = emplug.create(solver) if isinstance(solver, str) else solver
    block = emplug.Block(pencil.matrix(shift) @ exact, tolerance=1e-11)
    assert models.relative(solver.prepare(pencil, shift, emplug.Workload()).solve(block).x, exact) < 1e-5


def test_ilu_0_is_exact_on_the_stencil():
    matrix = Grid(models.tensor_mesh(1), True).laplacian()[:100, :100].astype(float)
    product = np.linalg.inv([ilu_0(matrix)[0](column) for column in np.eye(100)])
    np.testing.assert_allclose(product[matrix.nonzero()], matrix[matrix.nonzero()], rtol=1e-6)


def test_ssor_converges_with_potentials_and_not_without():
    ssor = emplug.create("bicgstab", preconditioner="ssor", max_iterations=500)
    simulation, _, _ = synthetic.simulate(synthetic.uniform(8), 100, 1.0, pointwise=True, linear_solver=ssor)
    assert simulation.report.solves[0].iterations[0] < 100
    with pytest.raises(emplug.ConvergenceError, match="did not converge"):
        synthetic.field_iterations(synthetic.uniform(8), 100, 1.0, ssor)
