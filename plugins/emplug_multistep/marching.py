"""Take the steps, and read the gates between them."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from emplug import plugin
from emplug_multistep.starter import Starter
from emplug_multistep.steps import Step

# dt dv/dt is the sum of these times v at this step and at the ones before it.
_BDF = {1: (1, -1), 2: (3 / 2, -2, 1 / 2), 4: (25 / 12, -4, 3, -4 / 3, 1 / 4)}


class Node(NamedTuple):
    """The solution at the end of a step, and the starter that made it if BDF did not."""

    time: float
    u: plugin.Sum
    v: plugin.Sum
    starter: Starter | None = None


def march(schedule: plugin.Schedule, steps: list[Step]) -> plugin.Scheme:
    scheme, waveform = plugin.Scheme(adaptive=schedule.nodes is None), schedule.waveform
    nodes = [Node(waveform.corners[0], plugin.Sum(), plugin.Sum())]
    for step in steps:
        (first, *rest), piece = _BDF[step.order], waveform.index(step.end)
        shift, history = first / step.length, _history(nodes, step, waveform.corners[piece])
        if history is None:
            if waveform.pieces[piece].degree():  # The starter continues the piece for about a step of its shift.
                shift *= 4 ** math.floor(math.log(step.length / (step.end - step.start), 4) + 1e-6)
            starter = Starter(
                scheme, nodes[-1].v, step.start, waveform.pieces[piece] - waveform.initial, shift, step.order
            )
            nodes.append(Node(step.end, *starter.at(step.end), starter))
            continue
        forcing = (waveform(step.end) - waveform.initial) * scheme.forcing
        load = sum((-a / step.length * node.v for a, node in zip(rest, history, strict=True)), shift * forcing)
        u = scheme.solve(shift, load, guess=_interpolated(history, step.end))
        nodes.append(Node(step.end, u, u - forcing))

    for gate in schedule.gates:
        _read(scheme, waveform, nodes, steps, gate)
    _add_inherited_errors(scheme, schedule)
    return scheme


def _history(nodes: list[Node], step: Step, corner: float) -> list[Node] | None:
    """The nodes one, two and more whole steps before this one's end, if they all exist and w is smooth from them on."""
    history = []
    for back in range(1, step.order + 1):
        time = step.end - back * step.length
        node = nodes[min(_first_from(nodes, time - 1e-6 * step.length), len(nodes) - 1)]
        if abs(node.time - time) > 1e-6 * step.length or (step.order > 1 and node.time <= corner):
            return None
        history.append(node)
    return history


def _read(scheme: plugin.Scheme, waveform: plugin.Waveform, nodes: list[Node], steps: list[Step], gate: float) -> None:
    last = min(_first_from(nodes, gate), len(steps))
    if last == 0:
        return scheme.read(plugin.Sum())
    order, starter = steps[last - 1].order, nodes[last].starter
    around = nodes[last - order : last + 1]
    u = _interpolated(around, gate) if starter is None else starter.at(gate)[0]
    current = None
    if order == 1 and not scheme.adaptive:  # SimPEG interpolates the whole field, the steady part included.
        current = float(np.interp(gate, [node.time for node in around], [waveform(node.time) for node in around]))
    error = _error(waveform, nodes, steps, gate, last)
    scheme.read(u, u if error is None else error, current=current)


def _error(
    waveform: plugin.Waveform, nodes: list[Node], steps: list[Step], gate: float, last: int
) -> plugin.Sum | None:
    """The steps since the last corner leave the sum of their dt^(k+1) / (k+1), times the (k+1)th derivative of u.

    None if there are too few of them to tell.
    """
    index, order = waveform.index(gate), steps[last - 1].order
    corner, end = [*waveform.corners, math.inf][index : index + 2]
    first, final = (bisect.bisect_right(nodes, time, key=lambda node: node.time) for time in (corner, end))
    # Nodes well apart, so that the difference does not magnify an iterative solver's error.
    stride = max(1, round((gate - corner) / (30 * steps[last - 1].length)))
    lowest = min(max(last - stride * (order + 1) // 2, first), final - 1 - stride * (order + 1))
    if lowest < first:
        return None
    around = nodes[lowest::stride][: order + 2]
    total = sum((s.end - s.start) ** (order + 1) for s in steps[first - 1 : last] if s.order == order)
    gaps = (math.prod(node.time - other.time for other in around if other is not node) for node in around)
    return math.factorial(order) * total * sum((n.u / gap for n, gap in zip(around, gaps, strict=True)), plugin.Sum())


def _add_inherited_errors(scheme: plugin.Scheme, schedule: plugin.Schedule) -> None:
    """The data after a corner do not show what the steps before it missed. So try the scheme on made-up earths.

    Each has a half-space's density of modes, rate^1.5, up to a fastest rate.
    """
    waveform, (shortest, longest) = schedule.waveform, schedule.waveform.lag_range(schedule.gates)
    rates = np.geomspace(0.01 / longest, 300 / shortest, 20 + round(4 * math.log(longest / shortest)))
    responses = scheme.response(rates)
    for n, gate in enumerate(schedule.gates):
        (lag, since_first), exact = waveform.lag_range(np.array([gate])), waveform.response(gate, rates)
        if since_first > lag and exact.any():
            earths = rates**2.5 * np.exp(-rates / np.geomspace(1 / since_first, 10 / lag, 5)[:, None])
            error = (abs(earths @ (responses[n] - exact)) / (earths @ abs(exact))).max()
            reading = scheme.readings[n]
            scheme.readings[n] = reading._replace(errors=(*reading.errors, error * reading.field))


def _interpolated(nodes: Sequence[Node], time: float) -> plugin.Sum:
    weights = (math.prod((time - b.time) / (a.time - b.time) for b in nodes if b is not a) for a in nodes)
    return sum((weight * node.u for weight, node in zip(weights, nodes, strict=True)), plugin.Sum())


def _first_from(nodes: list[Node], time: float) -> int:
    return bisect.bisect_left(nodes, time, key=lambda node: node.time)
