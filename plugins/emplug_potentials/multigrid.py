"""A V-cycle for a `Network`: red-black Gauss-Seidel on whole vertical lines, and coarser levels in x and y.

The whole cycle is one compiled call. Called level by level from Python, threads spend longer passing
the interpreter's lock than working, on all but the largest meshes.
"""

import functools

import numpy as np

from emplug_potentials.compiled import kernel
from emplug_potentials.network import Network, hierarchy
from emplug_potentials.network_kernels import BLACK, RED, factorise, load, prolong, relax, restrict, store
from emplug_potentials.thinning import red_rows


class Multigrid:
    """An approximate, symmetric inverse of K + s mass. Its levels lie end to end, in the kernels' order."""

    def __init__(self, network: Network, shift: complex) -> None:
        networks, thinnings = hierarchy(network)
        self.sizes, places, length = _layout([level.shape for level in networks])
        self.places = places[0].ravel()

        self.links, leaks = np.zeros((3, length), np.float32), np.zeros((2, length), np.float32)
        for level, where, values in zip(self.sizes, places, networks, strict=True):
            flat = values.stack.reshape(len(values.stack), -1)
            store(level, where.ravel(), flat[:3], self.links)
            store(level, where.ravel(), flat[3:], leaks)
        if network.ground is None:
            # The last level is a single line. Ground it at its best-connected point.
            strongest = self.sizes[-1, 0] + self.links[0, self.sizes[-1, 0] :].argmax()
            leaks[0, strongest] = self.links[0, strongest]
        self.pivots = np.zeros((2 if isinstance(shift, complex) else 1, length), np.float32)
        for level in self.sizes:
            factorise(level, self.links, leaks[0], leaks[1], complex(shift), self.pivots)

        entries = [red_rows(tuple(y), tuple(x), *places[depth : depth + 2]) for depth, (y, x) in enumerate(thinnings)]
        self.transfers = (
            np.cumsum([0, *(len(pairs) for pairs, _ in entries)]),
            np.concatenate([np.empty((0, 2), np.uint32), *(pairs for pairs, _ in entries)]),
            np.concatenate([np.empty(0, np.float32), *(weights for _, weights in entries)]),
        )

    def workspace(self, parts: int) -> "Cycle":
        """Buffers for one caller, so that several can cycle at once."""
        return Cycle(self, parts)


class Cycle:
    """Fill `rhs`, call `run`, read `solution`. Both are single precision, shaped (parts, points)."""

    def __init__(self, multigrid: Multigrid, parts: int) -> None:
        sizes, places, links = multigrid.sizes, multigrid.places, multigrid.links
        _, _, plane, nz, _ = sizes[0]
        self._shape = parts, nz * len(places)
        b, u = np.zeros((2, parts, links.shape[1]), np.float32)
        buffers = b, u, np.zeros((4, plane), np.float32)
        self._arguments = sizes, places, links, multigrid.pivots, *multigrid.transfers, *buffers

    @functools.cached_property
    def rhs(self) -> np.ndarray:
        return np.zeros(self._shape, np.float32)

    @property
    def solution(self) -> np.ndarray:
        return self.rhs

    def run(self) -> None:
        self.run_on(self.rhs, self.rhs, add=False)

    def run_on(self, rhs: np.ndarray, out: np.ndarray, add: bool) -> None:
        """As `run`, with the caller's arrays. The solution is put into `out`, or added to it."""
        _v_cycle(*self._arguments, rhs, out, add)


@kernel
def _v_cycle(
    sizes: np.ndarray, places: np.ndarray, links: np.ndarray, pivots: np.ndarray,
    starts: np.ndarray, pairs: np.ndarray, weights: np.ndarray,
    b: np.ndarray, u: np.ndarray, row: np.ndarray, rhs: np.ndarray, out: np.ndarray, add: bool,
) -> None:  # fmt: skip
    bottom, nz = len(sizes) - 1, sizes[0, 3]
    store(sizes[0], places, rhs, b)
    for depth in range(bottom + 1):
        for colour in range(2 if depth < bottom else 1):
            relax(sizes[depth], links, pivots, b, u, colour, colour == RED, row)
        if depth < bottom:
            first, last = starts[depth], starts[depth + 1]
            restrict(sizes[depth], sizes[depth + 1], links, pairs[first:last], weights[nz * first :], u, b, row)
    for depth in range(bottom - 1, -1, -1):
        first, last = starts[depth], starts[depth + 1]
        prolong(sizes[depth], sizes[depth + 1], pairs[first:last], weights[nz * first :], u)
        for colour in range(BLACK, RED - 1, -1):
            relax(sizes[depth], links, pivots, b, u, colour, np.bool_(False), row)
    load(sizes[0], places, u, out, add)


def _layout(shapes: list[tuple[int, ...]]) -> tuple[np.ndarray, list[np.ndarray], int]:
    """Each level's row of sizes, the places of its first plane's points, and the number of all places."""
    sizes, places, end = [], [], 0
    for nz, ny, nx in shapes:
        # In rows of odd length, the colours alternate all through a plane.
        row = nx | 1
        plane = (ny * row + 1) // 2
        starts = np.array([end + plane, end + (nz + 2) * plane])
        flat = row * np.arange(ny)[:, None] + np.arange(nx)
        sizes.append([*starts, plane, nz, row // 2])
        places.append((starts[flat % 2] + flat // 2).astype(np.uint32))
        end += (2 * nz + 3) * plane
    return np.array(sizes, np.int64), places, end
