"""The pencil of a 2D earth, in which every mode is a problem of its own, and its factors."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from emplug import plugin
from emplug_fourier.mddffe import kernels
from emplug_fourier.mddffe.space import Space

# Fewer modes than this side by side leave the processor's vectors half empty.
_NARROWEST = 16


class Modes:
    """The matrices `powers` times 1, k and k^2, factorised so that solves within the space `inner` are cheap."""

    def __init__(self, space: Space, inner: Space, powers: list[sp.csr_array]) -> None:
        self._space, self._powers, k = space, powers, space.strike.wavenumbers
        graph = sp.csr_array(sum(abs(power) for power in powers) > 0, dtype=float)
        order, tail_length = _ordering(graph, inner.numbers[:, 0] >= 0)
        triangle = sp.tril(graph[order][:, order], format="csr")
        rows, columns = order[np.repeat(np.arange(len(order)), np.diff(triangle.indptr))], order[triangle.indices]
        matrix = (
            triangle.indptr,
            triangle.indices,
            np.stack([power[rows, columns] for power in powers], 1, dtype=complex),
        )

        ends, entries, _ = kernels.pattern(triangle.indptr, triangle.indices)
        by_columns = sp.csr_array((np.ones(len(entries), bool), entries, ends), triangle.shape).tocsc()
        by_rows = by_columns.tocsr()
        # Each thread takes every so-manieth mode, because the higher ones have fewer unknowns.
        step = max(1, min(plugin.threads.count(), len(k) // _NARROWEST))

        def factorise(first: int) -> tuple:
            modes = slice(first, len(k), step)
            whole, tail = space.numbers[order, modes], inner.numbers[order[len(order) - tail_length :], modes]
            counts = (whole >= 0).sum(axis=1)
            places = np.r_[0, np.cumsum(counts * np.diff(by_columns.indptr))]
            layout = by_columns.indptr, by_columns.indices, places, counts
            lower, inverses = tuple(np.zeros((2, places[-1]))), tuple(np.zeros((2, whole.size)))
            kernels.factorise(matrix, k[modes].copy(), (by_rows.indptr, by_rows.indices), layout, lower, inverses)
            return (layout, lower, inverses), whole, tail

        self._groups = plugin.threads.each(factorise, range(step))

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for factors, *_ in self._groups for arrays in factors for array in arrays)

    def times(self, x: np.ndarray) -> np.ndarray:
        """The matrix times a vector."""
        k = self._space.strike.wavenumbers
        numbers, product = self._space.numbers[:, : len(k)], np.empty(len(x) + 1, complex)
        coefficients = np.append(x, 0)[numbers]
        product[numbers] = sum(power @ coefficients * k**n for n, power in enumerate(self._powers))
        return product[:-1]

    def solve(self, rhs: np.ndarray, inner: bool = False) -> np.ndarray:
        """The solution; or if `inner`, its part in that space for a right-hand side that is zero outside it."""
        padded, solution = np.append(rhs, 0j), np.empty(len(rhs) + 1, complex)

        def substitute(group: tuple) -> None:
            numbers = group[2 if inner else 1]
            x = padded[numbers]
            kernels.substitute(*group[0], x)
            solution[numbers] = x

        plugin.threads.each(substitute, self._groups)
        return solution[:-1]


def _ordering(graph: sp.csr_array, inner: np.ndarray) -> tuple[np.ndarray, int]:
    """A fill-reducing order that ends with `inner` and its ancestors in the elimination tree, and their number.

    Moving those last adds no fill, and the factors' last rows are then those of the Schur complement on them.
    """
    # Any diagonally dominant matrix with this pattern gives the ordering.
    dominant = sp.csc_array(graph + sp.diags_array(graph.sum(axis=0)))
    order = np.argsort(splu(dominant, "MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)
    triangle, last = sp.tril(graph[order][:, order], format="csr"), inner[order].tolist()
    for child, parent in enumerate(kernels.pattern(triangle.indptr, triangle.indices)[2].tolist()):
        last[parent] |= last[child] and parent >= 0
    return order[np.argsort(last, kind="stable")], sum(last)
