"""The blocks of a ModEM data file: their types, their units, and their headers."""

import re
from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from emplug.io.columns import MOST_ROWS
from emplug.io.modem.lines import ModemLines

#: The ohms in each unit of impedance.
UNITS = {"[mV/km]/[nT]": 1e3 * mu_0, "[V/m]/[T]": mu_0, "[V/m]/[A/m]": 1.0, "Ohm": 1.0}
#: What ModEM writes, now and in older versions, for a datum that has no error.
NO_ERRORS = 1e13, 2e15


def _swapped(name: str, *axes: str) -> dict[str, str]:
    return {name + pair: name + pair.translate(str.maketrans("XY", "yx")) for pair in axes}


@dataclass(frozen=True)
class BlockType:
    """`components` takes ModEM's names to emplug's. `sign` is -1 where z's turning up changes a value's sign."""

    name: str
    short_name: str
    components: dict[str, str]
    is_complex: bool = True
    stations: int = 1
    sign: int = 1

    @property
    def has_units(self) -> bool:
        return "ZXY" in self.components


BLOCK_TYPES = (
    BlockType("Full_Impedance", "Z", _swapped("Z", "XX", "XY", "YX", "YY")),
    BlockType("Off_Diagonal_Impedance", "ZOFFDIAG", _swapped("Z", "XY", "YX")),
    BlockType("Full_Vertical_Components", "T", {"TX": "Tzy", "TY": "Tzx"}, sign=-1),
    BlockType("Full_Interstation_TF", "M", _swapped("M", "XX", "XY", "YX", "YY"), stations=2),
    BlockType("Off_Diagonal_Rho_Phase", "RP", _swapped("RHO", "XY", "YX") | _swapped("PHS", "XY", "YX"), False),
    BlockType("Phase_Tensor", "PT", _swapped("PT", "XX", "XY", "YX", "YY"), False),
)
NAMED_TYPES = {name.lower(): kind for kind in BLOCK_TYPES for name in (kind.name, kind.short_name)}


@dataclass(frozen=True)
class BlockHeader:
    """The six lines that start with '>'. `line` is the number of the last, which has the counts."""

    kind: BlockType
    sign: str
    units: str
    orientation: float
    origin: tuple[float, ...]
    periods: int
    stations: int
    line: int


def read_header(lines: ModemLines) -> BlockHeader:
    def field(wanted: str) -> str:
        if not (line := lines.take(wanted)).startswith(">"):
            raise lines.error(f"a line that starts with '>' and gives {wanted} belongs here. Add it.")
        return line[1:].strip()

    def numbers(wanted: str, *counts: int) -> list[float]:
        values = lines.parse(lines.words(field(wanted)), wanted)
        if len(values) not in counts or not np.isfinite(values).all():
            raise lines.error(f"it should give {wanted}. Mend it.")
        return values

    if (kind := NAMED_TYPES.get((name := field("the type of data")).lower())) is None:
        known = ", ".join(kind.name for kind in BLOCK_TYPES)
        raise lines.error(f"{name!r:.60} is no type of magnetotelluric data. Give one of: {known}.")
    sign = re.fullmatch(r"exp\(([+-]?)[ij]\\?(omega|w|ω)t\)", re.sub(r"[\s*]", "", text := field("the sign")), re.I)
    if sign is None:
        raise lines.error(rf"{text!r:.60} is no sign of time. Give exp(+i\omega t) or exp(-i\omega t).")
    allowed = {name.lower(): name for name in (UNITS if kind.has_units else ["[]"])}
    units = allowed.get(re.sub(r"\s|(?<=ohm)s|\[(?=ohms?\])|(?<=ohm)\]", "", (text := field("the units")).lower()))
    if units is None:
        raise lines.error(f"{text!r:.60} are not units of {kind.name}. Give {' or '.join(allowed.values())}.")
    if abs(orientation := numbers("the orientation in degrees", 1)[0]) > 360:
        raise lines.error(f"{orientation:g} is no orientation. Give degrees from -360 to 360.")
    origin = numbers("the origin's latitude and longitude", 2, 3)
    periods, stations = numbers("the counts of periods and stations", 2)
    if periods % 1 or stations % 1 or min(periods, stations) < 0 or max(periods, stations) > MOST_ROWS:
        raise lines.error(f"the counts of periods and stations must be whole numbers, up to {MOST_ROWS:,}. Mend them.")
    return BlockHeader(
        kind, sign[1] or "+", units, orientation, tuple(origin), int(periods), int(stations), lines.number
    )
