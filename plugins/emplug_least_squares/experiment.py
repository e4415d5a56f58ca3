"""The twelve problems on a batch of patches, with the fine conductivity or with a trial tensor in a region.

Patches overlap, and each has a trial tensor of its own. So a batch gets block-diagonal matrices, in which edge
i of patch p has the index p size + i.
"""

import dataclasses

import numpy as np
import scipy.sparse as sp

from emplug import plugin
from emplug.plugin.local import Batch, mass_terms
from emplug_least_squares.criteria import cell_field, integrals


class Operators:
    """What all patches take from the fine mesh."""

    def __init__(self, pencil: plugin.EdgePencil, criterion: str) -> None:
        self.conductivity, self.criterion, mesh = pencil.materials.conductivity.values, criterion, pencil.mesh
        self.stiffness, self.terms, self.cell_field = (
            pencil.stiffness,
            mass_terms(pencil.edge_mass),
            cell_field(mesh, criterion),
        )
        ones, count = np.ones(len(self.terms.rows), np.float32), len(self.terms.rows)
        self.terms_of_cells = sp.csr_array(
            (ones, (self.terms.entries % mesh.n_cells, np.arange(count))), (mesh.n_cells, count)
        )
        self.pattern = abs(self.stiffness) + sp.csr_array((ones, self.terms[:2]), self.stiffness.shape)


class Experiment:
    """Data are shaped (patches, frequencies, integrals x 12), and their derivatives have an axis of components more."""

    def __init__(self, operators: Operators, batch: Batch, region: np.ndarray, shifts: np.ndarray) -> None:
        self._shifts, self._boundary, self._count = shifts, batch.linear_fields(), operators.conductivity.shape[1]
        self._batch = dataclasses.replace(
            batch, edges=np.arange(batch.edges.size, dtype=np.int32).reshape(batch.edges.shape)
        )
        self._n_edges, n_cells = operators.stiffness.shape[0], len(operators.conductivity)
        keys = (np.arange(len(batch.cells))[:, None] * self._n_edges + batch.edges).ravel()
        self._order = np.argsort(keys)
        self._keys = keys[self._order]
        self._stiffness = self._local(operators.stiffness, batch.edges)

        found = operators.terms_of_cells[batch.members.ravel()].tocoo()
        rows, columns, entries, weights = (part[found.col] for part in operators.terms)
        rows, columns = (self._index(found.row // batch.members.shape[1], edges)[0] for edges in (rows, columns))
        inside, values = (
            region.ravel()[found.row],
            weights * operators.conductivity[entries % n_cells, entries // n_cells],
        )

        def mass(chosen: np.ndarray, data: np.ndarray) -> sp.csr_array:
            return sp.csr_array((data[chosen], (rows[chosen], columns[chosen])), self._stiffness.shape)

        self._outside, self._inside = mass(~inside, values), mass(inside, values)
        self._units = [mass(inside & (entries // n_cells == c), weights) for c in range(self._count)]
        self._integrals = integrals(
            operators.criterion, batch, operators.conductivity, operators.cell_field, self._local
        )

    def fine_data(self) -> np.ndarray:
        every = np.arange(len(self._batch.cells))
        fields = (self._solve(self._outside + self._inside, shift, every)[1] for shift in self._shifts)
        return np.stack([(self._integrals.fine @ e).reshape(len(every), -1) for e in fields], 1)

    def trial_data(self, patches: np.ndarray, tensors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The data of some patches and their derivatives. `tensors` has a row for every patch."""
        size, interior = self._batch.shape.size, self._batch.shape.interior
        parts = (
            sp.diags_array(values.repeat(size)) @ unit for values, unit in zip(tensors.T, self._units, strict=True)
        )
        mass, readers = sum(parts, self._outside), self._integrals.trial(tensors)[patches]
        data, slopes = [], []
        for shift in self._shifts:
            solver, fields = self._solve(mass, shift, patches)
            # A is symmetric, so one solve for each integral gives its derivative in all twelve problems.
            adjoints = -shift * solver.solve(readers.mT[:, :interior]).mT
            spread = np.zeros((len(tensors), size, 12), complex)
            spread[patches] = fields
            currents = (
                (unit @ spread.reshape(-1, 12).view(float)).view(complex).reshape(spread.shape) for unit in self._units
            )
            slope = np.stack([adjoints @ current[patches, :interior] for current in currents], -1)
            if self._integrals.by_component is not None:
                slope += np.stack([part[patches] @ fields for part in self._integrals.by_component], -1)
            data.append((readers @ fields).reshape(len(patches), -1))
            slopes.append(slope.reshape(len(patches), -1, self._count))
        return np.stack(data, 1), np.stack(slopes, 1)

    def _solve(
        self, mass: sp.csr_array, shift: complex, patches: np.ndarray
    ) -> tuple["plugin.local.LocalSolver", np.ndarray]:
        solver = self._batch.take(patches).factorise(self._stiffness + shift * mass)
        return solver, solver.extend(self._boundary[patches])

    def _index(self, patches: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The batch's indices of fine edges, and whether their patches have them."""
        keys = patches.astype(np.int64) * self._n_edges + edges
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return self._order[places].astype(np.int32), self._keys[places] == keys

    def _local(self, matrix: sp.csr_array, rows: np.ndarray) -> sp.csr_array:
        """Some rows of a matrix on the fine edges for each patch, on that patch's own edges."""
        part = matrix[rows.ravel()].tocoo()
        columns, there = self._index(part.row // rows.shape[1], part.col)
        return sp.csr_array((part.data[there], (part.row[there], columns[there])), (rows.size, len(self._keys)))
