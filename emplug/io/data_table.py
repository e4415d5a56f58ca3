"""Data as a CSV file with one row for each datum, such as `emplug run` writes."""

import warnings
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from scipy.constants import mu_0

from emplug.errors import InputError, InputWarning, suggestion
from emplug.interfaces import options
from emplug.interfaces.formats import SurveyFormat
from emplug.io.columns import NamedColumns, columns_as_bytes, find_header
from emplug.io.field_survey import FieldSurvey
from emplug.io.rows import COMPONENTS, PLANE_WAVE, Row


class DataTable(SurveyFormat):
    """A row without a value is left out, with a warning."""

    name = "table"
    summary = "CSV with the columns station, x, y, z, frequency or time, component, real and imaginary or value."
    suffixes = (".csv",)
    kind = options.choice("The kind of survey; without it, the columns and components tell.", list(COMPONENTS))
    listeners = options.value("The names of the stations that hear each source. Any other name is then an error.")

    def recognises(self, head: str) -> bool:
        return any(find_header(Path(), head, ("component", when)) for when in ("frequency", "time"))

    def read(self, path: Path) -> FieldSurvey:
        kind = self.kind or _kind(NamedColumns(path, ("station", "component")))
        when, parts = ("time", ("value",)) if kind == "time" else ("frequency", ("real", "imaginary"))
        several = ("source",) if len(self.listeners or ()) > 1 else ()
        table = NamedColumns(path, ("station", when, "component", *parts, *several))
        rows = self._rows(table, kind, when)
        for n, (row, unit) in enumerate(zip(rows, table.texts("unit", True) if "unit" in table else (), strict=False)):
            own = COMPONENTS[kind][row.component]
            if unit.lower() not in ("", own.lower(), own.lower().replace("²", "2")):
                raise table.error(n, f"its unit is {unit!r}. Give {row.component} in {own or 'no unit'}.")
        values = sum(unit * table.numbers(part, may_miss=True) for unit, part in zip((1, 1j), parts, strict=False))
        errors = table.numbers("error", may_miss=True) if "error" in table else np.full(len(rows), np.nan)
        if (errors <= 0).any():
            raise table.error(int((errors <= 0).argmax()), "its error must be above zero. Give one, or leave it empty.")
        kept = np.isfinite(values)
        if not kept.any():
            raise InputError(f"{path} has no values. Fill in {' and '.join(parts)}.")
        if not kept.all():
            first = table.lines[kept.argmin()]
            message = f"{path}: {(~kept).sum()} rows have no value and are left out, from line {first}."
            warnings.warn(message, InputWarning, stacklevel=2)
        sources, stations, whens, components = zip(*rows, strict=True)
        index = {name: n for n, name in enumerate(dict.fromkeys(stations))}
        station = np.array([index[name] for name in stations])
        return FieldSurvey(
            kind=kind,
            names=list(index),
            # Whoever names the stations has their places too.
            locations=None if self.listeners else _locations(table, station),
            station=station,
            source=sources,
            component=components,
            value=np.where(kept, values, 0),
            error=errors,
            frequency=None if kind == "time" else whens,
            time=whens if kind == "time" else None,
        ).select(kept)

    def _rows(self, table: NamedColumns, kind: str, when: str) -> list[Row]:
        stations, natural = table.texts("station"), kind == "magnetotelluric"
        only = next(iter(self.listeners or [PLANE_WAVE if natural else "1"]))
        sources = table.texts("source") if "source" in table and not natural else [only] * len(stations)
        source_names, components = _spellings(self.listeners or ()), _spellings(COMPONENTS[kind])
        station_names = {source: _spellings(names) for source, names in (self.listeners or {}).items()}

        def known(n: int, noun: str, name: str, spellings: dict[str, str]) -> str:
            if (found := spellings.get(name) or spellings.get(name.casefold())) is None:
                hint = suggestion(name, {*spellings.values()})
                raise table.error(n, f"the survey has no {noun} {name!r} here. {hint:.300}")
            return found

        rows: dict[Row, int] = {}
        for n, row in enumerate(map(Row, sources, stations, table.numbers(when).tolist(), table.texts("component"))):
            if self.listeners:
                source = known(n, "source", row.source, source_names)
                row = row._replace(source=source, station=known(n, "station", row.station, station_names[source]))
            if kind != "time" and row.when <= 0:
                raise table.error(n, "its frequency must be above zero.")
            if rows.setdefault(row._replace(component=known(n, "component", row.component, components)), n) != n:
                raise table.error(n, "an earlier row holds the same datum. Keep one.")
        return list(rows)

    def write(self, path: Path, content: FieldSurvey) -> dict[Path, bytes]:
        survey, values, units = content, content.value, COMPONENTS[content.kind]
        if not survey.simulable.all():
            names = ", ".join(dict.fromkeys(survey.component[~survey.simulable].tolist()))
            raise InputError(f"A table cannot hold these {names}. Write a ModEM file, or the survey's `simulated()`.")
        columns: dict[str, Any] = {"source": survey.source, "station": [survey.names[n] for n in survey.station]}
        columns |= zip(("x_m", "y_m", "z_m"), survey.locations[survey.station].T, strict=True)
        columns["time_s" if survey.kind == "time" else "frequency_hz"] = survey.when
        columns |= {"component": survey.component, "unit": [units[name] for name in survey.component]}
        if survey.kind == "time":
            columns["value"] = values.real
        else:
            columns |= {"real": values.real, "imaginary": values.imag, "amplitude": abs(values)}
            columns["phase_degrees"] = np.angle(values, True)
        if survey.kind == "magnetotelluric":
            apparent = abs(values) ** 2 / (2 * np.pi * survey.frequency * mu_0)
            columns["apparent_resistivity_ohm_m"] = np.where(
                np.char.startswith(survey.component, "Z"), apparent, np.nan
            )
        if not np.isnan(survey.error).all():
            columns["error"] = survey.error
        rows = (["" if cell != cell else cell for cell in row] for row in zip(*columns.values(), strict=True))
        return {path: columns_as_bytes(list(columns), rows)}


def _kind(table: NamedColumns) -> str:
    if "frequency" not in table and "time" in table:
        return "time"
    natural = table.texts("component")[0].casefold() in _spellings(COMPONENTS["magnetotelluric"])
    return "magnetotelluric" if natural else "frequency"


def _locations(table: NamedColumns, station: np.ndarray) -> np.ndarray | None:
    """Each station's place, on which all its rows must agree."""
    if not all(axis in table for axis in "xyz"):
        return None
    points = np.transpose([table.numbers(axis) for axis in "xyz"])
    locations = points[np.unique(station, return_index=True)[1]]
    for n in np.flatnonzero((points != locations[station]).any(axis=1)):
        raise table.error(int(n), "an earlier row puts this station elsewhere. Give it one place, or two names.")
    return locations


def _spellings(names: Collection[str]) -> dict[str, str]:
    """Each name as it is, and in any case if no other name shares that."""
    counts = Counter(name.casefold() for name in names)
    return {name.casefold(): name for name in names if counts[name.casefold()] == 1} | {name: name for name in names}
