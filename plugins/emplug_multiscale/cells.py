"""The coarse cells, cut apart so that each has copies of its fine edges to itself. The model plays no part."""

import functools

import numpy as np
import scipy.sparse as sp

from emplug import plugin
from emplug.plugin import threads
from emplug.plugin.local import Batch, Nesting, Patches, edges_of_cells, linear_weights
from emplug_multiscale.assembly import Assembly
from emplug_multiscale.gradients import kernel


class Cells:
    """The copies of each merged cell (one with several fine cells) are contiguous, and the plain cells' come last.

    Plain cells are fine cells already. They are not cut apart, and need no local problem.

    Attributes
    ----------
    whole, cut : Assembly
        On the fine edges, and on the copies.
    originals : (copies,) integer array
        The fine edge of each copy.
    shares : (copies,) array
        The weight of each copy in the field on its fine edge.
    merged : int
        The number of the merged cells' copies.
    twelve : (12 coarse cells, coarse edges) sparse matrix
        From the coarse unknowns to each cell's twelve.
    plain : (copies - merged, coarse edges) sparse matrix
        From the coarse unknowns to the plain cells' edges.
    """

    def __init__(self, nesting: Nesting, padding: int, pencil: plugin.EdgePencil) -> None:
        def assemble() -> sp.csr_array:
            self.whole = Assembly.of(pencil)
            return self.whole.stiffness_pattern + self.whole.mass_pattern

        self.nesting = nesting
        pattern, _ = threads.together(assemble, lambda: nesting.edge_starts)
        self._stiffness: dict[int, tuple[np.ndarray, sp.csr_array]] = {}
        self.patches, self.twelve, _ = threads.together(
            lambda: Patches(nesting, padding, pattern),
            lambda: edges_of_cells(nesting.coarse),
            lambda: self.stiffness(self.whole, pencil.materials.inverse_permeability.values),
        )

        self._starts, self.merged = np.zeros(nesting.coarse.n_cells, np.int32), 0
        owners, originals = [np.empty(0, int)], [np.empty(0, int)]
        for group in self.patches.groups:
            count = len(group.shape.own)
            self._starts[group.cells] = self.merged + count * np.arange(len(group.cells))
            self.merged += count * len(group.cells)
            owners.append(np.repeat(group.cells, count))
            originals.append(group.edges[:, group.shape.own].ravel())
        self.owners = np.concatenate(owners)

        is_plain = nesting.counts[nesting.parents] == 1
        faces = np.bincount(self.whole.face_terms.rows, is_plain[self.whole.face_terms.entries % len(is_plain)])
        self.kept = abs(self.whole.curl).T @ faces > 0
        self.originals = np.concatenate([*originals, np.flatnonzero(self.kept)])
        self.plain = self._interpolation(np.flatnonzero(self.kept))

        # Where copies disagree, a plain cell's stands, because it is a coarse unknown itself.
        merged = self.originals[: self.merged]
        self.shares = np.r_[~self.kept[merged] / np.bincount(merged)[merged], np.ones(self.plain.shape[0])]

        self.cut, self._factors = threads.together(lambda: self._cut_apart(self.whole), self._outer_factors)
        self.components = components(pencil)
        self._assemblies = {self.components: (self.whole, self.cut)}

    def _cut_apart(self, whole: Assembly) -> Assembly:
        nesting = self.nesting
        n_cells, n_edges = nesting.coarse.n_cells, nesting.fine.n_edges
        keys = np.r_[self.owners, np.full(self.plain.shape[0], n_cells)] * n_edges + self.originals
        order = np.argsort(keys).astype(np.int32)
        keys = keys[order]
        return whole.cut(
            np.where(nesting.counts[nesting.parents] == 1, n_cells, nesting.parents).astype(np.int64),
            lambda cells, edges: order[np.searchsorted(keys, cells * n_edges + edges)],
            len(keys),
        )

    def assemblies(self, pencil: plugin.EdgePencil) -> tuple[Assembly, Assembly]:
        """`whole` and `cut` for another pencil on the fine mesh, which may have more components."""
        if components(pencil) not in self._assemblies:
            whole = Assembly.of(pencil)
            self._assemblies[components(pencil)] = whole, self._cut_apart(whole)
        return self._assemblies[components(pencil)]

    def copy_twins(self, functions: np.ndarray, twins: np.ndarray) -> None:
        """Give each cell the functions of its twin."""
        for group in self.patches.groups:
            repeats = group.cells[twins[group.cells] != group.cells]
            functions[self.copies(repeats, group)] = functions[self.copies(twins[repeats], group)]

    def copies(self, cells: np.ndarray, batch: Batch) -> np.ndarray:
        """The copies of cells that have the batch's shape, shaped (m, own)."""
        return self._starts[cells, None] + np.arange(len(batch.shape.own), dtype=np.int32)

    def _interpolation(self, edges: np.ndarray) -> sp.csr_array:
        """From the coarse unknowns to some fine edges, linearly."""
        nesting = self.nesting
        cells = nesting.coarse_cells_at(nesting.fine.edges[edges]) if len(edges) else edges
        lower, upper = nesting.position(nesting.coarse_boxes[cells]).transpose(1, 0, 2)
        relative = (nesting.edge_starts[edges] - lower) / (upper - lower)
        return self.spread(linear_weights(relative, nesting.edge_directions[edges]), cells)

    def spread(self, weights: np.ndarray, cells: np.ndarray) -> sp.csr_array:
        """The matrix from the coarse unknowns whose row n has `weights[n]` on the twelve edges of `cells[n]`."""
        columns = (12 * cells.astype(np.int32)[:, None] + np.arange(12, dtype=np.int32)).ravel()
        starts = 12 * np.arange(len(cells) + 1, dtype=np.int32 if len(columns) < 2**31 else np.int64)
        return sp.csr_array((weights.ravel(), columns, starts), (len(cells), self.twelve.shape[0])) @ self.twelve

    def zero_functions(self, kind: type) -> tuple[np.ndarray, np.ndarray]:
        """The entries of P's middle factor, and the view of them that holds the functions, shaped (merged, 12)."""
        entries = np.zeros(12 * self.merged + self.plain.shape[0], kind)
        return entries, entries[: 12 * self.merged].reshape(-1, 12)

    def prolongation(self, entries: np.ndarray) -> plugin.Prolongation:
        """P: from the coarse edges to each cell's twelve, to its copies of the fine edges, to their means."""
        mean, columns, starts, gather = self._factors
        shape = mean.shape[1], gather.shape[0]
        return plugin.Prolongation(mean, sp.csr_array((entries, columns, starts), shape), gather)

    @functools.cached_property
    def means(self) -> sp.csr_array:
        """V: from the fine edges to the means along each merged cell's twelve. Rows are those of P's last factor."""
        parts = [(np.empty(0), np.empty(0, int), np.empty(0, int))]
        for group in self.patches.groups:
            which, along = np.nonzero(group.shape.on_edge)
            rows, columns = 12 * group.cells[:, None] + which, group.edges[:, group.shape.outline[along]]
            parts.append((group.edge_means()[:, which, along].ravel(), rows.ravel(), columns.ravel()))
        weights, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        shape = self.twelve.shape[0] + self.plain.shape[0], self.nesting.fine.n_edges
        return sp.csr_array((weights, (rows, columns)), shape)

    def _outer_factors(self) -> tuple[sp.csr_array, np.ndarray, np.ndarray, sp.csr_array]:
        copies, plain = len(self.originals), np.arange(self.plain.shape[0], dtype=np.int32)
        shape = self.nesting.fine.n_edges, copies
        mean = sp.csc_array((self.shares, self.originals, np.arange(copies + 1)), shape).tocsr()
        twelve = 12 * self.owners.astype(np.int32)[:, None] + np.arange(12, dtype=np.int32)
        columns = np.concatenate([twelve.ravel(), self.twelve.shape[0] + plain])
        starts = np.r_[12 * np.arange(self.merged + 1), 12 * self.merged + 1 + plain]
        gather = sp.vstack([self.twelve, self.plain], "csr")
        return mean, columns, starts.astype(np.int32 if len(columns) < 2**31 else np.int64), gather

    def coarse_matrix(self, blocks: np.ndarray, cut: sp.csr_array) -> sp.csr_array:
        """The sum of the merged cells' (12, 12) blocks and the plain cells' part of a cut matrix."""
        merged = self.twelve.T.tocsr() @ self.spread(blocks.reshape(-1, 12), np.arange(len(blocks)).repeat(12))
        matrix = merged + self.plain.T.tocsr() @ (cut[self.merged :, self.merged :] @ self.plain)
        return sp.csr_array((matrix + matrix.T) / 2)

    def stiffness(self, assembly: Assembly, reluctivity: np.ndarray) -> sp.csr_array:
        """S. The last one is kept, because few inversions change the permeability."""
        last = self._stiffness.get(id(assembly))
        if last is None or not np.array_equal(last[0], reluctivity):
            last = self._stiffness[id(assembly)] = reluctivity, assembly.stiffness(reluctivity)
        return last[1]

    @property
    def plain_copies(self) -> np.ndarray:
        """The plain cells' copies, as one row."""
        return np.arange(self.merged, len(self.originals), dtype=np.int32)[None]

    def on_cells(self, coarse: np.ndarray) -> np.ndarray:
        """Columns of coarse unknowns on each cell's twelve edges, shaped (coarse cells, 12, k)."""
        return (self.twelve @ coarse).reshape(-1, 12, coarse.shape[1])

    def shared(self, fine: np.ndarray, copies: np.ndarray) -> np.ndarray:
        """The copies' shares of fine right-hand sides, shaped (m, own, k)."""
        return self.shares[copies, None] * fine[self.originals[copies]]


def components(pencil: plugin.EdgePencil) -> tuple[int, int]:
    """Of the conductivity and of the reluctivity. They decide an assembly's terms."""
    return pencil.edge_mass.weight.values.shape[1], pencil.face_mass.weight.values.shape[1]


def own_product(matrix: sp.csr_array, copies: np.ndarray, fields: np.ndarray) -> np.ndarray:
    """A real cut matrix times fields on some cells' copies, shaped (m, own, k)."""
    parts = np.ascontiguousarray(fields).view(float)
    return _own_product(matrix.indptr, matrix.indices, matrix.data, copies[:, 0].copy(), parts).view(fields.dtype)


@kernel
def _own_product(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, firsts: np.ndarray, fields: np.ndarray
) -> np.ndarray:
    out = np.zeros_like(fields)
    for cell, first in enumerate(firsts):
        for i in range(fields.shape[1]):
            row = out[cell, i]
            for place in range(indptr[first + i], indptr[first + i + 1]):
                entry, other = data[place], fields[cell, indices[place] - first]
                for column in range(len(row)):
                    row[column] += entry * other[column]
    return out
