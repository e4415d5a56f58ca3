"""The verdict and the tables, as HTML that needs no script. Every value passes through `shown`."""

import html
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from emplug.plots.report.residuals import NormalisedResiduals
from emplug.plots.report.summary import InversionSummary

#: A table shows at most this many rows, and says how many more there are.
MOST_ROWS = 5000
_WORST = 10
_MISSING = "\N{EN DASH}"


def text_parts(summary: InversionSummary, residuals: NormalisedResiduals) -> dict[str, str]:
    """Return the HTML for each of the page's slots that hold text."""
    columns = list(dict.fromkeys(key for row in summary.left_out for key in row))
    left_out = table(columns, [[row.get(key, "") for key in columns] for row in summary.left_out])
    settings = [[key, shown_exactly(value)] for key, value in flattened(summary.settings)]
    notes = "".join(f"<li>{shown(note)}</li>" for note in summary.notes)
    return {
        "title": shown(summary.title),
        "status": shown(summary.status),
        "verdict": "met" if residuals.rms**2 <= summary.target * (1 + 1e-9) else "unmet",
        "figures": "".join(_figures(summary, residuals)),
        "notes": f'<div id="notes"><h3>Warnings</h3><ul>{notes}</ul></div>' if notes else "",
        "components": _components(summary, residuals),
        "worst": _worst(summary, residuals),
        "iterations": _iterations(summary),
        "left_out": left_out or "<p>Nothing was left out.</p>",
        "mesh_check": _mesh_check(summary) or "<p>The mesh was not checked against a finer one.</p>",
        "settings": table(["setting", "value"], settings) or "<p>No settings were recorded.</p>",
    }


def shown(value: Any) -> str:
    """Return a value as escaped text, with a fraction to four digits."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return ", ".join(map(shown, value))
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return _MISSING
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
    return html.escape(str(value))


def shown_exactly(value: Any) -> str:
    """Return a setting as text that is not yet escaped, with all of its digits."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {shown_exactly(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown_exactly, value))}]"
    return str(value).lower() if isinstance(value, bool) else _MISSING if value is None else str(value)


def table(columns: Sequence[Any], rows: Sequence[Sequence[Any]]) -> str:
    """Return a table, or an empty string if there are no rows."""
    if not rows:
        return ""
    head = "".join(f"<th>{shown(column)}</th>" for column in columns)
    body = "".join(f"<tr>{''.join(f'<td>{shown(value)}</td>' for value in row)}</tr>" for row in rows[:MOST_ROWS])
    more = f"<p>Rows not shown: {len(rows) - MOST_ROWS:,}.</p>" if len(rows) > MOST_ROWS else ""
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>{more}'


def _rms(value: float) -> str:
    return _MISSING if math.isnan(value) else f"{value:.2f}" if value < 1e5 else f"{value:.2e}"


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return _MISSING
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _counted(count: float, one: str, many: str) -> str:
    return f"{count:,.0f} {one if count == 1 else many}" if math.isfinite(count) else ""


def _figures(summary: InversionSummary, residuals: NormalisedResiduals) -> Iterable[str]:
    observed, mesh, history = summary.observed, summary.model.mesh, summary.history
    last, when = history[-1] if history else {}, np.unique(observed.when)
    start = f", start {_rms(history[0]['rms'])}" if history else ""
    name, unit = ("Times", "s") if observed.kind == "time" else ("Frequencies", "Hz")
    band = " to ".join(dict.fromkeys(f"{end:.3g}" if abs(end) < 999 else f"{end:,.0f}" for end in when[[0, -1]]))
    sources = np.unique(observed.source).size
    data = _counted(residuals.parts.sum(), "datum", "data")
    data += "" if observed.kind == "magnetotelluric" else ", " + _counted(sources, "source", "sources")
    shape = "octree" if hasattr(mesh, "max_level") else " \N{MULTIPLICATION SIGN} ".join(map(str, mesh.shape_cells))
    evaluations = _counted(last.get("evaluations", math.nan), "evaluation", "evaluations")
    for key, label, value, detail in [
        ("rms", "Plain rms", _rms(residuals.rms), f"target {_rms(math.sqrt(summary.target))}{start}"),
        ("stations", "Stations", f"{len(observed.names):,}", data),
        ("when", name, f"{when.size:,}", f"{band} {unit}"),
        ("cells", "Cells", f"{mesh.n_cells:,}", shape),
        ("iterations", "Iterations", f"{max(len(history) - 1, 0):,}", evaluations),
        ("time", "Run time", duration(last.get("seconds", math.nan)), ""),
    ]:
        yield f'<div id="figure-{key}"><dt>{label}</dt><dd>{shown(value)}</dd><dd>{shown(detail)}</dd></div>'


def _components(summary: InversionSummary, residuals: NormalisedResiduals) -> str:
    names, index = np.unique(summary.observed.component, return_inverse=True)
    counts = (f"{count:,.0f}" for count in np.bincount(index, residuals.parts))
    rows = zip(names, counts, map(_rms, residuals.rms_by(index, names.size)), strict=True)
    return table(["component", "data", "rms"], list(rows))


def _worst(summary: InversionSummary, residuals: NormalisedResiduals) -> str:
    observed, total = summary.observed, residuals.squares.sum()
    worst = np.argsort(-np.nan_to_num(residuals.squares, nan=np.inf), kind="stable")[:_WORST]
    squares = residuals.squares[worst]
    columns: dict[str, Any] = {"station": [observed.names[n] for n in observed.station[worst]]}
    if observed.kind == "magnetotelluric":
        columns["period (s)"] = 1 / observed.when[worst]
    else:
        columns["source"] = observed.source[worst]
        columns["time (s)" if observed.kind == "time" else "frequency (Hz)"] = observed.when[worst]
    columns["component"] = observed.component[worst]
    columns["rms"] = map(_rms, np.sqrt(squares / residuals.parts[worst]))
    columns["share of the misfit"] = [f"{100 * part / total:.2f} %" if 0 < total < np.inf else None for part in squares]
    return table(list(columns), list(zip(*columns.values(), strict=True)))


def _iterations(summary: InversionSummary) -> str:
    rows = [
        [n, _rms(row["rms"]), row.get("weight"), row.get("evaluations"), duration(row.get("seconds", math.nan))]
        for n, row in enumerate(summary.history)
    ]
    return table(["iteration", "rms", "weight of the regularisation", "evaluations", "time"], rows)


def _mesh_check(summary: InversionSummary) -> str:
    rows = [[row.get(key) for key in ("frequency", "percent", "error_percent", "rms")] for row in summary.mesh_check]
    return table(["frequency (Hz)", "mesh's error (%)", "data's error (%)", "mesh's error as an rms"], rows)


def flattened(settings: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
