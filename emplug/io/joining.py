"""Make one survey of several files, and find metres for stations that have only degrees."""

from collections.abc import Sequence

import numpy as np

from emplug.errors import InputError
from emplug.io.field_survey import DATUM_COLUMNS, FieldSurvey

_EARTH_RADIUS = 6_371_000


def join(parts: Sequence[FieldSurvey]) -> FieldSurvey:
    """Files may share a station if they give it one place in metres, and different data."""
    first = parts[0]
    if len(parts) == 1:
        return first
    stations: dict[str, tuple[int, FieldSurvey, int]] = {}
    rows: dict[tuple, FieldSurvey] = {}
    columns = {name: [getattr(part, name) for part in parts] for name in DATUM_COLUMNS}
    for p, part in enumerate(parts):
        pair = f"{first.paths[0]} and {part.paths[0]}"
        if part.kind != first.kind or np.isnan(part.locations).all() != np.isnan(first.locations).all():
            raise InputError(f"{pair} are of different kinds, or only one has x and y. Read them one at a time.")
        if (abs(np.subtract(part.origin, first.origin)) > 1e-3).any():
            raise InputError(f"{pair} measure x and y from different origins. Read them one at a time.")
        for n, name in enumerate(part.names):
            _, owner, m = stations.setdefault(name, (len(stations), part, n))
            if owner is not part and not np.allclose(owner.locations[m], part.locations[n], rtol=0, atol=0.05):
                raise InputError(
                    f"{owner.paths[0]} and {part.paths[0]} both have a station {name!r}. Give each station a name of "
                    "its own (in an EDI file, its DATAID)."
                )
        indices = np.array([*(stations[name][0] for name in part.names), -1])
        columns["station"][p], columns["reference"][p] = indices[part.station], indices[part.reference]
        for row, reference in zip(part.rows, columns["reference"][p], strict=True):
            if (owner := rows.setdefault((row, reference), part)) is not part:
                raise InputError(
                    f"{owner.paths[0]} and {part.paths[0]} both hold {row.component} at {row.station!r}. Keep one."
                )
    return first.replace(
        names=list(stations),
        locations=[part.locations[n] for _, part, n in stations.values()],
        geographic=[part.geographic[n] for _, part, n in stations.values()],
        paths=tuple(path for part in parts for path in part.paths),
        **{name: np.concatenate(listed) for name, listed in columns.items()},
    )


def project(survey: FieldSurvey) -> FieldSurvey:
    """Put each station in metres east and north of their middle, on a sphere, at its elevation or at zero."""
    seen: set[tuple] = set()
    for name, place in zip(survey.names, map(tuple, survey.geographic[:, :2]), strict=True):
        if len(survey.names) > 1 and (np.isnan(place).any() or place in seen):
            raise InputError(f"The station {name!r} has no LAT and LONG of its own. Add them, or give `stations`.")
        seen.add(place)
    latitude, longitude = np.radians(np.nan_to_num(survey.geographic[:, :2])).T
    east = (longitude - longitude[0] + np.pi) % (2 * np.pi) - np.pi
    points = _EARTH_RADIUS * np.c_[(east - east.mean()) * np.cos(latitude), latitude - latitude.mean()]
    origin = np.degrees(latitude.mean()), (np.degrees(longitude[0] + east.mean()) + 180) % 360 - 180
    known = not np.isnan(survey.geographic[:, :2]).any()
    return survey.replace(
        locations=np.c_[points, np.nan_to_num(survey.geographic[:, 2])],
        origin=origin if known else survey.origin,
        projected=True,
    )
