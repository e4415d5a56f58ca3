"""Choose between the direct and the iterative solvers."""

from __future__ import annotations

import emplug
from emplug import plugin

_CANDIDATES = ("direct", "potentials", "bicgstab", "condensed")


class AutoSolver(plugin.LinearSolver):
    """Picks a solver from the size, the number of right-hand sides and the free memory."""

    name = "auto"
    offers = frozenset({"unsymmetric"})

    def cost(self, pencil: plugin.Pencil, shift: complex) -> plugin.Cost | None:
        costs = [cost for solver in _candidates() if (cost := solver.cost(pencil, shift)) is not None]
        return min(costs, key=lambda cost: (cost.memory > plugin.free_memory(), cost.seconds(1)), default=None)

    def prepare(self, pencil: plugin.Pencil, shift: complex, workload: plugin.Workload) -> plugin.Inverse:
        from emplug_auto.choice import Choice

        return Choice(_candidates(), pencil, shift, workload)


def _candidates() -> list[plugin.LinearSolver]:
    return [emplug.create(name) for name in _CANDIDATES if name in emplug.available(plugin.LinearSolver)]


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [AutoSolver]
