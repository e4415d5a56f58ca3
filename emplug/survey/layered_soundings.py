"""An instrument's soundings, each over layers of its own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from emplug.numerics.eddy import layered
from emplug.survey.channels import from_frequencies
from emplug.survey.inductive import InductiveSurvey, couplings, extent


class LayeredSounding(NamedTuple):
    """`data` are indices into the survey's. Datum n is the real part of ``couplings[n] @ reflection @ weights[n]``."""

    data: np.ndarray
    couplings: np.ndarray
    weights: np.ndarray
    shifts: np.ndarray

    def predict(self, sigma: np.ndarray, thicknesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The data, and their derivatives by the logarithms of `sigma`. Layers run downwards, the last without end."""
        k, upwards = layered.WAVENUMBERS[: self.couplings.shape[1]], np.r_[thicknesses, np.inf][::-1]
        values, slopes = layered.reflection(k, self.shifts, sigma[::-1].copy(), upwards.copy())
        slopes = (
            (self.couplings @ slopes.view(float).reshape(len(k), -1)).view(complex).reshape(*self.weights.shape, -1)
        )
        data = (self.weights * (self.couplings @ values)).sum(axis=1)
        return data.real, np.einsum("ns,nsl->nl", self.weights, slopes).real[:, ::-1]


def layered_soundings(survey: Any, levels: np.ndarray) -> Iterator[LayeredSounding]:
    """Of a survey from `Instrument.survey`, over ground at each sounding's elevation in `levels`."""
    parsed = InductiveSurvey.of(survey)
    assert parsed is not None
    sounding = np.array([source.sounding for source in survey.source_list])[parsed.source]
    shifts, weights = from_frequencies(parsed.channels)
    for data in np.split(np.arange(len(sounding)), np.flatnonzero(np.diff(sounding)) + 1):
        pairs, own = np.unique(parsed.pair[data], return_inverse=True)
        coils = [(parsed.coils[one], parsed.coils[two]) for one, two in parsed.pairs[pairs]]
        heights = [max(extent(a)[0, 2] + extent(b)[0, 2] - 2 * levels[sounding[data[0]]], 0.0) for a, b in coils]
        rows = [
            couplings(*pair, h)[0] * np.exp(-h * layered.WAVENUMBERS) for pair, h in zip(coils, heights, strict=True)
        ]
        scaled = parsed.scale[data, None] * weights[parsed.channel[data]]
        yield LayeredSounding(data, np.array(rows)[own, : layered.needed(min(heights))], scaled, shifts)
