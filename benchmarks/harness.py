"""Measure work in a fresh process, and print tables."""

import argparse
import importlib.metadata
import multiprocessing
import os
import platform
import statistics
import time
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import threadpoolctl


@dataclass(frozen=True)
class Measurement:
    """The median time, the peak memory of the whole process, and what the last run returned."""

    seconds: float
    gib: float
    result: Any

    @property
    def cells(self) -> list[str]:
        return [f"{self.seconds:.3g} s", f"{self.gib:.2f} GiB"]


def measure(work: Callable, build: Callable, repeats: int = 3, warm_up: Callable | None = None) -> Measurement:
    """Time ``work(build())``, without `build`. It first runs once on ``warm_up()``, to load its kernels."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, work, build, repeats, warm_up).result()


def _measure(work: Callable, build: Callable, repeats: int, warm_up: Callable | None) -> Measurement:
    warnings.simplefilter("ignore")
    if warm_up is not None:
        work(warm_up())
    times, gib = [], None
    for _ in range(repeats):
        case = build()
        start = time.perf_counter()
        result = work(case)
        times.append(time.perf_counter() - start)
        gib = gib or _peak_gib()
        del case
    return Measurement(statistics.median(times), gib, result)


def _peak_gib() -> float:
    """Linux only. `getrusage` would not do: a new process inherits its parent's peak."""
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 2**20


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print Markdown, each row as soon as it is known."""
    print("\n| " + " | ".join(map(str, header)) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def main(*benchmarks: Callable[[Path | None], None]) -> None:
    """Run the benchmarks named on the command line, or all. Each takes the folder of published data."""
    named = {benchmark.__name__: benchmark for benchmark in benchmarks}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(named)}")
    parser.add_argument("--data", type=Path, default=os.environ.get("EMPLUG_DATA"), help="see docs/benchmarks.md")
    options = parser.parse_args()
    if unknown := set(options.names) - set(named):
        parser.error(f"unknown benchmark {unknown.pop()!r}; choose from: {', '.join(named)}")
    print(_machine())
    for name in options.names or named:
        print(f"\n## {name}: {named[name].__doc__}")
        named[name](options.data)


def _machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    processor = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine())
    kernels = {f"{pool['internal_api']} {pool.get('architecture', '')}" for pool in threadpoolctl.threadpool_info()}
    versions = (f"{name} {importlib.metadata.version(name)}" for name in ("simpeg", "numba", "emg3d", "empymod"))
    return (
        f"{processor}, {len(os.sched_getaffinity(0))} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB; "
        f"{', '.join(sorted(kernels))}; Python {platform.python_version()}, {', '.join(versions)}"
    )
