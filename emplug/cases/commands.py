"""run, invert, check and compare. Each returns the files that it wrote."""

import contextlib
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from discretize import TensorMesh

import emplug
from emplug.cases.airborne import commands as airborne
from emplug.cases.airborne.case import is_airborne
from emplug.cases.arrays import ArrayCase, is_array, open_case
from emplug.cases.case import ROLES, Case
from emplug.cases.cluster import Spread, alone, cluster
from emplug.cases.first_checkpoints import GaussNewton
from emplug.cases.inversion import Inversion
from emplug.cases.inversion_results import InversionResults
from emplug.cases.results import Results, data_names, default_folder, describe, model_names
from emplug.design.arrays import inversion_memory
from emplug.errors import EmplugError
from emplug.inversion.mesh_check import check_mesh
from emplug.inversion.state import version_of
from emplug.io.columns import write_columns
from emplug.io.keys import Keys
from emplug.runtime.memory import free_memory


def run(path: Path, folder: Path | None, spread: Spread) -> list[Path]:
    _refuse_airborne(path)
    with _noted() as notes:
        case = open_case(path)
        results = Results(case, folder, [*data_names(case, "data"), "report.json", *model_names(case, "model")])
        simulation = case.simulation(sigma=case.conductivity, forward_only=True, progress=True)
        print(_summary(case), flush=True)
        with case.keys.blamed():
            values = case.survey.by_row((running := spread(simulation)).dpred())
    report = results.report("report.json", **describe(simulation, running.report), warnings=notes)
    return [*results.data("data", values), report, *results.model("model", case.conductivity)]


def invert(path: Path, folder: Path | None, spread: Spread) -> list[Path]:
    with _noted() as notes, contextlib.ExitStack() as stack:
        if is_airborne(path):
            return airborne.invert(path, folder, spread, notes)
        checkpoint = (folder or default_folder(path)) / "inversion.npz"
        first_version = checkpoint.exists() and version_of(checkpoint) == 1
        case = Case(path, observed=True) if first_version else open_case(path, observed=True)
        inversion = Inversion(case)
        results = InversionResults(case, inversion, folder, notes)
        simulation = case.simulation(sigmaMap=inversion.mapping)
        if spread is alone:
            spread = stack.enter_context(cluster(*inversion.cluster))
        print(_summary(case), flush=True)
        with case.keys.blamed():
            running, errors = spread(simulation), []
            if first_version:
                result = GaussNewton(case, inversion).resume(running, checkpoint)
            else:
                arguments = dict[str, Any](inversion.arguments, checkpoint=checkpoint, callback=results.so_far)
                result = emplug.invert(
                    running, inversion.data, inversion.start, coverage=True, progress=True, **arguments
                )
            methods = describe(simulation, running.report)
            if inversion.check_mesh:
                print("Checking the mesh against a finer one.", flush=True)
                own = {name: getattr(simulation, name) for name in ("discretization", "linear_solver", "surface")}
                del simulation, running
                errors = check_mesh(case.mesh, inversion.conductivity(result.model), inversion.data, **own)
        print(result.message if result.status == "converged" else f"rms {result.rms:.3g}", flush=True)
        return results.finish(result, methods, errors)


def check(path: Path) -> list[Path]:
    if is_airborne(path):
        return airborne.check(path)
    keys = Keys.of(path)
    # A case whose only stations are those of the data to invert has no forward run of its own to check.
    if not ("inversion" in keys and is_array(keys) and not keys.table("survey").values.keys() & {"stations", "file"}):
        _check_run(open_case(path))
    if "inversion" in keys:
        case = open_case(path, observed=True)
        case.simulation(sigmaMap=Inversion(case).mapping)
        print(f"To invert: {_summary(case)}")
        if isinstance(case, ArrayCase) and isinstance(case.mesh, TensorMesh):
            needed = inversion_memory(case.mesh.n_cells, len(case.survey.simpeg.frequencies))
            print(f"That needs about {needed / 2**30:.2g} GiB of memory, and {free_memory() / 2**30:.3g} GiB are free.")
    return []


def _check_run(case: Case) -> None:
    for changes in case.keys.tables("compare"):
        case.simulation(changes.allow("name", *ROLES), sigma=case.conductivity)
    with case.keys.blamed():
        needed, free = case.simulation(sigma=case.conductivity, forward_only=True).estimate_memory(), free_memory()
    print(_summary(case))
    print(f"A run needs about {needed / 2**30:.2g} GiB of memory, and {free / 2**30:.3g} GiB are free.")
    if needed > free:
        raise case.keys.error("mesh", "it will not fit in memory. Use fewer cells, or another linear_solver.")


def compare(path: Path, folder: Path | None, spread: Spread) -> list[Path]:
    """The case's own methods, and then each [[compare]] table's changes to them."""
    _refuse_airborne(path)
    case = open_case(path)
    mixes = [keys.allow("name", *ROLES) for keys in case.keys.tables("compare")]
    if not mixes:
        raise case.keys.error("compare", 'add a [[compare]] table for each mix, with keys such as primary = "hankel".')
    results, reports = Results(case, folder, ["compare.csv", "compare.json"]), []
    rows: list[list[Any]] = []
    simulations = [case.simulation(keys, sigma=case.conductivity, forward_only=True) for keys in (None, *mixes)]
    header = ["mix", "seconds", "unknowns", "median_difference_percent", "largest_difference_percent"]
    print(f"{_summary(case)}\n{'mix':40} {'seconds':>8} {'unknowns':>10} {'median %':>9} {'largest %':>9}", flush=True)
    reference = None
    for keys in (None, *mixes):
        simulation, start = simulations.pop(0), time.perf_counter()
        methods = " + ".join(method.name for role in ROLES if (method := getattr(simulation, role, None)))
        name = methods if keys is None else keys.get("name", str, "a name", methods)
        try:
            values = case.survey.by_row((running := spread(simulation)).dpred())
        except EmplugError as error:
            if keys is None:
                raise case.keys.error("methods", str(error)) from None
            warnings.warn(f"{name} failed: {error}", stacklevel=2)
            rows.append([name, "", "", "", ""])
            reports.append({"name": name, "error": str(error)})
            continue
        seconds, reference = time.perf_counter() - start, values if reference is None else reference
        differences = 100 * abs(values - reference) / np.maximum(abs(reference), np.finfo(float).tiny)
        rows.append([name, round(seconds, 3), running.report.unknowns, np.median(differences), differences.max()])
        reports.append({"name": name, **describe(simulation, running.report)})
        print("{:40} {:8.3g} {:10,} {:9.3g} {:9.3g}".format(*rows[-1]), flush=True)
    return [write_columns(results["compare.csv"], header, rows), results.report("compare.json", mixes=reports)]


def _refuse_airborne(path: Path) -> None:
    if is_airborne(path):
        raise Keys.of(path).error(
            "survey", "an airborne case has no model to run. Use `emplug invert`, or TiledSimulation."
        )


def _summary(case: Case) -> str:
    rows = case.survey.rows
    counts = (len({getattr(row, part) for row in rows}) for part in ("source", "station"))
    return "{:,} data from {:,} source(s) at {:,} station(s), on {:,} cells.".format(
        len(rows), *counts, case.mesh.n_cells
    )


@contextlib.contextmanager
def _noted() -> Iterator[list[str]]:
    """Show each warning once, and keep it for the report."""
    notes: list[str] = []
    show = warnings.showwarning

    def note(message: Any, *more: Any, **named: Any) -> None:
        if str(message) not in notes:
            notes.append(str(message))
            show(message, *more, **named)

    with warnings.catch_warnings():
        warnings.showwarning = note
        yield notes
