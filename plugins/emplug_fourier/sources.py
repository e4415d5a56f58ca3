"""Sources in the section's axes, and their right-hand sides.

Tested with E' exp(-iky), a current I along a curve gives  I int w' exp(-iky) . dl + I [phi' exp(-iky)],  the second
term from its start to its end. So a wire along strike acts only through its electrodes, and a loop has no charge
to cancel. Where a wire runs obliquely, exp(-iky) is interpolated between a few places along strike.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.interpolate import BarycentricInterpolator

from emplug.plugin import shapes
from emplug_fourier.elements import Elements
from emplug_fourier.segments import clipped, cross, path
from emplug_fourier.triangles import Triangles

_SIDES_OF_A_CIRCLE = 96
Scale = Callable[[np.ndarray], np.ndarray]
"""From points of a source, shaped (n, 3), to the length over which the field that is wanted changes there."""


class Load(NamedTuple):
    """A right-hand side, shaped (1, size), times `strength`, at one `y`, differentiated n times along strike.

    `trace` holds the segments of the section that it lies on.
    """

    rhs: sp.csr_array
    strength: float
    y: float
    n: int
    trace: np.ndarray


@dataclass(frozen=True, eq=False)
class Source:
    """A `current` through `points`, shaped (n, 3), or a magnetic `moment` at the only one."""

    points: np.ndarray
    current: float = 0.0
    grounded: bool = False
    moment: np.ndarray | None = None

    @classmethod
    def of(cls, shape: shapes.Wire | shapes.Circle | shapes.MagneticDipole, axes: np.ndarray) -> "Source":
        if isinstance(shape, shapes.MagneticDipole):
            return cls(shape.location[None] @ axes.T, moment=axes @ shape.moment)
        if isinstance(shape, shapes.Wire):
            return cls(shape.points @ axes.T, shape.current, len(shape.electrodes) > 0)
        angle = 2 * np.pi / _SIDES_OF_A_CIRCLE
        radii = shape.at(angle * (np.arange(_SIDES_OF_A_CIRCLE + 1) % _SIDES_OF_A_CIRCLE)) - shape.centre
        # The polygon has the circle's area.
        return cls((shape.centre + radii * np.sqrt(angle / np.sin(angle))) @ axes.T, shape.current)

    @property
    def pieces(self) -> np.ndarray:
        """Straight pieces, shaped (m, 2, 3). A dipole has one of no length."""
        return path(self.points if len(self.points) > 1 else self.points[[0, 0]])

    def cut(self, scale: Scale) -> np.ndarray:
        """The pieces, halved until none is longer than the scale at its middle."""
        pieces = self.pieces
        while (long := np.linalg.norm(pieces[:, 1] - pieces[:, 0], axis=1) > scale(pieces.mean(axis=1))).any():
            start, end = pieces[long].swapaxes(0, 1)
            halves = np.stack([np.r_[start, (start + end) / 2], np.r_[(start + end) / 2, end]], axis=1)
            pieces = np.r_[pieces[~long], halves]
        return pieces

    def loads(self, elements: Elements, scale: Scale, tolerance: float) -> list[Load]:
        """The right-hand sides whose fields add up to the source's."""
        if self.moment is not None:
            curl, (x, y, z) = elements.sampling(self.points[:, ::2], "h"), self.moment
            parts = enumerate([sp.csr_array([[0, y, 0]]) @ curl, sp.csr_array([[-x, 0, -z]]) @ curl])
            return [Load(rhs, 1.0, self.points[0, 1], n, self.pieces[:, :, ::2]) for n, rhs in parts if rhs.nnz]
        terms = list(self._line_loads(elements, scale, tolerance))
        for end, sign in ((0, -1), (-1, 1)) if self.grounded else ():
            place = self.points[[end], ::2]
            rhs = elements.sampling(place, "e")[[1]]
            terms.append(Load(rhs, sign * self.current, self.points[end, 1], 0, place[None, [0, 0]]))
        groups = [[load for load in terms if load.y == y] for y in sorted({load.y for load in terms})]
        return [group[0] if len(group) == 1 else _summed(group) for group in groups]

    def _line_loads(self, elements: Elements, scale: Scale, tolerance: float) -> Iterator[Load]:
        pieces = self.cut(scale)
        steps, rounding = pieces[:, 1] - pieces[:, 0], 1e-13 * abs(self.points).max()
        across, level = (abs(steps[:, ::2]) > rounding).any(axis=1), abs(steps[:, 1]) <= rounding
        for y in np.unique(pieces[across & level, 0, 1]):
            yield from self._interpolated(elements, pieces[across & level & (pieces[:, 0, 1] == y)], np.array([y]))
        oblique = pieces[across & ~level]
        panels = [(oblique[:, :, 1].min(), oblique[:, :, 1].max())] if len(oblique) else []
        while panels:
            low, high = panels.pop()
            inside = clipped(oblique, np.array([(-np.inf, low, -np.inf), (np.inf, high, np.inf)]))
            share = (high - low) / scale(inside.mean(axis=1)).min(initial=np.inf)
            if share > 1:
                panels += [(low, (low + high) / 2), ((low + high) / 2, high)]
            elif len(inside):
                count = max(2, int(np.ceil(np.log(tolerance / 10) / np.log(share / 8))))
                places = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
                yield from self._interpolated(elements, inside, np.r_[low, places[1:-1], high])

    def _interpolated(self, elements: Elements, pieces: np.ndarray, places: np.ndarray) -> Iterator[Load]:
        """For each place along strike, the integral of w' . dl times the place's Lagrange polynomial."""
        parts = np.concatenate([_within_triangles(elements.triangles, piece) for piece in pieces])
        nodes, weights = np.polynomial.legendre.leggauss(4)
        halves = (parts[:, 1] - parts[:, 0]) / 2
        points = (parts.mean(axis=1) + nodes[:, None, None] * halves).reshape(-1, 3)
        functions, dofs = elements.at(points[:, ::2])
        values = np.einsum("inf,ni->nf", functions.w, (weights[:, None, None] * halves[:, ::2]).reshape(-1, 2))
        shares = np.ones((len(points), 1))
        if len(places) > 1:
            shares = BarycentricInterpolator(places, np.eye(len(places)), wi=_barycentric(len(places)))(points[:, 1])
        for y, share in zip(places, shares.T, strict=True):
            entries = (share[:, None] * values).ravel(), (np.zeros(dofs.size, int), dofs.ravel())
            yield Load(sp.csr_array(entries, (1, elements.size)), self.current, y, 0, pieces[:, :, ::2])


def _barycentric(count: int) -> np.ndarray:
    """The weights of Chebyshev's extreme points."""
    return (-1.0) ** np.arange(count) * np.r_[0.5, np.ones(count - 2), 0.5]


def _summed(loads: list[Load]) -> Load:
    rhs = sp.csr_array([[load.strength for load in loads]]) @ sp.vstack([load.rhs for load in loads], "csr")
    return Load(rhs, 1.0, loads[0].y, 0, np.concatenate([load.trace for load in loads]))


def _within_triangles(triangles: Triangles, piece: np.ndarray) -> np.ndarray:
    """A piece, cut wherever it crosses a triangle's side."""
    start, step = piece[0, ::2], piece[1, ::2] - piece[0, ::2]
    if not step @ step:
        return np.empty((0, 2, 3))
    heights = cross(step, triangles.points - start)
    ends = triangles.sides[np.diff(heights[triangles.sides] > 0, axis=1)[:, 0]]
    (a, b), (above, below) = triangles.points[ends.T], heights[ends.T]
    shares = (a + (above / (above - below))[:, None] * (b - a) - start) @ step / (step @ step)
    # A wire along an interface passes through corners, where no side need cross it.
    corners = (triangles.points[abs(heights) <= 1e-9 * (step @ step)] - start) @ step / (step @ step)
    shares = np.unique(np.clip(np.r_[0, 1, shares, corners], 0, 1))
    return path(piece[0] + shares[:, None] * (piece[1] - piece[0]))
