"""Tiles on a made-up airborne survey: ``python -m benchmarks.tiles [NAME ...]``."""

import time
from functools import partial

import numpy as np
import pymatsolver
from discretize import TensorMesh
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from benchmarks.cases import Case, airborne_dike
from benchmarks.harness import main, measure, table


def _sounding(case: Case, n: int) -> fdem.Survey:
    return fdem.Survey(case.survey.source_list[4 * n : 4 * n + 4])


def _complex(data: np.ndarray) -> np.ndarray:
    return data.reshape(-1, 4, 2) @ [1, 1j]


def _divided(nodes: np.ndarray, centre: float, width: float, growth: float, reach: float) -> np.ndarray:
    """The model's cells within reach, each cut in equal parts of `width`, or of `growth` times their distance."""
    nodes = nodes[max(np.searchsorted(nodes, centre - reach) - 1, 0) : np.searchsorted(nodes, centre + reach) + 1]
    gaps = np.maximum(np.maximum(nodes[:-1] - centre, centre - nodes[1:]), 0)
    counts = np.ceil(np.diff(nodes) / np.maximum(width, np.where(gaps < 250, growth, 0.25) * gaps) - 1e-9).astype(int)
    return np.r_[np.concatenate([np.linspace(*nodes[n : n + 2], c, False) for n, c in enumerate(counts)]), nodes[-1]]


def _mesh(nodes: list[np.ndarray]) -> TensorMesh:
    return TensorMesh([np.diff(x) for x in nodes], [x[0] for x in nodes])


def _on(mesh: TensorMesh, case: Case) -> np.ndarray:
    return case.sigma[case.mesh.point2index(mesh.cell_centers.clip(case.mesh.nodes[0], case.mesh.nodes[-1]))]


def _converged(case: Case, n: int, width: float) -> tuple[np.ndarray, int]:
    """One sounding by `FDEMSimulation`, on the model's own cells cut to `width`, and half of that in z."""
    survey, model = _sounding(case, n), case.mesh
    x, y, _ = survey.source_list[0].location
    nodes = [
        _divided(own, centre, width, width / 100, 3000) for own, centre in ((model.nodes_x, x), (model.nodes_y, y))
    ]
    mesh = _mesh([*nodes, _divided(model.nodes_z, 0, width / 2, width / 100, 3000)])
    return _complex(emplug.FDEMSimulation(mesh, survey, sigma=_on(mesh, case), forward_only=True).dpred())[
        0
    ], mesh.n_cells


def accuracy(data, earths=((45, 2),)):
    """Soundings over the dike, against the ordinary simulation on cells of 10 and 5 m, extrapolated."""

    def rows():
        for dip, seed in earths:
            case, found = airborne_dike(50, dip, seed), []
            for upscaler in ("geometric", "arithmetic", "series-parallel"):
                tiled = emplug.TiledSimulation(emplug.FDEMSimulation(**case.inputs), upscaler=upscaler)
                found.insert(0, _complex(tiled.dpred(case.sigma)))
            estimate = tiled.report.error_estimate
            peak = int(abs(found[0][:, 0] / _complex(tiled.dpred(case.background))[:, 0]).argmax())
            for n in (peak, peak + 3):
                (coarse, _), (fine, cells) = (_converged(case, n, width) for width in (10, 5))
                exact = fine + (fine - coarse) / 3
                errors = (abs(own / exact - 1).max() for own in (fine, *(one[n] for one in found)))
                parts = abs(found[0][n].view(float) / exact.view(float) - 1).max()
                yield dip, n, f"{cells:,}", *(f"{100 * e:.2g} %" for e in (*errors, parts, estimate))

    header = ["cells of 5 m", "tiles", "with arithmetic", "with geometric", "tiles, either part", "own estimate"]
    table(["dip", "sounding", "cells", *header], rows())


def _tiled(case: Case, solve_tolerance: float | None = None) -> str:
    tiled = emplug.TiledSimulation(emplug.FDEMSimulation(**case.inputs))
    tiled.solve_tolerance = solve_tolerance
    fields = tiled.fields(case.sigma)
    tiled.Jtvec(case.sigma, tiled.dpred(f=fields), f=fields)
    return f"{tiled.report.details['tiles']}; {', '.join(f'{k} {v:.1f} s' for k, v in tiled.report.seconds.items())}"


def _on_cells(case: Case) -> None:
    tiled = emplug.TiledSimulation(emplug.FDEMSimulation(**case.inputs))
    assert sum(len(block.rows) for block in tiled.jacobian(case.sigma).blocks()) == case.survey.nD


def _small_mesh(place: np.ndarray) -> TensorMesh:
    side = [(15, 6, -1.7), (15, 6), (15, 6, 1.7)]
    mesh = TensorMesh([side, side, [(5, 9, -1.55), (5, 4), (10, 5), (10, 5, 2.2)]], "CC0")
    return TensorMesh(mesh.h, [*(mesh.origin[:2] + place[:2]), -mesh.h[2][:13].sum()])


def _simpeg(case: Case) -> None:
    for n in range(case.survey.nSrc // 4):
        survey = _sounding(case, n)
        mesh = _small_mesh(survey.source_list[0].location)
        sigma, options = _on(mesh, case), {"is_symmetric": True, "is_hermitian": False}
        simulation = fdem.Simulation3DElectricField(
            mesh, survey=survey, sigmaMap=maps.IdentityMap(mesh), solver=pymatsolver.Pardiso, solver_opts=options
        )
        simulation.dpred(sigma, f=(fields := simulation.fields(sigma)))
        simulation.getJ(sigma, f=fields)


def simpeg(data):
    """Data and all rows of J. SimPEG solves six soundings, each on 18 x 18 x 23 cells."""
    theirs = measure(_simpeg, partial(airborne_dike, 6), 1, partial(airborne_dike, 1))
    ours = measure(_tiled, partial(airborne_dike, 400), 1, partial(airborne_dike, 4))
    rows = [("SimPEG with Pardiso", theirs, 6), ("emplug, with its meshes and checks", ours, 400)]
    spread = measure(_on_cells, partial(airborne_dike, 400), 1, partial(airborne_dike, 4))
    rows += [("the same, and every row on the model's cells", spread, 400)]
    each = (
        (name, f"{1e3 * run.seconds / n:.0f} ms", f"{run.gib:.2f} GiB", f"{run.seconds / n / (ours.seconds / 400):.3g}")
        for name, run, n in rows
    )
    table(["code", "for each sounding", "memory", "times emplug's"], each)
    print(ours.result)


def scaling(data):
    """Data, rows of J and a gradient, at an inversion's tolerance."""
    work, warm = partial(_tiled, solve_tolerance=0.01), partial(airborne_dike, 4)
    runs = ((n, measure(work, partial(airborne_dike, n), 1, warm)) for n in (1000, 10_000))
    table(["soundings", "time", "memory", "tiles"], ((f"{n:,}", *run.cells, run.result) for n, run in runs))


def upscalers(data):
    """One sounding beside the dike, on cells that merge two or four each way, against the unmerged ones."""
    case, n = airborne_dike(50), 22
    survey = fdem.Survey(_sounding(case, n).source_list[::2])
    fine = [np.r_[-1500, -900, -600, np.arange(-400, 401, 20), 600, 900, 1500] + shift for shift in (-40, 10)]
    fine += [
        np.r_[-1200, -700, -400, -240, -160, np.arange(-120, -20, 10), np.arange(-20, 70, 5), 90, 140, 250, 500, 1200]
    ]
    kept = np.r_[0:3, 3:15:4, 15:19:2, 19:27, 27:31:2, 31:43:4, 43:47]
    coarse = _mesh([fine[0][kept], fine[1][kept], fine[2][np.r_[0:5, 5:15:2, 15 : len(fine[2])]]])
    sigma = _on(mesh := _mesh(fine), case)

    def solved(mesh: TensorMesh, sigma: np.ndarray, **methods) -> np.ndarray:
        return emplug.FDEMSimulation(mesh, survey, sigma=sigma, **methods).dpred().view(complex)

    exact, fitted = solved(mesh, sigma), emplug.create("least-squares", frequency=[400, 8000], progress=False)
    ways = {name: partial(emplug.upscale, method=name) for name in ("series-parallel", "arithmetic", "geometric")}
    ways["least-squares"] = partial(emplug.upscale, method=fitted)

    def rows():
        for name in (*ways, "msfv", "msfv-o"):
            for _ in range(2):
                start = time.perf_counter()
                if name in ways:
                    values, seconds = ways[name](mesh, sigma, coarse), time.perf_counter() - start
                    found = solved(coarse, values)
                else:
                    found = solved(mesh, sigma, basis=emplug.create(name, coarse_mesh=coarse, probes=0))
                    seconds = time.perf_counter() - start
            yield name, *(f"{100 * e:.2g} %" for e in abs(found / exact - 1)), f"{seconds:.2g} s"

    table(["method", "400 Hz", "8 kHz", "time"], rows())


if __name__ == "__main__":
    main(accuracy, simpeg, scaling, upscalers)
