"""Columns of line data, as any format gives them."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError, suggestion
from emplug.io.tables import Table, read_text

#: A file of line data may be this large, and hold this many values.
LARGEST_BYTES, MOST_VALUES = 2**29, 40_000_000
_NULLS = {"*", "", "nan", "na", "null", "#n/a"}
_INDEXED = re.compile(r"[\s_]*[\[(]?(\d+)[\])]?")


@dataclasses.dataclass(frozen=True, eq=False)
class LineTable:
    """The rows of a file of line data, as text.

    Parameters
    ----------
    path : pathlib.Path
    names : sequence of str
        Of the columns. They are empty in a file without a header.
    rows : sequence of sequences of str
    numbers : sequence of int
        The line of the file on which each row stands.
    header_line : int
        That of the names.
    flight_lines : sequence of str, optional
        Each row's flight line, if the file gives it outside the columns.
    nulls : mapping of int or None to float
        The value that marks a missing one in a column, or under None in all.
    units : mapping of int to str
        Those that the file states, by column.
    notes : mapping of str to str
        Other entries of the header, by names in capitals.
    separator : str
    """

    path: Path
    names: Sequence[str]
    rows: Sequence[Sequence[str]]
    numbers: Sequence[int]
    header_line: int = 1
    flight_lines: Sequence[str] | None = None
    nulls: Mapping[int | None, float] = dataclasses.field(default_factory=dict)
    units: Mapping[int, str] = dataclasses.field(default_factory=dict)
    notes: Mapping[str, str] = dataclasses.field(default_factory=dict)
    separator: str = ","

    def __post_init__(self) -> None:
        if not self.rows:
            raise InputError(f"{self.path} has no rows of data.")
        for n, row in enumerate(self.rows):
            if len(row) < len(self.names) or any(row[len(self.names) :]):
                cure = "It may be cut short" if n == len(self.rows) - 1 else "Check its separators and its nulls"
                raise self.error(n, f"it has {len(row)} values, and there are {len(self.names)} columns. {cure}.")

    def error(self, row: int | None, message: str) -> InputError:
        """One that names a row's line, or without a row the header's."""
        return InputError(f"{self.path}, line {self.header_line if row is None else self.numbers[row]}: {message}")

    def find(self, *spellings: str) -> int | None:
        """The column of the first of these names that the file has, in any case and with or without a unit."""
        plain = [re.sub(r"\s*[(\[][^\d].*[)\]]$", "", name).casefold() for name in self.names]
        for spelling in (s.casefold() for s in spellings if s):
            found = [n for n, name in enumerate(self.names) if spelling in (name.casefold(), plain[n])]
            if len(found) > 1:
                raise self.error(None, f"two columns are called {self.names[found[0]]!r}. Rename one.")
            if found:
                return found[0]
        return None

    def columns(self, given: Any) -> list[int]:
        """From a name, a number from 1, a range such as ``"16-33"``, the stem of numbered names, or a list of those."""
        if isinstance(given, list):
            return [column for one in given for column in self.columns(one)]
        if isinstance(given, str) and (found := self.find(given)) is not None:
            return [found]
        if span := re.fullmatch(r"(\d{1,6})(?:\s*-\s*(\d{1,6}))?", str(given)):
            first, last = int(span[1]), int(span[2] or span[1])
            if not 1 <= first <= last <= len(self.names):
                raise self.error(None, f"there is no column {given}. They are numbered from 1 to {len(self.names)}.")
            return list(range(first - 1, last))
        stem = str(given).casefold()
        matches = [
            (_INDEXED.fullmatch(name[len(stem) :]), n)
            for n, name in enumerate(self.names)
            if name.casefold().startswith(stem)
        ]
        # I90 is a slip for I900, and not its stem.
        indexed = sorted((int(m[1]), n) for m, n in matches if m and not (stem[-1:].isdigit() and m[0][0].isdigit()))
        if len(indexed) > 1:
            return [n for _, n in indexed]
        hint = suggestion(str(given), self.names) if any(self.names) else "The file names none: give numbers from 1."
        raise self.error(None, f"there is no column {given!r}. {hint:.400}")

    def label(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else f"column {column + 1}"

    def texts(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def values(self, column: int, null: float | None = None) -> np.ndarray:
        """NaN where the file has a null."""
        texts = ["nan" if text.lower() in _NULLS else text for text in self.texts(column)]
        try:
            if self.separator == ";" or "_" in "".join(texts):
                raise ValueError
            values = np.array(texts, float)
        except ValueError:
            # Other columns of the same rows help to tell a decimal comma from a mark of thousands.
            sample = [[text, *row[:8]] for text, row in zip(texts, self.rows, strict=True)]
            values = Table(self.path, [], sample, list(self.numbers), self.separator).numbers(0)
        nulls = [x for x in (null, self.nulls.get(column), self.nulls.get(None)) if x is not None]
        return np.where(np.isin(values, nulls) | ~(abs(values) < 1e30), np.nan, values)


def text_lines(path: Path) -> list[str]:
    """All lines of a file that is within the limits."""
    text = read_text(path, LARGEST_BYTES).replace("\u2212", "-").replace("\xa0", " ")
    sample = text[len(text) // 2 :][:100_000]
    if len(re.split(r"[\s,;]+", sample)) * len(text) > MOST_VALUES * max(len(sample), 1):
        raise InputError(f"{path} holds over {MOST_VALUES:,} values. Export only the lines and columns that you need.")
    return text.split("\n")


def cells_of(line: str) -> list[str]:
    """A row's values, between blanks, or between semicolons or commas if it has no blanks without those."""
    line = line.strip()
    if ";" in line or ("," in line and not re.search(r"[^\s,]\s+[^\s,]", line)):
        return [cell.strip() for cell in line.split(";" if ";" in line else ",")]
    return line.split()
