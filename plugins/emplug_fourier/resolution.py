"""How finely a field is wanted: as the mesh's cells, and more finely where the points that are asked for say so."""

from collections.abc import Sequence

import numpy as np
from discretize.base import BaseMesh
from scipy.spatial import KDTree

from emplug import plugin
from emplug_fourier.segments import distances
from emplug_fourier.sources import Source
from emplug_fourier.triangles import graded

_GROWTH = 0.3
# New triangles mean new solves, so they are made only for widths below this share of the present ones.
_FINER = 0.35
# A discretization on the mesh's own edges or faces asks for fewer places of the section in each cell.
_CROWD = 32
_NEIGHBOURS = 16


class Resolution:
    """`cells` gives a width in metres anywhere in the section, from the `widths` that are wanted at some `places`."""

    def __init__(self, mesh: BaseMesh, axes: np.ndarray, places: np.ndarray, widths: np.ndarray) -> None:
        self.mesh, self._axes, self.places, self._widths = mesh, axes, places, widths
        self.cells = graded(places, widths, _GROWTH)

    @classmethod
    def of(cls, mesh: BaseMesh, axes: np.ndarray) -> "Resolution":
        centres, widths = mesh.cell_centers @ axes[::2].T, (mesh.h_gridded @ abs(axes[::2]).T).max(axis=1)
        first = np.unique(centres @ [1, 1j], return_index=True)[1]
        return cls(mesh, axes, centres[first], widths[first])

    def serving(self, points: np.ndarray, source: Source, sources: Sequence[Source]) -> "Resolution":
        """Itself if it serves one source's field at points shaped (n, 3), or else one that serves all the sources'."""
        _, first, row = np.unique(points[:, 0] + 1j * points[:, 2], return_index=True, return_inverse=True)
        places = points[first, ::2]
        present, spacings = self.cells(places), self._spacings(points[first])
        least = np.where(np.isfinite(spacings), spacings / 16, present / 1000)

        def wanted(sources: Sequence[Source]) -> np.ndarray:
            widths = np.minimum(spacings, present)
            for one in sources:
                to_box = np.clip(places, one.points[:, ::2].min(axis=0), one.points[:, ::2].max(axis=0)) - places
                near = np.flatnonzero((np.linalg.norm(to_box, axis=1) < 2 * present)[row])
                if len(near):
                    np.minimum.at(widths, row[near], distances(points[near], one.pieces) / 2)
            return np.maximum(widths, least)

        if (wanted([source]) >= _FINER * present).all():
            return self
        widths = wanted(sources)
        finer = widths < present
        return Resolution(self.mesh, self._axes, np.r_[self.places, places[finer]], np.r_[self._widths, widths[finer]])

    def _spacings(self, points: np.ndarray) -> np.ndarray:
        """How far apart points of different places lie in the section, where they crowd a cell; elsewhere infinity."""
        cells = plugin.containing_cells(self.mesh, points @ self._axes)[0]
        centres = self.mesh.cell_centers[cells] @ self._axes[::2].T
        _, cell, counts = np.unique(centres @ [1, 1j], return_inverse=True, return_counts=True)
        spacings, crowded = np.full(len(points), np.inf), counts[cell] > _CROWD
        spacings[crowded] = KDTree(points[:, ::2]).query(points[crowded, ::2], [_NEIGHBOURS])[0][:, 0]
        return spacings
