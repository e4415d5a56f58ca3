"""From a survey to the text of a ModEM data file."""

import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from emplug.errors import InputError, InputWarning
from emplug.io.field_survey import FieldSurvey
from emplug.io.modem.blocks import BLOCK_TYPES, NO_ERRORS, UNITS, BlockType
from emplug.io.turning import axes_of

# Fortran ends a word at these, or takes them for quotation marks or a repeat.
_UNSAFE = re.compile(r"[\s,;/*'\"\x00-\x1f]")


def data_text(survey: FieldSurvey, units: str, sign: str) -> str:
    """One block for each type of data, with azimuths only where some are not those of the survey's axes."""
    if survey.kind != "magnetotelluric" or not np.isfinite(survey.locations).all():
        raise InputError("A ModEM file holds magnetotelluric stations with x, y and z. Write this survey as a table.")
    stations = [
        f"{name:>12} {latitude:11.6f} {longitude:11.6f} {y + 0.0:13.3f} {x + 0.0:13.3f} {0.0 - z:11.3f}"
        for name, (latitude, longitude, _), (x, y, z) in zip(
            _codes(survey.names), np.nan_to_num(survey.geographic), survey.locations, strict=True
        )
    ]
    origin = " ".join(f"{value:.6f}" for value in (*np.nan_to_num(survey.origin), *survey.style.get("origin_z", ())))
    unused = "Off_Diagonal_Impedance" if np.isin(survey.component, ["Zxx", "Zyy"]).any() else "Full_Impedance"
    text = []
    for kind in BLOCK_TYPES:
        rows = np.flatnonzero(np.isin(survey.component, list(kind.components.values())))
        if len(rows) and kind.name != unused:
            turned, own_units = not np.isnan(survey.azimuths[rows]).all(), units if kind.has_units else "[]"
            counts = len({_period(f) for f in survey.frequency[rows]}), len(_sites(survey, rows))
            text += ["# Written by emplug", f"# {_titles(kind, turned)}", f"> {kind.name}", rf"> exp({sign}i\omega t)"]
            text += [f"> {own_units}", f"> {survey.rotation:.12g}", f"> {origin}", "> {} {}".format(*counts)]
            text += _rows(survey, rows, kind, stations, UNITS.get(own_units, 1.0), sign, turned)
    return "\n".join([*text, ""])


def _sites(survey: FieldSurvey, rows: np.ndarray) -> set[tuple[int, int]]:
    """ModEM counts a station once for each reference that it has."""
    return set(zip(survey.station[rows].tolist(), survey.reference[rows].tolist(), strict=True))


def _titles(kind: BlockType, turned: bool) -> str:
    reference = " Ref_Code Ref_Lat Ref_Lon Ref_X(m) Ref_Y(m) Ref_Z(m)" * (kind.stations == 2)
    azimuths = " HxAzi HyAzi " + ("HxRefAzi HyRefAzi" if reference else "ExAzi EyAzi")
    value = "Real Imag" if kind.is_complex else "Value"
    return f"Period(s) Code GG_Lat GG_Lon X(m) Y(m) Z(m){reference} Component {value} Error{azimuths * turned}"


def _period(frequency: float) -> str:
    return f"{1 / frequency:.9E}"


def _rows(
    survey: FieldSurvey, rows: np.ndarray, kind: BlockType, stations: list[str], unit: float, sign: str, turned: bool
) -> Iterator[str]:
    names = {own: theirs for theirs, own in kind.components.items()}
    for n in rows:
        name, value = names[survey.component[n]], kind.sign * survey.value[n] / unit
        if sign == "-":
            value = -value if name[:3] == "PHS" else value.conjugate()
        error = NO_ERRORS[0] if np.isnan(survey.error[n]) else survey.error[n] / unit
        numbers = (value.real, value.imag, error) if kind.is_complex else (value.real, error)
        places = [stations[m] for m in (survey.station[n], survey.reference[n])[: kind.stations]]
        words = [_period(survey.frequency[n]), *places, f"{name:>5}", *(f"{x + 0.0:16.9E}" for x in numbers)]
        if turned:
            angles = axes_of(0) if np.isnan(survey.azimuths[n, 0]) else survey.azimuths[n] - survey.rotation
            words += [f"{angle:11.6f}" for angle in angles[[1, 0, 3, 2] if kind.stations == 2 else [3, 2, 1, 0]]]
        yield " ".join(words)


def _codes(names: Sequence[str]) -> list[str]:
    """Each name as one word that no other station has."""
    codes, taken = [], set(names)
    for name in names:
        if (code := _UNSAFE.sub("_", name) or "_") != name:
            while code in taken:
                code += "_"
            taken.add(code)
        codes.append(code)
    if changed := [f"{name!r} as {code!r}" for name, code in zip(names, codes, strict=True) if name != code]:
        message = f"A name in a ModEM file is one word, so {len(changed)} are written otherwise, such as {changed[0]}."
        warnings.warn(message, InputWarning, stacklevel=2)
    return codes
