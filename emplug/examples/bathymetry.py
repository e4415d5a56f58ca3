"""Marine CSEM across a continental slope, with and without a reservoir.

The slope and the strata do not vary along y, so they are a section of polygons, and their response needs no 3D
solve. The 3D mesh solves only for what the reservoir adds.
"""

import io
from pathlib import Path
from typing import Any

import numpy as np
from discretize import TensorMesh
from matplotlib.figure import Figure
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from emplug.runtime.files import atomic_write

FREQUENCY, TOLERANCE, CELL = 0.25, 0.003, 50.0
SOURCES, STATIONS = np.array([-4250.0, 4250]), np.arange(-6000.0, 6001, 500)
# Two corners in m, and conductivities in S/m.
RESERVOIR = np.array([(-2000.0, -1500, -2300), (2000, 1500, -2200)])
AIR, SEA, SEDIMENT, OIL, BASEMENT = 1e-8, 3.3, 1.0, 0.02, (0.4, 0.4, 0.2)


def seafloor(x: np.ndarray) -> np.ndarray:
    """Elevations in m: a slope from 1,700 up to 900 m of water, with a ridge on it."""
    return -1300 + 400 * np.tanh(x / 3000) + 120 * np.exp(-(((x + 1500) / 700) ** 2))


def polygons() -> list[tuple[np.ndarray, Any]]:
    """Each stratum lies between two horizons."""
    x, ends = np.arange(-8000.0, 8001, 250), np.array([-8000.0, 8000])
    horizons = [np.c_[ends, [500, 500]], np.c_[ends, [0, 0]], np.c_[x, seafloor(x)]]
    horizons += [np.c_[ends, [-3400, -2800]], np.c_[ends, [-5000, -5000]]]
    strata = zip(horizons, horizons[1:], (AIR, SEA, SEDIMENT, BASEMENT), strict=False)
    return [(np.r_[top, bottom[::-1], top[:1]], sigma) for top, bottom, sigma in strata]


def build_mesh(cell: float, padding: int = 9) -> TensorMesh:
    """Cells `cell` metres thick, with faces on those of the reservoir."""

    def axis(width: float, start: float, stop: float) -> tuple[np.ndarray, float]:
        beyond = width * 1.5 ** np.arange(1, padding + 1)
        return np.r_[beyond[::-1], np.full(round((stop - start) / width), width), beyond], start - beyond.sum()

    widths, origin = zip(axis(5 * cell, -6000, 6000), axis(5 * cell, -2000, 2000), axis(cell, -2600, -800), strict=True)
    return TensorMesh(widths, origin)


def with_reservoir(mesh: TensorMesh, background: np.ndarray) -> np.ndarray:
    inside = ((mesh.cell_centers > RESERVOIR[0]) & (mesh.cell_centers < RESERVOIR[1])).all(axis=1)
    return np.where(inside[:, None], OIL, background)


def in_water(mesh: TensorMesh, background: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The lowest elevations 1 m clear of both the seafloor and its staircase, since E jumps at each."""
    floor = mesh.cell_bounds[(background[:, 0] != SEA) & (background[:, 0] != AIR)]
    steps = [floor[(floor[:, 0] <= one) & (one <= floor[:, 1]), 5].max() for one in x]
    return np.maximum(seafloor(x), steps) + 1


def build_survey(
    sources: np.ndarray, stations: np.ndarray, lines: tuple[float, ...] = (0.0,), elevations: np.ndarray | None = None
) -> fdem.Survey:
    """Wires of 100 m and 1 A, 50 m above the seafloor, and Ex on lines of constant y, by default 1 m above it."""
    elevations = seafloor(stations) + 1 if elevations is None else elevations
    places = np.array([(x, y, z) for y in lines for x, z in zip(stations, elevations, strict=True)])
    receivers = [fdem.receivers.PointElectricField(places, "x", component=part) for part in ("real", "imag")]
    wires = [np.array([(x - 50, 0, seafloor(x) + 50), (x + 50, 0, seafloor(x) + 50)]) for x in sources]
    return fdem.Survey([fdem.sources.LineCurrent(receivers, FREQUENCY, location=wire) for wire in wires])


def plot(without: np.ndarray, reservoir: np.ndarray) -> Figure:
    """Each source's amplitudes, and the factor by which the reservoir raises them."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    figure.suptitle(f"Seafloor $E_x$ of a 100 m, 1 A wire at {FREQUENCY:g} Hz")
    amplitudes, ratios = figure.subplots(2, len(SOURCES), sharex=True, sharey="row", squeeze=False)
    for amplitude, ratio, x, plain, raised in zip(amplitudes, ratios, SOURCES, without, reservoir, strict=True):
        amplitude.semilogy(STATIONS / 1000, abs(plain), "k.--", label="the section alone (2.5D)")
        amplitude.semilogy(STATIONS / 1000, abs(raised), "C0.-", label="with the reservoir (3D)")
        ratio.plot(STATIONS / 1000, abs(raised / plain), "C0.-")
        ratio.axvspan(*RESERVOIR[:, 0] / 1000, color="C1", alpha=0.15, label="the reservoir")
        amplitude.set_title(f"source at x = {x / 1000:g} km")
        ratio.set_xlabel("x (km)")
        amplitude.grid(alpha=0.3)
        ratio.grid(alpha=0.3)
    amplitudes[0].set_ylabel("amplitude (V/m)")
    amplitudes[0].legend()
    ratios[0].set_ylabel("amplitude with / without")
    ratios[0].legend()
    return figure


def run(folder: Path) -> list[Path]:
    """Simulate, and write the data as CSV, and figures of them and of the section as PNG."""
    mesh = build_mesh(CELL)
    primary: Any = emplug.create("fourier-2.5d", section=polygons(), tolerance=TOLERANCE)
    background = primary.conductivity(mesh)
    elevations = in_water(mesh, background, STATIONS)
    survey = build_survey(SOURCES, STATIONS, elevations=elevations)
    simulation = emplug.FDEMSimulation(mesh, survey=survey, sigma=background, primary=primary, progress=True)
    fields: list[np.ndarray] = []
    for sigma, words in ((background, "The section alone"), (with_reservoir(mesh, background), "With the reservoir")):
        print(f"{words}. The first run also compiles the kernels." if not fields else f"{words}.")
        simulation.sigma = sigma
        fields.append(np.array([1, 1j]) @ simulation.dpred().reshape(len(SOURCES), 2, -1))
        print(simulation.report)

    paths = [folder / f"bathymetry{ending}" for ending in (".csv", ".png", "-section.png")]
    sources, stations = (grid.ravel() for grid in np.meshgrid(SOURCES, STATIONS, indexing="ij"))
    parts = [part.ravel() for field in fields[::-1] for part in (field.real, field.imag)]
    text, header = io.StringIO(), "source_x_m,x_m,z_m,ex_real,ex_imag,section_ex_real,section_ex_imag"
    table = np.transpose([sources, stations, np.tile(elevations, len(SOURCES)), *parts])
    np.savetxt(text, table, fmt="%.7g", delimiter=",", header=header, comments="")
    with atomic_write(paths[0]) as file:
        file.write(text.getvalue().encode())
    for path, figure in zip(paths[1:], (plot(*fields), primary.plot(mesh, survey, sigma)), strict=True):
        with atomic_write(path) as file:
            figure.savefig(file, format="png", dpi=110)
    return paths
