"""Files as people save them."""

import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import mu_0

import emplug
from emplug.io import ubc
from emplug.io.columns import NamedColumns, write_columns
from emplug.io.edi import EdiStation
from emplug.io.keys import Keys

CSV = "station,x,y,z\nSöder 1,100.5,-20,0\n7,1500.25,3e2,-1.5\n"
SAVED = {
    "utf-16": CSV.encode("utf-16"),
    "cp1252": CSV.replace("\n", "\r\n").encode("cp1252"),
    "decimal commas": CSV.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "title": ("Line 4, 2026\n\n" + CSV.replace("\n", "\n,,,\n")).encode(),
    "tabs and units": CSV.replace("station,x,y,z", "Name,Easting (m),Y_m,ELEVATION [m]").replace(",", "\t").encode(),
}


@pytest.mark.parametrize("saved", SAVED)
def test_columns(saved, tmp_path):
    (path := tmp_path / "a.csv").write_bytes(SAVED[saved])
    table = NamedColumns(path, ("x", "y"))
    assert table.texts("station") == ["Söder 1", "7"]
    assert [table.numbers(axis).tolist() for axis in "xyz"] == [[100.5, 1500.25], [-20, 300], [0, -1.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace(".", ","), "line 2: it has 5 values"),
        (CSV.replace(",x,", ",x (miles),"), "unit that is not known"),
        (CSV.replace("100.5", ""), "line 2: its x is missing"),
        (CSV.replace("\n7", "\n#7"), "line 3: '#7' could be a name"),
        (CSV.replace("station", "east"), "two columns could be 'x'"),
        ('x,y\n"1,500",2\n', "thousands or decimals"),
    ],
)
def test_unclear_columns(text, message, tmp_path):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(emplug.InputError, match=message):
        NamedColumns(path, ("x", "y")).numbers("x")


@given(st.lists(st.text("=+-@'\",;aé1 ", min_size=1).map(str.strip).filter(bool), min_size=1, max_size=5))
def test_names_return_and_none_is_a_formula(tmp_path_factory, names):
    path = write_columns(tmp_path_factory.mktemp("names") / "a.csv", ["station", "x"], [(name, 1.5) for name in names])
    assert NamedColumns(path, ("station", "x")).texts("station") == names
    assert not any(row[0][0] in "=+-@" for row in csv.reader(path.read_text("utf-8-sig").splitlines()))


def test_a_case_in_utf_16_and_capitals(tmp_path):
    (path := tmp_path / "a.toml").write_text("[Survey]\r\nKIND = \u201cTime\u201d\r\n", "utf-16", newline="")
    assert Keys.of(path).table("survey").word("kind", ["time"]) == "time"


def test_ubc_files(tmp_path):
    (path := tmp_path / "a.msh").write_text("My mesh\n2 1 3 ! cells\n\n-10,5 0 5\n2*10,5\n7\n1 2\n4\n", "utf-16")
    mesh = ubc.read_mesh(path)
    assert (mesh.nodes_x.tolist(), mesh.nodes_z.tolist()) == ([-10.5, 0, 10.5], [-2, 2, 4, 5])
    (model := tmp_path / "a.con").write_text("1\n2\n3\n4\n5\n6,5\n")
    assert ubc.read_model(model, mesh).tolist() == [3, 6.5, 2, 5, 1, 4]
    for text, message in (("1\n2\n", "cut short"), ("1\nx\n", "line 2"), ("1,000\n" * 6, "thousands")):
        model.write_text(text)
        with pytest.raises(emplug.InputError, match=message):
            ubc.read_model(model, mesh)
    for text, message in (
        ("2 1 3\n0 0 0\n2*10\n7\n1\n", "cut short"),
        ("9999 9999 999\n0 0 0\n1\n", "over 100,000,000"),
    ):
        path.write_text(text)
        with pytest.raises(emplug.InputError, match=message):
            ubc.read_mesh(path)


def edi(impedance, tipper, angle=0.0, longitude=10.0):
    """One frequency and then an empty one, in the file's own axes and units."""
    blocks = {"FREQ": (10, 1), "ZROT": (angle, angle)}
    for name, z in zip(("ZXX", "ZXY", "ZYX", "ZYY"), np.ravel(impedance), strict=True):
        blocks |= {f"{name}R": (z.real, 1e32), f"{name}I": (z.imag, 1e32), f"{name}.VAR": (4, 4)}
    for name, t in zip(("TX", "TY"), tipper, strict=True):
        blocks |= {f"{name}R.EXP": (t, 1e32), f"{name}I.EXP": (t, 1e32)}
    head = f'>HEAD\nDATAID="A 1"\nLAT=60.0\nLONG={longitude}\nELEV=12\nEMPTY=1.0e32\n'
    head += ">INFO\n>=DEFINEMEAS\n>=MTSECT\nNFREQ=2\n"
    return head + "".join(f">{name} //2\n{a:e} {b:e}\n" for name, (a, b) in blocks.items()) + ">END\n"


def test_edi_files_turn_to_east_north_and_up(tmp_path):
    (path := tmp_path / "a.edi").write_text(edi([[1, 30 + 30j], [-20 - 20j, 2]], (0.1, 0.3)))
    data = {name: (value, error) for _, name, value, error in EdiStation(path).data()}
    # Over layers, SimPEG's Zxy lies in the third quadrant.
    assert data["Zxy"] == pytest.approx((1e3 * mu_0 * (-20 - 20j), 2e3 * mu_0))
    assert data["Tzx"][0] == pytest.approx(-0.3 - 0.3j)
    # The same tensor with the file's x turned to the east, as a spreadsheet of decimal commas would save it.
    head, numbers = edi([[2, 20 + 20j], [-30 - 30j, 1]], (0.3, -0.1), 90, 10.01).split("NFREQ=2")
    numbers = "\n".join(line if ">" in line else line.replace(".", ",") for line in numbers.split("\n"))
    (other := tmp_path / "b.edi").write_text(f"{head}NFREQ=2{numbers}", "utf-16")
    assert {name: value for _, name, value, _ in EdiStation(other).data()} == pytest.approx(
        {k: v[0] for k, v in data.items()}
    )
    assert EdiStation(other).name == "A 1"
    with pytest.raises(emplug.InputError, match="both have a station 'A 1'"):
        emplug.read_survey([path, other])
    other.write_text(other.read_text("utf-16").replace("A 1", "B"))
    np.testing.assert_allclose(emplug.read_survey([path, other]).locations, [(-278, 0, 12), (278, 0, 12)], atol=0.1)
    other.write_text(path.read_text().replace("A 1", "B"))
    with pytest.raises(emplug.InputError, match="no LAT and LONG of its own"):
        emplug.read_survey([path, other])
    path.write_text(path.read_text()[:-30])
    with pytest.raises(emplug.InputError, match="cut short"):
        EdiStation(path)


def test_edi_angles_follow_their_frequencies_and_places_keep_their_signs(tmp_path):
    text = edi([[1, 30 + 30j], [-20 - 20j, 2]], (0.1, 0.3), longitude="-0:30:00")
    rising = text.replace(">FREQ //2\n1.000000e+01 1.000000e+00", ">FREQ //2\n10 100")
    turned = rising.replace(">ZROT //2\n0.000000e+00 0.000000e+00", ">ZROT //2\n90 0\n>TROT.EXP //2\n0 0")
    (path := tmp_path / "a.edi").write_text(turned)
    data = {name: value for _, name, value, _ in EdiStation(path).data()}
    assert (data["Zxy"], data["Tzx"]) == pytest.approx((-1e3 * mu_0 * (30 + 30j), -0.3 - 0.3j))
    assert EdiStation(path).place == (60, -0.5)
