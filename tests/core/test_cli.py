import subprocess
import sys
from importlib import metadata

import matplotlib.image
import numpy as np
import pytest

from benchmarks import cases
from emplug import cli
from emplug.runtime.files import atomic_write


def emplug_command(*arguments):
    return subprocess.run([sys.executable, "-m", "emplug", *arguments], capture_output=True, text=True, check=True)


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example") / "new"
    result = emplug_command("run", "--example", "marine-blocks", "--output", str(folder))
    return result, folder, np.genfromtxt(folder / "marine-blocks.csv", delimiter=",", names=True)


@pytest.mark.slow
def test_example_writes_data_and_a_figure(example):
    result, folder, table = example
    assert "100%" in result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["marine-blocks.csv", "marine-blocks.png"]
    assert matplotlib.image.imread(folder / "marine-blocks.png").std() > 0.05
    ratio = table["amplitude_v_per_m"] / np.hypot(table["layered_ex_real"], table["layered_ex_imag"])
    assert len(table) == 303
    assert ratio.max() > 5


def test_example_is_near_the_published_responses(example, published_data):
    table = example[2]
    far = np.hypot(table["x_m"], table["y_m"]) > 500
    for code, prefix, limit in (("custEM_p2", "", 0.05), ("empymod", "layered_", 0.005)):
        _, published = cases.marine_blocks_reference(published_data, code)
        ours = table[f"{prefix}ex_real"] + 1j * table[f"{prefix}ex_imag"]
        assert np.percentile(abs(ours / published - 1)[far], 95) < limit


def test_version_and_plugins():
    assert emplug_command("--version").stdout == f"emplug {metadata.version('emplug')}\n"
    listing = emplug_command("plugins").stdout
    assert "potentials (emplug_potentials)" in listing
    assert "max_iterations: " in listing


def test_mistakes_get_one_line(capsys, tmp_path):
    assert cli.main(["run", "--example", "marine"]) == 1
    assert "Did you mean 'marine-blocks'" in capsys.readouterr().err
    (tmp_path / "file").touch()
    assert cli.main(["run", "--example", "marine-blocks", "--output", str(tmp_path / "file")]) == 1
    assert "Give another --output" in capsys.readouterr().err


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("old")

    def interrupted():
        with atomic_write(path) as file:
            file.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("data.csv", "old")]
