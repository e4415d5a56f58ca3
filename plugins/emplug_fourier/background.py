"""A section as the background of a simulation."""

import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from scipy.constants import mu_0

import emplug
from emplug import plugin
from emplug.plugin import shapes
from emplug_fourier import receivers
from emplug_fourier.receivers import Request
from emplug_fourier.resolution import Resolution
from emplug_fourier.segments import distances
from emplug_fourier.sizes import Problem
from emplug_fourier.sources import Source
from emplug_fourier.volume import Volume

# The anomaly's field is solved for on a mesh, to a per cent at best, so what drives it may be less exact.
_LOOSER = 3
# So few points of a source that was not expected are taken for its receivers.
_FEW = 1000


class Frequency:
    """The sources at one frequency with their receivers, and their fields once they have been asked for."""

    def __init__(self, problem: Problem, axes: np.ndarray, listed: Iterable[tuple[Any, plugin.Stations]]) -> None:
        self.problem, self.work, self._axes = problem, "", axes
        self.numbers: dict[tuple, int] = {}
        self.sources: list[Source] = []
        self._rows: dict[tuple[int, str], dict[bytes, int]] = {}
        for source, stations in listed:
            if (key := _key(source)) not in self.numbers:
                self.numbers[key] = len(self.sources)
                self.sources.append(Source.of(_shape(source), axes))
            rows = self._rows.setdefault((self.numbers[key], _field(source, stations)), {})
            for point in stations.locations @ axes.T + 0.0:
                rows.setdefault(point.tobytes(), len(rows))
        self._fields: dict[tuple[int, str], np.ndarray] = {}
        self.volume: Volume | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "volume": None}

    @property
    def signature(self) -> tuple:
        return self.numbers, self._rows

    def requests(self) -> tuple[list[Source], list[Request]]:
        """The sources that have receivers, and what those ask for."""
        heard = {n: new for new, n in enumerate(sorted({n for (n, _), rows in self._rows.items() if rows}))}
        requests = []
        for (n, field), rows in filter(lambda item: item[1], self._rows.items()):
            points, source = np.frombuffer(b"".join(rows)).reshape(-1, 3), self.sources[n]
            gaps = distances(points, source.pieces)
            if gaps.min() <= 1e-9 * max(np.ptp(np.r_[points, source.points], axis=0).max(), 1e-3 * abs(points).max()):
                raise emplug.InputError(
                    f"The receiver at ({', '.join(f'{x:g}' for x in points[gaps.argmin()] @ self._axes)}) lies on its "
                    "source, where the section's field is infinite. Move it off the source, or leave `primary` out."
                )
            requests.append(Request(heard[n], field, points))
        return [self.sources[n] for n in heard], requests

    def at_receivers(self, number: int, field: str, points: np.ndarray) -> np.ndarray | None:
        """The field at the points, or None unless the source has a receiver of that field at each."""
        rows = self._rows.get((number, field), {})
        if len(points) > len(rows) or not all(point.tobytes() in rows for point in points):
            return None
        if not self._fields:
            values, self.work = receivers.fields(self.problem, *self.requests())
            self._fields = dict(zip((key for key, own in self._rows.items() if own), values, strict=True))
        return self._fields[number, field][[rows[point.tobytes()] for point in points]]


class SectionBackground(plugin.Background):
    """A section of free-space permeability. `problem` holds it with the options; its shift is not used."""

    def __init__(
        self, mesh: BaseMesh, conductivity: np.ndarray, problem: Problem, axes: np.ndarray, origin: str
    ) -> None:
        self._mesh, self._conductivity, self._problem, self._axes, self._origin = (
            mesh,
            conductivity,
            problem,
            axes,
            origin,
        )
        self._frequencies: dict[complex, Frequency] = {}
        self._stranger: Frequency | None = None
        self._survey: list | None = None

    @property
    def conductivity(self) -> np.ndarray:
        return self._conductivity

    @property
    def description(self) -> str:
        work = (f"; {abs(s) / (2 * np.pi):g} Hz: {f.work}" for s, f in self._frequencies.items() if f.work)
        return f"a section {self._origin}{''.join(work)}"

    def expect(self, survey: Any) -> None:
        seen = [
            (source.frequency, _key(source), [(r.projField, r.locations.tobytes()) for r in source.receiver_list])
            for source in survey.source_list
        ]
        if seen != self._survey:
            old, new = self._frequencies, frequencies_of(self._problem, self._axes, survey)
            self._frequencies = {
                s: old[s] if s in old and old[s].signature == f.signature else f for s, f in new.items()
            }
            self._survey = seen

    def read(self, source: Any, stations: plugin.Stations, shift: complex) -> np.ndarray:
        field, points = _field(source, stations), stations.locations @ self._axes.T + 0.0
        if not len(points):
            return np.empty(0, complex)
        frequency = self._frequency_of(source, stations, shift)
        number = frequency.numbers[_key(source)]
        values = frequency.at_receivers(number, field, points)
        if values is None and field == "h secondary":
            alone = Frequency(frequency.problem, self._axes, [(source, stations)])
            values = alone.at_receivers(0, field, points)
        if values is None:
            if frequency.volume is None:
                problem = dataclasses.replace(frequency.problem, tolerance=_LOOSER * frequency.problem.tolerance)
                frequency.volume = Volume(problem, Resolution.of(self._mesh, self._axes), frequency.sources)
            frequency.volume = frequency.volume.serving(number, points)
            values = frequency.volume.field(number, field, points)
        if stations.field == "j":
            values = values * self._current_over_field(points[:, ::2])
        return (values @ self._axes * (mu_0 if stations.field in ("b", "bSecondary") else 1)).ravel("F")

    def _frequency_of(self, source: Any, stations: plugin.Stations, shift: complex) -> Frequency:
        if shift in self._frequencies and _key(source) in self._frequencies[shift].numbers:
            return self._frequencies[shift]
        if shift.real or shift.imag <= 0:
            raise emplug.InputError("'fourier-2.5d' works in the frequency domain only. Leave `primary` out.")
        if len(stations.locations) > _FEW:
            stations = plugin.Stations("e", np.empty((0, 3)))
        new, old = (
            Frequency(dataclasses.replace(self._problem, shift=shift), self._axes, [(source, stations)]),
            self._stranger,
        )
        self._stranger = old if old and old.problem.shift == shift and old.signature == new.signature else new
        return self._stranger

    def conductivity_at(self, locations: np.ndarray) -> np.ndarray:
        return self._problem.section.conductivity(locations @ self._axes[::2].T) @ abs(self._axes)

    def _current_over_field(self, points: np.ndarray) -> np.ndarray:
        """J / E. On a level interface the horizontal current is the mean of the two sides, as on the mesh."""
        section = self._problem.section
        above, below = (
            section.conductivity(points - [0, drop * np.ptp(section.bounds, axis=0).max()]) for drop in (0, 1e-10)
        )
        return np.c_[(above + below)[:, :2] / 2, above[:, 2]]


def frequencies_of(problem: Problem, axes: np.ndarray, survey: Any) -> dict[complex, Frequency]:
    """A survey's sources and receivers, by shift."""
    listed: dict[complex, list] = {}
    for source in survey.source_list:
        stations = [plugin.Stations(r.projField.replace("hSec", "bSec"), r.locations) for r in source.receiver_list]
        pairs = [(source, part) for part in stations or [plugin.Stations("e", np.empty((0, 3)))]]
        listed.setdefault(2j * np.pi * source.frequency, []).extend(pairs)
    return {shift: Frequency(dataclasses.replace(problem, shift=shift), axes, own) for shift, own in listed.items()}


def _shape(source: Any) -> shapes.Wire | shapes.Circle | shapes.MagneticDipole:
    if (shape := shapes.of(source)) is None:
        raise emplug.InputError(
            f"'fourier-2.5d' does not know the shape of a {type(source).__name__} source. "
            "Use LineCurrent, MagDipole or CircularLoop, or leave `primary` out."
        )
    return shape


def _key(source: Any) -> tuple:
    _shape(source)
    return shapes.key(source)


def _field(source: Any, stations: plugin.Stations) -> str:
    # As in SimPEG, a wire has no primary flux to leave out.
    if stations.field != "bSecondary" or isinstance(_shape(source), shapes.Wire):
        return "e" if stations.field in ("e", "j") else "h"
    if source.mu != mu_0:
        raise emplug.InputError(
            "With 'fourier-2.5d', a secondary flux needs a source with mu=mu_0. Read the whole flux."
        )
    return "h secondary"
