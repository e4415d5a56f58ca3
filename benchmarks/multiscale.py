"""The bases and the layered primary field: ``python -m benchmarks.multiscale [NAME ...]``."""

import time
from functools import partial

import empymod
import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from benchmarks import cases, peers
from benchmarks.harness import main, measure, table

EARTHS = ("deposit", "random")
SMALL = partial(cases.ore_under_valley, 24)


def _simulate(case, padding="fine", **settings):
    if padding != "fine":
        options = {"padding": padding, "probes": settings.pop("probes", 1)}
        settings["basis"] = emplug.create("msfv-o", coarse_mesh=case.coarse_mesh, **options)
    return emplug.FDEMSimulation(**case.inputs, **settings)


def _data(case, **settings):
    return _simulate(case, **settings).dpred(case.sigma)


def _response(case, **settings):
    """The target's response, and the seconds of its model's `dpred`."""
    start = time.perf_counter()
    simulation = _simulate(case, **settings)
    data, seconds = simulation.dpred(case.sigma), time.perf_counter() - start
    return data - simulation.dpred(case.background), seconds


def _error(response, reference):
    return f"{100 * np.linalg.norm(response - reference) / np.linalg.norm(reference):.2g} %"


def _paddings(build):
    columns = []
    for earth in EARTHS:
        runs = [
            measure(partial(_response, padding=padding, **more), partial(build, earth), 1, SMALL).result
            for padding, more in [("fine", {})] + [(n, {"probes": 0}) for n in (0, 1, 2, None)]
        ]
        columns.append([f"{_error(response, runs[0][0])}, {seconds:.2g} s" for response, seconds in runs])
    labels = "fine mesh, potentials", "msfv", "padding 1", "padding 2", "default"
    table(["method", *EARTHS], zip(labels, *columns, strict=True))


def tensor(data):
    """The paper's table on 346,000 edges at 100 Hz, without the error estimate's fine solve."""
    _paddings(cases.nested_tensor)


def octree(data):
    """The same on 1.5 million OcTree edges."""
    _paddings(cases.nested_octree)


def frequencies(data):
    """The default construction's error at other frequencies, with another random earth at each."""

    def errors(build, earth):
        for seed, frequency in enumerate((1.0, 20.0, 400.0), 1):
            case = build(earth, frequency, seed)
            yield _error(_response(case, padding=None, probes=0)[0], _response(case)[0])

    builds = cases.nested_tensor, cases.nested_octree
    rows = ((build.__name__, earth, *errors(build, earth)) for build in builds for earth in EARTHS)
    table(["mesh", "earth", "1 Hz", "20 Hz", "400 Hz"], rows)


def _loops(earth, count):
    case = cases.nested_tensor(earth)
    (loop,) = case.survey.source_list
    moves = np.c_[np.random.default_rng(0).uniform(-100, 100, (count, 2)), np.zeros(count)]
    case.survey = fdem.Survey([fdem.sources.LineCurrent(loop.receiver_list, 100.0, loop.location + m) for m in moves])
    return case


def sources(data):
    """Default settings against the fine `potentials` solve, and the number of sources at which they tie."""

    def row(earth):
        fine, basis = (
            [measure(partial(_data, **settings), partial(_loops, earth, n), 3, SMALL).seconds for n in (1, 100)]
            for settings in ({"linear_solver": "potentials"}, {"padding": None})
        )
        tie = 1 + 99 * (basis[0] - fine[0]) / (fine[1] - fine[0] - basis[1] + basis[0])
        return earth, *(f"{seconds:.3g} s" for seconds in fine + basis), f"{fine[1] / basis[1]:.1f}", f"{tie:.0f}"

    table(["earth", "fine, 1", "fine, 100", "msfv-o, 1", "msfv-o, 100", "gain at 100", "tie"], map(row, EARTHS))


def direct(data):
    """One source, basis included, against SimPEG with symmetric Pardiso on the fine mesh."""
    ours = measure(partial(_data, padding=None), cases.nested_tensor, 3, SMALL)
    peer = measure(peers.simpeg_data, cases.nested_tensor, 1)
    runs = ("msfv-o", ours), ("SimPEG", peer)
    table(["code", "time", "memory", "ratio"], ((n, *r.cells, f"{r.seconds / ours.seconds:.0f}") for n, r in runs))


def _hankel(case):
    simulation = _simulate(case, primary=emplug.create("hankel", background=case.background))
    return simulation.dpred(case.sigma), simulation.dpred(case.background)


def _finer_marine():
    """The same model with every cell halved along y, where the cells are widest."""
    case = cases.marine_blocks()
    mesh, (hx, hy, hz) = case.mesh, case.mesh.h
    sigma, background = (m.reshape(3, len(hz), len(hy), -1).repeat(2, 2).ravel() for m in (case.sigma, case.background))
    return cases.Case(TensorMesh([hx, hy.repeat(2) / 2, hz], mesh.origin), case.survey, sigma, background)


def _layered_small():
    case = SMALL()
    case.background = np.where(case.mesh.cell_centers[:, 2] < 0, 2.5e-3, cases.AIR)
    return case


def _edge_field(case, sample=300):
    """Seconds for the anomaly's edges, and empymod's for a sample of them scaled to all; and the worst difference."""
    mesh, (wire,) = case.mesh, case.survey.source_list
    anomaly = emplug.Property((case.sigma != case.background).reshape(3, -1).T)
    edges = np.flatnonzero(emplug.InnerProduct(mesh, "edges", anomaly).diagonal)
    points, axes = mesh.edges[edges], np.searchsorted(np.cumsum(mesh.n_edges_per_direction), edges, "right")
    start = time.perf_counter()
    layers = emplug.create("hankel", background=case.background).prepare(mesh, None)
    field = layers.read(wire, emplug.Stations("e", points), 2j * np.pi).reshape(3, -1)
    ours = time.perf_counter() - start

    earth = {"depth": [0, -600, -850, -3150], "res": [1e8, 0.3, 1, 2, 1000], "aniso": np.sqrt([1, 1, 1, 2, 1])}
    earth.update(epermH=np.zeros(5), epermV=np.zeros(5), freqtime=1.0, strength=wire.current, srcpts=5, verb=0)

    def one(n):
        # A point on an interface has the same horizontal field on both sides.
        return empymod.bipole(wire.location.T.ravel(), [*points[n], *[(0, 0), (90, 0), (0, 90)][axes[n]]], **earth)

    chosen = np.random.default_rng(0).choice(len(edges), sample, replace=False)
    one(0)
    start = time.perf_counter()
    theirs = np.array([one(n) for n in chosen])
    seconds = (time.perf_counter() - start) * len(edges) / sample
    worst = abs(field[axes[chosen], chosen] - theirs) / np.linalg.norm(field[:, chosen], axis=0)
    return f"{len(edges):,}", f"{ours:.2g} s", f"{seconds:.0f} s", f"{worst.max():.0e}"


def hankel(data):
    """The marine blocks over the layered primary field."""
    header = ["anomalous edges", "hankel", "empymod, point by point", "worst difference"]
    table(header, [measure(_edge_field, cases.marine_blocks, 2).result])
    run = measure(_hankel, cases.marine_blocks, 1, _layered_small)
    if data is not None:
        rows, finer = [], measure(_hankel, _finer_marine, 1).result[0]
        labels = "the blocks", "the background", "the blocks, y cells halved"
        for label, code, values in zip(
            labels, ("custEM_p2", "empymod", "custEM_p2"), (*run.result, finer), strict=True
        ):
            (stations, published), (real, imag) = cases.marine_blocks_reference(data, code), values.reshape(2, -1)
            misfit = 200 * abs(real + 1j * imag - published) / (abs(real + 1j * imag) + abs(published))
            far = misfit[np.hypot(*stations.T[:2]) > 500]
            rows.append((label, code, *(f"{value:.2g} %" for value in np.quantile(far, [0.5, 0.95, 1]))))
        table(["stations over 500 m away", "against", "median", "95th percentile", "worst"], rows)
    table(["time", "memory"], [run.cells])


if __name__ == "__main__":
    main(tensor, octree, frequencies, sources, direct, hankel)
