"""The compiled vector updates of COCG, fused so that each array crosses the memory bus once.

Arrays are shaped (n, k). Each column has scalars of its own, given as tuples so that k is known
when the kernel is compiled.
"""

import numpy as np

from emplug_potentials.compiled import summing_kernel

# With several columns, each takes its turn on this many rows while they are in the cache.
_ROWS = 256


@summing_kernel
def dots(columns: tuple, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The columns' products a' b, without conjugation."""
    width, sums = len(columns), np.zeros(len(columns), a.dtype)
    for first in range(0, len(a), _ROWS):
        left, right = a[first : first + _ROWS].ravel(), b[first : first + _ROWS].ravel()
        for column in range(width):
            total = sums[column]
            for i in range(len(left) // width):
                total += left[np.uint64(i * width + column)] * right[np.uint64(i * width + column)]
            sums[column] = total
    return sums


@summing_kernel
def reduce_residual(alpha: tuple, q: np.ndarray, r: np.ndarray) -> np.ndarray:
    """r -= alpha q. Returns the squared norms of r."""
    width, squares = len(alpha), np.zeros(len(alpha))
    for first in range(0, len(r), _ROWS):
        change, residual = q[first : first + _ROWS].ravel(), r[first : first + _ROWS].ravel()
        for column in range(width):
            total, factor = 0.0, alpha[column]
            for i in range(len(residual) // width):
                at = np.uint64(i * width + column)
                value = residual[at] - factor * change[at]
                residual[at] = value
                total += value.real**2 + value.imag**2
            squares[column] += total
    return squares


@summing_kernel
def advance(alpha: tuple, beta: tuple, z: np.ndarray, p: np.ndarray, x: np.ndarray) -> np.ndarray:
    """x += alpha p, then p = z + beta p. Returns the squared norms of the new x and the new p."""
    width, squares = len(alpha), np.zeros((2, len(alpha)))
    for first in range(0, len(x), _ROWS):
        new, direction = z[first : first + _ROWS].ravel(), p[first : first + _ROWS].ravel()
        solution = x[first : first + _ROWS].ravel()
        for column in range(width):
            x_total, p_total, length, memory = 0.0, 0.0, alpha[column], beta[column]
            for i in range(len(solution) // width):
                at = np.uint64(i * width + column)
                moved, turned = solution[at] + length * direction[at], new[at] + memory * direction[at]
                solution[at], direction[at] = moved, turned
                x_total += moved.real**2 + moved.imag**2
                p_total += turned.real**2 + turned.imag**2
            squares[0, column] += x_total
            squares[1, column] += p_total
    return squares
