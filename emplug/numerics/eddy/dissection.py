"""A direct solver for a network of conductances on a box of nodes, by nested dissection (George, 1973).

The box is halved by a plane of nodes, again and again. Each plane is eliminated after its two halves, as a dense
front whose other rows are the nodes around its box. Inverses are stored, so that a solve is only matrix products.
"""

import functools
from typing import NamedTuple

import numpy as np

from emplug.numerics.eddy.compiled import kernel

_LEAF, _SMALL = 24, 12


class FrontList(NamedTuple):
    """In the order of elimination. Front f has ``nodes[starts[f]:starts[f + 1]]``, the first `own[f]` its own."""

    nodes: np.ndarray
    starts: np.ndarray
    own: np.ndarray
    children: np.ndarray
    offsets: np.ndarray


@functools.lru_cache(maxsize=64)
def fronts_of(shape: tuple[int, int, int]) -> FrontList:
    """For nodes that are numbered as a C-ordered array of this shape."""
    boxes = _boxes(np.array(shape))
    nodes, starts, own = _list_nodes(np.array(shape), boxes)
    return FrontList(nodes, starts, own, (boxes[:, 6] >= 0) * 2, np.r_[0, np.cumsum(own * np.diff(starts))])


@kernel
def _boxes(shape: np.ndarray) -> np.ndarray:
    """Each front's lower corner, upper corner, and the axis that is halved or -1. Halves come before their box."""
    waiting, boxes = np.zeros((200, 7), np.int64), np.empty((shape[0] * shape[1] * shape[2], 7), np.int64)
    waiting[0, 3:6], depth, count = shape, 1, 0
    while depth:
        depth -= 1
        box = boxes[count]
        box[:], count = waiting[depth], count + 1
        sides = box[3:6] - box[:3]
        axis = np.argmax(sides)
        box[6] = axis if sides[0] * sides[1] * sides[2] > _LEAF else -1
        if box[6] >= 0:
            middle = (box[axis] + box[3 + axis]) // 2
            waiting[depth], waiting[depth + 1] = box, box
            waiting[depth, 3 + axis], waiting[depth + 1, axis] = middle, middle + 1
            depth += 2
    return boxes[:count][::-1].copy()


@kernel
def _list_nodes(shape: np.ndarray, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    sides = boxes[:, 3:6] - boxes[:, :3]
    faces = sides[:, 0] * sides[:, 1] + sides[:, 1] * sides[:, 2] + sides[:, 0] * sides[:, 2]
    nodes = np.empty(shape[0] * shape[1] * shape[2] + 2 * faces.sum(), np.int32)
    starts, own, count = np.zeros(len(boxes) + 1, np.int64), np.zeros(len(boxes), np.int64), 0
    for f in range(len(boxes)):
        for part in range(7):
            box, axis = boxes[f].copy(), boxes[f, 6] if part == 0 else (part - 1) // 2
            if axis >= 0:
                plane = (box[axis] + box[3 + axis]) // 2 if part == 0 else box[axis] - 1 if part % 2 else box[3 + axis]
                if not 0 <= plane < shape[axis]:
                    continue
                box[axis], box[3 + axis] = plane, plane + 1
            for k in range(box[0], box[3]):
                for j in range(box[1], box[4]):
                    for i in range(box[2], box[5]):
                        nodes[count], count = (k * shape[1] + j) * shape[2] + i, count + 1
            if part == 0:
                own[f] = count - starts[f]
        starts[f + 1] = count
    return nodes[:count].copy(), starts, own


@kernel
def _inverse(matrix: np.ndarray) -> np.ndarray:
    """Of a positive definite matrix, by halves."""
    size = len(matrix)
    whole = matrix.copy()
    if size <= _SMALL:
        for pivot in range(size):
            scale, whole[pivot, pivot] = 1 / whole[pivot, pivot], 1
            for column in range(size):
                whole[pivot, column] *= scale
            for row in range(size):
                if row != pivot:
                    share, whole[row, pivot] = whole[row, pivot], 0
                    for column in range(size):
                        whole[row, column] -= share * whole[pivot, column]
        return whole
    half = size // 2
    first, coupling = _inverse(matrix[:half, :half].copy()), matrix[:half, half:].copy()
    solved = first @ coupling
    second = _inverse(matrix[half:, half:] - coupling.T @ solved)
    corner = solved @ second
    first += corner @ solved.T
    for row in range(size):
        for column in range(size):
            if row < half:
                whole[row, column] = first[row, column] if column < half else -corner[row, column - half]
            else:
                whole[row, column] = -corner[column, row - half] if column < half else second[row - half, column - half]
    return whole


@kernel
def factorise(fronts: FrontList, strides: np.ndarray, links: np.ndarray, factor: np.ndarray) -> None:
    """Fill `factor`, of length ``fronts.offsets[-1]``. Node 0 is held near zero.

    ``links[axis, node]`` joins a node to the one ``strides[axis]`` further on, and is zero where there is none.
    """
    size = links.shape[1]
    place, updates, sources = np.full(size, -1, np.int32), [np.empty((0, 0))], [0]
    for f in range(len(fronts.own)):
        nodes, own = fronts.nodes[fronts.starts[f] : fronts.starts[f + 1]], fronts.own[f]
        around = len(nodes) - own
        for n in range(len(nodes)):
            place[nodes[n]] = n
        inner, coupling = np.zeros((own, own)), np.zeros((around, own))
        for n in range(own):
            for way in range(6):
                other = nodes[n] + (strides[way // 2] if way % 2 else -strides[way // 2])
                if 0 <= other < size:
                    link = links[way // 2, min(nodes[n], other)]
                    inner[n, n] += link if nodes[n] else 2 * link
                    if place[other] >= own:
                        coupling[place[other] - own, n] -= link
                    elif place[other] >= 0:
                        inner[n, place[other]] -= link
        count = fronts.children[f]
        targets = [place[fronts.nodes[fronts.starts[c] + fronts.own[c] : fronts.starts[c + 1]]] for c in sources[-2:]]
        for child in range(count):
            _subtract_inner(updates[-1 - child], targets[-1 - child], inner, coupling)
        stored = factor[fronts.offsets[f] : fronts.offsets[f + 1]].reshape(len(nodes), own)
        stored[:own] = _inverse(inner)
        taken = np.empty((around, around))
        if around:
            np.dot(coupling, stored[:own], stored[own:])
            np.dot(stored[own:], coupling.T, taken)
        for child in range(count):
            _add_outer(updates.pop(), targets[-1 - child], own, taken)
            sources.pop()
        updates.append(taken)
        sources.append(f)
        for n in range(len(nodes)):
            place[nodes[n]] = -1


@kernel
def _subtract_inner(update: np.ndarray, targets: np.ndarray, inner: np.ndarray, coupling: np.ndarray) -> None:
    own = len(inner)
    columns = np.flatnonzero(targets < own)
    first, start = columns[0], targets[columns[0]]
    for row in range(len(targets)):
        line = inner[targets[row]] if targets[row] < own else coupling[targets[row] - own]
        # A half touches the whole plane that parts it from the other, in the plane's own order.
        for n in range(len(columns)):
            line[start + n] -= update[row, first + n]


@kernel
def _add_outer(update: np.ndarray, targets: np.ndarray, own: int, taken: np.ndarray) -> None:
    outer = np.flatnonzero(targets >= own).astype(np.uint32)
    places = (targets[outer] - own).astype(np.uint32)
    for n in range(len(outer)):
        line, source = taken[places[n]], update[outer[n]]
        for m in range(len(outer)):
            line[places[m]] += source[outer[m]]


@kernel
def solve(fronts: FrontList, factor: np.ndarray, values: np.ndarray) -> None:
    """Turn the currents into the nodes, shaped (nodes, columns), into their potentials."""
    width, most = values.shape[1], np.diff(fronts.starts).max()
    gathered, product = np.empty((most, width)), np.empty((most, width))
    for f in range(len(fronts.own) - 1):
        nodes, own = fronts.nodes[fronts.starts[f] : fronts.starts[f + 1]].view(np.uint32), fronts.own[f]
        stored = factor[fronts.offsets[f] : fronts.offsets[f + 1]].reshape(len(nodes), own)
        for n in range(own):
            for column in range(width):
                gathered[n, column] = values[nodes[n], column]
        np.dot(stored[own:], gathered[:own], product[own : len(nodes)])
        for n in range(own, len(nodes)):
            for column in range(width):
                values[nodes[n], column] -= product[n, column]
    for f in range(len(fronts.own) - 1, -1, -1):
        nodes, own = fronts.nodes[fronts.starts[f] : fronts.starts[f + 1]].view(np.uint32), fronts.own[f]
        stored = factor[fronts.offsets[f] : fronts.offsets[f + 1]].reshape(len(nodes), own)
        for n in range(len(nodes)):
            sign = 1.0 if n < own else -1.0
            for column in range(width):
                gathered[n, column] = sign * values[nodes[n], column]
        np.dot(stored.T, gathered[: len(nodes)], product[:own])
        for n in range(own):
            for column in range(width):
                values[nodes[n], column] = product[n, column]
