"""Magnetotelluric soundings over the COMMEMI 3D-2 model: a conductive and a resistive block in three layers.

The mesh and the stations are those of EM3DANI's example (CUG-EMI/EM3DANI).
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from discretize import TensorMesh
from matplotlib.figure import Figure
from simpeg.electromagnetics import natural_source as nsem

import emplug
from emplug.runtime.files import atomic_write

_HALF_LINE = 1e3 * np.r_[0.5:23, 25, 30, 40, 60]
STATIONS = np.outer(np.r_[-_HALF_LINE[::-1], _HALF_LINE], [0, 1, 0])
FREQUENCIES = np.logspace(-4, 2, 13)
_SHOWN = {-10.5e3: "over the 1 ohm-m block", 10.5e3: "over the 100 ohm-m block", 40e3: "outside the blocks"}


def build_mesh() -> TensorMesh:
    """36 by 58 by 43 cells."""
    padding = 1e3 * np.array([2, 4, 8, 10, 14, 20, 40])
    x, y = (np.r_[padding[::-1], np.full(count, width), padding] for count, width in ((22, 2e3), (44, 1e3)))
    earth = np.repeat(
        [50, 100, 200, 500, 1e3, 800, 400, 500, 1e3, 2e3, 4e3, 1e4, 2e4, 4e4],
        [4, 3, 4, 3, 4, 2, 4, 4, 2, 1, 1, 2, 1, 1],
    )
    air = [100, 300, 1e3, 3e3, 1e4, 3e4, 1e5]
    return TensorMesh([x, y, np.r_[earth[::-1], air]], [-x.sum() / 2, -y.sum() / 2, -earth.sum()])


def conductivity(mesh: TensorMesh) -> np.ndarray:
    """S/m. Each block is 40 km along x, 20 km along y and as thick as the first layer."""
    x, y, z = mesh.cell_centers.T
    layers = np.array([1e-8, 0.1, 0.01, 10])[np.digitize(z, [0, -1e4, -3e4])]
    return np.where((abs(x) < 2e4) & (abs(y) < 2e4) & (z < 0) & (z > -1e4), np.where(y < 0, 1, 0.01), layers)


def survey(frequencies: Sequence[float] | np.ndarray) -> nsem.Survey:
    """Its data are shaped (frequencies, 4, stations): apparent resistivity and phase of Zxy, then of Zyx."""
    parts = [(way, part) for way in ("xy", "yx") for part in ("apparent_resistivity", "phase")]
    receivers = [nsem.receivers.Impedance(STATIONS, orientation=way, component=part) for way, part in parts]
    return nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers, frequency) for frequency in frequencies])


def plot(data: np.ndarray) -> Figure:
    """Sounding curves at three stations."""
    figure = Figure((11, 6), layout="constrained")
    axes = figure.subplots(2, len(_SHOWN), sharex=True, sharey="row")
    for (upper, lower), (y, title) in zip(axes.T, _SHOWN.items(), strict=True):
        curves = data[:, :, abs(STATIONS[:, 1] - y).argmin()].T
        for (resistivity, phase), label, marker in zip((curves[:2], curves[2:]), ("xy", "yx"), "os", strict=True):
            upper.loglog(1 / FREQUENCIES, resistivity, marker=marker, label=label)
            lower.semilogx(1 / FREQUENCIES, phase % 180, marker=marker)
        upper.set_title(f"y = {y / 1e3:g} km, {title}")
        lower.set(xlabel="period (s)", ylim=(0, 90))
    axes[0, 0].set_ylabel("apparent resistivity (ohm-m)")
    axes[1, 0].set_ylabel("phase, in the first quadrant (degrees)")
    axes[0, 0].legend()
    return figure


def run(folder: Path) -> list[Path]:
    """Simulate, and write the data as CSV and the figure as PNG."""
    mesh = build_mesh()
    print(f"COMMEMI 3D-2 at {len(FREQUENCIES)} frequencies, on {mesh.n_cells:,} cells.")
    settings = {"surface": "ampere", "forward_only": True, "progress": True}
    simulation = emplug.NSEMSimulation(mesh, survey(FREQUENCIES), sigma=conductivity(mesh), **settings)  # type: ignore[arg-type]
    data = simulation.dpred().reshape(len(FREQUENCIES), 4, -1)

    table, picture = folder / "commemi.csv", folder / "commemi.png"
    rows = np.c_[FREQUENCIES.repeat(len(STATIONS)), np.tile(STATIONS, (len(data), 1)), data.mT.reshape(-1, 4)]
    header = "frequency_hz,x_m,y_m,z_m,rho_xy_ohm_m,phase_xy_degrees,rho_yx_ohm_m,phase_yx_degrees"
    with atomic_write(table) as file:
        np.savetxt(file, rows + 0.0, "%.7g", ",", header=header, comments="")
    with atomic_write(picture) as file:
        plot(data).savefig(file, format="png", dpi=110)
    return [table, picture]
