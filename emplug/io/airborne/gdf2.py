"""ASEG-GDF2: a .dat file of records, and beside it a .dfn file that defines their fields as Fortran formats."""

import itertools
import re
from pathlib import Path

from emplug.errors import InputError
from emplug.interfaces.formats import SurveyFormat
from emplug.io.airborne.table import LineTable, text_lines
from emplug.io.tables import read_text

_FORMAT = re.compile(r"(?i)\s*(\d{0,5})\s*([AIFEDLG])(\d{1,3})(\.\d+)?\s*")
_MOST_COLUMNS = 20_000


class AsegGdf2(SurveyFormat):
    """Name either of the two files. A field of several values gives the columns ``name[0]``, ``name[1]`` and so on."""

    name = "aseg-gdf2"
    summary = "Airborne line data in a .dat file, with a .dfn file beside it that begins with DEFN."

    def recognises(self, head: str) -> bool:
        return bool(re.match(r"\s*DEFN\b", head))

    def read(self, path: Path) -> LineTable:
        definitions, records = beside(path, ".dfn"), beside(path, ".dat")
        if definitions is None or records is None:
            raise InputError(f"{path} needs a {'.dat' if definitions else '.dfn'} file of the same name beside it.")
        names, widths, nulls, units = _fields(definitions)
        ends, rows, numbers = list(itertools.accumulate(widths, initial=0)), [], []
        for number, line in enumerate(text_lines(records), 1):
            if line.strip() and not line.startswith("COMM"):
                # Blanks part the values in most files. Where a value fills its field, only the widths do.
                row = line.split()
                if len(row) != len(names) and len(line.rstrip()) > ends[-2] and len(line.rstrip()) <= ends[-1]:
                    row = [line[a:b].strip() for a, b in itertools.pairwise(ends)]
                rows.append(row)
                numbers.append(number)
        return LineTable(records, names, rows, numbers, numbers[0] if numbers else 1, None, nulls, units)


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with this suffix, in either case."""
    if path.suffix.lower() == suffix:
        return path
    return next((p for p in (path.with_suffix(suffix), path.with_suffix(suffix.upper())) if p.is_file()), None)


def _fields(path: Path) -> tuple[list[str], list[int], dict[int | None, float], dict[int, str]]:
    names, widths, nulls, units = list[str](), list[int](), dict[int | None, float](), dict[int, str]()
    for number, line in enumerate(read_text(path, 2**22).split("\n"), 1):
        record, *fields = line.split(";")
        if not record.strip().upper().startswith("DEFN") or re.search(r"(?i)RT\s*=\s*(?!DATA\b)\w", record):
            continue
        for field in (field for field in fields if ":" in field):
            name, layout, *more = field.split(":")
            if (match := _FORMAT.fullmatch(layout)) is None:
                if field is not fields[0]:  # A semicolon inside a field's description.
                    continue
                raise InputError(f"{path}, line {number}: {layout!r:.30} is no format such as F10.2 or 15E12.4.")
            count, attributes = int(match[1] or 1), ",".join(more)
            if len(names) + count > _MOST_COLUMNS:
                raise InputError(f"{path}, line {number}: it defines over {_MOST_COLUMNS:,} columns.")
            for column in range(len(names), len(names) + count * bool(int(match[3]))):
                if null := re.search(r"(?i)\bNULL\s*=\s*([-+]?[\d.]*\d(?:e[-+]?\d+)?)", attributes):
                    nulls[column] = float(null[1]) if null[1].count(".") < 2 else float("nan")
                if unit := re.search(r"(?i)\bUNITS?\s*=\s*([^,]+)", attributes):
                    units[column] = unit[1].strip()
                widths.append(int(match[3]))
            names += [f"{name.strip()}[{n}]" if count > 1 else name.strip() for n in range(len(widths) - len(names))]
    if not names:
        raise InputError(f"{path} defines no fields. Each needs a line such as 'DEFN 1 ST=RECD,RT=;Line:I10'.")
    return names, widths, nulls, units
