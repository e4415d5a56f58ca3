"""Geosoft's and Aarhus Workbench's XYZ files. Comments begin with a slash, and one names the columns."""

import re
from pathlib import Path

from emplug.errors import InputError
from emplug.interfaces.formats import SurveyFormat
from emplug.io.airborne.table import LineTable, cells_of, text_lines

_MARK = re.compile(r"(?i)\s*(?:line|tie|trend|base|test|special|random)[\s,;]+([^\s,;]+)[\s,;]*")
_AARHUS = re.compile(r"(?im)^/\s*(WB VERSION|DUMMY|DATA UNIT|NUMBER OF GATES)\s*$")


class GeosoftXyz(SurveyFormat):
    """A star is a null."""

    name = "geosoft-xyz"
    summary = "Airborne line data: the columns' names after a slash, and rows under marks such as 'Line 100'."

    def recognises(self, head: str) -> bool:
        lines = [line.strip() for line in head.split("\n") if line.strip()]
        rows = [cells_of(line) for line in lines if not (line.startswith("/") or _MARK.fullmatch(line))]
        # A table's title may look like a comment or a mark, but names follow it, and not numbers.
        numeric = not rows or 2 * sum(bool(re.fullmatch(r"[-+.,\deE*]+", cell)) for cell in rows[0]) > len(rows[0])
        return bool(
            lines and (lines[0][0] == "/" or _MARK.fullmatch(lines[0])) and numeric and not _AARHUS.search(head)
        )

    def read(self, path: Path) -> LineTable:
        return _table(path, aarhus=False)


class AarhusXyz(SurveyFormat):
    """The header's entries are pairs of comments: a name, and then its value."""

    name = "aarhus-xyz"
    summary = "Aarhus Workbench's export of processed data, whose system is in a .gex file."

    def recognises(self, head: str) -> bool:
        return bool(_AARHUS.search(head))

    def read(self, path: Path) -> LineTable:
        return _table(path, aarhus=True)


def _table(path: Path, aarhus: bool) -> LineTable:
    comments, rows, numbers, flights, flight = [], list[list[str]](), [], [], None
    for number, line in enumerate(text_lines(path), 1):
        if line.lstrip().startswith("/"):
            comments += [(number, line.strip().lstrip("/").strip())] * (not rows)
        elif mark := _MARK.fullmatch(line):
            flight = mark[1]
        elif line.strip(" \t,;"):
            rows.append(cells_of(line))
            numbers.append(number)
            flights.append(flight or "")
    if not rows:
        raise InputError(f"{path} has no rows of data.")
    titles = [(n, [cell for cell in cells_of(text) if cell]) for n, text in comments if re.search("[A-Za-z]", text)]
    width = max((n + 1 for n, cell in enumerate(rows[0]) if cell), default=0)
    # If no comment has a name for each value, the longest is taken, and the table says which row differs from it.
    fitting = [title for title in titles if len(title[1]) == width] or sorted(titles, key=lambda title: len(title[1]))
    header, names = fitting[-1] if fitting and len(fitting[-1][1]) > width / 2 else (numbers[0], [""] * width)
    notes, nulls = _notes([text for n, text in comments if n != header]) if aarhus else {}, {}
    try:
        nulls = {None: float(notes["DUMMY"].replace(",", "."))} if "DUMMY" in notes else {}
    except ValueError:
        if notes["DUMMY"].lower() not in ("*", "nan"):
            raise InputError(f"{path}: its DUMMY, {notes['DUMMY']!r:.40}, is not a number. Mend the header.") from None
    separator = ";" if any(";" in text for _, text in comments[-1:]) else ","
    return LineTable(path, names, rows, numbers, header, flights if flight else None, nulls, {}, notes, separator)  # type: ignore[arg-type]


def _notes(comments: list[str]) -> dict[str, str]:
    notes: dict[str, str] = {}
    name = None
    for text in comments:
        fresh = re.fullmatch(r"([A-Z][A-Z ]+?)\s*(\([sS]\))?", text) and (name is None or notes[name])
        if fresh:
            notes[name := re.sub(r"\s*\(.*", "", text)] = ""
        elif name:
            notes[name] = f"{notes[name]}\n{text}".strip()
    return notes
