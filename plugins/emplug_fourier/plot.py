"""A picture of a section, its triangles and the subdomains in which the earth is 3D."""

from typing import Any

import numpy as np
from discretize.base import BaseMesh
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import emplug
from emplug.plugin import AIR, tensors
from emplug_fourier.background import frequencies_of
from emplug_fourier.plan import Plan
from emplug_fourier.section import Section, axes, section_of
from emplug_fourier.segments import sides
from emplug_fourier.sizes import Problem
from emplug_fourier.triangles import Triangles

# Less than this many S/m is air, which is left white so that the colours can tell the rocks apart.
# All are light enough to show the triangles.
_COLOURS = LinearSegmentedColormap.from_list("resistivity", ["#5b9bd5", "#a6dba0", "#ffffbf", "#f4a259"])


def plot_survey(
    problem: Problem,
    strike: str,
    survey: Any,
    mesh: BaseMesh,
    background: np.ndarray,
    model: np.ndarray | None,
    subdomains: Any,
) -> Figure:
    """The survey's surroundings, with the triangles of the highest frequency that has receivers."""
    listening = [f for f in frequencies_of(problem, axes(strike), survey).values() if f.requests()[1]]
    if not listening:
        raise emplug.InputError("The triangles are made for a survey's receivers, and this one has none. Add some.")
    frequency = max(listening, key=lambda f: abs(f.problem.shift))
    sources, requests = frequency.requests()
    triangles = Plan(frequency.problem, sources, requests).triangles
    senders = np.array([source.points[:, ::2].mean(axis=0) for source in sources])
    wires = np.concatenate([source.pieces[:, :, ::2] for source in sources])
    stations = np.vstack([request.points for request in requests])[:, ::2]
    everywhere = isinstance(subdomains, str) and subdomains == "all"
    boxes = _boxes(() if everywhere else subdomains)
    outlines = np.concatenate([_departures(mesh, strike, background, model), *map(sides, boxes)])

    figure = Figure(figsize=(12, 5.5), layout="constrained")
    panel = figure.subplots()
    _draw_section(figure, panel, problem.section, triangles)
    panel.add_collection(LineCollection(list(wires / 1000), colors="gold", linewidths=3, zorder=3))
    panel.plot(*senders.T / 1000, "*", color="gold", markeredgecolor="k", markersize=14, label="sources", zorder=4)
    panel.plot(*stations.T / 1000, "v", color="w", markeredgecolor="k", label="receivers", zorder=3)
    shown = np.r_[wires.reshape(-1, 2), stations, np.clip(outlines.reshape(-1, 2), *triangles.box)] / 1000
    (left, bottom), (right, top) = shown.min(axis=0), shown.max(axis=0)
    width = max(np.ptp(np.vstack([*(s.points for s in sources), *(r.points for r in requests)]), axis=0)) / 1000
    panel.set(xlim=(left - 0.15 * width, right + 0.15 * width), ylim=(bottom - 0.17 * width, top + 0.15 * width))
    if everywhere:
        outlines = np.r_[outlines, sides(1000 * np.transpose([panel.get_xlim(), panel.get_ylim()]))]
    if len(outlines):
        lines = LineCollection(list(outlines / 1000), colors="r", linewidths=2, label="3D subdomains")
        panel.add_collection(lines, autolim=False)
    panel.set(xlabel=f"{'x' if strike == 'y' else 'y'} (km)", ylabel="z (km)")
    panel.set_title(f"{len(triangles.corners):,} triangles at {abs(frequency.problem.shift) / (2 * np.pi):g} Hz")
    panel.legend(loc="lower right")
    return figure


def _draw_section(figure: Figure, panel: Axes, section: Section, triangles: Triangles) -> None:
    sigma, (across, up) = section.conductivity(triangles.centres), triangles.points.T / 1000
    resistivity = np.ma.masked_where((sigma[:, 2] < AIR) & (sigma.max() >= AIR), 1 / sigma[:, 2])
    norm = LogNorm(resistivity.min() / 1.5, resistivity.max() * 1.5)
    colours = panel.tripcolor(across, up, triangles.corners, facecolors=resistivity, norm=norm, cmap=_COLOURS)
    panel.triplot(across, up, triangles.corners, color="0.2", linewidth=0.25)
    panel.add_collection(LineCollection(list(section.interfaces(triangles.box) / 1000), colors="k", linewidths=0.9))
    label = "resistivity" if (sigma == sigma[:, :1]).all() else "vertical resistivity"
    bar = figure.colorbar(colours, label=f"{label} (Ω m)", format="%g", ticks=LogLocator(subs=(1, 2, 5)))
    bar.minorticks_off()


def _boxes(subdomains: Any) -> np.ndarray:
    try:
        return np.array(subdomains, float).reshape(-1, 2, 2).mT
    except (TypeError, ValueError):
        raise emplug.InputError(
            "Give `subdomains` as boxes (left, right, bottom, top) in metres, or as 'all'."
        ) from None


def _departures(mesh: BaseMesh, strike: str, background: np.ndarray, model: np.ndarray | None) -> np.ndarray:
    """The outline, in the section, of the cells where the model is not the background."""
    if model is None:
        return np.empty((0, 2, 2))
    model, background = tensors.with_components(model, 6), tensors.with_components(background, 6)
    differs = ~np.isclose(model, background, rtol=1e-9, atol=0).all(axis=1)
    grid = section_of(mesh, np.ones((mesh.n_cells, 1)), strike)
    bounds = np.unique(mesh.cell_bounds[differs][:, [0, 1, 4, 5] if strike == "y" else [2, 3, 4, 5]], axis=0)
    across, up = ((nodes[1:] + nodes[:-1]) / 2 for nodes in (grid.across, grid.up))
    for box in bounds:
        grid.values[slice(*across.searchsorted(box[:2])), slice(*up.searchsorted(box[2:]))] = 2
    return grid.segments
