"""Turn a table of line data into a survey, by a system's description."""

import re
import warnings
from typing import Any

import numpy as np

from emplug.errors import InputWarning
from emplug.io.airborne.survey import AirborneSurvey
from emplug.io.airborne.system import PartColumns, part_columns
from emplug.io.airborne.table import LineTable
from emplug.io.keys import Keys
from emplug.survey.instruments import Instrument
from emplug.survey.layered_soundings import layered_soundings

# The names that each column is found by, unless the system gives one.
_USUAL = {
    "x": ("x", "easting", "east", "utmx", "e"),
    "y": ("y", "northing", "north", "utmy", "n"),
    "height": ("height", "tx_altitude", "tx_height", "radar", "radalt", "laser", "clearance", "alt"),
    "ground": ("ground", "dem", "dtm", "topo", "elevation"),
    "line": ("line", "line_no", "line_number"),
    "heading": ("heading", "bearing"),
    "receiver_forward": (),
    "receiver_right": (),
    "receiver_up": (),
}
_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "ft": 0.3048, "feet": 0.3048}
_COMMON_NULLS = -9999, -9999.9, -9999.99, -99999, -999999, -999.25
# The conductivities in S/m between which a survey's typical ground must lie, and the room that is left beyond them.
_HALF_SPACES, _ROOM = np.geomspace(1e-5, 30, 14), 3.0


def airborne_survey(table: LineTable, keys: Keys) -> AirborneSurvey:
    """Raise `InputError`, with the file's line, for anything in the table that does not fit the system."""
    parts, named = part_columns(keys, table), keys.table("columns", {}).allow(*_USUAL)
    null, places = keys.number("null", None), {name: _column(table, named, name) for name in _USUAL}
    _check_explained(table, keys, parts, [column for column in places.values() if column is not None])

    def numbers(name: str, default: Any) -> np.ndarray:
        if name in keys or (column := places[name]) is None:
            if (value := keys.number(name, default)) is None:
                raise table.error(
                    None, f"no column is known to hold the {name}. Name it: columns = {{ {name} = ... }}."
                )
            return np.full(len(table.rows), float(value))
        unit = table.units.get(column, "").lower()
        if name in ("x", "y") and unit.startswith("deg"):
            raise table.error(None, f"{table.label(column)} is in degrees. Name a column of metres.")
        return _values(table, column, null) * _METRES.get(unit, 1.0)

    values, errors = (np.hstack(columns) for columns in zip(*(_data(table, own, null) for own in parts), strict=True))
    needed = {
        name: numbers(name, default) for name, default in (("x", None), ("y", None), ("height", None), ("ground", 0))
    }
    texts = table.flight_lines if places["line"] is None else table.texts(places["line"])
    lines = np.array(
        [re.sub(r"(?<=^\d{1})[.,]0+$|(?<=\d\d)[.,]0+$", "", line) for line in texts or ["1"] * len(table.rows)]
    )
    useful = ~np.isnan(values).all(axis=1)
    useful &= _complete(table, needed, useful, lines, keys.get("skip_incomplete", bool, "true or false", False))
    if not useful.any():
        raise table.error(0, "no row from here on has data. Check the columns and the `null`.")
    survey = AirborneSurvey(
        instrument=Instrument([own.part for own in parts]),
        lines=lines,
        places=np.c_[needed["x"], needed["y"]],
        ground=needed["ground"],
        heights=needed["height"],
        headings=numbers("heading", np.nan),
        offsets=np.transpose([numbers(f"receiver_{axis}", np.nan) for axis in ("forward", "right", "up")]),
        values=values,
        errors=errors,
        rows=table.numbers,
        paths=(table.path.absolute(), *(path.absolute() for path in keys.inputs)),
    ).select(useful)
    survey = _merged(survey)
    survey = survey.replace(headings=np.where(np.isnan(survey.headings), _track(survey), survey.headings))
    _check_sizes(table, survey, parts)
    return survey


def _column(table: LineTable, named: Keys, name: str) -> int | None:
    if name not in named:
        return table.find(*_USUAL[name])
    if len(found := table.columns(named.get(name, str | int, "a column's name, or its number from 1"))) > 1:
        raise named.error(name, f"that is {len(found)} columns. Name one.")
    return found[0]


def _values(table: LineTable, column: int, null: float | None) -> np.ndarray:
    values = table.values(column, null)
    for row in np.flatnonzero(np.isin(values, _COMMON_NULLS))[:1]:
        raise table.error(
            row, f"{table.label(column)} is {values[row]:g}, which looks like a null. Say so: null = {values[row]:g}."
        )
    return values


def _data(table: LineTable, own: PartColumns, null: float | None) -> tuple[np.ndarray, np.ndarray]:
    values = own.scale * np.transpose([_values(table, column, null) for column in own.data])
    for n, column in enumerate(own.data):
        if (switch := table.find(re.sub("(?i)^DBDT_", "DBDT_INUSE_", table.names[column]))) not in (None, column):
            values[table.values(switch) == 0, n] = np.nan
    errors = np.full(values.shape, np.nan)
    if own.errors:
        errors = np.transpose([_values(table, column, null) for column in own.errors])
        for row, n in np.argwhere((errors < 0) & ~np.isnan(values))[:1]:
            raise table.error(row, f"the error in {table.label(own.errors[n])} is below zero.")
        errors *= abs(values) if own.relative else abs(own.scale)
    errors = np.hypot(np.nan_to_num(errors), own.noise)
    return values, np.where((errors > 0) & ~np.isnan(values), errors, np.nan)


def _check_explained(table: LineTable, keys: Keys, parts: list[PartColumns], others: list[int]) -> None:
    """A column that is named like one of data, but for its numbers, is probably a channel that the system lacks."""
    ignored = table.columns(keys.get("ignore", list, "a list of columns", []))
    known = {*others, *ignored, *(c for own in parts for c in own.data + own.errors + own.unused)}
    patterns = [re.sub(r"\d+", "#", name.casefold()) for name in table.names]
    like_data = {patterns[column] for own in parts for column in own.data} - {""}
    for column in (n for n, pattern in enumerate(patterns) if pattern in like_data and n not in known):
        raise table.error(
            None,
            f"{table.label(column)} looks like data, but the system does not explain it. Add it, or `ignore` it.",
        )


def _complete(
    table: LineTable, needed: dict[str, np.ndarray], useful: np.ndarray, lines: np.ndarray, skip: bool
) -> np.ndarray:
    faults = {f"has no {name}": np.isnan(values) for name, values in needed.items()}
    faults["is under the ground: its height is below zero"] = needed["height"] < 0
    bad = np.any(list(faults.values()), axis=0) & useful
    for row in np.flatnonzero(bad)[:1]:
        fault = (
            f"a sounding of flight line {str(lines[row])!r} {next(name for name, own in faults.items() if own[row])}."
        )
        if not skip:
            raise table.error(row, f"{fault} Mend it, or leave out all {bad.sum():,} such with skip_incomplete = true.")
        warnings.warn(f"{table.error(row, fault)} All {bad.sum():,} such are left out.", InputWarning, stacklevel=5)
    x, y = needed["x"][useful & ~bad], needed["y"][useful & ~bad]
    if (
        len(x) > 2
        and abs(x).max() <= 360
        and abs(y).max() <= 90
        and 0 < np.median(np.hypot(np.diff(x), np.diff(y))) < 0.01
    ):
        raise table.error(0, "x and y look like degrees. Name columns of metres, such as a UTM easting and northing.")
    return ~bad


def _merged(survey: AirborneSurvey) -> AirborneSurvey:
    """A file may give each moment of one sounding a row of its own."""
    same = (survey.places[1:] == survey.places[:-1]).all(axis=1) & (survey.lines[1:] == survey.lines[:-1])
    same &= ~(survey.kept[1:] & survey.kept[:-1]).any(axis=1)
    second = np.flatnonzero(same & ~np.r_[False, same[:-1]]) + 1
    values, errors, heights = np.array(survey.values), np.array(survey.errors), np.array(survey.heights)
    for array in (values, errors):
        array[second - 1] = np.where(survey.kept[second], array[second], array[second - 1])
    heights[second - 1] = (heights[second - 1] + heights[second]) / 2
    return survey.replace(values=values, errors=errors, heights=heights).select(
        ~np.isin(np.arange(len(heights)), second)
    )


def _track(survey: AirborneSurvey) -> np.ndarray:
    """The direction from the second sounding before to the second after, within each line."""
    starts = np.flatnonzero(np.r_[True, survey.lines[1:] != survey.lines[:-1]])
    line, rows = np.searchsorted(starts, np.arange(len(survey.lines)), "right") - 1, np.arange(len(survey.lines))
    ends = np.r_[starts[1:], len(rows)] - 1
    east, north = (
        survey.places[np.minimum(rows + 2, ends[line])] - survey.places[np.maximum(rows - 2, starts[line])]
    ).T
    return np.degrees(np.arctan2(east, north)) % 360


def _check_sizes(table: LineTable, survey: AirborneSurvey, parts: list[PartColumns]) -> None:
    """Refuse data that no ground could give, as from a wrong unit or sign."""
    instrument, middle = survey.instrument, np.argsort(survey.heights)[len(survey.heights) // 2]
    usual = instrument.survey([0, 0, survey.heights[middle]], 0, survey.kept.any(axis=0), survey.offsets[middle])
    sounding = next(layered_soundings(usual, np.zeros(1)))
    earths, present = (
        np.array([sounding.predict(np.array([s]), np.empty(0))[0] for s in _HALF_SPACES]),
        survey.kept.any(axis=0),
    )
    typical, columns = (
        np.nanmedian(survey.values[:, present], axis=0),
        np.concatenate([own.data for own in parts])[present],
    )
    for n in np.unique(instrument.part[present]):
        own = np.flatnonzero(instrument.part[present] == n)
        if getattr(instrument.parts[n], "component", "up") != "up":
            continue
        sizes, signs = abs(earths[:, own]), np.sign(earths[:, own])
        certain = abs(signs.sum(axis=0)) == len(signs)
        faults = {
            "larger than any ground gives at that height. Check the `unit`": abs(typical[own])
            > _ROOM * sizes.max(axis=0),
            "smaller than any ground gives at that height. Check the `unit`": (
                abs(typical[own]) < sizes.min(axis=0) / _ROOM
            )
            & certain,
            "of the opposite sign to any ground's. Give flip = true": (typical[own] * signs[0] < 0)
            & certain
            & instrument.in_time,
        }
        for fault in (fault for fault, found in faults.items() if found.mean() > 0.7):
            column = columns[own[faults[fault].argmax()]]
            row = int(np.argmax(~np.isnan(table.values(column))))
            raise table.error(row, f"from here on, the values of {table.label(column)} and its kin are {fault}.")
    coils = not instrument.in_time and (typical * instrument.signs[present] < 0).mean() > 0.7
    if coils and (earths * instrument.signs[present] > 0).all():
        raise table.error(0, "from here on most values are negative, and a ground's are positive. Give flip = true.")
