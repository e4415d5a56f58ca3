"""A background's electric field on a discretization's unknowns, in the form that the discrete equations need."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from emplug.interfaces.primary_field import Background
from emplug.numerics.cells import containing_cells
from emplug.survey import shapes
from emplug.survey.stations import Stations

# Gauss points along a segment that is within so many of its own lengths of the source.
_RULES = ((4, 3.0), (2, 10.0), (1, np.inf))
# The discrete field takes over within so many cells of the source.
_NEAR = 1.8


class Incident(ABC):
    """One source's field on those of `size` links that have been asked for. A link is a line along one axis.

    A link holds the mean along itself, so that a gradient stays a discrete gradient. Next to the source that
    mean is infinite, or far from anything the mesh can balance. There the field solves the background's
    discrete equations, with the means around it as boundary values.
    """

    def __init__(self, mesh: BaseMesh, size: int, background: Background, source: Any, shift: complex) -> None:
        self.mesh, self.background, self.shift, self._source = mesh, background, shift, copy.copy(source)
        # This outlasts the call, and the user may move or turn the source meanwhile.
        vars(self._source).update({k: v.copy() for k, v in vars(source).items() if isinstance(v, np.ndarray)})
        self.values, self._known = np.zeros(size, complex), np.zeros(size, bool)
        shape, self._near_cells = shapes.of(source), np.zeros(mesh.n_cells, bool)
        self._outline = None if shape is None else KDTree(shape.outline(min(h.min() for h in mesh.h) / 2))
        if self._outline is not None:
            self._near_cells[_cells_near(mesh, self._outline)] = True
        self._near = self.links_inside(self._near_cells)

    @abstractmethod
    def links_inside(self, cells: np.ndarray) -> np.ndarray:
        """The indices of the links that touch only the cells of a mask."""

    @abstractmethod
    def segments(self, links: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The centres, axes and lengths of the links' parts: every first part, then every second, and so on."""

    @abstractmethod
    def equations(self, links: np.ndarray, cells: np.ndarray) -> sp.csr_array:
        """The rows of the background's A(s) for the links inside a mask of cells."""

    @property
    def nbytes(self) -> int:
        return self.values.nbytes + self._known.nbytes + self._near_cells.nbytes

    def on(self, wanted: np.ndarray, rhs: Callable[[], np.ndarray]) -> np.ndarray:
        """The field, right where the mask `wanted` is set. `rhs` gives the source's discrete right-hand side."""
        if wanted[self._near].any() and not self._known[self._near[0]]:
            self._solve_near_source(rhs())
        self._average(np.flatnonzero(wanted & ~self._known))
        return self.values

    def _average(self, links: np.ndarray) -> None:
        if not len(links):
            return
        centres, directions, lengths = self.segments(links)
        rule = np.searchsorted([limit for _, limit in _RULES], self._gaps(centres, lengths) / lengths)
        means = np.empty(len(lengths), complex)
        for number, (count, _) in enumerate(_RULES):
            chosen = np.flatnonzero(rule == number)
            if len(chosen):
                nodes, weights = np.polynomial.legendre.leggauss(count)
                halves = np.eye(3)[directions[chosen]] * lengths[chosen, None] / 2
                points = (centres[chosen] + nodes[:, None, None] * halves).reshape(-1, 3)
                field = self.background.read(self._source, Stations("e", points), self.shift)
                means[chosen] = field.reshape(3, count, -1)[directions[chosen], :, np.arange(len(chosen))] @ weights / 2
        self.values[links] = np.average(means.reshape(-1, len(links)), 0, lengths.reshape(-1, len(links)))
        self._known[links] = True

    def _gaps(self, centres: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """The distances to the source, exact where they are short."""
        if self._outline is None:
            return np.full(len(centres), np.inf)
        gaps = np.linalg.norm(np.clip(centres, self._outline.mins, self._outline.maxes) - centres, axis=1)
        close = gaps < _RULES[-2][1] * lengths
        gaps[close] = self._outline.query(centres[close])[0]
        return gaps

    def _solve_near_source(self, rhs: np.ndarray) -> None:
        near = self._near
        rows = self.equations(near, self._near_cells)
        around = np.setdiff1d(rows.indices, near)
        self._average(around[~self._known[around]])
        matrix = sp.csc_array(rows[:, near], dtype=complex)
        lu = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        self.values[near] = lu.solve(rhs[near] - rows @ self.values)
        self._known[near] = True


def _cells_near(mesh: BaseMesh, outline: KDTree) -> np.ndarray:
    reach = _NEAR * containing_cells(mesh, outline.data)[1].max(axis=1)
    lower, upper = mesh.cell_bounds[:, 0::2], mesh.cell_bounds[:, 1::2]
    around = np.flatnonzero(((lower < outline.maxes + reach.max()) & (upper > outline.mins - reach.max())).all(axis=1))
    nearest = outline.query(mesh.cell_centers[around])[1]
    points = outline.data[nearest]
    return around[np.linalg.norm(np.clip(points, lower[around], upper[around]) - points, axis=1) < reach[nearest]]
