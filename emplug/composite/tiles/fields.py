"""The solved tiles of one model, and the products of their Jacobian."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator
from tqdm import tqdm

from emplug.composite.tiles.ground import Change, Ground
from emplug.composite.tiles.sounding_tile import SoundingTile
from emplug.composite.tiles.storage import Shelf
from emplug.composite.tiles.tile import Derivative, Task, Tile, TileAnswer
from emplug.engine.jacobian import RowBlock
from emplug.errors import InputError
from emplug.runtime import threads

Result = TypeVar("Result")
_BLOCK_ROWS = 32


def each_tile(work: Callable[[Any], Result], items: Sequence[Any], tiles: Sequence[Tile]) -> list[Result]:
    """Small tiles run side by side. Large ones run in turn, each on all threads."""
    if not all(isinstance(tile, SoundingTile) for tile in tiles[:1]):
        return list(map(work, items))
    with threads.serial_blas():
        return threads.each(work, items)


def solve_tiles(tiles: Sequence[Tile], task: Task, progress: bool = False) -> list[TileAnswer]:
    """Each one's answer."""
    with tqdm(total=len(tiles), unit="tile", disable=not progress, leave=False) as bar:

        def solve(tile: Tile) -> TileAnswer:
            answer = tile.solve(task)
            bar.update()
            return answer

        return each_tile(solve, tiles, tiles)


class TiledFields:
    """What `TiledSimulation.fields` returns: the data and each tile's rows of J, but no fields."""

    def __init__(
        self,
        ground: Ground,
        tiles: Sequence[Tile],
        answers: Sequence[TileAnswer],
        maps: tuple[Any, Any],
        shelf: Shelf | None,
    ) -> None:
        self._grid, self._ground, self._tiles, self._answers, self.shelf = ground.grid, ground, tiles, answers, shelf
        self._by_model, self._heights_by_model = maps
        self.data = self._joined([answer.values for answer in answers])
        self._sources = self._joined([tile.sources for tile in tiles]).astype(int)
        raising = self._heights_by_model is not None and shelf is not None
        self._by_height = self._joined([answer.by_height for answer in answers]) if raising else None

    def __getitem__(self, key: Any) -> Any:
        raise InputError("Tiles have no fields on the model's mesh. Ask the wrapped simulation for one source's.")

    def _joined(self, parts: Sequence[Any]) -> np.ndarray:
        values = np.empty(sum(len(tile.data) for tile in self._tiles))
        for tile, part in zip(self._tiles, parts, strict=True):
            values[tile.data] = part
        return values

    def times(self, vector: np.ndarray) -> np.ndarray:
        """J v."""
        change = Change(self._ground, self._grid.spread(self._by_model @ vector))
        values = self._joined(each_tile(lambda answer: answer.derivative.times(change), self._answers, self._tiles))
        if self._by_height is not None:
            values += self._by_height * (self._heights_by_model @ vector)[self._sources]
        return values

    def transpose_times(self, weights: np.ndarray) -> np.ndarray:
        """J' w."""
        team = min(threads.count(), 4)

        def share(first: int) -> np.ndarray:
            gradient = Change(self._ground)
            for tile, answer in zip(self._tiles[first::team], self._answers[first::team], strict=True):
                threads.checkpoint()
                answer.derivative.add_transposed(weights[tile.data], gradient)
            return gradient.by_sigma()

        parts = each_tile(share, range(team), self._tiles)
        gradient = self._by_model.T @ self._grid.gather(sum(parts[1:], parts[0]))
        if self._by_height is not None:
            sums = np.bincount(self._sources, weights * self._by_height, self._heights_by_model.shape[0])
            gradient = gradient + self._heights_by_model.T @ sums
        return gradient

    def blocks(self) -> Iterator[RowBlock]:
        """Some of one tile's rows at a time, on the model's parameters that they depend on."""
        jobs = [(n, first) for n, tile in enumerate(self._tiles) for first in range(0, len(tile.data), _BLOCK_ROWS)]
        matrix, scratch = self._by_model.sparse(), [Change(self._ground) for _ in range(threads.count())]
        for start in range(0, len(jobs), len(scratch)):
            some = list(zip(jobs[start : start + len(scratch)], scratch, strict=False))
            yield from each_tile(lambda job: self._block(job[0][0], job[0][1], job[1], matrix), some, self._tiles)

    def _block(self, n: int, first: int, gradient: Change, matrix: sp.csr_array | None) -> RowBlock:
        data = self._tiles[n].data
        derivative: Derivative = self._answers[n].derivative
        own, cells = (
            np.arange(len(data))[first : first + _BLOCK_ROWS],
            self._grid.cells(derivative.box, len(gradient.sigma)),
        )
        if matrix is None:
            columns, size = np.arange(self._by_model.shape[1]), self._by_model.shape[0]
            chain: Any = LinearOperator(
                (len(columns), len(cells)), lambda x: self._by_model.T @ np.bincount(cells, x, size), dtype=float
            )
        else:
            part, used = matrix[cells], np.zeros(matrix.shape[1], bool)
            used[part.indices] = True
            if self._by_height is not None:
                used[self._heights_by_model[self._sources[data[own]]].indices] = True
            columns = np.flatnonzero(used)
            chain = sp.csr_array(
                (part.data, (np.cumsum(used) - 1)[part.indices], part.indptr), (len(cells), len(columns))
            ).T
        values = np.empty((len(own), len(columns)))
        for row, datum in zip(values, own, strict=True):
            derivative.add_transposed(1.0 * (np.arange(len(data)) == datum), gradient)
            row[:] = chain @ gradient.take(derivative.box)
        if self._by_height is not None:
            values += (
                self._by_height[data[own], None]
                * self._heights_by_model[self._sources[data[own]]][:, columns].toarray()
            )
        return RowBlock(data[own], columns, values)
