"""What receivers read of the solved sequences, and its derivative by each edge's conductance."""

import numpy as np

from emplug.numerics.eddy.compiled import kernel
from emplug.numerics.eddy.lanczos import Sequences

#: Rows are stored times this, which brings them into the range of single precision.
ROW_SCALE = 2.0**50
_CHUNK, _LEAST = 256, 1e-30


def flux(solved: Sequences, column: int, weighted: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The secondary flux of one column's source at each s, for a receiver whose M a is `weighted`."""
    steps = solved.steps[column]
    return -shifts * ((solved.vectors[:steps, column] @ weighted) @ solved.coefficients[column, :steps])


def rows(solved: Sequences, columns: tuple[int, int], weights: np.ndarray, shifts: np.ndarray, out: np.ndarray) -> None:
    """Fill `out`, shaped (channels, edges), with the derivatives of the real part of ``weights @ flux``."""
    parts = [solved.coefficients[column, : solved.steps[column]].T for column in columns]
    if not all(part.size for part in parts):
        out[:] = 0
        return
    first, second = (np.ascontiguousarray(np.vstack([part.real, part.imag])) for part in parts)
    factors = -ROW_SCALE * weights * shifts
    _rows(solved.vectors, *columns, first, second, np.hstack([factors.real, -factors.imag]), out)


@kernel
def _rows(
    vectors: np.ndarray, one: int, two: int, first: np.ndarray, second: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    count, size = len(first) // 2, vectors.shape[2]
    piece, values = np.zeros((len(vectors), _CHUNK)), np.empty((len(factors), _CHUNK))
    u, v = np.empty((2 * count, _CHUNK)), np.empty((2 * count, _CHUNK))
    for start in range(0, size, _CHUNK):
        length = min(_CHUNK, size - start)
        for column, coefficients, field in ((one, first, u), (two, second, v)):
            for k in range(coefficients.shape[1]):
                source = vectors[k, column, start:]
                for edge in range(length):
                    piece[k, edge] = source[edge]
            np.dot(coefficients, piece[: coefficients.shape[1]], field)
        for j in range(count):
            real, imag, other_real, other_imag = u[j], u[count + j], v[j], v[count + j]
            for edge in range(_CHUNK):
                a, b, c, d = real[edge], imag[edge], other_real[edge], other_imag[edge]
                real[edge], imag[edge] = a * c - b * d, a * d + b * c
        np.dot(factors, u, values)
        for row in range(len(factors)):
            target = out[row, start:]
            for edge in range(length):
                target[edge] = values[row, edge] if abs(values[row, edge]) > _LEAST else 0.0


@kernel
def times(stored: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """Single-precision rows times a vector, summed in double precision."""
    result = np.empty(len(stored))
    for row in range(len(stored)):
        total = 0.0
        for column in range(len(vector)):
            total += stored[row, column] * vector[column]
        result[row] = total / ROW_SCALE
    return result


@kernel
def transpose_times(stored: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """The transpose of `times`."""
    result = np.zeros(stored.shape[1])
    for row in range(len(stored)):
        weight = vector[row] / ROW_SCALE
        for column in range(len(result)):
            result[column] += weight * stored[row, column]
    return result


@kernel
def largest_shares(stored: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """For each edge, the largest share that it has of any row's derivatives by the logarithms of the conductances."""
    shares = np.zeros(len(mass))
    for row in stored:
        total = 1e-300
        for edge in range(len(mass)):
            total += abs(row[edge]) * mass[edge]
        for edge in range(len(mass)):
            shares[edge] = max(shares[edge], abs(row[edge]) * mass[edge] / total)
    return shares
