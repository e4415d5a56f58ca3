"""EMTF XML, against values worked out by hand and against mt_metadata on the archive's files."""

from pathlib import Path

import numpy as np
import pytest

import emplug
from emplug.errors import InputError, InputWarning
from emplug.io.emtf import EmtfSurvey

OHMS = 4e-4 * np.pi
SIGN = r"<SignConvention>exp(+ i\omega t)</SignConvention>"
ORIENTATION = '<Orientation angle_to_geographic_north="0.0">orthogonal</Orientation>'
FILE = f"""<?xml version="1.0" encoding="UTF-8"?>
<EM_TF>
<Notes>Smith & Jones &amp; M&uuml;ller</Notes>
<ProcessingInfo>{SIGN}<RemoteInfo><Site><Id>remote</Id></Site></RemoteInfo></ProcessingInfo>
<Site><Id>007</Id>{ORIENTATION}
<Location><Latitude>-0.5</Latitude><Longitude>140</Longitude><Elevation units="feet">1000</Elevation></Location></Site>
<SiteLayout>
<InputChannels><Magnetic name="Hx" orientation="90"/><Magnetic name="Hy" orientation="180"/></InputChannels>
<OutputChannels><Electric name="Ex" orientation="180"/><Electric name="Ey" orientation="270"/></OutputChannels>
</SiteLayout>
<Data count="1"><Period value="4" units="secs">
<Z units="[mV/km]/[nT]">
<value name="Zxx" output="Ex" input="Hx">1 0</value><value name="Zxy" output="Ex" input="Hy">2 3</value>
<value name="Zyx" output="Ey" input="Hx">-4 -5</value><Value name="ZYY">0 6</Value>
</Z>
<Z.VAR><value output="Ex" input="Hy">0.5</value><value output="Ey" input="Hx">-0.1</value></Z.VAR>
<T><value name="Tx" output="Hz" input="Hx">0.1 0.2</value><value name="Ty" output="Hz" input="Hy">0.3 0</value></T>
<T.VAR><value name="Tx">0.0008</value></T.VAR>
</Period></Data>
</EM_TF>
"""
PLAIN = np.array([6j, -4 - 5j, 2 + 3j, 1, -0.3, -0.1 - 0.2j])


def read(folder, old="", new=""):
    (folder / "a.xml").write_text(FILE.replace(old, new))
    survey = EmtfSurvey().read(folder / "a.xml").rotated(0)
    order = [survey.component.tolist().index(c) for c in sorted(survey.component, key=lambda c: (c[0] == "T", c))]
    return survey.select(order)


def test_names_units_and_errors(tmp_path):
    survey = read(tmp_path)
    assert emplug.read_survey(tmp_path / "a.xml").names == ("007",)
    assert not EmtfSurvey().recognises(">HEAD\n<EM_TF>")
    assert (survey.names, set(survey.frequency)) == (("007",), {0.25})
    np.testing.assert_allclose(survey.geographic, [[-0.5, 140, 304.8]])
    np.testing.assert_allclose(survey.error, [np.nan, np.nan, 0.5 * OHMS, np.nan, np.nan, 0.02])


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("", "", PLAIN),
        ("exp(+", "exp(-", PLAIN.conj()),
        ("[mV/km]/[nT]", "[V/m]/[T]", PLAIN * [1e-3, 1e-3, 1e-3, 1e-3, 1, 1]),
        # The file's x is east and its y is south.
        ('north="0.0"', 'north="90"', [1, -2 - 3j, 4 + 5j, 6j, -0.1 - 0.2j, 0.3]),
        # The same for H, while Ex points south and Ey west.
        (ORIENTATION, "", [4 + 5j, 6j, -1, 2 + 3j, -0.1 - 0.2j, 0.3]),
    ],
)
def test_conventions(tmp_path, old, new, expected):
    np.testing.assert_allclose(read(tmp_path, old, new).value / ([OHMS] * 4 + [1, 1]), expected, atol=1e-8)


@pytest.mark.parametrize("empty", ["NaN NaN", "1.0e+32 1.0e+32", "0 0", ""])
def test_an_empty_value_is_no_datum(tmp_path, empty):
    assert read(tmp_path, ">1 0<", f">{empty}<").component.tolist() == ["Zxx", "Zxy", "Zyx", "Tzx", "Tzy"]


def test_without_a_sign_convention_the_phases_must_agree(tmp_path):
    with pytest.warns(InputWarning, match="states no sign"):
        assert read(tmp_path, SIGN, "").value[2] == pytest.approx((2 + 3j) * OHMS)
    (tmp_path / "b.xml").write_text(FILE.replace(SIGN, "").replace("2 3", "2 -3").replace("-4 -5", "-4 5"))
    with pytest.raises(InputError, match="not stated"):
        EmtfSurvey().read(tmp_path / "b.xml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<EM_TF>", '<!DOCTYPE EM_TF [<!ENTITY a "b">]><EM_TF>', "entities"),
        ("</EM_TF>", "", "cut short"),
        (">2 3<", ">2,5 3<", "a value of Z at the period 4 is '2,5 3'"),
        (' units="[mV/km]/[nT]"', "", "the unit of Z"),
        ('value="4"', 'value="0"', "above zero"),
        ('name="Zxy"', 'name="Zyx"', "inconsistent"),
        ("-0.5", "140", "the latitude"),
        (">orthogonal", ">magnetic", "its orientation"),
        ("Period", "Other", "holds no impedance or tipper"),
        pytest.param("Smith", " " * 2**24, "larger than 16 MiB", id="large"),
    ],
)
def test_a_bad_file_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, old, new)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["NMX20", "tf_xml_complete_remote_info", "tf_poor_xml"])
def test_the_archive_is_read_as_mt_metadata_reads_it(name):
    module = pytest.importorskip("mt_metadata")
    from mt_metadata.transfer_functions.io.emtfxml import EMTFXML

    path = Path(module.__file__).parent / f"data/transfer_functions/{name}.xml"
    if not path.exists():
        pytest.skip("this mt_metadata has no such sample")
    theirs, ours = EMTFXML(path).data, EmtfSurvey().read(path).rotated(0)
    main = ours.component == "Zyx"
    np.testing.assert_allclose(ours.frequency[main], 1 / theirs.period)
    np.testing.assert_allclose(ours.value[main], OHMS * theirs.z[:, 0, 1], rtol=1e-6)
    # mt_metadata gives zero for a variance that the file lacks.
    variances = np.where(theirs.z_var[:, 0, 1] > 0, theirs.z_var[:, 0, 1], np.nan)
    np.testing.assert_allclose(ours.error[main], OHMS * np.sqrt(variances / 2), rtol=1e-6)
    np.testing.assert_allclose(ours.value[ours.component == "Tzy"], -theirs.t[:, 0, 0], rtol=1e-6)
