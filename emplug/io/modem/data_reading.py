"""From the rows of a ModEM data file to a survey."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputWarning
from emplug.io.columns import MOST_ROWS
from emplug.io.field_survey import FieldSurvey
from emplug.io.modem.blocks import NO_ERRORS, UNITS, BlockHeader, read_header
from emplug.io.modem.lines import ModemLines
from emplug.io.tables import LARGEST_BYTES

# Programs write 1e32 for a value that they do not have.
_EMPTY = 1e30
_SAME_METRES = 0.05
_GLUED = re.compile(r"(-?\d*\.\d{3})(.+)")
_COLUMNS = "station", "reference", "frequency", "component", "value", "error", "azimuths"


class ModemDataReader:
    """Reads a whole file when it is made."""

    def __init__(self, path: Path) -> None:
        self._lines = lines = ModemLines(path, LARGEST_BYTES)
        # Each station's index, and its latitude, longitude, X, Y and Z.
        self._stations: dict[str, tuple[int, list[float]]] = {}
        # Each datum's first four columns, and the rest of them.
        self._data: dict[tuple, list[Any]] = {}
        # Each header, with its block's periods and stations in the order in which they come.
        self._blocks: list[tuple[BlockHeader, dict[Any, None], dict[Any, None]]] = []
        self._empty: list[int] = []
        while line := lines.peek():
            if line[0] == ">":
                self._read_block(read_header(lines))
            elif lines.take("")[0] == "+" and line[1:].strip().upper() != "MT":
                raise lines.error(f"{line!r:.40} is no magnetotelluric block. Take it out of the file.")
        self._check_counts()

    def _read_block(self, header: BlockHeader) -> None:
        lines, start = self._lines, len(self._data)
        before: list[str] = []
        self._blocks.append((header, {}, {}))
        while (line := lines.peek()) and line[0] != ">" and not line.startswith("+ "):
            lines.take("")
            if line[0] != "#":
                words = lines.words(line)
                self._read_row(header, words)
                lines.check_end(words[-1:], before[-1:])
                before = words
            elif "Period" in line and not lines.peek():
                lines.take("the header of its last block")
        # Some programs give both modes' phases in the first quadrant.
        phases = [rest for key, rest in list(self._data.items())[start:] if key[3] == "PHSxy"]
        if phases and all(abs(rest[0]) <= 90 for rest in phases):
            for rest in phases:
                rest[0] -= math.copysign(180, rest[0])
            message = f"{lines.path}: its PHSYX all lie within 90 degrees of zero, and are moved by 180 to those of Z."
            warnings.warn(message, InputWarning, stacklevel=2)

    def _read_row(self, header: BlockHeader, words: list[str]) -> None:
        lines, kind = self._lines, header.kind
        at = 1 + 6 * kind.stations
        size = at + 3 + kind.is_complex
        # ModEM writes a reference's name right after the three decimals of Z.
        if kind.stations == 2 and words[12:] and words[12] in kind.components and (glued := _GLUED.fullmatch(words[6])):
            words = [*words[:6], *glued.groups(), *words[7:]]
        if not size <= len(words) <= size + 4:
            raise lines.error(
                f"it has {len(words)} columns, and a row of {kind.name} has {size}, with up to four azimuths more. "
                "The file may be cut short, or a station's name may have a space."
            )
        if (component := kind.components.get(words[at].upper())) is None:
            raise lines.error(
                f"{words[at]!r:.40} is no component of {kind.name}. Give one of {', '.join(kind.components)} in "
                f"column {at + 1}, and no spaces in a station's name."
            )
        period, *numbers = lines.parse([words[0], *words[at + 1 :]], "the period, the value and its error")
        if not 1e-30 < period < 1e30:
            raise lines.error(f"its period is {period:g}. Give seconds, above zero.")
        station = self._station(words[1:7])
        key = station, self._station(words[7:13]) if kind.stations == 2 else -1, 1 / period, component
        self._blocks[-1][1][period] = self._blocks[-1][2][key[:2]] = None
        *parts, error = numbers[: size - at - 1]
        if not all(abs(part) < _EMPTY for part in parts):
            self._empty.append(lines.number)
            return
        if error < 0 or error == math.inf or (component[:3] == "RHO" and parts[0] < 0):
            raise lines.error("its error or its resistivity is below zero, or infinite. Mend it.")
        value, unit = complex(*parts) if kind.is_complex else parts[0], UNITS.get(header.units, 1.0)
        if header.sign == "-":
            value = -value if component[:3] == "PHS" else value.conjugate()
        if key in self._data:
            raise lines.error("an earlier row holds the same station, period and component. Keep one.")
        if len(self._data) == MOST_ROWS:
            raise lines.error(f"the file has over {MOST_ROWS:,} data. Split the survey.")
        error = math.nan if error in (0, *NO_ERRORS) else unit * error
        self._data[key] = [kind.sign * unit * value, error, self._azimuths(header, numbers[size - at - 1 :])]

    def _station(self, words: list[str]) -> int:
        place = self._lines.parse(words[1:], "a station's latitude, longitude, X, Y and Z")
        if not all(map(math.isfinite, place[2:])):
            raise self._lines.error("the station's X, Y and Z must be finite. Mend them.")
        index, known = self._stations.setdefault(words[0], (len(self._stations), place))
        if math.dist(known[2:], place[2:]) > _SAME_METRES:
            raise self._lines.error(f"an earlier row puts {words[0]!r} elsewhere. Give it one place, or two names.")
        return index

    def _azimuths(self, header: BlockHeader, given: list[float]) -> list[float]:
        """A file gives those of Hx, Hy, Ex and Ey from its orientation, and may stop after any of them."""
        if header.kind.stations == 2 and len(given) == 2:
            given = [given[0], given[0] + 90, given[1]]
        if not header.kind.is_complex and len(given) == 4 and _parallel(*given[:2]):
            # In these blocks ModEM itself writes Hx, Ex, Hy, Ey.
            given = [given[n] for n in (0, 2, 1, 3)]
        hx = given[0] if given else 0.0
        hy = given[1] if len(given) > 1 else hx + 90
        ex = given[2] if len(given) > 2 else hx
        ey = given[3] if len(given) > 3 else ex + 90
        if header.kind.sign < 0:
            ex, ey = hx, hy
        if _parallel(hx, hy) or _parallel(ex, ey):
            raise self._lines.error("its azimuths make an x and a y sensor parallel. Give those of Hx, Hy, Ex and Ey.")
        # Between stations, the second pair is the reference's H, which predicts the first.
        ordered = (hy, hx, ey, ex) if header.kind.stations == 2 else (ey, ex, hy, hx)
        return [header.orientation + angle for angle in ordered]

    def _check_counts(self) -> None:
        """A block may give the counts of the whole file, unless it is the last and stops short as a cut one would."""
        lines = self._lines
        if not self._data:
            raise lines.error("the file ends with no data. It may be cut short: copy or export it again.")
        headers, periods, stations = zip(*self._blocks, strict=True)
        for noun, listed in (("periods", periods), ("stations", stations)):
            every = list({item: None for block in listed for item in block})
            for header, own in zip(headers, map(list, listed), strict=True):
                stated, cut = getattr(header, noun), header is headers[-1] and own == every[: len(own)]
                if len(own) > stated or (len(own) < stated and (cut or stated > len(every))):
                    ending = f"If the file, which ends at line {lines.number}, is not cut short, correct"
                    raise lines.error(
                        f"it counts {stated:,} {noun}, and its block has {len(own):,}. "
                        f"{ending if len(own) < stated else 'Correct'} the count.",
                        header.line,
                    )

    def survey(self) -> FieldSurvey:
        if self._empty:
            message = f"{len(self._empty)} rows have no value and are left out, from line {self._empty[0]}."
            warnings.warn(f"{self._lines.path}: {message}", InputWarning, stacklevel=2)
        headers = sorted((block[0] for block in self._blocks), key=lambda header: not header.kind.has_units)
        style: dict[str, Any] = {"sign": headers[0].sign, "origin_z": headers[0].origin[2:]}
        style |= {"units": headers[0].units} if headers[0].kind.has_units else {}
        latitude, longitude, north, east, down = np.transpose([place for _, place in self._stations.values()])
        geographic = np.c_[latitude, longitude, np.full(len(down), np.nan)]
        geographic[(latitude == 0) & (longitude == 0)] = np.nan
        columns: Any = zip(*((*key, *rest) for key, rest in self._data.items()), strict=True)
        latitude, longitude = headers[0].origin[:2]
        return FieldSurvey(
            names=list(self._stations),
            locations=np.c_[east, north, 0.0 - down],
            geographic=geographic,
            origin=(latitude, longitude) if latitude or longitude else (np.nan, np.nan),
            style=style,
            rotation=next((header.orientation for header in headers if header.orientation), 0.0),
            **dict(zip(_COLUMNS, columns, strict=True)),
        ).select(slice(None))  # A station with only empty rows goes.


def _parallel(first: float, second: float) -> bool:
    return not (math.isfinite(second - first) and abs(math.sin(math.radians(second - first))) > 0.02)
