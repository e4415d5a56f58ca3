"""Magnetotelluric stations from EMTF XML, the format of EarthScope's archive of transfer functions.

The conventions are those of the format's own programs, the EMTF File Conversion Utilities: x is north, y is east and z
is down, and a variance is that of the complex value, so twice that of its real or imaginary part.
"""

import html
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from scipy.constants import mu_0

from emplug.errors import InputError, InputWarning
from emplug.interfaces.formats import SurveyFormat
from emplug.io.field_survey import FieldSurvey
from emplug.io.tables import read_text

LARGEST_BYTES = 2**24
_EMPTY = 1e30
_OHMS = {"mv/km/nt": 1e3 * mu_0, "v/m/t": mu_0, "v/m/a/m": 1.0, "ohm": 1.0, "ohms": 1.0}
_METRES = dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0) | {"ft": 0.3048, "feet": 0.3048}
_POWERS = dict.fromkeys(("s", "sec", "secs", "second", "seconds"), -1) | {"hz": 1}
# By output and input channel. emplug's x is the file's y, and its z is up.
_COMPONENTS = {
    "z": {"exhx": "Zyy", "exhy": "Zyx", "eyhx": "Zxy", "eyhy": "Zxx"},
    "t": {"hzhx": "Tzy", "hzhy": "Tzx"},
}
_CHANNELS = {"zxx": "exhx", "zxy": "exhy", "zyx": "eyhx", "zyy": "eyhy", "tx": "hzhx", "ty": "hzhy"}


class EmtfSurvey(SurveyFormat):
    """One station to a file. Its impedances and tippers are read."""

    name = "emtf"
    summary = "EMTF XML for one magnetotelluric station, whose root is <EM_TF>."

    def recognises(self, head: str) -> bool:
        return head.lstrip().startswith("<") and bool(re.search(r"(?i)<EM_TF[\s>]", head))

    def read(self, path: Path) -> FieldSurvey:
        return _EmtfFile(path).survey()


class _EmtfFile:
    def __init__(self, path: Path) -> None:
        self._path, self._root = path, _parsed(path)

    def survey(self) -> FieldSurvey:
        # A period that is listed twice keeps its last values.
        data = {(frequency, name): (value, error) for frequency, name, value, error in self._data()}
        if not data:
            raise InputError(f"{self._path} holds no impedance or tipper. Leave it out.")
        frequency, component = map(np.array, zip(*data, strict=True))
        value, error = map(np.array, zip(*data.values(), strict=True))
        return FieldSurvey(
            names=[self._root.findtext("site/id", "").strip() or self._path.stem],
            geographic=self._place(),
            station=0,
            frequency=frequency,
            component=component,
            value=value if self._sign(component, value) == "+" else value.conj(),
            error=error,
            azimuths=self._azimuths(any(name[0] == "Z" for name in component)),
        )

    def _numbers(self, text: str | None, count: int, what: str) -> list[float]:
        try:
            numbers = [float(word) for word in (text or "").lower().replace("d", "e").replace("_", "?").split()]
        except ValueError:
            numbers = []
        if len(numbers) != count:
            wanted = "a number" if count == 1 else "a real and an imaginary part"
            raise InputError(f"{self._path}: {what} is {(text or '').strip()!r:.60}. Give {wanted}.")
        return numbers

    def _finite(self, text: str | None, what: str) -> float:
        if not math.isfinite(number := self._numbers(text, 1, what)[0]):
            raise InputError(f"{self._path}: {what} is {number}. Give a finite number.")
        return number

    def _unit(self, given: str, known: dict, what: str) -> float:
        if (found := known.get(re.sub(r"[\s\[\]()]", "", given.lower()))) is None:
            raise InputError(f"{self._path}: the unit of {what} is {given!r:.40}. Give one of: {', '.join(known)}.")
        return found

    def _data(self) -> Iterator[tuple[float, str, complex, float]]:
        types = {kind.get("name", "").lower(): kind.get("units", "") for kind in self._root.iterfind("datatypes/*")}
        for period in self._root.iterfind("data/period"):
            number = self._finite(period.get("value"), "a period")
            if not 1 / _EMPTY < number < _EMPTY:
                raise InputError(f"{self._path}: a period is {number:g}. Give seconds, above zero.")
            frequency = number ** self._unit(period.get("units", "secs"), _POWERS, "a period")
            for letter, names in _COMPONENTS.items():
                if (block := period.find(letter)) is None:
                    continue
                unit = -1 if letter == "t" else self._unit(block.get("units") or types.get("z", ""), _OHMS, "Z")
                where = f"{letter.upper()} at the period {number:g}"
                variances = self._entries(period.find(f"{letter}.var"), names, 1, f"a variance of {where}")
                for name, parts in self._entries(block, names, 2, f"a value of {where}").items():
                    if all(abs(part) < _EMPTY for part in parts) and any(parts):
                        # Files that were rotated without their covariances can have variances below zero.
                        (variance,) = variances.get(name, [0])
                        error = abs(unit) * math.sqrt(variance / 2) if 0 < variance < _EMPTY else math.nan
                        yield frequency, name, unit * complex(*parts), error

    def _entries(self, block: Element | None, names: dict[str, str], count: int, what: str) -> dict[str, list[float]]:
        entries = {}
        for entry in [] if block is None else block.findall("value"):
            named = _CHANNELS.get(entry.get("name", "").lower())
            channels = (entry.get("output", "") + entry.get("input", "")).lower() or named
            if channels not in names or named not in (None, channels) or names[channels] in entries:
                raise InputError(
                    f"{self._path}: {what} has {entry.attrib!s:.100}, which is unknown, inconsistent or repeated. "
                    'Give each once, as in name="Zxy" output="Ex" input="Hy".'
                )
            if (entry.text or "").strip():
                entries[names[channels]] = self._numbers(entry.text, count, what)
        return entries

    def _place(self) -> list[float]:
        place = []
        for name, largest in (("latitude", 90), ("longitude", 360), ("elevation", math.inf)):
            text = self._root.findtext(f"site/location/{name}", "").strip()
            place.append(self._numbers(text, 1, f"the {name}")[0] if text else math.nan)
            if abs(place[-1]) > largest:
                raise InputError(f"{self._path}: the {name} is {text}. Give degrees within {largest} of zero.")
        if (elevation := self._root.find("site/location/elevation")) is not None:
            place[2] *= self._unit(elevation.get("units", "m"), _METRES, "the elevation")
        return place if any(place[:2]) else [math.nan, math.nan, place[2]]

    def _sign(self, component: np.ndarray, value: np.ndarray) -> str:
        stated = self._root.findtext("processinginfo/signconvention", "").strip()
        if found := re.fullmatch(r"(?i)exp\s*\(\s*([+-]?)\s*i[^+-]*\)", stated):
            return found[1] or "+"
        main = value[np.isin(component, ("Zxy", "Zyx"))]
        if stated or not main.size or np.mean(main.real * main.imag > 0) <= 0.5:
            raise InputError(
                f"{self._path}: its sign convention is {stated or 'not stated'!r:.60}. In <ProcessingInfo>, give "
                r"<SignConvention> as exp(+ i\omega t) or exp(- i\omega t)."
            )
        message = f"{self._path} states no sign convention. It is read with exp(+iwt), which its phases agree with."
        warnings.warn(message, InputWarning, stacklevel=2)
        return "+"

    def _azimuths(self, electric: bool) -> list[float]:
        """Those of Ey, Ex, Hy and Hx. Unless the file says that they are orthogonal, they are the sensors' own."""
        orientation = self._root.find("site/orientation")
        kind = "" if orientation is None else (orientation.text or "").strip().lower()
        if orientation is not None and kind == "orthogonal":
            angle = self._finite(orientation.get("angle_to_geographic_north"), "angle_to_geographic_north")
            return [angle + 90, angle] * 2
        if kind not in ("", "sitelayout"):
            raise InputError(f"{self._path}: its orientation is {kind!r:.40}. Give 'orthogonal' or 'sitelayout'.")
        layout = self._root if (found := self._root.find("sitelayout")) is None else found
        sensors = {
            sensor.get("name", "").lower(): sensor.get("orientation")
            for sensor in (*layout.iterfind("outputchannels/*"), *layout.iterfind("inputchannels/*"))
        }
        names = ("ey", "ex", "hy", "hx") if electric else ("hy", "hx") * 2
        angles = [self._finite(sensors.get(name), f"the orientation of {name.title()}") for name in names]
        if min(abs(math.sin(math.radians(angles[n] - angles[n + 1]))) for n in (0, 2)) < 0.02:
            raise InputError(f"{self._path}: an x and a y sensor are parallel. Mend their orientations.")
        return angles


def _parsed(path: Path) -> Element:
    """The document, with its tags in lower case, as writers differ in that."""
    text = read_text(path, LARGEST_BYTES).lstrip()
    if re.search(r"(?i)<!\s*(ENTITY|DOCTYPE)", text):
        raise InputError(f"{path} declares a document type or entities, which EMTF XML has none of. Take them out.")
    # The archive's own files have bare ampersands in their citations.
    text = re.sub(r"&(#?\w{1,32};)?", lambda found: html.escape(html.unescape(found[0])), text)
    try:
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path} is not valid XML ({error}), and may be cut short. Export it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    if root.tag != "em_tf":
        raise InputError(f"{path} has the root <{root.tag:.40}>. Give an EMTF XML file, whose root is <EM_TF>.")
    return root
