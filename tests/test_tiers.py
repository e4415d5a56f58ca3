"""Which tests a command runs, and which copy of the code they test."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PLUGINS = list(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]["emplug"].values())
CHECKOUT = {"emplug": str(ROOT), **dict.fromkeys(PLUGINS, str(ROOT / "plugins"))}
# The folder that holds each package that emplug has loaded for its built-in methods.
WHERE = f"""
import json, pathlib, sys, emplug
emplug.available()
homes = {{name: str(pathlib.Path(sys.modules[name].__file__).resolve().parents[1]) for name in {list(CHECKOUT)}}}
"""


def test_tests_import_the_checkout():
    exec(WHERE, found := {})
    assert found["homes"] == CHECKOUT


def test_a_subprocess_imports_the_checkout_from_any_folder(tmp_path):
    printed = subprocess.check_output([sys.executable, "-c", WHERE + "print(json.dumps(homes))"], cwd=tmp_path)
    assert json.loads(printed) == CHECKOUT


@pytest.mark.slow
def test_a_dask_worker_imports_the_checkout():
    import distributed

    def homes(source):
        exec(source, found := {})
        return found["homes"]

    with distributed.Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        assert client.submit(homes, WHERE).result() == CHECKOUT


SAMPLE = """
import pytest
def test_quick(): pass
@pytest.mark.slow
def test_long(): pass
def test_data(published_data): pass
"""


def run_sample(folder, *arguments, data=""):
    """The repository's conftest.py over three tests: each one's outcome, by name."""
    (folder / "tests").mkdir()
    (folder / "tests" / "conftest.py").write_text((ROOT / "tests" / "conftest.py").read_text())
    (folder / "tests" / "test_sample.py").write_text(SAMPLE)
    (folder / "pytest.ini").write_text("[pytest]\ntestpaths = tests\nmarkers = slow")
    variables = os.environ | {"EMPLUG_DATA": data, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "COLUMNS": "200"}
    command = [sys.executable, "-m", "pytest", "-v", *arguments]
    printed = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True).stdout
    lines = (line.partition("::test_")[2].split() for line in printed.splitlines() if line.startswith("tests"))
    return {words[0]: words[1] for words in lines if words}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "outcomes"),
    [
        ([], {"quick": "PASSED"}),
        (["tests"], {"quick": "PASSED"}),
        (["-m", "slow"], {"long": "PASSED", "data": "SKIPPED"}),
        (["-k", "test_long"], {"long": "PASSED"}),
        (["tests/test_sample.py::test_long"], {"long": "PASSED"}),
        (["tests/test_sample.py"], {"quick": "PASSED", "long": "PASSED", "data": "SKIPPED"}),
    ],
    ids=str,
)
def test_slow_tests_run_when_they_are_asked_for(arguments, outcomes, tmp_path):
    assert run_sample(tmp_path, *arguments) == outcomes


@pytest.mark.slow
def test_a_data_folder_that_is_named_and_missing_is_an_error(tmp_path):
    assert run_sample(tmp_path, "-k", "test_data", data="missing") == {"data": "ERROR"}
