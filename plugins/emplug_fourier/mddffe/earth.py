"""What the elements must resolve: the jumps of a model, of its background, and of what its map can do."""

from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

import emplug
from emplug import tensors
from emplug_fourier.mddffe.raster import Raster

# A map and its inverse, such as exp(log(sigma)), leave this much.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class Earth:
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
        cls, fine: Raster, axes: list[int], materials: emplug.Materials, background: np.ndarray | None, changes: list
    ) -> "Earth":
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


def values_of(materials: emplug.Materials) -> tuple[np.ndarray, np.ndarray]:
    """The conductivity and the inverse permeability."""
    return materials.conductivity.values, materials.inverse_permeability.values


def patterns(materials: emplug.Materials) -> list[np.ndarray]:
    """Each property's change for a random step of the model. Cells that always move together get equal values."""
    parts = [part for part in (materials.conductivity, materials.inverse_permeability) if part.jacobian is not None]
    steps = (np.random.default_rng(0).uniform(1, 2, part.jacobian.shape[1]) for part in parts)
    return [(p.jacobian @ step).reshape(p.values.shape, order="F") for p, step in zip(parts, steps, strict=True)]


def skewed(raster: Raster, axes: list[int], properties: list[np.ndarray]) -> np.ndarray:
    """The columns in which strike is not a principal axis of every tensor. Those couple the modes as 3D bodies do."""
    mask = np.zeros(raster.cells.shape, bool)
    for values in (values for values in properties if values.shape[1] == 6):
        mask |= values[:, [3, 4 + axes[1]]].any(axis=1)[raster.cells]
    return mask.any(axis=1)


def difference(values: np.ndarray, background: np.ndarray | None = None) -> np.ndarray:
    """A conductivity less a background's, or without one, an inverse permeability less that of free space."""
    background = np.array([[1 / mu_0]]) if background is None else background
    count = max(values.shape[1], background.shape[1])
    excess = tensors.with_components(values, count) - tensors.with_components(background, count)
    return np.where(abs(excess) > _ROUNDING * background[:, :3].min(axis=1, keepdims=True), excess, 0)
