"""Airborne and ground instruments, and the SimPEG survey that one makes along its track."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

from emplug.errors import InputError, suggestion
from emplug.survey.gates import GatedReceiver, checked_gates
from emplug.survey.inductive import Channels

# The direction from the receiver to the transmitter, and of both coils' axes, among forward, right and up.
_GEOMETRIES = {"coplanar": (0, 2), "coaxial": (0, 0), "vertical-coplanar": (0, 1), "wing-tip": (1, 0)}
_AXES = {"forward": 0, "right": 1, "up": 2}


@dataclasses.dataclass(frozen=True)
class Coils:
    """A transmitter and a receiver at one frequency, on either side of the sounding's place.

    Its two channels are the in-phase and the quadrature part of the secondary field, in ppm of the free-space one.

    Parameters
    ----------
    frequency : float
        In Hz.
    separation : float
        In metres.
    geometry : {"coplanar", "coaxial", "wing-tip", "vertical-coplanar"}
        Level coils in line; coils in line with their axes along it; coils side by side with their axes forward; or
        upright coils in line with their axes across it.
    """

    frequency: float
    separation: float
    geometry: str = "coplanar"

    def __post_init__(self) -> None:
        if self.geometry not in _GEOMETRIES:
            raise InputError(f"Coils cannot be {self.geometry!r}. {suggestion(str(self.geometry), _GEOMETRIES)}")
        if not (0 < self.frequency < np.inf and 0 < self.separation < np.inf):
            raise InputError("Coils need a frequency in Hz and a separation in metres, both above zero.")

    @property
    def channels(self) -> list[str]:
        """The channels' names."""
        return [f"{self.frequency:g} Hz {self.geometry} {part}" for part in ("in-phase", "quadrature")]

    @property
    def sign(self) -> float:
        """What makes its data positive over a conductor, as contractors report them."""
        return -1.0 if self.geometry == "coaxial" else 1.0

    def source(self, place: np.ndarray, axes: np.ndarray, kept: np.ndarray, offset: Any = None) -> Any:
        """The SimPEG source of the `kept` channels. The rows of `axes` point forward, right and up."""
        half, axis = (axes[n] for n in _GEOMETRIES[self.geometry])
        where = [place - self.separation / 2 * half]
        receivers = [
            fdem.receivers.PointMagneticFieldSecondary(where, axis, part, data_type="ppm")
            for part in np.array(["real", "imag"])[kept].tolist()
        ]
        return fdem.sources.MagDipole(receivers, self.frequency, place + self.separation / 2 * half, orientation=axis)


@dataclasses.dataclass(frozen=True, eq=False)
class Moment:
    """One waveform of a level loop, with one receiver's gates. Data are for a moment of 1 A m^2 that points up.

    Parameters
    ----------
    waveform : (n, 2) array
        Times in seconds, and the current at each as a share of its peak. It is linear between them.
    gates : (gates, 2) or (gates,) array
        On the waveform's clock, as for `GatedReceiver`.
    loop : float or (corners, 2) array
        A circle's radius, or the corners in metres forward and to the right. Zero is a dipole.
    receiver : (3,) array
        Its place from the loop's centre, in metres forward, to the right and up.
    component : {"up", "forward", "right"}
    field, low_pass, base_frequency
        As for `GatedReceiver`.
    name : str
        Such as ``"LM"``.
    """

    waveform: Any
    gates: Any
    loop: Any = 0.0
    receiver: Any = (0.0, 0.0, 0.0)
    component: str = "up"
    field: str = "dB/dt"
    low_pass: Any = ()
    base_frequency: float | None = None
    name: str = ""

    def __post_init__(self) -> None:
        try:
            waveform, loop, receiver = (np.array(x, float) for x in (self.waveform, self.loop, self.receiver))
        except (TypeError, ValueError):
            raise InputError("A moment's waveform, loop and receiver must be arrays of numbers.") from None
        needs = {
            "a waveform of two or more pairs of a time and a current": waveform.ndim == 2 and waveform.shape[1] == 2,
            "a waveform whose times increase": waveform.ndim == 2 and (np.diff(waveform[:, 0]) > 0).all(),
            "a loop's radius, or three or more corners": loop >= 0
            if not loop.ndim
            else loop.shape[1:] == (2,) and len(loop) > 2,
            "three distances for its receiver": receiver.shape == (3,),
            "finite numbers": all(np.isfinite(x).all() for x in (waveform, loop, receiver)),
            f"a component among {', '.join(_AXES)}": self.component in _AXES,
        }
        for need in (need for need, met in needs.items() if not met):
            raise InputError(f"The moment {self.name!r} needs {need}.")
        vars(self).update(waveform=waveform, loop=loop, receiver=receiver, gates=checked_gates(self.gates))
        vars(self)["_current"] = tdem.sources.PiecewiseLinearWaveform(*waveform.T)
        source = self.source(np.zeros(3), np.eye(3), np.ones(len(self.gates), bool))
        Channels(tdem.Survey([source]), 0.0).of(source, source.receiver_list[0])

    @property
    def channels(self) -> list[str]:
        """The channels' names."""
        return [f"{self.name} {1e6 * time:.5g} us".strip() for time in self.gates.mean(axis=1)]

    @property
    def sign(self) -> float:
        """What makes its data positive as they decay, as contractors report them."""
        return -1.0 if self.field == "dB/dt" else 1.0

    def source(self, place: np.ndarray, axes: np.ndarray, kept: np.ndarray, offset: Any = None) -> Any:
        """As `Coils.source`. An `offset` takes the place of `receiver` wherever it is not NaN."""
        offset = self.receiver if offset is None else np.where(np.isnan(offset), self.receiver, offset)
        settings = axes[_AXES[self.component]], self.field, self.low_pass, self.base_frequency
        receivers, current = [GatedReceiver(place + offset @ axes, self.gates[kept], *settings)], vars(self)["_current"]
        if self.loop.ndim:
            x, y, z = (self.loop[[*range(len(self.loop)), 0]] @ axes[:2]).T
            if not (area := (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2):
                raise InputError(f"The loop of the moment {self.name!r} has no area. List its corners in turn.")
            return tdem.sources.LineCurrent(receivers, place + np.c_[x, y, z], 1 / area, waveform=current)
        if self.loop:
            strength = 1 / (np.pi * self.loop**2)
            return tdem.sources.CircularLoop(
                receivers, place, radius=float(self.loop), current=strength, waveform=current
            )
        return tdem.sources.MagDipole(receivers, place, waveform=current)


class Instrument:
    """Pairs of coils at their frequencies, or the moments of a time-domain system.

    Parameters
    ----------
    parts : sequence of Coils, or of Moment

    Attributes
    ----------
    channels : list of str
        The names of all parts' channels, in the order of one sounding's data.
    part : (channels,) integer array
        Each channel's part.
    signs : (channels,) array
        Times the data, they give the signs that contractors report.

    Examples
    --------
    >>> bird = emplug.Instrument([emplug.Coils(400, 7.9), emplug.Coils(3300, 9.0, "coaxial")])
    >>> survey = bird.survey([[0, 0, 30], [20, 0, 31]], headings=90)
    """

    def __init__(self, parts: Sequence[Coils | Moment]) -> None:
        self.parts = tuple(parts)
        if {type(part) for part in self.parts} not in ({Coils}, {Moment}):
            raise InputError("An instrument takes one or more Coils, or one or more Moments, and not both kinds.")
        self.in_time = isinstance(self.parts[0], Moment)
        self.channels = [name for part in self.parts for name in part.channels]
        self.part = np.repeat(np.arange(len(self.parts)), [len(part.channels) for part in self.parts])
        self.signs = np.array([part.sign for part in self.parts])[self.part]

    def survey(
        self, locations: Any, headings: Any = 0.0, kept: Any = True, offsets: Any = np.nan, names: Any = None
    ) -> Any:
        """Make the SimPEG survey of some soundings. Its data run through the channels of each sounding in turn.

        Parameters
        ----------
        locations : (n, 3) array
            Of the loop's centre, or of the point between the coils, in metres. z is elevation.
        headings : float or (n,) array
            The direction of flight, in degrees clockwise from the y axis.
        kept : (n, channels) boolean array, optional
            The data that are wanted.
        offsets : (n, 3) array, optional
            For moments, each sounding's own `receiver`.
        names : sequence of str, optional
            What messages call each sounding.

        Returns
        -------
        simpeg.electromagnetics.frequency_domain.Survey or simpeg.electromagnetics.time_domain.Survey
            Each source has the attributes ``sounding``, an index, and ``name``.
        """
        try:
            places = np.array(locations, float, ndmin=2)
            angles = np.radians(np.broadcast_to(headings, len(places)))
            kept, offsets = np.broadcast_to(kept, (len(places), len(self.part))), np.broadcast_to(offsets, places.shape)
        except (TypeError, ValueError):
            places = angles = np.empty(0)
        if places.shape[1:] != (3,) or not np.isfinite(np.c_[places, angles]).all():
            raise InputError("Give finite locations shaped (n, 3), and one heading or one for each, and so on.")
        sources, masks = [], [self.part == n for n in range(len(self.parts))]
        for n, (east, north) in enumerate(np.round([np.sin(angles), np.cos(angles)], 15).T):
            axes = np.array([[east, north, 0], [north, -east, 0], [0, 0, 1]])
            for part, mask in zip(self.parts, masks, strict=True):
                if kept[n, mask].any():
                    sources.append(source := part.source(places[n], axes, kept[n, mask], offsets[n]))
                    source.sounding, source.name = n, f"Sounding {n}" if names is None else names[n]
        return (tdem if self.in_time else fdem).Survey(sources)
