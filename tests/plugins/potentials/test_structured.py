"""The structured cycle's kernels and the gauge's, each against a plain twin."""

import numpy as np
import pytest
import scipy.sparse as sp
from discretize import TensorMesh
from scipy.sparse.linalg import spsolve

from emplug_potentials import gauge, network
from emplug_potentials.multigrid import Multigrid
from emplug_potentials.tensor_grid import TensorGrid
from tests import models
from tests.models import relative
from tests.plugins.potentials.test_kernels import SHIFTS, make_pencil, plain_cycle, random, run_parts


def small_grid(shape=(7, 4, 5)):
    rng = np.random.default_rng(0)
    mesh = TensorMesh([10 ** rng.uniform(1, 2.5, n) for n in shape])
    return TensorGrid(models.edge_pencil(mesh, 10 ** rng.uniform(-3, 0, (mesh.n_cells, 3))))


def thinning_matrix(thinning, axis):
    nz, _, others = thinning.weights.shape
    fine, coarse = (
        np.moveaxis(np.arange(nz * n * others).reshape((nz, n, others) if axis == 1 else (nz, others, n)), axis, 1)
        for n in (len(thinning.below), thinning.below[-1] + 1)
    )
    matrix = sp.lil_array((fine.size, coarse.size))
    for plane, (below, slot) in enumerate(zip(thinning.below, thinning.slot, strict=True)):
        weights = np.ones(nz * others) if slot < 0 else thinning.weights[:, slot].ravel()
        matrix[fine[:, plane].ravel(), coarse[:, below].ravel()] = weights
        if slot >= 0 and below < thinning.below[-1]:
            matrix[fine[:, plane].ravel(), coarse[:, below + 1].ravel()] = 1 - weights
    return sp.csr_array(matrix)


def line_gauss_seidel(matrix, shape):
    """Red lines, then black ones: the matrix without the couplings from black to red."""
    black = sp.diags_array(np.indices(shape)[1:].sum(axis=0).ravel() % 2.0)
    lower = sp.csc_array(matrix - (sp.eye_array(matrix.shape[0]) - black) @ matrix @ black)
    return lambda b, backward: spsolve(lower.T.tocsc() if backward else lower, b)


def check_cycle(fine, shift, b):
    networks, transfers = network.hierarchy(fine)
    matrices = [level.matrix(shift) for level in networks]
    if fine.ground is None:
        line = networks[-1].links[0].ravel()
        matrices[-1] = matrices[-1] + sp.diags_array(line * (np.arange(len(line)) == line.argmax()))
    prolongations = [thinning_matrix(y, 1) @ thinning_matrix(x, 2) for y, x in transfers]
    sweeps = [line_gauss_seidel(matrix, level.shape) for matrix, level in zip(matrices, networks, strict=True)]
    assert len(networks) > 2
    assert relative(run_parts(Multigrid(fine, shift), b), plain_cycle(matrices, prolongations, sweeps, b)) < 1e-5


@SHIFTS
@pytest.mark.parametrize("direction", range(3))
def test_the_cycle_for_a(shift, direction):
    for grid in TensorGrid(make_pencil(models.permeability)), small_grid():
        fine = grid.laplacian(direction, shift)
        check_cycle(fine, shift, random(shift, np.prod(fine.shape)))


def test_the_cycle_for_phi():
    fine = small_grid().conduction()
    check_cycle(fine, 0.0, fine.matrix(0) @ random(0.0, np.prod(fine.shape)))


def plain_thinning(stack, dropped):
    """The weights, and the stack without some planes across y."""
    kept = np.setdiff1d(np.arange(stack.shape[2]), dropped)
    coarse, weights = stack[:, :, kept].astype(float), []
    for plane in dropped:
        here, before, lower = stack[:, :, plane].astype(float), stack[1, :, plane - 1], np.searchsorted(kept, plane) - 1
        difference, w = np.diff(np.eye(len(before)), axis=0), np.empty(before.shape)
        for n in range(w.shape[1]):
            line = difference.T @ np.diag(here[0, :-1, n]) @ difference + np.diag(before[:, n] + here[1, :, n])
            w[:, n] = np.linalg.solve(line, before[:, n])
        series, shares = before * (1 - w) ** 2 + here[1] * w**2, np.array([w] * len(stack))
        for field, axis in (0, 0), (2, 1):
            shares[field] = (w + np.roll(w, -1, axis)) / 2
            diagonal = here[field] * (w - np.roll(w, -1, axis)) ** 2 / 2
            series += diagonal + np.roll(diagonal, 1, axis)
        here[1] = 0
        coarse[:, :, lower] += shares * here
        coarse[:, :, min(lower + 1, len(kept) - 1)] += (1 - shares) * here
        coarse[1, :, lower] = series if len(kept) > 1 else 0
        weights.append(w)
    return np.reshape(weights, (len(dropped), stack.shape[1], stack.shape[3])).swapaxes(0, 1), coarse


@pytest.mark.parametrize("floating", [False, True])
def test_the_coarser_networks(floating):
    grid = small_grid()
    networks, transfers = network.hierarchy(grid.conduction() if floating else grid.laplacian(0, 600j))
    for fine, coarse, thinnings in zip(networks[:-1], networks[1:], transfers, strict=True):
        stack = fine.stack
        for thinning in thinnings:
            weights, stack = plain_thinning(stack, np.flatnonzero(thinning.slot >= 0))
            assert thinning.weights == pytest.approx(weights, abs=1e-5)
            stack = stack[[0, 2, 1, 3, 4][: len(stack)]].swapaxes(2, 3)
        assert coarse.stack == pytest.approx(stack, rel=1e-3, abs=0)
    assert networks[-1].shape[1:] == (1, 1)


@pytest.mark.parametrize("direction", range(3))
def test_the_gauge_is_weakened_at_jumps(direction):
    grid, axis = small_grid(), 2 - direction
    widths = np.meshgrid(*grid.pencil.node_widths[::-1], indexing="ij")
    inner = [np.moveaxis(width, axis, 0)[1:-1] for width in widths]
    h, t_squared = inner[axis], 1 / sum(inner[other] ** -2 for other in {0, 1, 2} - {axis})
    volumes = np.split(grid.pencil.mesh.get_edge_inner_product().diagonal(), np.cumsum([m.size for m in grid.mass]))
    sigma = np.moveaxis(grid.mass[direction] / volumes[direction].reshape(grid.mass[direction].shape), axis, 0)
    jump = np.diff(sigma, axis=0) ** 2 / np.maximum(sigma[1:], sigma[:-1])
    weights = (1 + gauge.ONSET * 600 * models.mu_0 * jump * t_squared) ** -0.5
    weights = np.maximum(weights, np.minimum(1, gauge.FLOOR * h**2 / t_squared))
    expected = grid.laplacian(direction).stack
    np.moveaxis(expected[axis], axis, 0)[:-1] *= weights
    assert weights.min() < 0.5
    assert grid.laplacian(direction, 600j).stack == pytest.approx(expected, rel=1e-5, abs=0)
