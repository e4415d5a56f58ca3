"""Bring each station to the array's frequencies."""

import numpy as np

from emplug.io.field_survey import DATUM_COLUMNS, FieldSurvey
from emplug.io.soundings.curves import NAMES, station_curves
from emplug.io.soundings.frequencies import WIDEST_GAP, neighbours


def resampled(survey: FieldSurvey, frequencies: np.ndarray, interpolate: bool) -> tuple[FieldSurvey, np.ndarray]:
    """Return the survey at rising `frequencies`, with all its stations, and a mask of the interpolated data."""
    parts = []
    for curves in station_curves(survey):
        for column in np.flatnonzero((curves.index >= 0).any(axis=0)):
            has = curves.index[:, column] >= 0
            own, value, error = curves.frequency[has], curves.value[has, column], curves.error[has, column]
            below, above, usable = neighbours(np.log(own), np.log(frequencies))
            usable &= (below == above) | interpolate
            below, wanted, between = below[usable], frequencies[usable], (below != above)[usable]
            values, errors = value[below], error[below]
            if between.any():
                found = _interpolated(NAMES[column], own, value, error, below[between], wanted[between])
                values[between], errors[between] = found
            parts.append((curves.index[has, column][below], wanted, values, errors, between))
    index, frequency, value, error, between = map(np.concatenate, zip(*parts, strict=True))
    order = np.lexsort((frequency, survey.station[index]))
    columns = {name: getattr(survey, name)[index] for name in DATUM_COLUMNS}
    columns |= {"frequency": frequency, "value": value, "error": error}
    return survey.replace(**{name: column[order] for name, column in columns.items()}), between[order]


def _interpolated(
    name: str, own: np.ndarray, value: np.ndarray, error: np.ndarray, below: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate a quantity that is constant over a half-space."""
    at, to = np.log(own), np.log(wanted)
    if name[0] == "Z":
        found, spread = _linear(at, value / np.sqrt(own), error / np.sqrt(own), below, to)
        return found * np.sqrt(wanted), spread * np.sqrt(wanted)
    if name[:3] == "RHO":
        size = np.maximum(value.real, 1e-300)
        found, spread = _linear(at, np.log(size), error / size, below, to)
        return np.exp(found), spread * np.exp(found)
    if name[:3] == "PHS":
        found, spread = _linear(at, np.unwrap(value.real, period=360), error, below, to)
        return (found + 180) % 360 - 180, spread
    return _linear(at, value, error, below, to)


def _linear(
    at: np.ndarray, value: np.ndarray, error: np.ndarray, below: np.ndarray, to: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Neighbouring estimates share their noise, so errors are not averaged down. The line's own error is added."""
    above, steps = below + 1, np.diff(at)
    weight = (to - at[below]) / steps[below]
    ends = np.where(np.isnan(error[[below, above]]), error[[above, below]], error[[below, above]])
    # Half the second derivative at each point. The lesser of two is taken, so that a rough neighbour adds nothing.
    bend = abs(np.diff(np.diff(value) / steps)) / (at[2:] - at[:-2])
    bend = np.r_[np.nan, np.where(np.maximum(steps[1:], steps[:-1]) <= WIDEST_GAP, bend, np.nan), np.nan]
    sag = np.fmin(bend[below], bend[above]) * steps[below] ** 2
    sag = np.where(np.isnan(sag), abs(value[above] - value[below]), sag) * weight * (1 - weight)
    noise = (1 - weight) * ends[0] + weight * ends[1]
    return (1 - weight) * value[below] + weight * value[above], np.hypot(noise, sag)
