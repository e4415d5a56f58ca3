"""The curves of a LAS or CSV file, and the choice of one."""

import functools
import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emplug.errors import InputError, InputWarning, suggestion
from emplug.logs.units import ELECTRIC, plain, split_header
from emplug.tables import read_table, read_text

_NULLS = -999.25, -999.0, -9999.0, -9999.25, -99999.0
_DEPTH = re.compile(r"(md|tvd|dep|dept|.*depth.*)")
# By mnemonic or description, from the curves that see furthest into the formation.
_RANKS = tuple(
    map(
        re.compile,
        (
            r"^(c?ild|rild|r?lld|resd|rd|rdep|rt|rtrue|a[tfo]90|idid|idph)\b|deep|true res",
            r"^(cond|res|rho|sigma|ec)\b|^(conductivity|resistivity)",
            r"^(c?ilm|rilm|resm|rmed|a[tfo]60|idim|imph)\b|medium",
            r"^(sfl[ua]?|lls|ress|rs|r?ll[38]|rx[o0]|msfl)\b|shallow|conductiv|resistiv",
        ),
    )
)
# These are in the right units, but are of the mud or the pore water, or are travel times.
_OTHERS = re.compile(r"^(rwa?|rm[fc]?|r0|dt\w*)\b|mud|fluid|water|sonic")


@dataclass(frozen=True)
class Curve:
    """One column. `load` gives its values, with NaN for the missing ones."""

    name: str
    unit: str
    description: str
    load: Callable[[], np.ndarray]

    @functools.cached_property
    def values(self) -> np.ndarray:
        values = self.load()
        return np.where(np.isin(values, _NULLS), np.nan, values)

    @property
    def rank(self) -> int:
        words = f"{self.name} {self.description}".lower().replace("_", " ")
        return (
            -1
            if _OTHERS.search(words)
            else next((n for n, rank in enumerate(_RANKS) if rank.search(words)), len(_RANKS))
        )

    def __str__(self) -> str:
        return f"{self.name} ({self.unit or 'no unit'})"


def read_curves(path: Path) -> tuple[Curve, list[Curve]]:
    """The depth, and the other curves."""
    text = read_text(path)
    start = re.search(r"(?mi)^[ \t]*~[vwc]", text)
    return _from_csv(path, text) if start is None else _from_las(path, text[start.start() :])


def _from_las(path: Path, text: str) -> tuple[Curve, list[Curve]]:
    import lasio

    # lasio knows a section only by a capital.
    text = re.sub(r"(?m)^[ \t]*~\w", lambda mark: mark[0].strip().upper(), text)
    try:
        log = lasio.read(io.StringIO(text), engine="normal", ignore_header_errors=True)
    except Exception as error:  # lasio raises what its parts do.
        reason = str(error).strip().splitlines()[-1:] or [type(error).__name__]
        raise InputError(
            f"{path} is not a whole LAS file ({reason[0]}). Check that its last row is complete."
        ) from error
    if not log.curves or not len(log.index):
        raise InputError(f"{path} has no data under ~A. It may be cut short.")

    def numbers(curve: lasio.CurveItem) -> np.ndarray:
        try:
            values = np.asarray(curve.data, float)
        except ValueError as error:
            raise InputError(
                f"{path}: curve {curve.mnemonic} holds text ({error}). Replace it with the NULL value."
            ) from None
        return np.where(values == log.well.get("NULL").value, np.nan, values)

    # Some headers give the depth's unit only with its first value.
    units = [log.curves[0].unit or log.well.get("STRT").unit, *(curve.unit for curve in log.curves[1:])]
    curves = [
        Curve(c.mnemonic, unit, c.descr, functools.partial(numbers, c))
        for c, unit in zip(log.curves, units, strict=True)
    ]
    return curves[0], curves[1:]


def _from_csv(path: Path, text: str) -> tuple[Curve, list[Curve]]:
    table = read_table(path, text)
    for number, header in reversed(list(enumerate(table.headers))):
        named = list(map(split_header, header))
        depth = next((n for n, (name, _) in enumerate(named) if _DEPTH.fullmatch(plain(name))), None)
        if depth is not None and sum(map(bool, header)) > 1:
            below = [*(table.headers[number + 1 :] or [[]])[0], *[""] * len(header)]
            curves = [
                Curve(name, unit or below[n].strip("()[]"), "", functools.partial(table.numbers, n))
                for n, (name, unit) in enumerate(named)
            ]
            return curves.pop(depth), [curve for curve in curves if curve.name]
    found = f"its columns are {', '.join(table.headers[-1])}" if table.headers else "it has no header"
    raise InputError(f"{path} has no column of depths: {found}. Name them like 'depth (m)' and 'resistivity (ohm-m)'.")


def choose(path: Path, curves: list[Curve], name: str | None) -> Curve:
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
    if len(electric) > 1:
        others = ", ".join(str(curve) for curve in electric if curve is not usable[0])
        warnings.warn(
            f"{path}: took {usable[0]}, and not {others}. Name another with curve=.", InputWarning, stacklevel=3
        )
    return usable[0]
