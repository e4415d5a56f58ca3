"""``emplug check`` and ``emplug invert`` for an airborne case."""

import contextlib
from pathlib import Path

import numpy as np

import emplug
from emplug.cases.airborne.case import AirborneCase
from emplug.cases.airborne.results import AirborneResults
from emplug.cases.cluster import Spread, alone, cluster, workers_of
from emplug.design.lines import BYTES_PER_CELL
from emplug.inversion.layered_start import gridded
from emplug.runtime.memory import free_memory


def check(path: Path) -> list[Path]:
    """Read everything, and solve nothing in 3D."""
    case = AirborneCase(path)
    case.simulation(), case.arguments(), _half_space(case), workers_of(case.inversion)
    print(f"To invert: {case.summary()}")
    for row in case.prepared.left_out:
        print(f"Left out: {row['soundings']:,} soundings that are {row['rule']}.")
    needed = 2**29 + BYTES_PER_CELL * case.mesh.n_cells
    print(f"That needs about {needed / 2**30:.2g} GiB and the memory budget; {free_memory() / 2**30:.3g} GiB are free.")
    return []


def invert(path: Path, folder: Path | None, spread: Spread, notes: list[str]) -> list[Path]:
    """Layers under each sounding, and from those the 3D model."""
    case = AirborneCase(path)
    arguments, tiled, results = case.arguments(), case.simulation(), AirborneResults(case, folder, notes)
    print(case.summary(), flush=True)
    with case.keys.blamed(), contextlib.ExitStack() as stack:
        if spread is alone:
            spread = stack.enter_context(cluster(*workers_of(case.inversion)))
        level, (lower, upper) = _half_space(case), arguments["bounds"]
        if level is None:
            results.layers = layers = emplug.invert_layers(case.survey, case.tops, arguments["target"])
            print(f"Layers under each sounding fit to an rms of {results.rms(layers.predicted):.3g} in 1D.", flush=True)
            start = gridded(layers, case.survey.places, case.footprint, case.columns, case.depths).ravel()[case.active]
        else:
            start = np.full(case.active.sum(), level)
        margin = min(0.1, (upper - lower) / 4)
        start = np.r_[
            start.clip(lower + margin, upper - margin),
            np.zeros(np.size(arguments["others"]) * (arguments["others"] is not None)),
        ]
        arguments |= {"checkpoint": results["inversion.npz"], "callback": results.so_far}
        results.start = start
        result = emplug.invert(spread(tiled), case.survey.data, start, coverage=True, progress=True, **arguments)
        print(result.message if result.status == "converged" else f"rms {result.rms:.3g}", flush=True)
        # The results are safe before the tiles are checked.
        results.models(result)
        print("Checking some tiles against finer ones.", flush=True)
        return results.finish(result, tiled.check(result.model), tiled.tolerance)


def _half_space(case: AirborneCase) -> float | None:
    """The logarithm of the conductivity to start from, or None for layers."""
    given = case.inversion.get("start", str | int | float, '"layers", or a resistivity in ohm-m', "layers")
    if isinstance(given, str):
        case.inversion.choose("start", given, ["layers"])
        return None
    return -float(np.log(case.inversion.number("start", above=0)))
