"""From a case's sources and rows to a SimPEG survey, and between the orders of their data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import natural_source as nsem
from simpeg.electromagnetics import time_domain as tdem

from emplug.cases.data import Row
from emplug.cases.keys import Keys

_RECEIVERS = {
    "E": "PointElectricField",
    "J": "PointCurrentDensity",
    "B": "PointMagneticFluxDensity",
    "H": "PointMagneticField",
    "Bs": "PointMagneticFluxDensitySecondary",
    "dB": "PointMagneticFluxTimeDerivative",
    "dH": "PointMagneticFieldTimeDerivative",
}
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


class CaseSurvey:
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
        self._kind, self.rows, self._waveform, self._place = kind, rows, waveform, place
        self.stations = dict(zip(stations, place(np.array(list(stations.values()))), strict=True))
        groups: dict[tuple, dict[str, dict[str, list[int]]]] = {}
        for n, row in enumerate(rows):
            group = groups.setdefault((row.source, None if kind == "time" else row.when), {})
            group.setdefault(row.component, {}).setdefault(row.station, []).append(n)
        # For each of SimPEG's data, its row, and which part of that it is.
        self._order: list[int] = []
        self._parts: list[complex] = []
        listed = []
        for (name, frequency), components in groups.items():
            receivers = [r for component, heard in components.items() for r in self._receivers(component, heard)]
            listed.append(self._source(sources.get(name), receivers, frequency))
        self.simpeg = {"frequency": fdem, "time": tdem, "magnetotelluric": nsem}[kind].Survey(listed)

    def _receivers(self, component: str, heard: dict[str, list[int]]) -> list[Any]:
        field = component.removesuffix("/dt")
        if self._kind == "time":
            alike: dict[tuple, list[str]] = {}
            for station, indices in heard.items():
                alike.setdefault(tuple(self.rows[n].when for n in indices), []).append(station)
            self._order += [
                n for names in alike.values() for gate in zip(*map(heard.get, names), strict=True) for n in gate
            ]
            self._parts = [1] * len(self._order)
            kind = getattr(tdem.receivers, _RECEIVERS[field[:-1]])
            return [kind(self._points(names), np.array(times), field[-1]) for times, names in alike.items()]
        self._order += 2 * [indices[0] for indices in heard.values()]
        self._parts += [1] * len(heard) + [1j] * len(heard)
        if self._kind == "frequency":
            kind, way = getattr(fdem.receivers, _RECEIVERS[field[:-1]]), field[-1]
        else:
            kind, way = (nsem.receivers.Impedance if field[0] == "Z" else nsem.receivers.Tipper), field[1:]
        return [kind(self._points(heard), orientation=way, component=part) for part in ("real", "imag")]

    def _points(self, names: Any) -> np.ndarray:
        return np.array([self.stations[name] for name in names])

    def _source(self, source: CaseSource | None, receivers: list[Any], frequency: float | None) -> Any:
        if source is None:
            return nsem.sources.PlanewaveXYPrimary(receivers, frequency)
        points = self._place(source.points)
        arguments = {"location": points if source.kind == "LineCurrent" else points[0], **source.arguments}
        if frequency is None:
            return getattr(tdem.sources, source.kind)(receivers, waveform=self._waveform, **arguments)
        return getattr(fdem.sources, source.kind)(receivers, frequency, **arguments)

    def by_row(self, data: np.ndarray) -> np.ndarray:
        """From SimPEG's data to one value for each row."""
        values = np.zeros(len(self.rows), float if self._kind == "time" else complex)
        np.add.at(values, self._order, data * self._parts)
        return values

    def by_datum(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `by_row`."""
        return (values[self._order] / np.array(self._parts)).real
