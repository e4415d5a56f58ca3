"""Check the stations' places, and put them and their tensors in the mesh's axes."""

import warnings
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from emplug.errors import InputError, InputWarning
from emplug.io.field_survey import FieldSurvey
from emplug.io.projection import Projection, unit_vectors
from emplug.io.soundings.records import listed
from emplug.io.turning import axes_of

#: Data that cannot be turned, such as half a tensor, are taken as they are if their axes are this near the mesh's.
NEAR_DEGREES = 5
_EARTH_RADIUS = 6_371_000
_ONE_PLACE = 1.0


def has_own_metres(survey: FieldSurvey) -> bool:
    """Whether x and y come from a file or a user, and are not `read_survey`'s rough ones on a sphere."""
    if np.isnan(survey.geographic[:, :2]).all():
        return True
    return not (survey.projected or np.isnan(survey.locations[:, :2]).all())


def misplaced(survey: FieldSurvey, in_metres: bool, screen: bool) -> np.ndarray:
    """Return the reason to leave out each station, or an empty text. Warn of doubtful places that are kept."""
    reasons = np.full(len(survey.names), "", object)
    if in_metres:
        points = survey.locations[:, :2]
    else:
        valid = (abs(survey.geographic[:, :2]) <= (90, 360)).all(axis=1)
        points = _EARTH_RADIUS * unit_vectors(*np.where(valid, survey.geographic[:, :2].T, np.nan))
    known = np.isfinite(points).all(axis=1)
    reasons[~known] = "the station has no place, or one that is not on the earth"
    names, points = np.array(survey.names, object)[known], points[known]
    if len(points) < 2:
        return reasons
    if pairs := sorted(KDTree(points).query_pairs(_ONE_PLACE)):
        shared = listed(names[np.unique(pairs)])
        message = f"The stations {shared} each lie at the place of another. All are kept. Check their coordinates."
        warnings.warn(message, InputWarning, stacklevel=3)
    far = _far(points, 2) if screen else {}
    for n, gap in far.items():
        reasons[np.flatnonzero(known)[n]] = f"the station is {gap / 1e3:,.1f} km from the rest: check its coordinates"
    rest = np.setdiff1d(np.arange(len(points)), list(far))
    if doubtful := _far(points[rest], 0.75):
        warnings.warn(
            f"Far from the rest of the array, by up to {max(doubtful.values()) / 1e3:,.1f} km: "
            f"{listed(names[rest[list(doubtful)]])}. That makes the mesh much larger. Check the coordinates, or use "
            "`leave_out`.",
            InputWarning,
            stacklevel=3,
        )
    return reasons


def _far(points: np.ndarray, widths: float) -> dict[int, float]:
    """The few stations that are `widths` times the width of the others away from them, with their distances."""
    order = np.argsort(-np.linalg.norm(points - np.median(points, axis=0), axis=1))
    for count in range(min(max(len(points) // 10, 2), len(points) // 4), 0, -1):
        rest = points[order[count:]]
        tree = KDTree(rest)
        gaps, spacing = tree.query(points[order[:count]])[0], np.median(tree.query(rest, 2)[0][:, 1])
        width = np.linalg.norm(np.ptp(rest, axis=0))
        if width > _ONE_PLACE and gaps.min() > widths * max(width, 5 * spacing):
            return dict(zip(order[:count].tolist(), gaps.tolist(), strict=True))
    return {}


def placed(
    survey: FieldSurvey, in_metres: bool, crs: Any, rotation: float | None
) -> tuple[FieldSurvey, Projection | None]:
    """Return the survey in the mesh's axes, and where they lie. Data that cannot be turned keep their `azimuths`."""
    rotation = survey.rotation if rotation is None else rotation
    if in_metres:
        survey = _turned(survey, rotation)
        return survey, _fitted(survey, crs)
    latitude, longitude, elevation = survey.geographic.T
    projection = Projection.about(latitude, longitude, crs, rotation)
    azimuths = np.where(np.isnan(survey.azimuths), axes_of(survey.rotation), survey.azimuths)
    from_grid_north = azimuths - projection.convergence(latitude, longitude)[survey.station, None]
    origin = projection.as_dict()
    return _turned(survey.replace(azimuths=from_grid_north), rotation).replace(
        locations=np.c_[*projection.to_mesh(latitude, longitude), elevation],
        origin=(origin["latitude"], origin["longitude"]),
        projected=False,
    ), projection


def _turned(survey: FieldSurvey, rotation: float) -> FieldSurvey:
    survey = survey.rotated(rotation)
    near = (abs((survey.azimuths - axes_of(rotation) + 180) % 360 - 180) <= NEAR_DEGREES).all(axis=1)
    return survey.replace(azimuths=np.where(near[:, None], np.nan, survey.azimuths))


def _fitted(survey: FieldSurvey, crs: Any) -> Projection | None:
    if crs is None and np.isnan(survey.geographic[:, :2]).any(axis=1).all() and np.isnan(survey.origin).any():
        return None
    try:
        return Projection.from_stations(survey.geographic, survey.locations, crs, survey.rotation, survey.origin)
    except InputError as error:
        if crs is not None:
            raise
        warnings.warn(f"The model will have no coordinate system. {error}", InputWarning, stacklevel=4)
        return None
