"""From soundings as they were measured to the data of an inversion."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from emplug.errors import InputError, InputWarning, suggestion
from emplug.io.field_survey import FieldSurvey
from emplug.io.projection import Projection
from emplug.io.soundings import choices, placing
from emplug.io.soundings.curves import NAMES
from emplug.io.soundings.floors import IMPEDANCE_FLOORS, error_floors
from emplug.io.soundings.frequencies import common_frequencies
from emplug.io.soundings.records import LeftOut, listed, records
from emplug.io.soundings.resampling import resampled
from emplug.io.soundings.screening import reversed_stations, screened

_ASKED = "named in `leave_out`"
_UNTURNED = "only whole tensors and tippers can be turned to the mesh's axes"


@dataclasses.dataclass(frozen=True)
class PreparedSoundings:
    """What `prepare_soundings` returns.

    Attributes
    ----------
    survey : FieldSurvey
        Simulable data in the mesh's axes, each with an error above zero. A station's z is NaN if it is unknown.
    projection : Projection or None
        None if the files give no place on the earth.
    left_out : list of LeftOut
    settings : dict
        Every choice, and counts of the data, as plain values.
    """

    survey: FieldSurvey
    projection: Projection | None
    left_out: list[LeftOut]
    settings: dict[str, Any]


def prepare_soundings(
    survey: FieldSurvey,
    *,
    crs: str | int | None = None,
    rotation: float | None = None,
    frequencies: Iterable[float] | None = None,
    per_decade: float | None = None,
    band: Sequence[float] | None = None,
    components: str | Iterable[str] | None = None,
    relative_error: float = 0.05,
    tipper_error: float | None = None,
    floor: float = 0.0,
    impedance_floor: str = "geometric-mean",
    leave_out: Iterable[str | Mapping[str, Any]] = (),
    screen: bool = True,
) -> PreparedSoundings:
    """Screen a magnetotelluric survey, turn it to a mesh's axes, and give it common frequencies and error floors.

    Parameters
    ----------
    survey : FieldSurvey
    crs : str or int, optional
        The map, as for `Projection.about`. Stations that a file gives in metres stay where they are.
    rotation : float, optional
        The direction of the mesh's y axis, in degrees east of the map's north. By default the survey's own.
    frequencies : list of float, optional
        In Hz. By default a short list that the stations share, or else one chosen by `per_decade` and `band`.
    per_decade : float, optional
        By default 3, or 4 for a band of less than three decades.
    band : (float, float), optional
        The lowest and highest frequency in Hz. By default all that a quarter of the stations cover.
    components : list of str, optional
        Such as ``"Zxy"``, ``"impedance"``, ``"off-diagonal"`` or ``"tipper"``, with x east and y north. By default all.
    relative_error : float
        The floor of an impedance's error, as a share of sqrt(abs(Zxy Zyx)). That of an apparent resistivity is twice
        this share, and that of a phase as many radians.
    tipper_error : float, optional
        The floor of a tipper's error. By default `relative_error`.
    floor : float
        Added to every floor, in the datum's own unit.
    impedance_floor : {"geometric-mean", "row"}
        With ``"row"``, Zxx and Zxy take their floor from abs(Zxy), and Zyx and Zyy from abs(Zyx).
    leave_out : list of str or of dict
        Stations' names, or tables with any of ``station``, ``components`` and ``band``.
    screen : bool
        Whether to leave out data that are beyond repair, and stations far from the rest.

    Returns
    -------
    PreparedSoundings

    Examples
    --------
    >>> prepared = prepare_soundings(emplug.read_survey("edi/*.edi"), band=(0.01, 100))
    >>> print(*prepared.left_out, sep="\\n")
    """
    if not isinstance(survey, FieldSurvey) or survey.kind != "magnetotelluric" or not survey.value.size:
        raise InputError(f"{survey!r:.80} is no magnetotelluric survey with data. Give one from `read_survey`.")
    if frequencies is not None and (per_decade is not None or band is not None):
        raise InputError("`frequencies` leaves nothing for `per_decade` or `band` to choose. Give one or the other.")
    if impedance_floor not in IMPEDANCE_FLOORS:
        hint = suggestion(str(impedance_floor), IMPEDANCE_FLOORS)
        raise InputError(f"`impedance_floor` cannot be {impedance_floor!r:.40}. {hint}")
    relative_error, floor = choices.number("relative_error", relative_error, 0), choices.number("floor", floor, 0)
    tipper_error = relative_error if tipper_error is None else choices.number("tipper_error", tipper_error, 0)
    rotation = None if rotation is None else choices.number("rotation", rotation)
    per_decade = None if per_decade is None else choices.number("per_decade", per_decade, 0.1)
    given = None if frequencies is None else choices.frequency_list(frequencies)
    limits, wanted = choices.band_of(band), choices.component_names(components)
    rules = choices.exclusions(leave_out, survey)
    read, in_metres, account = survey, placing.has_own_metres(survey), _Account()

    # Screen in the axes of the files, before turning spreads one bad channel over a whole tensor.
    whole = [rule for rule in rules if "components" not in rule]
    survey = account.without(survey, np.where(choices.excluded(whole, survey), _ASKED, ""))
    unknown = ~np.isin(survey.component, NAMES)
    survey = account.without(survey, np.where(unknown, "emplug simulates no phase tensors or interstation data", ""))
    survey = account.without(survey, placing.misplaced(survey, in_metres, screen)[survey.station])
    if screen:
        survey = account.without(survey, screened(survey))
    survey = account.without(survey, np.where(np.isinf(survey.error), "an infinite error", ""))
    survey, projection = placing.placed(survey, in_metres, crs, rotation)
    survey = account.without(survey, np.where(survey.simulable, "", _UNTURNED))
    survey = account.without(survey, np.where(choices.excluded(rules, survey), _ASKED, ""))

    if not (chosen := np.isin(survey.component, wanted)).any():
        there = ", ".join(np.unique(survey.component))
        raise InputError(f"The survey has no usable {', '.join(wanted)}. Give `components` among {there}.")
    common, per_decade = (
        common_frequencies(survey.select(chosen), per_decade, limits) if given is None else (given, None)
    )
    shared = given is None and per_decade is None
    result, interpolated = resampled(survey, common, interpolate=not shared)
    # The floors come before the choice of components, so that a datum's error does not depend on that choice.
    errors = np.fmax(result.error, error_floors(result, relative_error, tipper_error, impedance_floor) + floor)
    kept = np.isin(result.component, wanted) & ~choices.excluded(rules, result)
    _check_frequencies(common, result.frequency[kept], survey)
    for n in np.flatnonzero(kept & ~(errors > 0)):
        raise InputError(
            f"{result.component[n]} at {result.names[result.station[n]]!r} and {result.frequency[n]:.3g} Hz has no "
            "error, and its floor is zero. Give a `relative_error`, a `tipper_error` or a `floor` above zero."
        )
    unheard = ~np.isin(survey.station, result.station[kept])
    account.without(survey, np.where(unheard, "the station has none of the chosen frequencies and components", ""))
    raised = int((~(result.error >= errors))[kept].sum())
    result = result.select(kept).replace(error=errors[kept])
    account.warn(read, result)
    if screen and (doubtful := reversed_stations(result)):
        warnings.warn(
            f"The phases of {listed(doubtful)} are out of their quadrant at nearly every frequency. They are kept, as "
            "strong distortion can do that. Check for a reversed sensor, or a wrong sign convention.",
            InputWarning,
            stacklevel=2,
        )

    settings = {
        "crs": projection and projection.crs,
        "rotation": float(result.rotation),
        "places": "the file's x and y" if in_metres else "projected from latitude and longitude",
        "frequencies": np.unique(result.frequency).tolist(),
        "frequencies_from": "the stations' shared list" if shared else "the rule" if given is None else "the user",
        "per_decade": per_decade,
        "band": [float(result.frequency.min()), float(result.frequency.max())],
        "band_read": [float(read.frequency.min()), float(read.frequency.max())],
        "components": [name for name in NAMES if name in result.component],
        "relative_error": relative_error,
        "tipper_error": tipper_error,
        "floor": floor,
        "impedance_floor": impedance_floor,
        "leave_out": rules,
        "screen": bool(screen),
        "stations_read": len(read.names),
        "stations": len(result.names),
        "data_read": read.value.size,
        "data_left_out": account.count,
        "share_left_out": account.count / read.value.size,
        "data": result.value.size,
        "data_interpolated": int(interpolated[kept].sum()),
        "data_at_floor": raised,
    }
    left_out = sorted(account.left_out, key=lambda record: read.names.index(record.station))
    return PreparedSoundings(result, projection, left_out, settings)


class _Account:
    """Takes data out of a survey, and remembers why."""

    def __init__(self) -> None:
        self.left_out: list[LeftOut] = []

    @property
    def count(self) -> int:
        return sum(record.count for record in self.left_out)

    def without(self, survey: FieldSurvey, reasons: np.ndarray) -> FieldSurvey:
        self.left_out += records(survey, reasons)
        if (reasons != "").all():
            largest = sorted(self.left_out, key=lambda record: -record.count)[:3]
            raise InputError(
                f"No usable data are left. Most were left out as follows. {'. '.join(map(str, largest))}. Check the "
                "files' units and places, `rotation` and `leave_out`, or set `screen` to false."
            )
        return survey.select(reasons == "")

    def warn(self, read: FieldSurvey, result: FieldSurvey) -> None:
        unasked = [record for record in self.left_out if record.reason != _ASKED]
        last = {record.station: record.reason for record in self.left_out}
        lost: dict[str, list[str]] = {}
        for name in (name for name in read.names if name not in result.names and last.get(name) != _ASKED):
            lost.setdefault(last.get(name, "the station has no data"), []).append(name)
        for reason, names in lost.items():
            warnings.warn(f"Nothing is kept of {listed(names)}: {reason}.", InputWarning, stacklevel=3)
        if rest := sorted((r for r in unasked if r.station in result.names), key=lambda record: -record.count):
            count = sum(record.count for record in rest)
            warnings.warn(
                f"{count:,} of {read.value.size:,} data ({count / read.value.size:.1%}) are left out, at "
                f"{listed(dict.fromkeys(record.station for record in rest))}. The largest group is {rest[0]}.",
                InputWarning,
                stacklevel=3,
            )


def _check_frequencies(wanted: np.ndarray, found: np.ndarray, survey: FieldSurvey) -> None:
    if (missing := np.setdiff1d(wanted, found)).size:
        message = (
            f"No station has data at or closely about {', '.join(f'{value:.4g}' for value in missing):.200} Hz. The "
            f"data reach from {survey.frequency.min():.4g} to {survey.frequency.max():.4g} Hz."
        )
        if not found.size:
            raise InputError(f"{message} Give `frequencies` among theirs.")
        warnings.warn(f"{message} The other frequencies are kept.", InputWarning, stacklevel=3)
