"""The upscalers: ``python -m benchmarks.upscaling [NAME ...]``."""

import time
import warnings

import numpy as np
from discretize import TensorMesh

import emplug
from benchmarks import cases
from benchmarks.harness import main, table
from emplug.cli.layering import airborne_survey, secondary_field

AVERAGES = "arithmetic", "geometric", "harmonic"


def _timed(work, *arguments):
    start = time.perf_counter()
    return work(*arguments), time.perf_counter() - start


def log(data):
    """80 m of a real log, 320 samples to 8 layers: the error of the airborne secondary field."""
    if data is None:
        return print("Skipped: it needs --data.")
    samples, layers = TensorMesh([[(0.25, 320)]], "N"), TensorMesh([[(10, 8)]], "N")
    sigma = emplug.read_well_log(data / "well_logs" / "6038187_v1.2.las", "COND", top=5.99, bottom=85.99)[1][::5]
    frequencies = [300.0, 10.0, 74.0, 547.0, 4053.0, 30000.0]

    def errors(model, chosen):
        survey = airborne_survey(chosen, 40.0, 8.1)
        ratios = secondary_field(survey, layers, model) / secondary_field(survey, samples, sigma)
        return [f"{100 * error:.2g} %" for error in abs(ratios - 1)]

    def fit(chosen):
        method = emplug.create("least-squares-global", survey=airborne_survey(chosen, 40.0, 8.1))
        return _timed(emplug.upscale, samples, sigma, layers, method)

    alone, together = [fit([f]) for f in frequencies], fit(frequencies[1:])
    rows = [
        (
            "fitted at each",
            *(errors(m, [f])[0] for (m, _), f in zip(alone, frequencies, strict=True)),
            f"{alone[0][1]:.2g} s",
        ),
        ("fitted at the last five", *errors(together[0], frequencies), f"{together[1]:.2g} s"),
        *((name, *errors(emplug.upscale(samples, sigma, layers, name), frequencies), "") for name in AVERAGES),
    ]
    return table(["Hz", *(f"{f:g}" for f in frequencies), "time"], rows)


def cell(data):
    """The dissertation's block and sheet in 1e-4 S/m, in cells of 25 m: xx and zz in S/m."""
    fine, coarse = TensorMesh([[(25, 8)]] * 3, "CCC"), TensorMesh([[50, 100, 50]] * 3, "CCC")

    def tensor(half_sides, conductivity, criterion, region):
        sigma = np.where((abs(fine.cell_centers) < half_sides).all(axis=1), conductivity, 1e-4)
        method = emplug.create(
            "least-squares",
            frequency=1,
            criterion=criterion,
            padding=2,
            progress=False,
            region=region,
            output="diagonal",
        )
        xx, _, zz = emplug.upscale(fine, sigma, coarse, method)[coarse.n_cells // 2]
        return f"{xx:.2g}, {zz:.2g}"

    bodies = ("block", [25, 25, 25]), ("sheet", [75, 75, 25])
    rows = (
        (name, c, r, *(tensor(sides, s, c, r) for s in (0.01, 0.1, 1)))
        for name, sides in bodies
        for c in "bj"
        for r in ("cell", "extended")
    )
    table(["body", "criterion", "region", "0.01 S/m", "0.1 S/m", "1 S/m"], rows)


def nested(data):
    """The error of the target's response on the nested tensor meshes at 100 Hz, and the time to upscale.

    In brackets, the coarse model is solved on the fine mesh, which leaves out the coarse mesh's own error.
    """
    warnings.simplefilter("ignore", emplug.AccuracyWarning)
    fits = {
        f"least-squares, {c}": emplug.create("least-squares", frequency=100, criterion=c, progress=False)
        for c in "behj"
    }

    def column(earth):
        case = cases.nested_tensor(earth)

        def response(mesh, sigma, background, **methods):
            data = [emplug.FDEMSimulation(mesh, case.survey, sigma=s, **methods).dpred() for s in (sigma, background)]
            return data[0] - data[1]

        def error(values):
            return f"{100 * np.linalg.norm(values - exact) / np.linalg.norm(exact):.3g} %"

        parents = emplug.local.Nesting(case.mesh, case.coarse_mesh).parents
        exact = response(case.mesh, case.sigma, case.background)
        for method in (*AVERAGES, *fits.values()):
            sigma, seconds = _timed(emplug.upscale, case.mesh, case.sigma, case.coarse_mesh, method)
            background = emplug.upscale(case.mesh, case.background, case.coarse_mesh, method)
            on_fine = error(response(case.mesh, sigma[parents], background[parents]))
            yield f"{error(response(case.coarse_mesh, sigma, background))} ({on_fine}), {seconds:.2g} s"
        for name in ("msfv", "msfv-o"):
            basis = emplug.create(name, coarse_mesh=case.coarse_mesh, probes=0)
            yield error(response(case.mesh, case.sigma, case.background, basis=basis))

    names = *AVERAGES, *fits, "msfv", "msfv-o"
    table(["method", "deposit", "random"], zip(names, column("deposit"), column("random"), strict=True))


if __name__ == "__main__":
    main(log, cell, nested)
