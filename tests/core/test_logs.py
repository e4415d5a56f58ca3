import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emplug
from emplug.cli import main

DEPTHS, OHMS = np.array([10, 10.5, 11, 12]), np.array([20, 1250.5, 5, 80])
CLEAN = "depth (m),resistivity (ohm-m)\n10,20\n10.5,1250.5\n11,5\n12,80\n"
LAS = """~Version
VERS. 2.0 :
WRAP. {wrap} :
~Well
STRT.{length} 10 :
NULL. -999.25 :
~Curve
DEPT.{length} : depth
DT  .US/M : sonic
ILD .{unit} : deep induction, 20 \u00b0C
~A
"""


def las(rows=None, wrap="NO", length="M", unit="OHMM"):
    gap, rows = "\n" if wrap == "YES" else " ", zip(DEPTHS, OHMS, strict=True) if rows is None else rows
    return LAS.format(wrap=wrap, length=length, unit=unit) + "".join(f"{z}{gap}300 {value}\n" for z, value in rows)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "well.txt"

    def read(text, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return emplug.read_well_log(path, **options)

    return read


FORMS = [
    CLEAN,
    CLEAN.replace(",", ";").replace(".", ","),
    CLEAN.replace(",", "\t").replace("1250.5", "1,250.5"),
    CLEAN.replace(",", "   "),
    CLEAN.replace("1250.5", '"1250,5"').replace("10.5", '"10,5"'),
    "Well 7, logged 2019\n\n# checked\n" + CLEAN.replace("\n11,", "\n\n,\n11,") + "13,\n14,-999.25\n",
    "DEPTH;GR;Res\nm;API;ohm.m\n12;1;80\n11;1;5\n10,5;;1.250,5\n10;1;20\n",
    "well,cond_mS/m,depth_ft\n" + "".join(f"A,{1e3 / r},{z / 0.3048}\n" for z, r in zip(DEPTHS, OHMS, strict=True)),
    las(),
    las(wrap="YES"),
    "Exported log\n" + las(zip(DEPTHS[::-1] / 0.3048, 1e3 / OHMS[::-1], strict=True), length="FT", unit="MMHO/M"),
    las([(9, -999.25), *zip(DEPTHS, OHMS, strict=True)]).replace("1250.5", "1250,5").replace("10.5", "10,5"),
]


@pytest.mark.parametrize("text", FORMS, ids=range(len(FORMS)))
@pytest.mark.filterwarnings("error::emplug.InputWarning")
@given(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]), st.sampled_from(["\n", "\r\n", "\r"]))
def test_every_form_gives_the_same_layers(read, text, encoding, ending):
    mesh, sigma = read(text.replace("\n", ending), encoding)
    np.testing.assert_allclose(mesh.nodes_x, [-12.5, -11.5, -10.75, -10.25, -9.75])
    np.testing.assert_allclose(sigma, 1 / OHMS[::-1])


@pytest.mark.parametrize(
    ("text", "match"),
    [
        ("depth (m),GR (API)\n1,2\n2,3\n", r"no resistivity or conductivity.*GR \(API\)"),
        (las(unit="VOLT"), "unit of ILD is VOLT"),
        (CLEAN.replace(" (ohm-m)", ""), "unit of resistivity is missing"),
        (las(length="S"), "unit of DEPT is S"),
        (CLEAN + "13,7\n40,7\n", "gap with no positive value from 13 to 40 m"),
        (CLEAN + "12,81\n", "two different values at 12 m"),
        (CLEAN + "13,high\n", "line 6: 'high' is not a number"),
        (CLEAN.replace("10,20", "#VALUE!,20"), "line 2: '#VALUE!' is not a number"),
        (CLEAN + "13,1,5\n", "line 6: it has 3 values"),
        (CLEAN + ",5\n", "without a depth in row 5"),
        ("depth (m)\tres (ohmm)\n1\t1,234\n2\t5\n", "thousands or decimals"),
        ("1,2\n3,4\n", "no header"),
        ("", "no row with two numbers"),
        (las()[:-9], "not a whole LAS file"),
        (las([]), "no data"),
    ],
    ids=lambda text: text[:12],
)
def test_refusals(read, text, match):
    with pytest.raises(emplug.InputError, match=match):
        read(text)


def test_choices_are_named(read):
    with pytest.warns(emplug.InputWarning, match="negative or infinite at 13 to 14 m"):
        assert read(CLEAN + "13,0\n14,-3\n15,7\n")[0].n_cells == 5
    two = "depth (m),SFLU (ohmm),ILD (ohmm)\n1,2,4\n2,2,4\n"
    with pytest.warns(emplug.InputWarning, match=r"took ILD \(ohmm\), and not SFLU"):
        assert read(two)[1][0] == 0.25
    assert read(two, curve="sflu")[1][0] == 0.5
    assert read(CLEAN + "40,7\n", max_gap=30, top=10.2, unit="S/m")[1].tolist() == [7, 80, 5, 1250.5]


@pytest.mark.filterwarnings("ignore::emplug.InputWarning")
@pytest.mark.parametrize(
    ("name", "cells", "depth", "deepest"),
    [
        ("1001178549.las", 5, 1784.5 * 0.3048, 1 / 175),
        ("encodings_cp1252.las", 3, 1670, 1 / 105.6),
        ("sample_null.las", 3, 1670, 1 / 110.2),
        ("sample_wrapped.las", 5, 910, 1 / 12.2681),
    ],
)
def test_real_logs(published_data, name, cells, depth, deepest):
    mesh, sigma = emplug.read_well_log(published_data / "well_logs" / name)
    assert (mesh.n_cells, -mesh.cell_centers[0], sigma[0]) == pytest.approx((cells, depth, deepest))


def test_command(tmp_path, capsys):
    log, values = tmp_path / "well.las", 50 * 10 ** np.random.default_rng(0).normal(0, 0.6, 80)
    log.write_text(las(enumerate(values, 1)), encoding="utf-8")
    assert main(["upscale", str(log), "--layers", "4", "--output", str(tmp_path)]) == 0
    table = np.loadtxt(tmp_path / "well-layers.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table[:, [0, 3]], np.c_[0.5:80:20, (1 / values).reshape(4, -1).mean(axis=1)], rtol=1e-6)
    assert (tmp_path / "well-layers.png").read_bytes().startswith(b"\x89PNG")
    assert float(capsys.readouterr().out.split("least-squares-global")[1].split()[0]) < 0.01

    log.write_text(las(unit="VOLT"), encoding="utf-8")
    assert main(["upscale", str(log), "--output", str(tmp_path)]) == 1
    assert "Give --unit 'ohm-m'" in capsys.readouterr().err
