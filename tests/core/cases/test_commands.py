"""The commands, as a user runs them."""

import csv
import json
from pathlib import Path

import matplotlib.image
import meshio
import numpy as np
import pytest
from discretize import TensorMesh
from scipy.constants import mu_0
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from emplug import cli
from emplug.cases.case import Case
from emplug.inversion.iterations import Iterations
from tests import models

BOX = "boxes = [{ x = [330, 470], y = [-70, 70], z = [-130, -30], resistivity = 10 }]\n[mesh]"


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command, text, *more, name="case"):
    Path(f"{name}.toml").write_text(text)
    return cli.main([command, f"{name}.toml", *more])


def table(path):
    with open(path, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def values(path):
    return np.array([float(row["real"]) + 1j * float(row["imaginary"]) for row in table(path)])


@pytest.mark.slow
def test_run_writes_what_python_gives(tmp_path):
    assert run("run", models.SMALL_CASE) == 0
    folder = tmp_path / "case-results"
    mesh, rows = TensorMesh.read_UBC(str(folder / "model.msh")), table(folder / "data.csv")
    sigma, wire, sources = mesh.read_model_UBC(str(folder / "model.con")), np.array([(-50, 0, 0), (50, 0, 0)]), []
    for row in rows:
        kind = fdem.receivers.PointElectricField if row["component"] == "Ex" else fdem.receivers.PointMagneticField
        place = [[float(row[f"{axis}_m"]) for axis in "xyz"]]
        receivers = [kind(place, row["component"][1], part) for part in ("real", "imag")]
        sources.append(fdem.sources.LineCurrent(receivers, float(row["frequency_hz"]), wire))
    exact = emplug.FDEMSimulation(mesh, fdem.Survey(sources), sigma=sigma).dpred().view(complex)
    np.testing.assert_allclose(values(folder / "data.csv"), exact, rtol=1e-4)
    report = json.loads((folder / "report.json").read_text())
    assert report["versions"]["emplug"] == emplug.__version__
    assert report["methods"]["discretization"] == {"name": "mfv"}
    assert matplotlib.image.imread(folder / "data.png").std() > 0.05


def test_time_rows_keep_their_places():
    text = models.SMALL_CASE.replace('"frequency"', '"time"').replace(
        "frequencies = [100, 1000]", "times = [1e-3, 5e-4]"
    )
    assert (
        run(
            "run",
            text.replace('["Ex", "Hy"]', '["ex"]\nwaveform = [[-1e-5, 1], [0, 0]]')
            + '[methods]\nlinear_solver = "direct"',
        )
        == 0
    )
    rows = table("case-results/data.csv")
    # Late after a step off, Ex over a half-space is the same everywhere near the wire.
    late = [100 * mu_0**1.5 * 0.1 / (12 * (np.pi * float(row["time_s"])) ** 1.5) for row in rows]
    ratios = np.array([float(row["value"]) for row in rows]).reshape(2, 3) / np.reshape(late, (2, 3))
    assert (np.diff(ratios) < 0).all()
    assert 0.8 < ratios[0, 0] < 1.1
    assert (ratios[0] > ratios[1]).all()


@pytest.mark.parametrize("kind", ["frequency", "time", "magnetotelluric"])
def test_init_writes_a_valid_case(kind, capsys):
    assert cli.main(["init", "--kind", kind]) == cli.main(["check", "case.toml"]) == 0
    assert "GiB of memory" in capsys.readouterr().out
    assert cli.main(["init"]) == 1


@pytest.mark.slow
def test_compare():
    mixes = '[[compare]]\nprimary = "hankel"\n'
    mixes += '[[compare]]\nname = "=1"\nlinear_solver = { name = "potentials", max_iterations = 2 }'
    assert run("compare", models.SMALL_CASE + mixes) == 0
    own, layered, failed = table("case-results/compare.csv")
    assert float(own["largest_difference_percent"]) == 0 < float(layered["median_difference_percent"])
    assert (failed["mix"], failed["seconds"]) == ("'=1", "")


@pytest.mark.slow
def test_a_killed_inversion_resumes_on_the_same_path(monkeypatch, capsys):
    stations = [[x, y, 0] for x in (300, 400, 500) for y in (-100, 0, 100)]
    text = (
        models.SMALL_CASE.replace('"frequency"', '"magnetotelluric"')
        .replace('"Ex", "Hy"', '"Zxy", "Zyx"')
        .replace("100, 1000", "300")
    )
    text = (
        text[: text.index("stations")]
        + f"stations = {stations}\n"
        + text[text.index("[model]") :].replace("fineness = 0.1", 'file = "m.msh"')
    )
    widths = [(70, 3, -2.5), (70, 4), (70, 3, 2.5)]
    mesh = TensorMesh([widths, widths, [(40, 4, -2), (40, 4), (40, 3, 4)]], "CC0")
    mesh.origin = mesh.origin + np.array([400, 0, -mesh.nodes_z[8]])
    mesh.write_UBC("m.msh")
    assert run("run", text.replace("[mesh]", BOX), name="true") == 0
    text += '[inversion]\ndata = "true-results/data.csv"\nrelative_error = 0.002\n'
    assert run("invert", text, "--output", "whole") == 0
    misfits = json.loads(Path("whole/inversion.json").read_text())["misfits"]
    assert misfits[0] > 20 > 1 > misfits[-1]
    assert abs(values("whole/predicted.csv") / values("true-results/data.csv") - 1).max() < 0.1
    recovered = mesh.read_model_UBC("whole/recovered.con")
    assert (abs(mesh.cell_centers[recovered.argmax()] - [400, 0, -80]) < [70, 70, 70]).all()

    step = Iterations.advance

    def killed(self, state, *arguments):
        if len(state.history) > 1:
            raise KeyboardInterrupt
        return step(self, state, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Iterations, "advance", killed)
        assert run("invert", text) == 130
    assert run("invert", text) == 0
    assert "Resuming after iteration 1" in capsys.readouterr().out
    np.testing.assert_allclose(mesh.read_model_UBC("case-results/recovered.con"), recovered, rtol=1e-3)
    assert run("invert", text.replace("0.002", "0.003")) == 1
    assert "other settings" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version: this emplug reads version 1"),
        ("frequencies", "frequencys", "survey.frequencys: there is no such key here. Did you mean 'frequencies'"),
        ("[100, 1000]", "[100, nan]", "survey.frequencies"),
        ('"Hy"', '"Hq"', "survey.components: 'Hq' is not known"),
        ("resistivity = 100", "resistivity = -1", "model.layers[1].resistivity"),
        ("resistivity = 100", "resistivity = 1,5", "line 12"),
        ("[50, 0, 0]]", "[50, 0]]", "sources[1].points"),
        ("[50, 0, 0]]", "[50, 0, 90]]", "is in the air"),
        ("[mesh]", BOX.replace("-130, -30", "30, 130"), "Box 1 lies in the air"),
        ('"Hy"', '"Bsy"', "no secondary B"),
        ("fineness = 0.1", 'file = "none.msh"', "mesh.file: there is no file"),
        (
            "[mesh]",
            '[methods]\nbasis = "msvf"\n[mesh]',
            "methods.basis: there is no method 'msvf'. Did you mean 'msfv'",
        ),
        ("[mesh]", '[methods]\nbasis = "msfv"\ndiscretization = "a-phi-j"\n[mesh]', "methods: 'msfv' cannot work"),
    ],
)
def test_a_mistake_gets_one_line_that_names_its_key(old, new, message, capsys):
    assert run("check", models.SMALL_CASE.replace(old, new)) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("emplug: error: case.toml")
    assert message in line


def test_an_input_is_never_written_over(tmp_path, capsys):
    (stations := tmp_path / "data.csv").write_text(text := "station,x,y,z\n=A1,300,0,0\n")
    case = models.SMALL_CASE.replace("[[300, 0, 0], [400, 50, 0], [500, 0, 0]]", '"data.csv"')
    assert run("run", case, "--output", ".") == 1
    assert "would be written over" in capsys.readouterr().err
    assert stations.read_text() == text
    assert run("run", case + '[inversion]\ndata = "case-results/data.csv"') == 0
    assert table("case-results/data.csv")[0]["station"] == "'=A1"
    assert Case(tmp_path / "case.toml", observed=True).observed.rows[0].station == "=A1"
    # Those data are now the case's observations.
    assert cli.main(["run", "case.toml"]) == 1
    observed = tmp_path / "case-results" / "data.csv"
    observed.write_text(observed.read_text().lower())
    assert Case(tmp_path / "case.toml", observed=True).observed.rows[0][1::2] == ("=A1", "Ex")
    observed.write_text(observed.read_text().replace("v/m", "mV/km"))
    assert cli.main(["invert", "case.toml"]) == 1
    assert "its unit is 'mV/km'" in capsys.readouterr().err


@pytest.mark.parametrize("kind", models.MESHES)
def test_models_return_from_ubc_and_vtk(kind, tmp_path):
    mesh = models.MESHES[kind]()
    sigma = models.earth(mesh, 3)
    model = emplug.MeshModel(mesh, sigma)
    read = emplug.read_model(emplug.write_model(tmp_path / "m.con", model), holds="conductivity")
    np.testing.assert_allclose(read.mesh.cell_centers, mesh.cell_centers, atol=1e-6)
    np.testing.assert_allclose(read.conductivity, sigma)
    grid = meshio.read(emplug.write_model(tmp_path / "m.vtk", model))
    np.testing.assert_allclose(grid.points[grid.cells[0].data].mean(axis=1), mesh.cell_centers, atol=1e-9)
    np.testing.assert_array_equal(grid.cell_data["conductivity"][0], sigma)


def test_stations_follow_the_topography(tmp_path):
    (tmp_path / "ground.csv").write_text("x,y,z\n-100,-500,0\n-100,500,0\n900,-500,200\n900,500,200\n")
    (tmp_path / "stations.csv").write_text("x,y,height\n300,0,0\n500,0,0\n500,0,300\n")
    text = models.SMALL_CASE.replace("[[300, 0, 0], [400, 50, 0], [500, 0, 0]]", '"stations.csv"')
    (path := tmp_path / "case.toml").write_text(
        text.replace("[mesh]", 'topography = "ground.csv"\n[mesh]').replace("0.1", "0.3")
    )
    with pytest.warns(emplug.InputWarning, match="on top of its cells"):
        case = Case(path)
    points = np.array(list(case.survey.stations.values()))
    below, above = (
        case.conductivity[emplug.containing_cells(case.mesh, points[:2] + np.array([0, 0, z]))[0]]
        for z in (-0.01, 0.01)
    )
    assert (below > 1e-5).all()
    assert (above == 1e-8).all()
    np.testing.assert_allclose(points[:, 2], [80, 120, 420], atol=15)


@pytest.mark.filterwarnings("ignore::emplug.InputWarning")
@pytest.mark.slow
def test_a_slope_has_no_stairs(tmp_path):
    (tmp_path / "ground.csv").write_text("x,y,z\n-3e3,-3e3,-300\n-3e3,3e3,-300\n3e3,-3e3,300\n3e3,3e3,300\n")
    x = np.arange(400.0, 700, 30)
    text = models.SMALL_CASE.replace("[[300, 0, 0], [400, 50, 0], [500, 0, 0]]", str(np.outer(x, [1, 0, 0.1]).tolist()))
    text = text.replace("[[-50, 0, 0], [50, 0, 0]]", "[[-50, 0, -5], [50, 0, 5]]").replace("[100, 1000]", "[1]")
    text = text.replace("[mesh]\nfineness = 0.1", 'topography = "ground.csv"\n[mesh]\nfineness = 0.4')
    assert run("run", text.replace(', "Hy"', "")) == 0
    steady = 100 / (2 * np.pi) * ((x - 50) ** -2 - (x + 50) ** -2) / 1.01**1.5
    np.testing.assert_allclose(values("case-results/data.csv").real, steady, rtol=0.05)
