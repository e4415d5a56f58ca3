"""The full field. For every function F of the space, with nu = 1/mu and s = iw,

integral of curl F . nu curl E + s F . sigma E = -s integral of F . J.
"""

import functools
import itertools
from collections.abc import Mapping

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from scipy.sparse.linalg import LinearOperator

import emplug
from emplug import plugin
from emplug.plugin import shapes
from emplug_fourier.mddffe import weights
from emplug_fourier.mddffe.pencil import FourierPencil
from emplug_fourier.mddffe.plan import ElementPlan
from emplug_fourier.mddffe.sources import currents
from emplug_fourier.mddffe.space import Patch, Quantity
from emplug_fourier.mddffe.survey import shape_of

# A station on a face between elements reads the mean of the sides, but the upper side for a vertical component.
_SIDES = np.array(list(itertools.product((-1.0, 1.0), (-1.0, 1.0), (-0.3, 0.3))))
_SHARES = np.array([np.ones(8) / 8, np.ones(8) / 8, (_SIDES[:, 2] > 0) / 4])


class FullSystem(plugin.System):
    """`refusal` says why the model cannot be differentiated, or is empty."""

    field_places: Mapping[str, str] = {"e": "E", "j": "E", "b": "F", "h": "F"}

    def __init__(self, mesh: BaseMesh, materials: plugin.Materials, plan: ElementPlan, refusal: str) -> None:
        self.plan, self._mesh, self._refusal, self._space = plan, mesh, refusal, plan.space
        self._weights: dict[Quantity, plugin.Property] = {
            "field": materials.conductivity,
            "curl": materials.inverse_permeability,
        }
        self._sides = 1e-6 * min(h.min() for h in mesh.h) * _SIDES
        self._patches: dict[Quantity, Patch] = {}

    @property
    def description(self) -> str:
        return self.plan.description

    @functools.cached_property
    def pencil(self) -> plugin.Pencil:
        in_prisms = {name: weight.values[self.plan.cells] for name, weight in self._weights.items()}
        return FourierPencil(self._space, in_prisms, self._matrix_jacobian)

    def right_hand_side(self, source: plugin.SourceTerms) -> np.ndarray:
        return -source.shift * currents(self._space, shape_of(source.source), self._sides)

    def sampling(self, stations: plugin.Stations, shift: complex) -> sp.csr_array:
        points, quantity = self._around(stations), quantity_of(stations.field)
        readings = self._space.at(quantity, points) * (1 if quantity == "field" else -1 / shift)
        if stations.field in ("j", "h"):
            readings = weights.times(self._weights[quantity].values[self._cells_at(points)]) @ readings
        return sp.csr_array(self._mean(stations) @ readings)

    def offset(self, stations: plugin.Stations, source: plugin.SourceTerms) -> np.ndarray:
        if stations.field == "bSecondary" and not isinstance(shape_of(source.source), shapes.Wire):
            raise emplug.InputError(
                "The full field of 'mddffe' is not accurate enough to subtract a loop's or a dipole's own flux from. "
                "Give a primary field, such as primary='hankel', or read the whole flux."
            )
        return np.zeros(stations.locations.size, complex)

    def rounding(self, stations: plugin.Stations, shift: complex) -> np.ndarray | None:
        # Only s sigma holds a gradient in place, against the rounding of curl curl. Along the ground's surface the
        # field is the ground's.
        if stations.field != "e":
            return None
        points, plane = self._around(stations), self._space.plane
        diffusion = self.plan.earth.diffusion[self.plan.earth.raster.box_at(points)][:, 0]
        heights = np.ptp(plane.corners[plane.find(points[:, ::2])], axis=1).min(axis=1)
        errors = (4 * plane.order**4 * np.finfo(float).eps / (abs(shift) * diffusion * heights**2)).reshape(
            -1, len(_SIDES)
        )
        return np.r_[errors.min(axis=1), errors.min(axis=1), errors[:, _SIDES[:, 2] > 0].max(axis=1)]

    def residual_jacobian(self, source: plugin.SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        fields, curls = (self._matrix_jacobian(quantity, solution, source) for quantity in self._weights)
        return plugin.total(plugin.chain(fields, scale=-source.shift), plugin.chain(curls, scale=-1))

    def _matrix_jacobian(
        self, quantity: Quantity, solution: np.ndarray, source: plugin.SourceTerms | None = None
    ) -> LinearOperator | None:
        """Of M or S times a solution, to which the `source`'s field in the background is added."""
        if self._refusal:
            raise emplug.InputError(f"'mddffe' has no sensitivities here, because {self._refusal}.")
        if (weight := self._weights[quantity]).jacobian is None or not self._support.any():
            return None
        patch = self._patch(quantity)
        vectors = patch.evaluate(solution) + (0 if source is None else self._incident(quantity, source))
        return weights.integral_jacobian(weight, self.plan.cells[self._block], patch, vectors)

    def reading_jacobian(
        self, stations: plugin.Stations, source: plugin.SourceTerms, solution: np.ndarray
    ) -> LinearOperator | None:
        quantity = quantity_of(stations.field)
        if stations.field not in ("j", "h") or self._weights[quantity].jacobian is None:
            return None
        points = self._around(stations)
        readings = self._space.at(quantity, points) @ solution * (1 if quantity == "field" else -1 / source.shift)
        readings = readings + self._background_around(stations, source)
        return plugin.chain(
            self._mean(stations), weights.times_jacobian(self._weights[quantity], self._cells_at(points), readings)
        )

    def field(self, name: str, source: plugin.SourceTerms, solution: np.ndarray) -> np.ndarray:
        mesh, quantity = self._mesh, quantity_of(name)
        places, counts = (
            (mesh.edges, mesh.n_edges_per_direction)
            if quantity == "field"
            else (mesh.faces, mesh.n_faces_per_direction)
        )
        points = places[:, self._space.axes] + self._sides[-1]
        vectors = self._space.evaluate(quantity, points, solution) * (1 if quantity == "field" else -1 / source.shift)
        readings = vectors.ravel("F") + self._background_at(quantity, source, self._off_source(source, points))
        if name in ("j", "h"):
            readings = weights.times(self._weights[quantity].values[self._cells_at(points)]) @ readings
        return readings.reshape(3, -1)[np.repeat(np.arange(3), counts), np.arange(len(points))]

    def _incident(self, quantity: Quantity, source: plugin.SourceTerms) -> np.ndarray | int:
        """The background's field or curl on the patch."""
        return 0

    def _background_at(self, quantity: Quantity, source: plugin.SourceTerms, points: np.ndarray) -> np.ndarray | int:
        """The background's e or b at points of the frame."""
        return 0

    def _background_around(self, stations: plugin.Stations, source: plugin.SourceTerms) -> np.ndarray | int:
        """The same at the stations themselves, for each of their sides."""
        return 0

    def _off_source(self, source: plugin.SourceTerms, points: np.ndarray) -> np.ndarray:
        """The points, moved to where the background's field is finite."""
        return points

    @functools.cached_property
    def _support(self) -> np.ndarray:
        """The mask of the prisms that emit: those that the map can change."""
        return self.plan.earth.variable[self.plan.boxes]

    @functools.cached_property
    def _block(self) -> tuple[np.ndarray, ...]:
        """Indexes the triangles and the layers that hold the support."""
        return np.ix_(self._support.any(axis=1), self._support.any(axis=0))

    def _patch(self, quantity: Quantity) -> Patch:
        if quantity not in self._patches:
            self._patches[quantity] = Patch(self._space, quantity, *map(np.ravel, self._block))
        return self._patches[quantity]

    def _around(self, stations: plugin.Stations) -> np.ndarray:
        return (stations.locations[:, None, self._space.axes] + self._sides).reshape(-1, 3)

    def _mean(self, stations: plugin.Stations) -> sp.csr_array:
        return sp.block_diag([sp.kron(sp.eye_array(len(stations.locations)), row[None]) for row in _SHARES], "csr")

    def _cells_at(self, points: np.ndarray) -> np.ndarray:
        raster = self.plan.earth.raster
        return raster.cells[raster.box_at(points)]


def quantity_of(field: str) -> Quantity:
    """What a field is made from."""
    return "field" if field in ("e", "j") else "curl"
