"""The Dask cluster that a command shares its work on."""

import contextlib
import functools
import logging
from collections.abc import Callable, Iterator
from typing import Any

import emplug
from emplug.errors import InputError
from emplug.io.keys import Keys

#: Takes a simulation to one that runs on a cluster, or to itself.
Spread = Callable[[Any], Any]


def alone(simulation: Any) -> Any:
    return simulation


def workers_of(keys: Keys) -> tuple[int | None, str | None]:
    """The arguments of `cluster`, from an [inversion] table."""
    workers = keys.get("workers", int | str, "a number of processes, or a Dask scheduler's address", None)
    if isinstance(workers, int) and workers < 1:
        raise keys.error("workers", "give one or more.")
    return (None, workers) if isinstance(workers, str) else (workers, None)


@contextlib.contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[Spread]:
    """The function that spreads a simulation. It connects when it is first called, after the case is checked."""
    if not (workers or scheduler):
        yield alone
        return
    try:
        import distributed
    except ImportError:
        raise InputError("A cluster needs dask.distributed. Install it with: pip install 'emplug[dask]'") from None

    @functools.cache
    def client() -> Any:
        if workers:
            threads = max(1, emplug.threads.count() // workers)
            local = {"threads_per_worker": threads, "dashboard_address": None, "host": "127.0.0.1"}
            # A worker that is shut down in the middle of a heartbeat logs a traceback.
            local["silence_logs"] = logging.CRITICAL
            return stack.enter_context(distributed.Client(n_workers=workers, **local))
        try:
            return stack.enter_context(distributed.Client(scheduler))
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler} ({error}). Check the address.") from None

    with contextlib.ExitStack() as stack:
        try:
            yield lambda simulation: emplug.DistributedSimulation(simulation, client())
        except distributed.KilledWorker:
            raise emplug.InsufficientMemoryError(
                "Workers died again and again on one task, most likely out of memory. Give each more, or use fewer."
            ) from None
