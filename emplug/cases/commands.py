"""run, invert, check and compare. Each returns the files that it wrote."""

import contextlib
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emplug.cases.case import ROLES, Case
from emplug.cases.inversion import Inversion
from emplug.cases.results import Results, data_names, describe, model_names
from emplug.errors import EmplugError
from emplug.io.columns import write_columns
from emplug.plots.sections import inversion_sections
from emplug.runtime.memory import free_memory

# Takes a simulation to one that runs on a cluster, or to itself.
Spread = Callable[[Any], Any]


def run(path: Path, folder: Path | None, spread: Spread) -> list[Path]:
    with _noted() as notes:
        case = Case(path)
        results = Results(case, folder, [*data_names(case, "data"), "report.json", *model_names(case, "model")])
        simulation = case.simulation(sigma=case.conductivity, forward_only=True, progress=True)
        print(_summary(case), flush=True)
        with case.keys.blamed():
            values = case.survey.by_row((running := spread(simulation)).dpred())
    report = results.report("report.json", **describe(simulation, running.report), warnings=notes)
    return [*results.data("data", values), report, *results.model("model", case.conductivity)]


def invert(path: Path, folder: Path | None, spread: Spread) -> list[Path]:
    with _noted() as notes:
        case = Case(path, observed=True)
        inversion, names = Inversion(case), [*data_names(case, "predicted"), *model_names(case, "recovered")]
        results = Results(case, folder, [*names, "inversion.npz", "inversion.json", "inversion.png"])
        simulation = case.simulation(sigmaMap=inversion.mapping)
        print(_summary(case), flush=True)
        with case.keys.blamed():
            model = inversion.run(running := spread(simulation), results["inversion.npz"])
            values, sigma = case.survey.by_row(running.dpred(model)), inversion.conductivity(model)
    described = describe(simulation, running.report)
    points = np.array(list(case.survey.stations.values()))
    sections = inversion_sections(case.mesh, case.conductivity, sigma, points, inversion.misfits, inversion.target)
    return [
        *results.model("recovered", sigma),
        *results.data("predicted", values),
        results.report("inversion.json", **described, misfits=inversion.misfits, warnings=notes),
        results.figure("inversion.png", sections),
    ]


def check(path: Path) -> list[Path]:
    case = Case(path)
    for changes in case.keys.tables("compare"):
        case.simulation(changes.allow("name", *ROLES), sigma=case.conductivity)
    with case.keys.blamed():
        needed, free = case.simulation(sigma=case.conductivity, forward_only=True).estimate_memory(), free_memory()
    print(_summary(case))
    print(f"A run needs about {needed / 2**30:.2g} GiB of memory, and {free / 2**30:.3g} GiB are free.")
    if "inversion" in case.keys:
        inverse = Case(path, observed=True)
        inverse.simulation(sigmaMap=Inversion(inverse).mapping)
        print(f"To invert: {_summary(inverse)}")
    if needed > free:
        raise case.keys.error("mesh", "it will not fit in memory. Use fewer cells, or another linear_solver.")
    return []


def compare(path: Path, folder: Path | None, spread: Spread) -> list[Path]:
    """The case's own methods, and then each [[compare]] table's changes to them."""
    case = Case(path)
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
