"""Seeded layered earths and surveys on land and at sea, for methods that choose their own elements."""

import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem

from benchmarks.cases import AIR, Case


def random_layers(seed: int) -> Case:
    """One buried layer in a host, which is the background. Odd seeds are at sea.

    One or two wires, dipoles or loops have up to five receivers of E and H, across strike, along it or anywhere.
    """
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    if seed % 2:
        water, host, length, frequency = between(200, 2000), between(0.5, 1.5), between(3e3, 8e3), between(0.1, 1.5)
        tops = -np.cumsum([0, water, between(400, 1500), between(50, 300)])
        values, height = [AIR, 3.3, host, between(0.01, 0.1), host], 50.0
    else:
        host, length = between(0.002, 0.05), between(300, 4000)
        frequency = min(between(0.3, 300), (4000 / length) ** 2 / host)  # At most eight skin depths.
        tops = -np.cumsum([0, between(20, 400), between(20, 300)])
        values, height = [AIR, host, host * between(0.05, 30), host], 0.0

    count, ground = rng.integers(1, 6), tops[-3]
    bearings = [np.zeros(count), np.full(count, np.pi / 2), rng.uniform(0, np.pi, count)][rng.integers(3)]
    places = length * np.r_[1, rng.uniform(0.3, 1, count - 1)] * np.exp(1j * bearings)
    stations = np.c_[places.real, places.imag, np.full(count, ground)].round(6)
    kinds = (fdem.receivers.PointElectricField, "xy"), (fdem.receivers.PointMagneticField, "xyz")
    receivers = [kind(stations, axis, part) for kind, axes in kinds for axis in axes for part in ("real", "imag")]

    def source(centre: np.ndarray, frequency: float) -> fdem.sources.BaseFDEMSrc:
        bearing, kind = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)]), rng.integers(4)
        way = np.array([np.cos(bearing), np.sin(bearing), 0]).round(12)
        if kind == 0:
            return fdem.sources.MagDipole(receivers, frequency, centre + np.array([0, 0, 1]), orientation=way)
        if kind == 1:
            return fdem.sources.CircularLoop(receivers, frequency, centre, radius=30.0)
        return fdem.sources.LineCurrent(receivers, frequency, location=centre + np.outer([-50, 50], way))

    shifts = np.r_[np.zeros((1, 2)), -length * rng.uniform(0, 0.2, (rng.integers(2), 2))]
    sources = [source(np.r_[shift, ground + height], frequency / 5**n) for n, shift in enumerate(shifts)]

    across, up = np.array([-3e4, -2e4, 2e4, 3e4]), np.r_[-2e4, tops[::-1], 2e4]
    mesh = TensorMesh([np.diff(across), np.diff(across), np.diff(up)], [across[0], across[0], up[0]])
    layer = np.digitize(-mesh.cell_centers[:, 2], -tops)
    return Case(mesh, fdem.Survey(sources), np.array(values)[layer], np.array([*values[:-2], host, host])[layer])


def worst_errors(case: Case, data: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Of the horizontal E and of H, in per cent of that vector's length at the worst station."""
    ours, theirs = (np.array([1, 1j]) @ d.reshape(case.survey.nSrc, 5, 2, -1) for d in (data, reference))
    sizes = [[np.linalg.norm(part, axis=1) for part in np.split(v, [2], axis=1)] for v in (ours - theirs, theirs)]
    return 100 * np.divide(*sizes).max(axis=(1, 2))
