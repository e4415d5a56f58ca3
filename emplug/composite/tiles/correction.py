"""The layered correction of a tile: the exact answer over layers, less the tile's own answer over the same layers.

The layers are the model's own, each with the geometric mean of its ground around the coils. So over a layered earth a
tile is exact, however coarse, and its error is only that of what the layers leave out.
"""

import numpy as np

from emplug.composite.tiles.ground import Change, Ground
from emplug.design.tiles import window
from emplug.numerics.eddy import layered, layered_mesh
from emplug.numerics.eddy.grid import TileGrid

_AIR = 1e-8


class ReferenceLayers:
    """The model's layers under the elevation `level`, averaged with bell-shaped weights of this `radius`."""

    def __init__(self, model: tuple[np.ndarray, ...], centre: np.ndarray, radius: float, level: float) -> None:
        self.level, slices, self._weights = level, [], []
        for nodes, middle in zip(model[:2], centre, strict=False):
            slices.append(cells := window(nodes, middle - 2 * radius, middle + 2 * radius))
            ends = ((nodes[cells.start : cells.stop + 1] - middle) / (2 * radius)).clip(-1, 1)
            ends[[0, -1]] = -1, 1
            self._weights.append(np.diff(ends + np.sin(np.pi * ends) / np.pi))
        z = window(model[2], model[2][0], max(level, model[2][1]))
        self.cells, self._tops = (z, *slices[::-1]), np.r_[model[2][1 : z.stop], level]
        self.thicknesses = np.diff(self._tops, prepend=-np.inf)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return values[self.cells] @ self._weights[0] @ self._weights[1]

    def conductivity(self, ground: Ground) -> tuple[np.ndarray, np.ndarray]:
        """Of each layer, upwards, and one over the weight of its ground."""
        totals = self._sums(ground.solid)
        shares = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
        return np.where(totals > 0, np.exp(self._sums(ground.logs) * shares), _AIR), shares

    def change(self, change: Change) -> np.ndarray:
        """Of the weighted sums of logarithms."""
        return self._sums(change.logs)

    def add_transposed(self, values: np.ndarray, gradient: Change) -> None:
        gradient.logs[self.cells] += values[:, None, None] * np.outer(self._weights[1], self._weights[0])

    def exact(self, sigma: np.ndarray, couplings: np.ndarray, heights: np.ndarray, shifts: np.ndarray) -> tuple:
        """For couplings shaped (pairs, 2, k): the flux (pairs, 2, s), and the first's slopes by layer and by height."""
        k = layered.WAVENUMBERS[: layered.needed(heights.min())]
        values, slopes = layered.reflection(k, shifts, sigma, self.thicknesses)
        weights = couplings[..., : len(k)] * np.exp(-heights[:, None, None] * k)
        by_layer = (weights[:, 0] @ slopes.view(float).reshape(len(k), -1)).view(complex)
        return weights @ values, by_layer.reshape(len(weights), *slopes.shape[1:]), -2 * (weights[:, 0] * k) @ values

    def on_grid(
        self, sigma: np.ndarray, grid: TileGrid, amplitudes: np.ndarray, pairs: np.ndarray, shifts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The grid's flux, and its slopes by the layers' logarithms. The grid's z is measured from `level`."""
        z, tops = grid.nodes[2], self._tops - self.level
        overlaps = np.minimum(z[1:, None], tops) - np.maximum(z[:-1, None], tops - self.thicknesses)
        parts = overlaps.clip(0) / np.diff(z)[:, None] * sigma
        values, slopes = layered_mesh.fluxes(grid, parts.sum(axis=1), amplitudes, pairs, shifts)
        return values, slopes @ parts
