"""Check a user's choices of data, and turn them into masks."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from emplug.errors import InputError, suggestion
from emplug.io.field_survey import FieldSurvey
from emplug.io.soundings.curves import NAMES

_GROUPS = {"impedance": NAMES[:4], "off-diagonal": NAMES[1:3], "tipper": NAMES[4:6], **{n: (n,) for n in NAMES}}
_KEYS = ("station", "components", "band")


def number(name: str, given: Any, least: float = -np.inf) -> float:
    """A finite number that is at least `least`."""
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not np.isfinite(float(given)):
        raise InputError(f"`{name}` is {given!r:.40}. Give a finite number.")
    if float(given) < least:
        raise InputError(f"`{name}` is {given}. Give at least {least:g}.")
    return float(given)


def _several(given: Any) -> list:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]


def frequency_list(given: Any) -> np.ndarray:
    """Distinct rising frequencies."""
    values = np.unique([number("frequencies", value) for value in _several(given)])
    if not values.size or values[0] <= 0:
        raise InputError("`frequencies` needs one or more, all above zero. Give them in Hz.")
    return values


def band_of(given: Any) -> tuple[float, float]:
    """The lowest and highest frequency, from a pair in either order or from None."""
    ends = [0, np.inf] if given is None else _several(given)
    if len(ends) != 2 or not all(isinstance(end, numbers.Real) and float(end) >= 0 for end in ends):
        raise InputError(f"`band` is {given!r:.60}. Give the lowest and the highest frequency, in Hz.")
    return float(min(ends)), float(max(ends))


def component_names(given: Any) -> list[str]:
    """The components that names and groups stand for, or all for None."""
    known = {name.lower(): members for name, members in _GROUPS.items()}
    names = list(NAMES) if given is None else [str(name) for name in _several(given)]
    for name in (name for name in names if name.lower() not in known):
        raise InputError(f"There is no component {name!r:.40}. {suggestion(name, _GROUPS)}")
    if not names:
        raise InputError("`components` is empty. Name some, such as 'impedance' and 'tipper'.")
    return [name for name in NAMES if any(name in known[group.lower()] for group in names)]


def exclusions(given: Any, survey: FieldSurvey) -> list[dict[str, Any]]:
    """Each entry of `leave_out` as a plain table with some of the keys station, components and band."""
    rules = []
    for entry in _several(given):
        rule = dict(entry) if isinstance(entry, Mapping) else {"station": entry}
        if not rule or not set(rule) <= set(_KEYS):
            raise InputError(f"`leave_out` has {entry!r:.80}. Give a station's name, or a table of {', '.join(_KEYS)}.")
        if "station" in rule:
            rule["station"] = name = str(rule["station"])
            if name not in survey.names:
                raise InputError(f"`leave_out` names no station: {name!r:.60}. {suggestion(name, survey.names):.400}")
        if "components" in rule:
            rule["components"] = component_names(rule["components"])
        if "band" in rule:
            rule["band"] = list(band_of(rule["band"]))
        rules.append(rule)
    return rules


def excluded(rules: list[dict[str, Any]], survey: FieldSurvey) -> np.ndarray:
    """True for each datum that a rule names. A band takes in 0.5 % more, so that three digits name a frequency."""
    found = np.zeros(survey.value.size, bool)
    for rule in rules:
        low, high = band_of(rule.get("band"))
        named = np.array([rule.get("station", name) == name for name in survey.names], bool)[survey.station]
        named &= (survey.frequency >= low / 1.005) & (survey.frequency <= high * 1.005)
        found |= named & np.isin(survey.component, rule.get("components", survey.component))
    return found
