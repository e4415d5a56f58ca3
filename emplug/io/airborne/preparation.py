"""Cull and thin soundings by stated rules, and give their data errors."""

from typing import Any, NamedTuple

import numpy as np

from emplug.errors import InputError, suggestion
from emplug.io.airborne.survey import AirborneSurvey
from emplug.survey.layered_soundings import layered_soundings

# A sounding is high above this many times the survey's median height.
_HIGH = 2.0
# The floor is estimated from this share of the high soundings, the highest, and needs so many.
_HIGHEST, _FEWEST = 0.5, 20


class PreparedLines(NamedTuple):
    """What `prepare_lines` returns.

    Attributes
    ----------
    survey : AirborneSurvey
    left_out : list of dict
        The ``rule`` and the number of ``soundings`` that it took.
    settings : dict
        Every choice, with the defaults filled in. ``floor`` is in the data's unit, for each channel.
    """

    survey: AirborneSurvey
    left_out: list[dict[str, Any]]
    settings: dict[str, Any]


def prepare_lines(
    survey: AirborneSurvey,
    *,
    relative_error: float | None = None,
    floor: Any = None,
    max_height: float | None = None,
    spacing: float | None = None,
    lines: Any = None,
) -> PreparedLines:
    """Make line data ready to invert. No datum is left out for its value.

    Parameters
    ----------
    survey : AirborneSurvey
    relative_error : float, optional
        A share of each datum. It, the floor and the survey's own errors add up in squares. The default is 0.05,
        or nothing if every datum has an error and that error grows with the data.
    floor : float, (channels,) array or "high-soundings", optional
        In ppm, T/s or T. ``"high-soundings"`` takes each channel's rms about the best half-spaces at the higher half of
        the soundings above `max_height`. That is the default for coils without errors.
    max_height : float, optional
        Soundings higher than this, in metres, are left out. The default is twice the median height, and 10 m at least.
    spacing : float, optional
        Along each line, a sounding is kept once it is this many metres from the last one kept. The default is the
        median height, which is under half of the footprint. Zero keeps all.
    lines : sequence of str, optional
        The flight lines to keep.

    Returns
    -------
    PreparedLines
    """
    usual, left_out = float(np.median(survey.heights)), []
    max_height, spacing = (
        max(_HIGH * usual, 10.0) if max_height is None else max_height,
        usual if spacing is None else spacing,
    )
    if relative_error is None:
        relative_error = 0.0 if _has_own_errors(survey) else 0.05
    if floor is None and not survey.instrument.in_time and np.isnan(survey.errors[survey.kept]).any():
        floor = "high-soundings"
    floors = (
        _from_high(survey, max_height)
        if isinstance(floor, str) and floor == "high-soundings"
        else _floors(survey, floor)
    )
    if not (0 <= relative_error < np.inf and 0 <= spacing < np.inf and max_height >= 0):
        raise InputError("relative_error, spacing and max_height must be numbers of zero or more.")

    def keep(chosen: np.ndarray, rule: str) -> AirborneSurvey:
        left_out.extend([{"rule": rule, "soundings": int((~chosen).sum())}] * int(not chosen.all()))
        if not chosen.any():
            raise InputError(f"No sounding is left, since all are {rule}.")
        return survey.select(chosen)

    if lines is not None:
        known, lines = list(dict.fromkeys(survey.lines.tolist())), [str(line) for line in np.atleast_1d(lines)]
        for line in (line for line in lines if line not in known):
            raise InputError(f"There is no flight line {line!r}. {suggestion(line, known):.300}")
        survey = keep(np.isin(survey.lines, lines), "on other lines")
    survey = keep(survey.heights <= max_height, f"higher than {max_height:.4g} m")
    survey = keep(_spaced(survey, spacing), f"within {spacing:.4g} m of the last one kept")
    errors = np.sqrt(np.nan_to_num(survey.errors) ** 2 + (relative_error * survey.values) ** 2 + floors**2)
    for n, channel in np.argwhere(errors == 0)[:1]:
        raise InputError(f"{survey.names[n]} has no error for {survey.instrument.channels[channel]}. Give a floor.")
    settings = {
        "relative_error": relative_error,
        "floor": floors.tolist(),
        "max_height": max_height,
        "spacing": spacing,
    }
    return PreparedLines(survey.replace(errors=errors), left_out, settings)


def _has_own_errors(survey: AirborneSurvey) -> bool:
    """A system's `noise` alone is the same for every sounding, and says nothing of strong data."""
    errors = np.ma.masked_array(survey.errors, ~survey.kept)
    return not np.isnan(errors).any() and bool((errors.max(axis=0) > errors.min(axis=0)).any())


def _floors(survey: AirborneSurvey, floor: Any) -> np.ndarray:
    count = len(survey.instrument.channels)
    try:
        floors = np.broadcast_to(np.array(0.0 if floor is None else floor, float), count)
    except (TypeError, ValueError):
        floors = np.full(count, np.nan)
    if not (np.isfinite(floors) & (floors >= 0)).all():
        raise InputError(f'Give the floor as one number, as {count} numbers, or as "high-soundings".')
    return floors


def _from_high(survey: AirborneSurvey, max_height: float) -> np.ndarray:
    """High up the ground's response is weak and smooth, so what a half-space leaves of it is noise and drift."""
    high = np.flatnonzero((survey.heights > max_height) & survey.kept.all(axis=1))
    high = high[np.argsort(-survey.heights[high], kind="stable")][: int(_HIGHEST * len(high))]
    if len(high) < _FEWEST:
        raise InputError(
            f"Too few soundings lie above {max_height:.4g} m to estimate the noise from. Give a floor, or a `noise`."
        )
    chosen, residuals = survey.select(high[:: 1 + len(high) // 300]), []
    for n, sounding in enumerate(layered_soundings(chosen.data.survey, chosen.ground)):
        misses = [
            sounding.predict(np.array([s]), np.empty(0))[0] - chosen.values[n] for s in np.geomspace(1e-4, 10, 81)
        ]
        residuals.append(min(misses, key=np.linalg.norm))
    return np.sqrt(np.mean(np.square(residuals), axis=0))


def _spaced(survey: AirborneSurvey, spacing: float) -> np.ndarray:
    chosen, last = np.zeros(len(survey.lines), bool), dict[tuple, complex]()
    parts = np.transpose(
        [survey.kept[:, survey.instrument.part == n].any(axis=1) for n in np.unique(survey.instrument.part)]
    )
    # Where moments alternate along a line, each is thinned by itself.
    for n, (line, place) in enumerate(zip(survey.lines.tolist(), (survey.places @ [1, 1j]).tolist(), strict=True)):
        keys = [(line, part) for part in np.flatnonzero(parts[n]).tolist()]
        if any(abs(place - last.get(key, np.inf)) >= spacing for key in keys):
            chosen[n] = True
            last.update(dict.fromkeys(keys, place))
    return chosen
