"""The .gex file in which Aarhus Workbench describes a time-domain system. Its axes are forward, right and down."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError
from emplug.io.tables import read_text

_COMPONENTS = {"Z": "up", "X": "forward", "Y": "right"}


class _Section:
    def __init__(self, path: Path, name: str) -> None:
        self.path, self.name, self.entries = path, name, dict[str, tuple[int, str]]()

    def numbers(self, key: str, count: int, default: Any = None) -> Any:
        if key.lower() not in self.entries:
            if default is None:
                raise InputError(f"{self.path} has no {key} in [{self.name}].")
            return default
        line, text = self.entries[key.lower()]
        try:
            values = np.array(text.replace(",", ".").split()[:count], float)
        except ValueError:
            values = np.empty(0)
        if len(values) < count or not np.isfinite(values).all():
            raise InputError(f"{self.path}, line {line}: {key} needs {count} number(s).")
        return values.tolist() if count > 1 else float(values[0])

    def series(self, stem: str, count: int) -> np.ndarray:
        keys = [key for key in self.entries if re.fullmatch(rf"{re.escape(stem.lower())}\d+", key)]
        return np.array([self.numbers(key, count) for key in sorted(keys, key=lambda key: int(key[len(stem) :]))])

    def word(self, key: str) -> str:
        return self.entries.get(key.lower(), (0, ""))[1].upper()


def read_gex(path: Path) -> dict[int, dict[str, Any]]:
    """By number, each channel as the keys of a ``[[system.moments]]`` table."""
    sections: dict[str, _Section] = {}
    section = _Section(path, "")
    for number, line in enumerate(read_text(path, 2**22).split("\n"), 1):
        if title := re.fullmatch(r"\s*\[(\w+)\]\s*", line):
            section = sections[title[1].lower()] = _Section(path, title[1])
        elif entry := re.fullmatch(r"\s*(\w+)\s*=(.*)", line):
            section.entries[entry[1].lower()] = number, entry[2].strip()
    channels = {int(name[7:]): own for name, own in sections.items() if re.fullmatch(r"channel\d+", name)}
    if "general" not in sections or not channels:
        raise InputError(f"{path} is no .gex file: it needs a [General] and a [Channel1] section.")
    return {
        n: _moment(sections["general"], own, n)
        for n, own in channels.items()
        if own.word("TransmitterMoment") != "NOISE"
    }


def _moment(general: _Section, channel: _Section, number: int) -> dict[str, Any]:
    moment, coil, count = (
        channel.word("TransmitterMoment"),
        int(channel.numbers("RxCoilNumber", 1, 1)),
        int(channel.numbers("NoGates", 1)),
    )
    if channel.numbers("SystemResponseConvolution", 1, 0):
        raise InputError(
            f"{channel.path}: [{channel.name}] needs a measured system response, which emplug does not read."
        )
    gates = next(
        (g for stem in (f"GateTime{moment}", "GateTime") if len(g := general.series(stem, 3))), np.empty((0, 3))
    )
    waveform = next(
        (w for stem in (f"Waveform{moment}Point", "WaveformPoint") if len(w := general.series(stem, 2))), None
    )
    if waveform is None or len(gates) < count:
        raise InputError(
            f"{channel.path}: [{channel.name}] needs a waveform and {count} gates in [General]. It may be cut short."
        )
    shift = channel.numbers("GateTimeShift", 1, 0.0) + channel.numbers("MeaTimeDelay", 1, 0.0)
    place = np.subtract(general.numbers(f"RxCoilPosition{coil}", 3), general.numbers("TxCoilPosition1", 3, [0, 0, 0]))
    damping, corner = general.numbers(f"RxCoilLPFilter{coil}", 2, [0, 0])
    order, cut = channel.numbers("TiBLowPassFilter", 2, [0, 0])
    if order not in (1, 2) and order > 0:
        raise InputError(f"{channel.path}: TiBLowPassFilter in [{channel.name}] has the order {order:g}. Give 1 or 2.")
    filters = [[corner, damping]] * (min(damping, corner) > 0) + [cut if order == 1 else [cut, 0.5**0.5]] * (order > 0)
    return {
        "name": moment or f"channel {number}",
        "waveform": _last_pulse(waveform).tolist(),
        "base_frequency": channel.numbers("RepFreq", 1),
        "gates": (gates[:count, 1:] + shift).tolist(),
        "first_gate": int(channel.numbers("RemoveInitialGates", 1, 0)) + 1,
        "loop": _loop(general),
        "receiver": (place * [1, 1, -1]).tolist(),
        "component": _COMPONENTS.get(channel.word("ReceiverPolarizationXYZ") or "Z", "unknown"),
        "low_pass": filters,
        "unit": "V/(Am^4)",
        "data": f"DBDT_Ch{number}GT",
        "relative_errors": f"DBDT_STD_Ch{number}GT",
    }


def _last_pulse(waveform: np.ndarray) -> np.ndarray:
    """The file lists the pulse before too, with the other sign."""
    waveform = waveform[np.r_[True, np.diff(waveform[:, 0]) != 0]]
    peak = np.flatnonzero(waveform[:, 1] == waveform[:, 1].max())[-1]
    return waveform[max(np.flatnonzero(waveform[:peak, 1] == 0), default=0) :]


def _loop(general: _Section) -> Any:
    if len(corners := general.series("TxLoopPoint", 2)):
        return corners.tolist()
    if "txloopsides" in general.entries:
        return (np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2 * general.numbers("TxLoopSides", 2)).tolist()
    return float(np.sqrt(abs(general.numbers("TxLoopArea", 1)) / np.pi))
