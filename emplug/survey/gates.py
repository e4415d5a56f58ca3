"""A SimPEG receiver for the gates of a real instrument."""

from typing import Any

import numpy as np
from simpeg.electromagnetics.time_domain import receivers

from emplug.errors import InputError


class GatedReceiver(receivers.BaseRx):
    """A coil or magnetometer that records the secondary field through filters, in gates that have a width.

    `TiledSimulation` gives its data. Its source's waveform must be a ``PiecewiseLinearWaveform``.

    Parameters
    ----------
    locations : (3,) or (n, 3) array
        In metres.
    gates : (gates, 2) or (gates,) array
        The times in seconds at which each gate opens and closes, or the instants of gates without width.
    orientation : {"x", "y", "z"} or (3,) array
    field : {"dB/dt", "B"}
        In T/s or T.
    low_pass : sequence, optional
        Filters, one after another. A number is the corner frequency in Hz of a first-order filter. A pair is that of
        a second-order filter and its damping, which for Butterworth's is 0.707.
    base_frequency : float, optional
        In Hz. The source's waveform is then one half-cycle of a current that alternates for ever.

    Examples
    --------
    >>> receiver = emplug.GatedReceiver([-13, 0, 42], [[1e-5, 2e-5], [2e-5, 4e-5]], low_pass=[3e5], base_frequency=210)
    """

    def __init__(
        self,
        locations: Any,
        gates: Any,
        orientation: Any = "z",
        field: str = "dB/dt",
        low_pass: Any = (),
        base_frequency: float | None = None,
    ) -> None:
        self.gates, self.poles = checked_gates(gates), poles_of(low_pass)
        if field not in ("dB/dt", "B"):
            raise InputError(f"A gated receiver's field is 'dB/dt' or 'B', not {field!r}.")
        if base_frequency is not None and not 0 < base_frequency < np.inf:
            raise InputError(f"A base frequency of {base_frequency} Hz will not do. Give one above zero, or none.")
        self.field, self.base_frequency = field, base_frequency
        super().__init__(np.atleast_2d(locations), self.gates.mean(axis=1), orientation=orientation)

    def eval(self, *arguments: Any, **named: Any) -> Any:
        """Refuse, since SimPEG's own simulations would leave out the widths and the filters."""
        raise InputError("Only emplug.TiledSimulation gives the data of a GatedReceiver. Wrap the simulation in one.")

    getP = eval


def checked_gates(gates: Any) -> np.ndarray:
    """Shaped (gates, 2)."""
    try:
        times = np.array(gates, float, ndmin=1)
    except (TypeError, ValueError):
        times = np.empty(0)
    times = np.c_[times, times] if times.ndim == 1 else times
    if times.shape[1:] != (2,) or not len(times) or not np.isfinite(times).all() or (np.diff(times) < 0).any():
        raise InputError("Give the gates as times in seconds, or as pairs of the times at which each opens and closes.")
    return times


def poles_of(low_pass: Any) -> tuple[complex, ...]:
    """The rates, in 1/s, at which the filters' own responses decay."""
    poles: list[complex] = []
    for given in low_pass if isinstance(low_pass, list | tuple | np.ndarray) else [low_pass]:
        try:
            values = np.array(given, float, ndmin=1)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape not in ((1,), (2,)) or not (np.isfinite(values) & (values > 0)).all():
            raise InputError(f"{given!r:.40} is no low-pass filter. Give a frequency in Hz, or one and its damping.")
        roots = [1] if len(values) == 1 else values[1] + np.array([1, -1]) * np.sqrt(complex(values[1] ** 2 - 1))
        poles += [complex(2 * np.pi * values[0] * root) for root in roots]
    return tuple(poles)
