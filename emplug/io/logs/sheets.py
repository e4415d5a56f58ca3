"""The curves of a table with a header, separated by semicolons, tabs, commas, bars or spaces."""

import re
import unicodedata
from pathlib import Path

from emplug.errors import InputError
from emplug.io.logs.curves import DEPTH, LogCurve, choose_depth
from emplug.io.logs.units import plain, split_header
from emplug.io.tables import NUMBER, Table, split_rows

# A spreadsheet's error, such as #N/A or #DIV/0!, is no comment.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")
_THOUSANDS = re.compile(r"(?<![^,])[+-]?[1-9]\d{0,2},\d{3}(\.\d*)?(?![^,])")
_ROWS_TO_SNIFF = 300
Rows = list[tuple[int, list[str]]]


def read_sheet(path: Path, text: str) -> tuple[LogCurve, list[LogCurve]]:
    """The depth, and the other curves. Titles, empty rows and those that start with # are skipped."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    separator, start = _find_layout(path, text)
    rows = split_rows(path, text, separator)
    first = next(n for n in range(start + 1, len(rows)) if _count_numbers(rows[n][1]))
    above = [_uncommented(row) for _, row in rows[:first]]
    data = [(line, row) for line, row in rows[first:] if not _COMMENT.match(row[0]) and row not in above]
    header, units = above[start], above[start + 1] if first > start + 1 else []
    _check_lengths(path, header, data, separator)
    if separator == " " and len(units) != len(header):
        units = []

    table = Table(path, above, [row for _, row in data], [line for line, _ in data], separator)
    units = [*units, *[""] * len(header)]
    curves = [
        LogCurve(name, unit or units[n].strip("()[]"), "", rows[start][0], table, n)
        for n, (name, unit) in enumerate(map(split_header, header))
        if name
    ]
    depth = choose_depth(curves, next(curve for curve in curves if DEPTH.fullmatch(plain(curve.name))))
    return depth, [curve for curve in curves if curve is not depth]


def _find_layout(path: Path, text: str) -> tuple[str, int]:
    """The separator, and the header's place among the rows."""
    sample = "\n".join(text.split("\n", _ROWS_TO_SNIFF)[:_ROWS_TO_SNIFF])
    # A decimal comma splits a row too, so any other separator that gives numbers wins.
    splits = {mark: split_rows(path, sample, mark) for mark in ";\t|, "}
    counts = {mark: sum(_count_numbers(row) > 1 for _, row in rows) for mark, rows in splits.items()}
    if not any(counts.values()):
        raise InputError(f"{path} has no row with two numbers. Give a LAS file, or a table with a header and numbers.")
    likely = [mark for mark, count in counts.items() if count >= max(counts.values()) / 2]
    for mark in likely:
        if (start := _find_header(splits[mark])) is not None:
            return mark, start
    words = [row for _, row in splits[likely[0]] if not _count_numbers(row)]
    widest = max(words, key=len, default=None)
    found = f"its columns are {', '.join(widest)}" if widest else "it has no header"
    raise InputError(f"{path} has no column of depths: {found}. Name them like 'depth (m)' and 'resistivity (ohm-m)'.")


def _find_header(rows: Rows) -> int | None:
    """The last row that names a depth, above the first row of numbers that has one in that column."""
    start, columns = None, list[int]()
    for n, (_, row) in enumerate(rows):
        named = [c for c, cell in enumerate(_uncommented(row)) if DEPTH.fullmatch(plain(split_header(cell)[0]))]
        if named and sum(bool(cell) and not NUMBER.fullmatch(cell) for cell in row) > 1 and _count_numbers(row) < 2:
            start, columns = n, named
        elif _count_numbers(row) > 1 and any(NUMBER.fullmatch(row[c]) for c in columns if c < len(row)):
            return start
    # Rows that are too short to reach the depth get their own message.
    return start if start is not None and any(_count_numbers(row) > 1 for _, row in rows[start:]) else None


def _check_lengths(path: Path, header: list[str], data: Rows, separator: str) -> None:
    """A value too many or too few would put the later ones under other names."""
    named = max(n + 1 for n, cell in enumerate(header) if cell)
    shortest = min((len(row) for _, row in data if _count_numbers(row) > 1), default=0)
    for line, row in data:
        if separator == "," and len(row) > shortest and (split := _THOUSANDS.search(",".join(row))):
            raise InputError(
                f"{path}, line {line}: it is longer than other rows, and {split[0]!r} could be one number or two. "
                "Drop the thousands mark, or give every row as many commas."
            )
        if separator == " " and len(row) not in (1, len(header)):
            raise InputError(
                f"{path}, line {line}: it has {len(row)} values, and the header {len(header)} words. With spaces "
                "between columns, give each a name of one word, and each blank cell -999.25."
            )
        if any(row[len(header) :]) or any(map(NUMBER.fullmatch, row[named:])):
            raise InputError(
                f"{path}, line {line}: it has {len(row)} values, and the header {named}. Name every column, and "
                "with decimal commas, use semicolons."
            )


def _count_numbers(row: list[str]) -> int:
    return 0 if _COMMENT.match(row[0]) else sum(bool(NUMBER.fullmatch(cell)) for cell in row)


def _uncommented(row: list[str]) -> list[str]:
    return [row[0].lstrip("# "), *row[1:]]
