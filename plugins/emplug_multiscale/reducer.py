"""The two meshes, and what follows from them for every model."""

import numpy as np
from discretize.base import BaseMesh

import emplug
from emplug import plugin
from emplug.plugin.local import Nesting
from emplug_multiscale.basis import Basis
from emplug_multiscale.cells import Cells, components
from emplug_multiscale.midpoint import MidpointRule


class MultiscaleReducer(plugin.Reducer):
    """Checks that the meshes nest at once, and cuts the coarse cells apart when the first model comes."""

    def __init__(
        self, mesh: BaseMesh, coarse_mesh: BaseMesh, points: np.ndarray, padding: int, quadrature: str
    ) -> None:
        self._nesting, self._padding, self._quadrature = Nesting(mesh, coarse_mesh), padding, quadrature
        self._midpoint = MidpointRule(self._nesting, points) if quadrature == "midpoint" and len(points) else None
        self._cells: Cells | None = None

    @property
    def description(self) -> str:
        return f"{self._nesting.coarse.n_cells:,} coarse cells, padding {self._padding}, {self._quadrature} quadrature"

    def resolves(self, points: np.ndarray) -> np.ndarray:
        nesting = self._nesting
        corners = 1e-6 * min(h.min() for h in nesting.fine.h) * (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5)
        return np.any([nesting.counts[nesting.coarse_cells_at(points + corner)] == 1 for corner in corners], axis=0)

    def reduce(self, pencil: plugin.Pencil, shift: complex, anomaly: plugin.Anomaly | None = None) -> plugin.Reduction:
        if not isinstance(pencil, plugin.EdgePencil):
            raise emplug.InputError(f"A multiscale basis needs an EdgePencil, not a {type(pencil).__name__}.")
        if self._cells is None or self._cells.components != components(pencil):
            self._cells = Cells(self._nesting, self._padding, pencil)
        # The midpoint rule may leave S slightly indefinite, and a mode would then grow in time.
        return Basis(self._cells, pencil, shift, self._midpoint if shift.imag else None, anomaly)
