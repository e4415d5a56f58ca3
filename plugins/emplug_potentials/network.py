"""A seven-point operator as a network of conductances, and its coarser versions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from emplug_potentials.thinning import line_weights, thin

# Only spacings within this factor of the smallest are coarsened together.
_ALIKE = 2.1


@dataclass(frozen=True)
class Network:
    """(K + s mass) u, with (K u)_i = ground_i u_i + the sum over neighbours j of link_ij (u_i - u_j).

    `stack` holds the links along z, y and x, then the ground and the mass, each shaped (z, y, x) and in single
    precision. A link joins each point to the next, and is zero at the last. ``positions[axis]`` are the points'
    coordinates. A network without ground and mass floats: its solution is fixed only up to a constant.
    """

    positions: tuple[np.ndarray, ...]
    stack: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.stack.shape[1:]

    @property
    def links(self) -> np.ndarray:
        return self.stack[:3]

    @property
    def ground(self) -> np.ndarray | None:
        return self.stack[3] if len(self.stack) > 3 else None

    @property
    def mass(self) -> np.ndarray | None:
        return self.stack[4] if len(self.stack) > 3 else None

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


class Thinning(NamedTuple):
    """Drops some vertical planes across one axis, never two in a row.

    Fine plane i is ``w * coarse[below[i]] + (1 - w) * coarse[below[i] + 1]``, where w is 1 for a
    plane that is kept (``slot[i] == -1``) and ``weights[:, slot[i]]`` for one that is dropped.
    `weights` is shaped (z, dropped planes, points along the other horizontal axis).
    """

    below: np.ndarray
    slot: np.ndarray
    weights: np.ndarray


def hierarchy(network: Network) -> tuple[list[Network], list[list[Thinning]]]:
    """The network and ever coarser ones down to one vertical line, and the thinnings in y and x between them.

    The smoother solves vertical lines exactly, so every level keeps all depths. Each level merges only the
    smallest horizontal spacings. So it is coarser along the strongest links, however the cells are stretched.
    """
    networks, transfers = [network], []
    stack, (z, *positions) = network.stack, network.positions
    while stack.shape[2:] != (1, 1):
        widest = _ALIKE * min(_merged_widths(x).min(initial=np.inf) for x in positions)
        thinnings = []
        for axis, x in enumerate(positions):
            dropped, slot = _planes_to_drop(x, widest), np.full(len(x), -1)
            slot[dropped] = np.arange(len(dropped))
            thinnings.append(Thinning(np.cumsum(slot < 0) - 1, slot, line_weights(stack, dropped)))
            stack, positions[axis] = thin(stack, *thinnings[-1]), x[slot < 0]
        networks.append(Network((z, *positions), stack))
        transfers.append(thinnings)
    return networks, transfers


def _merged_widths(positions: np.ndarray) -> np.ndarray:
    """The spacing that dropping plane 1, 2, ... would leave. The last plane goes only when it is one of two."""
    return 2 * np.diff(positions) if len(positions) == 2 else positions[2:] - positions[:-2]


def _planes_to_drop(positions: np.ndarray, widest: float) -> np.ndarray:
    dropped = [-1]
    for plane in (np.flatnonzero(_merged_widths(positions) <= widest) + 1).tolist():
        if plane > dropped[-1] + 1:
            dropped.append(plane)
    return np.array(dropped[1:], dtype=np.intp)
