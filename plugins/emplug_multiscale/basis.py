"""The multiscale basis, in the steps of Caudillo-Mata, Haber & Schwarzbach's paper on oversampling."""

import numpy as np

from emplug import plugin
from emplug.plugin import threads
from emplug.plugin.local import Batch
from emplug_multiscale import derivatives
from emplug_multiscale.cells import Cells, own_product
from emplug_multiscale.local_basis import LocalBasis
from emplug_multiscale.midpoint import MidpointRule
from emplug_multiscale.scattering import Scatterer


class Basis(plugin.Reduction):
    """P and the coarse pencil, for one model and one shift.

    Attributes
    ----------
    functions : (copies, 12) array
        P_k: each merged cell's twelve basis functions, on its own copies of the fine edges.
    kept : dict
        Local problems that one derivative leaves for the next.
    """

    def __init__(
        self,
        cells: Cells,
        fine: plugin.EdgePencil,
        shift: complex,
        midpoint: MidpointRule | None,
        anomaly: plugin.Anomaly | None,
    ) -> None:
        self.cells, self.fine, self.shift = cells, fine, shift
        self.kept: dict[int, LocalBasis] = {}
        conductivity, reluctivity = fine.materials.conductivity.values, fine.materials.inverse_permeability.values
        self.matrix, self.cut, (batches, twins) = threads.together(
            lambda: cells.stiffness(cells.whole, reluctivity) + complex(shift) * cells.whole.mass(conductivity),
            lambda: (cells.stiffness(cells.cut, reluctivity), cells.cut.mass(conductivity)),
            lambda: cells.patches.distinct(fine.materials),
        )
        entries, self.functions = cells.zero_functions(type(shift))
        entries[self.functions.size :] = 1
        blocks = np.zeros((2, cells.nesting.coarse.n_cells, 12, 12), type(shift))

        def solve(batch: Batch) -> None:
            # Twelve local problems (equations 10 to 12), combined to be weakly continuous (20).
            functions = LocalBasis(batch, self.matrix).functions
            copies = cells.copies(batch.cells, batch)
            self.functions[copies] = functions = self.of_type(functions)
            # The functions jump between cells, so the Galerkin product (14) is taken inside each: P_k' A_k P_k.
            for block, matrix in zip(blocks, self.cut, strict=True):
                block[batch.cells] = functions.mT @ own_product(matrix, copies, functions)

        with threads.serial_blas():
            threads.each(solve, batches)
        cells.copy_twins(self.functions, twins)

        stiffness, mass = threads.each(lambda n: cells.coarse_matrix(blocks[n, twins], self.cut[n]), range(2))
        if midpoint is not None:
            stiffness -= midpoint.excess(fine.materials.inverse_permeability)
        self._pencil = plugin.MatrixPencil(stiffness, mass)
        self._prolongation = cells.prolongation(entries)
        self.scatterer = None if anomaly is None else Scatterer(self, anomaly)
        self._scattering = None if self.scatterer is None else self.scatterer.operators()

    def of_type(self, values: np.ndarray) -> np.ndarray:
        """Local problems are solved in complex numbers, also for a real shift."""
        return values if isinstance(self.shift, complex) else values.real

    @property
    def pencil(self) -> plugin.Pencil:
        return self._pencil

    @property
    def prolongation(self) -> plugin.Prolongation:
        return self._prolongation

    @property
    def scattering(self) -> plugin.Scattering | None:
        return self._scattering

    def incident_edges(self, variable: bool) -> np.ndarray:
        assert self.scatterer is not None
        return self.scatterer.edges(variable)

    @property
    def nbytes(self) -> int:
        matrices = self.matrix, self.cut[1], self._pencil.stiffness, self._pencil.mass
        held = self.functions.nbytes + (self.scatterer.nbytes if self.scatterer else 0)
        held += sum(local.batch.nbytes + local.functions.nbytes for local in self.kept.values())
        return held + sum(matrix.data.nbytes + matrix.indices.nbytes for matrix in matrices)

    def derivative(self, change: np.ndarray) -> plugin.ReductionChange:
        return derivatives.derivative(self, change)

    def adjoint(self) -> plugin.ReductionAdjoint:
        return derivatives.Adjoint(self)

    def gradients(self, fine: np.ndarray, coarse: np.ndarray, pairs: np.ndarray, shift: complex) -> np.ndarray:
        return derivatives.pair_gradients(self, fine, coarse, pairs, shift)
