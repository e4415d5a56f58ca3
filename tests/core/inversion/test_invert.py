"""`emplug.invert` on small problems whose answers are known."""

import numpy as np
import pytest
import simpeg
from discretize import TensorMesh
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from tests import models

MESH = TensorMesh([[(10, 6)], [(10, 5)], [(5, 4)]], "CCN")
TRUTH = np.exp(-(((MESH.cell_centers - [10, 0, -8]) / 15) ** 2).sum(axis=1))


def linear(wild=0.0, noise=0.02):
    """Data that each see a blob of the model, through SimPEG's own linear simulation."""
    rng = np.random.default_rng(0)
    centres = MESH.cell_centers[rng.integers(MESH.n_cells, size=300)]
    kernels = np.exp(-(((MESH.cell_centers - centres[:, None]) / 8) ** 2).sum(axis=2))
    simulation = simpeg.simulation.LinearSimulation(
        G=kernels / kernels.sum(axis=1, keepdims=True), model_map=maps.IdentityMap(MESH)
    )
    simulation.mesh = MESH
    simulation.survey = simpeg.survey.BaseSurvey([simpeg.survey.BaseSrc([simpeg.survey.BaseRx(centres)])])
    observed = simulation.dpred(TRUTH) + noise * rng.standard_normal(300) + wild * (np.arange(300) == 7)
    return simulation, simpeg.Data(simulation.survey, observed, standard_deviation=np.full(300, 0.021)), 0 * TRUTH


def test_it_fits_to_the_noise_and_no_further():
    simulation, data, start = linear()
    result = emplug.invert(simulation, data, start, coverage=True)
    assert result.status == "converged"
    assert 0.8 < result.misfit <= 1 < 50 < result.history[0].misfit
    assert result.misfit == pytest.approx(np.mean(((simulation.dpred(result.model) - data.dobs) / 0.021) ** 2))
    np.testing.assert_allclose(result.predicted, simulation.dpred(result.model))
    assert models.relative(result.model, TRUTH) < 0.2
    assert result.coverage.min() > 3


def test_one_wild_value_is_named_and_does_not_hold_the_fit():
    with pytest.warns(emplug.AccuracyWarning, match="All but 1 wild data"):
        result = emplug.invert(*linear(wild=40))
    assert (result.status, result.wild.tolist()) == ("wild data", [7])
    assert result.rms > 100
    assert models.relative(result.model, TRUTH) < 0.25
    with pytest.warns(emplug.AccuracyWarning):
        assert models.relative(emplug.invert(*linear(wild=40), robust=False).model, TRUTH) > 1


def test_a_stalled_inversion_says_so_and_keeps_its_best_model():
    with pytest.warns(emplug.AccuracyWarning, match="It has stalled"):
        result = emplug.invert(*linear(noise=0.1))
    assert len(result.history) < 15
    assert result.misfit == min(iteration.misfit for iteration in result.history) > 10


@pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
def test_bounds_frozen_cells_and_a_reference():
    simulation, data, start = linear()
    frozen = MESH.cell_centers[:, 0] < -10
    model = emplug.invert(simulation, data, start, bounds=(-0.01, 0.5), frozen=frozen, max_iterations=3).model
    assert -0.01 < model.min() < 0.45 < model.max() < 0.5
    assert not model[frozen].any()
    strong = {"weight": 1e6, "max_iterations": 1}
    assert models.relative(emplug.invert(simulation, data, start, reference=TRUTH, **strong).model, TRUTH) < 0.05
    assert models.relative(emplug.invert(simulation, data, start, **strong).model, TRUTH) > 0.9


@pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
def test_a_killed_inversion_goes_on_along_the_same_path(tmp_path, capsys):
    def kill(result):
        if len(result.history) == 3:
            raise KeyboardInterrupt

    settings = {"target": 0.5, "max_iterations": 4, "checkpoint": tmp_path / "state.npz"}
    with pytest.raises(KeyboardInterrupt):
        emplug.invert(*linear(), callback=kill, **settings)
    resumed, whole = (
        emplug.invert(*linear(), progress=True, **settings),
        emplug.invert(*linear(), target=0.5, max_iterations=4),
    )
    assert "Resuming after iteration 2" in (printed := capsys.readouterr().out)
    assert " left, and at most " in printed
    np.testing.assert_allclose(resumed.model, whole.model, atol=1e-9)
    assert [one.evaluations for one in resumed.history] == [one.evaluations for one in whole.history]

    simulation, data, start = linear()
    simulation.G = 2 * simulation.G
    for other in (linear(noise=0.03), (simulation, data, start)):
        with pytest.raises(emplug.InputError, match="from other data"):
            emplug.invert(*other, **settings)
    settings["checkpoint"].write_bytes(b"PK half")
    with pytest.raises(emplug.InputError, match="is damaged"):
        emplug.invert(*linear(), **settings)


def test_mistakes_are_refused_before_any_solve():
    simulation, data, start = linear()
    for arguments, settings, message in (
        ((data.dobs, start), {}, "as a simpeg.Data"),
        ((data, start[:7]), {"active_cells": np.ones(MESH.n_cells, bool)}, "7 values, and there are 120"),
        ((data, start + np.nan), {}, "finite values"),
        ((data, start), {"target": 0}, "`target` must be"),
        ((data, start), {"distortion": True}, "this survey has none"),
        ((simpeg.Data(data.survey, data.dobs, standard_deviation=0 * data.dobs), start), {}, "no error above zero"),
    ):
        with pytest.raises(emplug.InputError, match=message):
            emplug.invert(simulation, *arguments, **settings)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The mesh is too small")
@pytest.mark.parametrize("kind", ["frequency", "time", "octree", "parametric"])
def test_controlled_sources(kind):
    mesh = models.tree_mesh() if kind == "octree" else models.tensor_mesh()
    ground, stations = mesh.cell_centers[:, 2] < 0, np.array([(x, y, -1.0) for x in (-60, 0, 60) for y in (-40, 40)])
    body = (abs(mesh.cell_centers[ground] - [25, 25, -50]) < 55).all(axis=1)
    mapping, start = (
        maps.InjectActiveCells(mesh, ground, 1e-8) * maps.ExpMap(nP=ground.sum()),
        np.full(ground.sum(), -4.0),
    )
    truth, wire = start + 2 * body, np.array([(-140.0, -90, -1), (-90, -90, -1)])
    if kind == "parametric":
        mapping, start, truth = mapping * maps.LinearMap(1.0 * np.c_[body, ~body]), start[:2], np.array([-2.0, -4.3])
    if kind == "time":
        receiver = tdem.receivers.PointElectricField(stations, np.array([3e-5, 1e-4]), "x")
        simulation = emplug.TDEMSimulation(
            mesh, tdem.Survey([tdem.sources.LineCurrent([receiver], wire)]), sigmaMap=mapping
        )
    else:
        survey = fdem.Survey(
            [fdem.sources.LineCurrent(models.electric_receivers(stations), f, wire) for f in (1e3, 1e4)]
        )
        simulation = emplug.FDEMSimulation(mesh, survey, sigmaMap=mapping)
    clean = simulation.dpred(truth)
    data = simpeg.Data(simulation.survey, clean, relative_error=0.02, noise_floor=0.01 * np.median(abs(clean)))
    result = emplug.invert(simulation, data, start, active_cells=None if kind == "parametric" else ground)
    assert simulation.solve_tolerance is None
    assert result.history[0].misfit > 20 > 1 > result.misfit
    assert models.relative(result.predicted, simulation.dpred(result.model)) < 1e-3
    if kind == "parametric":
        np.testing.assert_allclose(result.model, truth, atol=0.1)
    else:
        assert result.model[body].mean() > result.model[~body].mean() + 0.3
