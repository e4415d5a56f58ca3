"""A group of near soundings in one band of channels, solved by the tuned path."""

import copy
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from emplug.composite.tiles.correction import ReferenceLayers
from emplug.composite.tiles.ground import Change, Ground, ModelWindow, along_axes, operator_bytes
from emplug.composite.tiles.soundings import Band, CoilPair
from emplug.composite.tiles.tile import Task, TileAnswer
from emplug.design.tiles import Footprint, tile_nodes
from emplug.errors import InputError
from emplug.numerics.eddy import coils, lanczos, layered_mesh, readings
from emplug.numerics.eddy.grid import TileGrid
from emplug.survey.inductive import coil_of, extent

#: The relative change of the fields at which the iteration stops, unless an inversion loosens it.
TOLERANCE = 1e-5
# In frequency, ground beyond this many heights adds under 2 % however resistive it is, and the correction holds it.
_FURTHEST = 60
# A datum that is weaker than these shares of its neighbours in time, or of the best coupled receiver's, is near a null.
_OF_NEIGHBOURS, _OF_COUPLED = 0.5, 0.1


class Readings(NamedTuple):
    """Each datum is ``offset + scale`` times what a `channel` of the band records of a `pair` of the tile's."""

    pair: np.ndarray
    channel: np.ndarray
    scale: np.ndarray
    offset: np.ndarray


class SoundingTile:
    """`size` is the shortest length over which the coils' fields vary on the ground."""

    def __init__(
        self,
        pairs: list[CoilPair],
        band: Band,
        size: float,
        data: np.ndarray,
        sources: np.ndarray,
        read: Readings,
        ground: Ground,
        fineness: float,
    ) -> None:
        self._pairs, self._band, self._size, self._read = pairs, band, size, read
        self.data, self.sources, self.fineness = data, sources, fineness
        used = [pairs[n] for n in np.unique(read.pair)]
        corners = np.array([pair.box for pair in used])
        box, levels = np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)]), sorted(p.level for p in used)
        level, span = min(levels[len(levels) // 2], box[0, 2]), max(pair.span for pair in used)
        limit = _FURTHEST * (box[1, 2] - level + span + size / 10) if band.in_frequency else np.inf
        need = Footprint(box, level, size, band.seconds, limit, not band.in_frequency)
        nodes, deep = tile_nodes(ground.nodes, ground.horizontal, ground.surface, need, fineness)
        self._origin = np.r_[box[:, :2].mean(axis=0), level]
        self.nodes = tuple(x - start for x, start in zip(nodes, self._origin, strict=True))
        self._window = ModelWindow(ground.nodes, self.nodes, self._origin)
        radius = np.ptp(box[:, :2], axis=0).max() / 2 + np.sqrt(size * (size + deep))
        self._layers = ReferenceLayers(ground.nodes, self._origin, radius, level)

    @property
    def cells(self) -> int:
        return int(np.prod([len(x) - 1 for x in self.nodes]))

    def kept(self, chosen: np.ndarray) -> "SoundingTile":
        other = copy.copy(self)
        other.data, other.sources = self.data[chosen], self.sources[chosen]
        other._read = Readings(*(column[chosen] for column in self._read))
        return other

    def redesigned(self, ground: Ground, fineness: float) -> "SoundingTile":
        return SoundingTile(self._pairs, self._band, self._size, self.data, self.sources, self._read, ground, fineness)

    def solve(self, task: Task) -> TileAnswer:
        """Upscale, solve for the coils' fields, read the receivers, and correct by the layers."""
        (_, shifts, weights), read, wanted = self._band, self._read, task.shelf is not None
        sigma, upscaling = self._window.upscaled(task.ground, task.upscaler, wanted)
        grid = TileGrid(*self.nodes)
        mass = grid.conductances(along_axes(sigma))
        pairs, raised, pair = self._placed(task.raised)
        columns, potentials, sources = self._potentials(grid, pairs, raised)
        solving = potentials if wanted else potentials[:sources]
        solved = lanczos.sequences(grid, mass, solving, shifts, weights, task.tolerance or TOLERANCE)
        flux = np.array([readings.flux(solved, one, mass * potentials[two], shifts) for one, two in columns])

        layers, shares = self._layers.conductivity(task.ground)
        heights = np.array([p.elevations for p in pairs]) + 2 * (raised - self._layers.level)
        exact, slopes, climb = self._layers.exact(layers, np.array([p.coupling for p in pairs]), heights, shifts)
        amplitudes = np.array([layered_mesh.amplitudes(grid, a) for a in potentials])
        meshed, meshed_slopes = self._layers.on_grid(layers, grid, amplitudes, columns, shifts)
        flux += exact[:, 0] - meshed

        def recorded(spectra: np.ndarray) -> np.ndarray:
            return np.einsum("n,ns,ns...->n...", read.scale, weights[read.channel], spectra[pair]).real

        sizes = np.maximum(self._sizes(flux), _OF_COUPLED * self._sizes(exact[:, 1]))[pair, read.channel]
        sizes = np.maximum(abs(read.scale) * sizes, 1e-300)
        answer = TileAnswer(
            read.offset + recorded(flux), sizes, abs(recorded(flux - exact[:, 0])) / sizes, int(solved.steps.max())
        )
        if task.shelf is None:
            return answer
        rows = np.empty((len(pair), grid.n_edges), np.float32)
        order = np.argsort(pair, kind="stable")
        for n, own in enumerate(np.split(np.arange(len(pair)), np.cumsum(np.bincount(pair))[:-1])):
            readings.rows(solved, columns[n], weights[read.channel[order[own]]], shifts, rows[own[0] : own[-1] + 1])
        edges = _telling_edges(rows, mass, task.tolerance)
        kept = upscaling if task.shelf.claim(operator_bytes(upscaling)) else None
        derivative = _Rows(
            grid,
            self._window,
            lambda: self._window.upscaled(task.ground, task.upscaler, True)[1] if kept is None else kept,
            (task.shelf.keep(rows if edges is None else rows.compress(edges, axis=1)), edges, order, read.scale[order]),
            self._layers,
            recorded(slopes - meshed_slopes) * shares,
        )
        if task.raised is None:
            return answer._replace(derivative=derivative)
        step = 1e-4 * self._size
        lifted = (self._potentials(grid, pairs, raised, step)[1] - self._potentials(grid, pairs, raised, -step)[1]) / (
            2 * step
        )
        both = np.concatenate([amplitudes, [layered_mesh.amplitudes(grid, a) for a in lifted]])
        for ends in (columns, columns[:, ::-1]):
            climb += np.array([readings.flux(solved, one, mass * lifted[two], shifts) for one, two in ends])
            climb -= self._layers.on_grid(layers, grid, both, ends + np.array([0, len(lifted)]), shifts)[0]
        return answer._replace(derivative=derivative, by_height=recorded(climb))

    def _placed(self, raised: np.ndarray | None) -> tuple[list[CoilPair], np.ndarray, np.ndarray]:
        """The distinct pairs at their heights, how far each is raised, and each datum's."""
        metres = np.zeros(len(self.data)) if raised is None else raised[self.sources]
        distinct, pair = np.unique(self._read.pair + 1j * metres, return_inverse=True)
        pairs = [self._pairs[int(n)] for n in distinct.real]
        low = np.array([-p.height / 2 for p in pairs])
        for n in np.flatnonzero(metres < low[pair])[:1]:
            raise InputError(
                f"heightMap lowers source {self.sources[n]} by {-metres[n]:.3g} m, which is over half of its height. "
                "Bound the heights, or move the source itself."
            )
        return pairs, distinct.imag, pair

    def _potentials(
        self, grid: TileGrid, pairs: list[CoilPair], raised: np.ndarray, step: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray, int]:
        """Each pair's two columns, the columns' potentials with the sources' first, and the number of those."""
        listed: dict[tuple[int, float], tuple[int, Any, float]] = {}
        columns = np.empty((len(pairs), 2), np.int64)
        for end in range(2):
            sources = len(listed)
            for n, (pair, metres) in enumerate(zip(pairs, raised.tolist(), strict=True)):
                shape = pair.receiver if end else pair.source
                columns[n, end] = listed.setdefault((id(shape), metres), (len(listed), shape, pair.height))[0]
        cell = max(
            h[np.searchsorted(x, 0).clip(1, len(h)) - 1] for x, h in zip(self.nodes[:2], grid.widths, strict=False)
        )
        potentials = np.empty((len(listed), grid.n_edges))
        for (_, metres), (column, shape, height) in listed.items():
            blur = max(0.3 * cell - height, 0.0)
            coil = coil_of(shape, 2 * (height + blur), self._origin).raised(metres + step)
            coils.potential(grid, coil, blur, potentials[column])
            if self.nodes[2][-1] <= extent(shape)[0, 2] - self._origin[2] + 1e-9 * cell:
                layered_mesh.keep_level_currents(grid, potentials[column])
        return columns, potentials, sources

    def _sizes(self, flux: np.ndarray) -> np.ndarray:
        """Of each pair's channels: the amplitude at a frequency, or a gate's value unless it is near a null."""
        values = flux @ self._band.weights.T
        if self._band.in_frequency:
            return abs(values)
        padded = np.pad(abs(values.real), ((0, 0), (1, 1)), "reflect" if values.shape[1] > 1 else "edge")
        return np.maximum(padded[:, 1:-1], _OF_NEIGHBOURS * np.minimum(padded[:, :-2], padded[:, 2:]))


def _telling_edges(rows: np.ndarray, mass: np.ndarray, tolerance: float | None) -> np.ndarray | None:
    """After a loose solve, a mask without the edges that together hold under that share of any row."""
    if tolerance is None:
        return None
    shares = readings.largest_shares(rows, mass)
    ranked = np.sort(shares)
    return shares >= ranked[min(int(np.searchsorted(np.cumsum(ranked), tolerance)), len(ranked) - 1)]


class _Rows(NamedTuple):
    """Rows by the conductances of the tile's edges, and by the sums of logarithms that make its layers."""

    grid: TileGrid
    window: ModelWindow
    upscaling: Callable[[], Any]
    stored: tuple[Callable[[], np.ndarray], np.ndarray | None, np.ndarray, np.ndarray]
    layers: ReferenceLayers
    by_layer: np.ndarray

    @property
    def box(self) -> tuple[slice, ...]:
        pairs = zip(self.window.cells[1:], self.layers.cells, strict=True)
        return tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in pairs)

    def times(self, change: Change) -> np.ndarray:
        rows, edges, order, scale = self.stored
        cells = self.upscaling() @ change.sigma[self.window.cells].ravel()
        mass = self.grid.conductances(cells if len(cells) > self.grid.n_cells else np.tile(cells, 3))
        values = self.by_layer @ self.layers.change(change)
        values[order] += scale * readings.times(rows(), mass if edges is None else mass[edges])
        return values

    def add_transposed(self, weights: np.ndarray, gradient: Change) -> None:
        (rows, edges, order, scale), upscaling = self.stored, self.upscaling()
        mass = np.zeros(self.grid.n_edges)
        mass[slice(None) if edges is None else edges] = readings.transpose_times(rows(), scale * weights[order])
        cells, target = self.grid.on_cells(mass), gradient.sigma[self.window.cells]
        cells = cells if upscaling.shape[0] == len(cells) else cells.reshape(3, -1).sum(axis=0)
        target += (upscaling.T @ cells).reshape(target.shape)
        self.layers.add_transposed(weights @ self.by_layer, gradient)
