"""A magnetotelluric array: its map, and the sounding curves of stations across it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.constants import mu_0

from emplug.io.field_survey import FieldSurvey
from emplug.plots.curves import literal

_MOST_STATIONS = 5
_COLOURS = {"xy": "tab:blue", "yx": "tab:red", "zx": "tab:green", "zy": "tab:purple"}


def array_soundings(predicted: FieldSurvey, observed: FieldSurvey | None = None) -> Figure:
    """Draw apparent resistivity, phase and the tipper's size against period, for stations spread over an array.

    Parameters
    ----------
    predicted : FieldSurvey
        Drawn as lines.
    observed : FieldSurvey, optional
        With the same stations. Drawn as dots.

    Returns
    -------
    matplotlib.figure.Figure
    """
    shown, tipper = _spread(predicted.locations[:, :2]), any(name[0] == "T" for name in predicted.component)
    figure = Figure((5.5 + 2.4 * len(shown), 5 + 2 * tipper), layout="constrained")
    sides = figure.add_gridspec(1, 2, width_ratios=[4.6, 0.9 + 2.4 * len(shown)])
    left, right = figure.add_subfigure(sides[0]), figure.add_subfigure(sides[1])
    grid = right.subplots(2 + tipper, len(shown), sharex=True, sharey="row", squeeze=False)
    for column, station in zip(grid.T, shown, strict=True):
        column[0].set(title=literal(predicted.names[station]), xscale="log", yscale="log")
        column[-1].set_xlabel("period (s)")
        _curves(column, predicted, station, linestyle="-")
        if observed is not None:
            _curves(column, observed, station, linestyle="", marker="o", markersize=4, markerfacecolor="none")
    for axes, label in zip(grid[:, 0], ("apparent resistivity (ohm-m)", "phase (degrees)", "|tipper|"), strict=False):
        axes.set_ylabel(label)
    # Curves that are flat to rounding must look flat.
    (least, most), (lowest, highest) = grid[0, 0].get_ylim(), grid[1, 0].get_ylim()
    grid[0, 0].set_ylim(min(least, most / 4), max(most, least * 4))
    grid[1, 0].set_ylim(min(lowest, 0), max(highest, 90))
    if tipper:
        grid[2, 0].set_ylim(0, np.clip(grid[2, 0].get_ylim()[1], 0.1, 1.5))
    for axes in grid.flat:
        axes.grid(alpha=0.3)
    _map(left.subplots(), predicted, shown)
    names = {"xy": "xy", "yx": "yx"} | ({"zx": "Tzx", "zy": "Tzy"} if tipper else {})
    keys = [Line2D([], [], color=_COLOURS[axes], label=name) for axes, name in names.items()]
    keys.append(Line2D([], [], color="grey", label="predicted"))
    if observed is not None:
        keys.append(Line2D([], [], color="grey", linestyle="", marker="o", markerfacecolor="none", label="observed"))
    left.legend(handles=keys, loc="outside lower center", ncols=3, title="the phase of xy has 180 degrees added")
    return figure


def _spread(points: np.ndarray) -> list[int]:
    """The station in the middle, and then again and again the one furthest from those that are chosen."""
    chosen = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())]
    while len(chosen) < min(_MOST_STATIONS, len(points)):
        distances = np.linalg.norm(points[:, None] - points[chosen], axis=2).min(axis=1)
        distances[chosen] = -1
        chosen.append(int(distances.argmax()))
    return sorted(chosen, key=lambda n: points[n, 0])


def _curves(column: Any, survey: FieldSurvey, station: int, **style: Any) -> None:
    for name in ("Zxy", "Zyx", "RHOxy", "RHOyx", "PHSxy", "PHSyx", "Tzx", "Tzy"):
        rows = np.flatnonzero((survey.station == station) & (survey.component == name))
        rows = rows[np.argsort(survey.frequency[rows])]
        frequency, value, turn = survey.frequency[rows], survey.value[rows], -1 if name.endswith("xy") else 1
        panels = {
            "Z": {0: abs(value) ** 2 / (2 * np.pi * frequency * mu_0), 1: np.angle(turn * value, deg=True)},
            "RHO": {0: value.real},
            "PHS": {1: np.angle(turn * np.exp(1j * np.radians(value.real)), deg=True)},
            "T": {2: abs(value)},
        }
        for panel, y in panels[name[:-2]].items() if len(rows) else ():
            column[panel].plot(1 / frequency, y, color=_COLOURS[name[-2:]], **style)


def _map(axes: Any, survey: FieldSurvey, shown: list[int]) -> None:
    x, y = survey.locations[:, :2].T / 1e3
    axes.plot(x, y, "v", color="silver", markersize=5)
    axes.plot(x[shown], y[shown], "kv")
    for n in shown:
        axes.annotate(literal(survey.names[n]), (x[n], y[n]), (0, 6), textcoords="offset points", ha="center")
    ways = ("x", f"y, {survey.rotation:g} degrees east of north") if survey.rotation else ("x, east", "y, north")
    axes.set(xlabel=f"{ways[0]} (km)", ylabel=f"{ways[1]} (km)", title=f"{len(shown)} of {len(x)} stations")
    axes.set_aspect("equal", "datalim")
    axes.margins(0.15)
