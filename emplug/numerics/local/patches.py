"""The fine edges around each coarse cell, grouped by shape."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from emplug.errors import InsufficientMemoryError
from emplug.numerics.local.batch import Batch, Shape
from emplug.numerics.local.elimination import eliminate
from emplug.numerics.local.kernels import LANES
from emplug.numerics.local.nesting import Nesting
from emplug.numerics.materials import Materials
from emplug.runtime import threads
from emplug.runtime.memory import free_memory

# A batch's factors and fields. More would leave the cache, and less would leave the time to Python.
_BATCH_BYTES = 2**23
# Factors have up to about this many times n^(3/2) entries for n unknowns.
_FILL = 2.0


class Patches:
    """A patch is a coarse cell with the fine cells around it. Coarse cells that are one fine cell have none.

    Parameters
    ----------
    nesting : Nesting
    padding : int or (coarse cells, 3) array
        The layers of cells around each coarse cell, clipped at the mesh's boundary. In an OcTree a layer is as
        thick as the thinnest cell in it.
    pattern : (n_edges, n_edges) sparse matrix
        Not zero wherever a matrix of the local problems may be.

    Attributes
    ----------
    groups : list of Batch
        One for each shape, the costly ones first.
    """

    def __init__(self, nesting: Nesting, padding: int | np.ndarray, pattern: sp.csr_array) -> None:
        self.nesting, mesh = nesting, nesting.fine
        cells = np.flatnonzero(nesting.counts > 1)
        limits = [len(planes) - 1 for planes in nesting.planes]
        layers = np.broadcast_to(np.minimum(padding, max(limits)), (len(nesting.counts), 3))
        members = nesting.fine_cells_around(cells, layers[cells])
        _check_memory(3 * max(map(len, members), default=0))

        # An OcTree numbers its edges in no order, and patches of one shape must list theirs alike.
        corners = nesting.edge_boxes @ _CODE
        order = np.argsort(corners[:, 0] + 2**60 * nesting.edge_directions, kind="stable")
        touches = abs(mesh.average_edge_to_cell) + mesh.average_face_to_cell @ abs(mesh.edge_curl)
        touches = sp.csr_array(touches[:, order] != 0, dtype=np.int32)
        ends = nesting.edge_boxes[order]
        on_boundary = ((ends[:, 1] == 0) | (ends[:, 0] == limits)).any(axis=1)
        enclosing = np.where(on_boundary, -1, touches.sum(axis=0))

        # The low bits of a sum count the patch's cells at an edge, and the high bits the coarse cell's own.
        sizes, flat = [len(m) for m in members], np.concatenate([np.empty(0, int), *members])
        marks = np.where(nesting.parents[flat] == np.repeat(cells, sizes), 1 + 2**16, 1).astype(np.int32)
        sums = sp.csr_array((marks, flat, np.cumsum([0, *sizes])), (len(cells), mesh.n_cells)) @ touches
        sums.sort_indices()
        edges = order[sums.indices].astype(np.int32)
        roles = (sums.data % 2**16 == enclosing[sums.indices]) + 2 * (sums.data >= 2**16).astype(np.int8)

        alike: dict[tuple, list[int]] = {}
        for n, (lower, upper) in enumerate(nesting.coarse_boxes[cells] @ _CODE):
            span = slice(sums.indptr[n], sums.indptr[n + 1])
            key = upper - lower, sizes[n], roles[span].tobytes(), (corners.take(edges[span], axis=0) - lower).tobytes()
            alike.setdefault(key, []).append(n)

        def group(chosen: list[int]) -> Batch:
            places = sums.indptr[chosen, None] + np.arange(sums.indptr[chosen[0] + 1] - sums.indptr[chosen[0]])
            role = roles[places[0]]
            interior = edges[places[0, role % 2 == 1]]
            first, elimination = eliminate(pattern, interior, nesting.edge_boxes[interior])
            local = np.r_[np.flatnonzero(role % 2)[first], np.flatnonzero(role % 2 == 0)]
            listed = edges[places[:, local]]
            shape = Shape.of(nesting, cells[chosen[0]], listed[0], np.flatnonzero(role[local] >= 2), elimination)
            return Batch(nesting, shape, cells[chosen], listed, np.array([members[n] for n in chosen], np.int32))

        self.groups = sorted(threads.each(group, alike.values()), key=lambda group: -group.shape.nbytes)

    def batches(self, fine_cells: np.ndarray | None = None) -> Iterator[Batch]:
        """Batches of one shape that suit one thread: of all patches, or of those that meet a mask of fine cells."""
        for group in self.groups:
            yield from _pieces(group, _meeting(group, fine_cells))

    def distinct(self, materials: Materials, fine_cells: np.ndarray | None = None) -> tuple[list[Batch], np.ndarray]:
        """As `batches`, but only those that differ in cell sizes or materials; and each coarse cell's twin in them."""
        nesting = self.nesting
        widths = np.round(np.log(nesting.fine.h_gridded), 11)
        values = np.c_[widths, materials.conductivity.values, materials.inverse_permeability.values]
        kinds = np.unique(np.ascontiguousarray(values).view(f"V{8 * values.shape[1]}").ravel(), return_inverse=True)[1]
        batches: list[Batch] = []
        twins = np.arange(len(nesting.counts))
        for group in self.groups:
            seen: dict[bytes, int] = {}
            met = _meeting(group, fine_cells)
            rows = zip(met, kinds[group.members[met]], strict=True)
            first = np.array([seen.setdefault(row.tobytes(), n) for n, row in rows], int)
            twins[group.cells[met]] = group.cells[first]
            batches.extend(_pieces(group, np.unique(first)))
        return batches, twins


# Packs a place into one integer.
_CODE = np.array([1, 2**20, 2**40])


def _meeting(group: Batch, fine_cells: np.ndarray | None) -> np.ndarray:
    return np.arange(len(group.cells)) if fine_cells is None else np.flatnonzero(fine_cells[group.members].any(axis=1))


def _pieces(group: Batch, chosen: np.ndarray) -> Iterator[Batch]:
    step = LANES * max(1, _BATCH_BYTES // (LANES * group.shape.nbytes))
    for start in range(0, len(chosen), step):
        yield group.take(chosen[start : start + step])


def _check_memory(unknowns: int) -> None:
    needed = 16 * LANES * threads.count() * _FILL * unknowns**1.5
    if needed > free_memory():
        raise InsufficientMemoryError(
            f"A coarse cell's local problem has about {unknowns:,} unknowns, and needs {needed / 2**30:.0f} GiB. "
            "Use less padding, or a coarse mesh with fewer fine cells in each cell."
        )
