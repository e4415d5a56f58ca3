"""The curves of a LAS file.

lasio reads the header. It pours the data into columns whatever the length of a row, so the rows are split here.
"""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError
from emplug.io.logs.curves import LogCurve, choose_depth
from emplug.io.logs.units import LENGTHS, plain
from emplug.io.tables import AMBIGUOUS, Table

START = re.compile(r"(?mi)^[ \t]*~[vwc]")
Rows = list[tuple[int, list[str]]]


def read_las(path: Path, text: str, depth_unit: str | None) -> tuple[LogCurve, list[LogCurve]]:
    """The depth, and the other curves."""
    header, data = _sections(text)
    log = _parse_header(path, header)
    if not log.curves or not data:
        raise InputError(f"{path} has no curves under ~C, or no data under ~A. It may be cut short.")
    names, null = [curve.mnemonic for curve in log.curves], log.well.get("NULL").value
    wrapped = str(log.version.get("WRAP").value).upper() == "YES"
    separator = _separator(data, wrapped, str(log.version.get("DLM").value))
    rows = [(line, _split(row, separator, len(names))) for line, row in data]
    wrapped |= len(rows[0][1]) == 1 and all(len(row) < len(names) for _, row in rows)
    if wrapped:
        rows = _unwrap(rows, len(names))
    for line, row in rows:
        if len(row) != len(names):
            raise InputError(
                f"{path}, line {line}: the row has {len(row)} values, and ~C names {len(names)} curves "
                f"({', '.join(names)}). Give each column a line like 'GR.GAPI : gamma ray' under ~C, and each blank "
                "field the NULL value."
            )
    if not text[-1].isspace() and rows[-1][0] > max(header):
        _check_last_value(path, rows)

    cells = [["" if cell == str(null) else cell for cell in row] for _, row in rows]
    if separator != "," and any("," in row for _, row in data):
        cells = _with_points(cells)
    table = Table(path, [], cells, [line for line, _ in rows], separator)
    # Some headers give the depth's unit only with its first value.
    start_unit = log.well.get("STRT").unit
    units = [log.curves[0].unit or start_unit, *(curve.unit for curve in log.curves[1:])]
    curves = [
        LogCurve(c.mnemonic, units[n], c.descr, _line_of(header, c.original_mnemonic), table, n, null)
        for n, c in enumerate(log.curves)
    ]
    if wrapped:
        _check_order(curves[0])
    depth = choose_depth(curves, curves[0])
    lengths = {LENGTHS.get(plain(unit)) for unit in (depth.unit, start_unit)} - {None}
    if depth is curves[0] and len(lengths) > 1 and depth_unit is None:
        raise depth.error(
            f"{depth.name} is in {depth.unit}, but STRT on line {_line_of(header, 'STRT')} is in {start_unit}. "
            "Give depth_unit= 'm' or 'ft'."
        )
    return depth, [curve for curve in curves if curve is not depth]


def _sections(text: str) -> tuple[dict[int, str], list[tuple[int, str]]]:
    """The lines of ~V, ~W and ~C, and those under ~A, with their numbers."""
    header, data, section = {}, [], ""
    for number, line in enumerate(map(str.strip, text.replace("\u2212", "-").split("\n")), 1):
        if line.startswith("~"):
            # lasio knows a section only by a capital.
            section, line = line[1:2].upper(), line[:2].upper()
        if section in ("V", "W", "C"):
            header[number] = line
        elif section == "A" and line.strip(",;") and not line.startswith(("~", "#")):
            data.append((number, line))
    return header, data


def _parse_header(path: Path, header: dict[int, str]) -> Any:
    import lasio

    try:
        return lasio.read(io.StringIO("\n".join(header.values())), ignore_data=True, ignore_header_errors=True)
    except Exception as error:  # lasio raises what its parts do.
        reason = str(error).strip().splitlines()[-1:] or [type(error).__name__]
        raise InputError(f"{path} has no LAS 1.2 or 2.0 header ({reason[0]}). Check its ~V, ~W and ~C.") from error


def _line_of(header: dict[int, str], mnemonic: str) -> int:
    starts = re.compile(rf"{re.escape(mnemonic)}\s*[.:]", re.IGNORECASE).match
    return max((number for number, line in header.items() if starts(line)), default=max(header))


def _separator(data: list[tuple[int, str]], wrapped: bool, declared: str) -> str:
    """A comma between digits marks decimals, unless nothing else parts the values."""
    sample = [re.sub('"[^"]*"', "text", row) for _, row in data[:20]]
    if any(";" in row for row in sample):
        return ";"
    spaced = any(re.search(r"\s", row) for row in sample)
    commas = declared.upper() == "COMMA" or any(re.search(r",\s|\s,", row) for row in sample)
    return "," if any("," in row for row in sample) and (commas or not (spaced or wrapped)) else " "


def _split(row: str, separator: str, width: int) -> list[str]:
    if separator != " ":
        cells = [cell.strip() for cell in row.split(separator)]
        return cells[:-1] if not cells[-1] and len(cells) != width else cells
    cells = re.findall(r'"[^"]*"|\S+', row) if '"' in row else row.split()
    # A negative number that fills its field touches the one before it.
    return cells if len(cells) >= width else [part for cell in cells for part in re.split(r"(?<=\d)(?=-\d)", cell)]


def _unwrap(lines: Rows, width: int) -> Rows:
    """One row for each depth. Where depths stand alone and other values do not, such a line starts a row."""
    rows: Rows = []
    alone = len(lines[0][1]) == 1
    for n, (line, cells) in enumerate(lines):
        starts = alone and len(cells) == 1 and n + 1 < len(lines) and len(lines[n + 1][1]) > 1
        if not rows or starts or (len(rows[-1][1]) >= width and (len(cells) == 1 or not alone)):
            rows.append((line, []))
        rows[-1][1].extend(cells)
    return rows


def _with_points(rows: list[list[str]]) -> list[list[str]]:
    """Curves from several programs may differ in their decimal marks. That is safe if no mark could group digits."""
    if any(AMBIGUOUS.fullmatch(cell) or cell.count(",") + cell.count(".") > 1 for row in rows for cell in row):
        return rows
    return [[cell.replace(",", ".") for cell in row] for row in rows]


def _check_order(index: LogCurve) -> None:
    """Wrapped rows that have slipped can still have the right length."""
    if (row := index.first_turn()) is not None:
        raise index.error(
            f"{index.name} turns back at {index.values[row]:g}, so the wrapped rows seem to have slipped. Give each "
            "row one value for each curve under ~C.",
            row,
        )


def _check_last_value(path: Path, rows: Rows) -> None:
    """Of a file that ends within a line."""
    decimals = np.array([len(re.sub(r"^[^.,]*", "", row[-1])) for _, row in rows[-20:]])
    if len(decimals) > 2 and decimals[-1] < decimals[:-1].min() == decimals.max() and rows[-1][1][-1][:1] != "-":
        raise InputError(
            f"{path}, line {rows[-1][0]}: the file ends in {rows[-1][1][-1]!r}, which seems cut short. Drop that row, "
            "or end its line if it is whole."
        )
