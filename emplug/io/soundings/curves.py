"""A survey's data as one table for each station."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from emplug.io.field_survey import FieldSurvey

NAMES = ("Zxx", "Zxy", "Zyx", "Zyy", "Tzx", "Tzy", "RHOxy", "PHSxy", "RHOyx", "PHSyx")
#: The columns that one output channel gives, and that are therefore spoiled together.
EX, EY, HZ, RHO_X, RHO_Y = [0, 1], [2, 3], [4, 5], [6, 7], [8, 9]


@dataclass(frozen=True)
class StationCurves:
    """One station. Rows are its frequencies, rising, and columns are `NAMES`.

    `index` is each datum's place in the survey. Where there is no datum it is -1, and `value` and `error` are NaN.
    """

    station: int
    frequency: np.ndarray
    index: np.ndarray
    value: np.ndarray
    error: np.ndarray

    @property
    def half_space(self) -> np.ndarray:
        """The size of the impedance over 1 ohm-m, shaped (frequencies, 1)."""
        return np.sqrt(2 * np.pi * mu_0 * self.frequency)[:, None]


def station_curves(survey: FieldSurvey) -> Iterator[StationCurves]:
    """The table of each station that has data. All components must be among `NAMES`."""
    column = np.array([NAMES.index(name) for name in survey.component.tolist()], int)
    value, error = np.append(survey.value, np.nan), np.append(survey.error, np.nan)
    order = np.argsort(survey.station, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(survey.station[order])) + 1) if order.size else ():
        frequency, row = np.unique(survey.frequency[own], return_inverse=True)
        index = np.full((len(frequency), len(NAMES)), -1)
        index[row, column[own]] = own
        yield StationCurves(int(survey.station[own[0]]), frequency, index, value[index], error[index])


def norm(values: np.ndarray) -> np.ndarray:
    """The length of each row, from the entries that it has. NaN if it has none."""
    return np.where(np.isnan(values).all(axis=-1), np.nan, np.hypot.reduce(np.nan_to_num(abs(values)), axis=-1))
