"""`TDEMSimulation` and its steppers: ``python -m benchmarks.time_domain [NAME ...]``."""

import warnings
from functools import partial

import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import time_domain as tdem

import emplug
from benchmarks import cases, peers
from benchmarks.harness import main, measure, table

# The fewest steps that hold every gate of the block within 1 %, with one length from every second gate to the next.
SIMPEG_COUNTS = 440, 320, 50, 40, 70, 150, 320, 690, 1240, 290
BDF = "backward-euler", "bdf2", "bdf4"


def _run(case, **settings):
    simulation = emplug.TDEMSimulation(**case.inputs, **settings)
    return simulation.dpred(case.sigma), simulation.report


def _small():
    case = cases.transient_block()
    case.survey.source_list[0].receiver_list[0].times = np.array([1e-4])
    return case


def _exact(case):
    """The decay of the same mesh. The tests hold this stepper to the mesh's eigenmodes."""
    stepper, solver = emplug.create("rational-krylov", tolerance=1e-7), emplug.create("potentials", tolerance=1e-9)
    return _run(case, stepper=stepper, linear_solver=solver)[0]


def _worst(data, exact):
    return f"{100 * abs(data / exact - 1).max():.2g} %"


def simpeg(data):
    """The block, every gate within 1 %, against SimPEG's backward Euler. Both solve with Pardiso."""
    case = cases.transient_block()
    spans = np.diff(1.001 * case.survey.source_list[0].receiver_list[0].times[::2], prepend=0)
    steps = [(span / count, count) for span, count in zip(spans, SIMPEG_COUNTS, strict=True)]
    exact, ours = _exact(case), measure(partial(_run, linear_solver="direct"), cases.transient_block, 3, _small)
    peer = measure(partial(peers.simpeg_transient, time_steps=steps), cases.transient_block, 1)
    runs = ("emplug", ours, ours.result[0]), (f"SimPEG, {sum(SIMPEG_COUNTS)} steps", peer, peer.result)
    rows = ((name, *r.cells, f"{r.seconds / ours.seconds:.0f}", _worst(d, exact)) for name, r, d in runs)
    table(["code", "time", "memory", "times emplug's", "worst gate"], rows)


def steppers(data):
    """Default settings on the block, and on a block of 30 S/m in a random earth."""

    def rows():
        for earth in ((), (30.0, 2)):
            build = partial(cases.transient_block, *earth)
            exact = _exact(build())
            for name in ("rational-krylov", "bdf4", "bdf2"):
                run = measure(partial(_run, stepper=name), build, 1)
                values, report = run.result
                errors = _worst(values, exact), f"{100 * report.time_error:.2g} %"
                yield earth, name, report.details["stepper"], *run.cells, *errors

    table(["earth", "stepper", "work", "time", "memory", "worst gate", "its estimate"], rows())


def _report_case(layered):
    """Astic's loop of 50 m on 0.1 S/m. The report does not give its two layers, so they are chosen here."""
    mesh = TensorMesh([[(20, 7, -1.6), (20, 6), (20, 7, 1.6)]] * 3, "CCC")
    sigma = np.array([cases.AIR, 0.1, 0.01 if layered else 0.1])[np.digitize(mesh.cell_centers[:, 2], [0, -40])]
    receivers = [tdem.receivers.PointMagneticFluxDensity(np.zeros(3), np.array([1e-4]), "z")]
    square = 50.0 * np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0), (-1, -1, 0)])
    source = (
        tdem.sources.LineCurrent(receivers, square) if layered else tdem.sources.CircularLoop(receivers, radius=50.0)
    )
    return cases.Case(mesh, tdem.Survey([source]), sigma, sigma)


def report(data):
    """Astic's comparison: the error of Bz at 0.1 ms after equal steps, with the solves in brackets."""

    def rows():
        for layered in (False, True):
            case = _report_case(layered)
            exact = _exact(case)
            for name in BDF:
                runs = (_run(case, stepper=name, time_steps=[(1e-4 / n, n)]) for n in counts)
                cells = [f"{_worst(values, exact)} ({len(record.iterations)})" for values, record in runs]
                yield "two layers" if layered else "half-space", name, *cells

    counts = 5, 10, 20, 40, 80
    warnings.simplefilter("ignore", emplug.AccuracyWarning)
    table(["earth", "stepper", *(f"{n} steps" for n in counts)], rows())


def _million():
    mesh = TensorMesh([[(10, 16, -1.33), (10, 38), (10, 16, 1.33)]] * 3, "CCC")
    background = np.where(mesh.cell_centers[:, 2] < 0, 4 * cases.lognormal_earth(mesh.n_cells, 0), cases.AIR)
    sigma = np.where(cases.inside(mesh.cell_centers, (-60, 60, -60, 60, -100, -40)), 1.0, background)
    receiver = tdem.receivers.PointMagneticFluxTimeDerivative(np.zeros(3), np.logspace(-5, -2, 30), "z")
    return cases.Case(mesh, tdem.Survey([tdem.sources.CircularLoop([receiver], radius=52.0)]), sigma, background)


def million(data):
    """1.06 million edges and 30 gates, at default settings."""
    run = measure(_run, _million, 1, _small)
    table(
        ["work", "solver", "time", "memory"],
        [(run.result[1].details["stepper"], run.result[1].methods["linear_solver"], *run.cells)],
    )


def _nested(earth):
    case = cases.nested_tensor(earth)
    (loop,) = case.survey.source_list
    receiver = tdem.receivers.PointMagneticFluxTimeDerivative(loop.receiver_list[0].locations, np.logspace(-4, -2, 5))
    case.survey = tdem.Survey([tdem.sources.LineCurrent([receiver], loop.location)])
    return case


def bases(data):
    """The error of dBz/dt over all stations on the nested tensor meshes, gate by gate."""

    def with_basis(case, name):
        return _run(case, basis=emplug.create(name, coarse_mesh=case.coarse_mesh, probes=0))

    def rows():
        for earth in ("deposit", "random"):
            exact = _run(_nested(earth))[0].reshape(5, -1)
            for name in ("msfv", "msfv-o"):
                errors = np.linalg.norm(with_basis(_nested(earth), name)[0].reshape(5, -1) - exact, axis=1)
                yield earth, name, *(f"{100 * error:.2g} %" for error in errors / np.linalg.norm(exact, axis=1))

    warnings.simplefilter("ignore", emplug.AccuracyWarning)
    table(["earth", "basis", "0.1 ms", "0.3 ms", "1 ms", "3 ms", "10 ms"], rows())


if __name__ == "__main__":
    main(simpeg, steppers, report, million, bases)
