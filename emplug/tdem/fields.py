"""SimPEG's time-domain fields, computed for a source when they are first asked for."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emplug.engine.state import DiscretizedModel
from emplug.interfaces.transient import Unknown, unknown_of
from emplug.simpeg_private import LazyTransientFields

_PLACES = {"e": "E", "j": "E", "b": "F", "h": "F", "dbdt": "F", "dhdt": "F", "eSolution": "E", "bSolution": "F"}


class TransientFields(LazyTransientFields):
    """Holds the data. ``fields[source, name, time index]`` solves again, for all of the simulation's `times`.

    The last source's unknowns are kept, so ask for all that you need of one source before the next.
    """

    def __init__(
        self, simulation: Any, problem: DiscretizedModel | None = None, data: Any = None, key: Any = None
    ) -> None:
        super().__init__(simulation, _PLACES)
        self.problem, self.data, self.key = problem or simulation._problem_of(None), data, key
        self._last: dict[Unknown, tuple[Any, np.ndarray, Callable]] = {}

    def __contains__(self, name: str) -> bool:
        return name in _PLACES

    def compute(self, name: str, sources: list, steps: Any) -> np.ndarray:
        field = name.removesuffix("Solution")
        chosen = np.atleast_1d(np.arange(len(self.simulation.times))[steps])
        values = np.stack([self._of(source, field, chosen) for source in sources], axis=1)
        shape = [size for size in values.shape if size > 1]
        return values.reshape(shape if len(shape) > 1 else [*shape, 1], order="F")

    def _of(self, source: Any, field: str, times: np.ndarray) -> np.ndarray:
        unknown = unknown_of(field)
        if unknown not in self._last or self._last[unknown][0] is not source:
            self._last[unknown] = source, *self.simulation._snapshots(self.problem, source, unknown)
        _, unknowns, on_mesh = self._last[unknown]
        return on_mesh(field, unknowns[:, times])
