"""The least error that each datum is given."""

import numpy as np

from emplug.io.field_survey import FieldSurvey
from emplug.io.soundings.curves import EX, EY, HZ, RHO_X, RHO_Y, norm, station_curves

IMPEDANCE_FLOORS = ("geometric-mean", "row")


def error_floors(survey: FieldSurvey, relative_error: float, tipper_error: float, impedance_floor: str) -> np.ndarray:
    """Return each datum's floor, in its own unit."""
    floors = np.zeros(survey.value.size)
    for curves in station_curves(survey):
        size = abs(curves.value)
        # One off-diagonal element stands in for the other, and the diagonal for both.
        xy, yx = (np.where(size[:, a] > 0, size[:, a], size[:, b]) for a, b in ((1, 2), (2, 1)))
        xy, yx = (np.where(main > 0, main, norm(size[:, EX + EY])) for main in (xy, yx))
        if impedance_floor == "geometric-mean":
            xy = yx = np.sqrt(xy) * np.sqrt(yx)
        table = np.empty(size.shape)
        table[:, EX], table[:, EY] = relative_error * xy[:, None], relative_error * yx[:, None]
        table[:, HZ] = tipper_error
        for resistivity, phase in (RHO_X, RHO_Y):
            table[:, resistivity] = 2 * relative_error * size[:, resistivity]
            table[:, phase] = np.degrees(relative_error)
        floors[curves.index[curves.index >= 0]] = table[curves.index >= 0]
    return floors
