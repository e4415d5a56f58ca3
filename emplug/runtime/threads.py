"""Run compiled kernels side by side.

These are plain threads and not numba's: its OpenMP layer kills a process that forks, as SimPEG's
multiprocessing simulation does, and spins against BLAS for the same cores.
"""

import contextlib
import functools
import itertools
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import threadpoolctl

from emplug.runtime import dask_variables

__all__ = ["at_most", "checkpoint", "count", "each", "on_slabs", "serial_blas", "together"]

Item = TypeVar("Item")
Result = TypeVar("Result")
_local = threading.local()
_limits: list[int] = []


def count() -> int:
    """The threads that this caller may use: all allowed cores, or one from inside `each`.

    ``EMPLUG_NUM_THREADS`` lowers the number, and failing that ``OMP_NUM_THREADS``. The value that a local Dask
    cluster writes there is meant for its workers, and is removed from the process that started it.
    """
    return _allowed() if getattr(_local, "errors", None) is None else 1


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _allowed() -> int:
    cores = _cores()
    if _limits:
        return min(cores, _limits[-1])
    openmp = None if "OMP_NUM_THREADS" in dask_variables.undo(cores) else os.environ.get("OMP_NUM_THREADS")
    limit = os.environ.get("EMPLUG_NUM_THREADS") or openmp or ""
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) > 0 else cores


@contextlib.contextmanager
def at_most(threads: int) -> Iterator[None]:
    """Use this many threads in the whole process, whatever the environment says."""
    _limits.append(threads)
    try:
        yield
    finally:
        _limits.pop()


@functools.cache
def _jobs(process: int, helper: int) -> "queue.SimpleQueue[Callable[[], None]]":
    """One helper thread's queue; threads do not survive a fork. An executor takes five times as long to wake."""
    jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()

    def serve() -> None:
        while True:
            jobs.get()()

    threading.Thread(target=serve, name=f"emplug-{helper}", daemon=True).start()
    return jobs


def each(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """``[work(item) for item in items]`` on all threads. After an error or Ctrl-C no further item starts."""
    todo = list(items)
    helpers = min(count(), len(todo)) - 1 if len(todo) > 1 else 0
    if helpers < 1:
        return [work(item) for item in todo]
    results: list[Any] = [None] * len(todo)
    tickets = itertools.count()
    errors: list[BaseException] = []
    finished: queue.SimpleQueue[None] = queue.SimpleQueue()

    def take_items() -> None:
        try:
            _local.errors = errors
            while not errors and (index := next(tickets)) < len(todo):
                results[index] = work(todo[index])
                finished.put(None)
        except BaseException as error:
            errors.append(error)
            finished.put(None)
        finally:
            _local.errors = None

    try:
        for helper in range(helpers):
            _jobs(os.getpid(), helper).put(take_items)
        take_items()
        for _ in todo:
            if not errors:
                finished.get()
    except BaseException as error:
        errors.append(error)
    if errors:
        raise errors[0]
    return results


def together(*tasks: Callable[[], Any]) -> list[Any]:
    """The results of some independent calls, made side by side."""
    return each(lambda task: task(), tasks)


class _Abandoned(Exception):
    """Unwinds an item whose result is no longer wanted."""


def checkpoint() -> None:
    """Call this often in a long item of `each`: it ends the item after an error elsewhere, or Ctrl-C."""
    if getattr(_local, "errors", None):
        raise _Abandoned


def on_slabs(work: Callable[[int, int], Result], length: int, weight: int = 1) -> list[Result]:
    """Share ``range(length)`` among threads as ``work(start, stop)``. An item is worth `weight` numbers."""
    # Waking a thread takes about as long as streaming this many numbers.
    pieces = max(1, min(count(), length, length * weight // 40_000))
    return each(lambda piece: work(length * piece // pieces, length * (piece + 1) // pieces), range(pieces))


@functools.cache
def _blas() -> threadpoolctl.ThreadpoolController:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries that are loaded)

    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread, for code that shares out its own work."""
    dask_variables.undo(_cores())  # Inside the block, that would lift this limit.
    with _blas().limit(limits=1, user_api="blas"):
        yield
