"""The models of the benchmarks, as plain SimPEG objects so that peers run on the same work.

SI units, z up, exp(+iwt).
"""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from discretize import TensorMesh, TreeMesh
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

AIR = 1e-8


@dataclass
class Case:
    """A survey over a conductivity model; `background` is the model without its target."""

    mesh: TensorMesh | TreeMesh
    survey: fdem.Survey | tdem.Survey
    sigma: np.ndarray
    background: np.ndarray
    coarse_mesh: TensorMesh | TreeMesh | None = None

    @property
    def inputs(self) -> dict:
        """Keyword arguments for a simulation whose model is the conductivity itself."""
        return {"mesh": self.mesh, "survey": self.survey, "sigmaMap": maps.IdentityMap(nP=self.sigma.size)}


def inside(points: np.ndarray, box: tuple) -> np.ndarray:
    """Mask of the points in the box (x0, x1, y0, y1, z0, z1)."""
    return ((points > box[0::2]) & (points < box[1::2])).all(axis=1)


def lognormal_earth(n_cells: int, seed: int) -> np.ndarray:
    """Uncorrelated random conductivity around 2.5 mS/m, 0.4 decades wide."""
    decades = 0.4 * np.random.default_rng(seed).standard_normal(n_cells)
    return np.clip(2.5e-3 * 10**decades, 1e-5, 0.1)


def loop_survey(half_x: float, half_y: float, frequency: float, spacing: float) -> fdem.Survey:
    """A rectangular ground loop with complex Bz on a grid inside it."""
    xs, ys = (np.arange(-half + 150, half - 149, spacing) for half in (half_x, half_y))
    stations = np.array([(x, y, 0.0) for x in xs for y in ys])
    receivers = [fdem.receivers.PointMagneticFluxDensity(stations, "z", component=c) for c in ("real", "imag")]
    wire = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0), (-1, -1, 0)]) * [half_x, half_y, 0.0]
    return fdem.Survey([fdem.sources.LineCurrent(receivers, frequency, location=wire)])


def marine_blocks() -> Case:
    """Three resistive blocks under shallow water, VTI, 6.0 million edges.

    Model and mesh are those of Werthmueller, Rochlitz, Castillo-Reyes & Heagy (2021),
    doi:10.1093/gji/ggab238. The data are the real parts of Ex on the lines y = -3, 0 and 3 km,
    then the imaginary parts.
    """
    x = [(100, 23, -1.21), (100, 99), (50, 2), (25, 8), (50, 2), (100, 99), (100, 23, 1.21)]
    y = [(200, 13, -1.38), (200, 19), (25, 16), (200, 19), (200, 13, 1.38)]
    z = [(50, 15, -1.42), (50, 64), (50, 17, 1.42)]
    bottom = -3150 - 50 * (1.42 ** np.arange(1, 16)).sum()
    mesh = TensorMesh([x, y, z], origin=("C", "C", bottom))
    layer = np.digitize(-mesh.cell_centers[:, 2], [0, 600, 850, 3150])
    horizontal, vertical = np.array([1e8, 0.3, 1, 2, 1000]), np.array([1e8, 0.3, 1, 4, 1000])
    background = 1 / np.c_[horizontal[layer], horizontal[layer], vertical[layer]]
    sigma = background.copy()
    for resistivity, box in [
        (10, (-500, 500, -4000, 4000, -1600, -850)),
        (100, (0, 5000, -3000, 0, -1850, -1600)),
        (500, (-5000, 0, 0, 3000, -2900, -1600)),
    ]:
        sigma[inside(mesh.cell_centers, box)] = 1 / resistivity
    stations = np.array([(x, y, -600.0) for y in (-3000, 0, 3000) for x in range(-10000, 10001, 200)])
    receivers = [fdem.receivers.PointElectricField(stations, "x", component=c) for c in ("real", "imag")]
    wire = np.array([(-100.0, 0, -550), (100, 0, -550)])
    survey = fdem.Survey([fdem.sources.LineCurrent(receivers, 1.0, location=wire, current=800.0)])
    return Case(mesh, survey, sigma.ravel("F"), background.ravel("F"))


def marine_blocks_reference(data_folder: Path, code: str) -> tuple[np.ndarray, np.ndarray]:
    """Stations and the complex Ex that `code` published; "empymod" is the model without blocks."""
    with open(data_folder / "marine_blocks" / "responses.csv", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["code"] == code]
    stations = np.array([[float(row[axis]) for axis in "xyz"] for row in rows])
    return stations, np.array([complex(float(row["ex_real"]), float(row["ex_imag"])) for row in rows])


def ore_under_valley(n: int = 48, frequency: float = 100.0, seed: int = 0) -> Case:
    """A 10 S/m body in a random earth with topography, on n^3 cells."""
    padding = n // 4
    growth = 1.3 ** (12 / padding)
    mesh = TensorMesh([[(50, padding, -growth), (50, n - 2 * padding), (50, padding, growth)]] * 3, "CCC")
    x, y, z = mesh.cell_centers.T
    background = lognormal_earth(mesh.n_cells, seed)
    background[z > -250 * np.exp(-((x - 500) ** 2 + y**2) / 200**2)] = AIR
    sigma = np.where(inside(mesh.cell_centers, (-200, 200, -300, 300, -450, -250)), 10.0, background)
    return Case(mesh, loop_survey(200, 200, frequency, 50), sigma, background)


def _earth(points: np.ndarray, kind: str, scale: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Conductivity with and without the target: three dipping lenses, or a random earth."""
    if kind == "random":
        sigma, background = lognormal_earth(len(points), seed), np.full(len(points), AIR)
    else:
        background = np.where(points[:, 2] > -300 + 0.2 * points[:, 0] / scale, 1e-3, 4.5e-3)
        sigma = background.copy()
        for centre, radii in [
            ((0, 0, -550), (330, 420, 90)),
            ((-250, 200, -780), (180, 200, 70)),
            ((330, -250, -380), (130, 160, 70)),
        ]:
            offset = points / scale - centre
            offset[:, 2] -= 0.25 * offset[:, 0]
            sigma[((offset / radii) ** 2).sum(axis=1) < 1] = 0.28
    air = points[:, 2] > 0
    return np.where(air, AIR, sigma), np.where(air, AIR, background)


def nested_tensor(kind: str = "deposit", frequency: float = 100.0, seed: int = 0) -> Case:
    """A "deposit" or "random" earth on 346,000 edges, with a nested coarse mesh of 17,000."""
    widths = np.repeat([400.0, 200, 100, 50, 100, 200, 400], [4, 4, 4, 24, 4, 4, 4])
    mesh = TensorMesh([widths] * 3, origin=(-3400, -3400, -3800))
    keep_xy = np.r_[0:13:4, 14:36:2, 36:49:4]
    keep_z = np.r_[0:29:4, 30:35, 36:49:4]
    nodes = [mesh.nodes_x[keep_xy], mesh.nodes_y[keep_xy], mesh.nodes_z[keep_z]]
    coarse = TensorMesh([np.diff(axis) for axis in nodes], origin=mesh.origin)
    sigma, background = _earth(mesh.cell_centers, kind, 1.0, seed)
    return Case(mesh, loop_survey(400, 400, frequency, 100), sigma, background, coarse)


def nested_octree(kind: str = "deposit", frequency: float = 100.0, seed: int = 0) -> Case:
    """The same earths, doubled in size, on OcTrees of over half a million cells."""

    def octree(*boxes: tuple[tuple, int]) -> TreeMesh:
        mesh = TreeMesh([[(50.0, 256)]] * 3, "CCC", diagonal_balance=True)
        mesh.refine_box([b[0::2] for b, _ in boxes], [b[1::2] for b, _ in boxes], [level for _, level in boxes])
        return mesh

    survey_area = ((-1199, 1199, -1699, 1699, -99, 99), 8)
    mesh = octree(((-2399, 2399, -2799, 2799, -1999, 199), 8))
    coarse = octree(survey_area, ((-2399, 2399, -2799, 2799, -1999, 199), 6))
    sigma, background = _earth(mesh.cell_centers, kind, 2.0, seed)
    return Case(mesh, loop_survey(1000, 1500, frequency, 100), sigma, background, coarse)


def transient_block(conductivity: float = 1.0, seed: int | None = None) -> Case:
    """Central-loop step-off dBz/dt over a block, 19 gates from 10 us to 10 ms, 71,000 edges."""
    mesh = TensorMesh([[(20, 10, -1.45), (20, 8), (20, 10, 1.45)]] * 3, "CCC")
    earth = 0.01 if seed is None else 4 * lognormal_earth(mesh.n_cells, seed)
    background = np.where(mesh.cell_centers[:, 2] < 0, earth, AIR)
    sigma = np.where(inside(mesh.cell_centers, (-60, 60, -60, 60, -100, -40)), conductivity, background)
    receiver = tdem.receivers.PointMagneticFluxTimeDerivative(np.zeros((1, 3)), np.logspace(-5, -2, 19), "z")
    survey = tdem.Survey([tdem.sources.CircularLoop([receiver], location=np.zeros(3), radius=50.0)])
    return Case(mesh, survey, sigma, background)


def airborne_dike(soundings: int = 1000, dip: float = 60.0, seed: int = 0) -> Case:
    """A dike of 0.3 S/m, 40 m thick, under patchy cover, and a coplanar bird of 8 m at four frequencies.

    Lines run along x, 100 m apart, each with 50 soundings 20 m apart and 30 to 45 m up. The mesh only holds the model.
    """
    rng, lines = np.random.default_rng(seed), -(-soundings // 50)
    down = np.r_[np.full(4, 5.0), np.full(10, 10.0), 20 * 1.5 ** np.arange(8)]
    across = [[(20, 9, -1.6), (20, count), (20, 9, 1.6)] for count in (60, 5 * lines + 11)]
    mesh = TensorMesh([*across, np.r_[down[::-1], 10 * 1.8 ** np.arange(9)]], ["C", "C", -down.sum()])
    (x, y, z), phases = mesh.cell_centers.T, rng.uniform(0, 6, 2)
    cover = 0.02 * 10 ** (0.3 * np.sin(x / 130 + phases[0]) * np.sin(y / 170 + phases[1]))
    background = np.select([z > 0, z > -15], [AIR, cover], 0.003)
    dike = (abs(x - 0.2 * y + z / np.tan(np.radians(dip))) < 20) & (abs(z + 70) < 50) & (abs(y) < 50 * lines + 100)
    line, step = np.divmod(np.arange(soundings), 50)
    places, sources = np.c_[20.0 * step - 493, 100.0 * line - 50 * (lines - 1), rng.uniform(30, 45, soundings)], []
    for place in places:
        for frequency in (400.0, 1800.0, 8000.0, 40000.0):
            coil, kind = [place + np.array([8, 0, 0])], fdem.receivers.PointMagneticFluxDensitySecondary
            sources.append(fdem.sources.MagDipole([kind(coil, "z", "real"), kind(coil, "z", "imag")], frequency, place))
    return Case(mesh, fdem.Survey(sources), np.where(dike, 0.3, background), background)
