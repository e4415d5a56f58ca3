"""L D L' of many symmetric matrices with one pattern, side by side so that the innermost loop runs over them.

Unknown j takes part in the first ``counts[j]`` matrices. An array of numbers is a pair of flat arrays, real and
imaginary, because those vectorise. Column j of L has the rows ``rows[starts[j]:starts[j + 1]]``, and from ``places[j]``
on, ``counts[j]`` numbers for each. S + s M needs no pivoting.
"""

from typing import Any

import numba
import numpy as np

_compiled: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


@numba.njit(inline="always")
def _add(y: tuple, to: int, a: tuple, at: int, b: tuple, bt: int, count: int) -> None:
    """y[to:] += a[at:] b[bt:], for `count` numbers. Unsigned indices spare the test for negative ones."""
    for n in range(np.uint64(count)):
        i, j, k = np.uint64(to) + n, np.uint64(at) + n, np.uint64(bt) + n
        real, imag = a[0][j] * b[0][k] - a[1][j] * b[1][k], a[0][j] * b[1][k] + a[1][j] * b[0][k]
        y[0][i] += real
        y[1][i] += imag


@_compiled
def pattern(indptr: np.ndarray, indices: np.ndarray) -> tuple[np.ndarray, ...]:
    """L by rows and the elimination tree, given the lower triangle: each row reaches up the tree from its entries."""
    size = len(indptr) - 1
    parent, seen, ends, columns = np.full(size, -1), np.full(size, -1), np.zeros(size + 1, np.int64), [0][:0]
    for i in range(size):
        seen[i] = i
        for j in indices[indptr[i] : indptr[i + 1]].astype(np.int64):
            while seen[j] != i:
                seen[j] = i
                columns.append(j)
                parent[j] = i if parent[j] < 0 else parent[j]
                j = parent[j]
        ends[i + 1] = len(columns)
    return ends, np.array(columns), parent


@_compiled
def factorise(
    matrix: tuple, wavenumbers: np.ndarray, by_rows: tuple, layout: tuple, lower: tuple, inverses: tuple
) -> None:
    """Fill in -L and -D^-1 row by row. `matrix` is a lower triangle whose entries are polynomials in the wavenumber."""
    (indptr, indices, powers), (ends, columns), (starts, rows, places, counts) = matrix, by_rows, layout
    width, filled = len(wavenumbers), np.zeros(len(counts), np.int64)
    y, pivot = (np.zeros(width * len(counts)), np.zeros(width * len(counts))), (np.empty(width), np.empty(width))
    for i in range(len(counts)):
        for p in range(indptr[i], indptr[i + 1]):
            for m in range(min(counts[i], counts[indices[p]])):
                entry = powers[p, 0] + wavenumbers[m] * (powers[p, 1] + wavenumbers[m] * powers[p, 2])
                y[0][indices[p] * width + m], y[1][indices[p] * width + m] = entry.real, entry.imag
        for j in columns[ends[i] : ends[i + 1]]:
            count, new = min(counts[i], counts[j]), places[j] + filled[j] * counts[j]
            for m in range(count):
                pivot[0][m], pivot[1][m] = y[0][j * width + m], y[1][j * width + m]
                y[0][j * width + m] = y[1][j * width + m] = 0
            _add(lower, new, pivot, 0, inverses, j * width, count)
            filled[j] += 1
            for n in range(filled[j]):
                _add(y, rows[starts[j] + n] * width, lower, places[j] + n * counts[j], pivot, 0, count)
        for m in range(i * width, i * width + counts[i]):
            inverse = -1 / complex(y[0][m], y[1][m])
            inverses[0][m], inverses[1][m], y[0][m], y[1][m] = inverse.real, inverse.imag, 0, 0


@_compiled
def substitute(layout: tuple, lower: tuple, inverses: tuple, x: np.ndarray) -> None:
    """Turn right-hand sides, shaped (unknowns, matrices), into solutions. The last unknowns may come alone."""
    (starts, rows, places, counts), (size, width) = layout, x.shape
    first, y = len(counts) - size, (x.real.copy().ravel(), x.imag.copy().ravel())
    pivot = np.empty(width), np.empty(width)
    for j in range(first, len(counts)):
        for m in range(counts[j]):
            pivot[0][m], pivot[1][m] = y[0][(j - first) * width + m], y[1][(j - first) * width + m]
        for n in range(starts[j + 1] - starts[j]):
            _add(y, (rows[starts[j] + n] - first) * width, lower, places[j] + n * counts[j], pivot, 0, counts[j])
    for j in range(len(counts) - 1, first - 1, -1):
        at = (j - first) * width
        for m in range(counts[j]):
            value = -complex(y[0][at + m], y[1][at + m]) * complex(
                inverses[0][j * width + m], inverses[1][j * width + m]
            )
            pivot[0][m], pivot[1][m] = value.real, value.imag
        for n in range(starts[j + 1] - starts[j]):
            _add(pivot, 0, lower, places[j] + n * counts[j], y, (rows[starts[j] + n] - first) * width, counts[j])
        for m in range(counts[j]):
            y[0][at + m], y[1][at + m] = pivot[0][m], pivot[1][m]
            x[j - first, m] = complex(y[0][at + m], y[1][at + m])
