"""Compiled sparse products for several vectors at once.

A real matrix comes as its CSR arrays. Vectors are real arrays shaped (n, lanes): a complex column
takes two lanes. `lanes` is a tuple of that length, which makes the length known when compiling.
Each kernel works on the rows ``start <= i < stop``, so that threads can share it.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from emplug_potentials.compiled import kernel

Csr = tuple[np.ndarray, np.ndarray, np.ndarray]


def compact(matrix: sp.sparray) -> sp.csr_array:
    """The matrix with 32-bit indices, which pyamg requires and which save a quarter of the memory."""
    matrix = sp.csr_array(matrix)
    matrix.indptr, matrix.indices = (a.astype(np.int32, copy=False) for a in (matrix.indptr, matrix.indices))
    return matrix


def csr(matrix: sp.sparray, dtype: type) -> Csr:
    """The arrays that the kernels take."""
    matrix = compact(matrix)
    return matrix.indptr.view(np.uint32), matrix.indices.view(np.uint32), matrix.data.astype(dtype, copy=False)


_intrinsic: Any = intrinsic


@_intrinsic
def _row_product(typing_context: Any, lanes: Any, first: Any, last: Any, indices: Any, data: Any, x: Any) -> Any:
    """The sum of ``data[j] * x[indices[j], :]`` over ``first <= j < last``, as a tuple in the precision of `data`.

    Written in LLVM vector instructions because numba does not vectorise a short loop inside a gather.
    """
    result = types.UniTuple(data.dtype, len(lanes))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width, integer = len(lanes), ir.IntType(64)
        index_at, data_at, x_at = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[3:], arguments[3:], strict=True)
        )
        stored, wide = (ir.VectorType(context.get_value_type(array.dtype), width) for array in (x, data))
        total = cgutils.alloca_once_value(builder, wide(None))
        with cgutils.for_range_slice(builder, arguments[1], arguments[2], integer(1)) as (j, _):
            row = builder.zext(builder.load(builder.gep(index_at, [j])), integer)
            address = builder.bitcast(builder.gep(x_at, [builder.mul(row, integer(width))]), stored.as_pointer())
            values = builder.load(address, align=4)
            if x.dtype != data.dtype:
                values = (builder.fpext if x.dtype == types.float32 else builder.fptrunc)(values, wide)
            entry = builder.insert_element(wide(None), builder.load(builder.gep(data_at, [j])), integer(0))
            entries = builder.shuffle_vector(entry, entry, ir.VectorType(ir.IntType(32), width)(None))
            product = builder.fmul(entries, values, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        sums = builder.load(total)
        return context.make_tuple(builder, result, [builder.extract_element(sums, integer(n)) for n in range(width)])

    return result(lanes, types.int64, types.int64, indices, data, x), generate


@kernel
def multiply(lanes: tuple, matrix: Csr, x: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    """out = matrix x."""
    pointers, indices, data = matrix
    for i in range(np.uint64(start), np.uint64(stop)):
        product = _row_product(lanes, pointers[i], pointers[i + np.uint64(1)], indices, data, x)
        for lane in range(len(lanes)):
            out[i, lane] = product[lane]


@kernel
def multiply_add(
    scale: tuple, base: np.ndarray, matrix: Csr, x: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    """out = scale base + matrix x, with a scale for each lane. `out` may be `base`."""
    pointers, indices, data = matrix
    for i in range(np.uint64(start), np.uint64(stop)):
        product = _row_product(scale, pointers[i], pointers[i + np.uint64(1)], indices, data, x)
        for lane in range(len(scale)):
            out[i, lane] = scale[lane] * base[i, lane] + product[lane]


@kernel
def multiply_both(
    lanes: tuple,
    base: np.ndarray | None,
    first: Csr,
    second: Csr,
    x: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    """out = base + (first + second) x."""
    for i in range(np.uint64(start), np.uint64(stop)):
        after = i + np.uint64(1)
        one = _row_product(lanes, first[0][i], first[0][after], first[1], first[2], x)
        other = _row_product(lanes, second[0][i], second[0][after], second[1], second[2], x)
        for lane in range(len(lanes)):
            out[i, lane] = one[lane] + other[lane] if base is None else base[i, lane] + one[lane] + other[lane]


@kernel
def shifted_sum(
    lanes: tuple, first: Csr, x: np.ndarray, shift: np.ndarray, second: Csr, y: np.ndarray,
    out: np.ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    """out = first x + shift second y. `shift` holds the real part, then the imaginary part if there is one."""
    real, imag = shift[0], shift[-1] * (len(shift) - 1)
    for i in range(np.uint64(start), np.uint64(stop)):
        after = i + np.uint64(1)
        plain = _row_product(lanes, first[0][i], first[0][after], first[1], first[2], x)
        shifted = _row_product(lanes, second[0][i], second[0][after], second[1], second[2], y)
        for lane in range(len(lanes)):
            turned = shifted[(lane ^ 1) % len(lanes)]
            out[i, lane] = plain[lane] + real * shifted[lane] + (imag if lane & 1 else -imag) * turned


@kernel
def sweep(
    lanes: tuple,
    couplings: Csr,
    inverse: np.ndarray,
    b: np.ndarray,
    u: np.ndarray,
    backward: bool,
    start: int,
    stop: int,
) -> None:
    """u_i = inverse_i (b_i + couplings_i u), row by row. `inverse` has one column if real and two if complex."""
    pointers, indices, data = couplings
    imaginary = data.dtype.type(inverse.shape[1] - 1)
    last = np.uint64(inverse.shape[1] - 1)
    for n in range(stop - start):
        i = np.uint64(stop - 1 - n if backward else start + n)
        product = _row_product(lanes, pointers[i], pointers[i + np.uint64(1)], indices, data, u)
        real, imag = inverse[i, 0], inverse[i, last] * imaginary
        for lane in range(len(lanes)):
            other = (lane ^ 1) % len(lanes)
            turned = b[i, other] + product[other]
            u[i, lane] = real * (b[i, lane] + product[lane]) + (imag if lane & 1 else -imag) * turned


@kernel
def split_couplings(matrix: tuple, bounds: np.ndarray, values: np.ndarray) -> list[Csr]:
    """The negated off-diagonal entries, in the precision of the empty array `values`, as three matrices.

    With the rows cut into slabs at `bounds`: those earlier in a row's slab, those later, and those outside it.
    """
    pointers, indices, data = matrix
    size = len(pointers) - 1
    kinds, starts = np.empty(len(indices), np.uint8), np.zeros((4, size + 1), np.uint32)
    for slab in range(len(bounds) - 1):
        for i in range(bounds[slab], bounds[slab + 1]):
            for kind in range(4):
                starts[kind, i + 1] = starts[kind, i]
            for at in range(pointers[i], pointers[i + 1]):
                j = indices[at]
                kinds[at] = 3 if j == i else int(j > i) if bounds[slab] <= j < bounds[slab + 1] else 2
                starts[kinds[at], i + 1] += 1
    parts = []
    for kind in range(3):
        columns, entries = np.empty(starts[kind, size] + 1, np.uint32), np.empty(starts[kind, size] + 1, values.dtype)
        filled = 0
        for at in range(len(indices)):
            columns[filled], entries[filled] = indices[at], -data[at]
            filled += kinds[at] == kind
        parts.append((starts[kind].copy(), columns[:filled], entries[:filled]))
    return parts
