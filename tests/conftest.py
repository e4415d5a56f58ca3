"""The two tiers, and the environment that every test runs in. docs/testing.md describes both."""

import os
import signal
from pathlib import Path

import hypothesis
import pytest

ROOT = Path(__file__).resolve().parents[1]

# pyproject.toml puts the checkout first on this process's path. This does so for the processes that tests start.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), str(ROOT / "plugins"), os.getenv("PYTHONPATH")]))

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
hypothesis.settings.load_profile("seeded")
# A shell starts its background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_configure(config):
    # Idle BLAS threads spin, and would take the cores from pytest's other processes, which inherit these variables.
    # emplug's own threads sleep, so they keep their default and stay under test.
    if config.getoption("numprocesses", None):
        for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
            os.environ.setdefault(name, "1")


def _named_files(config):
    paths = (config.invocation_params.dir / argument.partition("::")[0] for argument in config.args)
    return {path.resolve() for path in paths if path.is_file()}


def _chooses_tests(config):
    return bool(config.option.markexpr or config.option.keyword or config.getoption("lf", False))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Leave out the slow tests that the command line does not ask for."""
    for item in items:
        # Only the slow tier is given the data, so such a test would otherwise never run.
        if "published_data" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.slow)
    if not _chooses_tests(config):
        named = _named_files(config)
        left_out = {item for item in items if item.get_closest_marker("slow") and item.path.resolve() not in named}
        config.hook.pytest_deselected(items=list(left_out))
        items[:] = [item for item in items if item not in left_out]


def pytest_terminal_summary(terminalreporter, config):
    if not _chooses_tests(config) and any((config.invocation_params.dir / path).is_dir() for path in config.args):
        terminalreporter.write_line("This was the fast tier. Add `-m slow` for the slow one.")


@pytest.fixture(scope="session")
def published_data():
    folder = os.environ.get("EMPLUG_DATA")
    if not folder:
        pytest.skip("EMPLUG_DATA does not name the folder of published responses (see docs/benchmarks.md)")
    if not Path(folder).is_dir():
        pytest.fail(f"EMPLUG_DATA names {folder}, which is not a folder.")
    return Path(folder).resolve()
