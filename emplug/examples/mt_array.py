"""A made-up magnetotelluric array over a conductor and a resistor: written as EDI files, and inverted."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import emplug
from emplug.cases import commands
from emplug.cases.cluster import alone
from emplug.io.edi_writing import edi_text
from emplug.io.projection import Projection
from emplug.runtime.files import atomic_write, make_folder

#: 5 ohm-m in the south-west, and 2,000 ohm-m in the north-east, in a host of 100 ohm-m.
BODIES = (
    emplug.Box((-3000, -3000, -1800), (-400, 400, -500), 0.2),
    emplug.Box((600, -400, -2000), (3200, 3000, -300), 5e-4),
)
FREQUENCIES = np.geomspace(100, 0.1, 7)
_WIDTH = 6000
_COMPONENTS = "Zxx", "Zxy", "Zyx", "Zyy", "Tzx", "Tzy"
CASE = """version = 1

[survey]
kind = "magnetotelluric"

[model]
layers = [{ top = 0, resistivity = 100 }]

[inversion]
data = "edi/*.edi"
relative_error = 0.03
tipper_error = 0.015
"""


def measure(
    side: int = 4, frequencies: Sequence[float] | np.ndarray = FREQUENCIES, distortion: float = 0.0, seed: int = 0
) -> tuple[emplug.FieldSurvey, np.ndarray]:
    """`side` by `side` stations with 3 % noise, from a finer mesh than an inversion's, and their distortion matrices.

    `distortion` is the standard deviation of each entry of those.
    """
    rng, count = np.random.default_rng(seed), side**2
    places = _WIDTH * (np.indices((side, side)).reshape(2, -1).T + rng.uniform(-0.15, 0.15, (count, 2))) / (side - 1)
    places = np.c_[places - (places.min(axis=0) + places.max(axis=0)) / 2, np.zeros(count)]
    station, frequency, component = zip(*itertools.product(range(count), frequencies, _COMPONENTS), strict=True)
    survey = emplug.FieldSurvey(
        names=[f"S{n + 1:02}" for n in range(count)],
        locations=places,
        geographic=np.c_[*Projection.about(39.0, -117.0).to_geographic(*places.T[:2]), places[:, 2]],
        station=station,
        frequency=frequency,
        component=component,
        value=np.zeros(len(station)),
    )
    levels = [corner[2] for body in BODIES for corner in (body.lower, body.upper)]
    mesh = emplug.design_inversion_mesh(places, frequencies, (30, 100), levels=levels, fineness=1.4)
    sigma = emplug.Earth([0], [0.01], BODIES).conductivity(mesh)
    simulation = emplug.NSEMSimulation(mesh, survey.data.survey, sigma=sigma, surface="ampere", forward_only=True)
    simulation.solve_tolerance = 1e-3
    values = survey.with_data(simulation.dpred()).value.reshape(count, len(frequencies), 3, 2).copy()

    matrices = np.eye(2) + distortion * rng.standard_normal((count, 2, 2))
    values[:, :, :2] = matrices[:, None] @ values[:, :, :2]
    errors = np.full(values.shape, 0.015)
    errors[:, :, :2] = 0.03 * np.sqrt(abs(values[:, :, 0, 1] * values[:, :, 1, 0]))[..., None, None]
    values += errors * (rng.standard_normal(values.shape) + 1j * rng.standard_normal(values.shape))
    return survey.replace(value=values.ravel(), error=errors.ravel()), matrices


def write_case(folder: Path, survey: emplug.FieldSurvey, text: str = CASE) -> list[Path]:
    """The EDI files, and last the case file."""
    make_folder(folder / "edi")
    texts = {folder / "edi" / f"station{n + 1:02}.edi": edi_text(survey, n) for n in range(len(survey.names))}
    for path, content in (texts := texts | {folder / "case.toml": text}).items():
        with atomic_write(path) as file:
            file.write(content.encode())
    return list(texts)


def run(folder: Path) -> list[Path]:
    """Write the folder ``mt-array`` unless it has a case already, and invert that case."""
    case = folder / "mt-array" / "case.toml"
    if not case.exists():
        if any(case.parent.glob("edi/*")):
            raise emplug.InputError(f"{case.parent / 'edi'} holds files already. Give another --output.")
        print("Simulating 16 stations over a conductor and a resistor.", flush=True)
        write_case(case.parent, measure()[0])
    print(f"Running: emplug invert {case}", flush=True)
    return [case, *commands.invert(case, None, alone)]
