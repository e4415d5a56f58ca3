"""The interface of methods that move a conductivity to a coarser mesh."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING

from emplug.method import Method

if TYPE_CHECKING:
    import numpy as np
    from discretize.base import BaseMesh
    from scipy.sparse.linalg import LinearOperator


class Upscaler(Method):
    """Turns a fine conductivity into a coarse one."""

    @abstractmethod
    def upscale(self, mesh: BaseMesh, conductivity: np.ndarray, coarse_mesh: BaseMesh) -> np.ndarray:
        """S/m on `coarse_mesh`. Both conductivities are shaped (n_cells, 1 or 3 or 6)."""

    def jacobian(self, mesh: BaseMesh, conductivity: np.ndarray, coarse_mesh: BaseMesh) -> LinearOperator | None:
        """d(coarse)/d(fine), both flattened column by column, or None if this method has no derivative."""
        return None
