"""The simulation that an inversion takes its steps on: a cheaper one where there is one, or else the user's."""

from typing import Any

import numpy as np

from emplug.composite.by_frequency import ByFrequency
from emplug.composite.distributed import DistributedSimulation


class StandIn:
    """Gives a simulation for the steps from each model. On a cluster, the cheaper one runs there too."""

    def __init__(self, simulation: Any, model: np.ndarray, wanted: bool) -> None:
        self._exact, self._spread = simulation, isinstance(simulation, DistributedSimulation)
        self._own = simulation.simulation if self._spread else simulation
        self.cheaper = wanted and ByFrequency.suits(self._own, model)
        self._last: ByFrequency | None = None

    def near(self, model: np.ndarray) -> Any:
        self._last = ByFrequency(self._own, model, self._last) if self.cheaper else None
        if self._last is None or not self._last.pays:
            self.cheaper, self._last = False, None
            return self._exact
        return self._exact.with_simulation(self._last) if self._spread else self._last
