"""A survey, sorted into the columns that one scheme can serve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from emplug.interfaces.time_stepper import Schedule
from emplug.interfaces.transient import Unknown, unknown_of
from emplug.survey import shapes
from emplug.survey.layout import Layout
from emplug.survey.waveform import Waveform


@dataclass(frozen=True)
class SourceColumn:
    """One unknown of one source, and the data that are read from it.

    Attributes
    ----------
    places, gates, channels : integer arrays
        For each datum, its index in the survey's data, among the schedule's gates, and among the layout's channels.
    """

    source: Any
    unknown: Unknown
    layout: Layout
    places: np.ndarray
    gates: np.ndarray
    channels: np.ndarray

    @property
    def reads_gradients(self) -> bool:
        """Whether its data see a gradient in the unknown, which the curl removes from the magnetic fields."""
        return any(stations.field in ("e", "j") for stations in self.layout.stations)

    @property
    def key(self) -> tuple:
        """Equal for columns that give the same data."""
        source, arrays = self.source, (self.places, self.gates, self.channels)
        kind = shapes.key(source), source.srcType, source.mu, type(source.waveform)
        return *kind, tuple(self.layout.channel_keys), *(array.tobytes() for array in arrays)


@dataclass(frozen=True)
class WaveformGroup:
    """The columns of the sources that share a waveform, with all their gates."""

    schedule: Schedule
    columns: list[SourceColumn]

    @property
    def timing(self) -> tuple:
        """Equal for equal schedules."""
        schedule = self.schedule
        return (
            schedule.waveform.key,
            schedule.gates.tobytes(),
            None if schedule.nodes is None else schedule.nodes.tobytes(),
        )


def gates_of(survey: Any) -> np.ndarray:
    """Every receiver's times, in order."""
    return np.unique(np.concatenate([[], *(r.times for source in survey.source_list for r in source.receiver_list)]))


def schedule_of(waveform: Waveform, gates: np.ndarray, nodes: np.ndarray | None) -> Schedule:
    """With times that miss a corner only by rounding put on it."""
    return Schedule(waveform, np.unique(waveform.snapped(gates)), None if nodes is None else waveform.snapped(nodes))


def waveform_of(source: Any, start: float, last_gate: float, nodes: np.ndarray | None) -> Waveform:
    """As far as any step can reach."""
    end = last_gate if nodes is None else max(nodes[-1], last_gate)
    return Waveform.of(source.waveform, start, end if end > start else start + 1.0)


def experiments_of(survey: Any, start: float, nodes: np.ndarray | None) -> list[WaveformGroup]:
    """Sources without data are left out."""
    last_gate, first_datum = gates_of(survey).max(initial=start), 0
    waveforms: dict[int, Waveform] = {}
    alike: dict[tuple, tuple[Waveform, list]] = {}
    for source in survey.source_list:
        if id(source.waveform) not in waveforms:
            waveforms[id(source.waveform)] = waveform_of(source, start, last_gate, nodes)
        waveform, by_unknown = waveforms[id(source.waveform)], {}  # type: ignore[var-annotated]
        for receiver in source.receiver_list:
            if receiver.nD:
                by_unknown.setdefault(unknown_of(receiver.projField), []).append((receiver, first_datum))
            first_datum += receiver.nD
        for unknown, receivers in by_unknown.items():
            alike.setdefault(waveform.key, (waveform, []))[1].append((source, unknown, receivers))

    experiments, layouts = [], {}  # type: ignore[var-annotated]
    for waveform, members in alike.values():
        times = np.concatenate([receiver.times for *_, receivers in members for receiver, _ in receivers])
        schedule = schedule_of(waveform, times, nodes)
        experiments.append(WaveformGroup(schedule, [_column(schedule, layouts, *member) for member in members]))
    return experiments


def _column(schedule: Schedule, layouts: dict, source: Any, unknown: Unknown, placed: list) -> SourceColumn:
    receivers = [receiver for receiver, _ in placed]
    key = Layout.key(receivers)
    layouts[key] = layouts.get(key) or Layout(receivers)
    parts, first_channel = [], 0
    for receiver, first_datum in placed:
        # SimPEG lists every location at the first gate, then every location at the second.
        gates, count = (
            np.searchsorted(schedule.gates, schedule.waveform.snapped(receiver.times)),
            len(receiver.locations),
        )
        channels = np.tile(first_channel + np.arange(count), len(gates))
        parts.append((first_datum + np.arange(receiver.nD), gates.repeat(count), channels))
        first_channel += count
    return SourceColumn(source, unknown, layouts[key], *map(np.concatenate, zip(*parts, strict=True)))


def key_of(experiments: list[WaveformGroup]) -> tuple:
    """What the data depend on, besides the model."""
    return tuple((experiment.timing, *(column.key for column in experiment.columns)) for experiment in experiments)


def last_lag(experiments: list[WaveformGroup]) -> float:
    """The longest time from a corner of a waveform to a gate before the next corner."""
    schedules = (experiment.schedule for experiment in experiments)
    return max(t - s.waveform.corners[max(s.waveform.index(t), 0)] for s in schedules for t in s.gates)
