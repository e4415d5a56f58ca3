"""Choose among all installed solvers, by their own forecasts of time and memory."""

from __future__ import annotations

from emplug import plugin


class AutoSolver(plugin.LinearSolver):
    """Picks a solver from the size, the number of right-hand sides and the free memory."""

    name = "auto"
    offers = frozenset({"unsymmetric"})

    def cost(self, pencil: plugin.Pencil, shift: complex) -> plugin.Cost | None:
        from emplug_auto.choice import forecasts

        costs = forecasts(pencil, shift).values()
        return min(costs, key=lambda cost: (cost.memory > plugin.free_memory(), cost.seconds(1)), default=None)

    def prepare(self, pencil: plugin.Pencil, shift: complex, workload: plugin.Workload) -> plugin.Inverse:
        from emplug_auto.choice import Choice

        return Choice(pencil, shift, workload)


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [AutoSolver]
