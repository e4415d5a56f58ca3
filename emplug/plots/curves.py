"""Any survey's data, as curves along a profile or against frequency or time."""

import numpy as np
from matplotlib.figure import Figure
from scipy.constants import mu_0

from emplug.io.field_survey import FieldSurvey
from emplug.io.rows import COMPONENTS

_MOST_CURVES = 10


def data_curves(survey: FieldSurvey, observed: np.ndarray | None = None) -> Figure:
    """Draw a column for each component, against station or against frequency or time, whichever has more.

    Parameters
    ----------
    survey : FieldSurvey
        Its values are drawn as lines.
    observed : (n,) array, optional
        A value for each of the survey's data, in the same units. Drawn as dots.

    Returns
    -------
    matplotlib.figure.Figure
    """
    values = survey.value
    # An apparent resistivity and its phase share a column.
    columns = {name: name.replace("PHS", "RHO") for name in survey.component.tolist()}
    titles, in_time = list(dict.fromkeys(columns.values())), survey.kind == "time"
    figure = Figure((1.5 + 4.5 * len(titles), 4.5 if in_time else 7), layout="constrained")
    grid = figure.subplots(1 if in_time else 2, len(titles), squeeze=False, sharex=True)
    along, label, curves = _curves(survey)
    for component, title in columns.items():
        axes, shown = grid[:, titles.index(title)], list(curves[component].items())
        drawn = shown[:: -(-len(shown) // _MOST_CURVES)]
        for name, listed in drawn:
            indices = np.array(listed)[np.argsort(along[listed])]
            for n, (y, quantity) in _parts(survey, component, values, indices).items():
                (line,) = axes[n].plot(along[indices], y, ".-" if observed is None else "-", label=literal(name))
                axes[n].set(ylabel=quantity, yscale="log" if n == 0 and y.any() else "linear")
                if observed is not None:
                    seen = _parts(survey, component, observed, indices)[n][0]
                    axes[n].plot(along[indices], seen, "o", color=line.get_color(), markersize=3.5)
        axes[0].set_title(title + f" ({len(drawn)} of {len(shown)} curves)" * (len(drawn) < len(shown)))
        axes[0].legend(*axes[n].get_legend_handles_labels(), fontsize="small")
        axes[-1].set(xlabel=label, xscale="log" if "(m)" not in label and along.min() > 0 else "linear")
    return figure


def _curves(survey: FieldSurvey) -> tuple[np.ndarray, str, dict[str, dict[str, list[int]]]]:
    """Each row's place along the axis, the axis's label, and each component's curves."""
    rows, in_time = survey.rows, survey.kind == "time"
    profile = not in_time and len({row.station for row in rows}) > len({row.when for row in rows})
    points = survey.locations[survey.station]
    axis = int(np.ptp(points, axis=0).argmax())
    moving = len({(row.source, row.station) for row in rows}) == len({row.source for row in rows})
    several = not moving and len({row.source for row in rows}) > 1
    curves: dict[str, dict[str, list[int]]] = {}
    for n, row in enumerate(rows):
        name = f"source {row.source}, " * several + (f"{row.when:g} Hz" if profile else f"station {row.station}")
        curves.setdefault(row.component, {}).setdefault(name, []).append(n)
    if profile:
        return points[:, axis], f"{'xyz'[axis]} (m)", curves
    return np.array([row.when for row in rows]), "time (s)" if in_time else "frequency (Hz)", curves


def _parts(survey: FieldSurvey, component: str, values: np.ndarray, rows: np.ndarray) -> dict[int, tuple]:
    """What the upper panel, 0, and the lower show of some rows' values, each with its label."""
    unit, values = COMPONENTS[survey.kind][component], values[rows]
    size = abs(values), f"|{component}|" + f" ({unit})" * bool(unit)
    if component[:3] in ("RHO", "PHS"):
        return {int(component[0] == "P"): (values.real, f"{component} ({unit})")}
    if component[0] == "Z":
        size = abs(values) ** 2 / (2 * np.pi * survey.frequency[rows] * mu_0), "apparent resistivity (ohm-m)"
    return {0: size} if survey.kind == "time" else {0: size, 1: (np.angle(values, deg=True), "phase (degrees)")}


def literal(text: str) -> str:
    """A name that matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")
