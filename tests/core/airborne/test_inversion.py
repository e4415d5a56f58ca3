"""Layers, Gauss-Newton on tiles, and the whole command."""

import csv
import html.parser
import json
import shutil
import subprocess

import numpy as np
import pytest
import simpeg
from simpeg import maps

import emplug
from emplug import cli
from emplug.cases.airborne.case import AirborneCase
from emplug.composite.tiles.sounding_tile import SoundingTile
from emplug.examples import airborne_dike
from emplug.inversion.linearised import Linearised
from emplug.inversion.parameters import FreeParameters, WithOthers
from emplug.survey.layered_soundings import layered_soundings
from emplug.testing.suite import check_adjoint, check_derivative
from tests import airborne

BIRD = airborne_dike.BIRD
NAME = "=<b>L$1$"


def over_layers(instrument, places, heights, sigma=(0.01, 0.1, 0.01), **more):
    survey = emplug.AirborneSurvey(
        instrument=instrument, lines=NAME, places=places, heights=heights, values=1.0, **more
    )
    soundings = layered_soundings(survey.data.survey, survey.ground)
    return survey.with_data(
        np.concatenate([one.predict(np.array(sigma), np.array([15.0, 20]))[0] for one in soundings])
    )


@pytest.mark.parametrize("instrument", [BIRD, airborne.LOOP])
def test_layers_find_a_buried_conductor(instrument):
    survey, tops = over_layers(instrument, [(0, 0), (50, 0)], [30, 40]), np.r_[0, np.geomspace(2, 120, 19)]
    found = emplug.invert_layers(survey := survey.replace(errors=0.01 * abs(survey.values)), tops)
    assert np.mean(((found.predicted - survey.data.dobs) / survey.data.standard_deviation) ** 2) <= 1.01
    assert ((tops[found.conductivity.argmax(axis=1)] - 22) ** 2 < 10**2).all()
    np.testing.assert_allclose(
        found.conductivity[:, :-1][:, tops[1:] < 55] @ np.diff(tops)[tops[1:] < 55], 2.3, rtol=0.25
    )


def small_inversion():
    mesh, sigma = airborne.block()
    active, survey = sigma > 1e-7, airborne.BIRD.survey([(x, 0, 30) for x in (-30, 0, 30, 60)], 90)
    mapping = maps.InjectActiveCells(mesh, active, 1e-8) * maps.ExpMap(nP=active.sum())
    tiled = emplug.TiledSimulation(emplug.FDEMSimulation(mesh, survey, sigmaMap=mapping), 0.1, checks=0)
    return tiled, simpeg.Data(survey, tiled.dpred(np.log(sigma[active])), relative_error=0.03), active


def test_an_iteration_solves_each_tile_once_and_resumes(monkeypatch, tmp_path):
    (tiled, data, active), solves, solve = small_inversion(), [], SoundingTile.solve
    monkeypatch.setattr(SoundingTile, "solve", lambda tile, task: solves.append(len(tile.data)) or solve(tile, task))
    arguments = {
        "start": np.full(active.sum(), np.log(0.005)),
        "active_cells": active,
        "checkpoint": tmp_path / "state.npz",
    }
    with pytest.warns(emplug.AccuracyWarning):
        first = emplug.invert(tiled, data, max_iterations=1, **arguments)
    assert sum(solves) == 2 * data.nD
    result = emplug.invert(small_inversion()[0], data, **arguments)
    assert (result.status, result.history[1]) == ("converged", first.history[1])
    assert result.history[0].rms > 15
    assert len(result.history) < 8


def test_the_linear_data_and_the_other_parameters_have_their_derivatives():
    tiled, data, active = small_inversion()
    model = np.full(active.sum(), -4.0)
    linear = Linearised(tiled, model, data.standard_deviation)
    np.testing.assert_allclose(linear.dpred(model, linear.fields(model)), tiled.dpred(model), rtol=1e-12)
    fields = linear.fields(point := model + 0.5)
    check_derivative(lambda m: linear.dpred(m, linear.fields(m)), lambda v: linear.Jvec(point, v, fields), point)
    check_adjoint(lambda v: linear.Jvec(point, v, fields), lambda w: linear.Jtvec(point, w, fields), model.size)
    both = WithOthers(FreeParameters(tiled.mesh, model, active, None, None, None, None, None, 1), np.ones(3), [1, 2, 3])
    slopes = both.model(point := np.cos(np.arange(model.size + 3)))[1]
    check_derivative(lambda p: both.model(p)[0], lambda v: both.change(v, slopes), point)
    check_adjoint(lambda v: both.change(v, slopes), lambda w: both.gradient(w, slopes), point.size)


def write_case(folder, more="", slope=0.0, wrong=0.0):
    """One line that runs 30 degrees east of north, at map coordinates."""
    along = 25.0 * np.arange(7)
    places = np.array([5e5, 6e6]) + np.outer(along, [0.5, 0.75**0.5])
    survey = over_layers(BIRD, places, 30 + along / 30, headings=30, ground=200 + slope * along)
    heights = survey.heights + wrong * (np.arange(7) == 3)
    with open(folder / "lines.xyz", "w", newline="") as file:
        names = [f"{part}{frequency}" for frequency in airborne_dike.FREQUENCIES for part in "IQ"]
        rows = ([NAME, *row] for row in np.c_[places, survey.ground, heights, survey.values].round(3).tolist())
        csv.writer(file).writerows([["line", "x", "y", "dem", "height", *names], *rows])
    (folder / "case.toml").write_text(airborne_dike.CASE + more)
    return folder / "case.toml"


def test_the_mesh_follows_the_lines_and_steep_ground(tmp_path, capsys):
    flat, steep = (AirborneCase(write_case(tmp_path, slope=slope)) for slope in (0.02, 0.3))
    assert (flat.rotation, flat.flat, steep.flat) == (30, True, False)
    np.testing.assert_allclose(flat.on_map(flat.survey.places), flat.prepared.survey.places, atol=1e-6)
    assert np.ptp(flat.survey.places[:, 0]) < 0.01
    np.testing.assert_allclose(steep.survey.ground, steep.prepared.survey.ground, atol=5)
    np.testing.assert_array_equal(steep.survey.heights, steep.prepared.survey.heights)
    assert cli.main(["check", str(tmp_path / "case.toml")]) == 0
    assert "56 data of 7 soundings" in capsys.readouterr().out
    assert cli.main(["run", str(tmp_path / "case.toml")]) != 0
    assert "emplug invert" in capsys.readouterr().err


def test_the_template_is_a_case(tmp_path):
    write_case(tmp_path)
    path = tmp_path / "new.toml"
    assert cli.main(["init", str(path), "--kind", "airborne"]) == 0
    path.write_text(path.read_text().replace("[system]", '[system]\nignore = ["I400", "Q400", "I40000", "Q40000"]', 1))
    assert AirborneCase(path).survey.values.shape == (4, 4)


@pytest.mark.slow
@pytest.mark.parametrize("more", ["", "workers = 2"])
def test_the_command_writes_its_results_and_names_stay_text(tmp_path, more):
    assert cli.main(["invert", str(write_case(tmp_path, f"height_error = 3\n{more}", wrong=4.0))]) == 0
    folder = tmp_path / "case-results"
    assert json.loads((folder / "inversion.json").read_text())["status"] == "converged"
    rows = list(csv.DictReader((folder / "predicted.csv").read_text().splitlines()))
    assert {row["line"] for row in rows} == {f"'{NAME}"}
    assert float(rows[3 * 8]["height"]) == pytest.approx(32.5, abs=1.5)
    cells = np.loadtxt(folder / "cells.csv", delimiter=",", skiprows=1)
    seen = cells[cells[:, 5] > 1]
    assert 15 < np.median(seen[np.argsort(seen[:, 4])[:20], 3]) < 35
    assert abs(np.median(seen[:, :2], axis=0) - [5e5 + 37, 6e6 + 65]).max() < 30
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    command = [browser, "--headless", "--no-sandbox", f"--user-data-dir={tmp_path / 'browser'}", "--dump-dom"]
    page = subprocess.run(
        [*command, (folder / "report.html").as_uri()], capture_output=True, text=True, check=True
    ).stdout
    parser, tags, texts = html.parser.HTMLParser(), [], []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
    parser.feed(page)
    assert (tags.count("img"), tags.count("b"), tags.count("script")) == (3, 0, 0)
    assert any(text.startswith(f"Line {NAME}: rms") for text in texts)


@pytest.mark.slow
def test_the_example_finds_both_ends_of_its_dike(tmp_path):
    assert cli.main(["run", "--example", "airborne-dike", "--output", str(tmp_path)]) == 0
    folder = tmp_path / "airborne-dike/case-results"
    assert json.loads((folder / "inversion.json").read_text())["rms"] < 1.3
    x, y, _, depth, rho, _ = np.loadtxt(folder / "cells.csv", delimiter=",", skiprows=1).T
    # The dike runs from x = 0 at 20 m down to x = 100 at 120 m. Its currents flow along those two edges.
    top, bottom = (np.average(x, weights=(abs(y) < 100) * part / rho**3) for part in (depth < 45, depth > 85))
    assert (top, bottom) == pytest.approx((0, 100), abs=20)
