"""The field u that the model adds to a background's E_b. For every function F of the space,

    integral of curl F . nu curl u + s F . sigma u
        = -integral of curl F . (nu - nu_b) curl E_b + s F . (sigma - sigma_b) E_b.

A reading is the background's, taken at the station itself, plus that of u.
"""

import functools

import numpy as np
from discretize.base import BaseMesh
from scipy.spatial import KDTree

import emplug
from emplug import plugin
from emplug.plugin import shapes
from emplug_fourier.mddffe import weights
from emplug_fourier.mddffe.earth import difference
from emplug_fourier.mddffe.plan import ElementPlan
from emplug_fourier.mddffe.space import Quantity
from emplug_fourier.mddffe.survey import shape_of
from emplug_fourier.mddffe.system import FullSystem, quantity_of

_OCTANTS = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5


class SecondaryFourierSystem(FullSystem):
    """`cache` keeps the background's field in the prisms from one model to the next."""

    def __init__(
        self,
        mesh: BaseMesh,
        materials: plugin.Materials,
        plan: ElementPlan,
        refusal: str,
        background: plugin.Background,
        cache: plugin.Cache,
    ) -> None:
        super().__init__(mesh, materials, plan, refusal)
        self._background, self._cache, self._cell = background, cache, min(h.min() for h in mesh.h)

    def right_hand_side(self, source: plugin.SourceTerms) -> np.ndarray:
        self._check_source(source)
        rhs, cells = np.zeros(self._space.size, complex), self.plan.cells[self._block]
        for quantity in self._weights:
            if (excess := self._excess(quantity, cells.ravel())).any():
                emitted = weights.in_prisms(excess.reshape(*cells.shape, -1), self._incident(quantity, source))
                rhs -= (source.shift if quantity == "field" else 1) * self._patch(quantity).integrate(emitted)
        return rhs

    def offset(self, stations: plugin.Stations, source: plugin.SourceTerms) -> np.ndarray:
        readings = self._background.read(source.source, stations, source.shift)
        if stations.field not in ("j", "h"):
            return readings
        excess = self._excess(quantity_of(stations.field), self._cells_at(self._around(stations)))
        return readings + self._mean(stations) @ (weights.times(excess) @ self._background_around(stations, source))

    def _excess(self, quantity: Quantity, cells: np.ndarray) -> np.ndarray:
        background = self._background.conductivity[cells] if quantity == "field" else None
        return difference(self._weights[quantity].values[cells], background)

    def _anomalous(self, cells: np.ndarray) -> np.ndarray:
        excess = np.hstack([self._excess(quantity, cells.ravel()) for quantity in self._weights])
        return np.asarray(excess.any(axis=1)).reshape(cells.shape)

    @functools.cached_property
    def _support(self) -> np.ndarray:
        return self.plan.earth.variable[self.plan.boxes] | self._anomalous(self.plan.cells)

    def _incident(self, quantity: Quantity, source: plugin.SourceTerms) -> np.ndarray:
        def evaluate() -> np.ndarray:
            patch, prisms = self._patch(quantity), self._support[self._block]
            points, vectors = patch.points(prisms), np.zeros(patch.shape, complex)
            readings = self._background_at(quantity, source, points.reshape(-1, 3)).reshape(3, *points.shape[:3])
            vectors.transpose(2, 0, 3, 1, 4)[:, prisms] = readings * (1 if quantity == "field" else -source.shift)
            return vectors

        key = self.plan, self._support.tobytes(), quantity, source.shift, shapes.key(source.source)
        return self._cache.get(key, evaluate)

    def _background_at(self, quantity: Quantity, source: plugin.SourceTerms, points: np.ndarray) -> np.ndarray:
        stations = plugin.Stations("e" if quantity == "field" else "b", points[:, self._space.axes])
        return self._background.read(source.source, stations, source.shift)

    def _background_around(self, stations: plugin.Stations, source: plugin.SourceTerms) -> np.ndarray:
        readings = self._background_at(quantity_of(stations.field), source, stations.locations[:, self._space.axes])
        return np.repeat(readings, len(self._sides))

    def _off_source(self, source: plugin.SourceTerms, points: np.ndarray) -> np.ndarray:
        outline = shape_of(source.source).outline(self._cell / 100)[:, self._space.axes]
        near = np.isfinite(KDTree(outline).query(points, distance_upper_bound=self._cell / 50)[0])
        return points + near[:, None] * self._cell * np.array([0.1, 0.13, 0.17])

    def _check_source(self, source: plugin.SourceTerms) -> None:
        """Around an electrode or a dipole the background's field is too singular for the prisms' quadrature."""
        shape = shape_of(source.source)
        for point in shape.location[None] if isinstance(shape, shapes.MagneticDipole) else shape.electrodes:
            if self._anomalous(self._cells_at(point[self._space.axes] + self._cell / 10 * _OCTANTS)).any():
                raise emplug.InputError(
                    f"The source at ({', '.join(f'{x:g}' for x in point)}) touches cells that differ from the "
                    "background, which 'mddffe' cannot integrate. Give a background that matches the earth there, "
                    "or leave `primary` out."
                )
