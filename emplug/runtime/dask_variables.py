"""Undo what a local Dask cluster does to the process that starts it.

To start a worker on one thread, Dask's nanny writes ``OMP_NUM_THREADS=1`` and a few other variables into its own
process's environment, wherever they are missing, and leaves them there. emplug, and any BLAS that loads later, would
take them for the user's wish. The nanny writes them again for each worker, so they can go once a worker has started.
"""

import functools
import multiprocessing
import os
import sys
from collections.abc import Mapping
from typing import Any

import psutil
import threadpoolctl

# By threadpoolctl's names for the libraries. Each falls back on OMP_NUM_THREADS.
_VARIABLES = {"openmp": "OMP_NUM_THREADS", "mkl": "MKL_NUM_THREADS", "openblas": "OPENBLAS_NUM_THREADS"}
_last_clean: list[str | None] = []


def undo(cores: int) -> list[str]:
    """Remove Dask's variables, and give their threads back to the libraries that have read them.

    Returns
    -------
    list of str
        The names of those that must stay for now, since a worker is starting. They are not the user's.
    """
    if "distributed.nanny" not in sys.modules:
        return []
    # Threads are counted in every iteration of a solve, so the usual case must be quick.
    if (values := [os.environ.get(name) for name in _VARIABLES.values()]) == _last_clean:
        return []
    names = _written_by_dask()
    if not names:
        _last_clean[:] = values
        return []
    if _a_worker_is_starting():
        return names
    for name in names:
        os.environ.pop(name, None)
    own = os.environ.get("OMP_NUM_THREADS", "")
    for library in threadpoolctl.ThreadpoolController().lib_controllers:
        if _VARIABLES.get(library.internal_api) in names and library.num_threads == 1:
            library.set_num_threads(min(cores, int(own)) if own.isdecimal() and int(own) > 0 else cores)
    return []


def _written_by_dask() -> list[str]:
    """The environment keeps the order in which variables were first set, and the nanny sets its own in a row.

    So one that the user has set to the same value stands before that row, or was there when the process began.
    """
    if multiprocessing.current_process().name.startswith("Dask Worker"):
        return []
    configured = sys.modules["dask"].config.get("distributed.nanny.pre-spawn-environ", {})
    row = {name: str(value) for name, value in configured.items() if value is not None}
    row.setdefault("PYTHONHASHSEED", "6640")
    if not all(name in os.environ for name in row):
        return []
    order, found = list(row), []
    for name, value in reversed(list(os.environ.items())):
        if row.get(name) == value != _first_environment().get(name):
            if name not in order:
                break
            found.append(name)
            del order[order.index(name) :]
    return found


@functools.cache
def _first_environment() -> Mapping[str, str]:
    """As the process began, where the system remembers that. Windows gives only the present one."""
    try:
        return {} if os.name == "nt" else psutil.Process().environ()
    except psutil.Error:
        return {}


def _a_worker_is_starting() -> bool:
    nannies: set[Any] = getattr(sys.modules["distributed.nanny"].Nanny, "_instances", set()).copy()
    return any(process.status.name == "starting" for nanny in nannies if (process := nanny.process) is not None)
