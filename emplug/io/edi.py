"""Magnetotelluric stations from EDI files, through mt_metadata."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.constants import mu_0

from emplug.errors import InputError
from emplug.interfaces.formats import SurveyFormat
from emplug.io.edi_forms import EdiTensors, from_resistivities, from_spectra
from emplug.io.field_survey import FieldSurvey
from emplug.io.tables import read_text

# From mV/km/nT to ohms.
_OHMS = 1e3 * mu_0
_UNITS = {"mvkmnt": _OHMS, "millivoltkilometernanotesla": _OHMS, "millivoltkilometrenanotesla": _OHMS}
_UNITS |= {"ohm": 1.0, "vmam": 1.0, "vmt": mu_0, "voltmetertesla": mu_0}
_BLOCK = re.compile(r"\s*>\s*(FREQ|Z[XY]{2}\S*|T[XY]\S*|[ZT]ROT\S*|RHO\S*|PHS\S*)\s.*//\s*(\d+)", re.IGNORECASE)
LARGEST_BYTES = 2**24


class EdiSurvey(SurveyFormat):
    """One station to a file."""

    name = "edi"
    summary = "SEG's format for one magnetotelluric station, which starts with '>HEAD'."

    def recognises(self, head: str) -> bool:
        return bool(re.search(r"(?im)^[ \t]*>[ \t]*(HEAD|=MTSECT|=SPECTRASECT|=DEFINEMEAS)\b", head))

    def read(self, path: Path) -> FieldSurvey:
        station = EdiStation(path)
        # A frequency that is listed twice keeps its last values.
        data = {(frequency, name): (value, error) for frequency, name, value, error in station.data()}
        return FieldSurvey(
            names=[station.name],
            geographic=[*(station.place if any(station.place) else (np.nan, np.nan)), station.elevation],
            station=0,
            frequency=[frequency for frequency, _ in data],
            component=[name for _, name in data],
            value=[value for value, _ in data.values()],
            error=[error for _, error in data.values()],
        )


class EdiStation:
    """One file, with x east, y north and z up.

    Attributes
    ----------
    name : str
    place : latitude and longitude in degrees
    elevation : metres, or NaN
    """

    def __init__(self, path: Path) -> None:
        text, self._blocks = _tidy(path)
        (self._ohms, backwards), blocks = _conventions(path, text), self._blocks
        if not any(name.startswith(("Z", "RHO", "TX", "TY")) for name in blocks) and re.search(
            r"(?i)>\s*=SPECTRASECT", text
        ):
            tensors = from_spectra(path, text)
        else:
            tensors = _through_library(path, text)
        if backwards:
            tensors = tensors._replace(z=tensors.z.conj(), t=None if tensors.t is None else tensors.t.conj())
        if "RHOXY" in blocks and not any(name.startswith(("ZX", "ZY")) for name in blocks):
            order = abs(tensors.frequency[:, None] - blocks["FREQ"]).argmin(axis=1)
            z, errors = from_resistivities(blocks, -1 if backwards else 1)
            tensors, self._ohms = tensors._replace(z=z[order], z_err=errors[order]), _OHMS
        self._edi: Any = tensors
        named = re.search(r"(?im)^\s*DATAID\s*=\s*\"?([^\"\n]*)", text)
        self.path, self.name = path, (named[1].strip() if named else "") or path.stem
        self.place = tuple(_setting(text, key) or _setting(text, f"REF{key}") or 0.0 for key in ("LAT", "LONG?"))
        heights = [height for key in ("ELEV", "REFELEV") if (height := _setting(text, key)) is not None]
        feet = re.search(r"(?im)^\s*UNITS\s*=\s*\"?(FT|FEET)\b", text)
        self.elevation = heights[0] * (0.3048 if feet else 1) if heights else np.nan
        channel = re.search(r"(?i)>\s*HMEAS[^>]*CHTYPE\s*=\s*HX[^>]*", text)
        self._azimuth = (channel and _setting(channel[0], "AZM")) or 0.0

    def data(self) -> Iterator[tuple[float, str, complex, float]]:
        """Each frequency and component that is present, with its value and its error (NaN if it has none)."""
        edi = self._edi
        for n, frequency in enumerate(edi.frequency):
            turn = self._turn(frequency, "ZROT", "RHOROT")
            yield from _turned(frequency, ("Zx", "Zy"), turn, turn, self._ohms * edi.z[n], self._ohms * edi.z_err[n])
            if edi.t is not None:
                turn = self._turn(frequency, "TROT", "TROT.EXP", "ZROT")
                yield from _turned(frequency, ("Tz",), -np.ones((1, 1)), turn, edi.t[n], edi.t_err[n])

    def _turn(self, frequency: float, *names: str) -> np.ndarray:
        """From the file's axes, whose x points at an angle east of north and whose y a right angle further.

        The reader loses some of these angles, and does not sort the rest with their frequencies.
        """
        stated = [self._blocks[name] for name in (*names, "ROTSPEC") if name in self._blocks]
        angle = stated[0][abs(np.array(self._blocks["FREQ"]) - frequency).argmin()] if stated else self._azimuth
        sine, cosine = np.sin(np.radians(angle)), np.cos(np.radians(angle))
        return np.array([[sine, cosine], [cosine, -sine]])


def _through_library(path: Path, text: str) -> EdiTensors:
    try:
        from loguru import logger
        from mt_metadata.transfer_functions.io.edi import EDI
    except ImportError:
        raise InputError(f"Reading {path} needs mt_metadata. Install it with: pip install 'emplug[edi]'") from None
    with tempfile.TemporaryDirectory() as folder:
        # The reader refuses a name with a space, a dot or a letter outside ASCII. Names are read below.
        nameless = re.sub(r"(?im)^([ \t]*(?:DATAID|SECTID)[ \t]*=).*", r"\1station", text)
        Path(folder, "tidy.edi").write_text(nameless, "utf-8")
        logger.disable("mt_metadata")
        try:
            edi = EDI(Path(folder, "tidy.edi"))
        except Exception as error:  # The reader has no error type of its own.
            raise InputError(f"{path} is not a readable EDI file ({error!s:.200}). Export it again.") from None
        finally:
            logger.enable("mt_metadata")
    return EdiTensors(np.asarray(edi.frequency), edi.z, edi.z_err, edi.t, edi.t_err)


def _conventions(path: Path, text: str) -> tuple[float, bool]:
    """The ohms in the impedances' unit, and whether the file states exp(-iwt) in place of the standard's sign."""
    sign = re.search(r"(?i)sign_?convention[ \t]*[=:][ \t]*\"?(?:exp\s*\(\s*)?([+-])", text)
    if not sign and re.search(r"exp\(\s*-\s*i", text, re.IGNORECASE):
        raise InputError(f"{path} speaks of exp(-iwt). If that is its sign, add sign_convention=- under >INFO.")
    sizes = set()
    for key, given in re.findall(r"(?im)^[ \t]*(UNITS|transfer_function\.units)[ \t]*[=:][ \t]*\"?([^\"\n]*)", text):
        plain = re.sub(r"[^a-z]|per|s(?![a-z])", "", given.lower().replace("_", " "))
        if plain in _UNITS:
            sizes.add(_UNITS[plain])
        elif key.upper() != "UNITS" and plain not in ("", "none", "unknown"):  # UNITS is mostly that of lengths.
            raise InputError(f"{path} gives its impedances in {given.strip()!r:.60}. Export them in mV/km/nT or ohms.")
    if len(sizes) > 1:
        raise InputError(f"{path} states two units for its impedances. Delete the wrong one.")
    return sizes.pop() if sizes else _OHMS, bool(sign and sign[1] == "-")


def _turned(
    frequency: float, rows: tuple[str, ...], left: np.ndarray, right: np.ndarray, values: np.ndarray, errors: np.ndarray
) -> Iterator[tuple[float, str, complex, float]]:
    # The reader gives zero for an empty value, which spoils every component that it turns into.
    spoiled = (abs(left) > 1e-9) @ (values == 0) @ (abs(right) > 1e-9).T
    turned, variances = left @ values @ right.T, left**2 @ errors**2 @ right.T**2
    for i, j in np.argwhere(~spoiled & np.isfinite(turned)):
        yield frequency, rows[i] + "xy"[j], turned[i, j], np.sqrt(variances[i, j]) or np.nan


def _tidy(path: Path) -> tuple[str, dict[str, list[float]]]:
    """The text and its blocks. The reader takes anything that is not a number for zero, and a short block as it is."""
    lines, owed, start, name = read_text(path, LARGEST_BYTES).split("\n"), 0, 0, ""
    blocks: dict[str, list[float]] = {}
    for n, line in enumerate(lines):
        if line.lstrip().startswith(">"):
            if owed and not line.lstrip().startswith(">!"):
                raise InputError(f"{path}, line {start}: its block is not as long as it states. Export it again.")
            if found := _BLOCK.match(line):
                name, owed, start = found[1].upper(), int(found[2]), n + 1
            elif re.match(r"\s*>\s*SPECTRA\s", line, re.IGNORECASE):
                for key in ("FREQ", "ROTSPEC"):
                    if (value := _setting(line, key)) is not None:
                        blocks.setdefault(key, []).append(value)
        elif owed:
            terms = [term if "." in term else term.replace(",", ".", 1) for term in line.split()]
            if not all(re.fullmatch(r"\*+|nan|[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", term.lower()) for term in terms):
                raise InputError(f"{path}, line {n + 1}: {line.strip()[:40]!r} is not numbers parted by spaces.")
            lines[n], owed = " ".join(terms), owed - len(terms)
            blocks.setdefault(name, []).extend(np.nan if "*" in term else float(term) for term in terms)
    if owed or not any(line.strip().upper().startswith(">END") for line in lines):
        raise InputError(f"{path} has no >END, so it is cut short. Export it again.")
    if len({len(values) for values in blocks.values()}) != 1 or "FREQ" not in blocks:
        raise InputError(f"{path} does not have one value for each frequency in every block. Export it again.")
    return "\n".join(line for line in lines if line.strip()) + "\n", blocks


def _setting(text: str, key: str) -> float | None:
    """The first value of KEY=, as a number or as degrees:minutes:seconds. The reader loses the sign of -0:30."""
    found = re.search(rf"(?i)\b{key}\s*=\s*\"?([+-]?)(\d+(?:[.,]\d*)?(?:e[+-]?\d+)?(?::\d+(?:[.,]\d*)?)*)", text)
    if found is None:
        return None
    size = sum(float(part.replace(",", ".")) / 60**n for n, part in enumerate(found[2].split(":")))
    return -size if found[1] == "-" else size
