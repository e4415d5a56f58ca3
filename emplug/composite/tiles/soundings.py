"""What is known of each pair of coils before any mesh is made: its place, its ground and its coupling to layers."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from emplug.composite.tiles.ground import Ground
from emplug.errors import InputError
from emplug.survey import shapes
from emplug.survey.channels import Channel, Phase, from_frequencies
from emplug.survey.inductive import InductiveSurvey, Shape, couplings, extent

# One mesh serves channels whose time constants lie within this factor.
_RATIO = 30.0


class Band(NamedTuple):
    """Channels that share a mesh. Each is the real part of its `weights` times the flux at the `shifts`."""

    channels: list[Channel]
    shifts: np.ndarray
    weights: np.ndarray

    @property
    def seconds(self) -> tuple[float, float]:
        return min(c.seconds for c in self.channels), max(c.seconds for c in self.channels)

    @property
    def in_frequency(self) -> bool:
        return isinstance(self.channels[0], Phase)


def bands_of(channels: list[Channel]) -> tuple[list[Band], np.ndarray, np.ndarray]:
    """The bands, and each channel's band and place in it."""
    logs = np.log([channel.seconds for channel in channels])
    count = max(np.ceil(np.ptp(logs) / np.log(_RATIO) - 1e-9), 1)
    band = np.unique(
        np.minimum((logs - logs.min()) / (np.ptp(logs) or 1) * count, count - 1) // 1, return_inverse=True
    )[1]
    bands, places = [], np.zeros(len(channels), int)
    for n in range(band.max() + 1):
        own = np.flatnonzero(band == n)
        own = own[np.argsort(logs[own], kind="stable")]
        listed, places[own] = [channels[c] for c in own], np.arange(len(own))
        bands.append(Band(listed, *from_frequencies(listed)))
    return bands, band, places


@dataclasses.dataclass(frozen=True, eq=False)
class CoilPair:
    """A source and a receiver over ground at the elevation `level`.

    Attributes
    ----------
    box : (2, 3) array
        Around both.
    coupling : (2, wavenumbers) array
        As `layered.coupling`: its own, and that of a receiver which is turned along the source's axis.
    """

    source: Shape
    receiver: shapes.MagneticDipole
    box: np.ndarray
    level: float
    coupling: np.ndarray

    @property
    def height(self) -> float:
        """Of the lower coil."""
        return max(self.box[0, 2] - self.level, 0.0)

    @property
    def elevations(self) -> float:
        """The sum of the two coils' z."""
        return float(self.box[:, 2].sum())

    @property
    def span(self) -> float:
        """The longer side of the box on the map."""
        return float(np.ptp(self.box[:, :2], axis=0).max())


def coil_pairs(survey: InductiveSurvey, ground: Ground, name: Callable[[int], str]) -> list[CoilPair]:
    """`name` describes a source, from its place in the survey's list."""
    boxes = np.array([extent(shape) for shape in survey.coils])
    centres, source_of = boxes.mean(axis=1), np.zeros(len(survey.pairs), int)
    levels, source_of[survey.pair] = ground.level(centres), survey.source
    slack = 1e-9 * np.ptp(ground.nodes[2])
    for n, coil in np.argwhere((centres[:, 2] < levels - slack)[survey.pairs])[:1].tolist():
        own = survey.pairs[n, coil]
        raise InputError(
            f"{name(source_of[n])} has its {('transmitter', 'receiver')[coil]} {levels[own] - centres[own, 2]:.3g} m "
            f"under the model's ground, which is at {levels[own]:.10g} m there. z is elevation: put it on or above the "
            "ground. Air is 1e-6 S/m or less. For a borehole or the sea, use the simulation without tiles."
        )
    # Where a column holds no ground, the nearest ground in elevation sets the scale.
    levels = np.where(np.isfinite(levels), levels, np.max(ground.surface, initial=ground.nodes[2][0]))
    pairs = []
    for first, second in survey.pairs.tolist():
        box = np.array([boxes[[first, second], 0].min(axis=0), boxes[[first, second], 1].max(axis=0)])
        source, receiver, level = survey.coils[first], survey.coils[second], min(*levels[[first, second]], box[0, 2])
        assert isinstance(receiver, shapes.MagneticDipole)
        pairs.append(CoilPair(source, receiver, box, level, couplings(source, receiver, box[:, 2].sum() - 2 * level)))
    return pairs
