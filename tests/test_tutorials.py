"""Each lesson runs, makes its own checks, draws labelled figures, and opens as a notebook."""

import runpy
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pytest

LESSONS = sorted((Path(__file__).parents[1] / "tutorials").glob("[0-9]*.py"))


@pytest.mark.slow
@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_lesson(lesson, monkeypatch):
    assert [cell.cell_type for cell in jupytext.read(lesson).cells[:2]] == ["markdown", "code"]
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    figure = runpy.run_path(str(lesson), run_name="__main__")["figure"]
    figure.canvas.draw()
    assert figure.axes[0].get_xlabel()
    assert figure.axes[0].get_ylabel()
    plt.close("all")
