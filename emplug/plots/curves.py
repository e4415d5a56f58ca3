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
    rows, values = survey.rows, survey.value
    components = list(dict.fromkeys(row.component for row in rows))
    figure = Figure((1.5 + 4.5 * len(components), 4.5 if survey.kind == "time" else 7), layout="constrained")
    grid = figure.subplots(1 if survey.kind == "time" else 2, len(components), squeeze=False, sharex=True)
    along, label, curves = _curves(survey)
    for axes, component in zip(grid.T, components, strict=True):
        shown = list(curves[component].items())
        for name, listed in shown[:: -(-len(shown) // _MOST_CURVES)]:
            indices = np.array(listed)[np.argsort(along[listed])]
            whens = np.array([rows[n].when for n in indices])
            for n, (axis, (y, title)) in enumerate(
                zip(axes, _parts(survey, component, values[indices], whens), strict=True)
            ):
                (line,) = axis.plot(along[indices], y, ".-" if observed is None else "-", label=literal(name))
                axis.set(ylabel=title, yscale="log" if n == 0 and (y > 0).any() else "linear")
                if observed is not None:
                    seen = _parts(survey, component, observed[indices], whens)[n][0]
                    axis.plot(along[indices], seen, "o", color=line.get_color(), markersize=3.5)
        more = f" ({len(axes[0].get_legend_handles_labels()[1])} of {len(shown)} curves)" * (len(shown) > _MOST_CURVES)
        axes[0].set_title(component + more)
        axes[0].legend(fontsize="small")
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


def _parts(survey: FieldSurvey, component: str, values: np.ndarray, whens: np.ndarray) -> list[tuple[np.ndarray, str]]:
    unit = COMPONENTS[survey.kind][component]
    size = abs(values), f"|{component}|" + f" ({unit})" * bool(unit)
    if component[:3] in ("RHO", "PHS"):
        real = values.real, f"{component} ({unit})"
        return [real, (np.full(len(values), np.nan), "")][:: 1 if component[0] == "R" else -1]
    if component[0] == "Z":
        size = abs(values) ** 2 / (2 * np.pi * whens * mu_0), "apparent resistivity (ohm-m)"
    return [size] if survey.kind == "time" else [size, (np.angle(values, deg=True), "phase (degrees)")]


def literal(text: str) -> str:
    """A name that matplotlib will not take for mathematics."""
    return text.replace("$", r"\$")
