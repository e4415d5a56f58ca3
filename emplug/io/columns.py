"""CSV files with named columns, some of which hold names."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError
from emplug.io.tables import Table, read_text, split_rows
from emplug.runtime.files import atomic_write

MOST_ROWS = 2_000_000
_LENGTHS = {"m": 1, "metres": 1, "meters": 1, "km": 1e3, "ft": 0.3048, "feet": 0.3048}
# Each column's other spellings, and its units. Any other unit is an error.
_COLUMNS: dict[str, tuple[str, dict[str, float] | None]] = {
    "station": ("name|site|receiver|id|station_name|station_id", None),
    "source": ("transmitter|tx", None),
    "component": ("", None),
    "unit": ("units", None),
    "x": ("east|easting", _LENGTHS),
    "y": ("north|northing", _LENGTHS),
    "z": ("elevation|elev", _LENGTHS),
    "height": ("", _LENGTHS),
    "frequency": ("freq", {"hz": 1, "khz": 1e3}),
    "time": ("", {"s": 1, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6}),
    "real": ("re", {}),
    "imaginary": ("imag|im", {}),
    "value": ("", {}),
    "error": ("std|uncertainty|standard_deviation", {}),
}
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_HEADER_ROWS = 100


class NamedColumns:
    """The rows under the first row that names all the `required` columns. Other columns are ignored."""

    def __init__(self, path: Path, required: Sequence[str]) -> None:
        self.path, text = path, unicodedata.normalize("NFKC", read_text(path)).replace("\u2212", "-")
        if text.count("\n") > MOST_ROWS:
            raise InputError(f"{path} has over {MOST_ROWS:,} rows. Split the survey.")
        if (found := find_header(path, text, required)) is None:
            raise InputError(f"{path} has no header that names the columns {', '.join(required)}. Add one.")
        separator, header_line, self._header = found
        self._places: dict[str, int] = {}
        for place, name in enumerate(map(_name, self._header)):
            if name and self._places.setdefault(name, place) != place:
                raise InputError(f"{path}, line {header_line}: two columns could be {name!r}. Rename one.")
        rows = [(line, row) for line, row in split_rows(path, text, separator) if line > header_line]
        rows = [(line, row) for line, row in rows if row != self._header and not self._is_comment(line, row)]
        if not rows:
            raise InputError(f"{path} has no rows under its header. Add some.")
        for line, row in rows:
            if any(row[len(self._header) :]):
                raise InputError(
                    f"{path}, line {line}: it has {len(row)} values, and the header {len(self._header)}. Check its "
                    "separators: with decimal commas, use semicolons."
                )
        self.lines, self._rows = [line for line, _ in rows], [row + [""] * len(self._header) for _, row in rows]
        self._numeric = [name for name in self._places if _COLUMNS[name][1] is not None]
        numbers = [[row[self._places[name]] for name in self._numeric] for row in self._rows]
        self._table = Table(path, [], numbers, self.lines, separator)

    def _is_comment(self, line: int, row: list[str]) -> bool:
        numbers = sum(bool(re.fullmatch(r"[-+\d.,eE]+", cell)) for cell in row[1:])
        if row[0].startswith("#") and numbers >= 2:
            raise InputError(
                f"{self.path}, line {line}: {row[0]!r} could be a name, or a row that is switched off. "
                "Rename it, or delete the row."
            )
        return row[0].startswith("#")

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def texts(self, name: str, may_miss: bool = False) -> list[str]:
        texts = [row[self._places[name]] for row in self._rows]
        if "" in texts and not may_miss:
            raise self.error(texts.index(""), f"its {name} is empty. Give one.")
        return [text[1:] if text[:1] == "'" and _FORMULA.match(text) else text for text in texts]

    def numbers(self, name: str, may_miss: bool = False) -> np.ndarray:
        """In SI units. With `may_miss`, NaN stands for an empty cell."""
        title, units = self._header[self._places[name]], _COLUMNS[name][1] or {}
        unit = _split(title)[1]
        if unit and unit not in units:
            known = f"one of: {', '.join(units)}" if units else "SI units, and no unit in the header"
            raise InputError(f"{self.path}: the column {title!r} has a unit that is not known. Use {known}.")
        values = self._table.numbers(self._numeric.index(name)) * units.get(unit, 1)
        bad = np.isinf(values) if may_miss else ~np.isfinite(values)
        if bad.any():
            raise self.error(int(bad.argmax()), f"its {name} is missing or not finite. Give a number.")
        return values


def find_header(path: Path, text: str, required: Sequence[str]) -> tuple[str, int, list[str]] | None:
    """The separator, the line and the titles of the first row that names all the `required` columns."""
    sample = "\n".join(unicodedata.normalize("NFKC", line) for line in text.split("\n", _HEADER_ROWS)[:_HEADER_ROWS])
    for separator in ";\t|, ":
        for line, row in split_rows(path, sample, separator):
            if set(required) <= set(map(_name, row)):
                return separator, line, row
    return None


def _split(title: str) -> tuple[str, str]:
    """A column's own name, or nothing if it is not known, and its unit."""
    plain = title.lower().lstrip("# ").strip()
    bracketed = re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]", plain)
    stem, unit = (bracketed[1], bracketed[2].strip()) if bracketed else (plain, "")
    stem = re.sub(r"[\s-]+", "_", stem)
    for name, (others, units) in _COLUMNS.items():
        for spelling in filter(None, [name, *others.split("|")]):
            if stem == spelling:
                return name, unit
            if stem.startswith(f"{spelling}_") and stem[len(spelling) + 1 :] in (units or ()):
                return name, stem[len(spelling) + 1 :]
    return "", ""


def _name(title: str) -> str:
    return _split(title)[0]


def write_columns(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Path:
    with atomic_write(path) as file:
        file.write(columns_as_bytes(header, rows))
    return path


def columns_as_bytes(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    """UTF-8 with a byte-order mark, for spreadsheets. Text that one would run as a formula gets an apostrophe."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return f"'{value}" if _FORMULA.match(value) else value
        return f"{value + 0.0:.12g}"

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *(map(cell, row) for row in rows)])
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
