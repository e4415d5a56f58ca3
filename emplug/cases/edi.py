"""Magnetotelluric stations from EDI files, through mt_metadata."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.constants import mu_0

from emplug.errors import InputError
from emplug.tables import read_text

# From mV/km/nT to ohms.
_OHMS = 1e3 * mu_0
_BLOCK = re.compile(r"\s*>\s*(FREQ|Z[XY]{2}\S*|T[XY]\S*|[ZT]ROT\S*|RHO\S*|PHS\S*)\s.*//\s*(\d+)", re.IGNORECASE)
_EARTH_RADIUS = 6_371_000


class Sounding:
    """One file, with x east, y north and z up.

    Attributes
    ----------
    name : str
    place : latitude and longitude in degrees, and elevation in metres
    """

    def __init__(self, path: Path) -> None:
        try:
            from loguru import logger
            from mt_metadata.transfer_functions.io.edi import EDI
        except ImportError:
            raise InputError(f"Reading {path} needs mt_metadata. Install it with: pip install 'emplug[edi]'") from None
        text = _tidy(path)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "tidy.edi").write_text(text, "utf-8")
            logger.disable("mt_metadata")
            try:
                self._edi: Any = EDI(Path(folder, "tidy.edi"))
            except Exception as error:  # The reader has no error type of its own.
                raise InputError(f"{path} is not a readable EDI file ({error!s:.200}). Export it again.") from None
            finally:
                logger.enable("mt_metadata")
        if re.search(r"exp\(\s*-\s*i", text, re.IGNORECASE):
            raise InputError(f"{path} uses exp(-iwt). Export it with exp(+iwt), as the EDI standard has it.")
        named = re.search(r"(?im)^\s*DATAID\s*=\s*\"?([^\"\n]*)", text)
        self.path, self.name = path, (named[1].strip() if named else "") or path.stem
        self.place = np.array([self._edi.lat or 0, self._edi.lon or 0, self._edi.elev or 0], float)

    def data(self) -> Iterator[tuple[float, str, complex, float]]:
        """Each frequency and component that is present, with its value and its error (NaN if it has none)."""
        edi = self._edi
        angles = np.radians(
            np.broadcast_to(0 if edi.rotation_angle is None else edi.rotation_angle, edi.frequency.shape)
        )
        tipper_angles = np.radians(getattr(edi, "data_dict", {}).get("trot.exp", np.degrees(angles)))
        for n, frequency in enumerate(edi.frequency):
            # The file's x points `angle` east of north, its y a right angle further, and its z down.
            turn, tipper_turn = (
                np.array([[np.sin(a), np.cos(a)], [np.cos(a), -np.sin(a)]]) for a in (angles[n], tipper_angles[n])
            )
            parts: Any = (
                [("Zx", "Zy"), _OHMS * turn, turn, edi.z, edi.z_err],
                [("Tz",), -np.ones((1, 1)), tipper_turn, edi.t, edi.t_err],
            )
            for names, left, right, values, errors in parts:
                if values is None:
                    continue
                # The reader gives zero for an empty value, which spoils every component that it turns into.
                spoiled = (abs(left) > 1e-12) @ (values[n] == 0) @ (abs(right) > 1e-9).T
                turned, variances = left @ values[n] @ right.T, left**2 @ errors[n] ** 2 @ right.T**2
                for i, j in np.argwhere(~spoiled & np.isfinite(turned)):
                    yield frequency, names[i] + "xy"[j], turned[i, j], np.sqrt(variances[i, j]) or np.nan


def _tidy(path: Path) -> str:
    """The reader takes anything that is not a number for zero, and a short block as it is."""
    lines, owed, block = read_text(path).split("\n"), 0, 0
    for n, line in enumerate(lines):
        if line.lstrip().startswith(">"):
            if owed and not line.lstrip().startswith(">!"):
                raise InputError(
                    f"{path}, line {block}: its block does not have the count that it states. Export it again."
                )
            if found := _BLOCK.match(line):
                owed, block = int(found[2]), n + 1
        elif owed:
            terms = [
                term.replace(",", ".") if term.count(",") == 1 and "." not in term else term for term in line.split()
            ]
            if not all(re.fullmatch(r"\*+|nan|[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", term.lower()) for term in terms):
                raise InputError(
                    f"{path}, line {n + 1}: {line.strip()[:40]!r} is not numbers parted by spaces. Mend it."
                )
            lines[n], owed = " ".join(terms), owed - len(terms)
    if owed or not any(line.strip().upper().startswith(">END") for line in lines):
        raise InputError(f"{path} has no >END, so it is cut short. Export it again.")
    return "\n".join(line for line in lines if line.strip()) + "\n"


def local_points(soundings: list[Sounding]) -> np.ndarray:
    """Metres east and north of the stations' middle, on a sphere, and the elevations."""
    latitude, longitude = np.radians([sounding.place[:2] for sounding in soundings]).T
    east = (longitude - longitude[0] + np.pi) % (2 * np.pi) - np.pi
    across = np.c_[(east - east.mean()) * np.cos(latitude), latitude - latitude.mean()]
    return np.c_[_EARTH_RADIUS * across, [sounding.place[2] for sounding in soundings]]
