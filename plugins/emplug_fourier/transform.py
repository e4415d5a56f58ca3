"""A load's field at points, from its spectrum at their places in the section."""

from dataclasses import dataclass

import numpy as np

from emplug_fourier.segments import distances
from emplug_fourier.sources import Load, Source
from emplug_fourier.wavenumbers import NEAR, Wavenumbers


@dataclass(frozen=True)
class Places:
    """Points as pairs of a place in the section and one along strike, since a mesh's points share both."""

    across: np.ndarray
    along: np.ndarray
    row: np.ndarray
    column: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray) -> "Places":
        across, row = np.unique(points[:, 0] + 1j * points[:, 2], return_inverse=True)
        along, column = np.unique(points[:, 1], return_inverse=True)
        return cls(np.c_[across.real, across.imag], along, row, column)


@dataclass(frozen=True)
class Decay:
    """How a spectrum dies away with k, as exp(-distance sqrt(k^2 stretch^2 + i skin^2)) at the slowest.

    Nothing is left of it once that has fallen by exp(-`folds`). No point counts as nearer to a source than `least`.
    """

    skin: float
    stretch: float
    least: float
    folds: float

    def highest(self, distance: np.ndarray | float) -> np.ndarray:
        """The wavenumber beyond which nothing is left at this distance in the section."""
        return np.sqrt(self.folds**2 + 2 * self.folds * np.minimum(self.skin * distance, 40)) / (
            self.stretch * np.maximum(distance, 1e-9 * self.least)
        )


class Transform:
    """The rule that each point takes for one load. The field may come from as far as `depth` metres beyond it."""

    def __init__(self, source: Source, load: Load, places: Places, decay: Decay, depth: float = 0.0) -> None:
        self._places, self._load = places, load
        self._y = places.along - load.y
        self._span = round(np.log2(max(np.ptp(load.trace, axis=(0, 1)).max(), depth, decay.least / 100)))
        # From afar the fields of a source's loads nearly cancel, and so do their errors if they take one rule.
        centre, size = source.points.mean(axis=0), np.ptp(source.points, axis=0).max()
        across, along = np.linalg.norm(places.across - centre[::2], axis=1), abs(places.along - centre[1])
        close = across < 3 * size
        across[close] = distances(places.across[close], load.trace)
        along = np.where(along < 3 * size, abs(self._y), along)
        self._highest = decay.highest(across), decay.highest(np.maximum(across, decay.least))
        self.near = along[places.column] <= NEAR * decay.stretch * np.maximum(across, decay.least)[places.row]
        self._octaves = np.round(np.log2(np.maximum(along, NEAR * decay.stretch * decay.least))).astype(int)

    def needed(self, wavenumbers: Wavenumbers) -> np.ndarray:
        """The mask of the wavenumbers that some point takes."""
        k, row, octaves = abs(wavenumbers.values), self._places.row, self._octaves[self._places.column]
        needed = (np.arange(len(k)) % 2 == 0) & (k < self._highest[1][row[self.near]].max(initial=0))
        for octave in np.unique(octaves[~self.near]):
            needed |= wavenumbers.taken(octave) & (k < self._highest[0][row[~self.near & (octaves == octave)]].max())
        return needed

    def __call__(
        self, wavenumbers: Wavenumbers, spectra: np.ndarray, odd: np.ndarray, rough: bool = False
    ) -> np.ndarray:
        """The field, shaped (points, 3), from spectra shaped (places across, 3, wavenumbers)."""
        field = np.zeros((len(self.near), 3), complex)
        for near in (True, False):
            points = np.flatnonzero(self.near == near)
            rows, row = np.unique(self._places.row[points], return_inverse=True)
            columns, column = np.unique(self._places.column[points], return_inverse=True)
            alive = abs(wavenumbers.values) < self._highest[near][rows, None]
            for n in np.unique(odd) if len(points) else ():
                weights = self._weights(wavenumbers, columns, near, n + self._load.n, rough)
                for axis in np.flatnonzero(odd == n):
                    values = spectra[rows, axis] * alive
                    if len(rows) * len(columns) < 20 * len(points):
                        field[points, axis] = (values @ weights.T)[row, column]
                    else:
                        field[points, axis] = np.einsum("nk,nk->n", values[row], weights[column])
        return self._load.strength * field

    def _weights(self, wavenumbers: Wavenumbers, columns: np.ndarray, near: bool, n: int, rough: bool) -> np.ndarray:
        y, octaves = self._y[columns], self._octaves[columns]
        if near:
            return wavenumbers.trapezoid(y, n, rough)
        weights = np.empty((len(y), len(wavenumbers.values)), complex)
        for octave in np.unique(octaves):
            weights[octaves == octave] = wavenumbers.fitted(y[octaves == octave], int(octave), self._span, n, rough)
        return weights
