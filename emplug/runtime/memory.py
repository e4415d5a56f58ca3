"""Free memory, and the budget for what a simulation keeps."""

import math
import numbers
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from emplug.errors import InputError, InsufficientMemoryError

_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def free_memory() -> float:
    """The bytes that this process can still take, within its container's limit if it has one."""
    return min(float(psutil.virtual_memory().available), _container_room(Path("/sys/fs/cgroup")))


def _container_room(group: Path) -> float:
    try:
        limit = int((group / "memory.max").read_text())
        usage = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return float(limit - int(usage["anon"]))
    except (OSError, ValueError, KeyError):
        return float("inf")


def parse_bytes(amount: float | str) -> float:
    """Bytes, from a number or from a text such as ``"4 GiB"`` or ``"500MB"``."""
    if isinstance(amount, str):
        match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([kmgt]i?)?b?\s*", amount.lower())
        if match:
            return float(match[1]) * _UNITS[match[2] or ""]
    elif isinstance(amount, numbers.Real) and not isinstance(amount, bool) and amount >= 0:
        return float(amount)
    raise InputError(f"memory_budget must be a number of bytes, or a size such as '4 GiB', not {amount!r}.")


class Cache:
    """Keeps things that have `nbytes`, the first ones that fit. Pickling empties it."""

    def __init__(self, limit: float) -> None:
        self.limit, self.nbytes = limit, 0
        self._items: dict[Hashable, Any] = {}
        self._last: dict[Hashable, Any] = {}

    def get(self, key: Hashable, build: Callable[[], Any]) -> Any:
        """The item of this key, built if it was not kept. One that did not fit lasts until the next such."""
        if key in self._items or key in self._last:
            return self._items[key] if key in self._items else self._last[key]
        item = build()
        if self.nbytes + item.nbytes <= self.limit:
            self._items[key], self.nbytes = item, self.nbytes + item.nbytes
        else:
            self._last = {key: item}
        return item

    def __reduce__(self) -> tuple:
        return Cache, (self.limit,)


class Store:
    """Keeps solvers and fields within a number of bytes.

    Fields may take half of it; more go to a temporary file. The cache, for what outlasts a model, may take
    a quarter. Other things take what is left, and are built again when they did not fit. A full store refuses
    newcomers and does not evict the oldest, because frequencies are visited in a cycle, in which the oldest is
    always the next one needed.
    """

    def __init__(self, limit: float) -> None:
        self.limit, self.cache = limit, Cache(limit / 4)
        self._items: dict[Hashable, Any] = {}
        self._arrays: weakref.WeakValueDictionary[int, np.ndarray] = weakref.WeakValueDictionary()

    @property
    def used(self) -> int:
        """The bytes of the items and of the fields that anyone still holds."""
        return sum(item.nbytes for item in self._items.values()) + self._array_bytes() + self.cache.nbytes

    def _array_bytes(self) -> int:
        return sum(array.nbytes for array in self._arrays.values())

    @property
    def for_items(self) -> float:
        """The bytes that the fields and the cache leave."""
        return self.limit - self._array_bytes() - self.cache.nbytes

    def take(self, key: Hashable) -> Any:
        """Remove and return an item, or None. Put it back with `keep`, which checks its size again."""
        return self._items.pop(key, None)

    def keep(self, key: Hashable, item: Any) -> None:
        """Keep anything that has `nbytes`, if it fits."""
        if self.used + item.nbytes <= self.limit:
            self._items[key] = item

    def get(self, key: Hashable, build: Callable[[], Any]) -> Any:
        """The item of this key, which is built and offered to `keep` if it is not there."""
        item = self.take(key) or build()
        self.keep(key, item)
        return item

    def clear(self) -> None:
        """Drop the items."""
        self._items.clear()

    def fits(self, shape: tuple[int, ...], kind: type = complex) -> bool:
        """Whether fields of this shape would stay in memory."""
        return self._array_bytes() + _bytes(shape, kind) <= self.limit / 2

    def fields(self, shape: tuple[int, ...], kind: type = complex) -> np.ndarray:
        """An array of zeros with contiguous columns."""
        if not self.fits(shape, kind) and 0 not in shape:
            return _on_disk(shape, kind)
        array: np.ndarray = np.zeros(shape, kind, order="F")
        self._arrays[id(array)] = array
        while self._items and self.used > self.limit:
            self._items.popitem()
        return array


def _bytes(shape: tuple[int, ...], kind: type) -> int:
    return np.dtype(kind).itemsize * math.prod(shape)


def _on_disk(shape: tuple[int, ...], kind: type) -> np.ndarray:
    needed, folder = _bytes(shape, kind), tempfile.gettempdir()
    if needed > shutil.disk_usage(folder).free:
        raise InsufficientMemoryError(
            f"The fields take {needed / 2**30:.1f} GiB, which fits neither the memory budget nor {folder}. "
            "Raise memory_budget, point TMPDIR at a larger disk, or call dpred, which need not store fields."
        )
    with tempfile.TemporaryFile(prefix="emplug-fields-") as file:
        return np.memmap(file, kind, "w+", shape=shape, order="F").view(np.ndarray)
