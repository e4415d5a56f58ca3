"""ModEM's data file: blocks of rows, each row one component at one station and period."""

import re
from pathlib import Path

from emplug.interfaces import options
from emplug.interfaces.formats import SurveyFormat
from emplug.io.field_survey import FieldSurvey
from emplug.io.modem.blocks import NAMED_TYPES, UNITS
from emplug.io.modem.data_reading import ModemDataReader
from emplug.io.modem.data_writing import data_text


class ModemData(SurveyFormat):
    """All six types of magnetotelluric block."""

    name = "modem"
    summary = "Blocks that start with lines such as '> Full_Impedance', then a row for each datum."
    suffixes = (".dat",)
    units = options.choice("The impedances' units to write; without it, as read, or '[mV/km]/[nT]'.", list(UNITS))
    sign = options.choice("The sign in exp(+iwt) to write; without it, as read, or '+'.", ("+", "-"))

    def recognises(self, head: str) -> bool:
        marked = [text.strip().lower() for text in re.findall(r"(?m)^[ \t]*>(.*)", head)[:2]]
        return any(text in NAMED_TYPES or text.startswith("exp(") for text in marked)

    def read(self, path: Path) -> FieldSurvey:
        return ModemDataReader(path).survey()

    def write(self, path: Path, content: FieldSurvey) -> dict[Path, bytes]:
        units = self.units or content.style.get("units", "[mV/km]/[nT]")
        return {path: data_text(content, units, self.sign or content.style.get("sign", "+")).encode()}
