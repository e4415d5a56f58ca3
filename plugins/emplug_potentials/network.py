"""A seven-point operator as a network of conductances, and its coarser versions."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

# Only spacings within this factor of the smallest are coarsened together.
_ALIKE = 2.1
_COARSEST = 150


@dataclass(frozen=True)
class Network:
    """(K + s mass) u, with (K u)_i = ground_i u_i + the sum over neighbours j of link_ij (u_i - u_j).

    Every array is shaped (z, y, x). ``links[axis]`` joins each point to the next along that axis, and
    is zero at the last. ``positions[axis]`` are the points' coordinates. A network without `ground`
    and `mass` floats: its solution is fixed only up to a constant.
    """

    positions: tuple[np.ndarray, ...]
    links: tuple[np.ndarray, ...]
    ground: np.ndarray | None = None
    mass: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.links[0].shape

    def diagonal(self) -> np.ndarray:
        """The diagonal of K."""
        total = self.links[0] + self.links[1] + self.links[2]
        for axis, link in enumerate(self.links):
            np.moveaxis(total, axis, 0)[1:] += np.moveaxis(link, axis, 0)[:-1]
        return total if self.ground is None else total + self.ground

    def matrix(self, shift: complex) -> sp.csr_array:
        """K + shift mass, assembled in double precision."""
        size, (_, ny, nx) = self.links[0].size, self.shape
        links = sp.csr_array((size, size))
        for link, stride in zip(self.links, (ny * nx, nx, 1), strict=True):
            if stride < size:
                links += sp.diags_array(link.ravel()[:-stride].astype(float), offsets=stride, shape=(size, size))
        links += links.T
        diagonal = links.sum(axis=1)
        if self.ground is not None and self.mass is not None:
            diagonal = diagonal + self.ground.ravel() + shift * self.mass.ravel().astype(float)
        return sp.csr_array(sp.diags_array(diagonal) - links)


@dataclass(frozen=True)
class Thinning:
    """Drops some planes across one axis, never two in a row.

    Fine plane i is ``w * coarse[below[i]] + (1 - w) * coarse[below[i] + 1]``, where w is 1 for a
    plane that is kept (``slot[i] == -1``) and plane ``slot[i]`` of `weights` for one that is dropped.
    `weights` is shaped (points before the axis, dropped planes, points after it).
    """

    below: np.ndarray
    slot: np.ndarray
    weights: np.ndarray


def hierarchy(network: Network) -> tuple[list[Network], list[list[Thinning]]]:
    """The network and ever coarser ones, and the thinnings that lead from each to the next.

    Each level merges only the smallest spacings, on whichever axis they lie. So wherever a level is
    coarser, it is so along the strongest links, and a point smoother copes with any stretching.
    """
    networks, transfers = [network], []
    while network.links[0].size > _COARSEST:
        widest = _ALIKE * min(_merged_widths(x).min(initial=np.inf) for x in network.positions)
        thinnings = []
        for axis in range(3):
            dropped = _planes_to_drop(network.positions[axis], widest)
            if len(dropped):
                network, thinning = _thin(network, axis, dropped)
                thinnings.append(thinning)
        networks.append(network)
        transfers.append(thinnings)
    return networks, transfers


def _merged_widths(positions: np.ndarray) -> np.ndarray:
    """The spacing that dropping plane 1, 2, ... would leave. The last plane goes only when it is one of two."""
    return 2 * np.diff(positions) if len(positions) == 2 else positions[2:] - positions[:-2]


def _planes_to_drop(positions: np.ndarray, widest: float) -> np.ndarray:
    dropped = [-1]
    for plane in np.flatnonzero(_merged_widths(positions) <= widest) + 1:
        if plane > dropped[-1] + 1:
            dropped.append(int(plane))
    return np.array(dropped[1:], dtype=np.intp)


def _thin(network: Network, axis: int, dropped: np.ndarray) -> tuple[Network, Thinning]:
    """Eliminate the dropped planes: links along the axis join in series, those across it in parallel."""
    count = network.shape[axis]
    kept = np.setdiff1d(np.arange(count), dropped)
    below = np.searchsorted(kept, np.arange(count), side="right") - 1
    lower, upper = below[dropped], np.minimum(below[dropped] + 1, len(kept) - 1)

    def at(planes: np.ndarray) -> tuple[np.ndarray | slice, ...]:
        return (*(slice(None),) * axis, planes)

    def merge(values: np.ndarray, share_below: np.ndarray) -> np.ndarray:
        coarse, moved = values.take(kept, axis), values.take(dropped, axis)
        coarse[at(lower)] += share_below * moved
        coarse[at(upper)] += (1 - share_below) * moved
        return coarse

    before, after = network.links[axis].take(dropped - 1, axis), network.links[axis].take(dropped, axis)
    weights = before / (before + after)
    series = weights * after
    links = list(network.links)
    for across in {0, 1, 2} - {axis}:
        beyond = np.roll(weights, -1, across)
        links[across] = merge(network.links[across], (weights + beyond) / 2)
        # A link whose ends follow different planes runs diagonally in the coarse network. Leaving
        # this part out would cut a conductor that climbs like a staircase.
        diagonal = network.links[across].take(dropped, axis) * (weights - beyond) ** 2 / 2
        series += diagonal + np.roll(diagonal, 1, across)
    links[axis] = network.links[axis].take(kept, axis)
    links[axis][at(lower)] = series if count > 2 else 0

    positions = tuple(x[kept] if a == axis else x for a, x in enumerate(network.positions))
    coarse = Network(positions, tuple(links))
    if network.ground is not None and network.mass is not None:
        coarse = replace(coarse, ground=merge(network.ground, weights), mass=merge(network.mass, weights))
    slot = np.full(count, -1)
    slot[dropped] = np.arange(len(dropped))
    return coarse, Thinning(below, slot, weights.reshape(math.prod(network.shape[:axis]), len(dropped), -1))
