"""Run compiled kernels side by side.

These are plain threads and not numba's: its OpenMP layer kills a process that forks, as SimPEG's
multiprocessing simulation does, and spins against BLAS for the same cores.
"""

import contextlib
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import threadpoolctl

__all__ = ["checkpoint", "count", "each", "serial_blas", "slabs"]

Item = TypeVar("Item")
Result = TypeVar("Result")
_local = threading.local()


def count() -> int:
    """The threads that this caller may use: all allowed cores, or one from inside `each`.

    ``EMPLUG_NUM_THREADS`` lowers the number, and failing that ``OMP_NUM_THREADS``.
    """
    return _allowed() if getattr(_local, "failed", None) is None else 1


def _allowed() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("EMPLUG_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS") or ""
    return min(cores, int(limit)) if limit.isdecimal() and int(limit) > 0 else cores


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="emplug")


def each(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """``[work(item) for item in items]`` on all threads. After an error or Ctrl-C no further item starts."""
    todo = list(items)
    helpers = min(count(), len(todo)) - 1
    if helpers < 1:
        return [work(item) for item in todo]
    results: list[Any] = [None] * len(todo)
    tickets, failed = itertools.count(), threading.Event()

    def take_items() -> None:
        try:
            _local.failed = failed
            while not failed.is_set() and (index := next(tickets)) < len(todo):
                results[index] = work(todo[index])
        except _Abandoned:
            pass
        except BaseException:
            failed.set()
            raise
        finally:
            _local.failed = None

    futures = [_pool(os.getpid()).submit(take_items) for _ in range(helpers)]
    try:
        take_items()
        for future in futures:
            if not future.cancel():
                future.result()
    except BaseException:
        failed.set()
        raise
    return results


class _Abandoned(Exception):
    """Unwinds an item whose result is no longer wanted."""


def checkpoint() -> None:
    """Call this often in a long item of `each`: it ends the item after an error elsewhere, or Ctrl-C."""
    failed = getattr(_local, "failed", None)
    if failed is not None and failed.is_set():
        raise _Abandoned


def slabs(length: int, weight: int = 1) -> list[tuple[int, int]]:
    """Split ``range(length)`` into a (start, stop) for each thread, where an item is worth `weight` numbers."""
    # Waking a thread takes about as long as streaming this many numbers.
    pieces = max(1, min(count(), length, length * weight // 40_000))
    return list(itertools.pairwise(length * piece // pieces for piece in range(pieces + 1)))


@functools.cache
def _blas() -> threadpoolctl.ThreadpoolController:
    import scipy.linalg  # noqa: F401  (the controller sees only libraries that are loaded)

    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread, for code that shares out its own work."""
    with _blas().limit(limits=1, user_api="blas"):
        yield
