"""Group a survey's soundings into tiles."""

from collections.abc import Iterator

import numpy as np
from scipy.constants import mu_0

from emplug.composite.tiles.ground import Ground
from emplug.composite.tiles.sounding_tile import Readings, SoundingTile
from emplug.composite.tiles.soundings import CoilPair, bands_of
from emplug.numerics.cells import cells_along
from emplug.runtime import threads
from emplug.survey.inductive import InductiveSurvey

# A group spans at most so many footprints, and has at most so many pairs of coils.
_FOOTPRINTS, _MOST_PAIRS = 3.0, 4


def sounding_tiles(
    survey: InductiveSurvey, pairs: list[CoilPair], ground: Ground, fineness: float
) -> list[SoundingTile]:
    """A tile for each band of channels and each group of near pairs."""
    bands, band_of, places = bands_of(survey.channels)
    centres, levels = np.array([p.box[:, :2].mean(axis=0) for p in pairs]), np.array([p.level for p in pairs])
    heights, spans = np.array([(p.height, p.span) for p in pairs]).T
    jobs = []
    for n, band in enumerate(bands):
        data = np.flatnonzero(band_of[survey.channel] == n)
        data = data[np.argsort(survey.pair[data], kind="stable")]
        starts = np.searchsorted(survey.pair[data], np.arange(len(pairs) + 1))
        # On the ground, the fields vary over a part of the layout or of the skin depth.
        skins = np.sqrt(2 * band.seconds[0] / (mu_0 * _top_conductivity(ground, centres, levels)))
        sizes = np.maximum(heights, np.minimum(spans / 3, np.maximum(skins, spans / 8)))
        sizes = np.maximum(sizes, np.minimum(skins / 4, 1.0) if band.in_frequency else np.minimum(skins / 2, 20.0))
        for group in _groups(np.flatnonzero(np.diff(starts)), centres, levels, heights, sizes):
            own = np.concatenate([data[starts[pair] : starts[pair + 1]] for pair in group])
            local = np.repeat(np.arange(len(group)), np.diff(starts)[group])
            read = Readings(local, places[survey.channel[own]], survey.scale[own], survey.offset[own])
            jobs.append(([pairs[pair] for pair in group], band, sizes[group].min(), own, survey.source[own], read))
    return threads.each(lambda job: SoundingTile(*job, ground, fineness), jobs)


def _top_conductivity(ground: Ground, centres: np.ndarray, levels: np.ndarray) -> np.ndarray:
    places = [*centres.T, levels - 1e-9 * np.ptp(ground.nodes[2])]
    x, y, z = map(cells_along, ground.nodes, places)
    return ground.horizontal[z, y, x]


def _groups(
    members: np.ndarray, centres: np.ndarray, levels: np.ndarray, heights: np.ndarray, sizes: np.ndarray
) -> Iterator[np.ndarray]:
    """Cut across the longer side, at a wide gap if there is one, until each group is small and about level."""
    waiting = [members]
    while waiting:
        group = waiting.pop()
        sides, size = np.ptp(centres[group], axis=0), sizes[group].min()
        parts = max(np.ceil(sides.max() / (_FOOTPRINTS * size)), np.ceil(len(group) / _MOST_PAIRS))
        alike = np.ptp(levels[group]) <= heights[group].min() / 3 and sizes[group].max() <= 3 * size
        if len(group) == 1 or (parts == 1 and alike):
            yield np.sort(group)
            continue
        ranked = group[np.argsort(centres[group, sides.argmax()], kind="stable")]
        gaps, parts = np.diff(centres[ranked, sides.argmax()]), max(parts, 2)
        wanted = len(group) * (parts // 2) / parts
        cut = 1 + np.argmax(np.minimum(gaps / size, 2) - 4 * abs(np.arange(1, len(group)) - wanted) / len(group))
        waiting += [ranked[cut:], ranked[:cut]]
