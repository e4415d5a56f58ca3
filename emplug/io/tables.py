"""Text files and tables of numbers, as people and their spreadsheets save them."""

import codecs
import csv
import functools
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emplug.errors import InputError

LARGEST_BYTES = 2**28
_HEAD_BYTES = 2**16
_MARKS = (
    ("utf-32", codecs.BOM_UTF32_LE),
    ("utf-32", codecs.BOM_UTF32_BE),
    ("utf-16", codecs.BOM_UTF16_LE),
    ("utf-16", codecs.BOM_UTF16_BE),
)
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
NUMBER = re.compile(r"[+-]?(?=[.,]?\d)[\d.,' ]+([ed][+-]?\d+)?", re.IGNORECASE)
_ENOUGH_VOTES = 10_000
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_text(path: Path, largest: int = LARGEST_BYTES) -> str:
    """From UTF-8, UTF-16 or cp1252, with plain line ends."""
    try:
        if path.stat().st_size > largest:
            raise InputError(f"{path} is larger than {largest // 2**20} MiB. Cut it to the part that you need.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}). Check its name.") from None
    if raw[:4] in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0") or raw[:2] == b"\x1f\x8b":
        raise InputError(f"{path} is a workbook or an archive, not text. Unpack it, or save it as CSV.")
    if (text := _decoded(raw, final=True)) is None:
        encoding = _encodings(raw)[0].upper()
        raise InputError(f"{path} is not valid {encoding} text, and may be cut short. Save it again as UTF-8.")
    return text


def read_head(path: Path) -> str:
    """The start of any file, as `read_text` would give it, or as Latin-1 if it is not text."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, or several with a pattern such as {path / '*.edi'}.")
    try:
        with open(path, "rb") as file:
            raw = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}). Check its name.") from None
    return _decoded(raw, final=False) or raw.decode("latin-1")


def _encodings(raw: bytes) -> list[str]:
    encodings = [name for name, mark in _MARKS if raw.startswith(mark)] or ["utf-8-sig", "cp1252", "latin-1"]
    if raw[:200].count(0) > len(raw[:200]) / 4 and encodings[0] == "utf-8-sig":
        return ["utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"]
    return encodings


def _decoded(raw: bytes, final: bool) -> str | None:
    for encoding in _encodings(raw):
        try:
            text = codecs.getincrementaldecoder(encoding)().decode(raw, final)
            return re.sub(r"\r+\n|\r", "\n", text).strip("\x1a\x00\ufeff")
        except UnicodeError:
            continue
    return None


@dataclass(frozen=True)
class Table:
    """The rows of text above the numbers, the rows of numbers as text, and the line of each of those."""

    path: Path
    headers: list[list[str]]
    rows: list[list[str]]
    lines: list[int]
    separator: str

    def numbers(self, column: int) -> np.ndarray:
        """NaN where a value is missing. The table as a whole says whether a comma or a point marks decimals."""
        decimal = self._decimal_mark
        grouping = "., '".replace(decimal, "")
        grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}([{grouping}]\d{{3}})+(\{decimal}\d*)?")
        values = np.full(len(self.rows), np.nan)
        for n, row in enumerate(self.rows):
            text = row[column].lower() if column < len(row) else ""
            plain = re.sub(f"[{grouping}]", "", text) if grouped.fullmatch(text) else text
            try:
                if text not in _MISSING:
                    if any(mark in plain for mark in f"{grouping}_"):
                        raise ValueError
                    values[n] = float(plain.replace(decimal, ".").replace("d", "e"))
            except ValueError:
                raise InputError(
                    f"{self.path}, line {self.lines[n]}: {row[column]!r} is not a number with {decimal!r} as its "
                    "decimal mark. Mend it."
                ) from None
        return values

    @functools.cached_property
    def _decimal_mark(self) -> str:
        votes = dict.fromkeys(".,", 0)
        seen: dict[str, tuple[int, str]] = {}
        for line, row in zip(self.lines, self.rows, strict=True):
            for text in filter(NUMBER.fullmatch, row):
                marks = re.findall("[.,]", text)
                # 1,234 could be either, and 1,234,567 has no decimals.
                if marks and marks.count(marks[-1]) == 1 and not AMBIGUOUS.fullmatch(text):
                    votes[marks[-1]] += 1
                elif marks:
                    seen.setdefault(marks[-1], (line, text))
            if max(votes.values()) > _ENOUGH_VOTES:
                break
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
        # Semicolons go with decimal commas, so there it is a point that is in doubt.
        usual, other = (",", ".") if self.separator == ";" else (".", ",")
        if other in seen:
            line, text = seen[other]
            raise InputError(
                f"{self.path}, line {line}: in {text!r}, the {other!r} could mark thousands or decimals. Drop the "
                f"thousands marks, or write decimals with {usual!r}."
            )
        return usual


def split_rows(path: Path, text: str, separator: str) -> list[tuple[int, list[str]]]:
    """Each row that is not empty, after its line's number."""
    if separator == " ":
        text = (
            re.sub(r"(?m)^[ \t]+|[ \t]+$", "", re.sub(r" +(?=[(\[])", "", text)).replace("\t", " ").replace("# ", "#")
        )
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Look for a stray quotation mark.") from None
    return [(line, row) for line, row in rows if any(row)]
