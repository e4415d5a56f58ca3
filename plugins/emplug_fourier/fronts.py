"""The kernels of a multifrontal U' D^-1 U factorisation, with real and imaginary parts apart so that they vectorise.

Part p's front holds the unknowns ``fronts[starts[p]:starts[p + 1]]`` in increasing order, of which it eliminates the
first ``pivots[p]``. The phases of the weak form's terms span less than half a turn, so no pivot is ever zero.
"""

import numba
import numpy as np

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


@numba.njit(inline="always")
def _subtract(real: np.ndarray, imag: np.ndarray, to: int, factor: complex, start: int, count: int) -> None:
    """x[to:][:count] -= factor x[start:][:count]. Unsigned indices spare the test for negative ones."""
    for n in range(np.uint64(count)):
        i, j = np.uint64(to) + n, np.uint64(start) + n
        a, b = real[j], imag[j]
        real[i] -= factor.real * a - factor.imag * b
        imag[i] -= factor.real * b + factor.imag * a


@numba.njit(inline="always")
def _subtract_four(
    real: np.ndarray, imag: np.ndarray, to: int, factors: np.ndarray, first: int, start: int, step: int, count: int
) -> None:
    """`_subtract` for four rows that lie `step` apart, as their factors do, in a third of the trips to memory."""
    f, g, h, k = factors[first], factors[first + step], factors[first + 2 * step], factors[first + 3 * step]
    for n in range(np.uint64(count)):
        i, a = np.uint64(to) + n, np.uint64(start) + n
        b, c, d = a + np.uint64(step), a + np.uint64(2 * step), a + np.uint64(3 * step)
        total = f * complex(real[a], imag[a]) + g * complex(real[b], imag[b])
        total += h * complex(real[c], imag[c]) + k * complex(real[d], imag[d])
        real[i], imag[i] = real[i] - total.real, imag[i] - total.imag


@_compiled
def factorise(
    constant: np.ndarray,
    slope: np.ndarray,
    square: complex,
    fronts: np.ndarray,
    starts: np.ndarray,
    pivots: np.ndarray,
    heights: np.ndarray,
    triangles: np.ndarray,
    dofs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of D^-1 U one after another, and D^-1, for the local matrices ``constant + square * slope``.

    Each part of height 0 is the next of `triangles`, whose unknowns are its row of `dofs`, or -1.
    """
    total = count = 0
    for p in range(len(pivots)):
        total, count = total + pivots[p] * (starts[p + 1] - starts[p]), count + pivots[p]
    rows, inverses, where = np.empty(total, np.complex128), np.empty(count, np.complex128), np.empty(count, np.int64)
    waiting, written, leaf = [(0, np.empty(0), np.empty(0))], 0, 0
    for p in range(len(pivots)):
        front, m = fronts[starts[p] : starts[p + 1]], pivots[p]
        n = len(front)
        real, imag = np.zeros(n * n), np.zeros(n * n)
        for i in range(n):
            where[front[i]] = i
        if heights[p] == 0:
            t, leaf = triangles[leaf], leaf + 1
            for i in range(dofs.shape[1]):
                for j in range(dofs.shape[1]):
                    if 0 <= dofs[t, i] <= dofs[t, j]:
                        at, entry = (
                            where[dofs[t, i]] * n + where[dofs[t, j]],
                            constant[t, i, j] + square * slope[t, i, j],
                        )
                        real[at], imag[at] = entry.real, entry.imag
        # Add what its halves left over.
        while len(waiting) > 1 and heights[waiting[-1][0]] < heights[p]:
            half, left_real, left_imag = waiting.pop()
            theirs = fronts[starts[half] : starts[half + 1]]
            for i in range(pivots[half], len(theirs)):
                for j in range(i, len(theirs)):
                    at = where[theirs[i]] * n + where[theirs[j]]
                    real[at] += left_real[i * len(theirs) + j]
                    imag[at] += left_imag[i * len(theirs) + j]
        for r in range(n):
            above = min(r, m)
            for i in range(0, above - 3, 4):
                _subtract_four(real, imag, r * n + r, rows, written + i * n + r, i * n + r, n, n - r)
            for i in range(above - above % 4, above):
                _subtract(real, imag, r * n + r, rows[written + i * n + r], i * n + r, n - r)
            if r < m:
                inverses[front[r]] = 1 / complex(real[r * n + r], imag[r * n + r])
                for j in range(r, n):
                    rows[written + r * n + j] = inverses[front[r]] * complex(real[r * n + j], imag[r * n + j])
        written += m * n
        waiting.append((p, real, imag))
    return rows, inverses


@_compiled
def substitute(
    rows: np.ndarray,
    inverses: np.ndarray,
    fronts: np.ndarray,
    starts: np.ndarray,
    pivots: np.ndarray,
    real: np.ndarray,
    imag: np.ndarray,
    wanted: np.ndarray,
) -> None:
    """Turn right-hand sides, flat with one row for each unknown, into solutions that are right where `wanted`."""
    width, read = len(real) // len(inverses), 0
    for p in range(len(pivots)):
        front = fronts[starts[p] : starts[p + 1]]
        for i in range(pivots[p]):
            row, loaded = front[i] * width, False
            for c in range(row, row + width):
                loaded |= real[c] != 0 or imag[c] != 0
            for j in range(i + 1, len(front) if loaded or wanted[front[i]] else 0):
                wanted[front[j]] |= wanted[front[i]]
                if loaded:
                    _subtract(real, imag, front[j] * width, rows[read + j], row, width)
            read += len(front)
    for p in range(len(pivots) - 1, -1, -1):
        front = fronts[starts[p] : starts[p + 1]]
        for i in range(pivots[p] - 1, -1, -1):
            row, read = front[i] * width, read - len(front)
            if wanted[front[i]]:
                for c in range(row, row + width):
                    value = inverses[front[i]] * complex(real[c], imag[c])
                    real[c], imag[c] = value.real, value.imag
                for j in range(i + 1, len(front)):
                    _subtract(real, imag, row, rows[read + j], front[j] * width, width)
