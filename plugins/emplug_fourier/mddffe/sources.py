"""The right-hand side of the full field: -s times the integral of the source's current against each function."""

import itertools

import numpy as np

from emplug.plugin import shapes
from emplug_fourier.mddffe.space import Space
from emplug_fourier.mddffe.survey import Shape

_SIDES = 96
_GAUSS = np.polynomial.legendre.leggauss(4)


def currents(space: Space, shape: Shape, sides: np.ndarray) -> np.ndarray:
    """The integrals. A dipole's current is curl(m delta), averaged over the points `sides` from it."""
    if isinstance(shape, shapes.MagneticDipole):
        return np.repeat(shape.moment, len(sides)) @ space.at("curl", shape.location[space.axes] + sides) / len(sides)
    corners = (shape.points if isinstance(shape, shapes.Wire) else _polygon(shape))[:, space.axes]
    # Pieces that stay in one prism are integrated exactly, so that no charge appears along the wire.
    ends = np.vstack([*(_cuts(space, a, b) for a, b in itertools.pairwise(corners)), corners[-1:]])
    halves = np.diff(ends, axis=0) / 2
    points = ends[:-1] + (1 + _GAUSS[0][:, None, None]) * halves
    elements = shape.current * _GAUSS[1][:, None, None] * halves[:, space.axes]
    return elements.reshape(-1, 3).ravel("F") @ space.at("field", points.reshape(-1, 3))


def _cuts(space: Space, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    way = end - start
    layers = (space.strike.nodes - start[1]) / way[1] if way[1] else np.empty(0)
    fractions = np.r_[0, space.plane.crossings(start[::2], end[::2]), layers[(layers > 0) & (layers < 1)]]
    return start + np.unique(fractions)[:, None] * way


def _polygon(circle: shapes.Circle) -> np.ndarray:
    """Closed, and with the circle's area."""
    angle = 2 * np.pi / _SIDES
    spokes = circle.at(angle * (np.arange(_SIDES + 1) % _SIDES)) - circle.centre
    return circle.centre + np.sqrt(angle / np.sin(angle)) * spokes
