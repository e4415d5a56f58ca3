"""Maxwell's equations on edges and faces, with C the curl and s = iw:

    C e + s b = s_m                        Faraday
    C' M_f(1/mu) b - M_e(sigma) e = s_e    Ampere

Eliminating b leaves (C' M_f C + s M_e) e = C' M_f s_m - s s_e.
"""

import functools

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from scipy.sparse.linalg import LinearOperator

from emplug import plugin
from emplug.plugin import chain, total
from emplug_mfv.dipoles import warn_of_sampling
from emplug_mfv.sampling import interpolation, times_curl


class EdgeSystem(plugin.System):
    """The unknowns are the electric field on the edges."""

    def __init__(self, mesh: BaseMesh, materials: plugin.Materials) -> None:
        self._mesh, self._pencil = mesh, plugin.EdgePencil(mesh, materials)
        self._edge_mass, self._face_mass = self._pencil.edge_mass, self._pencil.face_mass
        self._interpolations: dict[tuple[str, bytes], sp.csr_array] = {}
        self._samplings: dict[tuple[str, bytes], sp.csr_array] = {}

    @property
    def pencil(self) -> plugin.EdgePencil:
        return self._pencil

    def electric_field(self, solution: np.ndarray) -> np.ndarray:
        return solution

    def unknowns(self, electric_field: np.ndarray) -> np.ndarray:
        return electric_field

    def transient(self, solver: plugin.LinearSolver, cache: plugin.Cache) -> plugin.TransientSystem:
        from emplug_mfv.transient import EdgeTransient

        return EdgeTransient(self, solver, cache)

    def right_hand_side(self, source: plugin.SourceTerms) -> np.ndarray:
        electric, magnetic = source.electric.values, source.magnetic.values
        warn_of_sampling(self._pencil, source.source, source.shift)
        rhs = np.zeros(self._mesh.n_edges, complex) if electric is None else -source.shift * electric
        if magnetic is not None:
            rhs += self._mesh.edge_curl.T @ (self._face_mass.matrix @ magnetic)
        return rhs

    def residual_jacobian(self, source: plugin.SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        currents = chain(total(source.electric.jacobian, self._edge_mass.jacobian(solution)), scale=-source.shift)
        fluxes = None
        if source.magnetic.jacobian is not None:
            fluxes = chain(self._face_mass.matrix, source.magnetic.jacobian)
        if self._face_mass.weight.jacobian is not None:
            fluxes = total(fluxes, self._face_mass.jacobian(source.shift * self._secondary_flux(source, solution)))
        return currents if fluxes is None else total(currents, chain(self._mesh.edge_curl.T, fluxes))

    def sampling(self, stations: plugin.Stations, shift: complex) -> sp.csr_array:
        electric, key = stations.field in ("e", "j"), (stations.field, stations.locations.tobytes())
        if key not in self._samplings:
            weights = self._weights(stations)
            self._samplings[key] = weights if electric else times_curl(weights, self._mesh)
        return self._samplings[key] if electric else self._samplings[key] * (-1 / shift)

    def rounding(self, stations: plugin.Stations, shift: complex) -> np.ndarray | None:
        # Only s M holds a gradient in place, and it must do so against the rounding of curl curl.
        # The curl removes that gradient from b and h, and the conductivity shrinks it in j.
        if stations.field != "e":
            return None
        cells, widths = plugin.containing_cells(self._mesh, stations.locations)
        reluctivity = self._face_mass.weight.values[cells].max(axis=1)
        stiffness = 4 * reluctivity * widths.prod(axis=1) / widths.min(axis=1) ** 2
        weights = abs(self.interpolation(stations))
        weights.data /= abs(shift) * self._edge_mass.diagonal[weights.indices]
        return np.finfo(float).eps * np.tile(stiffness, 3) * weights.sum(axis=1)

    def offset(self, stations: plugin.Stations, source: plugin.SourceTerms) -> np.ndarray:
        weights, offset = self._weights(stations), np.zeros(stations.locations.size, complex)
        for term, scale in _direct_terms(stations, source):
            if term.values is not None:
                offset += scale * (weights @ term.values)
        return offset

    def reading_jacobian(
        self, stations: plugin.Stations, source: plugin.SourceTerms, solution: np.ndarray
    ) -> LinearOperator | None:
        weights = self._weights(stations)
        parts = [chain(weights, term.jacobian, scale=scale) for term, scale in _direct_terms(stations, source)]
        if stations.field == "j" and self._edge_mass.weight.jacobian is not None:
            field = _plus(solution, source.primary_e.values)
            parts.append(chain(self.interpolation(stations), self._edge_mass.jacobian(field)))
        if stations.field == "h" and self._face_mass.weight.jacobian is not None:
            flux = _plus(self._secondary_flux(source, solution), source.primary_b.values)
            parts.append(chain(self.interpolation(stations), self._face_mass.jacobian(flux)))
        return total(*parts)

    def _secondary_flux(self, source: plugin.SourceTerms, solution: np.ndarray) -> np.ndarray:
        return _plus(-(self._mesh.edge_curl @ solution), source.magnetic.values) / source.shift

    def _weights(self, stations: plugin.Stations) -> sp.csr_array:
        """From e on the edges, or b on the faces, to the readings."""
        weights = self.interpolation(stations)
        if stations.field == "j":
            return weights @ self._edge_mass.matrix
        return weights @ self._face_mass.matrix if stations.field == "h" else weights

    def interpolation(self, stations: plugin.Stations) -> sp.csr_array:
        """To the stations. For j and h it starts from M_e e and M_f b, so it divides by the volumes."""
        key = stations.field, stations.locations.tobytes()
        if key not in self._interpolations:
            matrix = interpolation(self._mesh, stations.locations, on_edges=stations.field in ("e", "j"))
            if stations.field in ("j", "h"):
                matrix.data /= (self._edge_volumes if stations.field == "j" else self._face_volumes)[matrix.indices]
            self._interpolations[key] = matrix
        return self._interpolations[key]

    @functools.cached_property
    def _edge_volumes(self) -> np.ndarray:
        return plugin.InnerProduct(self._mesh, "edges").diagonal

    @functools.cached_property
    def _face_volumes(self) -> np.ndarray:
        return plugin.InnerProduct(self._mesh, "faces").diagonal


def _direct_terms(stations: plugin.Stations, source: plugin.SourceTerms) -> list:
    """The source's terms that add to a field, each with its factor."""
    if stations.field in ("e", "j"):
        return [(source.primary_e, 1)]
    secondary = [(source.magnetic, 1 / source.shift)]
    return secondary if stations.field == "bSecondary" else [*secondary, (source.primary_b, 1)]


def _plus(field: np.ndarray, other: np.ndarray | None) -> np.ndarray:
    return field if other is None else field + other
