"""The rows of a table of data, and the SimPEG survey that holds exactly those rows."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

_FIELDS = {
    "frequency": {"E{}": "V/m", "J{}": "A/m²", "B{}": "T", "H{}": "A/m", "Bs{}": "T"},
    "time": {"E{}": "V/m", "J{}": "A/m²", "B{}": "T", "H{}": "A/m", "dB{}/dt": "T/s", "dH{}/dt": "A/m/s"},
}
#: The components that each kind of survey can simulate, with their units.
COMPONENTS = {
    kind: {name.format(a): unit for name, unit in units.items() for a in "xyz"} for kind, units in _FIELDS.items()
}
COMPONENTS["magnetotelluric"] = {"Zxx": "ohm", "Zxy": "ohm", "Zyx": "ohm", "Zyy": "ohm", "Tzx": "", "Tzy": ""}
COMPONENTS["magnetotelluric"] |= {"RHOxy": "ohm-m", "RHOyx": "ohm-m", "PHSxy": "degrees", "PHSyx": "degrees"}
#: Phase tensors and interstation transfer functions, which files hold and no simulation gives.
UNSIMULATED = tuple(name + axes for name in ("PT", "M") for axes in ("xx", "xy", "yx", "yy"))
PLANE_WAVE = "plane waves"

_RECEIVERS = {
    "E": "PointElectricField",
    "J": "PointCurrentDensity",
    "B": "PointMagneticFluxDensity",
    "H": "PointMagneticField",
    "Bs": "PointMagneticFluxDensitySecondary",
    "dB": "PointMagneticFluxTimeDerivative",
    "dH": "PointMagneticFieldTimeDerivative",
}
_COMPLEX: dict[str, complex] = {"real": 1, "imag": 1j}
_REAL: dict[str, dict[str, complex]] = {"RHO": {"apparent_resistivity": 1}, "PHS": {"phase": 1}}


class Row(NamedTuple):
    """One datum. `when` is its frequency in Hz or its time in s."""

    source: str
    station: str
    when: float
    component: str


class RowSurvey:
    """A SimPEG survey, and the way between its data and a table's rows.

    Parameters
    ----------
    kind : {"frequency", "time", "magnetotelluric"}
    rows : list of Row
    stations : mapping of str to (3,) array
        In metres.
    sources : mapping of str to callable
        Each makes a SimPEG source from its receivers, and from a frequency unless the survey is in time.

    Attributes
    ----------
    simpeg : a SimPEG survey
    """

    def __init__(
        self, kind: str, rows: list[Row], stations: Mapping[str, np.ndarray], sources: Mapping[str, Callable[..., Any]]
    ) -> None:
        from simpeg.electromagnetics import frequency_domain, natural_source, time_domain

        module = {"frequency": frequency_domain, "time": time_domain, "magnetotelluric": natural_source}[kind]
        self.kind, self.rows, self.stations = kind, rows, dict(stations)
        groups: dict[tuple, dict[str, dict[str, list[int]]]] = {}
        for n, row in enumerate(rows):
            group = groups.setdefault((row.source,) if kind == "time" else (row.source, row.when), {})
            group.setdefault(row.component, {}).setdefault(row.station, []).append(n)
        # For each of SimPEG's data, its row, and which part of that it is.
        self._order: list[int] = []
        self._parts: list[complex] = []
        listed = []
        for (name, *frequency), components in groups.items():
            receivers = [
                r for component, heard in components.items() for r in self._receivers(module, component, heard)
            ]
            make = natural_source.sources.PlanewaveXYPrimary if kind == "magnetotelluric" else sources[name]
            listed.append(make(receivers, *frequency))
        self.simpeg = module.Survey(listed)

    def _receivers(self, module: Any, component: str, heard: dict[str, list[int]]) -> list[Any]:
        field, receivers = component.removesuffix("/dt"), module.receivers
        if self.kind == "time":
            alike: dict[tuple, list[str]] = {}
            for station, indices in heard.items():
                alike.setdefault(tuple(self.rows[n].when for n in indices), []).append(station)
            self._order += [
                n for names in alike.values() for gate in zip(*map(heard.get, names), strict=True) for n in gate
            ]
            self._parts = [1] * len(self._order)
            kind = getattr(receivers, _RECEIVERS[field[:-1]])
            return [kind(self._points(names), np.array(times), field[-1]) for times, names in alike.items()]
        parts = _REAL.get(field[:-2], _COMPLEX)
        self._order += len(parts) * [indices[0] for indices in heard.values()]
        self._parts += [unit for unit in parts.values() for _ in heard]
        if self.kind == "frequency":
            kind, way = getattr(receivers, _RECEIVERS[field[:-1]]), field[-1]
        else:
            kind, way = (receivers.Tipper if field[0] == "T" else receivers.Impedance), field[-2:]
        return [kind(self._points(heard), orientation=way, component=part) for part in parts]

    def _points(self, names: Any) -> np.ndarray:
        return np.array([self.stations[name] for name in names])

    def by_row(self, data: np.ndarray) -> np.ndarray:
        """From SimPEG's real data to one value for each row, which is complex unless it is in time."""
        values = np.zeros(len(self.rows), float if self.kind == "time" else complex)
        np.add.at(values, self._order, data * self._parts)
        return values

    def by_datum(self, values: np.ndarray) -> np.ndarray:
        """The inverse of `by_row`."""
        return (values[self._order] / np.array(self._parts)).real

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Each row's value, such as its error, at every one of SimPEG's data that belongs to the row."""
        return values[self._order]
