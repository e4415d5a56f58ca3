"""The vector potential of a magnetic dipole or a circular loop in free space, along a mesh's edges or links.

A value at an edge's centre stands for the edge's whole volume. Next to the source it may be any number of times too
large, and the excess then acts as an electric dipole. So there the potential is averaged over that volume.
"""

import itertools
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from geoana.em.static import CircularLoopWholeSpace
from scipy.constants import mu_0
from scipy.spatial import KDTree

from emplug import simpeg_private
from emplug.numerics.cells import containing_cells
from emplug.survey.shapes import Circle, MagneticDipole

__all__ = ["Surroundings", "potential", "sampled", "simpeg_potential"]

# Between these distances from the source, in cells, the mean gives way to the value at the centre.
_MEAN, _CENTRE = 1.5, 3.0
# From so many cells away, a piece of a loop sees a volume as a point.
_FAR = 6.0
_PAIRS_AT_ONCE = 2**18


def sampled(shape: Circle | MagneticDipole, points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The components along `axes` (0, 1 or 2) at `points` shaped (n, 3), in T m. On the source they are not finite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(shape, Circle):
            loop = CircularLoopWholeSpace(location=shape.centre, orientation=shape.normal, radius=shape.radius)
            vectors = shape.current * loop.vector_potential(points)
        else:
            offsets = points - shape.location
            vectors = mu_0 / (4 * np.pi) * np.cross(shape.moment, offsets)
            vectors /= np.linalg.norm(offsets, axis=1, keepdims=True) ** 3
    return vectors[np.arange(len(points)), axes]


def potential(mesh: BaseMesh, shape: Circle | MagneticDipole, points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """As `sampled`, for the centres of the mesh's edges or faces, but smooth in the source's place."""
    values, near = sampled(shape, points, axes), Surroundings(mesh, shape, points)
    own = np.where(near.shares < 1, values[near.indices], 0)
    values[near.indices] = own + near.shares * (near.means(axes[near.indices]) - own)
    return values


def simpeg_potential(mesh: BaseMesh, source: Any) -> np.ndarray:
    """Give the vector potential of a time-domain dipole or loop, exactly as SimPEG's simulations sample it.

    Parameters
    ----------
    mesh : discretize.TensorMesh or discretize.TreeMesh
    source : simpeg.electromagnetics.time_domain.sources.MagDipole or CircularLoop

    Returns
    -------
    (n_edges,) array
        In T m. It is not finite on an edge whose centre the source touches.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return simpeg_private.vector_potential(source, mesh)


class Surroundings:
    """Those of the centres of some edges or faces that lie near a source.

    Attributes
    ----------
    indices : (n,) array
    shares : (n,) array
        The weight of the mean, which falls from one to zero with the distance.
    boxes : (2, n, 3) array
        The lower and upper corners of their volumes, which reach half a cell each way.
    cell : float
        The longest side of the cells that the source touches.
    """

    def __init__(self, mesh: BaseMesh, shape: Circle | MagneticDipole, points: np.ndarray) -> None:
        least = min(h.min() for h in mesh.h)
        outline, nudge = shape.outline(least / 2), 1e-6 * least
        widths = containing_cells(mesh, np.r_[outline - nudge, outline + nudge])[1]
        self._shape, self._least, self.cell = shape, widths.min(), float(widths.max())
        near = np.arange(len(points))
        for axis, along in enumerate(outline.T):
            near = near[
                abs(points[near, axis] - (along.min() + along.max()) / 2) < np.ptp(along) / 2 + _CENTRE * self.cell
            ]
        gaps = KDTree(outline).query(points[near], distance_upper_bound=_CENTRE * self.cell)[0]
        near, gaps = near[np.isfinite(gaps)], gaps[np.isfinite(gaps)]
        boxes = np.array(
            [points[near] + way * containing_cells(mesh, points[near] + way * nudge)[1] / 2 for way in (-1, 1)]
        )
        cells = np.minimum((boxes[1] - boxes[0]).max(axis=1), self.cell)
        shares = np.minimum((_CENTRE - gaps / cells) / (_CENTRE - _MEAN), 1)
        self.indices, self.shares, self.boxes = near[shares > 0], shares[shares > 0], boxes[:, shares > 0]

    def means(self, axes: np.ndarray) -> np.ndarray:
        """The mean of one component of the potential over each box: mu_0 / (4 pi) times the sum of I dl / r."""
        places, currents = self._pieces()
        means, step = np.zeros(len(axes)), max(1, _PAIRS_AT_ONCE // len(places))
        for part in (slice(start, start + step) for start in range(0, len(axes), step)):
            corners = self.boxes[:, part, None] - places
            distances = np.linalg.norm(corners.mean(axis=0), axis=-1)
            close = distances < _FAR * (corners[1] - corners[0]).max(axis=-1)
            inverses = 1 / np.where(close, 1, distances)
            inverses[close] = _mean_inverse_distance(corners[:, close])
            means[part] = (inverses * currents.T[axes[part]]).sum(axis=1)
        return mu_0 / (4 * np.pi) * means

    def _pieces(self) -> tuple[np.ndarray, np.ndarray]:
        """Places on the source, and I dl at each. A dipole is a loop that is far smaller than the cells."""
        loop = self._shape
        if isinstance(loop, MagneticDipole):
            radius, moment = 1e-3 * self._least, float(np.linalg.norm(loop.moment))
            normal = loop.moment / moment if moment else np.eye(3)[2]
            loop = Circle(loop.location, normal, radius, moment / (np.pi * radius**2))
        count = 4 * int(np.ceil(np.pi * loop.radius / max(self._least, self.cell / 4)))
        angles = 2 * np.pi / count * np.arange(count)
        return loop.at(angles), loop.current * 2 * np.pi / count * loop.velocity(angles)


def _mean_inverse_distance(corners: np.ndarray) -> np.ndarray:
    """Of 1 / r over boxes whose corners are shaped (2, n, 3). It is the gravity potential of a prism."""
    total = np.zeros(corners.shape[1])
    for sides in itertools.product((0, 1), repeat=3):
        corner = [corners[side, :, axis] for axis, side in enumerate(sides)]
        r = np.sqrt(sum(x**2 for x in corner))
        for x, y, z in (corner[n:] + corner[:n] for n in range(3)):
            term = x * y * np.arcsinh(z / np.maximum(np.hypot(x, y), 1e-100))
            term -= z * abs(z) / 2 * np.arctan2(x * y, abs(z) * r)
            total -= (-1) ** sum(sides) * term
    return total / (corners[1] - corners[0]).prod(axis=1)
