"""Compiled steps of the structured multigrid cycle, in single precision.

The vertical lines of points are coloured like a chessboard, and each colour is stored apart. So every
loop over a colour's points in a plane is a plain vector loop. Vectors are shaped (parts, places): one
part for a real number, two for a complex one. A link that leaves the grid is zero, and planes of zeros
surround each level, so no loop has a boundary case.

A `Level` holds the places where the red and the black points start, the places in one colour's plane,
the number of planes, and half of the (odd) length of a row, rounded down.
"""

import numpy as np

from emplug_potentials.compiled import kernel

Level = np.ndarray
RED, BLACK = np.int64(0), np.int64(1)

_index = np.uint64  # Unsigned indices spare numba the test for negative ones, which stops vectorisation.


@kernel
def _inflow(level: Level, links: np.ndarray, u: np.ndarray, colour: int, k: int, out: np.ndarray) -> None:
    """out = the sum of link times u over the four horizontal neighbours, on one colour's plane k."""
    plane, half = level[2], level[4]
    own, other = level[colour] + k * plane, level[1 - colour] + k * plane + colour
    here, east, west = _index(own), _index(other), _index(other - 1)
    north, south = _index(other + half), _index(other - half - 1)
    for part in range(len(u)):
        for n in range(_index(plane)):
            out[part, n] = (links[2, here + n] * u[part, east + n] + links[2, west + n] * u[part, west + n]) + (
                links[1, here + n] * u[part, north + n] + links[1, south + n] * u[part, south + n]
            )


@kernel
def relax(
    level: Level, links: np.ndarray, pivots: np.ndarray, b: np.ndarray, u: np.ndarray,
    colour: int, alone: bool, row: np.ndarray,
) -> None:  # fmt: skip
    """Solve one colour's lines exactly, given the other colour's values, or with those at zero if `alone`."""
    plane, nz = _index(level[2]), level[3]
    if alone:
        for part in range(len(u)):
            for n in range(plane):
                row[part, n] = 0
    for k in range(nz):
        if not alone:
            _inflow(level, links, u, colour, k, row)
        here = _index(level[colour] + k * level[2])
        below = here - plane
        if len(u) == 1:
            for n in range(plane):
                total = row[0, n] + b[0, here + n] + links[0, below + n] * u[0, below + n]
                u[0, here + n] = pivots[0, here + n] * total
        else:
            for n in range(plane):
                real = row[0, n] + b[0, here + n] + links[0, below + n] * u[0, below + n]
                imag = row[1, n] + b[1, here + n] + links[0, below + n] * u[1, below + n]
                row[2, n] = pivots[0, here + n] * real - pivots[1, here + n] * imag
                row[3, n] = pivots[0, here + n] * imag + pivots[1, here + n] * real
            for part in range(2):
                for n in range(plane):
                    u[part, here + n] = row[2 + part, n]
    for k in range(nz - 2, -1, -1):
        here = _index(level[colour] + k * level[2])
        above = here + plane
        if len(u) == 1:
            for n in range(plane):
                u[0, here + n] += pivots[0, here + n] * links[0, here + n] * u[0, above + n]
        else:
            for n in range(plane):
                real, imag = links[0, here + n] * u[0, above + n], links[0, here + n] * u[1, above + n]
                row[2, n] = pivots[0, here + n] * real - pivots[1, here + n] * imag
                row[3, n] = pivots[0, here + n] * imag + pivots[1, here + n] * real
            for part in range(2):
                for n in range(plane):
                    u[part, here + n] += row[2 + part, n]


@kernel
def restrict(
    level: Level, coarse: Level, links: np.ndarray, pairs: np.ndarray, weights: np.ndarray,
    u: np.ndarray, b: np.ndarray, row: np.ndarray,
) -> None:  # fmt: skip
    """The coarse b = P' (b - A u), after red and then black were relaxed from zero.

    That residual is zero on black, and on red it is the inflow from black. A row of `pairs` holds a red
    point's place in its plane and a coarse point's place in the first plane; `weights` holds P's entries.
    """
    count = len(pairs)
    for k in range(level[3]):
        _inflow(level, links, u, RED, k, row)
        first, shift = _index(k * count), _index(k * coarse[2])
        for part in range(len(u)):
            for colour in range(2):
                for n in range(_index(coarse[2])):
                    b[part, _index(coarse[colour]) + shift + n] = 0
            for n in range(_index(count)):
                b[part, pairs[n, 1] + shift] += weights[first + n] * row[part, pairs[n, 0]]


@kernel
def prolong(level: Level, coarse: Level, pairs: np.ndarray, weights: np.ndarray, u: np.ndarray) -> None:
    """u += P times the coarse u, on red. Black is relaxed next, which needs no value of its own."""
    count = len(pairs)
    for k in range(level[3]):
        first, here, shift = _index(k * count), _index(level[0] + k * level[2]), _index(k * coarse[2])
        for part in range(len(u)):
            for n in range(_index(count)):
                u[part, here + pairs[n, 0]] += weights[first + n] * u[part, pairs[n, 1] + shift]


@kernel
def store(level: Level, places: np.ndarray, values: np.ndarray, stored: np.ndarray) -> None:
    """Copy values in the grid's order to their places. `places` are those of the first plane."""
    for k in range(level[3]):
        first, shift = _index(k * len(places)), _index(k * level[2])
        for part in range(len(values)):
            for n in range(_index(len(places))):
                stored[part, places[n] + shift] = values[part, first + n]


@kernel
def load(level: Level, places: np.ndarray, stored: np.ndarray, values: np.ndarray, add: bool) -> None:
    """The reverse of `store`. With `add`, the values are added to those that are there."""
    for k in range(level[3]):
        first, shift = _index(k * len(places)), _index(k * level[2])
        for part in range(len(values)):
            for n in range(_index(len(places))):
                value = stored[part, places[n] + shift]
                values[part, first + n] = values[part, first + n] + value if add else value


@kernel
def factorise(
    level: Level, links: np.ndarray, ground: np.ndarray, mass: np.ndarray, shift: complex, pivots: np.ndarray
) -> None:
    """The inverse pivots of every line's tridiagonal system, by a recurrence that never subtracts."""
    plane, half = level[2], level[4]
    for colour in range(2):
        real_below, imag_below = np.zeros(plane), np.zeros(plane)
        real_pivot, imag_pivot = np.empty(plane, np.float32), np.empty(plane, np.float32)
        for k in range(level[3]):
            own, other = level[colour] + k * plane, level[1 - colour] + k * plane + colour
            here, west, south = _index(own), _index(other - 1), _index(other - half - 1)
            for n in range(_index(plane)):
                sides = links[2, here + n] + links[2, west + n] + links[1, here + n] + links[1, south + n]
                real = real_below[n] + sides + ground[here + n] + shift.real * mass[here + n]
                imag = imag_below[n] + shift.imag * mass[here + n]
                up = links[0, here + n]
                square = (real + up) ** 2 + imag**2
                scale = 1 / square if square > 0 else 0.0
                real_below[n] = up * scale * (real * (real + up) + imag**2)
                imag_below[n] = up * scale * imag * up
                real_pivot[n], imag_pivot[n] = (real + up) * scale, -imag * scale
            for part in range(len(pivots)):
                pivot = imag_pivot if part else real_pivot
                for n in range(_index(plane)):
                    pivots[part, here + n] = pivot[n]
