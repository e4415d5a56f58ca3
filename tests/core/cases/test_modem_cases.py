"""Cases that name ModEM's files."""

import json
from pathlib import Path

import matplotlib.image
import numpy as np
import pytest
from scipy.constants import mu_0

import emplug
from emplug import cli
from emplug.cases.case import Case
from tests.core.io import samples

DATA = samples.impedances() + samples.tippers()


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The grid reaches both stations. A1 is over the air in the north-west, and B2 in the south-east.
    Path("m.rho").write_text(
        samples.MODEL.replace("100 200 400", "400 400 900").replace("-50.000 -2000", "-600.000 -1000")
    )
    Path("d.dat").write_text(DATA)


def case(survey='file = "d.dat"', model='file = "m.rho"', more=""):
    Path("case.toml").write_text(f'version = 1\n[survey]\nkind = "magnetotelluric"\n{survey}\n[model]\n{model}\n{more}')
    return Path("case.toml")


def heights(read):
    return [point[2] for point in read.survey.stations.values()]


@pytest.mark.parametrize("observed", [False, True])
@pytest.mark.parametrize(
    ("survey", "more"),
    [
        ('file = "d.dat"', ""),
        ('file = ["*.dat"]', ""),
        ('stations = "d.dat"', ""),
        ("", '[inversion]\ndata = "d.dat"'),
        ('stations = "d.dat"', '[inversion]\ndata = "d.dat"'),
    ],
)
def test_each_spelling_gives_the_files_survey_on_the_ground(survey, more, observed):
    with pytest.warns(emplug.InputWarning, match="'B2' moves furthest, from z = 20 m to 10 m"):
        read = Case(case(survey, more=more), observed)
    field = emplug.read_survey("d.dat")
    assert (read.survey.rows, read.observed.values.tolist()) == (field.rows, field.value.tolist())
    assert heights(read) == read.field.locations[:, 2].tolist() == [0, 10]


@pytest.mark.filterwarnings("ignore::emplug.InputWarning")
def test_choices():
    chosen = 'frequencies = [10.5]\ncomponents = ["Zxy"]'
    assert [row[1:] for row in Case(case(f'file = "d.dat"\n{chosen}')).survey.rows] == [
        ("A1", 10, "Zxy"),
        ("B2", 10, "Zxy"),
    ]
    assert {row.when for row in Case(case(f'stations = "d.dat"\n{chosen}')).survey.rows} == {10.5}
    assert heights(Case(case('file = "d.dat"\non_ground = false'))) == [0, 20]


@pytest.mark.filterwarnings("error::emplug.InputWarning")
def test_masks_and_the_seafloor():
    Path("c.cov").write_text(samples.COVARIANCE.replace("3 4", "3 9"))
    Path("d.dat").write_text(DATA.replace("-20.0 ", "0.0 "))
    read = Case(case(model='file = "m.rho"\ncovariance = "c.cov"'))
    assert heights(read) == [0, 0]
    assert read.mask[6:12].tolist() == [3, 9, 2, 9, 0, 1]
    assert np.flatnonzero(~read.fixed).tolist() == [0, 1, 2, 3, 4, 5, 6, 8, 11]


@pytest.mark.filterwarnings("error::emplug.InputWarning")
def test_a_rotated_grid_and_its_data_share_their_axes():
    Path("m.rho").write_text(Path("m.rho").read_text().replace("\n0.0\n", "\n30\n"))
    Path("d.dat").write_text(samples.impedances(orientation=30).replace("-20.0 ", "-10.0 "))
    read = Case(case())
    assert (read.field.rotation, read.observed.values[1]) == (30, pytest.approx(1e3 * mu_0 * samples.Z[0, 1]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"more": "[mesh]\nfineness = 1"}, "has a mesh of its own"),
        ({"model": 'file = "m.rho"\nholds = "conductivity"'}, "says itself what it holds"),
        ({"model": 'file = "d.dat"'}, "looks like a survey file"),
        ({"survey": 'file = "d.dat"\nfrequencies = [3]'}, "none of its frequencies"),
        ({"survey": ""}, "or a data `file`"),
        ({"survey": 'file = "data.dat"'}, "would be written over"),
    ],
)
def test_mistakes(changes, message, capsys):
    Path("data.dat").write_text(DATA)
    assert cli.main(["run", str(case(**changes)), "--output", "."]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_a_conductor_to_the_north_shows_in_the_files_own_axes():
    """A dike that runs from west to east, written in ModEM's order, and a station to its south."""
    widths, depths = [4000, 1500, 500, *[200] * 8, 500, 1500, 4000], [20, 40, 80, 150, 300, 600, 1500, 4000]
    rho = np.full((8, 14, 14), 100)
    rho[1:5, :, 4:6] = 1
    rows = [[14, 14, 8, 0], widths, widths, depths, *rho.reshape(-1, 14)]
    Path("m.rho").write_text("#\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows))
    phases = samples.block("Off_Diagonal_Rho_Phase", {"RHOXY": 1.0, "PHSXY": 45.0, "RHOYX": 1.0, "PHSYX": -135.0})
    Path("d.dat").write_text((DATA + phases).replace("1000.0 -250.0", "-100.0 0.0"))
    assert cli.main(["run", str(case())]) == 0
    lines = [line.split() for line in Path("case-results/data.dat").read_text().split("\n")]
    found = {w[7]: complex(*map(float, w[8:-1])) for w in lines if w[1:2] == ["A1"] and float(w[0]) == 0.1}
    # With exp(+iwt) and z down, a real tipper points away from the conductor, and E along strike sees it most.
    assert found["TX"].real < -0.2 < -100 * abs(found["TY"])
    assert found["RHOYX"].real < found["RHOXY"].real / 2
    for mode, quadrant in (("XY", 0), ("YX", -2)):
        z = found[f"Z{mode}"]
        assert (found[f"RHO{mode}"], found[f"PHS{mode}"]) == pytest.approx((0.02 * abs(z) ** 2, np.angle(z, True)))
        assert np.angle(z, True) // 90 == quadrant


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["", "_topo"])
def test_yellowstone(variant, published_data):
    data, model = (
        published_data / "yellowstone" / f"ynp_{n}{variant}.{s}" for n, s in (("z05_t02", "dat"), ("sm02", "rho"))
    )
    assert cli.main(["run", str(case(f"file = '{data}'", f"file = '{model}'"))]) == 0
    field, report = (
        emplug.read_survey("case-results/data.dat"),
        json.loads(Path("case-results/report.json").read_text()),
    )
    assert (len(field.names), len(set(field.frequency))) == (45, 10)
    assert field.rows == emplug.read_survey(data).rows
    assert matplotlib.image.imread("case-results/data.png").std() > 0.05
    earth = emplug.read_model("case-results/model.rho")
    np.testing.assert_allclose(earth.conductivity, emplug.read_model(model).conductivity, rtol=1e-8)
    for step, sigma in ((-0.01, 0.01), (0.01, 1e-8)):
        cells = earth.mesh.point2index(field.locations + np.array([0, 0, step]))
        np.testing.assert_allclose(earth.conductivity[cells], sigma, rtol=1e-5)
    modes = field.select(np.isin(field.component, ["Zxy", "Zyx"]))
    rho = abs(modes.value) ** 2 / (2 * np.pi * modes.frequency * mu_0)
    phase = np.angle(np.where(modes.component == "Zxy", -1, 1) * modes.value, deg=True)
    if variant:
        assert report["used"]["linear_solver"] == "potentials"
        rho, phase = np.median(rho), np.median(phase)
    np.testing.assert_allclose(rho, 100, rtol=0.02)
    np.testing.assert_allclose(phase, 45, atol=1)
