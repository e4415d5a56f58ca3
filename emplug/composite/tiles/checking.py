"""Estimate every datum's error from a few soundings that are solved again on finer meshes."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from emplug.composite.tiles.fields import solve_tiles
from emplug.composite.tiles.tile import Task, Tile, TileAnswer
from emplug.errors import AccuracyWarning
from emplug.runtime import threads

_FINER, _MARGIN = 1.5, 1.15
# The error falls as about this power of the cells' size. Corners of bodies keep it below two.
_ORDER = 1.7


def checked_error(
    tiles: list[Tile],
    answers: list[TileAnswer],
    task: Task,
    count: int,
    tolerance: float,
    refine: bool,
    name: Callable[[int], str],
) -> float:
    """The largest error. With `refine`, tiles that miss the tolerance are replaced in both lists by finer ones.

    Sources that miss it in the end are warned of, each by its `name`.
    """
    with threads.serial_blas():
        errors = _estimates(tiles, answers, task, count)
    poor = [n for n, own in enumerate(errors) if own.max() > tolerance]
    if refine:
        for n in poor:
            factor = np.clip((_MARGIN * errors[n].max() / tolerance) ** (1 / _ORDER), 1.1, _FINER**1.5)
            tiles[n], errors[n] = (
                tiles[n].redesigned(task.ground, factor * tiles[n].fineness),
                errors[n] / factor**_ORDER,
            )
        for n, answer in zip(poor, solve_tiles([tiles[n] for n in poor], task), strict=True):
            answers[n] = answer
    largest = float(max(own.max() for own in errors))
    worst_first = sorted(
        (-error, source) for n in poor for error, source in zip(errors[n], tiles[n].sources, strict=True)
    )
    if names := list(dict.fromkeys(name(source) for error, source in worst_first if -error > tolerance)):
        warnings.warn(
            f"The tiles of {len(names):,} soundings may be off by up to {100 * largest:.2g} %, over the tolerance of "
            f"{100 * tolerance:.2g} %: {'; '.join(names[:5])}{' and more' * (len(names) > 5)}. The ground changes "
            "sharply there. A smaller tolerance makes finer tiles.",
            AccuracyWarning,
            stacklevel=5,
        )
    return largest


def _estimates(tiles: Sequence[Tile], answers: Sequence[TileAnswer], task: Task, count: int) -> list[np.ndarray]:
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
