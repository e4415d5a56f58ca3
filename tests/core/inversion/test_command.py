"""``emplug invert`` on arrays, as a user runs it."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.constants import mu_0

import emplug
from emplug import cli
from emplug.cases.arrays import open_case
from emplug.cases.inversion import Inversion
from emplug.examples import mt_array
from emplug.io.projection import Projection

pytestmark = pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning", "ignore::emplug.InputWarning")
PLACES = np.array([(x, y) for x in (-1000.0, 0, 1000) for y in (-600.0, 600)])
NAMES = ["=1+1", "../../up", "<b>c", "d", "e", "f"]


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def half_space(elevations=0.0, more="", model="", resistivity=30):
    """The case of six stations, each of which has its own frequencies."""
    rng, rows = np.random.default_rng(0), []
    for station in range(6):
        for frequency in np.geomspace(30, 1, 9) * rng.uniform(0.9, 1.1):
            z = np.sqrt(2j * np.pi * frequency * mu_0 * resistivity)
            values = {"Zxx": 1e-3 * z, "Zxy": -z, "Zyx": z, "Zyy": 1e-3 * z, "Tzx": 1e-3, "Tzy": -2e-3}
            rows += [(station, frequency, *item) for item in values.items()]
    geographic = np.c_[*Projection.about(-33.0, 21.0).to_geographic(*PLACES.T), np.broadcast_to(elevations, 6)]
    columns = dict(zip(("station", "frequency", "component", "value"), zip(*rows, strict=True), strict=True))
    survey = emplug.FieldSurvey(names=NAMES, geographic=geographic, **columns)
    text = mt_array.CASE.replace("[inversion]", f"{model}\n[mesh]\nfineness = 0.3\n[inversion]") + more
    return survey, mt_array.write_case(Path(), survey, text)[-1]


def test_edi_files_return_what_was_written():
    survey, _ = half_space()
    read = emplug.read_survey("edi/*.edi")
    written, found = (
        {(r.station[-1], f"{r.when:.5g}", r.component): v for r, v in zip(s.rows, s.value, strict=True)}
        for s in (survey, read)
    )
    assert found == pytest.approx(written, rel=1e-6)
    # The standard's x points north, so its Zxy lies in the first quadrant.
    assert float(Path("edi/station01.edi").read_text().split(">ZXYR //9")[1].split()[0]) > 0


@pytest.mark.slow
def test_from_edi_files_to_a_model_and_its_report(capsys):
    assert cli.main(["check", str(half_space()[1])]) == cli.main(["invert", "case.toml"]) == 0
    assert "GiB of memory" in capsys.readouterr().out
    folder = Path("case-results")
    report = json.loads((folder / "inversion.json").read_text(), parse_constant=pytest.fail)
    assert report["misfits"][0] > 50 > 1 >= report["misfits"][-1] == pytest.approx(report["rms"] ** 2)
    assert report["coordinate_system"]["crs"] == "EPSG:32734"
    assert "Transverse Mercator" in (folder / "recovered.prj").read_text().replace("_", " ")
    assert [error["rms"] < 1 for error in report["mesh_check"]] == [True] * 3

    # The model that was written gives the data that were written, and those the rms.
    model, kept = emplug.read_model(folder / "recovered.rho"), emplug.read_survey(folder / "kept.dat")
    predicted = emplug.NSEMSimulation(model.mesh, kept.data.survey, sigma=model.conductivity, surface="ampere").dpred()
    residuals = (predicted - kept.data.dobs) / kept.data.standard_deviation
    assert np.sqrt(np.mean(residuals**2)) == pytest.approx(report["rms"], abs=0.15)
    under = emplug.plugin.containing_cells(model.mesh, np.c_[PLACES, np.full(6, -400)])[0]
    np.testing.assert_allclose(1 / model.conductivity[under], 30, rtol=0.35)

    with open(folder / "predicted.csv", encoding="utf-8-sig") as file:
        assert "'=1+1" in {row["station"] for row in csv.DictReader(file)}
    assert "<b>c" not in (folder / "report.html").read_text()
    assert sorted(path.name for path in Path().iterdir()) == ["case-results", "case.toml", "edi"]


def test_stations_stand_on_their_own_elevations():
    case = open_case(half_space(elevations := 900 + PLACES[:, 0] / 10, model='topography = "stations"')[1], True)
    points = np.array(list(case.survey.stations.values()))
    np.testing.assert_allclose(points[:, :2], PLACES, atol=0.1)
    # A slope is a staircase, so a station may move by half a step and half a layer.
    widths = emplug.plugin.containing_cells(case.mesh, points - np.array([0, 0, 1]))[1]
    assert (abs(points[:, 2] - elevations) < (widths[:, 0] / 10 + widths[:, 2]) / 2).all()
    below, above = (
        case.conductivity[emplug.plugin.containing_cells(case.mesh, points + np.array([0, 0, z]))[0]] for z in (-1, 1)
    )
    assert (below.tolist(), above.tolist()) == ([0.01] * 6, [1e-8] * 6)


def grid(east):
    """A coast in degrees, whose ground rises eastwards by 100 m a kilometre."""
    longitudes = np.linspace(20.8, east, 81)
    row = " ".join(f"{height:.1f}" for height in (longitudes - 21) * 9340 + 50)
    size = longitudes[1] - longitudes[0]
    head = f"ncols 81\nnrows 81\nxllcenter 20.8\nyllcenter {-33 - 40 * size}\ncellsize {size}\nNODATA_value -9999\n"
    Path("ground.asc").write_text(head + f"{row}\n" * 81)
    return 'topography = "ground.asc"'


def test_an_elevation_grid_brings_its_sea():
    _, path = half_space(50 + PLACES[:, 0] / 10, model=grid(21.2))
    with pytest.warns(emplug.InputWarning, match="covered with a sea"):
        case = open_case(path, True)
    points = np.array(list(case.survey.stations.values()))
    np.testing.assert_allclose(points[:, 2], 50 + PLACES[:, 0] / 10, atol=15)
    above = emplug.plugin.containing_cells(case.mesh, points + np.array([0, 0, 1]))[0]
    np.testing.assert_allclose(case.conductivity[above], np.where(PLACES[:, 0] < 0, 1 / 0.3, 1e-8))
    assert not Inversion(case).active[case.conductivity > 3].any()
    assert open_case(half_space(50, model=grid(21.2) + "\nsea = false")[1], True).conductivity.max() == 0.01
    with pytest.raises(emplug.InputError, match=r"'e', 'f' lie outside it"):
        open_case(half_space(50, model=grid(21.004))[1], True)


def test_seafloor_stations_stand_under_a_sea_that_stays_fixed():
    _, path = half_space(-800.0)
    path.write_text(path.read_text().replace("{ top = 0, ", "{ top = 0, resistivity = 0.3 }, { top = -800, "))
    case = open_case(path, True)
    assert {point[2] for point in case.survey.stations.values()} == {-800}
    assert np.array_equal(Inversion(case).active, case.mesh.cell_centers[:, 2] < -800)


def test_keys_reach_the_inversion():
    more = "frozen = [{ z = [-100, 0] }]\nreference = { resistivity = 10 }\n"
    more += 'per_decade = 2\nleave_out = ["d"]\nrotation = 30\n'
    case = open_case(half_space(more=more)[1], True)
    inversion = Inversion(case)
    assert np.array_equal(inversion.arguments["frozen"], case.mesh.cell_centers[inversion.active, 2] > -100)
    np.testing.assert_allclose(np.exp(inversion.arguments["reference"]), 0.1)
    assert (len(case.survey.stations), len(case.survey.simpeg.frequencies), case.model.rotation) == (5, 5, 30)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("per_decad = 2", "Did you mean 'per_decade'"),
        ("band = [1000, 2000]", "inversion: "),
        ("frozen = [{ z = [100, 200] }]", "frozen[1]: it holds the centre of no cell"),
        ("workers = 0", "inversion.workers"),
        ('distortion = "yes"', "true or false"),
    ],
)
def test_a_mistake_gets_one_line(more, message, capsys):
    assert cli.main(["invert", str(half_space(more=more)[1])]) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_a_mesh_too_large_for_the_memory_is_refused_before_any_solve(monkeypatch, capsys):
    monkeypatch.setattr("emplug.design.arrays.free_memory", lambda: 2**28)
    assert cli.main(["invert", str(half_space()[1])]) == 1
    assert "GiB are to be had" in capsys.readouterr().err


@pytest.mark.slow
def test_workers_by_one_key_take_the_same_path():
    more = "max_iterations = 1\ncheck_mesh = false\n"
    for name, key in (("alone", ""), ("shared", "workers = 2")):
        _, path = half_space(more=more + key)
        path.write_text(path.read_text().replace("fineness = 0.3", "fineness = 0.6"))
        assert cli.main(["invert", str(path), "--output", name]) == 0
    alone, shared = (json.loads(Path(name, "inversion.json").read_text())["misfits"] for name in ("alone", "shared"))
    np.testing.assert_allclose(shared, alone, rtol=0.05)
    assert alone[1] < alone[0] / 20


@pytest.mark.slow
def test_the_example_finds_both_bodies(tmp_path):
    assert cli.main(["run", "--example", "mt-array"]) == 0
    folder = tmp_path / "mt-array" / "case-results"
    assert json.loads((folder / "inversion.json").read_text())["rms"] < 1.05
    model = emplug.read_model(folder / "recovered.rho")
    centres, logarithms = model.mesh.cell_centers, -np.log10(model.conductivity)
    conductor, resistor = (
        10 ** logarithms[((centres > b.lower) & (centres < b.upper)).all(axis=1)].mean() for b in mt_array.BODIES
    )
    assert conductor < 20 < 200 < resistor
    assert (folder / "report.html").stat().st_size > 1e4
