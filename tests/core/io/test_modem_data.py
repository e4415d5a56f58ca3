"""ModEM's data files: axes, signs and units against numbers worked by hand, round trips, and damage."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import mu_0

import emplug
from emplug.io.modem import data_reading
from emplug.io.rows import COMPONENTS, UNSIMULATED
from tests.core.io.samples import T, Z, block, impedances, saved, tippers

OHMS = 1e3 * mu_0
EXPECTED = {"Zxx": Z[1, 1], "Zxy": Z[1, 0], "Zyx": Z[0, 1], "Zyy": Z[0, 0]}
EXPECTED = {name: OHMS * value for name, value in EXPECTED.items()} | {"Tzx": -T[1], "Tzy": -T[0]}
DATA = impedances() + tippers()


def first(field):
    return {row.component: v for row, v in zip(field.rows, field.value, strict=True) if row[1:3] == ("A1", 10)}


def sensors(x, y):
    """From north and east to two sensors."""
    return np.array([[np.cos(a), np.sin(a)] for a in np.radians([x, y])])


@pytest.mark.parametrize("sign", "+-")
@pytest.mark.parametrize(
    ("units", "factor"), [("[mV/km]/[nT]", 1), ("[V/m]/[T]", 1e3), ("[V/m]/[A/m]", OHMS), ("Ohm", OHMS)]
)
def test_units_and_signs(sign, units, factor, tmp_path):
    z, t = (x if sign == "+" else x.conj() for x in (Z * factor, T))
    field = emplug.read_survey(saved(tmp_path, impedances(z, units, sign=sign) + tippers(t, sign=sign)))
    assert first(field) == pytest.approx(EXPECTED)
    assert field.error[[0, -1]] == pytest.approx([0.5 * OHMS / factor, 0.5])
    assert field.locations.tolist() == [[-250, 1000, 0], [750, -500, 20]]
    assert (field.geographic[0, :2].tolist(), field.origin) == ([44.5, -110.5], (44.55, -110.45))
    lines = emplug.write_survey(tmp_path / "back.dat", field).read_text().split("\n")
    assert lines[2:5] == ["> Full_Impedance", rf"> exp({sign}i\omega t)", f"> {units}"]
    assert lines[9].split()[7] == "ZXY"
    numbers = [float(word) for n, word in enumerate(lines[9].split()) if n not in (1, 7)]
    assert numbers == pytest.approx([0.1, 44.5, -110.5, 1000, -250, 0, z[0, 1].real, z[0, 1].imag, 0.5])


def test_simpegs_data(tmp_path):
    field = emplug.read_survey(saved(tmp_path, DATA.replace("5.00000000E-01\n", "1.0E+13\n", 1)))
    data = field.data
    assert (data.nD, np.isnan(data.standard_deviation).sum(), sorted(data.survey.frequencies)) == (48, 2, [0.1, 10])
    for source in data.survey.source_list:
        for receiver in source.receiver_list:
            value = EXPECTED[type(receiver).__name__.replace("Impedance", "Z")[0] + receiver.orientation]
            assert data[source, receiver] == pytest.approx([getattr(value, receiver.component)] * 2)
    assert field.with_data(2 * data.dobs).value == pytest.approx(2 * field.value)


@pytest.mark.parametrize(
    ("azimuths", "h", "e"),
    [
        ("25", (25, 115), (25, 115)),
        ("25 100", (25, 100), (25, 115)),
        ("25 115 -40", (25, 115), (-40, 50)),
        ("25 115 -40 70", (25, 115), (-40, 70)),
    ],
)
def test_azimuths(azimuths, h, e, tmp_path):
    back = np.linalg.inv(sensors(*h))
    text = impedances(sensors(*e) @ Z @ back, azimuths=azimuths) + tippers(T @ back, azimuths=azimuths)
    assert first(emplug.read_survey(saved(tmp_path, text))) == pytest.approx(EXPECTED)


def test_the_orientation_line(tmp_path):
    turn = sensors(30, 120)
    path = saved(tmp_path, impedances(turn @ Z @ turn.T, orientation=30) + tippers(T @ turn.T, orientation=30))
    with pytest.warns(emplug.InputWarning, match="oriented 30 degrees"):
        north = emplug.read_survey(path)
    assert first(north) == pytest.approx(EXPECTED)
    grid = emplug.read_survey(path, rotation=30)
    assert first(grid)["Zyx"] == pytest.approx(OHMS * (turn @ Z @ turn.T)[0, 1])
    assert grid.locations.tolist() == north.locations.tolist()
    assert first(grid.rotated(0)) == pytest.approx(EXPECTED)
    # 1,000 m along an axis 30 degrees east of north, and 250 m to its left.
    assert grid.rotated(0).locations[0] == pytest.approx([500 - 125 * 3**0.5, 500 * 3**0.5 + 125, 0])
    assert "\n> 30\n" in emplug.write_survey(tmp_path / "a.dat", grid).read_text()


@pytest.mark.parametrize(("sign", "yx"), [("+", -130.0), ("-", 130.0), ("+", 50.0)])
def test_resistivity_and_phase(sign, yx, tmp_path, recwarn):
    values = {"RHOXY": 80.0, "PHSXY": float(f"{sign}40"), "RHOYX": 20.0, "PHSYX": yx}
    field = emplug.read_survey(
        saved(tmp_path, block("Off_Diagonal_Rho_Phase", values, sign=sign, azimuths="0 0 90 90"))
    )
    assert first(field) == {"RHOyx": 80, "PHSyx": 40, "RHOxy": 20, "PHSxy": -130}
    assert any("moved by 180" in str(note.message) for note in recwarn) == (yx == 50)
    receivers = field.data.survey.source_list[0].receiver_list
    assert [(r.orientation, r.component) for r in receivers[:2]] == [("yx", "apparent_resistivity"), ("yx", "phase")]


def test_what_cannot_be_simulated_is_named_and_written_back(tmp_path):
    text = block("Off_Diagonal_Impedance", {"ZXY": Z[0, 1], "ZYX": Z[1, 0]}, "Ohm", azimuths="20")
    text += block("Phase_Tensor", {"PTXX": 1.1, "PTXY": 0.2}, sign="-")
    between = block("Full_Interstation_TF", {"MXY": 0.1 + 0.2j}, reference="R 44 -110 9000 8000 0")
    # As ModEM writes it, with the reference's name against the last column.
    text += between.replace(".0 R", ".000R")
    with pytest.raises(emplug.InputError, match="cannot be simulated"):
        emplug.read_survey(saved(tmp_path, text)).data  # noqa: B018
    field = emplug.read_survey(saved(tmp_path, text + tippers()))
    with pytest.warns(emplug.InputWarning, match=r"20 data \(Zyx, Zxy, PTyy, PTyx, Myx; at A1, B2\)"):
        assert field.data.nD == 16
    back = emplug.read_survey(emplug.write_survey(tmp_path / "a.dat", field))
    assert first(back) == pytest.approx(first(field))
    assert (first(back)["PTyx"], first(back)["Myx"]) == (0.2, 0.1 + 0.2j)
    assert back.azimuths[0].tolist() == [110, 20, 110, 20]
    assert back.locations[back.reference.max()].tolist() == [8000, 9000, 0]
    with pytest.raises(emplug.InputError, match="A table cannot hold"):
        emplug.write_survey(tmp_path / "a.csv", field)


@pytest.mark.filterwarnings("ignore:A name in a ModEM file")
@given(
    names=st.lists(st.text("aé1 ,/#>=+'*_\t\n", max_size=4), min_size=1, max_size=4, unique=True),
    components=st.lists(st.sampled_from([*COMPONENTS["magnetotelluric"], *UNSIMULATED]), min_size=1, unique=True),
    units=st.sampled_from(["[mV/km]/[nT]", "[V/m]/[T]", "Ohm"]),
    sign=st.sampled_from("+-"),
    rotation=st.sampled_from([0, -12.5]),
    seed=st.integers(0, 99),
)
def test_a_survey_returns(tmp_path_factory, names, components, units, sign, rotation, seed):
    rng = np.random.default_rng(seed)
    station, frequency, component = (a.ravel() for a in np.meshgrid(range(len(names)), [0.004, 8], components))
    value = 10 ** rng.uniform(-9, 4, len(station)) * np.exp(2j * np.pi * rng.random(len(station)))
    value = np.where([name[0] in "RP" for name in component], abs(value), value)
    field = emplug.FieldSurvey(
        names=names,
        locations=rng.uniform(-5e6, 5e6, (len(names), 3)).round(3),
        station=station,
        reference=np.where(np.char.startswith(component, "M"), 0, -1),
        frequency=frequency,
        component=component,
        value=np.where(component == "PHSxy", -135, value),
        error=np.where(rng.random(len(station)) < 0.2, np.nan, 0.1 * abs(value)),
        rotation=rotation,
    )
    path = emplug.write_survey(tmp_path_factory.mktemp("modem") / "a.dat", field, units=units, sign=sign)
    back = emplug.read_survey(path, rotation=rotation)
    old, new = (s.select(np.lexsort([s.component, s.frequency, s.locations[s.station, 0]])) for s in (field, back))
    assert (len(back.names), new.component.tolist()) == (len(names), old.component.tolist())
    np.testing.assert_array_equal(new.locations[new.station], old.locations[old.station])
    for column in ("frequency", "value", "error"):
        np.testing.assert_allclose(getattr(new, column), getattr(old, column), rtol=1e-9)
    assert emplug.write_survey(path.with_name("b.dat"), back).read_text() == path.read_text()


def test_names_that_would_split_a_row_stay_apart(tmp_path):
    field = emplug.read_survey(saved(tmp_path, DATA)).replace(names=["a b", "a_b"])
    with pytest.warns(emplug.InputWarning, match="'a b' as 'a_b_'"):
        assert emplug.read_survey(emplug.write_survey(tmp_path / "a.dat", field)).names == ("a_b_", "a_b")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Full_Impedance", "Full_Admittance", "line 3: 'Full_Admittance' is no type"),
        (r"exp(+i\omega t)", "exp(t)", "line 4: .* no sign of time"),
        ("[mV/km]/[nT]", "[]", r"line 5: '\[\]' are not units"),
        ("> []", "> Ohm", "line 29: 'Ohm' are not units"),
        ("> 0\n", "> north\n", "line 6: 'north' should be numbers"),
        ("> 0\n", "", "line 6: it should give the orientation"),
        ("> 2 2", "> 2 1", "line 8: it counts 1 stations, and its block has 2"),
        ("> 2 2", "> 3 2", "line 8: it counts 3 periods"),
        ("> 2 2", "> -2 2", "line 8: the counts"),
        ("> 2 2", "> 1000000000 2", "line 8: .* up to 2,000,000"),
        ("0.1 A1", "-0.1 A1", "line 9: its period"),
        ("0.1 A1", "0,1 A1", "line 9: a comma"),
        ("0.1 A1", "0.1 A 1", "line 9: .* no spaces in a station's name"),
        ("1000.0", "1001.0", "line 10: an earlier row puts 'A1' elsewhere"),
        ("ZXX", "ZXY", "line 10: an earlier row holds the same"),
        ("5.00000000E-01", "-1", "line 9: its error"),
        ("5.00000000E-01", "1 10 190", "line 9: .* parallel"),
    ],
)
def test_nonsense_gets_its_line(old, new, message, tmp_path):
    with pytest.raises(emplug.InputError, match=message):
        emplug.read_survey(saved(tmp_path, DATA.replace(old, new, 1)))


@pytest.mark.parametrize(
    "end", [-3, -8, -30, DATA.rindex("0.1 B2 44.6 -110.4 -500.0 750.0 -20.0  TX"), 70, DATA.index("> []")]
)
def test_a_file_that_is_cut_short(end, tmp_path):
    with pytest.raises(emplug.InputError, match=r"line \d+: .*cut short"):
        emplug.read_survey(saved(tmp_path, DATA[:end]))


def test_a_block_may_give_the_whole_files_counts_and_empty_rows_are_named(tmp_path):
    text = impedances() + "".join(line for line in tippers().splitlines(True) if "A1" not in line)
    with pytest.warns(emplug.InputWarning, match="1 rows have no value .* line 9"):
        assert emplug.read_survey(saved(tmp_path, text.replace("2.00000000E+00", "1e32", 1))).value.size == 19


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(data_reading, "MOST_ROWS", 5)
    with pytest.raises(emplug.InputError, match="line 14: the file has over 5 data"):
        emplug.read_survey(path := saved(tmp_path, DATA))
    with open(path, "r+b") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(emplug.InputError, match="larger than 256 MiB"):
        emplug.read_survey(path)


@pytest.mark.slow
def test_an_edi_file_becomes_the_rows_that_mt_metadata_reads(published_data, tmp_path):
    from mt_metadata.transfer_functions.io.edi import EDI

    path = min((published_data / "gabbs_valley").glob("*.edi"))
    edi = EDI(path)
    field = emplug.read_survey(path, rotation=float(edi.rotation_angle[0]))
    rows = [line.split() for line in emplug.write_survey(tmp_path / "a.dat", field).read_text().split("\n")]
    for name, theirs in (("ZXY", edi.z[:, 0, 1]), ("ZYY", edi.z[:, 1, 1]), ("TX", edi.t[:, 0, 0])):
        ours = [complex(*map(float, row[8:10])) for row in rows if row[7:8] == [name]]
        np.testing.assert_allclose(ours, theirs[theirs != 0], rtol=1e-8)
