"""A tensor mesh that holds the model under airborne lines. Nothing is solved on it, so it needs little padding."""

import numpy as np
from discretize import TensorMesh

from emplug.design.arrays import spread_nodes
from emplug.errors import InsufficientMemoryError
from emplug.runtime.memory import free_memory

_SIDEWAYS, _DOWNWARDS, _LAYERS_OF_RELIEF = 0.45, 0.15, 40
#: Roughly what an inversion holds for each of the model's cells, besides the tiles' rows of J.
BYTES_PER_CELL = 1500


def layer_tops(first: float, depth: float) -> np.ndarray:
    """Depths from zero to at least `depth`, of layers that thicken downwards."""
    count = max(int(np.ceil(np.log1p(_DOWNWARDS * depth / first) / np.log1p(_DOWNWARDS))), 2)
    return first * np.expm1(np.arange(count + 1) * np.log1p(_DOWNWARDS)) / _DOWNWARDS


def line_mesh(locations: np.ndarray, ground: np.ndarray, cell: float, tops: np.ndarray, room: float) -> TensorMesh:
    """Cells of width `cell` under the soundings, and air and padding that reach at least `room` beyond them."""

    def sideways(along: np.ndarray) -> np.ndarray:
        along, padding = np.unique(along), max(tops[-1], 4 * cell) + room

        def width(x: float) -> float:
            near = along[np.searchsorted(along, x) - np.array([1, int(x > along[-1])])]
            return cell + _SIDEWAYS * max(abs(near - x).min() - 1.5 * cell, 0)

        return spread_nodes(width, np.array([along[0] - padding, along[-1] + padding]))

    low, high = ground.min(), ground.max()
    relief = np.linspace(low, high, min(int(np.ceil((high - low) / tops[1])), _LAYERS_OF_RELIEF) + 1)
    z = np.r_[low - np.r_[1.5 * tops[-1], tops[:0:-1]], relief, high + (locations[:, 2] - ground).max() + room + cell]
    nodes = sideways(locations[:, 0]), sideways(locations[:, 1]), z
    if (needed := BYTES_PER_CELL * (count := np.prod([len(x) - 1.0 for x in nodes]))) > 0.5 * free_memory():
        raise InsufficientMemoryError(
            f"Cells of {cell:.3g} m make a model of {count:,.0f} cells, which needs {needed / 2**30:.1f} GiB besides "
            f"its sensitivities; {free_memory() / 2**30:.1f} GiB are free. Give a larger `cell`, or fewer `lines`."
        )
    return TensorMesh([np.diff(x) for x in nodes], [x[0] for x in nodes])
