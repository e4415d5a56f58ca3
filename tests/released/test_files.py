"""Files that commit f3467ad wrote: a case with its data, and an inversion that stopped after two iterations."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from emplug import cli


@pytest.fixture(autouse=True)
def _among_the_files(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("files"), tmp_path / "files"))


def test_the_case_gives_the_same_data():
    assert cli.main(["run", "forward.toml"]) == 0
    old, new = (np.loadtxt(name, str, delimiter=",") for name in ("forward.csv", "forward-results/data.csv"))
    assert new[:, :8].tolist() == old[:, :8].tolist()
    np.testing.assert_allclose(*(table[1:, 8:10].astype(float) @ [1, 1j] for table in (new, old)), rtol=1e-5)


def test_the_inversion_resumes_and_ends_where_it_did(capsys):
    Path("inversion-results").mkdir()
    shutil.copy("halfway.npz", "inversion-results/inversion.npz")
    assert cli.main(["invert", "inversion.toml"]) == 0
    assert "Resuming after iteration 2" in capsys.readouterr().out
    misfits = json.loads(Path("inversion-results/inversion.json").read_text())["misfits"]
    np.testing.assert_allclose(misfits, [119.621, 30.5202, 10.5450, 3.45828, 1.29645, 0.360375], rtol=1e-3)
    np.testing.assert_allclose(np.loadtxt("inversion-results/recovered.con"), np.loadtxt("recovered.con"), rtol=1e-3)
