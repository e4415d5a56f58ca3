"""The README's four models beside a released emplug: ``python -m benchmarks.released PYTHON``.

PYTHON is the interpreter of an environment that holds the release. Both take their models from this checkout.
"""

import argparse
import pickle
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

_CHECKOUT = Path(__file__).parents[1]
_ROUNDS = 2
# The benchmarks are imported by their path, since the checkout on sys.path would bring its emplug too.
_CHILD = """
import pickle, sys, types
sys.modules["benchmarks"] = types.ModuleType("benchmarks")
sys.modules["benchmarks"].__path__ = [sys.argv[1] + "/benchmarks"]
sys.path[:0] = [sys.argv[1], sys.argv[1] + "/plugins"] * (sys.argv[2] == "checkout")
from benchmarks.released import measured
with open(sys.argv[4], "wb") as file:
    pickle.dump(measured(sys.argv[3]), file)
"""


def measured(name: str) -> tuple[float, float, np.ndarray]:
    """Seconds, GiB and data, in this process."""
    from benchmarks import cases, frequency_domain, harness, natural_source, time_domain

    solved = partial(frequency_domain.emplug_data, linear_solver="potentials")
    work, build, repeats, warm_up = {
        "marine": (solved, cases.marine_blocks, 1, frequency_domain.SMALL),
        "ore": (solved, cases.ore_under_valley, 5, frequency_domain.SMALL),
        "transient": (partial(time_domain._run, linear_solver="direct"), cases.transient_block, 1, time_domain._small),
        "commemi": (natural_source._emplug, natural_source._case, 3, partial(natural_source._case, (1.0,))),
    }[name]
    run = harness._measure(work, build, repeats, warm_up)
    return run.seconds, run.gib, run.result[0] if isinstance(run.result, tuple) else run.result


def _row(name: str, released: str) -> list[str]:
    runs: dict[str, list] = {"checkout": [], "released": []}
    with tempfile.TemporaryDirectory() as folder:
        for which in list(runs) * _ROUNDS:
            python, path = sys.executable if which == "checkout" else released, Path(folder, "run")
            subprocess.run([python, "-I", "-c", _CHILD, _CHECKOUT, which, name, path], check=True)
            runs[which].append(pickle.loads(path.read_bytes()))
    # The first round may have compiled kernels, which counts as memory.
    cells = [f"{min(run[0] for run in own):.3g} s, {own[-1][1]:.2f} GiB" for own in runs.values()]
    now, then = (own[-1][2] for own in runs.values())
    if name in ("marine", "ore"):
        now, then = ([1, 1j] @ parts.reshape(2, -1) for parts in (now, then))
    return [name, *cells, f"{abs(now / then - 1).max():.0e}"]


if __name__ == "__main__":
    from benchmarks.harness import table

    parser = argparse.ArgumentParser()
    parser.add_argument("python", metavar="PYTHON")
    release = parser.parse_args().python
    rows = (_row(name, release) for name in ("ore", "commemi", "transient", "marine"))
    table(["model", "this checkout", "released", "largest relative difference"], rows)
