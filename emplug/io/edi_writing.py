"""One station's impedances and tippers as the text of an EDI file."""

import re

import numpy as np
from scipy.constants import mu_0

from emplug.errors import InputError
from emplug.io.field_survey import FieldSurvey

# Each block, with the component that it holds and the factor. An EDI file has x north, y east and z down.
_BLOCKS = {
    **{
        f"Z{a}{b}": (f"Z{other[a]}{other[b]}", 1e-3 / mu_0)
        for other in [{"X": "y", "Y": "x"}]
        for a in "XY"
        for b in "XY"
    },
    "TX": ("Tzy", -1.0),
    "TY": ("Tzx", -1.0),
}
_EMPTY = 1e32


def edi_text(survey: FieldSurvey, station: int) -> str:
    """In mV/km/nT, with the survey's rotation as that of the axes."""
    own = survey.select((survey.station == station) & survey.simulable)
    (latitude, longitude, elevation), frequencies = own.geographic[0], np.unique(own.frequency)[::-1]
    if np.isnan([latitude, longitude]).any():
        raise InputError(f"The station {own.names[0]!r} has no latitude and longitude, which an EDI file needs.")

    def block(title: str, values: np.ndarray) -> str:
        rows = (" ".join(f"{value:14.7e}" for value in values[n : n + 5]) for n in range(0, len(values), 5))
        return "\n".join([f">{title} //{len(values)}", *rows])

    name = re.sub(r'["\n>]', "_", own.names[0])
    place = [f"LAT={latitude:.7f}", f"LONG={longitude:.7f}", f"ELEV={np.nan_to_num(elevation):.1f}"]
    lines = [">HEAD", f'DATAID="{name}"', 'FILEBY="emplug"', *place, f"EMPTY={_EMPTY:.1e}", ">INFO", ">=DEFINEMEAS"]
    lines += [*(f"REF{line}" for line in place), ">=MTSECT", f"NFREQ={len(frequencies)}", block("FREQ", frequencies)]
    lines += [block(title, np.full(len(frequencies), own.rotation)) for title in ("ZROT", "TROT.EXP")]
    for title, (component, factor) in _BLOCKS.items():
        parts, here = np.full((3, len(frequencies)), _EMPTY), own.component == component
        values, variances = factor * own.value[here], np.nan_to_num((factor * own.error[here]) ** 2)
        parts[:, np.searchsorted(-frequencies, -own.frequency[here])] = values.real, values.imag, variances
        ends = ("R", "I", ".VAR") if title[0] == "Z" else ("R.EXP", "I.EXP", "VAR.EXP")
        lines += [block(title + end, part) for end, part in zip(ends, parts, strict=True)]
    return "\n".join([*lines, ">END", ""])
