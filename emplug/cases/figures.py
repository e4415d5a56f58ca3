"""Pictures of a case's data and of a recovered model."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from scipy.constants import mu_0

from emplug.cases.case import Case
from emplug.cases.data import COMPONENTS
from emplug.numerics.air import AIR
from emplug.numerics.cells import containing_cells
from emplug.survey.bounds import mesh_box

_MOST_CURVES = 10


def data(case: Case, values: np.ndarray) -> Figure:
    """A column for each component, against station or against frequency or time, whichever has more. Observed data
    are dots."""
    rows = case.survey.rows
    components = list(dict.fromkeys(row.component for row in rows))
    figure = Figure((1.5 + 4.5 * len(components), 4.5 if case.kind == "time" else 7), layout="constrained")
    grid = figure.subplots(1 if case.kind == "time" else 2, len(components), squeeze=False, sharex=True)
    along, label, curves = _curves(case)
    for axes, component in zip(grid.T, components, strict=True):
        shown = list(curves[component].items())
        for name, listed in shown[:: -(-len(shown) // _MOST_CURVES)]:
            indices = np.array(listed)[np.argsort(along[listed])]
            whens = np.array([rows[n].when for n in indices])
            for n, (axis, (y, title)) in enumerate(
                zip(axes, _parts(case, component, values[indices], whens), strict=True)
            ):
                (line,) = axis.plot(along[indices], y, ".-" if case.observed is None else "-", label=_literal(name))
                axis.set(ylabel=title, yscale="log" if n == 0 and y.any() else "linear")
                if case.observed is not None:
                    seen = _parts(case, component, case.observed.values[indices], whens)[n][0]
                    axis.plot(along[indices], seen, "o", color=line.get_color(), markersize=3.5)
        more = f" ({len(axes[0].get_legend_handles_labels()[1])} of {len(shown)} curves)" * (len(shown) > _MOST_CURVES)
        axes[0].set_title(component + more)
        axes[0].legend(fontsize="small")
        axes[-1].set(xlabel=label, xscale="log" if "(m)" not in label and along.min() > 0 else "linear")
    return figure


def _curves(case: Case) -> tuple[np.ndarray, str, dict[str, dict[str, list[int]]]]:
    """Each row's place along the axis, the axis's label, and each component's curves."""
    rows, stations, in_time = case.survey.rows, case.survey.stations, case.kind == "time"
    profile = not in_time and len({row.station for row in rows}) > len({row.when for row in rows})
    points = np.array([stations[row.station] for row in rows])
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


def _parts(case: Case, component: str, values: np.ndarray, whens: np.ndarray) -> list[tuple[np.ndarray, str]]:
    unit = COMPONENTS[case.kind][component]
    size = abs(values), f"|{component}|" + f" ({unit})" * bool(unit)
    if component[0] == "Z":
        size = abs(values) ** 2 / (2 * np.pi * whens * mu_0), "apparent resistivity (ohm-m)"
    return [size] if case.kind == "time" else [size, (np.angle(values, deg=True), "phase (degrees)")]


def _literal(text: str) -> str:
    return text.replace("$", r"\$")


def inversion(case: Case, conductivity: np.ndarray, misfits: list[float], target: float) -> Figure:
    """The misfit's fall, and two sections under the survey, through the cell that changed most."""
    mesh, points = case.mesh, np.array(list(case.survey.stations.values()))
    sigma, start = (values.reshape(mesh.n_cells, -1)[:, 0] for values in (conductivity, case.conductivity))
    middle = mesh.cell_centers[abs(np.log(sigma / start)).argmax()]
    lower, upper = np.minimum(points.min(axis=0), middle), np.maximum(points.max(axis=0), middle)
    margin = 0.25 * np.linalg.norm(upper - lower) + containing_cells(mesh, middle[None])[1].max()
    lower, upper = np.clip(
        [lower - margin * np.array([1, 1, 2]), upper + margin * np.array([1, 1, 0.2])], *mesh_box(mesh)
    )
    figure = Figure((14, 4), layout="constrained")
    history, *sections = figure.subplots(1, 3)
    history.semilogy(misfits, "o-")
    history.axhline(target, color="grey", linestyle="--", label="target")
    history.set(xlabel="iteration", ylabel="squared misfit for each datum")
    history.xaxis.get_major_locator().set_params(integer=True)
    history.legend()
    pictures: list[Any] = []
    for axis in (0, 1):
        along, z = np.meshgrid(*(np.linspace(lower[a], upper[a], 200) for a in (axis, 2)))
        places = np.tile(middle, (z.size, 1))
        places[:, axis], places[:, 2] = along.ravel(), z.ravel()
        pictures.append((along, z, np.ma.masked_less(sigma[containing_cells(mesh, places)[0]].reshape(z.shape), AIR)))
    norm = LogNorm(min(p[2].min() for p in pictures) / 1.01, max(p[2].max() for p in pictures) * 1.01)
    for axis, (section, picture) in enumerate(zip(sections, pictures, strict=True)):
        image = section.pcolormesh(*picture, norm=norm)
        section.plot(points[:, axis], points[:, 2], "kv", markersize=4)
        section.set(xlabel=f"{'xy'[axis]} (m)", ylabel="z (m)", title=f"{'yx'[axis]} = {middle[1 - axis]:.0f} m")
    figure.colorbar(image, ax=sections, label="conductivity (S/m)")
    return figure
