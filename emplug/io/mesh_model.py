"""What model files and covariance files hold."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError

#: The masks of cells that an inversion leaves as they are.
AIR_MASK, OCEAN_MASK = 0, 9


@dataclasses.dataclass(frozen=True, eq=False)
class MeshModel:
    """A conductivity on its mesh, with x east, y north and z up.

    Parameters
    ----------
    mesh : discretize.TensorMesh or discretize.TreeMesh
    conductivity : (n_cells,) or (n_cells, 3) array
        S/m, air included.
    rotation : float
        The direction of the mesh's y axis, in degrees east of north. The mesh itself is not turned.
    air_layers : int, optional
        How many layers of air the reader put on top of the file's own cells.
    style : mapping
        How the file was written, so that a writer of that format can do the same.
    paths : tuple of pathlib.Path
        The files that were read. No writer replaces them.
    """

    mesh: Any
    conductivity: Any
    rotation: float = 0.0
    air_layers: int | None = None
    style: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    paths: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        from emplug.numerics.materials import cell_values

        values = cell_values(self.mesh, self.conductivity, "conductivity")
        object.__setattr__(self, "conductivity", np.array(values[:, 0] if values.shape[1] == 1 else values))

    def replace(self, **changes: Any) -> "MeshModel":
        """Return a changed copy, such as ``replace(conductivity=recovered)``."""
        return dataclasses.replace(self, **changes)


@dataclasses.dataclass(frozen=True, eq=False)
class ModelCovariance:
    """The regions of a tensor mesh, and how an inversion smooths within and between them.

    Parameters
    ----------
    mask : (nx, ny, nz) array of int
        From west to east, south to north and bottom to top, without the layers of air that a reader adds.
        0 is air and 9 is ocean, which stay fixed. Other numbers name regions of the ground.
    smoothing_x, smoothing_y : float or (nz,) array
        From 0 to 1, towards the east and towards the north, for each layer from the bottom up.
    smoothing_z : float
    repeats : int
        How many times the smoothing is applied.
    exceptions : sequence of (int, int, float)
        Two masks, and the smoothing across the faces between them.
    paths : tuple of pathlib.Path
        The files that were read. No writer replaces them.
    """

    mask: Any
    smoothing_x: Any = 0.3
    smoothing_y: Any = 0.3
    smoothing_z: float = 0.3
    repeats: int = 1
    exceptions: Sequence[tuple[int, int, float]] = ()
    paths: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        mask = np.array(self.mask)
        if mask.ndim != 3 or not mask.size or (mask % 1).any() or mask.min() < 0:
            raise InputError("A covariance's mask must hold whole numbers from 0 up, shaped (nx, ny, nz).")
        object.__setattr__(self, "mask", mask.astype(int))
        for name in ("smoothing_x", "smoothing_y"):
            if np.shape(getattr(self, name)) not in ((), mask.shape[2:]):
                raise InputError(
                    f"A covariance's {name} must be one number, or one for each of {mask.shape[2]} layers."
                )
            object.__setattr__(self, name, np.full(mask.shape[2], getattr(self, name), float))
        every = np.r_[self.smoothing_x, self.smoothing_y, self.smoothing_z, [rule[2] for rule in self.exceptions]]
        if not ((every >= 0) & (every <= 1)).all() or self.repeats < 0:
            raise InputError("A covariance's smoothing must lie from 0 to 1, and its repeats be 0 or more.")

    def on_cells(self, model: MeshModel) -> np.ndarray:
        """Return the mask of each of a model's cells, shaped (n_cells,). Layers above the mask's own are air."""
        from emplug.numerics.air import is_air

        shape, layers = model.mesh.shape_cells, self.mask.shape[2]
        fits = np.prod(shape) == model.mesh.n_cells and shape[:2] == self.mask.shape[:2] and shape[2] >= layers
        fits = fits and model.air_layers in (None, shape[2] - layers)
        if not fits or not is_air(model.conductivity[self.mask.size :]).all():
            own = (*shape[:2], shape[2] - (model.air_layers or 0))
            raise InputError(
                f"The mask has {self.mask.shape} cells to the east, north and down, and the model {own}. Give the "
                "covariance that belongs to this model's tensor mesh, or none."
            )
        return np.r_[self.mask.ravel("F"), np.full(model.mesh.n_cells - self.mask.size, AIR_MASK)]
