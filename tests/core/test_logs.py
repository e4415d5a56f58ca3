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
    las().replace("1250.5", "1,250.5").replace("deep induction", "deep induction log, mud corrected"),
    las().replace("ILD ", "RES ").replace("deep induction", "corrected for mud"),
    las().replace(" 300 ", ",300,"),
    las().replace(" 300 ", ";;").replace("1250.5", "1250,5").replace(".0", ",0").replace("10.5", "10,5"),
    las().replace(" 300", "-999.25"),
    las(wrap="YES").replace("300 ", "300\n"),
    LAS.format(wrap="NO", length="M", unit="OHMM").replace("DEPT", "ELEV").replace("DT  .US/M", "DEPT.M")
    + "".join(f"{100 - z} {z} {r}\n" for z, r in zip(DEPTHS, OHMS, strict=True)),
    "Depth datum,ground\nLocation,512345,6234567\n" + CLEAN,
    "well,rock,water depth (m),depth (m),cond_milli_S_m,note,by,on\n"
    + "".join(f"A,sand,1500,{z},{1e3 / r},ok,me,time\n" for z, r in zip(DEPTHS, OHMS, strict=True)),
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
        (CLEAN + ",5\n", "line 6: resistivity has a value without a depth"),
        ("depth (m)\tres (ohmm)\n1\t1,234\n2\t5\n", "thousands or decimals"),
        ("1,2\n3,4\n", "no header"),
        ("", "no row with two numbers"),
        (las()[:-9], "line 15: the row has 1 values"),
        (las([]), "no data"),
        (las().replace("DT  .", "#DT ."), r"line 12: the row has 3 values, and ~C names 2 curves \(DEPT, ILD\)"),
        (las().replace("DT  .US/M :", "DT US/M"), "line 12: the row has 3 values, and ~C names 2"),
        (las().replace("~A", "CAL.IN :\n~A"), "line 13: the row has 3 values, and ~C names 4"),
        (las().replace(" 300", "    ", 3), "line 12: the row has 2 values"),
        (las(wrap="YES").replace("300 20.0", "20.0"), "line 12: the row has 2 values"),
        (las(wrap="YES").replace("300 ", "300\n").replace("300\n", "", 3), "line 18: DEPT turns back"),
        (las()[:-4], "line 15: the file ends in '8'"),
        (las().replace("STRT.M", "STRT.FT"), "line 8: DEPT is in M, but STRT on line 5 is in FT"),
        (las().replace("DEPT", "ELEV"), "line 8: ELEV is not the samples' depth"),
        (las(zip(-DEPTHS, OHMS, strict=True)), "line 12: DEPT is negative"),
        (CLEAN.replace("\n1", "\n-1"), "line 2: depth is negative"),
        ("depth_m res_ohmm gr\n1 20 70\n2    71\n", "line 3: it has 2 values, and the header 3 words"),
        ("depth_m gamma ray res_ohmm sp\n1 70 20 5\n2 71 21 6\n", "line 2: it has 4 values, and the header 5 words"),
        ("depth_m gr res\nm ohmm\n1 70 20\n2 71 21\n", "unit of res is missing"),
        ("depth_m,res_ohmm,gr,note\n1.0,20.5,70\n2.0,1,250.5,70\n", "line 3: .*'1,250.5' could be one number or two"),
        ("depth_m,res_ohmm,,\n1,5,20,5\n2,5,21,5\n", "line 2: it has 4 values, and the header 2"),
        ("depth_m;res_ohmm\n10;980\n11;1.250\n", "line 3: in '1.250', the '.' could mark thousands or decimals"),
        (CLEAN.replace("resistivity (ohm-m)", "cond 1e-3 S/m"), "line 1: the unit of cond 1e-3 is 1e-3 S/m"),
        (CLEAN.replace("resistivity", "log10 resistivity"), "line 1: .* logarithms"),
        ("depth_from (m),depth_to (m),res_ohmm\n0,2,10\n2,30,100\n", "line 1: depth_from is one end of an interval"),
        (CLEAN.replace("depth", "water depth"), "water depth is not the samples' depth"),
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
    with pytest.warns(emplug.InputWarning, match=r"took res \(ohmm\), and not res_error"):
        assert read(two.replace("SFLU", "res_error").replace("ILD", "res"))[1][0] == 0.25
    with pytest.warns(emplug.InputWarning, match=r"took ILD \(OHMM\), and not RES"):
        assert read(las().replace("DT  .US/M : sonic", "RES.OHMM : deep mud"))[1][0] == 1 / 80
    with pytest.warns(emplug.InputWarning, match=r"took MD \(m\) as the depth, and not TVD"):
        read("MD (m),TVD (m),res_ohmm\n2,1,5\n4,2,5\n")
    with pytest.warns(emplug.InputWarning, match="line 6: depth turns back"):
        read(CLEAN + "10.2,7\n")
    assert read(las().replace("STRT.M", "STRT.FT"), depth_unit="m")[0].nodes_x[0] == -12.5
    assert read(las().replace("-999.25", "9999,9") + "13 300 9999.9\n")[0].n_cells == 4
    assert read(las().replace("1250.5", "1,250"))[1][2] == 1 / 1250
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
