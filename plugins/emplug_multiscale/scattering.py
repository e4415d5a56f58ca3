"""The basis over a primary field e_b. This is not in the papers.

In a conductor the anomaly's field nearly cancels e_b, which source-free functions cannot do. So each cell
trades the background's functions for the model's in its own e_b. With p = V e_b on the cell's twelve edges,

    e = e_b + D p + P_k c,        D = P_k - P_k(background),

and the sum over the cells of P_k' (A_k e - A_k(background) e_b) is zero.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from emplug import plugin
from emplug.plugin import threads
from emplug.plugin.local import Batch
from emplug_multiscale.local_basis import LocalBasis

if TYPE_CHECKING:
    from emplug_multiscale.basis import Basis


class Scatterer:
    """One basis's D, and the operators that follow from it."""

    def __init__(self, basis: Basis, anomaly: plugin.Anomaly) -> None:
        difference, background = anomaly
        assert isinstance(difference, plugin.EdgePencil)
        assert isinstance(background, plugin.EdgePencil)
        self._cells = cells = basis.cells
        self._cut, self._shift, self._prolongation = basis.cut, basis.shift, basis.prolongation
        whole, cut = cells.assemblies(difference)
        self._anomaly = cut.matrix(difference.materials, basis.shift)
        parts = difference.materials.conductivity, difference.materials.inverse_permeability
        self._anomalous = np.any([part.values.any(axis=1) for part in parts], axis=0)
        self._variable = basis.fine.materials.variable_cells

        matrix = whole.matrix(background.materials, complex(basis.shift))
        entries, functions = cells.zero_functions(type(basis.shift))
        batches, twins = cells.patches.distinct(background.materials, self._anomalous)

        def solve(batch: Batch) -> None:
            functions[cells.copies(batch.cells, batch)] = basis.of_type(LocalBasis(batch, matrix).functions)

        with threads.serial_blas():
            threads.each(solve, batches)
        cells.copy_twins(functions, twins)
        for batch in cells.patches.batches(self._anomalous):
            copies = cells.copies(batch.cells, batch)
            functions[copies] = basis.functions[copies] - functions[copies]
        self._trade = cells.prolongation(entries).factors[1]
        self.nbytes = entries.nbytes + 2 * self._anomaly.data.nbytes

    def edges(self, variable: bool) -> np.ndarray:
        """The fine edges on which e_b counts: besides the anomaly's, the twelve of each cell whose patch meets it."""
        cells, wanted = self._cells, self._anomalous | (self._variable & variable)
        edges = np.zeros(cells.nesting.fine.n_edges, bool)
        for batch in cells.patches.batches(wanted):
            edges[batch.edges[:, batch.shape.outline]] = True
        return edges

    def operators(self) -> plugin.Scattering:
        """W and Z."""
        mean, functions, _ = self._prolongation.factors
        sources = self._sources(self._anomaly, self._trade, self._matrix(self._cut), functions)
        return plugin.Scattering(sources, plugin.Prolongation(mean, self._trade, self._cells.means))

    def change(self, moved: plugin.Prolongation, cut_change: list[sp.csr_array]) -> plugin.Scattering:
        """dW and dZ, from dP and the changes of the cut S and M."""
        (mean, functions, _), step = self._prolongation.factors, moved.factors[1]
        matrix, matrix_change = self._matrix(self._cut), self._matrix(cut_change)
        sources = (
            *self._sources(self._anomaly, self._trade, matrix, step),
            *self._sources(matrix_change, self._trade, matrix_change, functions),
            self._sources(matrix, step, matrix, functions)[1],
        )
        return plugin.Scattering(sources, plugin.Prolongation(mean, step, self._cells.means))

    def on_copies(self, incident: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For columns of e_b: p shaped (cells, 12, k), and on the copies e_b + D p and the sources that it makes."""
        cells = self._cells
        means, copied = cells.means @ incident, incident[cells.originals]
        traded = self._trade @ means
        sources = -(self._anomaly @ copied + self._matrix(self._cut) @ traded)
        return means[: cells.twelve.shape[0]].reshape(-1, 12, incident.shape[1]), copied + traded, sources

    def _matrix(self, parts: list[sp.csr_array]) -> sp.csr_array:
        return parts[0] + self._shift * parts[1]

    def _sources(
        self, anomaly: sp.csr_array, trade: sp.csr_array, matrix: sp.csr_array, tests: sp.csr_array
    ) -> tuple[plugin.Prolongation, plugin.Prolongation]:
        """The two terms of W for which W' e_b = -tests' (anomaly e_b + matrix trade p)."""
        cells, (mean, _, gather) = self._cells, self._prolongation.factors
        copying = sp.csr_array((np.full(mean.nnz, -1.0), mean.indices, mean.indptr), mean.shape)
        return (
            plugin.Prolongation(copying, anomaly, tests, gather),
            plugin.Prolongation(-cells.means.T, trade.T, matrix, tests, gather),
        )
