"""`a-phi-j` beside its paper and beside `mfv`: ``python -m benchmarks.potentials [NAME ...]``."""

import warnings
from functools import partial

import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import natural_source as nsem

import emplug
from benchmarks import cases, synthetic
from benchmarks.harness import main, measure, table

# Table 2 of Haber, Ascher, Aruliah & Oldenburg (2000): the largest and the mean error of J, and the iterations.
PRINTED = {
    1: ((0.75, 0.088, 5), (0.19, 0.014, 7), (0.047, 0.0023, 14)),
    10: ((0.27, 0.026, 8), (0.095, 0.0056, 11), (0.02, 0.00082, 22)),
    100: ((0.23, 0.22, 8), (0.48, 0.026, 12), (0.12, 0.0085, 23)),
}


def errors(data):
    """The error of J with the paper's boundary and solver. Its own figures are in brackets."""

    def rows():
        for a, printed in PRINTED.items():
            for cells, theirs in zip((8, 16, 32), printed, strict=True):
                both = [
                    synthetic.errors(mesh(cells), a, linear_solver="bicgstab")
                    for mesh in (synthetic.uniform, synthetic.stretched)
                ]
                uniform, stretched = ([f"{x:.2g}" for x in one[:2]] + [one[-1]] for one in both)
                yield a, cells, *(f"{x} ({y})" for x, y in zip(uniform, theirs, strict=True)), *stretched

    table(["a", "cells", "largest", "mean", "iterations", "stretched: largest", "mean", "iterations"], rows())


def order(data):
    """The order of J's largest error from one mesh to the next, without the boundary's own error."""

    sizes = {1: (32, 64), 10: (32, 64), 100: (64, 128)}

    def orders(mesh, a):
        found = [synthetic.errors(mesh(n), a, boundary="compact", linear_solver="potentials")[0] for n in sizes[a]]
        return ", ".join(f"{x:.1f}" for x in -np.diff(np.log2(found)))

    rows = ((a, sizes[a], orders(synthetic.uniform, a), orders(synthetic.refined, a)) for a in PRINTED)
    table(["a", "cells", "uniform", "stretched"], rows)


def formulations(data):
    """Iterations of BiCGSTAB with SSOR to a residual of 1e-7, for a = 100."""
    ssor = emplug.create("bicgstab", preconditioner="ssor", tolerance=1e-6, max_iterations=5000)

    def with_field(mesh, omega):
        try:
            return synthetic.field_iterations(mesh, 100, omega, ssor)
        except emplug.ConvergenceError:
            return "no convergence"

    def rows():
        for omega in (1, 1e6):
            for mesh in map(synthetic.uniform, (8, 16, 32)):
                report = synthetic.simulate(mesh, 100, omega, "compact", True, linear_solver=ssor)[0].report
                yield f"{omega:g}", len(mesh.h[0]), report.solves[0].iterations[0], with_field(mesh, omega)

    table(["omega", "cells", "A and phi", "E"], rows())


def block_impedances(width, method):
    """Zxy and Zyx along a line over a block of 10 S/m, 200 by 200 by 100 m and 100 m down, in 0.01 S/m at 1 kHz."""
    count = int(np.log(400 / width) / np.log(1.3)) + 1
    sides = [[(width, count, -1.3), (width, round(length / width)), (width, count, 1.3)] for length in (400, 400, 250)]
    mesh = TensorMesh(sides, "CC0")
    mesh.origin = mesh.origin - [0, 0, mesh.nodes_z[-1 - count]]
    sigma = np.where(mesh.cell_centers[:, 2] > 0, 1e-8, 0.01)
    sigma[(abs(mesh.cell_centers - [0, 0, -150]) < [100, 100, 50]).all(axis=1)] = 10
    stations = np.outer(np.linspace(0, 175, 8), [1, 0, 0])
    receivers = [
        nsem.receivers.Impedance(stations, None, way, part) for way in ("xy", "yx") for part in ("real", "imag")
    ]
    survey = nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers, 1e3)])
    data = emplug.NSEMSimulation(mesh, survey, sigma=sigma, surface="ampere", discretization=method).dpred()
    return np.array([1, 1j]) @ data.reshape(2, 2, -1)


def block(data):
    """The largest difference in impedance between `a-phi-j` and `mfv`, over the paper's kind of block."""
    warnings.simplefilter("ignore", emplug.AccuracyWarning)
    ratios = ((w, block_impedances(w, "a-phi-j") / block_impedances(w, "mfv")) for w in (25, 12.5, 6.25, 5))
    table(["cells, m", "difference"], ((w, f"{100 * abs(ratio - 1).max():.2g} %") for w, ratio in ratios))


def _run(case, method):
    simulation = emplug.FDEMSimulation(case.mesh, case.survey, sigma=case.sigma, discretization=method)
    simulation.dpred()
    return simulation.report.solves[0].iterations[0]


def million(data):
    """The ore body on a million cells."""
    build, small = partial(cases.ore_under_valley, 100), partial(cases.ore_under_valley, 32)
    runs = ((method, measure(partial(_run, method=method), build, 3, small)) for method in ("mfv", "a-phi-j"))
    table(["discretization", "time", "memory", "iterations"], ((name, *run.cells, run.result) for name, run in runs))


if __name__ == "__main__":
    main(errors, order, formulations, block, million)
