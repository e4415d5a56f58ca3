"""The basis against the paper's steps written plainly, and against the fine mesh."""

import itertools
import pickle

import numpy as np
import pytest
from discretize import TensorMesh, TreeMesh
from scipy.constants import mu_0
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from tests import models
from tests.models import relative


def part_of(mesh, sigma, lower, upper, shift):
    """A box of a tensor mesh's cells: its own mesh and matrix, and its edges' indices in the whole."""
    nodes = mesh.nodes_x, mesh.nodes_y, mesh.nodes_z
    box = tuple(map(slice, lower, upper))
    part = TensorMesh([h[s] for h, s in zip(mesh.h, box, strict=True)], list(map(np.take, nodes, lower)))
    mass = part.get_edge_inner_product(sigma.reshape(mesh.shape_cells, order="F")[box].ravel("F"))
    matrix = part.edge_curl.T @ part.get_face_inner_product(1 / mu_0) @ part.edge_curl + shift * mass
    return part, matrix.toarray(), np.array([abs(mesh.edges - edge).sum(axis=1).argmin() for edge in part.edges])


def plain_coarse_matrix(fine, coarse, sigma, shift, padding):
    total = np.zeros((coarse.n_edges,) * 2, complex)
    starts = [
        np.searchsorted(np.cumsum(f), np.r_[0, np.cumsum(c)] + 1e-6) for f, c in zip(fine.h, coarse.h, strict=True)
    ]
    for place in itertools.product(*map(range, coarse.shape_cells)):
        lower, upper = (np.array([along[n + end] for along, n in zip(starts, place, strict=True)]) for end in (0, 1))
        cell, _, twelve = part_of(coarse, np.ones(coarse.n_cells), place, np.add(place, 1), 0)
        own, own_matrix, own_edges = part_of(fine, sigma, lower, upper, shift)
        box = np.maximum(lower - padding, 0), np.minimum(upper + padding, fine.shape_cells)
        patch, matrix, edges = part_of(fine, sigma, *box, shift)

        across = 1 - patch.edge_tangents[:, None]
        hats = 1 - (patch.edges[:, None] - cell.edges) * np.sign(cell.cell_centers - cell.edges) / cell.h_gridded
        fields = (hats**across).prod(axis=2) * (patch.edge_tangents @ cell.edge_tangents.T) + 0j
        inner = np.ones(patch.n_edges, bool)
        inner[patch.project_edge_to_boundary_edge.indices] = False
        fields[inner] = np.linalg.solve(matrix[inner][:, inner], -matrix[inner][:, ~inner] @ fields[~inner])
        fields = fields[np.searchsorted(edges, own_edges)]
        on_edge = np.linalg.norm((cell.edges[:, None] - own.edges) * (1 - cell.edge_tangents[:, None]), axis=2) < 1e-6
        means = on_edge * own.edge_lengths / cell.edge_lengths[:, None]
        functions = fields @ np.linalg.inv(means @ fields)
        total[np.ix_(twelve, twelve)] += functions.T @ own_matrix @ functions
    return total


@pytest.mark.slow
@pytest.mark.parametrize("padding", [0, 1, 50])
def test_coarse_matrix_is_the_paper_s(padding):
    fine = TensorMesh([[(30, 5, 1.2)], [(40, 4, -1.3)], [(25, 6)]], "CCC")
    coarse = TensorMesh([np.add.reduceat(h, [0, 3]) for h in fine.h], fine.origin)
    sigma, shift = models.earth(fine, air=1e-3), 2e3j
    if padding == 1:  # One fine cell that is its own coarse cell needs no local problem.
        coarse = TensorMesh([np.add.reduceat(h, [0, 2, 3]) for h in fine.h], fine.origin)
    reducer = emplug.create("msfv-o", coarse_mesh=coarse, padding=padding).prepare(fine, np.zeros((1, 3)))
    ours = reducer.reduce(models.edge_pencil(fine, sigma), shift).pencil.matrix(shift).toarray()
    plain = plain_coarse_matrix(fine, coarse, sigma[:, 0], shift, padding)
    assert relative(ours.real, plain.real) < 1e-8
    assert relative(ours.imag, plain.imag) < 1e-7


@pytest.mark.parametrize("kind", models.NESTED)
@pytest.mark.parametrize("components", [1, 6])
def test_without_padding_the_coarse_matrix_is_galerkin_s(kind, components):
    fine, coarse = models.NESTED[kind]()
    pencil = models.edge_pencil(fine, models.earth(fine, components, air=1e-4), models.permeability(fine))
    reduction = emplug.create("msfv", coarse_mesh=coarse).prepare(fine, np.zeros((1, 3))).reduce(pencil, 1e3j)
    columns, basis = np.random.default_rng(0).normal(size=(coarse.n_edges, 3)), reduction.prolongation
    galerkin = basis.restrict(pencil.matrix(1e3j) @ basis.prolong(columns))
    assert relative(reduction.pencil.matrix(1e3j) @ columns, galerkin) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("kind", models.MESHES)
@pytest.mark.parametrize("primary", [None, "hankel"])
def test_the_fine_mesh_as_its_own_coarse_mesh_changes_nothing(kind, primary):
    mesh = models.MESHES[kind]()
    inputs = {"survey": fdem.Survey(models.all_sources(mesh)[1:3]), "sigma": models.earth(mesh, 3), "primary": primary}
    reduced = emplug.FDEMSimulation(mesh, basis=emplug.create("msfv-o", coarse_mesh=mesh), **inputs)
    assert models.worst_receiver(reduced.survey, reduced.dpred(), emplug.FDEMSimulation(mesh, **inputs).dpred()) < 1e-6


def land(kind, seed=0):
    """A loop over a rough earth with a dipping conductor, and the same earth without it."""
    if kind == "tensor":
        mesh = TensorMesh([[(25, 6, -1.4), (25, 14), (25, 6, 1.4)]] * 3, "CCC")
    else:
        mesh = TreeMesh([[(25, 64)]] * 3, "CCC", diagonal_balance=True)
        mesh.refine_box([[-299, -299, -249]], [[299, 299, 49]], [6])
    x, y, z = mesh.cell_centers.T
    host = models.earth(mesh, seed=seed)[:, 0] / 5
    stations = np.array([(a, b, 0.0) for a in (-30, 5, 35) for b in (-30, 20)])
    receivers = [fdem.receivers.PointMagneticFluxDensity(stations, "z", part) for part in ("real", "imag")]
    square = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0), (-1, -1, 0)])
    survey = fdem.Survey([fdem.sources.LineCurrent(receivers, 200.0, location=half * square) for half in (75.0, 50.0)])
    return mesh, survey, np.where((abs(z + 150 + 0.3 * x) < 30) & (np.hypot(x, y) < 150), 0.3, host), host


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "primary"), [("tensor", "hankel"), ("tree", None)])
@pytest.mark.filterwarnings("error::emplug.AccuracyWarning")
def test_defaults_keep_a_target_s_response(kind, primary):
    mesh, survey, sigma, host = land(kind)
    inputs = {"survey": survey, "sigmaMap": maps.IdentityMap(), "primary": primary}
    fine, reduced = emplug.FDEMSimulation(mesh, **inputs), emplug.FDEMSimulation(mesh, basis="msfv-o", **inputs)
    assert relative(reduced.dpred(sigma) - reduced.dpred(host), fine.dpred(sigma) - fine.dpred(host)) < 0.1
    assert reduced.report.unknowns < 0.6 * mesh.n_edges
    assert 0.3 < reduced.report.error_estimate / reduced.check_basis(host).max() < 1.1

    # Inside the conductor, where the coarse cells are.
    inside = mesh.average_edge_to_cell.T @ (sigma < 0.29) == 0
    fields = [simulation.fields(sigma) for simulation in (reduced, fine)]
    assert relative(*(f[survey.source_list[0], "e"][inside] for f in fields)) < 0.2
    assert relative(reduced.dpred(f=fields[0]), pickle.loads(pickle.dumps(reduced)).dpred(sigma)) < 1e-8


def too_coarse(**options):
    mesh, survey, sigma, _ = land("tensor")
    coarse = TensorMesh([np.add.reduceat(h, [0, 3, 7, 11, 15, 19, 23]) for h in mesh.h], mesh.origin)
    basis = emplug.create("msfv-o", coarse_mesh=coarse, **options)
    return emplug.FDEMSimulation(mesh, survey, sigma=sigma, basis=basis)


def test_a_survey_in_coarse_cells_is_not_silent():
    with pytest.warns(emplug.AccuracyWarning, match="coarse mesh .* merges fine cells around a source at .* receiver"):
        simulation = too_coarse()
    with pytest.warns(emplug.AccuracyWarning, match="coarse mesh is too coarse"):
        simulation.dpred()
    assert "error estimate" in str(simulation.report)
    assert simulation.check_basis(sources=[1])[0] > 0.1


@pytest.mark.parametrize("tolerance", [1e-2, 1e-5])
@pytest.mark.filterwarnings("error::emplug.AccuracyWarning")
def test_tolerance_is_met_even_there(tolerance):
    simulation = too_coarse(tolerance=tolerance, fine_solver="potentials")
    solver = emplug.create("potentials", tolerance=1e-8)
    exact = emplug.FDEMSimulation(simulation.mesh, simulation.survey, sigma=simulation.sigma, linear_solver=solver)
    assert abs(simulation.dpred() / exact.dpred() - 1).max() < tolerance


def test_one_basis_serves_all_sources_and_calls(monkeypatch):
    from emplug_multiscale.reducer import MultiscaleReducer

    shifts, reduce = [], MultiscaleReducer.reduce
    monkeypatch.setattr(MultiscaleReducer, "reduce", lambda *given: shifts.append(given[2]) or reduce(*given))
    mesh, survey = models.nested_tensors()[0], models.wire_survey((10.0, 100.0), (0.0, 20.0))
    simulation = emplug.FDEMSimulation(mesh, survey, sigmaMap=maps.IdentityMap(), basis="msfv")
    model = models.earth(mesh)[:, 0]
    simulation.Jtvec(model, simulation.dpred(model))
    assert len(shifts) == 2


@pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
def test_bad_input():
    mesh, coarse = models.nested_tensors()
    with pytest.raises(emplug.InputError, match=r"'padding'.*at least 0, not -1"):
        emplug.create("msfv-o", padding=-1)
    with pytest.raises(emplug.InputError, match="do not nest"):
        emplug.FDEMSimulation(coarse, models.wire_survey(), basis=emplug.create("msfv", coarse_mesh=mesh))
    with pytest.raises(emplug.IncompatibleMethodsError, match="'potentials' cannot work with 'msfv'"):
        emplug.FDEMSimulation(mesh, basis="msfv", linear_solver="potentials")
    basis = emplug.create("msfv-o", coarse_mesh=coarse)
    simulation = emplug.FDEMSimulation(mesh, models.wire_survey(), sigma=models.earth(mesh, air=1e-30), basis=basis)
    with pytest.raises(emplug.InputError, match=r"local problem of coarse cell \d+, centred at .* is singular"):
        simulation.dpred()
    with pytest.raises(emplug.InputError, match="indices of the survey's 1 sources"):
        simulation.check_basis(sources=[1])
