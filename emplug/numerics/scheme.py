"""A time stepper's solves and sums, written down with symbols in place of vectors.

Backward Euler for a step-off, M (u - u_before) / dt + S u = 0 from M u = -f, is::

    scheme = Scheme()
    u = -scheme.forcing
    for _ in range(steps):
        u = scheme.solve(1 / dt, u / dt)
    scheme.read(u)
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from emplug.errors import InputError


@dataclass(frozen=True)
class Sum:
    """A weighted sum of a scheme's stages, by their indices, and of M^-1 f. `Sum()` is zero."""

    weights: dict[int, float] = field(default_factory=dict)
    forcing: float = 0.0

    __array_ufunc__ = None

    def __add__(self, other: "Sum | int") -> "Sum":
        if not isinstance(other, Sum):  # The zero that `sum` starts from.
            return self
        weights = dict(self.weights)
        for stage, weight in other.weights.items():
            weights[stage] = weights.get(stage, 0.0) + weight
        return Sum(weights, self.forcing + other.forcing)

    def __mul__(self, factor: float) -> "Sum":
        weights = {stage: float(factor) * weight for stage, weight in self.weights.items() if factor}
        return Sum(weights, float(factor) * self.forcing)

    def __truediv__(self, divisor: float) -> "Sum":
        return self * (1 / divisor)

    def __neg__(self) -> "Sum":
        return self * -1

    def __sub__(self, other: "Sum") -> "Sum":
        return self + -other

    __radd__, __rmul__ = __add__, __mul__


class Stage(NamedTuple):
    """x = A(shift)^-1 M `load` + `plus`. An iterative solve may start from `guess`."""

    shift: float
    load: Sum
    plus: Sum
    guess: Sum


class Reading(NamedTuple):
    """u at one gate, sums as large as its error, and the stepper's own w there if that is not the waveform's."""

    field: Sum
    errors: tuple[Sum, ...]
    current: float | None


class Scheme:
    """Stages in the order in which they are solved, and one reading for each gate.

    Attributes
    ----------
    forcing : Sum
        M^-1 f. It may enter only a solve's load, where M multiplies it.
    adaptive : bool
        Whether a tighter tolerance would give a better scheme. It does not where the user gave the steps.
    """

    forcing = Sum(forcing=1.0)

    def __init__(self, adaptive: bool = True) -> None:
        self.adaptive = adaptive
        self.stages: list[Stage] = []
        self.readings: list[Reading] = []
        self._shifts: list[float] = []

    def solve(self, shift: float, load: Sum, *, plus: Sum | None = None, guess: Sum | None = None) -> Sum:
        """(S + shift M)^-1 M load + plus. Shifts that differ only by rounding become one, and share a solver."""
        if not 0 < shift < np.inf:
            raise InputError(f"A time stepper asked for the shift {shift}. It must be positive and finite.")
        same = next((known for known in reversed(self._shifts) if abs(known - shift) <= 1e-9 * shift), None)
        if same is None:
            self._shifts.append(same := float(shift))
        self.stages.append(Stage(same, load, _of_stages(plus or Sum()), _of_stages(guess or Sum())))
        return Sum({len(self.stages) - 1: 1.0})

    def read(self, field: Sum, *errors: Sum, current: float | None = None) -> None:
        """Give u at the next gate. The largest of `errors` estimates how wrong it is."""
        self.readings.append(Reading(_of_stages(field), tuple(map(_of_stages, errors)), current))

    @property
    def shifts(self) -> list[float]:
        """The distinct shifts, each of which needs a factorisation or a preconditioner."""
        return list(self._shifts)

    def response(self, rates: np.ndarray) -> np.ndarray:
        """The readings for du/dt + rate u = dw/dt, shaped (gates, rates): what the scheme does to each eigenmode."""
        stages: list[np.ndarray] = []

        def value(terms: Sum) -> np.ndarray:
            return sum((w * stages[n] for n, w in terms.weights.items()), np.full(np.shape(rates), terms.forcing))

        for shift, load, plus, _ in self.stages:
            stages.append(value(load) / (rates + shift) + value(plus))
        return np.array([value(reading.field) for reading in self.readings])


def _of_stages(terms: Sum) -> Sum:
    if terms.forcing:
        raise InputError("A time stepper used `forcing` outside a solve's load. M^-1 f is never formed.")
    return terms
