"""How much of a magnetotelluric fit belongs to the mesh: the same model on cells half as large."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import natural_source as nsem

from emplug.errors import AccuracyWarning
from emplug.nsem.simulation import NSEMSimulation
from emplug.numerics.air import is_air
from emplug.runtime.memory import free_memory

_FREQUENCIES, _TOLERANCE = 3, 1e-3
_BYTES_PER_CELL = 2500


class MeshError(NamedTuple):
    """At one frequency: the differences' rms in units of the data's errors, and the medians of both in per cent."""

    frequency: float
    rms: float
    percent: float
    error_percent: float


def check_mesh(mesh: TensorMesh, conductivity: np.ndarray, data: Any, **methods: Any) -> list[MeshError]:
    """At the highest, the middle and the lowest frequency of a `simpeg.Data`. Empty if the finer mesh does not fit.

    Every layer of ground is halved, and so is every row and column that passes near a station.
    """
    sources = sorted((source for source in data.survey.source_list if source.nD), key=lambda source: -source.frequency)
    stations = np.vstack([x for source in sources for r in source.receiver_list for x in r.locations])
    sigma = conductivity.reshape(*mesh.shape_cells, -1, order="F")
    splits = []
    for nodes, places in zip((mesh.nodes_x, mesh.nodes_y), stations.T, strict=False):
        near = np.searchsorted(nodes, places)[:, None] + np.arange(-3, 2)
        splits.append(1 + np.isin(np.arange(len(nodes) - 1), near))
    layers = ~is_air(sigma[..., 0]).all(axis=(0, 1))
    splits.append(1 + (layers | np.roll(layers, 1)))
    if (needed := _BYTES_PER_CELL * np.prod([split.sum() for split in splits])) > free_memory():
        message = f"The mesh was not checked against a finer one, which needs {needed / 2**30:.1f} GiB of memory."
        warnings.warn(message, AccuracyWarning, stacklevel=2)
        return []
    finer = TensorMesh([np.repeat(h / split, split) for h, split in zip(mesh.h, splits, strict=True)], mesh.origin)
    split_sigma = sigma[np.ix_(*(np.repeat(np.arange(len(split)), split) for split in splits))]

    slices, errors = data.survey.get_all_slices(), []
    for n in np.unique(np.linspace(0, len(sources) - 1, _FREQUENCIES).round().astype(int)):
        source, answers = sources[n], []
        for grid, values in ((mesh, sigma), (finer, split_sigma)):
            own = nsem.Survey([nsem.sources.PlanewaveXYPrimary(source.receiver_list, source.frequency)])
            values = values.reshape(grid.n_cells, -1, order="F")
            simulation = NSEMSimulation(grid, own, sigma=values, forward_only=True, **methods)
            simulation.solve_tolerance = _TOLERANCE
            answers.append(simulation.dpred())
        rows = np.concatenate([np.arange(data.nD)[slices[source, r]] for r in source.receiver_list])
        differences, deviations = abs(answers[1] - answers[0]), data.standard_deviation[rows]
        # Per cent are of the main impedances, since the other components may be near zero.
        main = np.concatenate([[getattr(r, "orientation", "") in ("xy", "yx")] * r.nD for r in source.receiver_list])
        sizes = _sizes(source, answers[1])[main] if main.any() else 1.0
        shares = (
            100 * float(np.median(part[main if main.any() else ...] / sizes)) for part in (differences, deviations)
        )
        errors.append(MeshError(source.frequency, float(np.sqrt(np.mean((differences / deviations) ** 2))), *shares))
    return errors


def _sizes(source: Any, values: np.ndarray) -> np.ndarray:
    """The modulus of the complex value that each datum is a part of, or the datum's own size."""
    parts = np.split(values**2, np.cumsum([receiver.nD for receiver in source.receiver_list])[:-1])
    squares: dict[tuple, np.ndarray] = {}
    keys = [
        (r.orientation, r.locations[0].tobytes(), r.component in ("real", "imag") or r.component)
        for r in source.receiver_list
    ]
    for key, part in zip(keys, parts, strict=True):
        squares[key] = squares.get(key, 0) + part
    return np.sqrt(np.concatenate([squares[key] for key in keys]))
