"""A survey of dipoles and level loops with magnetic receivers, as pairs of coils and channels."""

import dataclasses
import functools
import hashlib
import itertools
from typing import Any

import numpy as np
from scipy.constants import mu_0
from simpeg.electromagnetics.frequency_domain import receivers as in_frequency
from simpeg.electromagnetics.time_domain import receivers as in_time

from emplug.errors import InputError
from emplug.numerics.eddy import layered
from emplug.numerics.eddy.coils import Coil
from emplug.survey import shapes
from emplug.survey.channels import Channel, Gate, Phase
from emplug.survey.gates import GatedReceiver
from emplug.survey.waveform import Waveform

Shape = shapes.MagneticDipole | shapes.Circle | shapes.Wire
# For each receiver: its unit over that of B, whether it has the free-space field too, and whether it is a rate.
_KINDS: dict[type, tuple[float, bool, bool]] = {
    in_frequency.PointMagneticFluxDensitySecondary: (1, False, False),
    in_frequency.PointMagneticFluxDensity: (1, True, False),
    in_frequency.PointMagneticFieldSecondary: (1 / mu_0, False, False),
    in_frequency.PointMagneticField: (1 / mu_0, True, False),
    in_time.PointMagneticFluxDensity: (1, True, False),
    in_time.PointMagneticFluxTimeDerivative: (1, True, True),
    in_time.PointMagneticField: (1 / mu_0, True, False),
    in_time.PointMagneticFieldTimeDerivative: (1 / mu_0, True, True),
    GatedReceiver: (1, False, False),
}
_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


@dataclasses.dataclass(frozen=True, eq=False)
class InductiveSurvey:
    """Datum n is ``offset[n] + scale[n]`` times what ``channels[channel[n]]`` records of the coils ``pairs[pair[n]]``.

    The coils have a current or a moment of one. Each pair is the index of a source and of a receiver, and
    ``source[n]`` is the datum's place in the survey's list of sources.
    """

    coils: list[Shape]
    pairs: np.ndarray
    channels: list[Channel]
    pair: np.ndarray
    channel: np.ndarray
    source: np.ndarray
    scale: np.ndarray
    offset: np.ndarray

    @functools.cached_property
    def key(self) -> tuple:
        """Equal for surveys that give the same data."""
        arrays = self.pairs, self.pair, self.channel, self.source, self.scale, self.offset
        parts = [*(part for shape in self.coils for part in _key(shape)), *(array.tobytes() for array in arrays)]
        return hashlib.sha256(b"".join(parts)).digest(), *self.channels

    @classmethod
    def of(cls, survey: Any, start: float = 0.0) -> "InductiveSurvey | None":
        """None for a survey of another kind. `start` is the time at which waveforms begin."""
        coils, channels, rows = _Numbered(), _Numbered(), []
        pairs: dict[tuple[int, int], int] = {}
        known, fields = Channels(survey, start), {}
        for n, source in enumerate(survey.source_list):
            if (found := unit_shape(source)) is None or any(type(r) not in _KINDS for r in source.receiver_list):
                return None
            shape, strength = found
            first = coils.number(_key(shape), shape)
            for receiver in source.receiver_list:
                unit, total, _ = _KINDS[type(receiver)]
                own, ppm = known.of(source, receiver), getattr(receiver, "data_type", "") == "ppm"
                dipoles = [
                    shapes.MagneticDipole(place.copy(), receiver.orientation.copy()) for place in receiver.locations
                ]
                numbers = [pairs.setdefault((first, coils.number(_key(d), d)), len(pairs)) for d in dipoles]
                for channel, (pair, dipole) in itertools.product(own, zip(numbers, dipoles, strict=True)):
                    scale, share = unit * strength, channel.primary if total else 0.0
                    if (share or ppm) and pair not in fields:
                        fields[pair] = free_space_flux(shape, dipole, f"Source {n}", ppm)
                    scale = 1e6 / fields[pair] if ppm else scale
                    rows.append(
                        (pair, channels.number(channel, channel), n, scale, share and share * scale * fields[pair])
                    )
        table = np.array(rows, float).reshape(-1, 5).T
        indices, listed = table[:3].astype(int), np.array(list(pairs), int).reshape(-1, 2)
        return cls(coils.items, listed, channels.items, indices[0], indices[1], indices[2], table[3], table[4])


class _Numbered:
    def __init__(self) -> None:
        self.items: list[Any] = []
        self._numbers: dict[Any, int] = {}

    def number(self, key: Any, item: Any) -> int:
        if (number := self._numbers.setdefault(key, len(self.items))) == len(self.items):
            self.items.append(item)
        return number


class Channels:
    """Makes each waveform and each gate once, since thousands of soundings share them."""

    def __init__(self, survey: Any, start: float) -> None:
        self._start, self._known = start, dict[Any, Any]()
        listed = [r for source in survey.source_list for r in source.receiver_list if hasattr(r, "times")]
        self._end = max((getattr(r, "gates", r.times).max() for r in listed), default=0.0)

    def of(self, source: Any, receiver: Any) -> list[Any]:
        """A receiver's channels, in the order of its data."""
        if hasattr(source, "frequency"):
            return [Phase(source.frequency, receiver.component == "imag")]
        gated = isinstance(receiver, GatedReceiver)
        base, poles = (receiver.base_frequency, receiver.poles) if gated else (None, ())
        state = (own.tobytes() if isinstance(own, np.ndarray) else repr(own) for own in vars(source.waveform).values())
        if (key := (type(source.waveform), *state, gated, base)) not in self._known:
            waveform = pulse(source.waveform, self._end, base) if gated else self._waveform(source.waveform)
            self._known[key] = waveform, hashlib.sha256(repr(waveform.key).encode()).digest()
        waveform, digest = self._known[key]
        rate = receiver.field == "dB/dt" if gated else _KINDS[type(receiver)][2]
        times = receiver.gates if gated else np.repeat(waveform.snapped(receiver.times), 2).reshape(-1, 2)
        if base and times.max() > waveform.corners[0] + 0.5 / base * (1 + 1e-9):
            raise InputError(
                f"A gate closes at {times.max():g} s, after the next pulse of a base frequency of {base:g} Hz has "
                "begun. Check the base frequency, and that the times are in seconds."
            )
        made = (Gate(waveform, digest, opens, closes, rate, poles, base) for opens, closes in times.tolist())
        return [self._known.setdefault(gate, gate) for gate in made]

    def _waveform(self, given: Any) -> Waveform:
        return Waveform.of(given, self._start, max(self._end, self._start + 1e-9))


def pulse(given: Any, end: float, base_frequency: float | None) -> Waveform:
    """A piecewise linear waveform, from its own first time to `end` and for half a period more."""
    if not (hasattr(given, "times") and hasattr(given, "currents")):
        raise InputError(f"A GatedReceiver's source has a {type(given).__name__}. Give it a PiecewiseLinearWaveform.")
    times, currents = np.array(given.times, float), np.array(given.currents, float)
    if len(times) < 2 or not (np.diff(times) > 0).all() or not np.isfinite(np.r_[times, currents]).all():
        raise InputError("A waveform needs two or more finite currents, at times that increase.")
    half = 0.0 if base_frequency is None else 0.5 / base_frequency
    if half and (currents[0] or currents[-1] or np.ptp(times) > half * (1 + 1e-9)):
        raise InputError(
            f"A waveform that repeats at {base_frequency:g} Hz must begin and end at zero, within {half:g} s. "
            f"This one lasts {np.ptp(times):g} s. Give one half-cycle."
        )
    times, currents = np.r_[times, max(end, times[-1]) + half + np.ptp(times)], np.r_[currents, currents[-1]]
    pieces = [
        np.polynomial.Chebyshev([(a + b) / 2, (b - a) / 2], ends).trim()
        for (a, b), ends in zip(itertools.pairwise(currents), itertools.pairwise(times), strict=True)
    ]
    return Waveform(times[:-1], pieces, float(currents[0]))


def _key(shape: Shape) -> tuple:
    return tuple((np.asarray(value, float) + 0.0).tobytes() for value in vars(shape).values())


def unit_shape(source: Any) -> tuple[Shape, float] | None:
    """A dipole or a level loop with a moment or a current of one, and the source's own. None for other sources."""
    shape = shapes.of(source)
    if isinstance(shape, shapes.MagneticDipole):
        return shapes.MagneticDipole(shape.location, source.orientation.copy()), source.moment
    level = isinstance(shape, shapes.Circle) and not shape.normal[:2].any()
    closed = isinstance(shape, shapes.Wire) and not len(shape.electrodes) and not np.ptp(shape.points[:, 2])
    return (dataclasses.replace(shape, current=1.0), shape.current) if shape and (level or closed) else None


def extent(shape: Shape) -> np.ndarray:
    """The lower and the upper corner of the box around it."""
    if isinstance(shape, shapes.MagneticDipole):
        return np.array([shape.location] * 2)
    if isinstance(shape, shapes.Circle):
        return shape.centre + shape.radius * np.array([[-1, -1, 0], [1, 1, 0]])
    return np.array([shape.points.min(axis=0), shape.points.max(axis=0)])


def coil_of(shape: Shape, distance: float, origin: Any = 0.0) -> Coil:
    """With enough points for its field at this distance from the wire, or further."""
    if isinstance(shape, shapes.MagneticDipole):
        return Coil(shape.location[None] - origin, np.array([shape.moment], float))
    if isinstance(shape, shapes.Circle):
        count = 4 * int(np.clip(np.ceil(2 / np.log1p(distance / shape.radius)), 2, 200))
        t, lengths = 2 * np.pi / count * np.arange(count), np.full(count, 2 * np.pi / count)
    else:
        counts = np.ceil(2 * np.linalg.norm(np.diff(shape.points, axis=0), axis=1) / distance).clip(1, 100).astype(int)
        t = np.concatenate([side + (np.arange(n)[:, None] + _GAUSS).ravel() / n for side, n in enumerate(counts)])
        lengths = np.repeat(0.5 / counts, 2 * counts)
    return Coil(np.ascontiguousarray(shape.at(t) - origin), lengths[:, None] * shape.velocity(t))


def gap(shape: Shape, point: np.ndarray) -> float:
    """The distance from a point to a dipole or to a loop's wire."""
    if isinstance(shape, shapes.MagneticDipole):
        return float(np.linalg.norm(point - shape.location))
    if isinstance(shape, shapes.Circle):
        offset = point - shape.centre
        return float(np.hypot(np.hypot(*offset[:2]) - shape.radius, offset[2]))
    sides, offsets = np.diff(shape.points, axis=0), point - shape.points[:-1]
    shares = ((sides * offsets).sum(axis=1) / (sides**2).sum(axis=1)).clip(0, 1)
    return float(np.linalg.norm(offsets - shares[:, None] * sides, axis=1).min())


def free_space_flux(source: Shape, receiver: shapes.MagneticDipole, label: str, divisor: bool = False) -> float:
    """In T. As a `divisor` it must not be zero."""
    if not (distance := gap(source, receiver.location)):
        raise InputError(
            f"{label} has a receiver on itself, where its own field is infinite. Read the secondary field."
        )
    coil = coil_of(source, distance / 4)
    offsets = receiver.location - coil.points
    if len(offsets) == 1:
        field = (3 * offsets[0] * (offsets[0] @ coil.vectors[0]) / distance**2 - coil.vectors[0]) / distance**3
    else:
        field = (np.cross(coil.vectors, offsets) / np.linalg.norm(offsets, axis=1, keepdims=True) ** 3).sum(axis=0)
    if divisor and abs(field @ receiver.moment) < 1e-6 * np.linalg.norm(field):
        raise InputError(
            f"{label} has a receiver for ppm that reads none of its free-space field. Ask for data_type='field'."
        )
    return float(mu_0 / (4 * np.pi) * field @ receiver.moment)


def couplings(source: Shape, receiver: Any, heights: float) -> np.ndarray:
    """As `layered.coupling`: the receiver's own, and that of one which is turned along the source's axis."""
    # The heights may be inverted for, so nothing here leans on more than half of them.
    apart = gap(source, np.r_[receiver.location[:2], extent(source)[0, 2]])
    coil = coil_of(source, max(np.hypot(apart, heights / 2) / 2, 1e-3), receiver.location)
    own = layered.coupling(coil, coil_of(receiver, 0, receiver.location), heights / 2)
    axis = source.moment if isinstance(source, shapes.MagneticDipole) else np.array([0, 0, 1.0])
    if abs(axis @ receiver.moment) > 0.7:
        return np.array([own, own])
    return np.array([own, layered.coupling(coil, coil_of(shapes.MagneticDipole(np.zeros(3), axis), 0), heights / 2)])
