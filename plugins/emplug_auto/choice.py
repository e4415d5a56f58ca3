"""The choice among solvers, which is made again as right-hand sides keep coming."""

import threading
import warnings

import emplug
from emplug import plugin

_asking = threading.local()


def forecasts(pencil: plugin.Pencil, shift: complex) -> dict[plugin.LinearSolver, plugin.Cost]:
    """Of every registered solver that takes the pencil, at its default options."""
    # This solver is among them, and another may ask this one in turn.
    if getattr(_asking, "now", False):
        return {}
    costs, _asking.now = {}, True
    try:
        for name in emplug.available(plugin.LinearSolver):
            try:
                solver = emplug.create(name)
                if plugin.suits(solver, pencil) and (cost := solver.cost(pencil, shift)) is not None:
                    costs[solver] = cost
            except emplug.InputError:  # It refuses this pencil, or needs an option.
                continue
            except Exception as error:
                message = f"'auto' passed over {name!r}, whose forecast failed ({error!r}). Mend or uninstall it."
                warnings.warn(message, emplug.PluginWarning, stacklevel=2)
    finally:
        _asking.now = False
    return costs


class Choice(plugin.Inverse):
    """Uses the solver that is forecast to be fastest, among those that fit in memory.

    How many solves an inversion will ask for is unknown. So the choice counts all columns so far: it
    moves to a factorisation once that would have been cheaper, which costs at most twice the best.
    Forecasts use no clock, so the same run makes the same choices.
    """

    def __init__(self, pencil: plugin.Pencil, shift: complex, workload: plugin.Workload) -> None:
        self._pencil, self._shift, self._workload = pencil, shift, workload
        self._costs = forecasts(pencil, shift)
        if not self._costs:
            raise emplug.InputError("'auto' found no solver for this system. Name a linear_solver that takes it.")
        self._columns = 0
        self._solver = self._best(workload.columns)
        self._inverse = self._solver.prepare(pencil, shift, workload)

    @property
    def nbytes(self) -> int:
        return self._inverse.nbytes

    def solve(self, block: plugin.Block) -> plugin.Solution:
        self._columns += block.rhs.shape[1]
        if self._columns > self._workload.columns:
            self._use(self._best(self._columns))
        try:
            return self._inverse.solve(block)
        except emplug.ConvergenceError:
            free = plugin.free_memory()
            others = {s: cost for s, cost in self._costs.items() if s is not self._solver and cost.memory < free}
            if not others:
                raise
        self._costs = others
        self._use(self._best(self._columns))
        return self.solve(block)

    def _best(self, columns: int) -> plugin.LinearSolver:
        room = min(self._workload.memory, 0.8 * plugin.free_memory())
        fitting = [solver for solver, cost in self._costs.items() if cost.memory <= room]
        if not fitting:
            return min(self._costs, key=lambda solver: self._costs[solver].memory)
        return min(fitting, key=lambda solver: self._costs[solver].seconds(columns))

    def _use(self, solver: plugin.LinearSolver) -> None:
        if solver is not self._solver:
            self._inverse, self._solver = solver.prepare(self._pencil, self._shift, self._workload), solver
