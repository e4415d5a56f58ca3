"""A log's curves, and the choice of its depth and of its conductivity."""

import functools
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emplug.errors import InputError, InputWarning, suggestion
from emplug.io.logs.units import ELECTRIC, plain
from emplug.io.tables import Table

_NULLS = -999.25, -999.0, -9999.0, -9999.25, -99999.0
DEPTH = re.compile(r"md|tvd|dep|dept|.*depth.*")
_SAMPLE_DEPTH = re.compile(r"md|tvd|dep|dept|(measured|sample|log|truevertical)?depth")
_OTHER_DEPTH = re.compile(r"water|sea(bed|floor)|total|casing")
_INTERVAL = re.compile(r"(from|to|top|bottom|base|start|end)(of)?depth|depth(from|to|top|bot|bottom|base|start|end)")
_ELEVATION = re.compile(r"elev.*|alt|altitude|height|rl|z")
# By mnemonic or description, from the curves that see furthest into the formation.
_DEEP, _MEDIUM, _SHALLOW = (
    r"^(c?ild|rild|r?lld|resd|rd|rdep|rt|rtrue|a[tfo]90|idid|idph)\b",
    r"^(c?ilm|rilm|resm|rmed|a[tfo]60|idim|imph|[nr]64)\b",
    r"^(sfl[ua]?|lls|ress|rs|r?ll[38]|rx[o0]|msfl|[nr]16)\b",
)
_RANKS = (
    rf"{_DEEP}|deep|true res",
    r"^(cond|res|rho|sigma|ec)\b|^(conductivity|resistivity)",
    rf"{_MEDIUM}|medium",
    rf"{_SHALLOW}|shallow|conductiv|resistiv",
)
# These are in the right units, but are of the mud or the pore water, or are travel times or error bars.
_OTHER_NAMES = re.compile(r"^(rwa?|rm[fc]?|r0|dt\w*)\b|\b(err|error|std|stdev|sd|unc|uncertainty)\b")
_OTHER_WORDS = re.compile(r"mud|fluid|water|sonic")
_CORRECTION = re.compile(r"(mud|fluid|water)\w*[ -](corr|compensat)|(corr|compensat)\w*\.? for[\w ]*")


@dataclass(frozen=True, eq=False)
class LogCurve:
    """One column of a table. `line` is the one that names it, and `null` the file's own mark of a missing value."""

    name: str
    unit: str
    description: str
    line: int
    table: Table
    column: int
    null: float | str = np.nan

    @functools.cached_property
    def values(self) -> np.ndarray:
        """With NaN for the missing ones."""
        values = self.table.numbers(self.column)
        return np.where(np.isin(values, _NULLS) | (values == self.null), np.nan, values)

    @property
    def rank(self) -> int:
        """0 for a curve that reads deep into the formation, more for others, and -1 if it is not of the formation."""
        name, words = (text.lower().replace("_", " ") for text in (self.name, f"{self.name} {self.description}"))
        tool = any(re.fullmatch(mnemonics, name) for mnemonics in (_DEEP, _MEDIUM, _SHALLOW))
        if _OTHER_NAMES.search(name) or (not tool and _OTHER_WORDS.search(_CORRECTION.sub("", words))):
            return -1
        return next((n for n, rank in enumerate(_RANKS) if re.search(rank, words)), len(_RANKS))

    def first_turn(self) -> int | None:
        """The first row at which the values stop rising, or stop falling."""
        rows = np.flatnonzero(np.isfinite(self.values))
        steps = np.sign(np.diff(self.values[rows]))
        turns = np.flatnonzero(steps * steps[steps != 0][:1].sum() < 0)
        return int(rows[turns[0] + 1]) if len(turns) else None

    def error(self, message: str, row: int | None = None) -> InputError:
        """At a row of the data, or else where the curve is named."""
        return InputError(f"{self.table.path}, line {self.line if row is None else self.table.lines[row]}: {message}")

    def __str__(self) -> str:
        return f"{self.name} ({self.unit or 'no unit'})"


def choose_depth(curves: list[LogCurve], index: LogCurve) -> LogCurve:
    """The first curve that is named as the samples' depth, or else `index`."""
    depths = [c for c in curves if DEPTH.fullmatch(plain(c.name)) and not _OTHER_DEPTH.search(plain(c.name))]
    depth = min(depths, key=lambda c: not _SAMPLE_DEPTH.fullmatch(plain(c.name)), default=index)
    name = plain(depth.name)
    if _INTERVAL.fullmatch(name):
        raise depth.error(
            f"{depth.name} is one end of an interval, and a log has samples at points. Give a column 'depth (m)', or "
            "make a TensorMesh of the intervals for emplug.upscale."
        )
    if _OTHER_DEPTH.search(name) or _ELEVATION.fullmatch(name):
        raise depth.error(f"{depth.name} is not the samples' depth. Add a curve called depth, which grows downwards.")
    if others := ", ".join(str(curve) for curve in depths if curve is not depth):
        warnings.warn(
            f"{depth.table.path}: took {depth} as the depth, and not {others}. For another, name only that one depth.",
            InputWarning,
            stacklevel=4,
        )
    return depth


def choose(path: Path, curves: list[LogCurve], name: str | None) -> LogCurve:
    """The curve of that name, or the resistivity or conductivity that reads deepest into the formation."""
    if name is not None:
        named = [c for c in curves if plain(name) in (plain(c.name), plain(c.name + c.unit))]
        if len(named) != 1:
            found = f"{len(named)} curves" if named else "no curve"
            raise InputError(
                f"{path} has {found} called {name!r}. {suggestion(name.upper(), [c.name for c in curves])}"
            )
        return named[0]
    # A sonic log's us/m is no conductivity, so a curve with an unknown unit needs a telling name.
    electric = [c for c in curves if c.rank >= 0 and (plain(c.unit) in ELECTRIC or c.rank < 2)]
    usable = sorted(
        (c for c in electric if (c.values > 0).sum() > 1), key=lambda c: (plain(c.unit) not in ELECTRIC, c.rank)
    )
    if not usable:
        raise InputError(
            f"{path} has no resistivity or conductivity with two positive values. Its curves are "
            f"{', '.join(map(str, curves)) or 'none'}. Name one with curve=, and give unit= if it has none."
        )
    # Curves that were judged not to be of the formation are named too, in case that was wrong.
    candidates = (c for c in curves if c in electric or plain(c.unit) in ELECTRIC)
    if others := ", ".join(str(curve) for curve in candidates if curve is not usable[0]):
        warnings.warn(
            f"{path}: took {usable[0]}, and not {others}. Name another with curve=.", InputWarning, stacklevel=3
        )
    return usable[0]
