"""One memory budget for all tiles' rows of J. What does not fit goes to a temporary file."""

import tempfile
import threading
import weakref
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from emplug.errors import InsufficientMemoryError


class Budget:
    """Counts the bytes of every `Shelf` that anyone still holds."""

    def __init__(self, limit: float) -> None:
        self.limit, self._shelves = limit, weakref.WeakSet[Shelf]()
        self.lock = threading.Lock()

    @property
    def used(self) -> int:
        return sum(shelf.in_memory for shelf in self._shelves)

    def shelf(self) -> "Shelf":
        self._shelves.add(shelf := Shelf(self))
        return shelf


class Shelf:
    """What is kept of one model."""

    def __init__(self, budget: Budget) -> None:
        self._budget, self.in_memory, self.on_disk = budget, 0, 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def claim(self, nbytes: int, share: float = 1.0) -> bool:
        """Count these bytes, if that fills no more than this share of the budget."""
        with self._budget.lock:
            fits = self._budget.used + nbytes <= share * self._budget.limit
            self.in_memory += nbytes * fits
        return fits

    def keep(self, array: np.ndarray) -> Callable[[], np.ndarray]:
        """Give a function that returns the array. A fifth of the budget is left for what cannot go to disk."""
        if self.claim(array.nbytes, 0.8):
            return lambda: array
        shape, kind = array.shape, array.dtype
        with self._lock:
            start = self.on_disk
            try:
                file = self._opened()
                file.seek(start)
                file.write(array.data)
                file.flush()
            except OSError as error:
                raise InsufficientMemoryError(
                    f"The sensitivities fit neither the memory budget nor {tempfile.gettempdir()} ({error.strerror}). "
                    "Raise memory_budget, point TMPDIR at a larger disk, or thin the soundings."
                ) from None
            self.on_disk += array.nbytes

        def read() -> np.ndarray:
            values: Any = np.empty(shape, kind)
            with self._lock:
                file.seek(start)
                file.readinto(values.data)  # type: ignore[attr-defined]
            return values

        return read

    def _opened(self) -> IO[bytes]:
        if self._file is None:
            self._file = tempfile.TemporaryFile(prefix="emplug-rows-")  # noqa: SIM115
            weakref.finalize(self, _close, self._file)
        return self._file


def _close(file: IO[bytes]) -> None:
    try:
        file.close()
    except OSError:  # What a full disk refused is still in the buffer.
        return
