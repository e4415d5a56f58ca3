"""A V-cycle for a `Network`."""

import math
from dataclasses import dataclass

import numpy as np

from emplug_potentials import network_kernels as kernels
from emplug_potentials.dense import coarsest_inverse
from emplug_potentials.network import Network, Thinning, hierarchy


class Hierarchy:
    """A network's levels. They do not depend on the shift, so all frequencies share them."""

    def __init__(self, network: Network) -> None:
        self.networks, self.transfers = hierarchy(network)
        self.links = [_padded(level.links) for level in self.networks[:-1]]
        # Keep one copy of the links: the padded one.
        for index, (level, links) in enumerate(zip(self.networks, self.links, strict=False)):
            plane = math.prod(level.shape[1:])
            views = tuple(link[plane:-plane].reshape(level.shape) for link in links)
            self.networks[index] = Network(level.positions, views, level.ground, level.mass)


@dataclass(frozen=True)
class _Level:
    stencil: tuple
    thinnings: list[Thinning]
    size: int
    plane: int


class Multigrid:
    """An approximate, symmetric inverse of K + s mass."""

    def __init__(self, levels: Hierarchy, shift: complex) -> None:
        self._levels = [
            _Level(_stencil(network, links, shift), thinnings, network.links[0].size, math.prod(network.shape[1:]))
            for network, links, thinnings in zip(levels.networks, levels.links, levels.transfers, strict=False)
        ]
        coarsest = levels.networks[-1]
        self._inverse = coarsest_inverse(coarsest.matrix(shift).toarray(), floating=coarsest.ground is None)
        self._levels.append(_Level((), [], len(self._inverse), 0))

    def workspace(self, parts: int) -> "Cycle":
        """Buffers for one caller, so that several can cycle at once."""
        return Cycle(self._levels, self._inverse, parts)


class Cycle:
    """Fill `rhs`, call `run`, read `solution`. Both are single precision, shaped (parts, points)."""

    def __init__(self, levels: list[_Level], inverse: np.ndarray, parts: int) -> None:
        def zeros(size: int) -> np.ndarray:
            return np.zeros((parts, size), np.float32)

        self._levels, self._inverse = levels, inverse
        self._b = [zeros(level.size) for level in levels]
        self._u = [zeros(level.size + 2 * level.plane) for level in levels]
        self._scratch = zeros(levels[0].size), zeros(levels[0].size)
        self.rhs = self._b[0]
        self.solution = self._u[0][:, levels[0].plane :][:, : levels[0].size]

    def run(self, parts: slice = slice(None)) -> None:
        """One cycle. A real operator can take its `parts` one at a time, on different threads."""
        b, u, scratch = ([array[parts] for array in arrays] for arrays in (self._b, self._u, self._scratch))
        upper_levels = list(enumerate(self._levels[:-1]))
        for depth, level in upper_levels:
            source = scratch[0]
            kernels.smooth_from_zero(*level.stencil, b[depth], u[depth], source)
            for step, thinning in enumerate(level.thinnings, 1):
                target = b[depth + 1] if step == len(level.thinnings) else scratch[step % 2]
                kernels.restrict(thinning.below, thinning.slot, thinning.weights, source, target)
                source = target

        if np.iscomplexobj(self._inverse):
            exact = self._inverse @ (b[-1][0] + 1j * b[-1][1])
            u[-1][:] = exact.real, exact.imag
        else:
            u[-1][:] = b[-1] @ self._inverse

        for depth, level in reversed(upper_levels):
            source, start = u[depth + 1], self._levels[depth + 1].plane
            for step, thinning in reversed(list(enumerate(level.thinnings))):
                target, at, keep = (scratch[step % 2], 0, _REPLACE) if step else (u[depth], level.plane, _ADD)
                kernels.prolong(thinning.below, thinning.slot, thinning.weights, source, start, target, at, keep)
                source, start = target, at
            kernels.smooth_back(*level.stencil, b[depth], u[depth])


_REPLACE, _ADD = np.float32(0), np.float32(1)


def _padded(links: tuple[np.ndarray, ...]) -> np.ndarray:
    plane = links[0][0].size
    padded = np.zeros((3, links[0].size + 2 * plane), np.float32)
    for row, link in zip(padded, links, strict=True):
        row[plane:-plane] = link.ravel()
    return padded


def _stencil(network: Network, links: np.ndarray, shift: complex) -> tuple:
    """The leading arguments of the smoothing kernels."""
    _, ny, nx = network.shape
    diagonal = network.diagonal()
    leak = np.empty((0, diagonal.size), np.float32)
    if network.ground is not None and network.mass is not None:
        shifted = shift * network.mass
        diagonal, leak = diagonal + shifted, _parts(network.ground + shifted)
    red = (np.add.outer(np.arange(ny), np.arange(nx)).ravel() + 1) % 2
    return links, leak, _parts(1 / diagonal), np.array([red, 1 - red], np.float32), nx


def _parts(values: np.ndarray) -> np.ndarray:
    parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
    return np.array(parts, np.float32).reshape(len(parts), -1)
