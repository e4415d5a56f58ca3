"""The account of what is left out, and why."""

import dataclasses
from typing import Any

import numpy as np

from emplug.io.field_survey import FieldSurvey


@dataclasses.dataclass(frozen=True)
class LeftOut:
    """The data of one station that are left out for one reason.

    Attributes
    ----------
    station : str
    components : tuple of str
    frequencies : (float, float)
        The lowest and the highest, in Hz. Data between them may have been kept.
    count : int
        The number of values, a complex one counting once.
    reason : str
    """

    station: str
    components: tuple[str, ...]
    frequencies: tuple[float, float]
    count: int
    reason: str

    def __str__(self) -> str:
        band = " to ".join(dict.fromkeys(f"{frequency:.3g}" for frequency in self.frequencies))
        return f"{self.station}: {self.count} of {', '.join(self.components)} at {band} Hz: {self.reason}"


def records(survey: FieldSurvey, reasons: Any) -> list[LeftOut]:
    """Group the data that have a reason. `reasons` has a text for each datum, which is empty for one that is kept."""
    groups: dict[tuple[int, str], list[int]] = {}
    for n in np.flatnonzero(reasons != "").tolist():
        groups.setdefault((survey.station[n], str(reasons[n])), []).append(n)
    return [
        LeftOut(
            survey.names[station],
            tuple(np.unique(survey.component[rows]).tolist()),
            (float(survey.frequency[rows].min()), float(survey.frequency[rows].max())),
            len(rows),
            reason,
        )
        for (station, reason), rows in groups.items()
    ]


def listed(names: Any, most: int = 8) -> str:
    """Stations' names for a message."""
    names = list(names)
    return ", ".join(map(repr, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")
