"""`FDEMSimulation` beside emg3d and SimPEG: ``python -m benchmarks.frequency_domain [NAME ...]``."""

import time
from functools import partial

import numpy as np
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from benchmarks import cases, peers
from benchmarks.harness import main, measure, table

SMALL = partial(cases.ore_under_valley, 16)
F_CYCLE = {"sslsolver": False, "semicoarsening": True, "linerelaxation": True, "cycle": "F"}
# Only settings that came near the best in a wider search.
EMG3D_MARINE = [F_CYCLE, {**F_CYCLE, "nu_pre": 1, "nu_post": 1}]
EMG3D_ORE = [F_CYCLE, {"sslsolver": True, "semicoarsening": False, "linerelaxation": False, "cycle": "V"}]


def emplug_data(case, **settings):
    simulation = emplug.FDEMSimulation(**case.inputs, **settings)
    return simulation.dpred(case.sigma), simulation.report


def _emplug(build, repeats=3, warm_up=SMALL):
    # The first process fills the cache of compiled kernels, whose compiler would count as memory.
    work = partial(emplug_data, linear_solver="potentials")
    measure(work, warm_up, 1)
    return measure(work, build, repeats, warm_up)


def _complex(data):
    real, imag = data.reshape(2, -1)
    return real + 1j * imag


def _against(reference, runs):
    """Rows of time, memory and the worst station's difference from `reference`. The first run is emplug's."""
    ours = None
    for label, run in runs:
        ours = ours or run
        error = "" if reference is None else f"{100 * abs(_complex(run.result[0]) / reference - 1).max():.1g} %"
        yield label, *run.cells, f"{run.seconds / ours.seconds:.3g}", error


def _emg3d(build, candidates):
    for settings in candidates:
        run = measure(partial(peers.emg3d_data, maxit=30, **settings), build, 1, SMALL)
        yield f"emg3d {settings} {run.result[1]}", run


def marine(data):
    """Six million edges, against SimPEG's published direct solve."""
    published = None if data is None else cases.marine_blocks_reference(data, "simpeg")[1]
    ours = _emplug(cases.marine_blocks)
    runs = [(f"emplug, {ours.result[1].iterations[0]} iterations", ours), *_emg3d(cases.marine_blocks, EMG3D_MARINE)]
    table(["code", "time", "memory", "times emplug's", "worst station"], _against(published, runs))


def ore(data):
    """A strong conductor on 48^3 cells at 100 Hz, against Pardiso."""
    ours, direct = _emplug(cases.ore_under_valley, 5), measure(peers.simpeg_data, cases.ore_under_valley, 1)
    runs = [("emplug", ours), ("SimPEG, Pardiso", direct), *_emg3d(cases.ore_under_valley, EMG3D_ORE)]
    table(["code", "time", "memory", "times emplug's", "worst station"], _against(_complex(direct.result[0]), runs))


def frequencies(data):
    """The same conductor from 1 Hz to 50 kHz, in three random earths."""

    def row(frequency):
        runs = [measure(emplug_data, partial(cases.ore_under_valley, 48, frequency, s), 3, SMALL) for s in range(3)]
        return f"{frequency:g}", *(f"{run.result[1].iterations[0]}, {run.seconds:.2f} s" for run in runs)

    table(["Hz", "seed 0", "seed 1", "seed 2"], map(row, (1, 10, 100, 1e3, 1e4, 5e4)))


def octree(data):
    """1.5 million OcTree edges at 100 Hz."""
    runs = ((kind, _emplug(partial(cases.nested_octree, kind), 1, _small_tree)) for kind in ("deposit", "random"))
    table(["earth", "iterations", "time", "memory"], ((k, run.result[1].iterations[0], *run.cells) for k, run in runs))


def _small_tree():
    case = cases.nested_octree()
    sigma = np.where(case.coarse_mesh.cell_centers[:, 2] < 0, 0.01, cases.AIR)
    return cases.Case(case.coarse_mesh, case.survey, sigma, sigma)


def scaling(data):
    """Ten times the cells, twice."""
    runs = ((n, _emplug(partial(cases.ore_under_valley, n))) for n in (32, 48, 69, 104, 148))
    table(
        ["cells", "iterations", "time", "memory"], ((f"{n**3:,}", r.result[1].iterations[0], *r.cells) for n, r in runs)
    )


def _many_sources(count):
    case = cases.ore_under_valley()
    (loop,) = case.survey.source_list
    moves = np.c_[np.random.default_rng(0).uniform(-300, 300, (count, 2)), np.zeros(count)]
    case.survey = fdem.Survey([fdem.sources.LineCurrent(loop.receiver_list, 100.0, loop.location + m) for m in moves])
    return case


def sources(data):
    """Many sources at one frequency, on 48^3 cells."""
    runs = ((count, _emplug(partial(_many_sources, count), 1)) for count in (1, 16, 64))
    table(["sources", "time", "memory"], ((count, *run.cells) for count, run in runs))


def bandwidth(data):
    """One iteration of the marine model, against the memory's speed."""
    a, b = np.ones((2, 2, 2**25))
    times = []
    for _ in range(10):
        start = time.perf_counter()
        emplug.threads.each(lambda half: np.add(a[half], b[half], out=a[half]), range(2))
        times.append(time.perf_counter() - start)
    speed = 3 * a.nbytes / np.median(times)
    report = _emplug(cases.marine_blocks, 1).result[1]
    seconds = report.seconds["solve"] / report.iterations[0]
    passes = seconds * speed / (16 * report.unknowns)
    table(
        ["a += b", "one iteration", "passes over one vector"],
        [(f"{speed / 1e9:.0f} GB/s", f"{seconds:.2f} s", f"{passes:.0f}")],
    )


if __name__ == "__main__":
    main(marine, ore, frequencies, octree, scaling, sources, bandwidth)
