"""The report's pictures. No user's text is drawn in them, except channels' names, which are not read as formulas."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from emplug.plots.lines.summary import LineSummary

_COLOURS, _SLICES = "Spectral", 6


def misfits(summary: LineSummary) -> Figure:
    """By iteration, and on a map."""
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(1, 1.6))
    history = [row["rms"] for row in summary.facts["history"]]
    left.plot(history, "o-")
    left.axhline(np.sqrt(summary.facts["settings"]["inversion"]["target"]), color="grey", linestyle="--")
    left.set(xlabel="iteration", ylabel="rms", ylim=(0, None), xticks=range(0, len(history), 1 + len(history) // 10))
    rms = np.sqrt(summary.squares.mean(axis=1))
    dots = right.scatter(
        *summary.observed.places.T, c=rms, s=9, cmap="magma_r", vmin=0, vmax=max(3, np.quantile(rms.data, 0.98))
    )
    right.set(xlabel="x (m)", ylabel="y (m)")
    right.set_aspect("equal", "datalim")
    right.ticklabel_format(useOffset=False, style="plain")
    figure.colorbar(dots, label="rms of each sounding")
    return figure


def line(summary: LineSummary, own: np.ndarray) -> Figure:
    """Profiles of the soundings `own`, over sections of the result and of the layered start."""
    survey, instrument = summary.observed, summary.observed.instrument
    along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(survey.places[own], axis=0), axis=1))]
    if instrument.in_time:
        groups = {part.name or "gates": instrument.part == n for n, part in enumerate(instrument.parts)}  # type: ignore[union-attr]
    else:
        groups = {name: np.arange(len(instrument.part)) % 2 == n for n, name in enumerate(("in-phase", "quadrature"))}
    sections = {"3D": summary.resistivity} | ({} if summary.start is None else {"layered start": summary.start})
    figure = Figure(figsize=(12, 1.9 * (len(groups) + len(sections))), layout="constrained")
    axes = figure.subplots(len(groups) + len(sections), sharex=True)
    for panel, (name, channels) in zip(axes, groups.items(), strict=False):
        for n, c in enumerate(np.flatnonzero(channels)):
            colour, sign = colormaps["viridis"](0.9 * n / max(channels.sum() - 1, 1)), instrument.signs[c]
            panel.plot(along, sign * survey.values[own, c], ".", color=colour, markersize=3)
            panel.plot(
                along,
                sign * summary.predicted[own, c],
                color=colour,
                linewidth=0.9,
                label=instrument.channels[c].rsplit(" ", 1)[0],
            )
        if instrument.in_time:
            panel.set_yscale("symlog", linthresh=np.nanmin(survey.errors[:, channels], initial=1.0))
        else:
            panel.legend(fontsize=7, ncols=6, loc="upper right")
        unit = (
            "ppm"
            if not instrument.in_time
            else "T"
            if instrument.parts[instrument.part[channels][0]].field == "B"
            else "V/(A m^4)"
        )
        panel.set_ylabel(f"{name:.20} ({unit})", parse_math=False)
    columns = summary.columns[own]
    edges = np.r_[along[0] - 1, (along[:-1] + along[1:]) / 2, along[-1] + 1].repeat(2)[1:-1]
    z = (summary.z[1:, None] - summary.surface[columns] + survey.ground[own]).repeat(2, axis=1)
    for panel, (name, values) in zip(axes[len(groups) :], sections.items(), strict=True):
        cells, seen = (a[1:, columns].repeat(2, axis=1)[:, :-1] for a in (values, summary.visibility))
        panel.pcolormesh(np.broadcast_to(edges, z.shape), z, _faded(summary, cells, seen))
        panel.set(ylabel=f"{name}\nelevation (m)", ylim=(z[0].min(), survey.ground[own].max() + 1))
    axes[-1].set_xlabel("distance along the line (m)")
    _scale(figure, summary, list(axes[len(groups) :]))
    return figure


def slices(summary: LineSummary) -> Figure:
    """Maps at depths below the ground, down to where the data see little."""
    figure, (ny, nx) = Figure(figsize=(12, 8), layout="constrained"), np.subtract(summary.corners.shape[:2], 1)
    middles, places = (summary.z[:-1] + summary.z[1:]) / 2, summary.observed.places
    depths = np.median(summary.surface[summary.columns]) - middles
    seen = np.median(np.nan_to_num(summary.visibility[:, summary.columns]), axis=1)
    levels = np.flatnonzero((depths > 0) & ((seen > 0.15) | (seen.max() <= 0.15)))[::-1]
    levels = levels if len(levels) else np.arange(1)
    margin, axes = (
        0.03 * np.ptp(places, axis=0).max() + 2 * np.median(summary.observed.heights) + 10,
        figure.subplots(2, 3).ravel(),
    )
    for panel, depth in zip(axes, depths[levels[np.linspace(0, len(levels) - 1, _SLICES).astype(int)]], strict=True):
        level = (np.searchsorted(summary.z, summary.surface - depth) - 1).clip(0)
        cells, faded = (
            a[level, np.arange(len(level))].reshape(ny, nx) for a in (summary.resistivity, summary.visibility)
        )
        panel.pcolormesh(*summary.corners.transpose(2, 0, 1), _faded(summary, cells, faded))
        panel.plot(*places.T, ",", color="black")
        low, high = places.min(axis=0) - margin, places.max(axis=0) + margin
        panel.set(title=f"{depth:.3g} m down", xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        panel.ticklabel_format(useOffset=False, style="plain")
        panel.tick_params(labelsize=7)
        panel.locator_params(nbins=4)
    _scale(figure, summary, list(axes))
    return figure


def _faded(summary: LineSummary, values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    colours = colormaps[_COLOURS](LogNorm(*summary.limits)(np.nan_to_num(values, nan=1.0)))
    shares = np.where(np.isnan(values), 0, 0.2 + 0.8 * np.nan_to_num(seen))[..., None]
    return 1 - shares * (1 - colours[..., :3])


def _scale(figure: Figure, summary: LineSummary, axes: list) -> None:
    figure.colorbar(ScalarMappable(LogNorm(*summary.limits), _COLOURS), ax=axes, label="ohm-m", pad=0.01)
