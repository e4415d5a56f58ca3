"""Backward differentiation formulas, after Astic's comparison of them for transient electromagnetics.

With v = u - (w - w_0) M^-1 f, which is continuous where w jumps, the problem is M dv/dt + S u = 0. BDF of order k
takes dv/dt from the polynomial through v at this step and at k earlier ones. `marching` holds that, `starter` the
steps that have no such history, and `steps` their lengths.
"""

from __future__ import annotations

from typing import ClassVar

from emplug import plugin

_TOLERANCE = "The relative error allowed at each gate, where the steps are automatic."


class Multistep(plugin.TimeStepper):
    """The core that the three orders share."""

    order: ClassVar[int]

    def plan(self, schedule: plugin.Schedule, tolerance: float) -> plugin.Scheme:
        from emplug_multistep.marching import march
        from emplug_multistep.steps import automatic_steps, given_steps

        hybrid = getattr(self, "hybrid", False)
        if schedule.nodes is None:
            return march(schedule, automatic_steps(schedule, self.order, hybrid, tolerance))
        return march(schedule, given_steps(schedule, self.order, hybrid))


class BackwardEuler(Multistep):
    """First order in time: SimPEG's own scheme."""

    name, order = "backward-euler", 1
    tolerance = plugin.options.number(_TOLERANCE, 0.05, above=0, below=1)


class BDF2(Multistep):
    """Second order in time, for one solve a step."""

    name, order = "bdf2", 2
    tolerance = plugin.options.number(_TOLERANCE, 0.01, above=0, below=1)
    hybrid = plugin.options.boolean("Switch to backward Euler where the step first changes, or at the first gate.")


class BDF4(Multistep):
    """Fourth order in time, for one solve a step."""

    name, order = "bdf4", 4
    tolerance = plugin.options.number(_TOLERANCE, 0.002, above=0, below=1)


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [BackwardEuler, BDF2, BDF4]
