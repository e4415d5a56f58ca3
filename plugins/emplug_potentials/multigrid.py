"""A V-cycle for a `Network`.

The whole cycle is one compiled call. Called level by level from Python, threads spend longer passing
the interpreter's lock than working, on all but the largest meshes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emplug_potentials.compiled import kernel
from emplug_potentials.dense import coarsest_inverse
from emplug_potentials.network import Network, hierarchy
from emplug_potentials.network_kernels import prolong, restrict, smooth_back, smooth_from_zero

# A list of arrays, as their values end to end and the index at which each starts.
Packed = tuple[np.ndarray, np.ndarray]


class Hierarchy:
    """A network's levels. They do not depend on the shift, so all frequencies share them."""

    def __init__(self, network: Network) -> None:
        networks, transfers = hierarchy(network)
        shapes = [(math.prod(n.shape), math.prod(n.shape[1:]), n.shape[2]) for n in networks]
        first_thinning = np.cumsum([0, *map(len, transfers)])
        self.sizes = np.c_[shapes, first_thinning]

        self.links, self.networks = _zeros([3 * (size + 2 * plane) for size, plane, _ in shapes]), []
        for depth, (level, (_, plane, _)) in enumerate(zip(networks, shapes, strict=True)):
            views = tuple(row[plane:-plane].reshape(level.shape) for row in _item(self.links, depth).reshape(3, -1))
            for view, link in zip(views, level.links, strict=True):
                view[:] = link
            self.networks.append(replace(level, links=views))

        thinnings = [thinning for transfer in transfers for thinning in transfer]
        self.thinnings = (
            np.array([t.weights.shape for t in thinnings], np.int64).reshape(-1, 3),
            _pack([t.below for t in thinnings], np.int64),
            _pack([t.slot for t in thinnings], np.int64),
            _pack([t.weights for t in thinnings], np.float32),
        )


class Multigrid:
    """An approximate, symmetric inverse of K + s mass."""

    def __init__(self, levels: Hierarchy, shift: complex) -> None:
        self.levels, coarsest = levels, levels.networks[-1]
        coefficients = [_coefficients(network, shift) for network in levels.networks[:-1]]
        self.stencils = levels.links, *(_pack([level[n] for level in coefficients], np.float32) for n in range(3))
        self.exact = coarsest_inverse(coarsest.matrix(shift).toarray(), floating=coarsest.ground is None) + 0j

    def workspace(self, parts: int) -> "Cycle":
        """Buffers for one caller, so that several can cycle at once."""
        return Cycle(self, parts)


class Cycle:
    """Fill `rhs`, call `run`, read `solution`. Both are single precision, shaped (parts, points)."""

    def __init__(self, multigrid: Multigrid, parts: int) -> None:
        levels = multigrid.levels
        size, plane = levels.sizes[:, 0], levels.sizes[:, 1]
        b, u = _zeros(parts * size), _zeros(parts * (size + 2 * plane))
        scratch = np.zeros((2, parts, size[0]), np.float32)
        self._arguments = levels.sizes, multigrid.stencils, levels.thinnings, multigrid.exact, b, u, scratch
        self.rhs, self.solution = (
            _item(b, 0).reshape(parts, -1),
            _item(u, 0).reshape(parts, -1)[:, plane[0] : -plane[0]],
        )

    def run(self) -> None:
        _v_cycle(*self._arguments)


@kernel
def _v_cycle(
    sizes: np.ndarray, stencils: tuple, thinnings: tuple, exact: np.ndarray, b: Packed, u: Packed, scratch: np.ndarray
) -> None:
    """A row of `sizes` holds a level's points, points in a plane, points in a row, and first thinning."""
    bottom, parts = len(sizes) - 1, scratch.shape[1]
    for depth in range(bottom):
        smooth_from_zero(_stencil(stencils, sizes, depth), _rows(b, depth, parts), _rows(u, depth, parts), scratch[0])
        first, last = sizes[depth, 3], sizes[depth + 1, 3] - 1
        for step in range(first, last + 1):
            target = _rows(b, depth + 1, parts) if step == last else scratch[(step - first + 1) % 2]
            restrict(_thinning(thinnings, step), scratch[(step - first) % 2], target)

    rhs, solution = _rows(b, bottom, parts), _rows(u, bottom, parts)
    for i in range(len(exact)):
        value = 0j
        for j in range(len(exact)):
            value += exact[i, j] * complex(rhs[0, j], rhs[-1, j] * (parts - 1))
        solution[-1, sizes[bottom, 1] + i] = value.imag
        solution[0, sizes[bottom, 1] + i] = value.real

    for depth in range(bottom - 1, -1, -1):
        first, last = sizes[depth, 3], sizes[depth + 1, 3] - 1
        source, start = _rows(u, depth + 1, parts), sizes[depth + 1, 1]
        for step in range(last, first - 1, -1):
            target, at = (_rows(u, depth, parts), sizes[depth, 1]) if step == first else (scratch[step % 2], 0)
            prolong(_thinning(thinnings, step), source, start, target, at, np.float32(step == first))
            source, start = target, at
        smooth_back(_stencil(stencils, sizes, depth), _rows(b, depth, parts), _rows(u, depth, parts))


def _item(packed: Packed, index: int) -> np.ndarray:
    return packed[0][packed[1][index] : packed[1][index + 1]]


@kernel
def _rows(packed: Packed, index: int, rows: int) -> np.ndarray:
    values = packed[0][packed[1][index] : packed[1][index + 1]]
    return values.reshape(rows, len(values) // max(rows, 1))


@kernel
def _stencil(stencils: tuple, sizes: np.ndarray, depth: int) -> tuple:
    links, leak, inverse, colours = stencils
    leak_parts, parts = leak[1][1] // sizes[0, 0], inverse[1][1] // sizes[0, 0]
    coefficients = _rows(leak, depth, leak_parts), _rows(inverse, depth, parts)
    return _rows(links, depth, np.int64(3)), *coefficients, _rows(colours, depth, np.int64(2)), sizes[depth, 2]


@kernel
def _thinning(thinnings: tuple, step: int) -> tuple:
    shapes, below, slot, weights = thinnings
    outer, dropped, inner = shapes[step]
    one = np.int64(1)
    return (
        _rows(below, step, one)[0],
        _rows(slot, step, one)[0],
        _rows(weights, step, one).reshape(outer, dropped, inner),
    )


def _zeros(sizes: Sequence[int] | np.ndarray, dtype: type = np.float32) -> Packed:
    starts = np.cumsum([0, *sizes], dtype=np.int64)
    return np.zeros(starts[-1], dtype), starts


def _pack(arrays: Sequence[np.ndarray], dtype: type) -> Packed:
    packed = _zeros([array.size for array in arrays], dtype)
    for index, array in enumerate(arrays):
        _item(packed, index)[:] = array.ravel()
    return packed


def _coefficients(network: Network, shift: complex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The parts of ground + s mass and of the inverse diagonal, and a plane's two colours."""
    _, ny, nx = network.shape
    diagonal, leak = network.diagonal(), np.empty(0)
    if network.ground is not None and network.mass is not None:
        shifted = shift * network.mass
        diagonal, leak = diagonal + shifted, _parts(network.ground + shifted)
    red = (np.add.outer(np.arange(ny), np.arange(nx)) + 1) % 2
    return leak, _parts(1 / diagonal), np.array([red, 1 - red])


def _parts(values: np.ndarray) -> np.ndarray:
    return np.array([values.real, values.imag]) if np.iscomplexobj(values) else values
