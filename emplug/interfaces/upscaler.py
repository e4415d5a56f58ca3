"""The interface of methods that move a conductivity to a coarser mesh."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from emplug.interfaces.method import Method

if TYPE_CHECKING:
    import numpy as np
    from discretize.base import BaseMesh
    from scipy.sparse.linalg import LinearOperator


@dataclass(frozen=True)
class Upscaling:
    """A coarse conductivity, and how well it was fitted if it was.

    Attributes
    ----------
    conductivity : array
        S/m. An upscaler shapes it (n_cells, 1 or 3 or 6).
    misfit : array or None
        What the fit left, relative: for each cell of a local method, and for each datum of a global one.
    converged : boolean array or None
        Whether each fit ended before its iterations ran out.
    """

    conductivity: np.ndarray
    misfit: np.ndarray | None = None
    converged: np.ndarray | None = None


class Upscaler(Method):
    """Turns a fine conductivity into a coarse one.

    Attributes
    ----------
    least_components : int
        The components that it gives each cell of an isotropic model: 1, 3 or 6. `UpscaleMap` reads it.
    """

    least_components: ClassVar[int] = 1

    @abstractmethod
    def upscale(self, mesh: BaseMesh, conductivity: np.ndarray, coarse_mesh: BaseMesh) -> Upscaling:
        """From S/m shaped (n_cells, 1 or 3 or 6), in any dimension. `mesh` covers `coarse_mesh`."""

    def jacobian(self, mesh: BaseMesh, conductivity: np.ndarray, coarse_mesh: BaseMesh) -> LinearOperator | None:
        """d(coarse)/d(fine), both flattened column by column, or None if this method has no derivative."""
        return None
