"""Any plugin's option can be a mesh or a file in a case."""

import types

import numpy as np
import pytest
from discretize import TensorMesh

import emplug
from emplug import cli, plugin
from emplug.cases.case import Case
from tests import models


class Curious(plugin.LinearSolver):
    name = "curious"
    anything = plugin.options.value("Anything.")
    grid = plugin.options.mesh("A mesh.")
    weights = plugin.options.file("A file.")
    word = plugin.options.choice("A word.", ["grid"])

    def prepare(self, pencil, shift, workload):
        return emplug.create("direct").prepare(pencil, shift, workload)


@pytest.fixture
def case(tmp_path):
    """Writes a case in a folder that is not the current one."""
    stranger = types.ModuleType("stranger")
    stranger.emplug_methods = plugin.hookimpl(lambda: [Curious])
    for name in ("grid", "grid.msh"):
        TensorMesh([2, 3, 4]).write_UBC(str(tmp_path / name))
    for name in ("direct", "data.csv"):
        (tmp_path / name).write_text("1 2 3\n4 5 6\n")

    def write(options, method='linear_solver = { name = "curious"'):
        (tmp_path / "case.toml").write_text(f"{models.SMALL_CASE}\n[methods]\n{method}, {options} }}")
        return tmp_path / "case.toml"

    emplug.register(stranger)
    yield write
    emplug.unregister(stranger)


def test_meshes_files_and_words(case, tmp_path):
    def given(option, text):
        return getattr(Case(case(f'{option} = "{text}"')).simulation(sigma=1).linear_solver, option)

    for option, text in (("anything", "grid.msh"), ("anything", "grid"), ("grid", "grid")):
        assert given(option, text).shape_cells == (2, 3, 4)
    assert given("anything", "data.csv") == given("weights", "data.csv") == str(tmp_path / "data.csv")
    for option, text in (("anything", "direct"), ("anything", "fourier-2.5d"), ("word", "grid")):
        assert given(option, text) == text
    for option, text in (("anything", "none.msh"), ("grid", "none"), ("weights", "none")):
        with pytest.raises(emplug.InputError, match=r"methods\.linear_solver: there is no file"):
            given(option, text)


def test_an_options_file_is_not_written_over(case, tmp_path, capsys):
    assert cli.main(["run", str(case('anything = "data.csv"')), "--output", str(tmp_path)]) == 1
    assert "would be written over" in capsys.readouterr().err


def test_a_background_from_a_file(case, tmp_path):
    read = Case(case('background = "layers.con"', 'primary = { name = "hankel"'))
    emplug.write_model(tmp_path / "layers.con", read.model.replace(conductivity=2 * read.conductivity))
    np.testing.assert_allclose(read.simulation(sigma=1).primary.background, 2 * read.conductivity)
