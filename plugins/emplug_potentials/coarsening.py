"""One step of classical algebraic coarsening (Ruge & Stueben, 1987).

pyamg picks the coarse points. Its interpolation takes four times as long as the kernel here and
holds Python's lock, which made it most of the set-up.
"""

import numpy as np
import scipy.sparse as sp
from pyamg.classical.split import RS

from emplug_potentials.compiled import kernel
from emplug_potentials.sparse_kernels import Csr, compact, csr

# A coupling is strong if it is at least this fraction of the row's strongest.
STRONG = 0.25


def interpolation(matrix: sp.csr_array) -> sp.csr_array:
    """The prolongation P from a subset of the points. It keeps constants wherever the matrix's rows sum to zero."""
    arrays = csr(matrix, float)
    pointers, indices, limits = _strong_couplings(arrays)
    strong = sp.csr_array((np.ones(len(indices), np.int8), indices, pointers), shape=matrix.shape)
    coarse = RS(strong, second_pass=False).astype(bool)
    # A point that nothing depends on is left fine, even when it has no coarse point to take from.
    coarse |= (np.diff(pointers) > 0) & (strong @ coarse.astype(np.int32) == 0)
    return compact(sp.csr_array(weights(arrays, limits, coarse), shape=(len(coarse), int(coarse.sum()))))


@kernel
def _strong_couplings(matrix: Csr) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their pattern, and for each row the value below which an entry is strong."""
    pointers, indices, data = matrix
    size = len(pointers) - 1
    starts, columns, limits = np.zeros(size + 1, np.int32), np.empty(len(indices) + 1, np.int32), np.empty(size)
    filled = 0
    for i in range(size):
        strongest = 0.0
        for at in range(pointers[i], pointers[i + 1]):
            strongest = min(strongest, data[at])
        limits[i] = STRONG * strongest
        for at in range(pointers[i], pointers[i + 1]):
            columns[filled] = indices[at]
            filled += data[at] < limits[i]
        starts[i + 1] = filled
    return starts, columns[:filled], limits


@kernel
def weights(matrix: Csr, limits: np.ndarray, coarse: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """P as (data, indices, pointers).

    A fine point takes from its strong coarse neighbours. Its coupling to a strong fine neighbour is
    shared among those in proportion to that neighbour's couplings to them; all else joins the diagonal.
    """
    pointers, indices, data = matrix
    size, number = len(coarse), np.cumsum(coarse) - 1
    starts, place = np.zeros(size + 1, np.int32), np.full(size, -1, np.int32)
    columns, values = np.empty(len(indices), np.int32), np.empty(len(indices))
    filled = 0
    for i in range(size):
        first = filled
        if coarse[i]:
            columns[filled], values[filled] = number[i], 1.0
            starts[i + 1] = filled = filled + 1
            continue
        for at in range(pointers[i], pointers[i + 1]):
            if data[at] < limits[i] and coarse[indices[at]]:
                place[indices[at]], columns[filled], values[filled] = filled, number[indices[at]], -data[at]
                filled += 1
        diagonal, direct = 0.0, 0.0
        for at in range(pointers[i], pointers[i + 1]):
            j, shared = indices[at], 0.0
            if place[j] >= first:
                direct -= data[at]
                continue
            if data[at] < limits[i]:
                for other in range(pointers[j], pointers[j + 1]):
                    shared += min(data[other], 0.0) * (place[indices[other]] >= first)
            if shared == 0:
                diagonal += data[at]
                continue
            for other in range(pointers[j], pointers[j + 1]):
                if place[indices[other]] >= first:
                    values[place[indices[other]]] -= data[at] * min(data[other], 0.0) / shared
        for at in range(first, filled):
            values[at] /= max(diagonal, direct)
        starts[i + 1] = filled
    return values[:filled].copy(), columns[:filled].copy(), starts
