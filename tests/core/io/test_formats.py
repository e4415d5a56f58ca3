"""Formats as plugins: finding them, adding one, and what every writer promises."""

import functools
import re
import types
from pathlib import Path

import numpy as np
import pytest
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from emplug import cli
from emplug.interfaces.registry import Registry
from emplug.plugin import formats
from tests.core.io.samples import COVARIANCE, MODEL, impedances, saved, tippers


class Nothing(formats.ModelFormat):
    name = "nothing"

    def write(self, path, content):
        return {path: b""}


def stranger(**hooks):
    module = types.ModuleType("stranger")
    vars(module).update({name: emplug.plugin.hookimpl(hook) for name, hook in hooks.items()})
    return module


def test_the_manuals_format(tmp_path, capsys):
    manual = (Path(__file__).parents[3] / "docs" / "formats.md").read_text()
    module = types.ModuleType("manual")
    exec(re.findall(r"(?s)```python\n(.*?)```", manual)[-1], vars(module))
    path = saved(tmp_path, "TIPPERS\n0 5 10 0.1 0.2\n100 5 10 0.3 0.4\n")
    emplug.register(module)
    try:
        field = emplug.read_survey(path, error=0.02)
        assert (field.data.dobs.tolist(), set(field.data.standard_deviation)) == ([0.1, 0.3, 0.2, 0.4], {0.02})
        assert emplug.read_survey(emplug.write_survey(tmp_path / "a.tip", field)).rows == field.rows
        assert cli.main(["plugins"]) == 0
        assert re.search(r"tippers \(manual\): 'TIPPERS'.*\n +reads and writes\n +error:", capsys.readouterr().out)
    finally:
        emplug.unregister(module)
    with pytest.raises(emplug.InputError, match=r"no known format for a survey.* The formats are: edi .*modem .*table"):
        emplug.read_survey(path)


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"emplug_methods": lambda mesh: []}, "faulty hook.*mesh"),
        ({"emplug_metods": lambda: []}, "faulty hook.*emplug_metods"),
        ({"emplug_methods": lambda: None}, "returns a list"),
        ({"emplug_formats": lambda: Nothing}, "must return a list"),
        ({"emplug_formats": lambda: [Nothing, int]}, "must be a subclass"),
        ({"emplug_formats": lambda: [Nothing, Nothing]}, "must rename 'nothing'"),
        ({"emplug_formats": lambda: [type("Half", (Nothing,), {"read": None})]}, "`recognises` and `read`"),
    ],
)
def test_a_faulty_plugin_is_named_and_leaves_nothing(hooks, message):
    registry, good = Registry(), {"emplug_formats": lambda: [Nothing]}
    with pytest.raises(emplug.InputError, match=f"'stranger'.*{message}"):
        registry.add(stranger(**good | hooks), "stranger")
    assert registry.formats == {}
    registry.add(stranger(**good), "stranger")
    with pytest.raises(emplug.InputError, match="registered already"):
        registry.add(stranger(**good), "stranger")
    assert list(registry.formats.values()) == [Nothing]


def test_an_installed_plugin_that_pluggy_refuses_stops_no_other(tmp_path, monkeypatch):
    (info := tmp_path / "others-1.dist-info").mkdir()
    saved(info, "Metadata-Version: 2.1\nName: others\nVersion: 1\n", "METADATA")
    saved(info, "[emplug]\nbad = a_misspelt\ngood = b_spelt\n", "entry_points.txt")
    for module, hook in (("a_misspelt", "emplug_format"), ("b_spelt", "emplug_formats")):
        text = f"import emplug\nclass F(emplug.plugin.formats.ModelFormat): name, write = {module!r}, None\n"
        saved(tmp_path, f"{text}@emplug.plugin.hookimpl\ndef {hook}(): return [F]\n", f"{module}.py")
    monkeypatch.syspath_prepend(tmp_path)
    registry = Registry()
    with pytest.warns(emplug.PluginWarning, match="'a_misspelt' was skipped.*emplug_format"):
        registry.load_entry_points()
    assert {"modem", "b_spelt", "a_misspelt"} & {name for _, name in registry.formats} == {"modem", "b_spelt"}
    assert "potentials" in registry.methods


def test_content_tells_and_suffixes_do_not(tmp_path):
    saved(tmp_path, impedances(), "z[1].edi")
    saved(tmp_path, tippers(), "t.edi")
    assert emplug.read_survey(tmp_path / "z[1].edi").value.size == 16
    for given in (tmp_path / "*.edi", [str(tmp_path / "t.edi"), tmp_path / "*.edi"]):
        assert (emplug.read_survey(given).value.size, emplug.read_survey(given).names) == (24, ("A1", "B2"))
    with pytest.raises(emplug.InputError, match="both hold Tzy at 'A1'"):
        emplug.read_survey([tmp_path / "t.edi", saved(tmp_path, tippers())])
    for text, hint in ((MODEL, "like a model file"), (COVARIANCE, "like a covariance file"), ("", "empty")):
        with pytest.raises(emplug.InputError, match=hint):
            emplug.read_survey(saved(tmp_path, text))
    for given, message in ((tmp_path, "is a folder"), (tmp_path / "*.xml", "no file"), ([], "0 files"), (3, "no file")):
        with pytest.raises(emplug.InputError, match=message):
            emplug.read_survey(given)


def test_no_writer_replaces_an_input(tmp_path):
    (link := tmp_path / "link.dat").symlink_to(data := saved(tmp_path, tippers(), "a.dat"))
    model = emplug.read_model(saved(tmp_path, MODEL, "a.rho"))
    ubc = emplug.read_model(emplug.write_model(tmp_path / "b.con", model), holds="conductivity")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for write in (
        lambda: emplug.write_survey(link, emplug.read_survey(data).select([0, 1])),
        lambda: emplug.write_model(tmp_path / "a.rho", model.replace(conductivity=1)),
        lambda: emplug.write_model(tmp_path / "b.txt", ubc, "ubc"),
    ):
        with pytest.raises(emplug.InputError, match="is an input"):
            write()
    with pytest.raises(emplug.InputError, match=r"Give `format`, one of: modem \(.rho"):
        emplug.write_model(tmp_path / "c.xyz", model)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_table_of_soundings_returns(tmp_path):
    field = emplug.read_survey(saved(tmp_path, impedances() + tippers())).replace(names=["=1+1", "../a b"])
    back = emplug.read_survey(path := emplug.write_survey(tmp_path / "a.csv", field))
    assert (back.rows, back.locations.tolist()) == (field.rows, field.locations.tolist())
    np.testing.assert_allclose([back.value, back.error], [field.value, field.error], rtol=1e-11)
    assert ",'=1+1," in path.read_text()


@pytest.mark.parametrize(
    ("text", "module", "dobs"),
    [("frequency,real,imaginary\nA,9,0,0,Ex,5,1,2\n", fdem, [1, 2]), ("time,value\nA,9,0,0,Ex,5,3\n", tdem, [3])],
)
def test_a_controlled_source_must_be_given(text, module, dobs, tmp_path):
    path = saved(tmp_path, f"station,x,y,z,component,{text}")
    with pytest.raises(emplug.InputError, match=r"what the source '1' is. Give read_survey `sources`"):
        emplug.read_survey(path).data  # noqa: B018
    wire = functools.partial(module.sources.LineCurrent, location=np.eye(3)[:2])
    data = emplug.read_survey(path, sources={"1": wire}).data
    assert (data.dobs.tolist(), data.survey.source_list[0].receiver_list[0].locations.tolist()) == (dobs, [[9, 0, 0]])


def test_changed_copies(tmp_path):
    field = emplug.read_survey(saved(tmp_path, impedances() + tippers()))
    second = field.select(field.station == 1)
    assert (second.names, second.locations.tolist(), set(second.station)) == (("B2",), [[750, -500, 20]], {0})
    assert (set(field.replace(error=2).data.standard_deviation), field.error[-1]) == ({2}, 0.5)
    assert field.rotated(37).rotated(0).value == pytest.approx(field.value)
    assert field.rotated(37).error == pytest.approx(field.error)
    half = field.select(field.component == "Zxy")
    assert (half.rotated(37).simulable.any(), half.rotated(37).rotated(0).simulable.all()) == (False, True)
    assert (set(half.rotated(90).component), half.rotated(90).value) == ({"Zyx"}, pytest.approx(-half.value))
    for change in ({"error": 0}, {"value": field.value * np.nan}, {"station": 2}, {"frequency": [1, 2]}):
        with pytest.raises(emplug.InputError, match="A FieldSurvey"):
            field.replace(**change)
