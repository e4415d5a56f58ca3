"""The stations and rows that a case file itself asks for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from emplug.design.earth import Earth
from emplug.errors import InputError
from emplug.io.columns import MOST_ROWS, NamedColumns
from emplug.io.keys import Keys
from emplug.io.rows import COMPONENTS, Row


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
