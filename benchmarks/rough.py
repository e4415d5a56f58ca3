"""`potentials` on rough and hard models: ``python -m benchmarks.rough [--released PYTHON] [NAME ...]``.

PYTHON is the interpreter of an environment that holds a released emplug, which then does the same work.
So this file uses only released names, and imports no other benchmark. Times are processor seconds.
"""

import argparse
import dataclasses
import json
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh
from scipy.constants import mu_0
from scipy.ndimage import gaussian_filter

import emplug

AIR = 1e-8
HARD = ("sea", "hills", "layering", "fabric", "scattered", "staircase", "walls", "magnetic")


def patches(mesh: TensorMesh, seed: int) -> np.ndarray:
    """Noise with a standard deviation of one, in patches a few cells wide."""
    noise = gaussian_filter(np.random.default_rng(seed).standard_normal(mesh.shape_cells), 1.2).ravel("F")
    return noise / noise.std()


def rough_model(
    n: int, seed: int = 0, width: float = 1500.0, top: float = 15.0, relief: int = 0, sea: bool = False
) -> tuple[TensorMesh, np.ndarray, np.ndarray]:
    """A mesh of about n^3 flat cells, conductivities over five decades shaped (cells, 1), and stations on the ground.

    The core cells are `width` wide, and `top` thick at the surface. Hills rise by `relief` such cells.
    """
    sides = [(width, 5, -1.8), (width, n - 10), (width, 5, 1.8)]
    down, up = np.geomspace(top, 1e5, n - 6), top * np.r_[np.ones(relief), 4.0 ** np.arange(8)]
    mesh = TensorMesh([sides, sides, np.r_[down[::-1], up]], "CC0")
    mesh.origin = np.r_[mesh.origin[:2], -down.sum()]

    def surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return top * np.round(relief * (1 + np.sin(0.3 * x / width) * np.cos(0.2 * y / width)) / 2)

    x, y, z = mesh.cell_centers.T
    sigma = 0.01 * 10 ** np.clip(0.9 * patches(mesh, seed), -2.5, 2.5)
    sigma[sea & (z > -2000) & (x < -0.4 * width * (n - 10))] = 3.3
    sigma[z > surface(x, y)] = AIR
    centres = mesh.cell_centers_x[6 : -6 : max(1, (n - 10) // 8)]
    east, north = (grid.ravel() for grid in np.meshgrid(centres, centres))
    return mesh, sigma[:, None], np.c_[east, north, surface(east, north)]


def hard_model(kind: str, n: int, seed: int = 0) -> tuple[TensorMesh, np.ndarray, np.ndarray, np.ndarray]:
    """One of `HARD`: as `rough_model`, with the permeability before the stations. The last four have compact cells."""
    width = 40.0 if kind in HARD[4:] else 1500.0
    mesh, sigma, stations = rough_model(n, seed, width, relief=4 * (kind == "hills"), sea=kind == "sea")
    ground, mu = sigma > AIR, np.full_like(sigma, mu_0)
    i, j, k = (index.reshape(-1, 1, order="F") for index in np.indices(mesh.shape_cells))
    if kind == "layering":
        sigma = sigma * np.c_[np.ones((len(sigma), 2)), 10 ** (patches(mesh, seed + 1) - 1).clip(-3, 0)]
    elif kind == "fabric":
        sigma = sigma * [1, 0.01, 0.1]
    elif kind == "scattered":
        sigma = np.where(np.random.default_rng(seed).random(sigma.shape) < 0.05, 100, 1e-3)
    elif kind == "staircase":
        sigma = np.where((i + k + seed) % 9 == 0, 100, 1e-3)
    elif kind == "walls":
        sigma = np.where(((i + seed) % 7 == 0) | ((j + seed) % 5 == 0), 1e-5, 1)
    elif kind == "magnetic":
        mu = np.where(ground & (patches(mesh, seed + 1)[:, None] > 1), 20 * mu_0, mu_0)
    return mesh, np.where(ground, sigma, AIR), mu, stations


def edge_pencil(mesh: TensorMesh, sigma: np.ndarray, mu: np.ndarray | float = mu_0) -> "emplug.EdgePencil":
    reluctivity = np.broadcast_to(1 / mu, (mesh.n_cells, 1))
    return emplug.EdgePencil(mesh, emplug.Materials(emplug.Property(sigma), emplug.Property(reluctivity)))


def electric_monitor(mesh: TensorMesh, stations: np.ndarray) -> "emplug.Watch":
    """Watches Ex and Ey at the stations."""
    sampling = sp.csr_array(sp.vstack([mesh.get_interpolation_matrix(stations, grid) for grid in ("Ex", "Ey")]))
    neighbours = sp.csr_array(sp.kron(np.ones((2, 2)), sp.eye_array(len(stations))))
    return emplug.Watch(sampling, np.zeros(2 * len(stations)), sp.eye_array(2 * len(stations)).tocsr(), neighbours)


def waves(pencil: "emplug.EdgePencil", shift: complex) -> np.ndarray:
    """The currents that a plane wave over 100 Ohm m drives in the earth, for each polarisation."""
    mesh = pencil.mesh
    decay = np.exp(np.sqrt(0.01 * shift * mu_0) * np.minimum(mesh.edges[:, 2], 0))
    return -shift * (pencil.edge_mass.diagonal * decay)[:, None] * mesh.edge_tangents[:, :2]


def evaluation() -> Iterator[tuple]:
    """One frequency of an inversion on 100,000 cells: set-up, two forward and two adjoint solves, warm, to 1e-2."""
    mesh, sigma, stations = rough_model(46)
    previous = np.where(sigma > AIR, sigma * np.exp(0.1 * patches(mesh, 1)[:, None]), sigma)
    monitor = electric_monitor(mesh, stations)
    if hasattr(monitor, "null"):
        monitor = dataclasses.replace(monitor, null=1)
    points = monitor.sampling.T @ np.random.default_rng(0).standard_normal((2 * len(stations), 2)) + 0j
    for frequency in (100, 1, 0.01):
        shift, guesses = 2j * np.pi * frequency, [None, None]
        for model in previous, sigma:
            sources = (waves(edge_pencil(mesh, model), shift), [monitor] * 2), (points, None)
            start = time.process_time()
            inverse = emplug.create("potentials").prepare(edge_pencil(mesh, model), shift, emplug.Workload(4))
            solutions = [
                inverse.solve(emplug.Block(rhs, guess, watches, tolerance=1e-2))
                for (rhs, watches), guess in zip(sources, guesses, strict=True)
            ]
            seconds, guesses = time.process_time() - start, [solution.x for solution in solutions]
        yield f"{frequency:g} Hz", seconds, int(sum(sum(solution.iterations) for solution in solutions))


def hard() -> Iterator[tuple]:
    """Set-up and one plane wave on 15,000 cells, from zero to the default tolerance."""
    for kind in HARD:
        mesh, sigma, mu, stations = hard_model(kind, 24)
        for frequency in (0.1, 100):
            pencil, shift = edge_pencil(mesh, sigma, mu), 2j * np.pi * frequency
            block = emplug.Block(waves(pencil, shift)[:, :1], watches=[electric_monitor(mesh, stations)])
            start = time.process_time()
            try:
                count = int(
                    emplug.create("potentials").prepare(pencil, shift, emplug.Workload()).solve(block).iterations[0]
                )
            except emplug.ConvergenceError:
                count = None
            yield f"{kind}, {frequency:g} Hz", time.process_time() - start, count


def _load_kernels() -> None:
    mesh, sigma, _ = rough_model(14)
    pencil = edge_pencil(mesh, sigma)
    for cycle in ("auto", "algebraic"):
        inverse = emplug.create("potentials", cycle=cycle).prepare(pencil, 1j, emplug.Workload())
        inverse.solve(emplug.Block(waves(pencil, 1j)[:, :1], tolerance=0.1))


def main() -> None:
    named = {work.__name__: work for work in (evaluation, hard)}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(named)}")
    parser.add_argument("--released", metavar="PYTHON")
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.names) - set(named):
        parser.error(f"unknown benchmark {unknown.pop()!r}; choose from: {', '.join(named)}")
    warnings.simplefilter("ignore")
    _load_kernels()
    for name in options.names or named:
        runs = [list(named[name]())]
        if options.json:
            json.dump(runs[0], sys.stdout)
            continue
        if options.released:
            command = [options.released, "-I", __file__, "--json", name]
            runs.append(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))
        header = ["work", "time", "iterations", "released: time", "iterations"][: 1 + 2 * len(runs)]
        print(f"\n## {name}: {named[name].__doc__}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
        for rows in zip(*runs, strict=True):
            cells = (f"{seconds:.2f} s | {count or 'no convergence'}" for _, seconds, count in rows)
            print(f"| {rows[0][0]} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
