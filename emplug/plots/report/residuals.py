"""Normalised residuals, and their rms over groups of data."""

from typing import Any

import numpy as np

from emplug.io.field_survey import FieldSurvey

#: More frequencies or times than this are joined into bands.
MOST_BANDS = 64
_REAL = ("RHO", "PHS", "PT")


class NormalisedResiduals:
    """The real and imaginary parts of (observed - predicted) / error, each a datum. A real quantity has one.

    Attributes
    ----------
    parts : (n,) array of int
        How many data each of the survey's values holds: 1 or 2.
    squares : (n,) array
        The sum of the squares of each value's residuals.
    """

    def __init__(self, observed: FieldSurvey, predicted: np.ndarray) -> None:
        names, component = np.unique(observed.component, return_inverse=True)
        real = np.array([observed.kind == "time" or name.startswith(_REAL) for name in names.tolist()])[component]
        with np.errstate(over="ignore", invalid="ignore"):
            residual = (observed.value - predicted) / observed.error
            self.squares = residual.real**2 + np.where(real, 0, residual.imag**2)
        self.parts = np.where(real, 1, 2)

    @property
    def rms(self) -> float:
        """The plain rms of all the data."""
        return float(np.sqrt(self.squares.sum() / self.parts.sum()))

    def rms_by(self, group: np.ndarray, groups: int) -> np.ndarray:
        """Return the rms of each group, shaped (groups,), from each value's group. An empty group has NaN."""
        with np.errstate(invalid="ignore"):
            return np.sqrt(np.bincount(group, self.squares, groups) / np.bincount(group, self.parts, groups))


def bands(when: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the middle frequency or time of each band, in rising order, and each value's band."""
    distinct, index = np.unique(when, return_inverse=True)
    if distinct.size <= MOST_BANDS:
        return distinct, index
    band = np.arange(distinct.size) * (MOST_BANDS // 2) // distinct.size
    return np.array([np.median(distinct[band == n]) for n in range(MOST_BANDS // 2)]), band[index]


def misfit_content(observed: FieldSurvey, residuals: NormalisedResiduals) -> dict[str, Any]:
    """Return the rms by station, by band and by both, for the page to draw."""
    middles, band = bands(observed.when)
    stations = len(observed.names)
    tipper = np.char.startswith(observed.component, "T")
    return {
        "bands": middles,
        "joined": middles.size < np.unique(observed.when).size,
        "byStation": residuals.rms_by(observed.station, stations).tolist(),
        "byBand": residuals.rms_by(band, middles.size),
        "byBandWithoutAndWithTipper": residuals.rms_by(tipper * middles.size + band, 2 * middles.size),
        "byBoth": residuals.rms_by(observed.station * middles.size + band, stations * middles.size),
    }
