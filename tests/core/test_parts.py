"""A simulation's Jacobian, key and parts."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator
from simpeg import maps
from simpeg.electromagnetics import natural_source as nsem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from emplug.engine import invertible
from emplug.testing.suite import check_adjoint, check_derivative
from tests import models

pytestmark = pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
MESH = models.tensor_mesh(2)
MODEL = np.log(models.earth(MESH)[:, 0])
INPUTS = {"linear_solver": "direct"}


def frequency():
    return emplug.FDEMSimulation(MESH, models.wire_survey((300.0, 100.0)), sigmaMap=maps.ExpMap(MESH), **INPUTS)


def time():
    receiver = tdem.receivers.PointMagneticFluxTimeDerivative(models.STATIONS[:1], np.array([1e-4, 2e-4]), "z")
    loops = [tdem.sources.CircularLoop([receiver], location=np.array([x, 0, 5]), radius=40.0) for x in (0, 30)]
    return emplug.TDEMSimulation(MESH, tdem.Survey(loops), sigmaMap=maps.ExpMap(MESH), **INPUTS)


def natural():
    places = np.array([(31.0, 13, 0), (-20, 5, 0)])
    receivers = [nsem.receivers.Impedance(places, orientation="xy", component=c) for c in ("real", "phase")]
    survey = nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers, f) for f in (3e3, 300.0)])
    return emplug.NSEMSimulation(MESH, survey, sigmaMap=maps.ExpMap(MESH), surface="ampere", **INPUTS)


each_simulation = pytest.mark.parametrize("build", [frequency, time, natural])


def assembled(jacobian):
    matrix, seen = np.zeros(jacobian.shape), []
    for rows, columns, values in jacobian.blocks():
        matrix[np.ix_(rows, columns)] = values
        seen += list(rows)
    assert sorted(seen) == list(range(len(matrix)))
    return matrix


@each_simulation
def test_the_jacobian_stays_that_of_its_model(build, monkeypatch):
    monkeypatch.setattr(invertible, "_BLOCK_BYTES", 3 * 8 * MODEL.size)
    simulation, model = build(), MODEL.copy()
    sizes, jacobian = abs(simulation.dpred(model)), simulation.jacobian(model)
    model += 1
    simulation.dpred(model)
    assert isinstance(jacobian, LinearOperator)
    assert isinstance(simulation, emplug.plugin.Part)
    check_derivative(lambda m: simulation.dpred(m) / sizes, lambda v: jacobian @ v / sizes, MODEL)
    check_adjoint(lambda v: jacobian @ v / sizes, lambda w: jacobian.T @ (w / sizes), MODEL.size)
    assert models.relative(assembled(jacobian) @ MODEL / sizes, jacobian @ MODEL / sizes) < 1e-7

    blocks = jacobian.blocks()
    next(blocks), simulation.dpred(model)
    with pytest.raises(emplug.InputError, match="another model"):
        next(blocks)
    simulation.mu = models.permeability(MESH)
    with pytest.raises(emplug.InputError, match=r"Call jacobian\(model\) again"):
        jacobian @ MODEL


@each_simulation
def test_the_key_follows_all_but_the_model(build):
    simulation = build()
    keys = [simulation.key()]
    simulation.dpred(MODEL)
    assert simulation.key() == keys[0]

    def move_a_receiver():
        receiver = simulation.survey.source_list[0].receiver_list[0]
        (receiver.locations[0] if build is natural else receiver.locations)[0, 0] += 1

    for change in (
        lambda: setattr(simulation, "mu", models.permeability(MESH)),
        lambda: np.multiply(simulation.mu, 2, out=simulation.mu),
        lambda: setattr(simulation.linear_solver, "backend", "superlu"),
        lambda: setattr(simulation, "sigmaMap", maps.ExpMap(MESH)),
        move_a_receiver,
    ):
        change()
        keys.append(simulation.key())
    assert len(set(keys)) == len(keys)


@each_simulation
def test_a_part_has_its_sources_data(build):
    whole = build()
    whole.settle(MODEL)
    part, data = whole.part([1]), whole.dpred(MODEL + 0.5)
    np.testing.assert_allclose(part.dpred(MODEL + 0.5), data[len(data) // 2 :], rtol=1e-9)
    assert (whole.survey.nSrc, part.survey.nSrc) == (2, 1)


def test_natural_fields_serve_other_receivers_but_not_other_frequencies():
    simulation = natural()
    fields, source = simulation.fields(MODEL), simulation.survey.source_list[0]
    source.receiver_list = [nsem.receivers.Tipper(np.array([(5.0, -30, 0)]), orientation="zx")]
    np.testing.assert_allclose(simulation.dpred(f=fields), simulation.dpred(MODEL), rtol=1e-8)
    source.frequency = 50.0
    with pytest.raises(emplug.InputError, match="frequencies have changed"):
        simulation.dpred(f=fields)
