"""Each compiled kernel against a plain twin made of matrices."""

import numpy as np
import pyamg
import pytest
import scipy.sparse as sp
from discretize import TensorMesh
from scipy.sparse.linalg import spsolve, spsolve_triangular

from emplug import threads
from emplug_potentials import coarsening, operators, sparse_kernels
from emplug_potentials.algebraic import AlgebraicHierarchy, AlgebraicMultigrid
from emplug_potentials.cocg import cocg
from emplug_potentials.tensor_grid import TensorGrid
from emplug_potentials.transforms import Transforms
from tests import models
from tests.models import relative

SHIFTS = pytest.mark.parametrize("shift", [6000j, 6000.0])


@pytest.fixture(autouse=True)
def three_slabs(monkeypatch):
    """Small arrays are not shared among threads, which would leave the slabs' borders untested."""
    monkeypatch.setattr(
        threads, "on_slabs", lambda work, n, weight=1: [work(n * i // 3, n * (i + 1) // 3) for i in range(3)]
    )


def random(shift, *shape):
    values = np.random.default_rng(0).standard_normal((*shape, 2))
    return values @ [1, 1j] if isinstance(shift, complex) else values[..., 0].copy()


def make_pencil(mu=None, air=1e-3):
    mesh = models.tensor_mesh()
    return models.edge_pencil(mesh, models.earth(mesh, 3, air=air), *([] if mu is None else [mu(mesh)]))


def run_parts(solver, b):
    parts = [b.real, b.imag] if np.iscomplexobj(b) else [b]
    cycle = solver.workspace(len(parts))
    cycle.rhs[:] = parts
    cycle.run()
    return [1, 1j] @ cycle.solution if len(parts) == 2 else cycle.solution[0].astype(float)


def run_lanes(solver, b):
    lanes = np.ascontiguousarray(b[:, None]).view(float)
    cycle = solver.workspace(lanes.shape[1])
    cycle.rhs[:] = lanes
    cycle.run()
    return cycle.solution.astype(float).view(b.dtype)[:, 0]


@pytest.mark.slow
@SHIFTS
@pytest.mark.parametrize(("cycle", "width", "run"), [("structured", 1, run_parts), ("algebraic", 2, run_lanes)])
def test_operator_and_its_three_steps(shift, cycle, width, run):
    pencil = make_pencil(models.permeability)
    operator, r = operators.build(pencil, shift, cycle), random(shift, pencil.size, width)
    workspace, out = operator.workspace(width), np.empty_like(r)
    workspace.apply(r, out)
    assert relative(out, pencil.matrix(shift) @ r) < 1e-13

    gradient, ends = pencil.mesh.nodal_gradient, np.cumsum(pencil.mesh.n_edges_per_direction)[:2]

    def potential(residual):
        charge = gradient.T @ residual + 0j
        phi = run(operator.scalar_solver, charge.real.copy()) + 1j * run(operator.scalar_solver, charge.imag.copy())
        return gradient @ (phi if np.iscomplexobj(r) else phi.real) / shift

    b = 0.5 * r[:, -1]
    z = potential(b)
    parts = np.split(b - shift * pencil.mass @ z, ends)
    z += np.concatenate([run(solver, part) for solver, part in zip(operator.vector_solvers, parts, strict=True)])
    z += potential(b - shift * pencil.mass @ z)
    workspace.precondition(r, np.full(width, 0.5), out)
    assert relative(out[:, -1], z) < 1e-4
    assert relative(pencil.mesh.edge_curl @ out[:, -1], pencil.mesh.edge_curl @ z) < 1e-4


def test_networks_are_the_vector_laplacian_and_the_conduction_matrix():
    pencil = make_pencil()
    mesh, grid = pencil.mesh, TensorGrid(pencil)
    gradient = mesh.nodal_gradient
    flux, volumes = mesh.get_edge_inner_product() @ gradient, mesh.average_node_to_cell.T @ mesh.cell_volumes
    gauged = pencil.matrix(1j) + flux @ sp.diags_array(1 / (models.mu_0 * volumes)) @ flux.T
    assert (
        abs(sp.block_diag([grid.laplacian(d).matrix(1j) for d in range(3)]) - gauged).max() < 1e-6 * abs(gauged).max()
    )
    assert relative(grid.conduction().matrix(0).toarray(), (gradient.T @ pencil.mass @ gradient).toarray()) < 1e-6


def plain_cycle(matrices, prolongations, sweeps, b):
    if not prolongations:
        return spsolve(matrices[0].tocsc(), b)
    matrix, prolongation = matrices[0], prolongations[0]
    u = sweeps[0](b, False)
    u = u + prolongation @ plain_cycle(matrices[1:], prolongations[1:], sweeps[1:], prolongation.T @ (b - matrix @ u))
    return u + sweeps[0](b - matrix @ u, True)


def gauss_seidel(matrix, order):
    lower = sp.csr_array(sp.tril(matrix[order][:, order]))

    def sweep(b, backward):
        return spsolve_triangular(lower.T if backward else lower, b[order], lower=not backward)[np.argsort(order)]

    return sweep


@SHIFTS
def test_algebraic_cycle(shift):
    fine = TensorGrid(make_pencil(models.permeability)).laplacian(0)
    stiffness, mass = fine.matrix(0), fine.mass.ravel().astype(float)
    hierarchy = AlgebraicHierarchy(stiffness, mass, np.float64, 1)
    matrices, prolongations = [sp.csr_array(stiffness + sp.diags_array(shift * mass))], []
    for _ in hierarchy.levels:
        prolongations.append(p := coarsening.interpolation(sparse_kernels.compact(stiffness)))
        stiffness, mass = p.T @ (stiffness @ p), (p.T @ sp.diags_array(mass) @ p).sum(axis=1)
        matrices.append(sp.csr_array(stiffness + sp.diags_array(shift * mass)))
    b, sweeps = random(shift, matrices[0].shape[0]), [gauss_seidel(m, np.arange(m.shape[0])) for m in matrices]
    assert prolongations
    assert (
        relative(run_lanes(AlgebraicMultigrid(hierarchy, shift), b), plain_cycle(matrices, prolongations, sweeps, b))
        < 1e-9
    )


def test_couplings_split_by_slab():
    matrix = TensorGrid(make_pencil()).conduction().matrix(0)
    dense, slab = -matrix.toarray(), np.arange(matrix.shape[0]) >= 300
    inside = slab[:, None] == slab
    parts = sparse_kernels.split_couplings(
        sparse_kernels.csr(matrix, float), np.array([0, 300, len(slab)]), np.empty(0)
    )
    for part, expected in zip(
        parts, (np.tril(dense * inside, -1), np.triu(dense * inside, 1), dense * ~inside), strict=True
    ):
        assert np.array_equal(sp.csr_array(part[::-1], shape=matrix.shape).toarray(), expected)


def test_interpolation_is_pyamgs():
    matrix = sparse_kernels.compact(pyamg.gallery.stencil_grid(9.1 * np.pad([[1]], 1) - np.ones((3, 3)), (12, 13)))
    strong = pyamg.strength.classical_strength_of_connection(matrix, theta=coarsening.STRONG)
    expected = pyamg.classical.interpolate.classical_interpolation(matrix, strong, pyamg.classical.split.RS(strong))
    assert relative(coarsening.interpolation(matrix).toarray(), expected.toarray()) < 1e-12


@SHIFTS
@pytest.mark.parametrize("direction", range(3))
def test_transforms_are_exact_over_layers(shift, direction):
    rng = np.random.default_rng(0)
    mesh = TensorMesh([10 ** rng.uniform(1, 3, n) for n in (7, 5, 9)])
    grid = TensorGrid(models.edge_pencil(mesh, np.repeat(10 ** rng.uniform(-8, 0, (9, 3)), 35, axis=0)))
    matrix, transforms = grid.laplacian(direction).matrix(shift), Transforms(grid, direction, shift)
    b = random(shift, matrix.shape[0])
    assert relative(run_parts(transforms, b), spsolve(matrix.tocsc(), b)) < 1e-5
    assert transforms.mismatch(grid.mass[direction]) < 1e-9 < transforms.mismatch(2 * grid.mass[direction])


@SHIFTS
def test_cocg_steps(shift):
    matrix, b = sp.diags_array(shift + np.arange(700.0) ** 2), random(shift, 700, 2)

    class Plain:
        def apply(self, e, out):
            out[:] = matrix @ e

        def precondition(self, r, scale, out):
            out[:] = scale * r / np.arange(1, 701)[:, None]

    x, active = np.zeros_like(b), np.ones(2, bool)
    expected, r, p, rho = 0, b, 0, 1
    for count, step in enumerate(cocg(Plain(), x, b.copy(), active)):
        z = r / np.arange(1, 701)[:, None]
        p, rho = z + (r * z).sum(0) / rho * p, (r * z).sum(0)
        alpha = rho / (p * (matrix @ p)).sum(0)
        expected, r = expected + alpha * p, r - alpha * (matrix @ p)
        assert step.residual_norm == pytest.approx(np.linalg.norm(r, axis=0))
        assert step.step_norm == pytest.approx(np.linalg.norm(alpha * p, axis=0))
        active[:] = count < 5
    assert relative(x, expected) < 1e-10
