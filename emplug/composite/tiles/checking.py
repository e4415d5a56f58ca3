"""Estimate every datum's error from a few soundings that are solved again on finer meshes."""

from collections.abc import Sequence

import numpy as np

from emplug.composite.tiles.tile import Task, Tile, TileAnswer
from emplug.runtime import threads

_FINER = 1.5
# The error falls as about this power of the cells' size. Corners of bodies keep it below two.
_ORDER = 1.7


def estimate_errors(tiles: Sequence[Tile], answers: Sequence[TileAnswer], task: Task, count: int) -> list[np.ndarray]:
    """For each tile, its data's relative errors.

    The `count` tiles that layers explain least are each checked at their worst source. Other data get the largest
    error that was found for each share of anomaly, times their own share.
    """
    exposure = [
        answer.anomaly / (tile.fineness / tiles[0].fineness) ** _ORDER
        for tile, answer in zip(tiles, answers, strict=True)
    ]
    peaks = np.array([own.max() for own in exposure])
    picks = (
        np.argsort(-peaks, kind="stable")[:count]
        if np.ptp(peaks)
        else np.unique(np.linspace(0, len(tiles) - 1, count, dtype=int))
    )
    masks = {n: tiles[n].sources == tiles[n].sources[exposure[n].argmax()] for n in picks.tolist()}

    def measured(n: int) -> np.ndarray:
        finer = tiles[n].kept(masks[n]).redesigned(task.ground, _FINER * tiles[n].fineness)
        values = finer.solve(task._replace(shelf=None, tolerance=1e-4)).values
        return abs(values - answers[n].values[masks[n]]) / answers[n].sizes[masks[n]] / (1 - _FINER**-_ORDER)

    small = max(tiles[n].cells for n in masks) < 50_000
    found = dict(zip(masks, threads.each(measured, masks) if small else map(measured, masks), strict=True))
    worst = max(found, key=lambda n: found[n].max())
    errors = [found[worst].max() / max(peaks[worst], 1e-12) * own for own in exposure]
    for n, own in found.items():
        errors[n][masks[n]] = own
    return errors


def refinement(error: float, tolerance: float) -> tuple[float, float]:
    """How much finer a tile with this error should be, and the share of the error that is then left."""
    factor = float(np.clip((1.15 * error / tolerance) ** (1 / _ORDER), 1.1, _FINER**1.5))
    return factor, factor**-_ORDER
