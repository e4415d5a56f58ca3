"""Join the tables and the pictures into one file. Every value passes through `shown`."""

import base64
import io
from importlib import resources
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from emplug.plots.lines import figures
from emplug.plots.lines.summary import LineSummary
from emplug.plots.report.text import duration, flattened, shown, shown_exactly, table
from emplug.runtime.files import atomic_write

#: So many lines are drawn, evenly among all. The tables of results hold every one.
MOST_LINES = 60
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<title>{title}</title><style>{style} img {{ max-width: 100%; }}</style></head><body>
<nav><a href="#top">Summary</a> <a href="#misfit">Misfit</a> <a href="#slices">Depth slices</a>
<a href="#lines">Lines</a> <a href="#left-out">Left out</a> <a href="#settings">Settings</a></nav>
<main><header class="{verdict}"><h1>{title}</h1><p id="status">{status}</p>
<dl id="figures">{numbers}</dl>{notes}</header>
<section id="misfit"><h2>Misfit</h2>
<p>Each rms is the root mean square of (observed &minus; predicted) / error over the data that were kept, with no other
weights. Iteration 0 is the starting model, simulated in 3D.</p>{misfits}
<details><summary>By channel</summary>{channels}</details></section>
<section id="slices"><h2>Depth slices</h2><p>Colours fade where the data see little.</p>{slices}</section>
<section id="lines"><h2>Lines</h2><p>Dots are observed, and curves predicted.{more}</p>{lines}</section>
<section id="left-out"><h2>Left out</h2>{left_out}</section>
<section id="settings"><h2>Settings</h2>{settings}</section><footer>Written by emplug.</footer></main></body></html>
"""


def write_line_report(path: Path, summary: LineSummary) -> Path:
    """Write the page, whole or not at all."""
    facts, survey, squares = summary.facts, summary.observed, summary.squares
    names = list(dict.fromkeys(survey.lines.tolist()))
    drawn = [names[n] for n in np.unique(np.linspace(0, len(names) - 1, min(len(names), MOST_LINES)).astype(int))]
    lines = [_line(summary, name, n == 0) for n, name in enumerate(drawn)]
    notes = "".join(f"<li>{shown(note)}</li>" for note in summary.notes)
    by_channel = zip(
        survey.instrument.channels, squares.count(axis=0), np.sqrt(squares.mean(axis=0)).filled(np.nan), strict=True
    )
    page = _PAGE.format(
        title=shown(summary.title),
        style=(resources.files("emplug.plots.report") / "assets" / "page.css").read_text(encoding="utf-8"),
        verdict="met" if facts["status"] == "converged" else "unmet",
        status=shown(summary.status),
        numbers="".join(
            f"<div><dt>{a}</dt><dd>{shown(b)}</dd><dd>{shown(c)}</dd></div>" for a, b, c in _numbers(summary)
        ),
        notes=f'<div id="notes"><h3>Warnings</h3><ul>{notes}</ul></div>' if notes else "",
        misfits=_picture(figures.misfits(summary), "The misfit by iteration and on a map"),
        channels=table(["channel", "data", "rms"], list(by_channel)),
        slices=_picture(figures.slices(summary), "Depth slices"),
        more=f" Of {len(names):,} lines, {len(drawn)} are drawn." * (len(drawn) < len(names)),
        lines="".join(lines),
        left_out=table(["soundings", "which are"], [(r["soundings"], r["rule"]) for r in facts["left_out"]])
        or "<p>Nothing.</p>",
        settings=table(["setting", "value"], [(k, shown_exactly(v)) for k, v in flattened(facts["settings"])]),
    )
    with atomic_write(path) as file:
        file.write(page.encode(errors="replace"))
    return path


def _line(summary: LineSummary, name: str, opened: bool) -> str:
    own = np.flatnonzero(summary.observed.lines == name)
    title = f"<summary>Line {shown(name)}: rms {np.sqrt(summary.squares[own].mean()):.2f}</summary>"
    return f"<details{' open' * opened}>{title}{_picture(figures.line(summary, own), 'Profiles, sections')}</details>"


def _numbers(summary: LineSummary) -> list[tuple[str, str, str]]:
    facts, survey, mesh = summary.facts, summary.observed, summary.facts["settings"]["mesh"]
    layered = f", {facts['layered_rms']:.2f} in 1D" if facts["layered_rms"] else ""
    return [
        ("Plain rms", f"{facts['rms']:.2f}", f"start {facts['history'][0]['rms']:.2f} in 3D{layered}"),
        ("Soundings", f"{len(survey.places):,}", f"{survey.kept.sum():,} data"),
        ("Cells", f"{mesh['cells']:,}", f"{mesh['cell_m']:.3g} m wide"),
        ("Tiles' error", f"{100 * facts['tile_error']:.2g} %", "the largest, from finer tiles"),
        ("Iterations", f"{len(facts['history']) - 1}", duration(facts["history"][-1]["seconds"])),
    ]


def _picture(figure: Figure, words: str) -> str:
    figure.savefig(image := io.BytesIO(), format="png", dpi=100)
    return f'<img alt="{words}" src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
