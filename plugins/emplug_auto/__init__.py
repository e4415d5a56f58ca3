"""Choose between the direct and the iterative solvers."""

from __future__ import annotations

import emplug

_CANDIDATES = ("direct", "potentials", "bicgstab", "condensed")


class AutoSolver(emplug.LinearSolver):
    """Picks a solver from the size, the number of right-hand sides and the free memory."""

    name = "auto"
    offers = frozenset({"unsymmetric"})

    def cost(self, pencil: emplug.Pencil, shift: complex) -> emplug.Cost | None:
        costs = [cost for solver in _candidates() if (cost := solver.cost(pencil, shift)) is not None]
        return min(costs, key=lambda cost: (cost.memory > emplug.free_memory(), cost.seconds(1)), default=None)

    def prepare(self, pencil: emplug.Pencil, shift: complex, workload: emplug.Workload) -> emplug.Inverse:
        from emplug_auto.choice import Choice

        return Choice(_candidates(), pencil, shift, workload)


def _candidates() -> list[emplug.LinearSolver]:
    return [emplug.create(name) for name in _CANDIDATES if name in emplug.available(emplug.LinearSolver)]


@emplug.hookimpl
def emplug_methods() -> list[type[emplug.Method]]:
    return [AutoSolver]
