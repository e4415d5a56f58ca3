"""A real cluster of two processes on this machine."""

import threading

import distributed
import numpy as np
import psutil
import pytest
from simpeg import maps, meta
from simpeg.electromagnetics import natural_source as nsem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from emplug import cli
from tests import models

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")]
MESH = models.tensor_mesh(2)
MODEL = np.log(models.earth(MESH)[:, 0])


@pytest.fixture(scope="module")
def client():
    with distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        yield client


def frequency(**methods):
    survey = models.wire_survey((300.0, 100.0), (0.0, 20.0, 40.0))
    return emplug.FDEMSimulation(MESH, survey, sigmaMap=maps.ExpMap(MESH), linear_solver="direct", **methods)


def time():
    receiver = tdem.receivers.PointMagneticFluxTimeDerivative(models.STATIONS[:1], np.array([1e-4, 2e-4]), "z")
    loops = [tdem.sources.CircularLoop([receiver], location=np.array([x, 0, 5]), radius=40.0) for x in (0, 30)]
    return emplug.TDEMSimulation(MESH, tdem.Survey(loops), sigmaMap=maps.ExpMap(MESH), linear_solver="direct")


def natural():
    receivers = [nsem.receivers.Impedance([(31.0, 13, 0)], orientation="xy", component=c) for c in ("real", "imag")]
    survey = nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers, f) for f in (3e3, 300.0, 1e3)])
    return emplug.NSEMSimulation(MESH, survey, sigmaMap=maps.ExpMap(MESH), linear_solver="direct")


def answers(simulation, model):
    weights = 1 / abs(data := simulation.dpred(model))
    fields = simulation.fields(model)
    products = simulation.Jvec(model, model, fields) * weights, simulation.Jtvec(model, weights, fields)
    rows = np.zeros((jacobian := simulation.jacobian(model, fields)).shape)
    for block in jacobian.blocks():
        rows[np.ix_(block.rows, block.columns)] = block.values
    products += rows, jacobian.T @ weights
    return np.log(abs(data)), *products, simulation.getJtJdiag(model, weights, fields), simulation.getJ(model)


@pytest.mark.parametrize("build", [frequency, time, natural])
def test_results_are_the_serial_ones(client, build):
    serial, spread = build(), emplug.DistributedSimulation(build(), client, groups=2)
    for model in (MODEL, MODEL + 0.3):
        for ours, exact in zip(answers(spread, model), answers(serial, model), strict=True):
            assert models.relative(ours, exact) < 1e-8


def test_a_derived_background_and_coarse_mesh_are_the_whole_survey_s(client):
    serial, spread = frequency(primary="hankel"), emplug.DistributedSimulation(frequency(primary="hankel"), client, 3)
    for model in (MODEL, MODEL + 0.3):
        np.testing.assert_allclose(spread.dpred(model), serial.dpred(model), rtol=1e-7)
    whole, part = (
        emplug.FDEMSimulation(models.nested_tensors()[0], models.wire_survey(shifts=(0, 200)), sigma=1.0, basis="msfv")
        for _ in range(2)
    )
    part.keep_sources([0])
    assert part._prepared_basis().description == whole._prepared_basis().description


def test_workers_keep_their_factors_and_get_a_model_once(client):
    spread = emplug.DistributedSimulation(frequency(), client)
    fields = spread.fields(MODEL)
    sent = spread._sent
    assert "solver set-up" in spread.report.seconds
    spread.Jvec(MODEL, MODEL, fields)
    assert "solver set-up" not in spread.report.seconds
    assert {solve.purpose for solve in spread.report.solves} == {"Jvec"}
    assert spread._sent is sent
    parts = [part for _, part in spread._placed._homes.values()]
    assert len({worker for workers in client.who_has(parts).values() for worker in workers}) == 2
    source = spread.survey.source_list[4]
    assert models.relative(fields[source, "b"], spread.simulation.fields(MODEL)[source, "b"]) < 1e-10


def test_an_idle_worker_takes_no_part_from_a_busy_one(client):
    survey = models.wire_survey(100.0 * np.arange(1, 7), 3.0 * np.arange(8))
    uneven = type(survey)([s for n, s in enumerate(survey.source_list) if s.frequency % 200 or n % 8 == 0])
    spread = emplug.DistributedSimulation(emplug.FDEMSimulation(MESH, uneven, sigmaMap=maps.ExpMap(MESH)), client)
    before = len([event for _, event in client.get_events("stealing") if event[0] == "request"])
    for _ in range(3):
        spread.Jvec(MODEL, MODEL)
    assert "solver set-up" not in spread.report.seconds
    assert len([event for _, event in client.get_events("stealing") if event[0] == "request"]) == before


def test_changes_warnings_and_errors_reach_across(client):
    simulation = frequency()
    spread = emplug.DistributedSimulation(simulation, client, groups=5)
    spread.dpred(MODEL)
    spread.mu = models.permeability(MESH)
    np.testing.assert_allclose(spread.dpred(MODEL), simulation.dpred(MODEL), rtol=1e-8)
    with pytest.warns(emplug.AccuracyWarning, match="too small for the last gate"):
        emplug.DistributedSimulation(time(), client).dpred(MODEL - 3)
    simulation.discretization = "a-phi-j"
    with pytest.raises(emplug.InputError, match="no variable permeability"):
        spread.dpred(MODEL)


@pytest.mark.parametrize("build", [frequency, time, natural])
def test_inside_simpeg_s_meta_simulation(client, build):
    whole = meta.DaskMetaSimulation([build(), build()], [maps.IdentityMap(MESH) for _ in range(2)], client)
    serial, fields = build(), whole.fields(MODEL)
    weights = 1 / serial.dpred(MODEL)
    np.testing.assert_allclose(whole.dpred(MODEL, fields), np.tile(1 / weights, 2), rtol=1e-8)
    assert models.relative(whole.Jtvec(MODEL, np.tile(weights, 2), fields), 2 * serial.Jtvec(MODEL, weights)) < 1e-8


def test_the_command_line_uses_a_scheduler(client, tmp_path):
    (case := tmp_path / "case.toml").write_text(models.SMALL_CASE)
    assert cli.main(["run", str(case), "--output", str(tmp_path / "a")]) == 0
    assert cli.main(["run", str(case), "--output", str(tmp_path / "b"), "--scheduler", client.scheduler.address]) == 0
    a, b = (np.loadtxt(tmp_path / name / "data.csv", delimiter=",", skiprows=1, usecols=(8, 9)) for name in "ab")
    np.testing.assert_allclose(a, b, rtol=1e-8)


def test_a_worker_that_is_killed_mid_run_costs_nothing(client):
    serial, spread = natural(), emplug.DistributedSimulation(natural(), client)
    spread.dpred(MODEL), serial.dpred(MODEL)
    victim = next(iter(client.cluster.workers.values()))
    # The worker is frozen first, so the call cannot end before it dies.
    process = psutil.Process(victim.pid)
    process.suspend()
    threading.Timer(1, process.kill).start()
    assert models.relative(spread.Jvec(MODEL + 1, MODEL), serial.Jvec(MODEL + 1, MODEL)) < 1e-8
    assert not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
