"""A background's electric field on the edges, in the form that the discrete equations need."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from scipy.constants import mu_0
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

import emplug
from emplug import shapes
from emplug_mfv.sampling import containing_cells, edge_geometry, times_curl, touched

# Gauss points along an edge that is within so many of its own lengths of the source.
_RULES = ((4, 3.0), (2, 10.0), (1, np.inf))
# The discrete field takes over within so many cells of the source.
_NEAR = 1.8


class Incident:
    """One source's field on those edges that have been asked for.

    An edge holds the mean along itself, so that a gradient stays a discrete gradient. Next to the source that
    mean is infinite, or far from anything the mesh can balance. There the field solves the background's
    discrete equations, with the means around it as boundary values.
    """

    def __init__(self, mesh: BaseMesh, background: emplug.Background, source: Any, shift: complex) -> None:
        self._mesh, self._background, self._source, self._shift = mesh, background, copy.copy(source), shift
        # This outlasts the call, and the user may move or turn the source meanwhile.
        vars(self._source).update({k: v.copy() for k, v in vars(source).items() if isinstance(v, np.ndarray)})
        self.values, self._known = np.zeros(mesh.n_edges, complex), np.zeros(mesh.n_edges, bool)
        shape = shapes.of(source)
        assert shape is not None
        self._outline = KDTree(shape.outline(min(h.min() for h in mesh.h) / 2))
        self._near_cells = self._cells_near_source()
        self._near = np.flatnonzero(
            ~touched(mesh, "edges", np.isin(np.arange(mesh.n_cells), self._near_cells, invert=True, kind="table"))
        )

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self._known.nbytes

    def on(self, wanted: np.ndarray, rhs: Callable[[], np.ndarray]) -> np.ndarray:
        """The field, right where the mask `wanted` is set. `rhs` gives the source's discrete right-hand side."""
        if wanted[self._near].any() and not self._known[self._near[0]]:
            self._solve_near_source(rhs())
        self._average(np.flatnonzero(wanted & ~self._known))
        return self.values

    def _cells_near_source(self) -> np.ndarray:
        mesh, outline = self._mesh, self._outline
        reach = _NEAR * containing_cells(mesh, outline.data)[1].max(axis=1)
        lower, upper = mesh.cell_bounds[:, 0::2], mesh.cell_bounds[:, 1::2]
        around = np.flatnonzero(
            ((lower < outline.maxes + reach.max()) & (upper > outline.mins - reach.max())).all(axis=1)
        )
        nearest = outline.query(mesh.cell_centers[around])[1]
        points = outline.data[nearest]
        return around[np.linalg.norm(np.clip(points, lower[around], upper[around]) - points, axis=1) < reach[nearest]]

    def _average(self, edges: np.ndarray) -> None:
        centres, directions, lengths = edge_geometry(self._mesh, edges)
        gaps = np.linalg.norm(np.clip(centres, self._outline.mins, self._outline.maxes) - centres, axis=1)
        close = gaps < _RULES[-2][1] * lengths
        gaps[close] = self._outline.query(centres[close])[0]
        rule = np.searchsorted([limit for _, limit in _RULES], gaps / lengths)
        for number, (count, _) in enumerate(_RULES):
            chosen = np.flatnonzero(rule == number)
            if len(chosen):
                nodes, weights = np.polynomial.legendre.leggauss(count)
                halves = np.eye(3)[directions[chosen]] * lengths[chosen, None] / 2
                points = (centres[chosen] + nodes[:, None, None] * halves).reshape(-1, 3)
                field = self._background.read(self._source, emplug.Stations("e", points), self._shift)
                self.values[edges[chosen]] = (
                    field.reshape(3, count, -1)[directions[chosen], :, np.arange(len(chosen))] @ weights / 2
                )
        self._known[edges] = True

    def _solve_near_source(self, rhs: np.ndarray) -> None:
        mesh, near = self._mesh, self._near
        faces = np.flatnonzero(touched(mesh, "faces", np.isin(np.arange(mesh.n_cells), self._near_cells, kind="table")))
        curl = times_curl(
            sp.csr_array((np.ones(len(faces)), (np.arange(len(faces)), faces)), (len(faces), mesh.n_faces)), mesh
        )
        weights = sp.diags_array(emplug.InnerProduct(mesh, "faces").diagonal[faces] / mu_0)
        mass = emplug.InnerProduct(mesh, "edges", emplug.Property(self._background.conductivity)).diagonal[near]
        rows = sp.csr_array(curl[:, near].T @ weights @ curl)
        around = np.setdiff1d(rows.indices, near)
        self._average(around[~self._known[around]])
        matrix = sp.csc_array(rows[:, near] + self._shift * sp.diags_array(mass), dtype=complex)
        lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        self.values[near] = lu.solve(rhs[near] - rows @ self.values)
        self._known[near] = True
