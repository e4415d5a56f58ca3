"""Marine CSEM over three resistive blocks, beside the response of the layers alone.

The model is that of Werthmueller, Rochlitz, Castillo-Reyes & Heagy (2021), doi:10.1093/gji/ggab238.
The mesh is coarser than theirs.
"""

import io
import multiprocessing
import signal
from pathlib import Path

import empymod
import numpy as np
from discretize import TensorMesh
from matplotlib.figure import Figure
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from emplug.runtime.files import atomic_write

FREQUENCY, CURRENT = 1.0, 800.0
WIRE = np.array([(-100.0, 0, -550), (100, 0, -550)])
LINES, OFFSETS = (-3000, 0, 3000), np.arange(-10_000, 10_001, 200)
STATIONS = np.array([(x, y, -600.0) for y in LINES for x in OFFSETS])

# Air, sea and three layers: interface elevations in m, and resistivities in ohm m.
INTERFACES = np.array([0.0, -600, -850, -3150])
HORIZONTAL, VERTICAL = np.array([1e8, 0.3, 1, 2, 1000]), np.array([1e8, 0.3, 1, 4, 1000])
BLOCKS = [
    (10, (-500, -4000, -1600), (500, 4000, -850)),
    (100, (0, -3000, -1850), (5000, 0, -1600)),
    (500, (-5000, 0, -2900), (0, 3000, -1600)),
]


def build_mesh() -> TensorMesh:
    """Nodes on every interface and block face, and small cells around the wire."""
    x = [(50, 4), (100, 8), (200, 46), (200, 12, 1.45)]
    y = [(50, 4), (100, 4), (200, 17), (200, 12, 1.45)]
    below = [(100, 12, -1.5), (125, 2), (105, 10), (62.5, 4), (75, 10), (50, 5)]
    above = [(25, 4), (50, 10), (50, 13, 1.6)]

    def mirrored(half: list[tuple]) -> np.ndarray:
        widths = TensorMesh([half]).h[0]
        return np.r_[widths[::-1], widths]

    bottom = INTERFACES[1] - TensorMesh([below]).h[0].sum()
    return TensorMesh([mirrored(x), mirrored(y), below + above], origin=("C", "C", bottom))


def conductivity(mesh: TensorMesh) -> np.ndarray:
    """S/m along x, y and z, shaped (n_cells, 3)."""
    centres = mesh.cell_centers
    layer = np.digitize(centres[:, 2], INTERFACES)
    resistivity = np.c_[HORIZONTAL[layer], HORIZONTAL[layer], VERTICAL[layer]]
    for block, lower, upper in BLOCKS:
        resistivity[((centres > lower) & (centres < upper)).all(axis=1)] = block
    return 1 / resistivity


def simulate(mesh: TensorMesh, sigma: np.ndarray) -> np.ndarray:
    """Complex Ex in V/m at the stations."""
    receivers = [fdem.receivers.PointElectricField(STATIONS, "x", component=part) for part in ("real", "imag")]
    survey = fdem.Survey([fdem.sources.LineCurrent(receivers, FREQUENCY, location=WIRE, current=CURRENT)])
    simulation = emplug.FDEMSimulation(mesh, survey=survey, sigma=sigma, progress=True)
    real, imag = simulation.dpred().reshape(2, -1)
    print(simulation.report)
    return real + 1j * imag


def layered_response() -> np.ndarray:
    """Ex without the blocks, from empymod."""
    stations = [STATIONS[:, 0], STATIONS[:, 1], STATIONS[0, 2], 0, 0]
    anisotropy = np.sqrt(VERTICAL / HORIZONTAL)
    earth = {"depth": INTERFACES, "res": HORIZONTAL, "aniso": anisotropy}
    field = empymod.bipole(WIRE.T.ravel(), stations, freqtime=FREQUENCY, strength=CURRENT, srcpts=10, verb=0, **earth)
    return np.asarray(field)


def plot(blocks: np.ndarray, layered: np.ndarray) -> Figure:
    """Amplitude and phase along each line."""
    figure = Figure(figsize=(12, 6.5), layout="constrained")
    figure.suptitle(f"Seafloor $E_x$ of a 200 m, {CURRENT:g} A wire at {FREQUENCY:g} Hz")
    amplitudes, phases = figure.subplots(2, len(LINES), sharex=True, sharey="row")
    for field, style, label in ((layered, "k--", "layers alone (empymod)"), (blocks, "C0-", "with blocks (emplug)")):
        for amplitude, phase, line in zip(amplitudes, phases, field.reshape(len(LINES), -1), strict=True):
            amplitude.semilogy(OFFSETS / 1000, abs(line), style, label=label)
            phase.plot(OFFSETS / 1000, _unwrapped_phase(line), style)
    for amplitude, phase, y in zip(amplitudes, phases, LINES, strict=True):
        amplitude.set_title(f"y = {y / 1000:g} km")
        phase.set_xlabel("offset along x (km)")
        amplitude.grid(alpha=0.3)
        phase.grid(alpha=0.3)
    amplitudes[0].set_ylabel("amplitude (V/m)")
    amplitudes[0].legend()
    phases[0].set_ylabel("unwrapped phase (degrees)")
    return figure


def _unwrapped_phase(line: np.ndarray) -> np.ndarray:
    """Degrees, continuous along the line and within half a turn of zero at its middle."""
    phase, middle = np.unwrap(np.angle(line, deg=True), period=360), len(line) // 2
    return phase - 360 * np.round(phase[middle] / 360)


def run(folder: Path) -> list[Path]:
    """Simulate, and write the data as CSV and the figure as PNG."""
    mesh = build_mesh()
    print(f"Three blocks under 600 m of water, on {mesh.n_cells:,} cells. The first run also compiles the kernels.")
    # empymod compiles kernels of its own on first use; in another process, it does so meanwhile.
    with multiprocessing.get_context("spawn").Pool(1, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        pending = pool.apply_async(layered_response)
        blocks, layered = simulate(mesh, conductivity(mesh)), pending.get()

    table, picture = folder / "marine-blocks.csv", folder / "marine-blocks.png"
    columns = [STATIONS, blocks.real, blocks.imag, abs(blocks), np.angle(blocks, deg=True), layered.real, layered.imag]
    header = "x_m,y_m,z_m,ex_real,ex_imag,amplitude_v_per_m,phase_degrees,layered_ex_real,layered_ex_imag"
    text = io.StringIO()
    np.savetxt(text, np.column_stack(columns), fmt="%.7g", delimiter=",", header=header, comments="")
    with atomic_write(table) as file:
        file.write(text.getvalue().encode())
    with atomic_write(picture) as file:
        plot(blocks, layered).savefig(file, format="png", dpi=110)
    return [table, picture]
