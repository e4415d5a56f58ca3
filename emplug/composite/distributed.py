"""The client's side."""

import functools
import math
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from simpeg.simulation import BaseSimulation

from emplug.composite.placement import PlacedParts, live_workers
from emplug.engine.invertible import checked_vector, diagonal_weights
from emplug.engine.jacobian import Jacobian, Part, RowBlock
from emplug.errors import InputError
from emplug.runtime.report import Report

_OWN = "simulation", "client", "report", "sensitivity_path", "counter", "verbose"


class DistributedSimulation(BaseSimulation):
    """An emplug simulation, split among Dask workers: by frequency and by groups of sources, or as a composite chooses.

    Each worker keeps its factorisations, bases and fields between calls, and each model is sent once. If a worker
    dies, the others build its parts again.

    Parameters
    ----------
    simulation : FDEMSimulation, TDEMSimulation, NSEMSimulation or TiledSimulation
        Its `memory_budget` is for each worker; without one, half of the worker's memory limit.
    client : distributed.Client
    groups : int, optional
        The parts into which each frequency's sources, or all tiles, are split. Without it, one for each worker.
    """

    def __init__(self, simulation: Any, client: Any, groups: int | None = None) -> None:
        if not isinstance(simulation, Part):
            raise InputError(f"A {type(simulation).__name__} cannot be distributed. Give one of emplug's simulations.")
        if groups is not None and (not isinstance(groups, int) or groups < 1):
            raise InputError(f"groups must be a whole number of at least 1, not {groups!r}.")
        self.simulation: Any = simulation
        self.client, self._groups, self.report = client, groups, Report()
        self._key: Any = None
        self._sent: tuple[np.ndarray | None, str, Any] | None = None
        super().__init__(survey=simulation.survey)

    def __getattr__(self, name: str) -> Any:
        if name in (
            "mesh",
            "solver",
            "solver_opts",
            "settle",
            "key",
            "solve_tolerance",
            "stores_jacobian",
            "tolerance",
        ):
            return getattr(self.simulation, name)
        raise AttributeError(f"DistributedSimulation has no {name!r}. Its own simulation is `simulation`.")

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] != "_" and name not in _OWN and hasattr(type(self.simulation), name):
            setattr(self.simulation, name, value)
        elif name[0] == "_" or name in _OWN:
            super().__setattr__(name, value)
        else:
            raise AttributeError(f"Set {name!r} on the DistributedSimulation's own `simulation`.")

    @property
    def survey(self) -> Any:
        return self.simulation.survey

    @property
    def model(self) -> Any:
        return self.simulation.model

    def with_simulation(self, simulation: Any) -> "DistributedSimulation":
        """Another simulation on the same cluster, split in the same way."""
        return DistributedSimulation(simulation, self.client, self._groups)

    def fields(self, m: Any = None) -> "DistributedFields":
        """They stay on the workers. Indexing fetches one source's."""
        data = self.dpred(m)
        return DistributedFields(
            functools.partial(self._field, None if self.model is None else self.model.copy()), data
        )

    def _field(self, m: Any, key: tuple) -> np.ndarray:
        self._follow(m)
        for part, group in enumerate(self._sources):
            for place, n in enumerate(group):
                if self.survey.source_list[n] is key[0]:
                    return self._gathered([self._task(part, "field", (place, *key[1:]))])[0]
        raise KeyError("Distributed fields take one source at a time, of those in the survey that have receivers.")

    def dpred(self, m: Any = None, f: Any = None) -> np.ndarray:
        """The survey's data."""
        return self._by_datum(self._submit(m, "dpred")) if f is None else f.data.copy()

    def Jvec(self, m: Any, v: Any, f: Any = None) -> np.ndarray:
        """J v."""
        v = checked_vector(v, self._model_of(m).size, "Jvec", "model parameter")
        return self._by_datum(self._submit(m, "Jvec", self._shared(np.asarray, v)))

    def Jtvec(self, m: Any, v: Any, f: Any = None) -> np.ndarray:
        """J' v."""
        return self._summed(self._submit(m, "Jtvec", split=checked_vector(v, self.survey.nD, "Jtvec", "datum")))

    def jacobian(self, m: Any = None, f: Any = None) -> Jacobian:
        """As `FDEMSimulation.jacobian`. Its blocks of rows come from one part at a time."""
        return Jacobian(self, self._model_of(m), f, self._row_blocks)

    def _row_blocks(self, m: Any, f: Any) -> Iterator[RowBlock]:
        self._follow(m)
        # As many parts at a time as there are workers, so that the client never holds them all.
        for start in range(0, len(self._data), step := len(self.client.nthreads()) or 1):
            self._follow(m)
            parts = range(start, min(start + step, len(self._data)))
            for part, blocks in zip(parts, self._gathered([self._task(n, "blocks", None) for n in parts]), strict=True):
                yield from (block._replace(rows=self._data[part][block.rows]) for block in blocks)

    def _model_of(self, m: Any) -> np.ndarray:
        self.simulation.settle(m)
        if self.model is None:
            raise InputError("Sensitivities need a map and a model. Give sigmaMap= or rhoMap=, and pass the model.")
        return self.model

    def getJ(self, m: Any, f: Any = None) -> np.ndarray:
        """The dense Jacobian."""
        return self._by_datum(self._submit(m, "getJ"))

    def getJtJdiag(self, m: Any, W: Any = None, f: Any = None) -> np.ndarray:
        """The diagonal of J' W' W J."""
        return self._summed(self._submit(m, "getJtJdiag", split=diagonal_weights(W, self.survey.nD)))

    def _shared(self, build: Any, value: Any) -> Any:
        """A task and not scattered data, because the scheduler can run a task again when its worker is lost."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self.client.submit(build, value, pure=False)

    def _follow(self, m: Any) -> None:
        """Send the simulation if it has changed, and the model if that has."""
        simulation = self.simulation
        simulation.settle(m)
        key = simulation.key(), simulation.memory_budget, simulation.forward_only, simulation.storeJ
        if key != self._key:
            self._deploy()
            self._key, self._sent = key, None
        model = None if self.model is None else self.model.copy()
        if self._sent is None or not np.array_equal(self._sent[0], model):  # type: ignore[arg-type]
            self._sent = model, uuid.uuid4().hex, None if model is None else self._shared(np.asarray, model)

    def _deploy(self) -> None:
        workers, sources = live_workers(self.client), self.survey.source_list
        if not any(source.nD for source in sources):
            raise InputError("The survey has no data to share out. Give its sources receivers.")
        if hasattr(self.simulation, "split"):
            self._sources = self.simulation.split(self._groups or len(workers))
        else:
            self._sources = _by_frequency(sources, self._groups, len(workers))
        starts = np.cumsum([0, *(source.nD for source in sources)])
        self._data = [np.concatenate([np.arange(*starts[n : n + 2]) for n in group]) for group in self._sources]
        self._placed = PlacedParts(
            self.client, self._shared(pickle.loads, pickle.dumps(self.simulation)), self._sources
        )

    def _submit(self, m: Any, name: str, argument: Any = None, split: np.ndarray | None = None) -> list[Any]:
        self._follow(m)
        return [self._task(n, name, argument if split is None else split[data]) for n, data in enumerate(self._data)]

    def _task(self, part: int, name: str, argument: Any) -> Any:
        assert self._sent is not None
        return part, (self.simulation.solve_tolerance, *self._sent[1:], name, argument)

    def _gathered(self, tasks: list[Any], summed: bool = False) -> list[Any]:
        answers = self._placed.run(tasks, summed)
        if (report := Report.joined([answer.report for answer in answers])).methods:
            self.report = report
        for warning in {str(w): w for answer in answers for w in answer.warnings}.values():
            warnings.warn(warning, stacklevel=4)
        return [answer.value for answer in answers]

    def _by_datum(self, tasks: list[Any]) -> np.ndarray:
        return np.concatenate(self._gathered(tasks))[np.argsort(np.concatenate(self._data))]

    def _summed(self, tasks: list[Any]) -> np.ndarray:
        return np.sum(self._gathered(tasks, summed=True), axis=0)


def _by_frequency(sources: list[Any], groups: int | None, workers: int) -> list[list[int]]:
    listed: dict[Any, list[int]] = {}
    for n, source in enumerate(sources):
        if source.nD:
            listed.setdefault(getattr(source, "frequency", None), []).append(n)
    count = groups or math.ceil(workers / len(listed))
    return [part.tolist() for f in sorted(listed) for part in np.array_split(listed[f], min(count, len(listed[f])))]


class DistributedFields:
    """``fields[source, name]``, or in time ``fields[source, name, step]``, for one source."""

    def __init__(self, fetch: Callable[[tuple], np.ndarray], data: np.ndarray) -> None:
        self._fetch, self.data = fetch, data

    def __getitem__(self, key: tuple) -> np.ndarray:
        return self._fetch(key)
