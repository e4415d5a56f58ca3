"""What an instrument records of the ground's response: one part of a frequency, or one gate.

The secondary flux of any ground is a sum of decaying modes, each a strength times s tau / (1 + s tau). A channel is
linear, so its response to one mode of each time constant tau says all about it. `fit` finds the weights that give the
same response from a few readings, at frequencies or at times.
"""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from emplug.errors import InputError
from emplug.survey.waveform import Waveform

# Readings to a decade, and the decades that they reach before and after the gates. They are tried in turn.
_LADDER = {
    False: ((3.0, 1.5, 1.25), (3.5, 2.0, 1.5), (4.0, 2.5, 2.5), (4.5, 3.5, 3.5), (5.0, 4.5, 4.5)),
    True: ((8.0, 0.5, 1.0), (10.0, 1.5, 2.0), (12.0, 2.0, 4.0)),
}
_FIT_ERROR = 3e-4
_TAUS = 10.0 ** np.arange(-14, 6.01, 0.05)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclasses.dataclass(frozen=True)
class Phase:
    """The real or the imaginary part at a frequency in Hz."""

    frequency: float
    imaginary: bool

    @property
    def seconds(self) -> float:
        """The time constant of the modes that it sees best."""
        return 1 / (2 * np.pi * self.frequency)

    @property
    def primary(self) -> float:
        """What it records of a free-space flux of one."""
        return 0.0 if self.imaginary else 1.0


@dataclasses.dataclass(frozen=True)
class Gate:
    """The mean flux from `opens` to `closes`, or with `rate` its rate of change, after filters with these `poles`.

    With a `base_frequency`, the waveform is one half-cycle, and has been repeated for ever with alternating signs.
    """

    waveform: Waveform = dataclasses.field(compare=False)
    waveform_key: bytes
    opens: float
    closes: float
    rate: bool
    poles: tuple[complex, ...] = ()
    base_frequency: float | None = None

    @functools.cached_property
    def response(self) -> np.ndarray:
        """To a mode of each time constant in `_TAUS`."""
        # Filters and mode together are a sum of modes, whose rates must differ.
        poles = np.array(self.poles) * (1 + 1e-4 * np.arange(1, len(self.poles) + 1) ** 2 % 1e-2) ** self._repeated
        rates, values = 1 / _TAUS, self._unfiltered(1 / _TAUS)
        if not len(poles):
            return values
        shares = np.array([np.prod(np.delete(poles, n) / (np.delete(poles, n) - p)) for n, p in enumerate(poles)])
        through = poles / (poles - rates[:, None])
        return (values * through.prod(axis=1) - (through * shares) @ self._unfiltered(poles)).real

    @property
    def _repeated(self) -> bool:
        poles = np.array(self.poles)
        return bool((abs(poles[:, None] / poles - 1) < 1e-5).sum() > len(poles))

    def _unfiltered(self, rates: np.ndarray) -> np.ndarray:
        width, waveform = self.closes - self.opens, self.waveform

        def repeated(once: "functools.partial[np.ndarray]", time: float) -> np.ndarray:
            if self.base_frequency is None:
                return once(time)
            half = 0.5 / self.base_frequency
            return once(time) - once(time + half) / (1 + np.exp(-rates * half))

        flux = functools.partial(waveform.response, rates=rates)
        if self.rate and width:
            return (repeated(flux, self.closes) - repeated(flux, self.opens)) / width
        if self.rate:
            return repeated(functools.partial(_rate, waveform, rates), self.opens)
        times, weights = (self.opens + width * (_NODES + 1) / 2, _WEIGHTS / 2) if width else ([self.opens], [1.0])
        return sum(weight * repeated(flux, time) for time, weight in zip(times, weights, strict=True))  # type: ignore[return-value]

    @functools.cached_property
    def seconds(self) -> float:
        """The time constant of the modes that it sees best, which after a sharp turn-off is about its own time."""
        sizes = abs(self.response)
        return float(2 * _TAUS[np.argmax(sizes >= sizes.max() / 2)]) if sizes.any() else 1e-3

    @property
    def primary(self) -> float:
        """What a gate without width or filters records of a free-space flux that follows the current."""
        return _slope(self.waveform)(self.opens) if self.rate else self.waveform(self.opens)


Channel = Phase | Gate


def _slope(waveform: Waveform) -> Waveform:
    return Waveform(waveform.corners, [piece.deriv() for piece in waveform.pieces], 0.0)


def _rate(waveform: Waveform, rates: np.ndarray, time: float) -> np.ndarray:
    past = waveform.corners < time
    decays = np.exp(-np.outer(rates, time - waveform.corners[past]))
    return _slope(waveform).response(time, rates) - rates * (decays @ waveform.jumps[past])


def from_frequencies(channels: Sequence[Channel]) -> tuple[np.ndarray, np.ndarray]:
    """Values of s = i w, and weights W such that the channels are the real part of W times the flux at each s."""
    if gates := [channel for channel in channels if isinstance(channel, Gate)]:
        times, weights = fit(tuple(gates), False)
        return 1j / times, weights[:, : len(times)] - 1j * weights[:, len(times) :]
    phases = [channel for channel in channels if isinstance(channel, Phase)]
    frequencies, places = np.unique([phase.frequency for phase in phases], return_inverse=True)
    weights = np.zeros((len(phases), len(frequencies)), complex)
    weights[np.arange(len(phases)), places] = [-1j if phase.imaginary else 1 for phase in phases]
    return 2j * np.pi * frequencies, weights


@functools.lru_cache(maxsize=64)
def fit(gates: tuple[Gate, ...], in_time: bool) -> tuple[np.ndarray, np.ndarray]:
    """Times, and each gate's weights for the readings there.

    The readings are the real and then the imaginary parts of the flux at w = 1 / time, or if `in_time` the flux's rate
    of change at those times after a current of one is cut.
    """
    shortest, longest = min(gate.seconds for gate in gates), max(gate.seconds for gate in gates)
    for density, before, after in _LADDER[in_time]:
        span = np.log10(longest / shortest) + before + after
        times = shortest * 10.0 ** (np.linspace(0, span, int(density * span) + 2) - before)
        ratios = _TAUS[:, None] / times
        if in_time:
            modes = np.exp(-1 / ratios) / _TAUS[:, None]
        else:
            modes = np.hstack([ratios**2, ratios]) / np.tile(1 + ratios**2, 2)
        weights, errors = zip(*(_fitted(gate, modes) for gate in gates), strict=True)
        if max(errors) < _FIT_ERROR:
            return times, np.array(weights)
    cure = "use the default methods" if in_time else "give it a width or a low-pass filter"
    worst = gates[int(np.argmax(errors))]
    raise InputError(
        f"The gate from {worst.opens:g} to {worst.closes:g} s lies too close to a change of the current to be "
        f"simulated{' by a time stepper' * in_time}. Leave it out, or {cure}."
    )


def _fitted(gate: Gate, modes: np.ndarray) -> tuple[np.ndarray, float]:
    """Late gates over resistive ground see only a faint tail of the modes, so fast modes must be fitted best."""
    kept = (1e-6 * gate.seconds < _TAUS) & (1e4 * gate.seconds > _TAUS)
    wanted, ratios = gate.response[kept], _TAUS[kept, None] / _TAUS[kept]
    if not wanted.any():
        return np.zeros(modes.shape[1]), 0.0
    sizes = (abs(wanted) * np.minimum(ratios**1.5, ratios**-0.5)).max(axis=1)
    matrix = modes[kept] / sizes[:, None]
    norms = np.maximum(np.linalg.norm(matrix, axis=0), 1e-100)
    weights = np.linalg.lstsq(matrix / norms, wanted / sizes, rcond=1e-15)[0] / norms
    return weights, float(abs(matrix @ weights - wanted / sizes).max())
