"""Designed meshes over random layers, against empymod: ``python -m benchmarks.design [NAME ...]``."""

import empymod
import numpy as np
from scipy.constants import mu_0
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from benchmarks.harness import main, table

SETTINGS = "land", "sea", "air", "transient"


def _layers(rng, setting):
    sigma, thicknesses = 10 ** rng.uniform(-2.5, -0.7, 3), rng.uniform(0.3, 1.5, 2)
    if setting == "sea":
        return -np.cumsum([0, rng.uniform(300, 1500), 700 * thicknesses[0], 100]), [
            3.3,
            rng.uniform(0.5, 1.5),
            sigma[0],
            0.5,
        ]
    return -np.cumsum([0, *(thicknesses * (200 if setting == "land" else 40))]), sigma


def case(setting, seed):
    """A survey, its earth, and empymod's data."""
    rng = np.random.default_rng(seed)
    tops, sigma = _layers(rng, setting)
    model = {"depth": list(-tops), "res": [1e8, *(1 / np.array(sigma))], "verb": 0}
    model |= dict.fromkeys(("epermH", "epermV"), np.zeros(len(tops) + 1))
    if setting == "transient":
        gates, corners = np.geomspace(3e-5, 3e-3, 5), 25.0 * np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)])
        receiver = tdem.receivers.PointMagneticFluxTimeDerivative([(0, 0, 0)], gates, "z")
        survey = tdem.Survey([tdem.sources.LineCurrent([receiver], np.c_[corners, np.zeros(5)])])
        # empymod's z points down, which turns this Bz over. One side of the square gives a quarter of it.
        side = empymod.bipole(
            [25, 25, -25, 25, 0, 0],
            [0, 0, 0, 0, 90],
            freqtime=gates,
            signal=0,
            mrec=True,
            srcpts=9,
            strength=1,
            **model,
        )
        return survey, emplug.Earth(tops, sigma), -4 * mu_0 * np.array(side)
    if setting == "air":
        frequency, height, gap = 10 ** rng.uniform(2.7, 4.5), rng.uniform(25, 60), 8.0
        receivers = [
            fdem.receivers.PointMagneticFluxDensitySecondary([(gap, 0, height)], "z", p) for p in ("real", "imag")
        ]
        source = fdem.sources.MagDipole(receivers, frequency, np.array([0, 0, height]))
        field = empymod.dipole([0, 0, -height], [gap, 0, -height], freqtime=frequency, ab=66, xdirect=None, **model)
        exact = 2j * np.pi * frequency * mu_0**2 * np.atleast_1d(field)
    else:
        frequency, level, reach = (
            (10 ** rng.uniform(-1, 0), tops[1], 6e3) if setting == "sea" else (10 ** rng.uniform(0, 2), 0, 2e3)
        )
        x, z = reach * np.array([0.2, 0.4, 0.7, 1]), level + 40.0 * (setting == "sea")
        receivers = [
            fdem.receivers.PointElectricField(np.c_[x, 0 * x, level + 0 * x], "x", p) for p in ("real", "imag")
        ]
        source = fdem.sources.LineCurrent(receivers, frequency, np.array([(-50, 0, z), (50, 0, z)]))
        exact = empymod.bipole(
            [-50, 50, 0, 0, 1e-2 - z, 1e-2 - z],
            [x, 0 * x, 1e-2 - level, 0, 0],
            freqtime=frequency,
            srcpts=5,
            strength=1,
            **model,
        )
    return fdem.Survey([source]), emplug.Earth(tops, sigma), np.array(exact)


def error(setting, seed, kind="tensor", **options):
    """The worst datum's relative error, and the cells."""
    survey, earth, exact = case(setting, seed)
    mesh = emplug.design_mesh(survey, earth, kind, **options)
    simulation = emplug.TDEMSimulation if setting == "transient" else emplug.FDEMSimulation
    data = simulation(mesh, survey, sigma=earth.conductivity(mesh), forward_only=True).dpred()
    return abs((data if setting == "transient" else [1, 1j] @ data.reshape(2, -1)) / exact - 1).max(), mesh.n_cells


def _rows(kind, seeds):
    for setting in SETTINGS:
        errors, cells = np.transpose(
            [error(setting, seed, kind) for seed in seeds[: len(seeds) // 4 or 1 if setting == "transient" else None]]
        )
        yield setting, len(errors), f"{100 * errors.max():.2g} %", f"{cells.min():,.0f} to {cells.max():,.0f}"


def tensor(data):
    """Tensor meshes."""
    table(["survey", "earths", "worst datum", "cells"], _rows("tensor", range(300, 308)))


def octree(data):
    """OcTrees."""
    table(["survey", "earths", "worst datum", "cells"], _rows("octree", range(300, 302)))


if __name__ == "__main__":
    main(tensor, octree)
