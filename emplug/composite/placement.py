"""Keep each part of a simulation on its own Dask worker, and move it only when that worker is lost."""

import collections
import math
from collections.abc import Sequence
from typing import Any

from emplug.composite.workers import Reply, WorkerPart, add_up, work
from emplug.errors import InputError, InsufficientMemoryError

_FAN_IN = 8
_WAIT_SECONDS, _LOOK_SECONDS = 60, 0.5
_MOST_LOSSES = 3


def live_workers(client: Any) -> list[str]:
    """Their addresses, once there is one."""
    try:
        client.wait_for_workers(1, timeout=_WAIT_SECONDS)
    except TimeoutError:
        raise InputError(f"The cluster has had no worker for {_WAIT_SECONDS} s. Start one.") from None
    return sorted(client.nthreads())


class PlacedParts:
    """The parts of the simulation that the future `whole` holds, each with some of its sources.

    A task is bound to its part's worker, because elsewhere it would arrive without factorisations or stored rows.
    """

    def __init__(self, client: Any, whole: Any, sources: Sequence[list[int]]) -> None:
        self._client, self._whole, self._sources = client, whole, sources
        self._homes: dict[int, tuple[str, Any]] = {}

    def _settle(self) -> set[int]:
        """Give each part without a live worker the one that has fewest, and return those parts."""
        workers = live_workers(self._client)
        self._homes = {part: home for part, home in self._homes.items() if home[0] in workers}
        homeless = set(range(len(self._sources))) - self._homes.keys()
        counts = collections.Counter(worker for worker, _ in self._homes.values())
        for part in sorted(homeless):
            counts[worker := min(workers, key=counts.__getitem__)] += 1
            arguments = self._whole, self._sources[part], math.ceil(len(self._sources) / len(workers))
            self._homes[part] = worker, self._client.submit(WorkerPart, *arguments, workers=[worker], pure=False)
        return homeless

    def run(self, tasks: Sequence[tuple[int, tuple]], summed: bool) -> list[Reply]:
        """Each task is a part, and the rest of the arguments of `work`. With `summed`, workers add up the replies."""
        from distributed import wait

        futures: dict[int, Any] = {}
        self._settle()
        for _ in range(_MOST_LOSSES + 1):
            for n, (part, arguments) in enumerate(tasks):
                if n not in futures:
                    worker, built = self._homes[part]
                    futures[n] = self._client.submit(work, built, *arguments, workers=[worker], pure=False)
            last = [futures[n] for n in range(len(tasks))]
            while summed and len(last) > _FAN_IN:
                last = [
                    self._client.submit(add_up, *last[n : n + _FAN_IN], pure=False)
                    for n in range(0, len(last), _FAN_IN)
                ]
            fetch, moved = self._client.submit(list, last, pure=False), set[int]()
            while not moved:
                try:
                    wait([fetch], timeout=_LOOK_SECONDS)
                    return fetch.result(timeout=_WAIT_SECONDS)
                except TimeoutError:
                    moved = self._settle()
            futures = {n: future for n, future in futures.items() if tasks[n][0] not in moved}
        raise InsufficientMemoryError(
            "Workers died again and again in one call, most likely out of memory. Give each more, or use fewer."
        )
