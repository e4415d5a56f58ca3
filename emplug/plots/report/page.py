"""Join the page, its style, its scripts and an inversion's numbers into one file."""

import base64
import hashlib
import math
import re
import time
from importlib import resources
from pathlib import Path
from typing import Any

from emplug.plots.report.curves import curve_content, station_content
from emplug.plots.report.packing import to_script
from emplug.plots.report.residuals import NormalisedResiduals, misfit_content
from emplug.plots.report.summary import InversionSummary
from emplug.plots.report.text import text_parts
from emplug.plots.report.volume import volume_content
from emplug.runtime.files import atomic_write

#: They become one script, in this order.
_SCRIPTS = ("unpack", "words", "colours", "scales", "chart", "misfit", "stations", "curves", "model", "main")


def write_report(path: Path, summary: InversionSummary) -> Path:
    """Write the report of an inversion as one HTML file, which needs no network and no other file.

    A reader sees the whole of the old file or the whole of the new, so it may be rewritten at each iteration.

    Parameters
    ----------
    path : pathlib.Path
        In a folder that exists.
    summary : InversionSummary

    Returns
    -------
    pathlib.Path
        The file that was written.
    """
    residuals = NormalisedResiduals(summary.observed, summary.predicted)
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    slots = text_parts(summary, residuals) | {
        "style": _asset("page.css"),
        "script": script,
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        "content": to_script(_content(summary, residuals)),
        "written": time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime()),
    }
    # One pass, so that a user's text is never taken for a slot.
    page = re.sub(r"\{\{(\w+)\}\}", lambda slot: slots[slot[1]], _asset("page.html"))
    path = Path(path)
    with atomic_write(path) as file:
        file.write(page.encode(errors="replace"))
    return path


def _asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _content(summary: InversionSummary, residuals: NormalisedResiduals) -> dict[str, Any]:
    checks = ("frequency", "percent", "error_percent")
    return {
        "kind": summary.observed.kind,
        "rotation": summary.model.rotation,
        "target": math.sqrt(summary.target),
        "history": {key: [row.get(key) for row in summary.history] for key in ("rms", "weight")},
        "meshCheck": [{key: row.get(key) for key in checks} for row in summary.mesh_check],
        "stations": station_content(summary),
        "misfit": misfit_content(summary.observed, residuals),
        "data": curve_content(summary, residuals),
        "volume": volume_content(summary),
    }
