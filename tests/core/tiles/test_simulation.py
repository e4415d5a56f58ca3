"""Tiles over 3D earths: their data, derivatives, storage and refusals."""

import errno
import pickle
import tempfile

import numpy as np
import pytest
import scipy.sparse as sp
import simpeg
from discretize import TensorMesh, TreeMesh
from scipy.sparse.linalg import aslinearoperator
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import natural_source as nsem

import emplug
from emplug.composite.tiles.sounding_tile import SoundingTile
from tests import airborne
from tests.airborne import BIRD, LOOP

PLACES = np.array([(-10.0, 5, 32), (20, 0, 36), (90, -10, 30)])


def tiled(instrument=BIRD, places=PLACES, hill=0.0, components=1, tolerance=0.1, budget=None, **settings):
    mesh, sigma = airborne.block(hill=hill)
    kind = emplug.TDEMSimulation if instrument.in_time else emplug.FDEMSimulation
    model = np.log(np.outer([1, 2, 0.3][:components], sigma)).ravel()
    simulation = kind(mesh, instrument.survey(places, 70), sigmaMap=maps.ExpMap(nP=model.size), memory_budget=budget)
    return emplug.TiledSimulation(simulation, tolerance, **{"checks": 0} | settings), model


def check_derivatives(simulation, model, adjoint=1e-9):
    rng, fields = np.random.default_rng(0), simulation.fields(model)
    data, way = simulation.dpred(model, f=fields), rng.standard_normal(model.size)
    slope, weights = simulation.Jvec(model, way, f=fields), rng.standard_normal(len(data)) / data
    assert weights @ slope == pytest.approx(way @ simulation.Jtvec(model, weights, f=fields), rel=adjoint)
    long, short = (np.linalg.norm((simulation.dpred(model + h * way) - data - h * slope) / data) for h in (0.1, 0.01))
    assert np.log10(long / short) > 1.9


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"hill": 20.0, "components": 3},
        {"upscaler": "geometric"},
        {"instrument": LOOP, "places": PLACES[:2], "hill": 10.0},
        {"instrument": LOOP, "places": [(30, 0, 0)]},
    ],
    ids=["coils", "hill", "geometric", "loop", "on the ground"],
)
def test_taylor_and_adjoint(settings):
    check_derivatives(*tiled(**settings))


@pytest.mark.parametrize("instrument", [BIRD, LOOP])
def test_heights_are_part_of_the_model(instrument):
    simulation, cells = tiled(instrument, PLACES[:2])
    survey, wires = simulation.survey, maps.Wires(("cells", cells.size), ("heights", 2))
    simulation.sigmaMap = simulation.sigmaMap * wires.cells
    simulation.heightMap = maps.Projection(2, np.array([s.sounding for s in survey.source_list])) * wires.heights
    check_derivatives(simulation, model := np.r_[cells, 1.5, -2])
    np.testing.assert_allclose(simulation.getJ(model) @ model, simulation.Jvec(model, model), rtol=1e-9)
    moved = tiled(instrument, PLACES[:2] + np.outer([1.5, -2], [0, 0, 1]))[0].dpred(cells)
    np.testing.assert_allclose(simulation.dpred(model), moved, rtol=0.03)
    assert abs(simulation.dpred(np.r_[cells, 0, 0]) / moved - 1).max() > 0.08
    with pytest.raises(emplug.InputError, match="over half of its height"):
        simulation.dpred(np.r_[cells, 0, -30])


def fine_mesh(mesh, sigma, width):
    """The model's own cells, cut small near the middle, with more padding."""
    nodes = []
    for own, least in zip((mesh.nodes_x, mesh.nodes_y, mesh.nodes_z), (width, width, width / 2), strict=True):
        own = np.r_[own[0] - np.array([1500, 700, 300, 100]), own, own[-1] + np.array([100, 300, 700, 1500])]
        counts = np.ceil(np.diff(own) / (least * np.maximum(1, (np.minimum(abs(own[1:]), abs(own[:-1])) / 60) ** 1.5)))
        nodes.append(
            np.unique(np.concatenate([np.linspace(*own[n : n + 2], int(c) + 1) for n, c in enumerate(counts)]))
        )
    fine = TensorMesh([np.diff(x) for x in nodes], [x[0] for x in nodes])
    return fine, sigma[mesh.point2index(fine.cell_centers.clip(mesh.nodes[0] + 1, mesh.nodes[-1] - 1))]


@pytest.mark.slow
@pytest.mark.parametrize("hill", [0.0, 20.0])
def test_data_are_the_ordinary_simulations_on_a_fine_mesh(hill):
    simulation, model = tiled(places=PLACES[:1], hill=hill, tolerance=0.02, checks=2)
    found = simulation.dpred(model).view(complex)
    mesh, sigma = fine_mesh(simulation.mesh, np.exp(model), 5)
    expected = emplug.FDEMSimulation(mesh, simulation.survey, sigma=sigma).dpred().view(complex)
    assert abs(found / expected - 1).max() < 0.02
    assert 0 < simulation.report.error_estimate <= 0.02
    # The block is what is tested: without it the data are over five tolerances away.
    layers = np.where(model > -15, np.log(0.01), model)
    assert abs(simulation.dpred(layers).view(complex) / expected - 1).max() > 5 * 0.02


@pytest.mark.slow
def test_gates_are_those_of_a_time_stepper_in_a_general_tile():
    moment = emplug.Moment(airborne.RAMP, airborne.GATES[3:5], 10.0, (-13, 0, 2), base_frequency=210)
    simulation, model = tiled(emplug.Instrument([moment]), PLACES[1:2], tolerance=0.02)
    found, way = simulation.dpred(model), 1.0 * (model > -15)
    slope = simulation.Jvec(model, way)
    simulation.linear_solver, simulation.tolerance = "potentials", 0.3
    np.testing.assert_allclose(simulation.dpred(model, f=simulation.fields(model)), found, rtol=0.15)
    assert simulation.report.methods["tiles"] == "general"
    np.testing.assert_allclose(own := simulation.Jvec(model, way), slope, rtol=0.15)
    assert way @ simulation.Jtvec(model, 1 / own) == pytest.approx(2, rel=1e-4)


def test_an_octree_holds_the_model_as_its_tensor_mesh_does():
    tree = TreeMesh([[(20, 16)]] * 3, "CCC", diagonal_balance=True)
    tree.refine_box([[-60, -60, -60]], [[60, 60, -1]], [4])
    tensor, survey = TensorMesh(tree.h, "CCC"), BIRD.survey(PLACES[:1])
    model = np.where(tree.cell_centers[:, 2] < 0, np.random.default_rng(0).normal(-4, 0.5, tree.n_cells), -18)
    sigma = np.exp(model)[tree.point2index(tensor.cell_centers)]
    expected = emplug.TiledSimulation(emplug.FDEMSimulation(tensor, survey, sigma=sigma), checks=0).dpred()
    simulation = emplug.TiledSimulation(emplug.FDEMSimulation(tree, survey, sigmaMap=maps.ExpMap(tree)), checks=0)
    np.testing.assert_allclose(simulation.dpred(model), expected, rtol=0.01)
    np.testing.assert_allclose(simulation.getJ(model) @ model, simulation.Jvec(model, model), rtol=1e-9)
    check_derivatives(simulation, model)


def test_every_form_of_the_jacobian_agrees_and_solves_nothing(monkeypatch):
    simulation, model = tiled()
    jacobian, rng = simulation.jacobian(model), np.random.default_rng(0)
    monkeypatch.setattr(SoundingTile, "solve", None)
    dense, way, weights = simulation.getJ(model), rng.standard_normal(model.size), rng.uniform(1, 2, 12)
    np.testing.assert_allclose(jacobian @ way, dense @ way, rtol=1e-9)
    np.testing.assert_allclose(jacobian.T @ weights, simulation.Jtvec(model, weights), rtol=1e-9)
    np.testing.assert_allclose(simulation.getJtJdiag(model, sp.diags(weights)), weights**2 @ dense**2, rtol=1e-9)
    assert sorted(np.concatenate([block.rows for block in jacobian.blocks()])) == list(range(12))


def test_rows_pass_through_a_map_whose_derivative_is_only_an_operator():
    class Opaque(maps.ExpMap):
        def deriv(self, m, v=None):
            return aslinearoperator(super().deriv(m))

    (simulation, model), (opaque, _) = tiled(components=3), tiled(components=3)
    opaque.sigmaMap = Opaque(nP=model.size)
    np.testing.assert_allclose(opaque.getJ(model), dense := simulation.getJ(model), rtol=1e-9)
    np.testing.assert_allclose(dense @ model, simulation.Jvec(model, model), rtol=1e-9)


def test_rows_beyond_the_budget_go_to_disk_and_a_full_disk_loses_nothing(monkeypatch):
    (roomy, model), (tight, _) = tiled(), tiled(budget=0)
    way, first = np.cos(np.arange(model.size)), tight.fields(model)
    np.testing.assert_array_equal(tight.Jvec(model, way, f=first), expected := roomy.Jvec(model, way))
    assert (tight.report.stored_bytes, "on disk" in str(tight.report)) == (0, True)
    assert roomy.report.stored_bytes > 0

    def full(**_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(emplug.InsufficientMemoryError, match=r"No space left.*TMPDIR"):
        tight.fields(model + 0.1)
    np.testing.assert_array_equal(tight.Jvec(model, way, f=first), expected)


def test_a_loose_solve_keeps_fewer_columns_and_nearly_the_same_rows():
    simulation, model = tiled()
    way, whole = np.ones(model.size), tiled()[0]
    simulation.solve_tolerance = 0.01
    np.testing.assert_allclose(simulation.Jvec(model, way), whole.Jvec(model, way), rtol=0.02)
    np.testing.assert_allclose(simulation.dpred(model), whole.dpred(model), rtol=2e-3)
    assert simulation.report.stored_bytes < 0.8 * whole.report.stored_bytes


def test_meshes_follow_a_far_model_and_a_changed_survey():
    simulation, model = tiled()
    first, salty = simulation.dpred(model), np.where(model > -15, model + 5, model)
    np.testing.assert_array_equal(simulation.dpred(salty), tiled()[0].dpred(salty))
    np.testing.assert_array_equal(simulation.dpred(model), first)
    for source in simulation.survey.source_list:
        source.frequency *= 2
    assert abs(simulation.dpred(model) / first - 1).min() > 0.05


def test_a_part_and_a_pickle_give_the_same_data():
    simulation, model = tiled()
    data = simulation.dpred(model)
    assert isinstance(simulation, emplug.plugin.Part)
    np.testing.assert_allclose(simulation.part([4, 1]).dpred(model), data[[8, 9, 2, 3]], rtol=1e-9)
    np.testing.assert_allclose(pickle.loads(pickle.dumps(simulation)).dpred(model), data, rtol=1e-12)
    assert sorted(n for group in simulation.split(2) for n in group) == list(range(6))


@pytest.mark.slow
def test_a_cluster_gives_the_same_products():
    import distributed

    simulation, model = tiled()
    with distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        spread = emplug.DistributedSimulation(tiled()[0], client)
        np.testing.assert_allclose(spread.dpred(model), data := simulation.dpred(model), rtol=1e-9)
        np.testing.assert_allclose(
            spread.Jtvec(model, 1 / data), simulation.Jtvec(model, 1 / data), rtol=1e-6, atol=1e-12
        )
        assert not [event for _, event in client.get_events("stealing") if event[0] == "request"]


def test_a_tile_that_misses_its_tolerance_is_named():
    mesh, sigma = airborne.block()
    sigma[(sigma > 1e-7) & (np.indices(mesh.shape_cells).sum(axis=0).ravel("F") % 2 == 0)] = 30
    survey = emplug.Instrument([emplug.Coils(900, 8)]).survey([(10, 0, 30)], names=["Sounding 7 of line 'A'"])
    simulation = emplug.TiledSimulation(emplug.FDEMSimulation(mesh, survey, sigma=sigma), 0.05, checks=0)
    with pytest.warns(emplug.AccuracyWarning, match=r"Sounding 7 of line 'A' at \(10, 4, 30\)"):
        error = simulation.check()
    simulation.checks, simulation.tolerance = 1, 0.051
    simulation.dpred()
    assert simulation.report.error_estimate < 0.051 < error


@pytest.mark.parametrize(
    ("make", "match"),
    [
        (lambda: tiled(places=[(0, 0, 30), (-60, 0, 12)], hill=20.0), r"Sounding 1 at .* 8 m under the model's ground"),
        (lambda: tiled(LOOP, [(0, 900, 30)]), "Sounding 0 is outside the mesh"),
        (lambda: tiled(tolerance=2), "tolerance"),
        (lambda: tiled(heightMap=maps.IdentityMap(nP=2)), "each of the 6 sources"),
        (lambda: tiled(upscaler="mfv"), "mfv"),
    ],
)
def test_refusals(make, match):
    with pytest.raises(emplug.InputError, match=match):
        emplug.TiledSimulation.dpred(*make())


def test_simpegs_own_misfit_takes_tiles():
    simulation, model = tiled()
    data = simpeg.Data(simulation.survey, simulation.dpred(model + 0.2), relative_error=0.05)
    misfit, way = simpeg.data_misfit.L2DataMisfit(data, simulation), np.cos(np.arange(model.size)) + 1
    slope = (misfit(model + 1e-3 * way) - misfit(model - 1e-3 * way)) / 2e-3
    assert misfit.deriv(model) @ way == pytest.approx(slope, rel=1e-3)


@pytest.mark.slow
def test_a_wire_and_a_plane_wave_get_general_tiles():
    import empymod

    mesh, sigma = airborne.layers([0, 100], [0.02, 0.1])
    receivers = [fdem.receivers.PointElectricField([(250, 40, 0)], "x", part) for part in ("real", "imag")]
    wire = fdem.Survey([fdem.sources.LineCurrent(receivers, 30.0, np.array([(-150.0, 0, 0), (-100, 0, 0)]))])
    simulation = emplug.TiledSimulation(emplug.FDEMSimulation(mesh, wire, sigmaMap=maps.ExpMap(mesh)), 0.05, checks=0)
    expected = empymod.bipole(
        [-150, -100, 0, 0, 0.01, 0.01], [250, 40, 0.01, 0, 0], [0, 100], [1e8, 50, 10], 30, srcpts=7, strength=1, verb=0
    )
    assert simulation.dpred(np.log(sigma)).view(complex)[0] == pytest.approx(expected, rel=0.05, abs=0)
    simulation.tolerance = 0.3
    check_derivatives(simulation, np.log(sigma), 1e-4)

    mesh, sigma = airborne.layers([0], [0.02])
    receivers = [nsem.receivers.Impedance([(0, 0, 0)], orientation="yx", component="apparent_resistivity")]
    waves = nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers, f) for f in (0.1, 100.0)])
    natural = emplug.TiledSimulation(emplug.NSEMSimulation(mesh, waves, sigma=sigma, surface="ampere"), 0.05, checks=1)
    np.testing.assert_allclose(natural.dpred(), 50, rtol=0.03)
