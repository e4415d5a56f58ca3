"""The system for the anomaly's field alone. With A_b e_b = q in the background, e = e_b + u and

    A u = -(A - A_b) e_b.

A reading is the background's, taken at the station itself, plus that of u.
"""

import functools

import numpy as np
from discretize.base import BaseMesh
from scipy.constants import mu_0
from scipy.sparse.linalg import LinearOperator

import emplug
from emplug import plugin
from emplug.plugin import anomalies, shapes, tensors
from emplug_mfv.dipoles import regular_currents
from emplug_mfv.incident import EdgeIncident
from emplug_mfv.sampling import touched
from emplug_mfv.system import EdgeSystem


class SecondaryEdgeSystem(EdgeSystem):
    """The unknowns are u on the edges."""

    def __init__(
        self, mesh: BaseMesh, materials: plugin.Materials, background: plugin.Background, cache: plugin.Cache
    ) -> None:
        super().__init__(mesh, materials)
        self._background, self._cache = background, cache
        differences = plugin.Materials(
            plugin.Property(anomalies.difference(materials.conductivity.values, background.conductivity)),
            plugin.Property(anomalies.difference(materials.inverse_permeability.values, np.array([[1 / mu_0]]))),
        )
        self._anomaly = plugin.EdgePencil(mesh, differences)
        self._conductivity, self._reluctivity = self._anomaly.edge_mass, self._anomaly.face_mass
        self._magnetic = bool(self._reluctivity.weight.values.any())

    def right_hand_side(self, source: plugin.SourceTerms) -> np.ndarray:
        self._check_source(source)
        field = self._incident(source, self._anomalous)
        rhs = -source.shift * self._conductivity.times(field)
        if self._pencil.capacity is not None:
            rhs -= source.shift**2 * self._pencil.capacity.times(field)
        if self._magnetic:
            rhs -= self._mesh.edge_curl.T @ self._reluctivity.times(self._mesh.edge_curl @ field)
        return rhs

    def offset(self, stations: plugin.Stations, source: plugin.SourceTerms) -> np.ndarray:
        if (field := self._background.on_edges(source.source)) is not None:
            return self.sampling(stations, source.shift) @ field
        offset = self._background.read(source.source, stations, source.shift)
        if stations.field == "j":
            return offset + self.interpolation(stations) @ self._conductivity.times(
                self._incident(source, self._anomalous)
            )
        if stations.field == "h" and self._magnetic:
            flux = self._mesh.edge_curl @ self._incident(source, self._anomalous) / -source.shift
            return offset + self.interpolation(stations) @ self._reluctivity.times(flux)
        return offset

    def residual_jacobian(self, source: plugin.SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        return super().residual_jacobian(source.silenced(), solution + self._incident(source, self._variable))

    def reading_jacobian(
        self, stations: plugin.Stations, source: plugin.SourceTerms, solution: np.ndarray
    ) -> LinearOperator | None:
        if stations.field not in ("j", "h"):
            return None
        return super().reading_jacobian(stations, source.silenced(), solution + self._incident(source, self._variable))

    @functools.cached_property
    def anomaly(self) -> plugin.Anomaly:
        conductivity = tensors.with_components(self._background.conductivity, self._conductivity.weight.values.shape[1])
        reluctivity = tensors.with_components(
            np.full((self._mesh.n_cells, 1), 1 / mu_0), self._reluctivity.weight.values.shape[1]
        )
        background = plugin.Materials(plugin.Property(conductivity), plugin.Property(reluctivity))
        return plugin.Anomaly(self._anomaly, plugin.EdgePencil(self._mesh, background))

    def background_field(self, source: plugin.SourceTerms, wanted: np.ndarray, variable: bool = False) -> np.ndarray:
        return self._incident(source, wanted | self._anomalous | (variable and self._variable))

    def _incident(self, source: plugin.SourceTerms, wanted: np.ndarray) -> np.ndarray:
        if (field := self._background.on_edges(source.source)) is not None:
            return field
        if not wanted.any():
            return np.zeros(self._mesh.n_edges, complex)
        key = source.shift, shapes.key(source.source)
        incident = self._cache.get(
            key, lambda: EdgeIncident(self._mesh, self._mesh.n_edges, self._background, source.source, source.shift)
        )
        return incident.on(wanted, lambda: self._own_right_hand_side(source))

    def _own_right_hand_side(self, source: plugin.SourceTerms) -> np.ndarray:
        if isinstance(shape := shapes.of(source.source), shapes.Circle | shapes.MagneticDipole):
            return -source.shift * regular_currents(self._mesh, shape)
        return super().right_hand_side(source)

    @functools.cached_property
    def _anomalous(self) -> np.ndarray:
        conductive, magnetic = (part.weight.values.any(axis=1) for part in (self._conductivity, self._reluctivity))
        return touched(self._mesh, "edges", np.asarray(conductive | magnetic | (self._pencil.capacity is not None)))

    @functools.cached_property
    def _variable(self) -> np.ndarray:
        return touched(self._mesh, "edges", self._pencil.materials.variable_cells)

    def _check_source(self, source: plugin.SourceTerms) -> None:
        shape = shapes.of(source.source)
        if shape is None and self._background.on_edges(source.source) is None:
            raise emplug.InputError(
                f"A primary field needs the shape of its source, which a {type(source.source).__name__} does not "
                "have. Use LineCurrent, MagDipole or CircularLoop, or leave `primary` out."
            )
        anomalies.check_electrodes(self._mesh, self._pencil.materials, self._background.conductivity, source.source)
