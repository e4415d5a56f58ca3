"""Line data as CSV, or as plain columns with or without a header."""

import csv
import re
from pathlib import Path

from emplug.errors import InputError
from emplug.interfaces.formats import SurveyFormat
from emplug.io.airborne.table import LineTable, text_lines
from emplug.io.tables import NUMBER


class LineColumns(SurveyFormat):
    """Nothing in such a file says what it is, so it is taken for any that has a system and no other format."""

    name = "line-columns"
    summary = "Airborne line data as CSV or plain columns, read only with a `system`."

    def recognises(self, head: str) -> bool:
        return False

    def read(self, path: Path) -> LineTable:
        lines = [(n, line) for n, line in enumerate(text_lines(path), 1) if line.strip(" \t,;")]
        if not lines:
            raise InputError(f"{path} is empty.")
        typical = lines[len(lines) // 2][1]
        separator = next((mark for mark in ";\t|" if mark in typical), " " if re.search(r"\d +[-\d]", typical) else ",")
        separator = (
            "," if separator == " " and len(next(csv.reader([typical]))) > len(typical.split()) + 1 else separator
        )
        rows = [(n, _cells(path, n, line, separator)) for n, line in lines]
        first = next((k for k, (_, row) in enumerate(rows) if _is_data(row)), len(rows))
        width = len(rows[min(first, len(rows) - 1)][1])
        # A title may stand above the names, and a row of units below them.
        titles = [(n, row) for n, row in rows[:first] if sum(map(bool, row)) > width / 2]
        line, names = max(titles, key=lambda title: len(set(title[1]))) if titles else (lines[0][0], [""] * width)
        units = dict(enumerate(rows[first - 1][1])) if titles and rows[first - 1][0] != line else {}
        units |= {n: found[1] for n, name in enumerate(names) if (found := re.search(r"[(\[](\D.*)[)\]]$", name))}
        data = [(n, row) for n, row in rows[first:] if row != names and not row[0].startswith("#")]
        names = [name.lstrip("#/ ") for name in names[names[:1] in (["#"], ["/"]) :]]
        return LineTable(
            path, names, [row for _, row in data], [n for n, _ in data], line, units=units, separator=separator
        )


def _cells(path: Path, number: int, line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    try:
        return [
            cell.strip()
            for cell in (next(csv.reader([line], delimiter=separator)) if '"' in line else line.split(separator))
        ]
    except csv.Error as error:
        raise InputError(f"{path}, line {number}: {error}. Look for a stray quotation mark.") from None


def _is_data(row: list[str]) -> bool:
    numbers = sum(bool(NUMBER.fullmatch(cell)) or cell.isdecimal() or cell.lower() in ("nan", "*") for cell in row)
    return numbers >= max(3, sum(map(bool, row)) / 2) and not row[0].startswith("#")
