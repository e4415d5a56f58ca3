"""Fourier finite elements against `mfv`, and against themselves with prisms everywhere."""

import contextlib
import functools
import io
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import simpeg
from discretize import TensorMesh
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from benchmarks.cases import AIR, Case, inside
from benchmarks.harness import main, measure, table
from benchmarks.random_layers import random_layers, worst_errors
from emplug_fourier.mddffe import MDDFFE, CondensedSolver

# Refinements, from which the first that reaches an accuracy is taken.
_LADDER = (0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2, 1.4, 1.7, 2.0)


def _mesh(*axes: tuple[float, float, float]) -> TensorMesh:
    """Each axis has cells of one width from a start to a stop, and 14 growing ones on either side."""
    padding = 1.4 ** np.arange(1, 15)
    widths = [h * np.r_[padding[::-1], np.ones(round((stop - start) / h)), padding] for h, start, stop in axes]
    return TensorMesh(widths, [start - h * padding.sum() for h, start, _ in axes])


def _layers(mesh: TensorMesh, seafloor: np.ndarray | float = -1500.0) -> np.ndarray:
    """The deep-water layers of Bakr & Pardo, under a seafloor given for each cell."""
    z = mesh.cell_centers[:, 2]
    ground = np.array([1.0, 0.5, 0.67, 0.2])[np.digitize(-z, [2600, 3700, 4200])]
    return np.where(z > 0, AIR, np.where(z > seafloor, 3.33, ground))


def _with_resistors(mesh: TensorMesh, sigma: np.ndarray, *boxes: tuple) -> np.ndarray:
    return np.where(np.any([inside(mesh.cell_centers, box) for box in boxes], axis=0), 0.01, sigma)


def _survey(source: tuple[float, float], x: np.ndarray, z: np.ndarray | float) -> fdem.Survey:
    """An inline wire of 100 m at 0.25 Hz, with Ex on the line y = 0."""
    stations = np.transpose(np.broadcast_arrays(x, 0.0, z))
    receivers = [fdem.receivers.PointElectricField(stations, "x", component=part) for part in ("real", "imag")]
    wire = np.array([(source[0] + end, 0, source[1]) for end in (-50.0, 50.0)])
    return fdem.Survey([fdem.sources.LineCurrent(receivers, 0.25, location=wire)])


def marine_reservoir(centre: float = 4500.0) -> Case:
    """The paper's resistor of 3 x 6 x 0.1 km, 1.1 km below the seafloor, with stations from 1 to 10 km."""
    mesh = _mesh((125, -1000, 11000), (200, -3400, 3400), (50, -4400, 0))
    background = _layers(mesh)
    sigma = _with_resistors(mesh, background, (centre - 1500, centre + 1500, -3000, 3000, -2700, -2600))
    return Case(mesh, _survey((0, -1450), 1000.0 * np.arange(1, 11), -1500), sigma, background)


def two_targets() -> Case:
    """Two smaller resistors at different depths, neither of them centred on the line."""
    case = marine_reservoir()
    boxes = (1500, 3500, -1000, 2000, -2400, -2300), (6000, 8000, -2000, 1000, -2700, -2600)
    return Case(case.mesh, case.survey, _with_resistors(case.mesh, case.background, *boxes), case.background)


def hill() -> Case:
    """The paper's hill over the resistor: 100 m high in four steps, 200 m wide on top and 1 x 1 km at its foot."""
    mesh = _mesh((50, -3200, 3200), (125, -3250, 3250), (25, -2800, -1300))
    x, y, _ = mesh.cell_centers.T
    # The mesh's padding holds the other interfaces, which move to its nearest nodes.
    background = _layers(mesh)

    def seafloor(x: np.ndarray) -> np.ndarray:
        return -1500 + 25 * np.clip(np.ceil((500 - abs(x)) / 100), 0, 4)

    sigma = _layers(mesh, np.where(abs(y) < 500, seafloor(x), -1500))
    stations = np.array([-3000.0, -2500, -750, -350, 0, 350, 750, 1500, 2250, 3000])
    survey = _survey((-1500, -1400), stations, seafloor(stations))
    return Case(mesh, survey, _with_resistors(mesh, sigma, (-1500, 1500, -3000, 3000, -2700, -2600)), background)


def bathymetry() -> Case:
    """The resistor under a seafloor that falls by 300 m in steps, with stations from 1 to 12 km."""
    mesh = _mesh((125, -1000, 13000), (200, -3400, 3400), (50, -4400, 0))

    def seafloor(x: np.ndarray) -> np.ndarray:
        return -1300 - 50 * np.clip(np.floor((x - 1500) / 1000), 0, 6)

    background, stations = _layers(mesh, seafloor(mesh.cell_centers[:, 0])), 1000.0 * np.arange(1, 13)
    sigma = _with_resistors(mesh, background, (4000, 7000, -3000, 3000, -2700, -2600))
    return Case(mesh, _survey((0, -1210), stations, seafloor(stations)), sigma, background)


def _simulation(case: Case, method: Any, primary: str | None, solver: Any = None, **inputs: Any) -> Any:
    return emplug.FDEMSimulation(
        case.mesh,
        survey=case.survey,
        discretization=method,
        primary=primary and emplug.create(primary, background=case.background),
        linear_solver=solver or CondensedSolver(),
        **(inputs or {"sigma": case.sigma, "forward_only": True}),
    )


def _run(case: Case, method: Any, primary: str | None = "hankel", solver: Any = None) -> tuple[np.ndarray, Any]:
    return _answer(_simulation(case, method, primary, solver))


def _answer(simulation: Any) -> tuple[np.ndarray, Any]:
    """The complex data and the report."""
    real, imag = simulation.dpred().reshape(2, -1)
    return real + 1j * imag, simulation.report


def _worst(data: np.ndarray, reference: np.ndarray) -> float:
    return float(100 * abs(data / reference - 1).max())


def _cheapest(case: Case, primary: str | None, reference: np.ndarray, percents: tuple, **options: Any) -> list[tuple]:
    """For each falling error, the first refinement that reaches it and its unknowns."""
    found: list[tuple] = []
    simulation = _simulation(case, MDDFFE(), primary)
    for refinement in _LADDER:
        simulation.discretization = MDDFFE(refinement=refinement, **options)
        data, report = _answer(simulation)
        found += [(refinement, report.unknowns)] * (sum(_worst(data, reference) <= p for p in percents) - len(found))
        if len(found) == len(percents):
            break
    return found


def layered(_: Path | None) -> None:
    """Default options on a hundred random layered earths and surveys, against hankel."""
    errors: dict[str | None, list] = {"hankel": [], None: []}
    for case in map(random_layers, range(1000, 1100)):
        exact = emplug.FDEMSimulation(case.mesh, case.survey, sigma=case.sigma, primary="hankel").dpred()
        for primary, found in errors.items():
            found.append(worst_errors(case, _simulation(case, MDDFFE(), primary).dpred(), exact))
    rows = (
        [name, field, *(f"{error:.1f} %" for error in np.percentile(worst, [50, 90, 100]))]
        for name, found in zip(("secondary", "full"), errors.values(), strict=True)
        for field, worst in zip("EH", np.transpose(found), strict=True)
    )
    table(["formulation", "field", "median", "nine in ten", "largest"], rows)


def reservoir(_: Path | None) -> None:
    """The worst station against mfv over hankel, wherever the resistor is put."""

    def rows() -> Iterator[list]:
        for centre in range(0, 10_501, 1500):
            case = marine_reservoir(centre)
            theirs = _run(case, "mfv", solver="potentials")[0]
            ours = (_run(case, MDDFFE(), primary)[0] for primary in ("hankel", None))
            yield [f"{centre / 1000:g} km", *(f"{_worst(data, theirs):.1f} %" for data in ours)]

    table(["resistor's centre", "secondary field", "full field"], rows())


def convergence(_: Path | None) -> None:
    """The worst station against prisms everywhere: at the same size for the modes, at refinement 1.5 for the size."""
    warnings.filterwarnings("ignore", "The Fourier series")
    counts, refinements = (8, 12, 16, 20, 24, None), (0.4, 0.6, 0.8, 1.0, 1.25)
    by_modes, by_size = [], []
    for build in two_targets, hill:
        case = build()
        same, fine = (_run(case, MDDFFE(subdomains="all", refinement=r))[0] for r in (1.0, 1.5))
        errors = [_worst(_run(case, MDDFFE(modes=modes))[0], same) for modes in counts]
        by_modes.append([build.__name__, *(f"{error:.2g} %" for error in errors)])
        answers = [*(_run(case, MDDFFE(refinement=r)) for r in refinements), _run(case, "mfv", solver="potentials")]
        by_size.append([build.__name__, *(f"{_worst(data, fine):.2g} %" for data, _ in answers)])
    table(["modes", *(modes or "default" for modes in counts)], by_modes)
    table(["refinement", *refinements, "mfv"], by_size)


def formulations(_: Path | None) -> None:
    """The unknowns that each formulation needs on marine_reservoir, against the secondary field at refinement 2."""
    case, percents = marine_reservoir(), (10, 3, 1)
    reference = _run(case, MDDFFE(refinement=2))[0]

    def rows() -> Iterator[list]:
        for order in 1, 2, 3:
            wanted = percents[: order + 1]
            both = (_cheapest(case, primary, reference, wanted, order=order) for primary in ("hankel", None))
            for percent, (_, secondary), (_, full) in zip(wanted, *both, strict=False):
                yield [order, f"{percent} %", f"{secondary:,}", f"{full:,}", f"{100 * secondary / full:.0f} %"]

    table(["order", "worst station", "secondary", "full", "share"], rows())


def _tiny() -> Case:
    mesh = TensorMesh([[(250, 8)]] * 3, (-1000, -1000, -3000))
    sigma = _with_resistors(mesh, _layers(mesh), (0, 500, -250, 250, -2750, -2500))
    return Case(mesh, _survey((-500, -1400), np.array([500.0]), -1500), sigma, _layers(mesh))


def _race(build: Callable[[], Case], primary: str) -> None:
    """Each method at the coarsest refinement that keeps every station within 3 %, and the default."""
    case = build()
    reference = _run(case, MDDFFE(refinement=1.5), primary)[0]
    coarse = {
        order: {"order": order, "refinement": _cheapest(case, primary, reference, (3,), order=order)[0][0]}
        for order in (2, 3)
    }
    runs = [
        *(("all prisms", {**options, "subdomains": "all"}, "direct") for options in coarse.values()),
        *(("mddffe", options, solver) for solver in ("direct", None) for options in coarse.values()),
        ("mddffe", {}, None),
        ("mfv", None, "potentials"),
    ]

    def rows() -> Iterator[list]:
        for name, options, solver in runs:
            work = functools.partial(_run, method="mfv" if options is None else MDDFFE(**options), primary=primary)
            timed = measure(functools.partial(work, solver=solver), build, 1, _tiny)
            data, report = timed.result
            setting = f"{options['order']}, {options['refinement']}" if options else "default"
            solving = report.seconds["solver set-up"] + report.seconds["solve"]
            cells = [f"{report.unknowns:,}", f"{_worst(data, reference):.1f} %", f"{solving:.3g} s", *timed.cells]
            yield [name, setting, solver or "condensed", *cells]

    table(["method", "order, refinement", "solver", "unknowns", "worst station", "solving", "all", "memory"], rows())


def speed_bathymetry(_: Path | None) -> None:
    """A resistor under 2D bathymetry, over fourier-2.5d."""
    _race(bathymetry, "fourier-2.5d")


def speed_hill(_: Path | None) -> None:
    """A resistor under a 3D hill, over hankel."""
    _race(hill, "hankel")


def _inversion_case() -> tuple[Case, np.ndarray]:
    """A resistor of 2 x 3 x 0.2 km under a stepped seafloor with five sources, and the cells that may hold it."""
    mesh = _mesh((500, -1000, 11000), (1000, -2500, 2500), (200, -4400, 0))

    def seafloor(x: np.ndarray) -> np.ndarray:
        return -1200 - 200 * np.digitize(x, [3500, 6500])

    x = 1000.0 * np.arange(11)
    surveys = [
        _survey((at, seafloor(at) + 90), x[abs(x - at) > 1500], seafloor(x[abs(x - at) > 1500])) for at in x[1::2]
    ]
    background = _layers(mesh, seafloor(mesh.cell_centers[:, 0]))
    sigma = np.where(inside(mesh.cell_centers, (4000, 6000, -1500, 1500, -2600, -2400)), 0.02, background)
    case = Case(mesh, fdem.Survey([survey.source_list[0] for survey in surveys]), sigma, background)
    return case, inside(mesh.cell_centers, (2500, 7500, -2500, 2500, -2800, -2200))


def inversion(_: Path | None) -> None:
    """A stock SimPEG inversion under bathymetry, of data from finer elements of higher order with 2 % noise."""
    case, active = _inversion_case()
    clean = _simulation(case, MDDFFE(), "fourier-2.5d").dpred()
    parts = [clean[part] for part in case.survey.get_all_slices().values()]
    noise = 0.02 * np.concatenate([np.tile(np.hypot(*pair), 2) for pair in zip(parts[::2], parts[1::2], strict=True)])
    observed = clean + noise * np.random.default_rng(0).standard_normal(len(clean))
    data = simpeg.data.Data(case.survey, dobs=observed, standard_deviation=noise)

    mapping = maps.InjectActiveCells(case.mesh, active, case.background[~active]) * maps.ExpMap(nP=active.sum())
    simulation = _simulation(case, MDDFFE(order=2, refinement=0.6), "fourier-2.5d", sigmaMap=mapping, storeJ=True)
    start, misfit = np.log(case.background[active]), simpeg.data_misfit.L2DataMisfit(data=data, simulation=simulation)
    regularisation = simpeg.regularization.WeightedLeastSquares(case.mesh, active_cells=active, reference_model=start)
    optimiser = simpeg.optimization.InexactGaussNewton(maxIter=12, cg_maxiter=30, cg_rtol=1e-3)
    steps = [
        simpeg.directives.BetaEstimate_ByEig(beta0_ratio=0.1, random_seed=0),
        simpeg.directives.BetaSchedule(coolingFactor=4, coolingRate=1),
        simpeg.directives.TargetMisfit(chifact=1.0),
    ]
    problem, began = simpeg.inverse_problem.BaseInvProblem(misfit, regularisation, optimiser), time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        recovered = simpeg.inversion.BaseInversion(problem, steps).run(start)
    seconds, target = time.perf_counter() - began, (case.sigma != case.background)[active]
    peak = ", ".join(f"{round(x)}" for x in case.mesh.cell_centers[active][recovered.argmin()])
    row = [
        f"{data.nD}, {active.sum()}, {simulation.report.unknowns:,}",
        optimiser.iter,
        f"{misfit(start) / data.nD:.3g} to {misfit(recovered) / data.nD:.2g}",
        f"{np.exp(-recovered.min()):.1f} ohm m at ({peak}), {'inside' if target[recovered.argmin()] else 'outside'}",
        ", ".join(f"{np.exp(-recovered[cells].mean()):.1f}" for cells in (target, ~target)),
        f"{seconds:.0f} s",
    ]
    table(["data, cells, unknowns", "steps", "misfit", "peak", "mean ohm m inside, outside", "time"], [row])


if __name__ == "__main__":
    main(
        layered,
        reservoir,
        convergence,
        formulations,
        speed_bathymetry,
        speed_hill,
        inversion,
    )
