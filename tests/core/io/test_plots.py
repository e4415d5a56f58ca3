"""Figures take plain data, and draw what they are given."""

import numpy as np
import pytest

import emplug
from emplug.plots.curves import data_curves
from emplug.plots.soundings import array_soundings
from tests.core.io.samples import Z, block, impedances, saved, tippers


def test_a_resistivity_and_its_phase_share_a_column(tmp_path):
    field = emplug.read_survey(saved(tmp_path, block("Off_Diagonal_Rho_Phase", {"RHOXY": 80.0, "PHSXY": 40.0})))
    panels = data_curves(field, 2 * field.value).axes
    assert [[line.get_ydata()[0] for line in axes.lines[:2]] for axes in panels] == [[80, 160], [40, 80]]


def test_soundings(tmp_path):
    field = emplug.read_survey(saved(tmp_path, impedances() + tippers())).replace(names=["$a^{$", "B"])
    figure = array_soundings(field)
    figure.savefig(tmp_path / "a.png", dpi=20)
    panels = {axes.get_ylabel(): axes for axes in figure.axes}
    periods, rho = panels["apparent resistivity (ohm-m)"].lines[0].get_data()
    assert rho == pytest.approx(0.2 * periods * abs(Z[1, 0]) ** 2)
    assert panels["phase (degrees)"].lines[0].get_ydata() == pytest.approx([np.degrees(np.arctan(0.5))] * 2)
