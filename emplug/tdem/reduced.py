"""A reduced basis in time: the shift to build it at, and its error against the fine mesh."""

import dataclasses
from typing import Any

import numpy as np
from discretize.base import BaseMesh

from emplug.numerics.materials import Materials
from emplug.tdem.experiments import WaveformGroup
from emplug.tdem.source_block import SteppedSystem
from emplug.tdem.stepping import Stepping, source_blocks


def basis_shift(mesh: BaseMesh, materials: Materials, experiments: list[WaveformGroup]) -> float:
    """Nearly zero, as far as rounding allows. Any other shift builds a decay into the basis, which late gates feel."""
    longest = max((e.schedule.gates[-1] - e.schedule.waveform.corners[0] for e in experiments), default=0) or 1
    diffusivity = materials.inverse_permeability.values.max() / materials.conductivity.values[:, :3].min()
    # A power of ten, so that it does not move with the model.
    rounding = 10 ** np.floor(np.log10(1e-12 * diffusivity / min(h.min() for h in mesh.h) ** 2))
    return float(max(1e-3 / longest, rounding))


def outermost(experiments: list[WaveformGroup], count: int) -> list[Any]:
    """The probes: the sources at the survey's edge have the most coarse cells near them."""
    sources = list(dict.fromkeys(column.source for experiment in experiments for column in experiment.columns))
    centres = np.array([np.atleast_2d(source.location).mean(axis=0) for source in sources])
    return [sources[n] for n in np.argsort(-np.linalg.norm(centres - centres.mean(axis=0), axis=1))[:count]]


def basis_errors(
    fine: SteppedSystem, stepping: Stepping, experiments: list[WaveformGroup], data: np.ndarray, sources: list
) -> np.ndarray:
    """For each source, the relative difference from the fine mesh that nine in ten of its `data` keep within."""
    errors = {source: [np.zeros(0)] for source in sources}
    for experiment in experiments:
        chosen = dataclasses.replace(experiment, columns=[c for c in experiment.columns if c.source in errors])
        for block in source_blocks(fine, chosen, stepping.scheme(experiment)):
            for column, answer in zip(block.columns, block.data(fine, "error estimate"), strict=True):
                errors[column.source].append(abs(data[column.places] - answer.data) / answer.sizes)
    joined = (np.concatenate(errors[source]) for source in sources)
    return np.array([np.quantile(parts, 0.9, method="higher") if len(parts) else 0.0 for parts in joined])
