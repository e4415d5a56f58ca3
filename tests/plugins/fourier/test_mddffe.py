"""Simulations with `mddffe`, against empymod, `mfv`, and prisms everywhere."""

import pickle
import re
import warnings

import empymod
import numpy as np
import pytest
import simpeg
from discretize import TensorMesh, TreeMesh
from scipy.constants import mu_0
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from emplug_fourier.mddffe import MDDFFE, CondensedSolver
from tests import models

MESH = TensorMesh([[(100, 5, -1.8), (100, 16), (100, 5, 1.8)]] * 2 + [[(50, 7, -1.8), (50, 16), (50, 7, 1.8)]], "CCC")
LAYERS = np.array([3.0, 1.0, 0.3])[np.digitize(-MESH.cell_centers[:, 2], [-200, 300])]
STATIONS = np.array([(200.0, 0, 200), (400, 100, 200), (700, -200, 200)])
WIRE = np.array([(-550.0, 0, 250), (-450, 0, 250)])
BODY = (-200, 300, -300, 200, -200, -100)
FREQUENCY = 1.0
ROUGH = {"order": 1, "refinement": 0.25}
E, B = fdem.receivers.PointElectricField, fdem.receivers.PointMagneticFluxDensity


def inside(box, mesh=MESH):
    return ((mesh.cell_centers > box[0::2]) & (mesh.cell_centers < box[1::2])).all(axis=1)


def with_body(value=0.05, box=BODY):
    return np.where(inside(box), value, LAYERS)


def receivers(kinds=((E, "x"),), stations=STATIONS):
    return [kind(stations, way, part) for kind, way in kinds for part in ("real", "imag")]


def survey(kinds=((E, "x"),), stations=STATIONS, wire=WIRE):
    return fdem.Survey([fdem.sources.LineCurrent(receivers(kinds, stations), FREQUENCY, location=wire)])


def simulation(method=None, background=LAYERS, given=None, mesh=MESH, solver=None, **inputs):
    return emplug.FDEMSimulation(
        mesh,
        survey=given or survey(),
        discretization=method if isinstance(method, str) else MDDFFE(**(method or {})),
        primary=None if background is None else emplug.create("hankel", background=background),
        linear_solver=solver or CondensedSolver(),
        **inputs,
    )


def data(*args, **inputs):
    """Complex, shaped (channels, stations)."""
    parts = simulation(*args, **inputs).dpred().reshape(-1, 2, len(STATIONS))
    return parts[:, 0] + 1j * parts[:, 1]


def error(ours, theirs):
    return abs(ours / theirs - 1).max()


def layered_answer(ways, source, **more):
    """empymod's E and B over VTI layers, with z up."""
    layers = {"depth": [200, -300], "res": [1 / 3, 1, 1 / 0.3], "aniso": [1, 1.5, 1], "freqtime": FREQUENCY, "verb": 1}
    answers = []
    for kind, way in ways:
        stations = [*STATIONS.T[:2], 200.001, {"y": 90}.get(way, 0), {"z": 90}.get(way, 0)]
        answers.append(empymod.bipole(source, stations, mrec=kind is B, **layers, **more) * (mu_0 if kind is B else 1))
    return np.array(answers)


VTI = np.c_[LAYERS, LAYERS, np.where(LAYERS == 1, 1 / 1.5**2, LAYERS)]


@pytest.mark.parametrize("background", [None, np.where(LAYERS == 0.3, 1.0, VTI.T).T], ids=["full", "secondary"])
def test_layers_match_empymod(background):
    kinds, wire = ((E, "x"), (E, "y"), (E, "z")), np.array([(-530.0, -40, 250), (-470, 40, 280)])
    exact = layered_answer(kinds, wire.ravel("F"), srcpts=7, strength=1)
    ours = data(None, background, survey(kinds, wire=wire), sigma=VTI)
    assert (np.linalg.norm(ours - exact, axis=0) < 0.01 * np.linalg.norm(exact, axis=0)).all()


@pytest.mark.parametrize("kind", [fdem.sources.MagDipole, fdem.sources.CircularLoop])
def test_magnetic_sources_and_every_receiver_match_the_layered_answer(kind):
    kinds = [(receiver, way) for receiver in models.RECEIVERS[:3] + models.RECEIVERS[4:] for way in "xyz"]
    more = {"radius": 60.0} if kind is fdem.sources.CircularLoop else {}
    tilted = {
        "location": np.array([-500.0, 30, 300]),
        "orientation": np.array([0.6, 0.8, 0] if not more else [0, 0, 1]),
    }
    given = fdem.Survey([kind(receivers(kinds), FREQUENCY, **tilted, **more)])
    ours = data(None, None, given, sigma=LAYERS).reshape(4, 3, -1)
    exact = data("mfv", LAYERS, given, solver="auto", sigma=LAYERS).reshape(4, 3, -1)
    assert (np.linalg.norm(ours - exact, axis=1) < 0.01 * np.linalg.norm(exact, axis=1)).all()


@pytest.mark.slow
@pytest.mark.parametrize("background", [None, LAYERS], ids=["full", "secondary"])
def test_a_permeable_tilted_body_matches_finite_volumes(background):
    kinds, body = ((E, "x"), (B, "y")), inside((-200, 300, -300, 200, -200, 0))
    sigma = np.where(body[:, None], [0.3, 0.5, 0.1, 0.2, 0.05, -0.1], LAYERS[:, None] * [1, 1, 1, 0, 0, 0])
    inputs = {"given": survey(kinds), "sigma": sigma.ravel("F"), "mu": np.where(body, 2, 1) * mu_0}
    theirs, plain = data("mfv", solver="auto", **inputs), data(given=survey(kinds), sigma=LAYERS)
    assert error(theirs, plain) > 0.15
    assert error(data({"refinement": 0.8}, background, **inputs), theirs) < 0.03


@pytest.mark.slow
def test_two_bodies_converge_in_modes_and_in_size_to_prisms_everywhere():
    sigma = np.where(inside((400, 600, -100, 400, -50, 50)), 5.0, with_body())
    coarse = {"order": 2, "refinement": 0.4}
    everywhere = data({**coarse, "subdomains": "all"}, sigma=sigma)
    with pytest.warns(emplug.AccuracyWarning, match="not converged"):
        few = [error(data({**coarse, "modes": modes}, sigma=sigma), everywhere) for modes in (2, 5)]
    assert few[0] > few[1] > 1e-3 > error(data(coarse, sigma=sigma), everywhere)
    best = data({"refinement": 0.9}, sigma=sigma)
    assert error(everywhere, best) > 3 * error(data({"order": 2, "refinement": 0.9}, sigma=sigma), best)


def test_the_published_coupling_agrees_and_its_series_converges():
    options, exact = {"coupling": "published", "order": 2, "refinement": 0.4}, data(sigma=with_body())
    with pytest.warns(emplug.AccuracyWarning, match="Try modes="):
        errors = [error(data({**options, "modes": m}, solver="direct", sigma=with_body()), exact) for m in (1, 7)]
    assert errors[0] > 0.1
    assert errors[1] < 0.03
    with pytest.raises(emplug.InputError, match="coupling='nested'"):
        data({**options, **ROUGH, "modes": 60}, sigma=with_body())


@pytest.mark.parametrize("subdomains", [None, "all", [(-300, 400, -300, 0)]])
def test_the_condensed_solver_equals_a_factorisation(subdomains):
    rng, body = np.random.default_rng(0), inside((-200, 0, -300, 200, -200, -100))
    sigma = LAYERS[:, None] * [1, 2, 0.5, 0, 0.3, 0]
    sigma[body] = np.c_[rng.uniform(0.5, 3, (body.sum(), 3)), rng.uniform(-0.2, 0.2, (body.sum(), 3))]
    inputs = {"sigma": sigma.ravel("F"), "mu": np.where(body, 3, 1) * mu_0}
    both = (data({**ROUGH, "subdomains": subdomains}, None, solver=s, **inputs) for s in ("direct", None))
    assert error(*both) < 1e-7


def test_a_solver_that_runs_out_of_iterations_says_so():
    with pytest.raises(emplug.ConvergenceError, match="linear_solver='direct'"):
        data(ROUGH, solver=CondensedSolver(max_iterations=2), sigma=with_body())


def test_a_strike_along_x_gives_the_mirror_image():
    swapped = with_body().reshape(MESH.shape_cells, order="F").transpose(1, 0, 2).ravel("F")
    mirrored = survey(((E, "y"), (B, "x")), STATIONS[:, [1, 0, 2]], WIRE[:, [1, 0, 2]])
    ours = data({**ROUGH, "strike": "x"}, given=mirrored, sigma=swapped)
    assert error(ours * [[1], [-1]], data(ROUGH, given=survey(((E, "x"), (B, "y"))), sigma=with_body())) < 1e-7


def test_an_octree_of_the_same_earth_gives_the_same_data():
    tree = TreeMesh([[(100, 32)], [(100, 32)], [(50, 32)]], "CCC", diagonal_balance=True)
    tree.refine_box([[-299, -399, -199]], [[399, 399, -1]], [5])
    results = [data(ROUGH, None, mesh=mesh, sigma=np.where(inside(BODY, mesh), 0.05, 1.0)) for mesh in (tree, MESH)]
    assert error(*results) < 1e-9


def test_the_2d_primary_field_serves_as_the_background():
    step = np.where(inside((0, 1e9, -1e9, 1e9, 100, 200)), 3.0, LAYERS)
    sigma, primary = np.where(inside(BODY), 0.05, step), emplug.create("fourier-2.5d", background=step, tolerance=0.02)
    over_section = simulation({"refinement": 0.7}, sigma=sigma)
    over_section.primary = primary
    real, imag = over_section.dpred().reshape(2, -1)
    assert error(real + 1j * imag, data({"refinement": 0.8}, None, sigma=sigma)) < 0.03


@pytest.mark.parametrize("background", [None, LAYERS], ids=["full", "secondary"])
def test_fields_on_the_mesh_are_what_receivers_read_there(background):
    mesh = TensorMesh([[(200, 8)], [(200, 4)], [(100, 8)]], "CCC")
    layers, edge, face = np.where(mesh.cell_centers[:, 2] > 200, 3.0, 1.0), (300.0, 0, 100), (300.0, 0, 50)
    listed = [fdem.receivers.PointCurrentDensity(np.array([edge]), "x", "real"), B(np.array([face]), "y", "real")]
    source = fdem.sources.LineCurrent(listed, FREQUENCY, location=np.array([(-600.0, 0, 300), (-400, 0, 300)]))
    sigma = np.where(inside(BODY, mesh), 0.05, layers)
    ours = simulation(
        {"refinement": 0.6}, background if background is None else layers, fdem.Survey([source]), mesh, sigma=sigma
    )
    fields = ours.fields()
    read = [
        fields[source, name][(places == at).all(axis=1), 0][0].real
        for name, places, at in (("j", mesh.edges, edge), ("b", mesh.faces, face))
    ]
    assert read == pytest.approx(ours.dpred(f=fields), rel=0.03)
    assert np.isfinite(fields[source, "e"]).all()


def voxels(box=(-100, 100, -100, 100, -200, -100)):
    active = inside(box)
    return maps.InjectActiveCells(MESH, active, LAYERS[~active]) * maps.ExpMap(nP=active.sum()), np.log(LAYERS[active])


@pytest.mark.slow
@pytest.mark.parametrize("background", [None, LAYERS], ids=["full", "secondary"])
def test_sensitivity_to_conductivity_and_permeability(background):
    active, rng = inside((-100, 100, -100, 100, -200, -150)), np.random.default_rng(0)
    wires = maps.Wires(("sigma", 12), ("mu", 4))
    placed = maps.InjectActiveCells(TensorMesh([3 * MESH.n_cells]), np.tile(active, 3), np.tile(LAYERS[~active], 3))
    properties = {
        "sigmaMap": placed * maps.ExpMap(nP=12) * wires.sigma,
        "muMap": maps.InjectActiveCells(MESH, active, mu_0) * maps.ExpMap(nP=4) * wires.mu,
    }
    kinds = [(kind, np.array([1.0, 0.5, -1])) for kind in models.RECEIVERS]
    given = survey(kinds, np.array([(30.0, 40, -170), (400, 100, 200)]))
    model = rng.normal(np.repeat([0, np.log(mu_0)], [12, 4]), 0.5)
    models.check_sensitivity(simulation(ROUGH, background, given, **properties), model)


def test_sensitivity_of_a_layered_map_and_of_the_published_coupling():
    units = maps.SurjectUnits([LAYERS == 3, (LAYERS == 1) & ~inside(BODY), LAYERS == 0.3, inside(BODY)])
    ours = simulation(
        {**ROUGH, "coupling": "published", "modes": 2}, None, solver="direct", sigmaMap=units * maps.ExpMap(nP=4)
    )
    with pytest.warns(emplug.AccuracyWarning, match="not converged"):
        models.check_sensitivity(ours, np.log([3, 1, 0.3, 1]))


@pytest.mark.slow
def test_the_elements_stay_fixed_through_a_stock_inversion():
    mapping, start = voxels((-200, 200, -100, 100, -100, 0))
    stations = np.c_[np.linspace(-100, 700, 5), np.zeros(5), np.full(5, 200)]
    ours, truth = simulation(ROUGH, given=survey(stations=stations), sigmaMap=mapping), start - np.log(10)
    ours.dpred(start)
    unknowns, observed = ours.report.unknowns, ours.dpred(truth)
    noise = 0.003 * np.tile(np.hypot(*observed.reshape(2, -1)), 2)
    given = simpeg.data.Data(ours.survey, dobs=observed, standard_deviation=noise)
    recovered, before, after = models.invert(ours, given, inside((-200, 200, -100, 100, -100, 0)), start)
    assert before > 30 > 1.2 > after
    assert np.exp(recovered.mean()) < 0.3
    assert ours.report.unknowns == unknowns
    assert pickle.loads(pickle.dumps(ours)).dpred(truth) == pytest.approx(observed, rel=1e-8, abs=0)


def test_a_map_of_every_cell_runs_forward_on_any_model_but_has_no_sensitivities():
    ours = simulation(ROUGH, sigmaMap=maps.IdentityMap(MESH))
    for sigma in with_body(), with_body(box=(300, 600, 0, 400, -100, 0)):
        assert ours.dpred(sigma) == pytest.approx(simulation(ROUGH, sigma=sigma).dpred(), rel=1e-9, abs=0)
    assert re.search(r"triangles of order 1, \d+ of them 3D for 1 body", ours.report.details["discretization"])
    with pytest.raises(emplug.InputError, match=r"sides of the mesh.*InjectActiveCells"):
        ours.Jtvec(sigma, np.ones(6))


def test_a_map_must_keep_within_the_given_subdomains_and_its_first_cells():
    mapping, model = voxels()
    with pytest.raises(emplug.InputError, match=r"can make the earth 3D at x = 50, z = -175"):
        simulation({**ROUGH, "subdomains": [(-100, 0, -200, -100)]}, sigmaMap=mapping).Jvec(model, model + 1)
    ours = simulation({**ROUGH, "subdomains": [(-100, 100, -200, -100)]}, sigmaMap=mapping)
    assert ours.Jvec(model, model + 1).all()
    ours.sigmaMap = voxels((-100, 100, 100, 300, -200, -100))[0]
    with pytest.raises(emplug.InputError, match="fixed its elements"):
        ours.dpred(model)


def test_the_modes_that_the_warning_suggests_are_enough():
    with pytest.warns(emplug.AccuracyWarning, match="not converged with 3 modes") as caught:
        few = data({"modes": 3, "refinement": 0.6}, sigma=with_body())
    enough = int(re.search(r"modes=(\d+)", str(caught[0].message))[1])
    with warnings.catch_warnings(action="error", category=emplug.AccuracyWarning):
        suggested, every = (data({"modes": modes, "refinement": 0.6}, sigma=with_body()) for modes in (enough, None))
    assert error(suggested, every) < 0.01 < 0.03 < error(few, every)


def test_a_short_period_is_reported():
    with pytest.warns(emplug.AccuracyWarning, match="copies of the sources"):
        data({**ROUGH, "period": 1000.0}, sigma=with_body())


def test_an_earth_that_is_3d_everywhere_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(emplug.plugin, "free_memory", lambda: 2**28)
    with pytest.raises(emplug.InsufficientMemoryError, match="corners in the section"):
        data(None, None, sigma=models.earth(MESH))


def test_rounding_in_the_air_is_reported():
    given = fdem.Survey([fdem.sources.LineCurrent(receivers(((E, "z"),)), 1e-4, location=WIRE - [0, 0, 100])])
    with pytest.warns(emplug.AccuracyWarning, match="rounding"):
        data(ROUGH, None, given, sigma=np.where(LAYERS == 3, 1e-8, LAYERS))


def _alone(source):
    return {"given": fdem.Survey([source]), "background": None}


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"method": {"subdomains": [(-200, 200, -200, -100)]}}, r"3D at x = 250, z = -175, outside the subdomains"),
        ({"method": {"subdomains": [(0, 1, 2)]}}, "left, right, bottom, top"),
        ({"method": {"subdomains": [(1, 0, 2, 3)]}}, "left < right"),
        ({"method": {"subdomains": "auto"}}, "must be 'all'"),
        ({"method": {"order": 4}}, "1, 2 or 3"),
        ({"method": {"period": 390.0}}, r"receiver at y = -200 is beyond half the period.*900 m or more"),
        ({"method": {"period": 500.0}}, "end of a 3D body at y = -300"),
        ({"background": with_body(box=(-600, -500, -100, 100, 200, 300))}, "not layered"),
        ({"background": np.ones(MESH.n_cells)}, r"source at \(-550, 0, 250\) touches"),
        ({"given": survey(stations=np.array([(-512.3, 0, 250)])), "background": None}, "lies on its source"),
        ({"given": survey(kinds=())}, "has none"),
        (_alone(fdem.sources.RawVec_e(receivers(), 1.0, np.ones(MESH.n_edges))), "needs the shape"),
        (_alone(fdem.sources.MagDipole(receivers(((models.RECEIVERS[3], "z"),)), 1.0)), "Give a primary field"),
        ({"mesh": TensorMesh([4, 4])}, "3D TensorMesh"),
        ({"solver": "potentials"}, "cannot work with"),
        ({"method": "mfv"}, "one Fourier mode at a time"),
    ],
)
def test_bad_input(inputs, message):
    with pytest.raises(emplug.InputError, match=message):
        simulation(**inputs, sigma=with_body()).dpred()
