"""The two other forms in which an EDI file holds its impedances: cross-spectra, and resistivities with phases.

mt_metadata takes the spectra's channels in one fixed order and folds phases into one quadrant, so both are read here.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emplug.errors import InputError

_REMOTE = {"RX": "HX", "RY": "HY", "RRHX": "HX", "RRHY": "HY", "RHX": "HX", "RHY": "HY"}


class EdiTensors(NamedTuple):
    """In the file's own axes and units, shaped (frequencies, 2 or 1, 2). Zero stands for a missing value."""

    frequency: np.ndarray
    z: np.ndarray
    z_err: np.ndarray
    t: np.ndarray | None
    t_err: np.ndarray | None


def from_resistivities(blocks: dict[str, list[float]], sign: int) -> tuple[np.ndarray, np.ndarray]:
    """The impedances in mV/km/nT and their errors, in the file's order. `sign` is that of its phases."""
    frequency = np.array(blocks["FREQ"])
    z, errors = np.zeros((len(frequency), 2, 2), complex), np.zeros((len(frequency), 2, 2))

    def block(name: str) -> np.ndarray:
        values = np.array(blocks.get(name, frequency * np.nan))
        return np.where(abs(values) < 1e30, values, np.nan)

    for i, j in np.ndindex(2, 2):
        mode = "XY"[i] + "XY"[j]
        rho, phase = block(f"RHO{mode}"), np.exp(sign * 1j * np.radians(block(f"PHS{mode}")))
        rho = np.where(rho > 0, rho, np.nan)
        # Many programs move the phase of YX from the third quadrant to the first.
        moved = mode == "YX" and np.nansum((phase * (1 - 1j)).real) > 0
        size = np.sqrt(5 * frequency * rho)
        z[:, i, j] = np.nan_to_num(size * phase * (-1 if moved else 1))
        errors[:, i, j] = np.nan_to_num(
            size * np.fmax(block(f"RHO{mode}.ERR") / (2 * rho), np.radians(block(f"PHS{mode}.ERR")))
        )
    return z, errors


def from_spectra(path: Path, text: str) -> EdiTensors:
    """By least squares, with a remote reference if there is one (Gamble, Goubau & Clarke, 1979)."""
    kinds = _channels(path, text)
    local, remote = (
        [[n for n, kind in enumerate(kinds) if kind == axis][end] for axis in ("HX", "HY")] for end in (0, -1)
    )
    rows = [row for row, kind in enumerate(("EX", "EY", "HZ")) if kind in kinds]
    outputs, found = (
        [kinds.index(("EX", "EY", "HZ")[row]) for row in rows],
        re.findall(r"(?ims)^\s*>\s*SPECTRA\s(.*?)$([^>]*)", text),
    )
    values, errors, frequency = (
        np.zeros((len(found), 3, 2), complex),
        np.zeros((len(found), 3, 2)),
        np.zeros(len(found)),
    )
    for n, (head, body) in enumerate(found):
        options = {key.upper(): value for key, value in re.findall(r"(\w+)\s*=\s*([^\s/]+)", head)}
        try:
            frequency[n], count = float(options["FREQ"]), float(options.get("AVGT", 0))
            packed = np.array(body.split(), float).reshape(len(kinds), len(kinds))
        except (KeyError, ValueError):
            raise InputError(
                f"{path}: >SPECTRA block {n + 1} needs a FREQ and {len(kinds) ** 2} numbers. Export it again."
            ) from None
        # Real parts lie on and below the diagonal, and imaginary parts above it.
        packed = np.where(abs(packed) < 1e30, packed, np.nan)
        cross = np.tril(packed) + np.tril(packed, -1).T + 1j * (np.triu(packed, 1).T - np.triu(packed, 1))
        if not abs(
            np.nan_to_num(cross[np.ix_(local, remote)] @ [[0, 1], [-1, 0]] @ cross[np.ix_(local, remote)].T)
        ).any():
            continue
        inverse = np.linalg.inv(cross[np.ix_(local, remote)])
        values[n, rows] = own = cross[np.ix_(outputs, remote)] @ inverse
        misses, both = np.hstack([np.eye(len(rows)), -own]), np.ix_(outputs + local, outputs + local)
        residual = abs(np.diag(misses @ cross[both] @ misses.conj().T))
        signal = abs(np.diag(inverse.conj().T @ cross[np.ix_(remote, remote)] @ inverse))
        errors[n, rows] = np.sqrt(np.outer(residual, signal) / count) if count > 0 else 0
    values, errors = np.nan_to_num(values), np.nan_to_num(errors)
    return EdiTensors(frequency, values[:, :2], errors[:, :2], values[:, 2:], errors[:, 2:])


def _channels(path: Path, text: str) -> list[str]:
    """The kind of each row of the spectra. A remote HX or HY comes after the local one."""
    defined = {}
    for entry in re.findall(r"(?i)>\s*[EH]MEAS([^>]*)", text):
        number, kind = (re.search(rf"(?i)\b{key}\s*=\s*\"?([\w.+-]+)", entry) for key in ("ID", "CHTYPE"))
        if number and kind:
            defined[_number(number[1])] = kind[1].upper()
    listed = re.search(r"(?is)>\s*=SPECTRASECT[^>]*?//\s*\d+([^>]*)", text)
    kinds = [defined.get(_number(number), "") for number in listed[1].split()] if listed else []
    early = any(kind in _REMOTE and _REMOTE[kind] not in kinds[:n] for n, kind in enumerate(kinds))
    if "" in kinds or early or not {"HX", "HY"} <= set(kinds) or not {"EX", "EY", "HZ"} & set(kinds):
        raise InputError(
            f"{path}: its spectra's channels must each be defined by >HMEAS or >EMEAS, with HX and HY before any "
            "remote ones. Export it as impedances."
        )
    return [_REMOTE.get(kind, kind) for kind in kinds]


def _number(text: str) -> float | str:
    return float(text) if re.fullmatch(r"[+-]?\d+\.?\d*", text) else text
