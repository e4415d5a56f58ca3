"""Read free-format Fortran text line by line, with errors that name the line."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from emplug.errors import InputError
from emplug.io.tables import read_text

LARGEST_BYTES = 2**29
MOST_CELLS = 20_000_000
_DECIMAL_COMMA = re.compile(r"\d,\d")
_REPEAT = re.compile(r"(\d{1,9})\*(.+)")


class ModemLines:
    """The lines of a file that are not empty. `number` is that of the last one taken."""

    def __init__(self, path: Path, largest: int = LARGEST_BYTES) -> None:
        self.path, self.number = path, 0
        self._lines = read_text(path, largest).replace("\u2212", "-").split("\n")

    def error(self, message: str, number: int | None = None) -> InputError:
        if number is None and self.number == len(self._lines) and "cut short" not in message:
            message += " The file stops within this line, so it may be cut short."
        return InputError(f"{self.path}, line {number or max(self.number, 1)}: {message}")

    def peek(self) -> str:
        """The next line, or nothing at the end of the file."""
        return next(filter(None, (self._lines[n].strip() for n in range(self.number, len(self._lines)))), "")

    def take(self, wanted: str) -> str:
        """The next line, which should hold what `wanted` says."""
        if not (line := self.peek()):
            raise self.error(f"the file ends before {wanted}, so it is cut short. Copy or export it again.")
        while not self._lines[self.number].strip():
            self.number += 1
        self.number += 1
        return line

    def words(self, line: str) -> list[str]:
        """Parted by spaces, or by commas."""
        if "," in line and _DECIMAL_COMMA.search(line) and len(re.sub(r"\s*,\s*", ",", line).split()) > 1:
            raise self.error("a comma stands inside a number. Write decimals with a point, and no thousands marks.")
        return line.replace(",", " ").split()

    def parse(self, words: Sequence[str], wanted: str) -> list[float]:
        try:
            return [float(word.lower().replace("d", "e").replace("_", "?")) for word in words]
        except ValueError:
            raise self.error(f"{' '.join(words)!r:.80} should be numbers: {wanted}. Mend it.") from None

    def numbers(self, count: int, wanted: str, least: float = -np.inf, most: float = np.inf) -> np.ndarray:
        """Finite numbers within limits. They start on a new line, may run over several, and must end with one."""
        rows, owed = [np.empty(0)], count
        while owed:
            line = self.take(f"{'the last ' * (owed < count)}{f'{owed:,} of ' * (count > 1)}{wanted}")
            words, repeats = self.words(line.partition("!")[0].partition("#")[0]), None
            if "*" in line:
                pairs = [found.groups() if (found := _REPEAT.fullmatch(word)) else ("1", word) for word in words]
                repeats, words = [int(n) for n, _ in pairs], [word for _, word in pairs]
            if (size := len(words) if repeats is None else sum(repeats)) > owed:
                raise self.error(
                    f"it has {size:,} values, where only {owed:,} more of {wanted} belong. Check the counts above it."
                )
            row = np.array(self.parse(words, wanted))
            for value in row[~(np.isfinite(row) & (row >= least) & (row <= most))]:
                raise self.error(f"{value:g} cannot be one of {wanted}. Mend it, or check the counts above it.")
            self.check_end(words[-1:], words[-3:-1])
            rows.append(row if repeats is None else np.repeat(row, repeats))
            owed -= size
        return np.concatenate(rows)

    def integers(self, count: int, wanted: str, least: int = 0, most: int = 2**31 - 1) -> np.ndarray:
        values = self.numbers(count, wanted, least, most)
        if (values % 1).any():
            raise self.error(f"{wanted} must be whole numbers. Mend them, or check the counts above them.")
        return values.astype(int)

    def shape(self, words: Sequence[str]) -> tuple[int, int, int]:
        """The cells to the north, to the east and down."""
        if len(words) != 3 or not all(re.fullmatch(r"\+?\d{1,18}", word) and int(word) for word in words):
            raise self.error("give the cells along x, y and z, as three whole numbers above zero.")
        north, east, down = map(int, words)
        if north * east * down > MOST_CELLS:
            raise self.error(f"it asks for {north * east * down:,} cells, and the limit is {MOST_CELLS:,}. Check it.")
        return north, east, down

    def check_end(self, last: Sequence[str], alike: Sequence[str]) -> None:
        """A file that stops within a line, with fewer digits than numbers `alike` have, was cut inside a number."""
        if self.number == len(self._lines) and last and alike:
            own, *others = (len(word.partition(".")[2]) for word in (*last, *alike))
            if len(set(others)) == 1 and others[0] > max(own, 2):
                raise self.error(
                    f"the file stops inside {last[0]!r}, so it is cut short. Copy it again, or end its last line."
                )
