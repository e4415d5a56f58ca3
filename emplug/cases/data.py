"""The rows of a case's data: asked for in the case file, or observed."""

import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emplug.cases.keys import Keys
from emplug.design.earth import Earth
from emplug.errors import InputError, InputWarning, suggestion
from emplug.io.columns import MOST_ROWS, NamedColumns
from emplug.io.edi import EdiStation, local_points

_FIELDS = {
    "frequency": {"E{}": "V/m", "J{}": "A/m²", "B{}": "T", "H{}": "A/m", "Bs{}": "T"},
    "time": {"E{}": "V/m", "J{}": "A/m²", "B{}": "T", "H{}": "A/m", "dB{}/dt": "T/s", "dH{}/dt": "A/m/s"},
}
# The components of each kind of survey, with their units.
COMPONENTS = {
    kind: {name.format(a): unit for name, unit in units.items() for a in "xyz"} for kind, units in _FIELDS.items()
}
COMPONENTS["magnetotelluric"] = {"Zxx": "ohm", "Zxy": "ohm", "Zyx": "ohm", "Zyy": "ohm", "Tzx": "", "Tzy": ""}
PLANE_WAVE = "plane waves"


class Row(NamedTuple):
    """One datum, complex unless it is in time. `when` is its frequency in Hz or its time in s."""

    source: str
    station: str
    when: float
    component: str


@dataclass(frozen=True)
class Observed:
    """`errors` are standard deviations of each part, and NaN where the file gives none."""

    rows: list[Row]
    values: np.ndarray
    errors: np.ndarray


def read_stations(keys: Keys, earth: Earth) -> dict[str, np.ndarray]:
    """From a CSV file, or from a list of points."""
    if not isinstance(keys.values.get("stations"), str):
        points = keys.array("stations", (None, 3), "a CSV file's name, or a list of [x, y, z]")
        return {str(n + 1): point for n, point in enumerate(points)}
    table = NamedColumns(keys.file("stations"), ("x", "y"))
    points = np.transpose([table.numbers(axis) for axis in "xy"])
    if ("z" in table) == ("height" in table):
        raise InputError(f"{table.path} needs one column `z` of elevations, or one column `height` above the ground.")
    points = np.c_[points, table.numbers("z") if "z" in table else earth.ground(points) + table.numbers("height")]
    names = table.texts("station") if "station" in table else [str(n + 1) for n in range(len(points))]
    stations: dict[str, np.ndarray] = {}
    for n, (name, point) in enumerate(zip(names, points, strict=True)):
        if stations.setdefault(name, point) is not point:
            raise table.error(n, f"the station {name!r} is there twice. Rename one.")
    return stations


def asked_rows(keys: Keys, kind: str, listeners: dict[str, Sequence[str]]) -> list[Row]:
    """Every component at every frequency or time, for each source's stations."""
    key = "times" if kind == "time" else "frequencies"
    whens = keys.array(key, (None,), "a list of numbers, in s" if kind == "time" else "a list of numbers, in Hz")
    if len(set(whens)) < len(whens) or (kind != "time" and whens.min() <= 0):
        raise keys.error(key, "give each once, and frequencies above zero.")
    listed = keys.get("components", list | str, f"a list from: {', '.join(COMPONENTS[kind])}")
    listed = [listed] if isinstance(listed, str) else listed
    components = dict.fromkeys(keys.choose("components", name, COMPONENTS[kind]) for name in listed)
    if not 0 < sum(map(len, listeners.values())) * len(whens) * len(components) <= MOST_ROWS:
        raise keys.error("", f"it must have from 1 to {MOST_ROWS:,} data. Add components, or split the survey.")
    return [
        Row(source, station, float(when), component)
        for source, stations in listeners.items()
        for when in whens
        for component in components
        for station in stations
    ]


def read_observed(path: Path, kind: str, listeners: dict[str, Sequence[str]]) -> Observed:
    """From a CSV file like the one that a run writes. Rows with an empty value are left out."""
    when, parts = ("time", ("value",)) if kind == "time" else ("frequency", ("real", "imaginary"))
    table = NamedColumns(path, ("station", when, "component", *parts, *(("source",) if len(listeners) > 1 else ())))
    stations = table.texts("station")
    sources = table.texts("source") if "source" in table and kind != "magnetotelluric" else [*listeners] * len(stations)
    source_names, components = _spellings(listeners), _spellings(COMPONENTS[kind])
    station_names = {source: _spellings(names) for source, names in listeners.items()}

    def known(n: int, noun: str, name: str, spellings: dict[str, str]) -> str:
        if (found := spellings.get(name) or spellings.get(name.casefold())) is None:
            raise table.error(
                n, f"the case has no {noun} {name!r} here. {suggestion(name, {*spellings.values()}):.300}"
            )
        return found

    rows: dict[Row, int] = {}
    for n, row in enumerate(map(Row, sources, stations, table.numbers(when).tolist(), table.texts("component"))):
        source = known(n, "source", row.source, source_names)
        station = known(n, "station", row.station, station_names[source])
        if kind != "time" and row.when <= 0:
            raise table.error(n, "its frequency must be above zero.")
        if rows.setdefault(Row(source, station, row.when, known(n, "component", row.component, components)), n) != n:
            raise table.error(n, "an earlier row holds the same datum. Keep one.")
    for n, (row, unit) in enumerate(zip(rows, table.texts("unit", True) if "unit" in table else (), strict=False)):
        if unit.lower() not in ("", own := COMPONENTS[kind][row.component].lower(), own.replace("²", "2")):
            raise table.error(n, f"its unit is {unit!r}. Give {row.component} in {COMPONENTS[kind][row.component]}.")
    values = sum(unit * table.numbers(part, may_miss=True) for unit, part in zip((1, 1j), parts, strict=False))
    errors = table.numbers("error", may_miss=True) if "error" in table else np.full(len(rows), np.nan)
    if (errors <= 0).any():
        raise table.error(int((errors <= 0).argmax()), "its error must be above zero. Give one, or leave it empty.")
    kept = np.isfinite(values)
    if not kept.any():
        raise InputError(f"{path} has no values. Fill in {' and '.join(parts)}.")
    if not kept.all():
        message = (
            f"{path}: {(~kept).sum()} rows have no value and are left out, from line {table.lines[kept.argmin()]}."
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    return Observed([row for row, keep in zip(rows, kept, strict=True) if keep], np.asarray(values)[kept], errors[kept])


def _spellings(names: Collection[str]) -> dict[str, str]:
    """Each name as it is, and in any case if no other name shares that."""
    counts = Counter(name.casefold() for name in names)
    return {name.casefold(): name for name in names if counts[name.casefold()] == 1} | {name: name for name in names}


def read_soundings(paths: list[Path], keys: Keys, earth: Earth) -> tuple[dict[str, np.ndarray], Observed]:
    """The survey's `frequencies` and `components`, where it gives them, choose among the files' own."""
    soundings = [EdiStation(path) for path in paths]
    if len({sounding.name for sounding in soundings}) < len(soundings):
        raise keys.error("", "two EDI files have the same DATAID. Give each station a name of its own.")
    if "stations" in keys:
        stations = read_stations(keys, earth)
    else:
        points = local_points(soundings)
        points = np.c_[points, earth.ground(points)]
        stations = {sounding.name: point for sounding, point in zip(soundings, points, strict=True)}
    wanted = keys.array("frequencies", (None,), "a list of numbers, in Hz", None)
    names = COMPONENTS["magnetotelluric"]
    components = [
        keys.choose("components", name, names) for name in keys.get("components", list, "a list", list(names))
    ]
    found: dict[Row, tuple[complex, float]] = {}
    for sounding in soundings:
        if sounding.name not in stations:
            raise keys.error("stations", f"it has no station {sounding.name!r}, which {sounding.path} holds. Add it.")
        data = [datum for datum in sounding.data() if datum[1] in components]
        own = np.unique([datum[0] for datum in data])
        if wanted is not None and len(own):
            nearest = own[abs(own[:, None] / wanted - 1).argmin(axis=0)]
            own = nearest[abs(nearest / wanted - 1) < 0.1]
        if not len(own):
            raise InputError(f"{sounding.path} has none of the survey's frequencies and components. Leave it out.")
        found |= {Row(PLANE_WAVE, sounding.name, float(f), name): (z, e) for f, name, z, e in data if f in own}
    values, errors = np.transpose(list(found.values()))
    return stations, Observed(list(found), values, errors.real)
