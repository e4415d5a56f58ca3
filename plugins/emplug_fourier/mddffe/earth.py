"""What the elements must resolve: the jumps of a model, of its background, and of what its map can do."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.constants import mu_0

from emplug import plugin
from emplug.plugin import tensors
from emplug_fourier.mddffe.raster import Raster

# A map and its inverse, such as exp(log(sigma)), leave this much.
_ROUNDING = 1e-13
# The least strength of an edge, and that of one whose contrast an inversion has yet to find.
_FAINT, _UNKNOWN = 0.1, 0.5


class Edges(NamedTuple):
    """Flat boxes at which the field is singular. A strength is the materials' reflection coefficient."""

    lower: np.ndarray
    upper: np.ndarray
    strength: np.ndarray


@dataclass(frozen=True)
class RasterEarth:
    """A model on the fewest boxes that hold it.

    Attributes
    ----------
    jumps : list of arrays
        As `Raster.jumps` gives them.
    three_d : (nx, nz) bool array
        The columns along strike that need prisms.
    anomalous, variable : (nx, ny, nz) bool arrays
        Where the model differs from the background, and where its map can change it.
    diffusion : (nx, ny, nz, 2) array
        The least and the greatest principal value of mu sigma.
    """

    raster: Raster
    jumps: list[np.ndarray]
    three_d: np.ndarray
    anomalous: np.ndarray
    variable: np.ndarray
    diffusion: np.ndarray

    @classmethod
    def of(
        cls, fine: Raster, axes: list[int], materials: plugin.Materials, background: np.ndarray | None, changes: list
    ) -> "RasterEarth":
        """`changes` are the map's patterns that the elements are to follow, from `patterns`."""
        properties = [*values_of(materials), *changes, *([] if background is None else [background])]
        raster = fine.merged(fine.jumps(*properties))
        jumps, cells, shape = raster.jumps(*properties), raster.cells.ravel(), raster.cells.shape
        conductivity, reluctivity = (values[cells] for values in values_of(materials))
        anomalous, variable = np.zeros((2, len(cells)), bool)
        if background is not None:
            anomalous = np.c_[difference(conductivity, background[cells]), difference(reluctivity)].any(axis=1)
        for change in changes:
            variable |= change[cells].any(axis=1)
        slowness = np.sort(tensors.eigenvalues(conductivity))[:, [0, -1]]
        slowness = slowness / np.sort(tensors.eigenvalues(reluctivity))[:, [-1, 0]]
        three_d = jumps[1].any(axis=1) | skewed(raster, axes, [*values_of(materials), *changes])
        return cls(raster, jumps, three_d, *(a.reshape(shape + a.shape[1:]) for a in (anomalous, variable, slowness)))

    def corners(self) -> Edges:
        """The points of the section at which a vertical jump meets a level one."""
        upright, level = self.jumps[0], self.jumps[2]
        meet = (upright[..., 1:] | upright[..., :-1]) & (level[1:] | level[:-1])
        i, k = np.nonzero(meet.any(axis=1))
        points = np.c_[self.raster.planes[0][i], self.raster.planes[2][k]]
        return Edges(points, points, (meet * self._strengths(0, 2)).max(axis=1)[i, k] if len(i) else np.empty(0))

    def ends(self) -> Edges:
        """The faces across strike."""
        lower, upper = self.raster.bounds(self.jumps[1])
        lower[:, 1] = upper[:, 1]
        return Edges(lower, upper, self._strengths(1)[self.jumps[1]] if len(lower) else np.empty(0))

    def _strengths(self, *axes: int) -> np.ndarray:
        """Among the boxes that are neighbours along the axes."""
        diffusion, variable = (sliding_window_view(a, (2,) * len(axes), axes) for a in (self.diffusion, self.variable))
        window = tuple(range(-len(axes), 0))
        high, low = diffusion.max(axis=window), diffusion.min(axis=window)
        return np.maximum(
            ((high - low) / (high + low)).max(axis=-1), np.where(variable.any(axis=window), _UNKNOWN, _FAINT)
        )


def values_of(materials: plugin.Materials) -> tuple[np.ndarray, np.ndarray]:
    """The conductivity and the inverse permeability."""
    return materials.conductivity.values, materials.inverse_permeability.values


def patterns(materials: plugin.Materials) -> list[np.ndarray]:
    """Each property's change for a random step of the model. Cells that always move together get equal values."""
    parts = [part for part in (materials.conductivity, materials.inverse_permeability) if part.jacobian is not None]
    steps = (np.random.default_rng(0).uniform(1, 2, part.jacobian.shape[1]) for part in parts)
    return [(p.jacobian @ step).reshape(p.values.shape, order="F") for p, step in zip(parts, steps, strict=True)]


def skewed(raster: Raster, axes: list[int], properties: list[np.ndarray]) -> np.ndarray:
    """The columns in which strike is not a principal axis of every tensor. Those couple the modes as 3D bodies do."""
    mask = np.zeros(raster.cells.shape, bool)
    for values in (values for values in properties if values.shape[1] == 6):
        mask |= np.asarray(values[:, [3, 4 + axes[1]]].any(axis=1))[raster.cells]
    return np.asarray(mask.any(axis=1))


def difference(values: np.ndarray, background: np.ndarray | None = None) -> np.ndarray:
    """A conductivity less a background's, or without one, an inverse permeability less that of free space."""
    background = np.array([[1 / mu_0]]) if background is None else background
    count = max(values.shape[1], background.shape[1])
    excess = tensors.with_components(values, count) - tensors.with_components(background, count)
    return np.where(abs(excess) > _ROUNDING * background[:, :3].min(axis=1, keepdims=True), excess, 0)
