"""Sparse Cholesky factors of several matrices with one pattern, each matrix in a lane of a vector register.

A packed number is a row of 2 LANES floats: every lane's real part, then every imaginary part. The
factor is L L', without conjugation and without pivoting, which S + s M does not need.
"""

from typing import Any

import numba
import numpy as np
import scipy.sparse as sp
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4
kernel: Any = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_intrinsic: Any = intrinsic


def arrays(matrix: sp.csr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A matrix as the kernels take it. This copies nothing if it is complex and has 32-bit indices."""
    indptr, indices = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    return indptr, indices, matrix.data.astype(complex, copy=False)


@_intrinsic
def _subtract(
    typing_context: Any, out: Any, base: Any, rows: Any, row: Any, x: Any, first: Any, count: Any, y: Any, j: Any
) -> Any:
    """``out[base + rows[row + n]] -= x[first + n] * y[j]`` for n below `count`, on packed numbers.

    Written in LLVM vector instructions because numba does not vectorise a short loop inside a scatter.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        integer, vector = ir.IntType(64), ir.VectorType(ir.DoubleType(), LANES)
        out_at, rows_at, x_at, y_at = (
            context.make_array(signature.args[n])(context, builder, arguments[n]).data for n in (0, 2, 4, 7)
        )

        def parts(data: Any, index: Any) -> list:
            real = builder.gep(builder.bitcast(data, vector.as_pointer()), [builder.add(index, index)])
            return [real, builder.gep(real, [integer(1)])]

        def load(data: Any, index: Any) -> list:
            return [builder.load(part, align=8) for part in parts(data, index)]

        def minus(value: Any, a: Any, b: Any) -> Any:
            return builder.fsub(value, builder.fmul(a, b, flags=["contract"]), flags=["contract"])

        c, d = load(y_at, arguments[8])
        minus_d = builder.fneg(d)
        with cgutils.for_range(builder, arguments[6]) as loop:
            offset = builder.load(builder.gep(rows_at, [builder.add(arguments[3], loop.index)]))
            target = builder.add(arguments[1], builder.sext(offset, integer))
            (a, b), (real, imag) = load(x_at, builder.add(arguments[5], loop.index)), load(out_at, target)
            results = minus(minus(real, a, c), b, minus_d), minus(minus(imag, a, d), b, c)
            for value, part in zip(results, parts(out_at, target), strict=True):
                builder.store(value, part, align=8)

    whole = types.int64
    return types.void(out, whole, rows, whole, x, whole, whole, y, whole), generate


@kernel
def _packed(count: int) -> np.ndarray:
    """Zeros that start on a cache line."""
    memory = np.zeros(count * 2 * LANES + 8)
    start = (-np.int64(memory.ctypes.data) % 64) // 8
    return memory[start : start + count * 2 * LANES].reshape(count, 2 * LANES)


@kernel
def local_index(index_of: np.ndarray, edges: np.ndarray, edge: int) -> int:
    """The edge's index among `edges`, or -1. `index_of` need be right only for those, so it is never cleared."""
    index = index_of[edge]
    return index if 0 <= index < len(edges) and edges[index] == edge else -1


@kernel
def multiply(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, edges: np.ndarray, count: int, fields: np.ndarray
) -> np.ndarray:
    """``matrix[e[:count]][:, e[-n:]] @ field`` for each row e of `edges`, with `fields` shaped (m, n, k)."""
    out, skipped = np.zeros((len(edges), count, fields.shape[2]), np.complex128), edges.shape[1] - fields.shape[1]
    index_of = np.empty(len(indptr), np.int32)
    for patch in range(len(edges)):
        own = edges[patch]
        index_of[own] = np.arange(len(own))
        for i in range(count):
            for place in range(indptr[own[i]], indptr[own[i] + 1]):
                j, entry = local_index(index_of, own, indices[place]) - skipped, data[place]
                if j >= 0:
                    for column in range(fields.shape[2]):
                        out[patch, i, column] += entry * fields[patch, j, column]
    return out


@kernel
def factorise(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    edges: np.ndarray,
    column_starts: np.ndarray,
    rows: np.ndarray,
    row_starts: np.ndarray,
    columns: np.ndarray,
    places: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The packed factors with inverted diagonals, and each patch's smallest pivot relative to its diagonal."""
    size, packs = len(column_starts) - 1, (len(edges) + LANES - 1) // LANES
    factors = _packed(packs * len(rows)).reshape(packs, len(rows), 2 * LANES)
    work, index_of = _packed(size), np.empty(len(indptr), np.int32)
    smallest, diagonal = np.ones(packs * LANES), np.empty(LANES)
    for pack in range(packs):
        factor = factors[pack]
        for lane in range(LANES):
            own = edges[min(pack * LANES + lane, len(edges) - 1), :size]
            index_of[own] = np.arange(size)
            for j in range(size):
                column = rows[column_starts[j] : column_starts[j + 1]]
                for place in range(indptr[own[j]], indptr[own[j] + 1]):
                    i = local_index(index_of, own, indices[place])
                    if i >= j:
                        at = np.searchsorted(column, i)
                        if at == len(column) or column[at] != i:
                            raise ValueError("The matrix has an entry outside the patches' pattern.")
                        factor[column_starts[j] + at, lane] += data[place].real
                        factor[column_starts[j] + at, LANES + lane] += data[place].imag

        for j in range(size):
            top = column_starts[j]
            for lane in range(LANES):
                diagonal[lane] = abs(complex(factor[top, lane], factor[top, LANES + lane]))
            for entry in range(row_starts[j], row_starts[j + 1]):
                at = places[entry]
                _subtract(work, 0, rows, at, factor, at, column_starts[columns[entry] + 1] - at, factor, at)
            for at in range(top, column_starts[j + 1]):
                for part in range(2 * LANES):
                    factor[at, part] += work[rows[at], part]
                    work[rows[at], part] = 0
            for lane in range(LANES):
                pivot = complex(factor[top, lane], factor[top, LANES + lane])
                if not abs(pivot) >= smallest[pack * LANES + lane] * diagonal[lane]:
                    smallest[pack * LANES + lane] = abs(pivot) / diagonal[lane]
                inverse = np.conj(np.sqrt(pivot)) * (1 / abs(pivot))
                factor[top, lane], factor[top, LANES + lane] = inverse.real, inverse.imag
            _scale(factor, top + 1, column_starts[j + 1], factor[top])
    return factors, smallest[: len(edges)]


@kernel
def _scale(x: np.ndarray, start: int, stop: int, by: np.ndarray) -> None:
    for n in range(start, stop):
        for lane in range(LANES):
            real, imag = x[n, lane], x[n, LANES + lane]
            x[n, lane] = real * by[lane] - imag * by[LANES + lane]
            x[n, LANES + lane] = real * by[LANES + lane] + imag * by[lane]


@kernel
def solve(factors: np.ndarray, column_starts: np.ndarray, rows: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    """(L L')^-1 rhs, for `rhs` shaped (patches, unknowns, k)."""
    patches, size, k = rhs.shape
    out, x, steps = np.empty_like(rhs), _packed(size * k), np.arange(k, dtype=np.int32)
    flat_rhs, flat_out = rhs.reshape(patches, size * k), out.reshape(patches, size * k)
    for pack in range(len(factors)):
        factor, lanes = factors[pack], min(LANES, patches - pack * LANES)
        for n in range(size * k):
            for lane in range(lanes):
                value = flat_rhs[pack * LANES + lane, n]
                x[n, lane], x[n, LANES + lane] = value.real, value.imag
        for j in range(size):
            _scale(x, j * k, (j + 1) * k, factor[column_starts[j]])
            for at in range(column_starts[j] + 1, column_starts[j + 1]):
                _subtract(x, rows[at] * k, steps, 0, x, j * k, k, factor, at)
        for j in range(size - 1, -1, -1):
            for at in range(column_starts[j] + 1, column_starts[j + 1]):
                _subtract(x, j * k, steps, 0, x, rows[at] * k, k, factor, at)
            _scale(x, j * k, (j + 1) * k, factor[column_starts[j]])
        for n in range(size * k):
            for lane in range(lanes):
                flat_out[pack * LANES + lane, n] = complex(x[n, lane], x[n, LANES + lane])
    return out
