"""The order and the structure of a sparse Cholesky factor, shared by all patches of one shape.

An OcTree has hundreds of shapes, on which SuperLU's minimum-degree analysis takes longer than all the solves.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from emplug.numerics.local.kernels import kernel, local_index


class Elimination(NamedTuple):
    """The factor L by columns, each with its diagonal first, and for each row the places of its entries in them."""

    column_starts: np.ndarray
    rows: np.ndarray
    row_starts: np.ndarray
    columns: np.ndarray
    places: np.ndarray


def eliminate(pattern: sp.csr_array, edges: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, Elimination]:
    """A nested-dissection order of some edges, whose `ends` are shaped (n, 2, 3), and the factor's structure in it."""
    graph = pattern.indptr.astype(np.int32, copy=False), pattern.indices.astype(np.int32, copy=False)
    order = _dissect(*_subgraph(*graph, edges), ends)
    return order, Elimination(*_structure(*_subgraph(*graph, edges[order])))


@kernel
def _subgraph(indptr: np.ndarray, indices: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    index_of, starts, neighbours = np.empty(len(indptr), np.int32), np.zeros(len(edges) + 1, np.int32), []
    for n, edge in enumerate(edges):
        index_of[edge] = n
    for n, edge in enumerate(edges):
        for other in indices[indptr[edge] : indptr[edge + 1]]:
            if local_index(index_of, edges, other) >= 0:
                neighbours.append(index_of[other])
        starts[n + 1] = len(neighbours)
    return starts, np.array(neighbours)


@kernel
def _dissect(starts: np.ndarray, neighbours: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Cut along the middle node plane that separates best, put the cut last, and do the same with both sides."""
    order, side = np.arange(len(ends)), np.zeros(len(ends), np.int8)
    pending = [(0, len(ends))]
    while pending:
        first, last = pending.pop()
        part, best, best_sides = order[first:last].copy(), np.inf, side[:0]
        for axis in range(3 if len(part) > 3 else 0):
            for plane in _middle_planes(ends, part, axis):
                for n in part:
                    low, high = ends[n, 0, axis], ends[n, 1, axis]
                    side[n] = 2 if low >= plane and high > plane else 1 if high <= plane and low < plane else 3
                # Beside a large cell of an OcTree, the plane alone does not separate.
                counts = np.zeros(4)
                for n in part:
                    for other in neighbours[starts[n] : starts[n + 1]]:
                        if side[n] == 1 and side[other] == 2:
                            side[n] = 3
                    counts[side[n]] += 1
                cost = (counts[3] + 0.5) / (counts[1] * counts[2])
                if cost < best:
                    best, best_sides = cost, side[part]
                side[part] = 0
        for which in range(1, 4 if best < np.inf else 0):
            start = first
            for n in range(len(part)):
                if best_sides[n] == which:
                    order[first], first = part[n], first + 1
            if which < 3:
                pending.append((start, first))
    return order


@kernel
def _middle_planes(ends: np.ndarray, part: np.ndarray, axis: int) -> tuple[int, int]:
    """The ends of the median edge along an axis."""
    low, high = ends[part[0], 0, axis], ends[part[0], 1, axis]
    for n in part:
        low, high = min(low, ends[n, 0, axis]), max(high, ends[n, 1, axis])
    counts = np.zeros(2 * (high - low) + 1, np.int64)
    for n in part:
        counts[ends[n, 0, axis] + ends[n, 1, axis] - 2 * low] += 1
    twice, seen = 0, counts[0]
    while 2 * seen < len(part):
        twice += 1
        seen += counts[twice]
    for n in part:
        if ends[n, 0, axis] + ends[n, 1, axis] - 2 * low == twice:
            return ends[n, 0, axis], ends[n, 1, axis]
    return low, high


@kernel
def _structure(starts: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, ...]:
    """Row i of L holds the paths in the elimination tree from i's earlier neighbours up to i."""
    size = len(starts) - 1
    parent, visited = np.full(size, -1, np.int32), np.full(size, -1, np.int32)
    row_starts, column_starts, found = np.zeros(size + 1, np.int32), np.zeros(size + 1, np.int32), []
    for i in range(size):
        visited[i] = i
        for j in neighbours[starts[i] : starts[i + 1]]:
            while j < i and visited[j] != i:
                found.append(j)
                visited[j], column_starts[j + 1] = i, column_starts[j + 1] + 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
        row_starts[i + 1] = len(found)
    for j in range(size):
        column_starts[j + 1] += column_starts[j] + 1
    columns, free = np.array(found), column_starts[:-1].copy()
    rows, places = np.empty(column_starts[-1], np.int32), np.empty_like(columns)
    for i in range(size):
        rows[free[i]], free[i] = i, free[i] + 1
        for entry in range(row_starts[i], row_starts[i + 1]):
            j = columns[entry]
            rows[free[j]], places[entry], free[j] = i, free[j], free[j] + 1
    return column_starts, rows, row_starts, columns, places
