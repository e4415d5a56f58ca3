"""Read a TOML file's tables, with errors that name the file and the key."""

import contextlib
import math
import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError, suggestion
from emplug.io.tables import read_text

REQUIRED: Any = object()


class Keys:
    """One table. Keys and words may be in any case. `inputs` collects the files that any table has named."""

    def __init__(self, path: Path, where: str, table: dict[str, Any], inputs: list[Path]) -> None:
        self.path, self.where, self.inputs = path, where, inputs
        self.values = {_plain(key): value for key, value in table.items()}
        if len(self.values) < len(table):
            raise self.error("", "it has one key twice, in different spellings. Keep one.")

    @classmethod
    def of(cls, path: Path) -> "Keys":
        text = read_text(path).translate({0x201C: '"', 0x201D: '"', 0xA0: " ", 0x2212: "-"})
        try:
            return cls(path, "", tomllib.loads(text), [path])
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise InputError(
                f"{path} is not valid TOML: {error}. Put text in quotes, write decimals with a point and paths with "
                "forward slashes; `emplug init` writes an example."
            ) from None

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, message: str) -> InputError:
        place = ".".join(filter(None, (self.where, key)))
        return InputError(f"{self.path}{f', {place}' if place else ''}: {message}")

    @contextlib.contextmanager
    def blamed(self, key: str = "") -> Iterator[None]:
        """Name this key in any `InputError` that does not name a file yet."""
        try:
            yield
        except InputError as error:
            if any(str(path) in str(error) for path in self.inputs):
                raise
            raise self.error(key, str(error)) from None

    def allow(self, *known: str) -> "Keys":
        for key in self.values.keys() - set(known):
            raise self.error(key, f"there is no such key here. {suggestion(key, known)}")
        return self

    def one_of(self, *keys: str) -> str:
        """The one among these keys that is given."""
        given = [key for key in keys if key in self]
        if len(given) != 1:
            raise self.error("", f"give exactly one of: {', '.join(keys)}.")
        return given[0]

    def get(self, key: str, kind: Any, expected: str, default: Any = REQUIRED) -> Any:
        if key not in self:
            if default is REQUIRED:
                raise self.error(key, f"it is missing. Give {expected}.")
            return default
        value = self.values[key]
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise self.error(key, f"{value!r:.60} will not do. Give {expected}.")
        return value

    def number(self, key: str, default: Any = REQUIRED, above: float = -math.inf) -> Any:
        expected = "a finite number" + (f" above {above:g}" if above > -math.inf else "")
        value = self.get(key, int | float, expected, default)
        if key in self and not above < value < math.inf:
            raise self.error(key, f"{value!r} will not do. Give {expected}.")
        return value

    def word(self, key: str, choices: Collection[str], default: Any = REQUIRED) -> Any:
        word = self.get(key, str, f"one of: {', '.join(choices)}", default)
        return self.choose(key, word, choices) if key in self else word

    def choose(self, key: str, word: Any, choices: Collection[str]) -> str:
        spellings = {_plain(choice): choice for choice in choices}
        if _plain(str(word)) not in spellings:
            raise self.error(key, f"{word!r} is not known. {suggestion(str(word), choices)}")
        return spellings[_plain(str(word))]

    def array(self, key: str, shape: tuple[int | None, ...], expected: str, default: Any = REQUIRED) -> Any:
        """Finite numbers. None in `shape` stands for any length but zero."""
        given = self.get(key, list | int | float, expected, default)
        if key not in self:
            return given
        cells = np.array(given, object, ndmin=1)
        fits = cells.ndim == len(shape) and all(n == (m or n) > 0 for n, m in zip(cells.shape, shape, strict=True))
        if not fits or not all(type(cell) in (int, float) and math.isfinite(cell) for cell in cells.flat):
            raise self.error(key, f"{given!r:.60} will not do. Give {expected}.")
        return cells.astype(float)

    def file(self, key: str, name: str | None = None) -> Path:
        """Relative to the case file."""
        name = name or self.get(key, str, "a file's name, in quotes")
        path = self.path.parent / str(name).replace("\\", "/")
        if not path.is_file():
            raise self.error(key, f"there is no file {path}. Names are relative to the case file.")
        self.inputs.append(path)
        return path

    def table(self, key: str, default: Any = REQUIRED) -> "Keys":
        return self._child(key, self.get(key, dict, f"a [{key}] table", default))

    def tables(self, key: str) -> list["Keys"]:
        """Counted from one in messages."""
        listed = self.get(key, list | dict, f"[[{key}]] tables", [])
        listed = [listed] if isinstance(listed, dict) else listed
        if not all(isinstance(table, dict) for table in listed):
            raise self.error(key, "give a list of tables, each like { key = value }.")
        return [self._child(f"{key}[{n + 1}]", table) for n, table in enumerate(listed)]

    def _child(self, key: str, table: dict[str, Any]) -> "Keys":
        return Keys(self.path, ".".join(filter(None, (self.where, key))), table, self.inputs)


def _plain(word: str) -> str:
    return re.sub("[- ]", "_", word.strip().lower())
