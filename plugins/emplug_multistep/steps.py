"""The steps to take: the user's, cut at the waveform's corners, or ones that follow from the gates."""

import itertools
import math
from typing import NamedTuple

import numpy as np

import emplug
from emplug import plugin

# Each new length costs a factorisation. A whole ratio keeps the earlier nodes that BDF needs.
_GROWTH = 3
# Data decay about as t^-3 at worst: t^-2.5 over a half-space, t^-4 only over a thin sheet.
_DECAY = 3
_MOST_STEPS = 100_000


class Step(NamedTuple):
    """From `start` to `end`, with the shift of a step of `length`. It is cut short where it meets a corner."""

    start: float
    end: float
    length: float
    order: int


def given_steps(schedule: plugin.Schedule, order: int, hybrid: bool) -> list[Step]:
    """Up to a few past the last gate. Backward Euler steps over corners, as SimPEG's does."""
    assert schedule.nodes is not None
    nodes, corners = schedule.nodes, schedule.waveform.corners
    steps = []
    for start, end in itertools.pairwise(nodes[: np.searchsorted(nodes, schedule.gates[-1]) + order + 1].tolist()):
        if hybrid and not math.isclose(end - start, nodes[1] - nodes[0], rel_tol=1e-6):
            order = 1
        cuts = corners[(corners > start) & (corners < end)].tolist() if order > 1 else []
        steps += [Step(a, b, end - start, order) for a, b in itertools.pairwise([start, *cuts, end])]
    return steps


def automatic_steps(schedule: plugin.Schedule, order: int, hybrid: bool, tolerance: float) -> list[Step]:
    """Each a fixed fraction of the time since the last corner, or of the time from there to the next gate."""
    waveform, gates = schedule.waveform, schedule.gates
    corners = waveform.corners[waveform.corners < gates[-1]]
    if not len(corners):
        return []
    waits = gates[np.searchsorted(gates, corners, side="right")] - corners
    unit, steps = waits.min() / _steps_to_a_gate(order, tolerance), []
    for corner, end, wait, piece in zip(corners, [*corners[1:], math.inf], waits, waveform.pieces, strict=False):
        time, beyond = corner, 0
        while time < end and beyond < order:
            order = 1 if hybrid and time >= corners[0] + waits[0] else order
            span = min(max(time - corner, wait), 2 * np.ptp(piece.domain) if piece.degree() > 1 else math.inf)
            longest = span / _steps_to_a_gate(order, tolerance)
            length = unit * _GROWTH ** math.floor(math.log(longest / unit, _GROWTH) + 1e-6)
            steps.append(Step(time, time + length if time + length < end - 1e-6 * length else end, length, order))
            time, beyond = steps[-1].end, beyond + (time >= gates[-1])
            if len(steps) > _MOST_STEPS:
                raise emplug.InputError(
                    f"Order {order} needs over {_MOST_STEPS:,} steps for a tolerance of {tolerance:.1g}. "
                    "Raise the tolerance, or use 'bdf4' or 'rational-krylov'."
                )
    return steps


def _steps_to_a_gate(order: int, tolerance: float) -> int:
    """For half the tolerance: n equal steps put t^-p off by p (p + 1) ... (p + order) / (order + 1) / n^order."""
    error = math.prod(range(_DECAY, _DECAY + order + 1)) / (order + 1)
    return max(math.ceil((2 * error / tolerance) ** (1 / order)), 4 * order)
