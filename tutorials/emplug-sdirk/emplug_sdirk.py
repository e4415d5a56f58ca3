"""Alexander's two-stage SDIRK method (1977) as an emplug time stepper: second order, L-stable, and self-starting.

With v = u - w M^-1 f, which stays continuous where the current w jumps, the problem is M dv/dt + S u = 0. Both stages
of a step of length h solve with the shift 1 / (gamma h), so they share a factorisation.
"""

import itertools
import math

import numpy as np

from emplug import plugin

GAMMA = 1 - math.sqrt(0.5)


class SDIRK(plugin.TimeStepper):
    """Second order in time, for two solves a step and no history."""

    name = "sdirk"

    def plan(self, schedule, tolerance):
        scheme, waveform = plugin.Scheme(adaptive=schedule.nodes is None), schedule.waveform
        nodes = _nodes(schedule, tolerance)

        def stage(known, time, length):
            """u and v at the end of an implicit Euler step from `known`."""
            current = (waveform(time) - waveform.initial) * scheme.forcing
            u = scheme.solve(1 / length, (known + current) / length)
            return u, u - current

        v, values = plugin.Sum(), {nodes[0]: plugin.Sum()}
        for start, end in itertools.pairwise(nodes):
            length = GAMMA * (end - start)
            _, first = stage(v, start + length, length)
            values[end], v = stage(v + (first - v) * (1 / GAMMA - 1), end, length)
        for gate in schedule.gates:
            scheme.read(values[gate])
        return scheme


def _nodes(schedule, tolerance):
    """The user's, or steps that are a fixed share of the time since the last corner. Gates and corners are nodes."""
    corners, gates = schedule.waveform.corners, schedule.gates
    marks = np.union1d(corners[corners < gates[-1]], gates)
    if schedule.nodes is not None:
        apart = ~np.isclose(schedule.nodes[:, None], marks, rtol=1e-9, atol=0).any(axis=1)
        return np.union1d(marks, schedule.nodes[apart & (schedule.nodes < gates[-1])])
    nodes = [marks]
    for start, end in itertools.pairwise(marks):
        corner = corners[corners <= start][-1]
        # Equal steps share a factorisation, so their length changes only when the time since the corner has doubled.
        lags = [end - corner]
        while lags[-1] > 2 * (start - corner) > 0:
            lags.append(lags[-1] / 2)
        for a, b in itertools.pairwise([start, *(corner + np.array(lags[:0:-1])), end]):
            count = math.ceil(2 * (b - a) / (b - corner) / math.sqrt(tolerance))
            nodes.append(np.linspace(a, b, count + 1)[:-1])
    return np.unique(np.concatenate(nodes))


@plugin.hookimpl
def emplug_methods():
    return [SDIRK]
