"""What every kind of tile gives."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from emplug.composite.tiles.ground import Change, Ground
from emplug.composite.tiles.storage import Shelf
from emplug.interfaces.upscaler import Upscaler


class Task(NamedTuple):
    """What all tiles share in one call. Derivatives are wanted if there is a `shelf` to keep them on."""

    ground: Ground
    upscaler: Upscaler
    tolerance: float | None
    raised: np.ndarray | None
    shelf: Shelf | None


class Derivative(Protocol):
    """A tile's rows of J, by the model's conductivity."""

    @property
    def box(self) -> tuple[slice, ...]:
        """The model's cells along z, y and x, outside which the rows are zero."""

    def times(self, change: Change) -> np.ndarray: ...

    def add_transposed(self, weights: np.ndarray, gradient: Change) -> None: ...


class TileAnswer(NamedTuple):
    """Each array has a value for each of the tile's data.

    Attributes
    ----------
    sizes : array
        What a datum's error is relative to.
    anomaly : array
        The share of a datum that layers do not explain. Only that part has an error.
    by_height : array or None
        The derivative by the height of the datum's coils.
    """

    values: np.ndarray
    sizes: np.ndarray
    anomaly: np.ndarray
    steps: int
    derivative: Any = None
    by_height: np.ndarray | None = None


class Tile(Protocol):
    """`data` are indices into the survey's data, and `sources` gives each one's place in its list of sources."""

    data: np.ndarray
    sources: np.ndarray
    fineness: float

    @property
    def cells(self) -> int: ...

    def solve(self, task: Task) -> TileAnswer: ...

    def kept(self, chosen: np.ndarray) -> "Tile":
        """On the same mesh, with only the data of some sources, as a mask."""

    def redesigned(self, ground: Ground, fineness: float) -> "Tile": ...
