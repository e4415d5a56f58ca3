"""What lives on a worker: a simulation of some of the sources, with its factorisations, bases and fields."""

import threading
import warnings
from typing import Any, NamedTuple

import numpy as np
import threadpoolctl

from emplug.runtime import threads
from emplug.runtime.report import Report

# A worker runs one part at a time on all of its threads, so parts never fight for cores or for memory.
_ALONE = threading.Lock()


class Reply(NamedTuple):
    """A call's value, with the report and the warnings that came with it."""

    value: Any
    report: Report
    warnings: list[Warning]


class WorkerPart:
    """`sharers` is the number of parts on the worker, which split its memory budget."""

    def __init__(self, whole: Any, sources: list[int], sharers: int) -> None:
        from distributed import get_worker

        self.simulation = simulation = whole.part(sources)
        simulation.progress = False
        if budget := whole.memory_budget or (get_worker().memory_manager.memory_limit or 0) / 2:
            simulation.memory_budget = budget / sharers
        self._solved: tuple[str, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_solved": None}

    def fields(self, token: str, model: np.ndarray | None) -> Any:
        """Kept for as long as the model's `token` stays the same."""
        if self._solved is None or self._solved[0] != token:
            self._solved = None
            self._solved = token, self.simulation.fields(model)
        return self._solved[1]

    def call(self, token: str, model: np.ndarray | None, name: str, argument: Any) -> Any:
        simulation = self.simulation
        if name == "dpred" and simulation.forward_only:
            return simulation.dpred(model)
        fields = self.fields(token, model)
        if name == "blocks":
            return list(simulation.jacobian(model, fields).blocks())
        if name == "field":
            return fields[(simulation.survey.source_list[argument[0]], *argument[1:])]
        return getattr(simulation, name)(model, *(() if argument is None else (argument,)), f=fields)


def work(
    part: WorkerPart, tolerance: float | None, token: str, model: np.ndarray | None, name: str, argument: Any
) -> Reply:
    """One task."""
    from distributed import get_worker

    count = get_worker().state.nthreads
    with (
        _ALONE,
        threads.at_most(count),
        threadpoolctl.threadpool_limits(count),
        warnings.catch_warnings(record=True) as caught,
    ):
        part.simulation.report, part.simulation.solve_tolerance = Report(), tolerance
        value = part.call(token, model, name, argument)
    return Reply(value, part.simulation.report, [one.message for one in caught if isinstance(one.message, UserWarning)])


def add_up(*answers: Reply) -> Reply:
    """The sum of the values, so that the client gets one gradient and not one for each part."""
    notes = [warning for answer in answers for warning in answer.warnings]
    return Reply(sum(answer.value for answer in answers), Report.joined([a.report for a in answers]), notes)
