"""A system's description: its instrument, and the columns that hold each channel."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emplug.errors import InputError
from emplug.io.airborne.gex import read_gex
from emplug.io.airborne.table import LineTable
from emplug.io.keys import Keys
from emplug.survey.gates import checked_gates
from emplug.survey.instruments import Coils, Moment

_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_COLUMN = str | int | list, 'a column\'s name or number, a range such as "16-33", or a list'
_ERRORS = "errors", "relative_errors", "noise"
_SHAPE = "name", "waveform", "gates", "loop", "receiver", "component", "low_pass", "base_frequency"


class PartColumns(NamedTuple):
    """One part of the instrument. `scale` turns the file's values into data, and `noise` is in the data's unit."""

    part: Coils | Moment
    data: list[int]
    errors: list[int]
    relative: bool
    scale: float
    noise: np.ndarray
    unused: list[int]


def system_keys(system: Any) -> Keys:
    """From a mapping, a TOML file with or without a [system] table, or a .gex file."""
    if isinstance(system, Keys):
        return system
    if isinstance(system, Mapping):
        return Keys(Path("system"), "", _plain(system), [])
    if not isinstance(system, str | os.PathLike):
        raise InputError(f"{system!r:.60} is no system. Give a mapping, or the name of a TOML or a .gex file.")
    if (path := Path(system)).suffix.lower() == ".gex":
        return Keys(path, "", {"gex": path.name}, [])
    keys = Keys.of(path)
    return keys.table("system") if "system" in keys else keys


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return (
        list(map(_plain, value))
        if isinstance(value, list | tuple)
        else str(value)
        if isinstance(value, Path)
        else value
    )


def part_columns(keys: Keys, table: LineTable) -> list[PartColumns]:
    """Each part that the system lists."""
    keys.allow("coils", "moments", "gex", "columns", "height", "heading", "null", "ignore", "skip_incomplete")
    kind = keys.one_of("coils", "moments", "gex")
    if kind == "gex":
        return _from_gex(keys, table)
    if not keys.tables(kind):
        raise keys.error(kind, "list one or more.")
    return [(_coils if kind == "coils" else _moment)(own, table) for own in keys.tables(kind)]


def _from_gex(keys: Keys, table: LineTable) -> list[PartColumns]:
    path, parts = keys.file("gex"), []
    stated = re.findall(r"(?i)channel (\d+)\s*:(.*)", table.notes.get("GATE TIMES", ""))
    for number, entries in read_gex(path).items():
        if table.find(f"{entries['data']}1") is None:
            continue
        if table.find(f"{entries['relative_errors']}1") is None:
            del entries["relative_errors"]
        for text in (text for channel, text in stated if int(channel) == number):
            _check_gate_times(table, text, np.array(entries["gates"]), number, path)
        parts.append(_moment(Keys(path, f"[Channel{number}]", entries, keys.inputs), table))
    if not parts:
        raise table.error(None, f"no column such as DBDT_Ch1GT1 holds a channel of {path}. Export the processed data.")
    return parts


def _check_gate_times(table: LineTable, text: str, gates: np.ndarray, number: int, path: Path) -> None:
    try:
        times = np.array(text.replace(", ", " ").replace(",", ".").split(), float)
    except ValueError:
        times = np.empty(0)
    slack = 0.002 * abs(gates).max(axis=1)
    if len(times) != len(gates) or ((times < gates[:, 0] - slack) | (times > gates[:, 1] + slack)).any():
        raise table.error(
            None, f"the header's gate times of channel {number} are not those of {path}. Name the survey's own .gex."
        )


def _coils(keys: Keys, table: LineTable) -> PartColumns:
    keys.allow("frequency", "separation", "geometry", "in_phase", "quadrature", "unit", "flip", *_ERRORS)
    geometry = keys.word("geometry", ("coplanar", "coaxial", "wing-tip", "vertical-coplanar"))
    part = Coils(keys.number("frequency", above=0), keys.number("separation", above=0), geometry)
    data = table.columns([keys.get(name, *_COLUMN) for name in ("in_phase", "quadrature")])
    return _with_columns(keys, table, part, data, _unit(keys, "ppm"), np.ones(2, bool))


def _moment(keys: Keys, table: LineTable) -> PartColumns:
    keys.allow(*_SHAPE, "data", "unit", "moment", "flip", "first_gate", "last_gate", *_ERRORS)
    unit, given = _unit(keys, None), {name: keys.values[name] for name in _SHAPE if name in keys}
    keys.array(
        "waveform", (None, 2), "pairs of a time in seconds and a current, such as [[-1e-3, 0], [0, 1], [1e-5, 0]]"
    )
    keys.number("base_frequency", None, above=0)
    with keys.blamed():
        gates = checked_gates(keys.get("gates", list, "the times in seconds at which each opens and closes"))
        if abs(gates).max() > 10:
            raise InputError(f"a gate lies at {abs(gates).max():g} s. Give times in seconds, not in ms or us.")
        numbers = np.arange(len(gates)) + 1
        used = (numbers >= keys.number("first_gate", 1, above=0)) & (
            numbers <= keys.number("last_gate", len(gates), above=0)
        )
        given |= {
            "gates": gates[used],
            "name": str(given.get("name", "")),
            "component": keys.word("component", ("up", "forward", "right"), "up"),
        }
        if unit[0] == "ppm":
            raise InputError("a moment's data cannot be in ppm. Give them in T, T/s or V/(Am^4).")
        part = Moment(**given, field=unit[0])
    return _with_columns(keys, table, part, table.columns(keys.get("data", *_COLUMN)), unit, used)


def _with_columns(
    keys: Keys, table: LineTable, part: Coils | Moment, data: list[int], unit: tuple[str, float], used: np.ndarray
) -> PartColumns:
    if "errors" in keys and "relative_errors" in keys:
        raise keys.error("errors", "give it or relative_errors, not both.")
    errors = [c for name in _ERRORS[:2] if name in keys for c in table.columns(keys.get(name, *_COLUMN))]
    for columns in filter(None, (data, errors)):
        if len(columns) != len(used):
            raise table.error(
                None,
                f"{table.label(columns[0])} to {table.label(columns[-1])} are {len(columns)} columns, and "
                f"{keys.where or 'the system'} has {len(used)} gates or channels. Give one for each.",
            )
    for column in data:
        if (stated := parse_unit(table.units.get(column) or table.notes.get("DATA UNIT", ""))) and not (
            stated[0] == unit[0] and np.isclose(stated[1], unit[1], atol=0)
        ):
            text = table.units.get(column) or table.notes["DATA UNIT"]
            raise table.error(
                None, f"{table.label(column)} is in {text}, and the system says otherwise. Mend its `unit`."
            )
    size = unit[1] / keys.number("moment", 1.0, above=0)
    noise = keys.array(
        "noise", (None,), "a standard deviation in the data's unit, or one for each channel", np.zeros(1)
    )
    if len(noise) not in (1, len(used)) or (noise < 0).any():
        raise keys.error("noise", f"give one value of zero or more, or {len(used)}.")
    scale = size * part.sign * (-1 if keys.get("flip", bool, "true or false", False) else 1)
    kept, kept_errors = ([c for c, wanted in zip(columns, used, strict=False) if wanted] for columns in (data, errors))
    unused = [c for c in data + errors if c not in kept + kept_errors]
    return PartColumns(
        part, kept, kept_errors, "relative_errors" in keys, scale, size * np.resize(noise, len(used))[used], unused
    )


def _unit(keys: Keys, default: str | None) -> tuple[str, float]:
    expected = 'a unit such as "ppm", "pV/(Am^4)", "nT/s" or "fT"'
    text = keys.get("unit", str, expected, *[default] * bool(default))
    if (unit := parse_unit(text)) is None or (default and unit[0] != "ppm"):
        raise keys.error("unit", f"{text!r} will not do. Give {'ppm or ppt' if default else expected}.")
    return unit


def parse_unit(text: str) -> tuple[str, float] | None:
    """What is measured, and the unit's size in ppm, T or T/s. None if it is not known."""
    text = re.sub(r"[\s()^*.]", "", re.sub(r".*\[(.*)\].*", r"\1", text)).translate(
        {0xB5: "u", 0x3BC: "u", 0x2074: "4"}
    )
    if text.lower() in ("ppm", "ppt"):
        return "ppm", 1.0 if text.lower() == "ppm" else 1e3
    if match := re.fullmatch(r"([munpf]?)(V/Am4|T/s|T)", text):
        return "B" if match[2] == "T" else "dB/dt", _PREFIXES[match[1]]
    return None
