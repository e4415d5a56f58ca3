import pickle
import subprocess
import sys
import textwrap
import types
from typing import ClassVar

import pytest

import emplug
from tests import models


class Mean(emplug.Upscaler):
    """The mean of all cells."""

    name = "mean"

    def upscale(self, mesh, conductivity, coarse_mesh):
        return conductivity.mean(axis=0, keepdims=True).repeat(coarse_mesh.n_cells, axis=0)


def plugin(*methods):
    module = types.ModuleType("stranger")
    module.emplug_methods = emplug.hookimpl(lambda: methods)
    return module


def python(code, folder):
    code = f"import sys; sys.path.insert(0, {str(folder)!r})\n{textwrap.dedent(code)}"
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)


def test_built_ins_by_kind():
    assert {"auto", "direct", "potentials"} <= set(emplug.available(emplug.LinearSolver)) < set(emplug.available())
    assert "mfv" in emplug.available(emplug.Discretization)
    assert "mfv" not in emplug.available(emplug.LinearSolver)


def test_register_and_unregister():
    stranger = plugin(Mean)
    emplug.register(stranger)
    assert isinstance(emplug.create("mean"), Mean)
    emplug.unregister(stranger)
    with pytest.raises(emplug.InputError, match="no method called 'mean'"):
        emplug.create("mean")


@pytest.mark.parametrize(
    ("method", "match"),
    [
        (int, "must be a subclass"),
        (type("Clash", (Mean,), {"name": "direct"}), "rename 'direct': 'emplug_direct' has"),
        (type("Partial", (emplug.TimeStepper,), {"name": "partial"}), "plan"),
        (type("Nameless", (emplug.Upscaler,), {"upscale": None}), "a `name`"),
    ],
)
def test_a_faulty_plugin_is_named_and_adds_nothing(method, match):
    with pytest.raises(emplug.InputError, match=f"'stranger'.*{match}"):
        emplug.register(plugin(Mean, method))
    assert "mean" not in emplug.available()


def test_installed_plugins_load_lightly_and_a_broken_one_stops_no_other(tmp_path):
    info = tmp_path / "others-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: others\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[emplug]\nbad = a_broken\ngood = working\n")
    (tmp_path / "a_broken.py").write_text("import a_missing_library")
    working = """
        import emplug
        class Same(emplug.Upscaler):
            name = "same"
            def upscale(self, mesh, conductivity, coarse_mesh): return conductivity
        @emplug.hookimpl
        def emplug_methods(): return [Same]
    """
    (tmp_path / "working.py").write_text(textwrap.dedent(working))
    code = """
        import emplug.cli
        assert {"same", "potentials"} <= set(emplug.available())
        emplug.create("potentials")
        emplug.cli.main(["plugins"])
        assert not {"numba", "simpeg", "discretize"} & sys.modules.keys()
    """
    result = python(code, tmp_path)
    assert "Plugin 'a_broken' was skipped" in result.stderr
    assert "a_broken (ModuleNotFoundError" in result.stdout


def test_a_mix_that_cannot_work_names_both_methods():
    class Nodal(type(emplug.create("mfv"))):
        name, offers = "nodal", frozenset()

    with pytest.raises(
        emplug.IncompatibleMethodsError, match=r"'potentials' cannot work with 'nodal'.*because it splits"
    ):
        emplug.FDEMSimulation(models.tensor_mesh(), discretization=Nodal(), linear_solver="potentials")


def test_a_strangers_solver_runs_a_simulation():
    class Wrapped(emplug.LinearSolver):
        name = "wrapped"
        needs: ClassVar = {"edge-pencil": "it is a test"}

        def prepare(self, pencil, shift, workload):
            return emplug.create("direct").prepare(emplug.MatrixPencil(pencil.stiffness, pencil.mass), shift, workload)

    stranger, mesh, survey = plugin(Wrapped), models.tensor_mesh(), models.wire_survey()
    emplug.register(stranger)
    try:
        data = emplug.FDEMSimulation(mesh, survey, sigma=0.1, linear_solver="wrapped").dpred()
    finally:
        emplug.unregister(stranger)
    assert models.relative(data, models.simpeg_simulation(mesh, survey, sigma=0.1).dpred()) < 1e-8


def test_every_public_name_loads():
    loaded = {name: getattr(emplug, name) for name in emplug.__all__}
    assert {name for name, thing in loaded.items() if not getattr(thing, "__name__", "").endswith(name)} == {
        "hookimpl",
        "Unknown",
        "Watch",
    }
    assert pickle.loads(pickle.dumps(emplug.create("potentials", tolerance=1e-3))).tolerance == 1e-3
