"""Each format gives the soundings that were written, and a file that does not fit its system names its line."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emplug
from emplug.io.airborne import table
from emplug.survey.layered_soundings import layered_soundings
from tests.airborne import BIRD, GATES, LOOP, OCTAGON, RAMP

PLACES = np.array([(638_000.25 + 20 * n, 5_922_000.5 + 100 * (n // 3)) for n in range(6)])
HEIGHTS = 30.5 + np.arange(6)
COILS = [
    {"frequency": 900, "separation": 8, "geometry": "coplanar", "in_phase": "I900", "quadrature": "Q900"},
    {"frequency": 5500, "separation": 9, "geometry": "coaxial", "in_phase": "I5500", "quadrature": "Q5500"},
]
MOMENT = {
    "waveform": RAMP,
    "gates": GATES,
    "loop": OCTAGON,
    "receiver": (-13, 0, 2),
    "data": "EMZ",
    "unit": "pV/(Am^4)",
}
NAMES = ["X", "Y", "Radar", "DEM", "I900", "Q900", "I5500", "Q5500"]


def half_space(instrument):
    survey = instrument.survey(np.c_[PLACES, HEIGHTS], 90)
    return np.array([one.predict(np.array([0.02]), np.empty(0))[0] for one in layered_soundings(survey, np.zeros(6))])


@pytest.fixture(scope="module")
def rows():
    cells = [[f"{v:.3f}" for v in row] for row in np.c_[PLACES, HEIGHTS, 70 + HEIGHTS, BIRD.signs * half_space(BIRD)]]
    cells[1][5] = "*"
    return cells


def geosoft(rows, names=NAMES):
    lines = ["/ A survey", "/", f"/ {'  '.join(names)}", f"/ {' '.join('====' for _ in names)}"]
    for n, row in enumerate(rows):
        lines += [f"{'Tie' if n else 'Line'}  {10 + n}"] * (n % 3 == 0) + [" ".join(row)]
    return "\n".join(lines) + "\n"


def as_csv(rows, separator=","):
    lines = [
        ["Line", *NAMES],
        *([str(10 + n // 3 * 3), *(v.replace("*", "") for v in row)] for n, row in enumerate(rows)),
    ]
    return "\n".join(map(separator.join, lines))


def read(folder, text, name="lines.txt", encoding="utf-8", **system):
    (folder / name).write_bytes(text.encode(encoding))
    return emplug.read_survey(
        folder / name, system=system if {"moments", "gex"} & set(system) else {"coils": COILS} | system
    )


WRITERS = {
    "geosoft": geosoft,
    "geosoft from Windows": lambda rows: geosoft(rows).replace("\n", "\r\n").replace("  ", "\t"),
    "csv": as_csv,
    "tabs": lambda rows: as_csv(rows, "\t"),
    "decimal commas": lambda rows: "Survey of 2024;;\n\n" + as_csv(rows, ";").replace(".", ",") + "\n;;;\n",
    "a row of units": lambda rows: as_csv(rows).replace("Q5500\n", "Q5500\n,m,m,m,m,ppm,ppm,ppm,ppm\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("writer", WRITERS)
def test_a_format_gives_what_was_written(tmp_path, rows, writer, encoding):
    survey, expected = read(tmp_path, WRITERS[writer](rows), encoding=encoding), half_space(BIRD)
    expected[1, 1] = np.nan
    np.testing.assert_allclose(survey.values, expected, atol=1e-3)
    np.testing.assert_array_equal(survey.locations, np.c_[PLACES, 70 + 2 * HEIGHTS])
    np.testing.assert_allclose(survey.headings, 90)
    assert survey.lines.tolist() == ["10"] * 3 + ["13"] * 3
    assert survey.data.nD == 23 == survey.data.survey.nD


def test_plain_columns_go_by_number_and_feet_become_metres(tmp_path, rows):
    coils = [own | {"in_phase": 5 + 2 * n, "quadrature": 6 + 2 * n} for n, own in enumerate(COILS)]
    survey = read(tmp_path, "\n".join(map(" ".join, rows)), coils=coils, columns={"x": 1, "y": 2, "height": 3})
    np.testing.assert_array_equal(survey.locations, np.c_[PLACES, HEIGHTS])
    np.testing.assert_allclose(read(tmp_path, as_csv(rows).replace("DEM", "DEM (ft)")).ground, 0.3048 * (70 + HEIGHTS))


DFN = """DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76
DEFN 1 ST=RECD,RT=;Line:I6
DEFN 2 ST=RECD,RT=;Easting:F10.2:UNIT=m
DEFN 3 ST=RECD,RT=;Northing:F10.2:UNIT=m,NAME=Northing; zone 29
DEFN 4 ST=RECD,RT=;Tx_Height:F6.1:NULL=-99.9,UNITS=m
DEFN 5 ST=RECD,RT=;EMZ:7E13.5:UNIT=pV/(Am^4):NULL=-9.99999E+02;END DEFN
"""


@pytest.mark.parametrize("named", ["lines.dat", "lines.dfn"])
def test_aseg_gdf2_with_fields_that_touch(tmp_path, named):
    values = -1e12 * half_space(LOOP)
    values[2, 6] = -999.999
    records = (
        f"{7:6}{x:10.2f}{y:10.2f}{h:6.1f}" + "".join(f"{v:13.5E}" for v in row)
        for (x, y), h, row in zip(PLACES, HEIGHTS, values, strict=True)
    )
    (tmp_path / "lines.dat").write_text("COMM made up\n" + "\n".join(records))
    (tmp_path / "lines.dfn").write_text(DFN)
    survey = emplug.read_survey(tmp_path / named, system={"moments": [MOMENT | {"first_gate": 2, "noise": 0.5}]})
    np.testing.assert_allclose(survey.values, np.where(values == -999.999, np.nan, -1e-12 * values)[:, 1:], rtol=1e-5)
    np.testing.assert_array_equal(survey.places, PLACES)
    np.testing.assert_allclose(survey.errors[0], 0.5e-12)
    with pytest.raises(emplug.InputError, match=r"line 2: 'EMZ\[0\]' is in pV"):
        emplug.read_survey(tmp_path / named, system={"moments": [MOMENT | {"unit": "fT"}]})


def gex():
    before = [(time - 1 / 420, -current) for time, current in RAMP]
    lines = ["/made up", "[General]", "RxCoilPosition1= -13 0 -2", "RxCoilLPFilter1= 0.99 210E+3"]
    lines += [f"TxLoopPoint{n}= {x} {y}" for n, (x, y) in enumerate(OCTAGON, 1)]
    lines += [f"WaveformLMPoint{n:02}= {t} {i}" for n, (t, i) in enumerate(before + RAMP, 1)]
    lines += [f"GateTime{n:02}={(a + b) / 2} {a} {b}" for n, (a, b) in enumerate(GATES + 2e-6, 1)]
    for n, (delay, skipped) in enumerate(((0, 0), (1e-4, 2)), 1):
        lines += [f"[Channel{n}]", "GateTimeShift=-2E-06", f"MeaTimeDelay={delay}", f"RemoveInitialGates={skipped}"]
        lines += ["NoGates=7", "RepFreq=210", "TiBLowPassFilter=1 3E+5", "TransmitterMoment=LM"]
    return "\n".join(lines)


def aarhus(shift=0.0):
    """Each sounding has a row for each channel."""
    times = [" ".join(f"{t:.3E}" for t in GATES.mean(axis=1) + delay) for delay in (shift, 1e-4)]
    names = [f"DBDT_{kind}Ch{c}GT{g}" for kind in ("", "STD_", "INUSE_") for c in (1, 2) for g in range(1, 8)]
    lines = ["/INFO", "/Made up", "/DUMMY", "/9999", "/DATA UNIT", "/dB/dt [V/Am^4]", "/GATE TIMES (s)"]
    lines += [f"/Gates for channel {n} : {text}" for n, text in enumerate(times, 1)]
    lines += [f"/ DATE, LINE_NO, UTMX, UTMY, ELEVATION, TX_ALTITUDE, {', '.join(names)},"]
    for (x, y), height, values in zip(PLACES, HEIGHTS, -half_space(LOOP), strict=True):
        for channel in (0, 1):
            cells = np.full((3, 2, 7), 9999.0)
            cells[:, channel] = values, np.full(7, 0.03), np.arange(7) < 6
            lines.append(f" 2021-09-16, 101, {x}, {y}, 70, {height}, {', '.join(f'{v:.7g}' for v in cells.ravel())},")
    return "\n".join(lines)


def test_aarhus_with_its_gex(tmp_path):
    (tmp_path / "system.gex").write_text(gex())
    (tmp_path / "lines.xyz").write_text(aarhus())
    survey, expected = emplug.read_survey(tmp_path / "lines.xyz", system=tmp_path / "system.gex"), half_space(LOOP)
    expected[:, 6] = np.nan
    np.testing.assert_allclose(survey.values, np.c_[expected, expected[:, 2:]], rtol=1e-6)
    np.testing.assert_allclose(survey.errors, 0.03 * abs(survey.values))
    first, second = survey.instrument.parts
    np.testing.assert_allclose(np.r_[first.gates, second.gates], np.r_[GATES, GATES[2:] + 1e-4])
    assert (first.waveform.tolist(), first.receiver.tolist()) == (list(map(list, RAMP)), [-13, 0, 2])
    assert (first.low_pass, first.base_frequency) == ([[210e3, 0.99], 3e5], 210)
    with pytest.raises(emplug.InputError, match="line 10: the header's gate times of channel 1"):
        read(tmp_path, aarhus(2e-5), gex=str(tmp_path / "system.gex"))


def changed(rows, row, column, text):
    return [[text if (n, c) == (row, column) else v for c, v in enumerate(own)] for n, own in enumerate(rows)]


@pytest.mark.parametrize(
    ("spoil", "system", "match"),
    [
        (lambda r: geosoft(changed(r, 4, 2, "*")), {}, "line 11: a sounding of flight line '13' has no height"),
        (lambda r: geosoft(changed(r, 0, 2, "-3")), {}, "line 6: .* is under the ground"),
        (lambda r: geosoft(changed(r, 2, 6, "12x")), {}, "line 8: '12x' is not a number"),
        (lambda r: geosoft(changed(r, 2, 6, "-9999")), {}, "line 8: .*null = -9999"),
        (lambda r: geosoft(r)[:-20], {}, "line 12: .*cut short"),
        (geosoft, {"coils": COILS[:1]}, "line 3: 'I5500' looks like data, but the system does not explain it"),
        (geosoft, {"coils": [COILS[0] | {"in_phase": "I90"}]}, "line 3: there is no column 'I90'.*I900"),
        (geosoft, {"coils": [own | {"unit": "ppt"} for own in COILS]}, "line 6: .*larger than any ground gives"),
        (geosoft, {"coils": [own | {"flip": True} for own in COILS]}, "line 6: .*flip"),
        (geosoft, {"moments": [MOMENT | {"data": "5-8"}]}, "line 3: .* are 4 columns, and moments.1. has 7 gates"),
        (geosoft, {"moments": [MOMENT | {"gates": 1e6 * GATES}]}, "not in ms or us"),
        (lambda r: geosoft(r, ["X", "Y", "Up", *NAMES[3:]]), {}, "line 3: no column is known to hold the height"),
    ],
)
def test_what_does_not_fit_is_named_by_its_line(tmp_path, rows, spoil, system, match):
    with pytest.raises(emplug.InputError, match=match):
        read(tmp_path, spoil(rows), **system)


def test_incomplete_soundings_are_skipped_on_request_and_a_system_is_asked_for(tmp_path, rows):
    with pytest.warns(emplug.InputWarning, match="line 11.*All 1 such"):
        assert len(read(tmp_path, geosoft(changed(rows, 4, 2, "*")), skip_incomplete=True).places) == 5
    with pytest.raises(emplug.InputError, match=r"Give `system`.*X, Y, Radar"):
        emplug.read_survey(tmp_path / "lines.txt")


@pytest.mark.parametrize("title", ["Line 5", "/data/2024"])
def test_a_table_under_a_title_like_a_mark_is_still_a_table(tmp_path, title):
    (tmp_path / "data.csv").write_text(
        f"{title}\nstation,x,y,z,frequency,component,real,imaginary\nA,0,0,0,1,Zxy,1,1\n"
    )
    assert emplug.read_survey(tmp_path / "data.csv").names == ("A",)


def test_a_file_past_the_limit_is_refused(tmp_path, rows, monkeypatch):
    monkeypatch.setattr(table, "MOST_VALUES", 20)
    with pytest.raises(emplug.InputError, match="over 20 values"):
        read(tmp_path, geosoft(rows))


@pytest.mark.filterwarnings("ignore")
@given(st.data())
def test_a_damaged_file_gives_soundings_or_a_message(tmp_path_factory, rows, data):
    folder, texts = (
        tmp_path_factory.mktemp("damaged"),
        {"a.xyz": geosoft(rows), "b.csv": as_csv(rows), "c.xyz": aarhus(), "s.gex": gex()},
    )
    name = data.draw(st.sampled_from(sorted(texts)))
    start = data.draw(st.integers(0, len(texts[name])))
    piece = data.draw(st.sampled_from(["", "\n", " ", ",", ";", "/", "*", '"', "-", "1e999", "="]))
    texts[name] = texts[name][:start] + piece + texts[name][start + data.draw(st.sampled_from([0, 1, 30, 10**5])) :]
    for own, text in texts.items():
        (folder / own).write_text(text)
    system = {"coils": COILS} if name[0] in "ab" else folder / "s.gex"
    try:
        survey = emplug.read_survey(folder / name.replace("s.gex", "c.xyz"), system=system)
    except emplug.InputError:
        return
    assert np.isfinite(survey.locations).all()
    assert np.isfinite(survey.data.dobs).all()


def test_thinning_culling_and_a_floor_from_high_soundings():
    rng, count = np.random.default_rng(0), 300
    heights = np.where(np.arange(count) < 200, 30.0, rng.uniform(150, 300, count))
    survey = emplug.AirborneSurvey(
        instrument=BIRD, lines="1", places=np.outer(np.arange(count), [7, 0]), heights=heights, values=1.0
    )
    clean = [
        one.predict(np.array([0.02]), np.empty(0))[0] for one in layered_soundings(survey.data.survey, survey.ground)
    ]
    noise = np.array([1, 2, 3, 4.0])
    prepared = emplug.prepare_lines(survey.replace(values=clean + noise * rng.standard_normal((count, 4))))
    np.testing.assert_allclose(prepared.settings["floor"], noise, rtol=0.3)
    np.testing.assert_array_equal(prepared.survey.places[:, 0], np.arange(0, 1400, 35))
    assert [row["soundings"] for row in prepared.left_out] == [100, 160]
    np.testing.assert_allclose(
        prepared.survey.errors, np.hypot(0.05 * prepared.survey.values, prepared.settings["floor"])
    )
    with pytest.raises(emplug.InputError, match="Too few soundings"):
        emplug.prepare_lines(survey.select(slice(200)))


def test_measured_files(published_data):
    from benchmarks.airborne import TELLUS, darling_system, wisconsin_system

    tellus = emplug.read_survey(published_data / "tellus/st_gormans.xyz", system=TELLUS)
    assert (len(tellus.places), len(set(tellus.lines)), (tellus.heights > 120).sum()) == (11_456, 25, 399)
    darling = emplug.read_survey(published_data / "darling_skytem/twolines.dat", system=darling_system(published_data))
    assert darling.values.shape == (2600, 41)
    assert darling.values[0, 0] == pytest.approx(-3047.6e-12, rel=1e-12, abs=0)
    path = published_data / "wisconsin_skytem/skytem_processed_data.csv"
    assert len(emplug.read_survey(path, system=wisconsin_system(published_data)).places) == 400
    square = [(-0.02, 0), (-0.0199, 1), (-0.0101, 1), (-0.01, 0)]
    moment = {"waveform": square, "gates": np.geomspace(1e-5, 1e-2, 15) - 0.01, "data": "EMZ_HPRG", "unit": "fT"}
    tempest = emplug.read_survey(
        published_data / "tempest/Tempest.dat", system={"moments": [moment | {"receiver": (-108, 0, -50)}]}
    )
    assert (tempest.values.shape, tempest.heights[0], tempest.ground[0], tempest.lines[0]) == (
        (200, 15),
        146.34,
        45.83,
        "225401",
    )
