"""Triangles that follow the mesh's cells, and that may be as flat as its layers.

A grid of lines is cut into ever smaller rectangles, until each is of one material and small enough. An interval is
always cut at the same line, so a rectangle's side holds either no corner of its neighbours, or that line's. Each
rectangle is then a fan of triangles. Flat triangles do no harm; wide angles do, so those rectangles are cut again.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from emplug_fourier.mddffe.grading import Grading

Node = tuple[int, int]
Rectangle = tuple[Node, Node]

_WIDEST_COSINE = np.cos(np.radians(135))
# A size is met on average, and a rectangle is measured against the least one in it.
_SLACK = 1.4


class Cutter:
    """`lines` are the grid's in x and z. `jumps` mask its sides across x, (nx - 1, nz), and across z, (nx, nz - 1)."""

    def __init__(self, lines: list[np.ndarray], jumps: list[np.ndarray]) -> None:
        self._lines, self._jumps = lines, jumps
        lengths = jumps[0] @ np.diff(lines[1]), np.diff(lines[0]) @ jumps[1]
        # Long interfaces go first, or the lines that are cut before them would run as far.
        self._ranks = [np.r_[0, length + 1e-3 * length[length > 0].min(initial=1.0), 0] for length in lengths]
        self._middle = functools.cache(self._choose_line)

    def triangles(self, sizes: Grading) -> tuple[np.ndarray, np.ndarray]:
        """The vertices, shaped (n, 2), and the triangles, shaped (t, 3)."""
        rectangles = self._refined(sizes)
        while True:
            corners = {corner for x, z in rectangles for corner in itertools.product(x, z)}
            fans = {rectangle: self._fan(rectangle, corners) for rectangle in rectangles}
            if not any(isinstance(fan, int) for fan in fans.values()):
                break
            rectangles = [r for old, f in fans.items() for r in (self._halves(old, f) if isinstance(f, int) else [old])]
        nodes = np.concatenate([fan for fan in fans.values() if not isinstance(fan, int)])
        used, triangles = np.unique(nodes.reshape(-1, 2), axis=0, return_inverse=True)
        return self._places(used), triangles.reshape(-1, 3)

    def _refined(self, sizes: Grading) -> list[Rectangle]:
        done: list[Rectangle] = []
        todo: list[Rectangle] = [((0, len(self._lines[0]) - 1), (0, len(self._lines[1]) - 1))]
        while todo:
            level, todo = todo, []
            lower, upper = (self._places(np.array(level)[:, :, side]) for side in (0, 1))
            wanted = (upper - lower > _SLACK * sizes.least(lower, upper)[:, None]) & (np.diff(level)[..., 0] > 1)
            for rectangle, widths, cut in zip(level, upper - lower, wanted, strict=True):
                (left, right), (bottom, top) = rectangle
                cut[0] |= self._jumps[0][left : right - 1, bottom:top].any()
                cut[1] |= self._jumps[1][left:right, bottom : top - 1].any()
                if cut.any():
                    todo += self._halves(rectangle, int(np.argmax(cut * widths)))
                else:
                    done.append(rectangle)
        return done

    def _choose_line(self, axis: int, start: int, stop: int) -> int:
        inner = np.arange(start + 1, stop)
        return int(inner[np.argmax(self._ranks[axis][inner] * (inner - start) * (stop - inner))])

    def _halves(self, rectangle: Rectangle, axis: int) -> list[Rectangle]:
        (start, stop), middle = rectangle[axis], self._middle(axis, *rectangle[axis])
        return [(rectangle[0], half) if axis else (half, rectangle[1]) for half in ((start, middle), (middle, stop))]

    def _hanging(self, axis: int, span: Node, level: int, corners: set) -> Iterator[Node]:
        """The neighbours' corners inside a side that runs along `axis`, in order."""
        if span[1] - span[0] > 1:
            middle = self._middle(axis, *span)
            if (node := (level, middle) if axis else (middle, level)) in corners:
                yield from self._hanging(axis, (span[0], middle), level, corners)
                yield node
                yield from self._hanging(axis, (middle, span[1]), level, corners)

    def _fan(self, rectangle: Rectangle, corners: set) -> np.ndarray | int:
        """The rectangle's triangles as nodes, shaped (t, 3, 2), or the axis along which it must be cut first."""
        (left, right), (bottom, top) = x, z = rectangle
        sides = [
            list(self._hanging(n % 2, (x, z)[n % 2], at, corners)) for n, at in enumerate((bottom, right, top, left))
        ]
        if not any(sides):
            return np.array(
                [[(left, bottom), (right, bottom), (right, top)], [(left, bottom), (right, top), (left, top)]]
            )
        if crowded := [n % 2 for n, side in enumerate(sides) if len(side) > 1]:
            return crowded[0]
        starts = (left, bottom), (right, bottom), (right, top), (left, top)
        ring = [node for start, side in zip(starts, sides, strict=True) for node in (start, *side)]
        turns = [ring[ring.index(hub) :] + ring[: ring.index(hub)] for side in sides for hub in side]
        fans = np.array([[(turn[0], a, b) for a, b in itertools.pairwise(turn[1:])] for turn in turns])
        edges = self._places(np.roll(fans, 1, axis=2)) - self._places(fans)
        edges /= np.linalg.norm(edges, axis=-1, keepdims=True)
        cosines = -(edges * np.roll(edges, 1, axis=2)).sum(axis=-1).max(axis=(1, 2))
        if cosines.max() >= _WIDEST_COSINE:
            return fans[cosines.argmax()]
        widths = np.diff(self._places(np.transpose(rectangle)), axis=0)[0]
        return int(np.argmax(widths * [bool(sides[0] or sides[2]), bool(sides[1] or sides[3])]))

    def _places(self, nodes: np.ndarray) -> np.ndarray:
        return np.stack([self._lines[0][nodes[..., 0]], self._lines[1][nodes[..., 1]]], -1)
