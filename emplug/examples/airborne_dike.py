"""A helicopter survey over a dipping dike, written as a Geosoft XYZ file and inverted from its case file."""

from pathlib import Path

import numpy as np
from discretize import TensorMesh

import emplug
from emplug.cases import commands
from emplug.cases.cluster import alone
from emplug.runtime.files import atomic_write, make_folder

FREQUENCIES = 400, 1800, 8000, 40000
BIRD = emplug.Instrument([emplug.Coils(frequency, 8.0) for frequency in FREQUENCIES])
CASE = (
    'version = 1\n\n[survey]\nkind = "airborne"\nfile = "lines.xyz"\nspacing = 0\n\n[system]\ncoils = [\n'
    + "".join(
        f'  {{ frequency = {f}, separation = 8, geometry = "coplanar", in_phase = "I{f}", quadrature = "Q{f}" }},\n'
        for f in FREQUENCIES
    )
    + "]\n\n[inversion]\nrelative_error = 0.02\nfloor = 0.2\n"
)


def earth(dip: float) -> tuple[TensorMesh, np.ndarray]:
    """A dike of 0.3 S/m under 15 m of cover. It is 40 m wide, reaches from 20 to 120 m down, and dips to the east."""
    down = np.r_[np.full(24, 5.0), 20 * 1.5 ** np.arange(6)]
    mesh = TensorMesh([[(10, 100)], [(100, 12)], np.r_[down[::-1], 100]], [-500, -600, -down.sum()])
    x, y, z = mesh.cell_centers.T
    dike = (abs(x + (z + 20) / np.tan(np.radians(dip))) < 20) & (z < -20) & (z > -120) & (abs(y) < 400)
    return mesh, np.select([z > 0, dike, z > -15], [1e-8, 0.3, 0.02], 0.003)


def write_case(folder: Path, dip: float = 45.0, lines: int = 3, seed: int = 0) -> Path:
    """Lines 100 m apart, with soundings every 20 m and 2 % of noise."""
    rng, (mesh, sigma) = np.random.default_rng(seed), earth(dip)
    y, x = (
        grid.ravel()
        for grid in np.meshgrid(100 * (np.arange(lines) - (lines - 1) / 2), np.arange(-240, 341, 20), indexing="ij")
    )
    locations = np.c_[x, y, rng.uniform(30, 36, len(x))]
    simulation = emplug.FDEMSimulation(mesh, BIRD.survey(locations, headings=90), sigma=sigma)
    data = emplug.TiledSimulation(simulation, tolerance=0.01).dpred().reshape(len(x), -1)
    data += np.hypot(0.02 * data, 0.2) * rng.standard_normal(data.shape)
    rows = ["/ X Y HEIGHT " + " ".join(f"{part}{frequency}" for frequency in FREQUENCIES for part in "IQ")]
    for n, row in enumerate(np.c_[locations, data]):
        rows += [f"Line {10 * (1 + n * lines // len(x))}"] * (n % (len(x) // lines) == 0) + [
            " ".join(f"{v:9.2f}" for v in row)
        ]
    make_folder(folder)
    for name, text in (("lines.xyz", "\n".join(rows) + "\n"), ("case.toml", CASE)):
        with atomic_write(folder / name) as file:
            file.write(text.encode())
    return folder / "case.toml"


def run(folder: Path) -> list[Path]:
    """Write the folder ``airborne-dike`` unless it has a case already, and invert that case."""
    case = folder / "airborne-dike" / "case.toml"
    if not case.exists():
        if (case.parent / "lines.xyz").exists():
            raise emplug.InputError(f"{case.parent / 'lines.xyz'} exists already. Give another --output.")
        print("Simulating 90 soundings over a dike that dips at 45 degrees.", flush=True)
        write_case(case.parent)
    print(f"Running: emplug invert {case}", flush=True)
    return [case, *commands.invert(case, None, alone)]
