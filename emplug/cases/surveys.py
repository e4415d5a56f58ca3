"""From a case's sources and rows to a SimPEG survey."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

from emplug.io.keys import Keys
from emplug.io.rows import Row, RowSurvey

_SHAPES = {
    "wire": ("LineCurrent", ("points", "current")),
    "loop": ("CircularLoop", ("location", "radius", "orientation", "current")),
    "dipole": ("MagDipole", ("location", "orientation", "moment")),
}
Place = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class CaseSource:
    """The name of a SimPEG class, its points shaped (n, 3), its other arguments, and the stations that hear it."""

    kind: str
    points: np.ndarray
    arguments: dict[str, Any]
    stations: Sequence[str]


def read_sources(tables: list[Keys], stations: dict[str, np.ndarray]) -> dict[str, CaseSource]:
    """A moving source becomes one for each station, with its points measured from there."""
    sources: dict[str, CaseSource] = {}
    for n, keys in enumerate(tables):
        kind, own = _SHAPES[keys.word("type", _SHAPES)]
        keys.allow("name", "type", "stations", "moving", *own)
        if "points" in own:
            points = keys.array("points", (None, 3), "a list of [x, y, z]")
            if not np.ptp(points, axis=0).any():
                raise keys.error("points", "the wire has no length. Give at least two different points.")
        else:
            points = keys.array("location", (3,), "[x, y, z]")[None]
        arguments: dict[str, Any] = {
            key: float(keys.number(key, 1.0, above=0)) for key in ("current", "moment") if key in own
        }
        arguments |= {"radius": float(keys.number("radius", above=0))} if "radius" in own else {}
        arguments |= {"orientation": _orientation(keys)} if "orientation" in own else {}
        heard = list(dict.fromkeys(map(str, keys.get("stations", list, "a list of stations' names", list(stations)))))
        for name in set(heard) - stations.keys():
            raise keys.error("stations", f"the survey has no station {name!r}. Use its stations' names.")
        name, source = str(keys.get("name", str | int, "a name", n + 1)), CaseSource(kind, points, arguments, heard)
        new = {name: source}
        if keys.get("moving", bool, "true or false", False):
            new = {f"{name}/{at}": replace(source, points=points + stations[at], stations=[at]) for at in heard}
        if not name.strip() or new.keys() & sources.keys():
            raise keys.error("name", "give each source a name of its own.")
        sources |= new
    return sources


def _orientation(keys: Keys) -> Any:
    if not isinstance(keys.values.get("orientation"), list):
        return np.eye(3)["xyz".index(keys.word("orientation", ("x", "y", "z"), "z"))]
    vector = keys.array("orientation", (3,), '"x", "y", "z" or a vector')
    if not vector.any():
        raise keys.error("orientation", "it has no direction. Give a vector that is not zero.")
    return vector / np.linalg.norm(vector)


def read_waveform(keys: Keys) -> tuple[Any, float]:
    """The waveform, and the time at which it starts."""
    if "waveform" not in keys:
        return tdem.sources.StepOffWaveform(), 0.0
    times, currents = keys.array("waveform", (None, 2), "a list of [time, current]").T
    if len(times) < 2 or (np.diff(times) <= 0).any() or currents[-1] or not currents.any():
        raise keys.error("waveform", "give increasing times, and currents that end at zero.")
    return tdem.sources.PiecewiseLinearWaveform(times, currents), times[0]


class CaseSurvey(RowSurvey):
    """`simpeg` holds exactly the `rows`. `place` may move each point of the survey."""

    def __init__(
        self,
        kind: str,
        rows: list[Row],
        stations: dict[str, np.ndarray],
        sources: dict[str, CaseSource],
        waveform: Any,
        place: Place = np.asarray,
    ) -> None:
        placed = dict(zip(stations, place(np.array(list(stations.values()))), strict=True))
        makers = {name: functools.partial(_source, source, waveform, place) for name, source in sources.items()}
        super().__init__(kind, rows, placed, makers)


def _source(source: CaseSource, waveform: Any, place: Place, receivers: list[Any], *frequency: float) -> Any:
    points = place(source.points)
    arguments = {"location": points if source.kind == "LineCurrent" else points[0], **source.arguments}
    if not frequency:
        return getattr(tdem.sources, source.kind)(receivers, waveform=waveform, **arguments)
    return getattr(fdem.sources, source.kind)(receivers, *frequency, **arguments)
