"""One model's sources, receivers and derivatives. All of them see only E = A + grad(phi) on the links."""

import functools
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh
from scipy.sparse.linalg import LinearOperator

import emplug
from emplug import plugin
from emplug.plugin import chain, total
from emplug_aphij.grid import Grid
from emplug_aphij.pencil import PotentialPencil
from emplug_aphij.receivers import CurrentReading, ElectricReading, interpolation
from emplug_aphij.sources import LinkSource


class PotentialSystem(plugin.System):
    """The unknowns are A on the links, in V/m, and then phi in the cells, in V."""

    field_places: ClassVar = {"a": "F", "phi": "CC", "e": "F", "j": "F", "b": "E", "bSecondary": "E", "h": "E"}  # type: ignore[misc]

    def __init__(self, mesh: TensorMesh, materials: plugin.Materials, open_sides: bool) -> None:
        reluctivity, permittivity = materials.inverse_permeability, materials.permittivity
        if any(part is not None and part.values.shape[1] == 6 for part in (materials.conductivity, permittivity)):
            raise emplug.InputError("'a-phi-j' takes no full tensor. Give three components, or use 'mfv'.")
        if reluctivity.jacobian is not None or reluctivity.values.min() != reluctivity.values.max():
            raise emplug.InputError("'a-phi-j' takes no variable permeability. Give one value, or use 'mfv'.")
        self._grid, self._materials, self._mu = Grid(mesh, open_sides), materials, 1 / reluctivity.values[0, 0]
        self._pencil = PotentialPencil(
            self._grid,
            materials.conductivity.values,
            None if permittivity is None else permittivity.values,
            self._mu,
            materials.conductivity,
        )
        self._readings: dict[tuple, Any] = {}

    @property
    def pencil(self) -> PotentialPencil:
        return self._pencil

    def right_hand_side(self, source: plugin.SourceTerms) -> np.ndarray:
        own = self._source(source)
        rhs = -source.shift * (self._pencil.from_currents @ own.currents())
        if (inflow := own.inflow()) is not None:
            rhs[self._grid.size :] -= source.shift * inflow
        return rhs

    def residual_jacobian(self, source: plugin.SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        if self._by_model is None:
            return None
        field, conduction = self._field(source, solution, self._variable), self._pencil.conduction(source.shift)
        conducted = chain(sp.diags_array(self._grid.volumes * field), conduction.link_derivative)
        currents = total(conducted, chain(self._source(source).derivative()))
        return chain(self._pencil.from_currents, currents, self._by_model, scale=-source.shift)

    def sampling(self, stations: plugin.Stations, shift: complex) -> sp.csr_array:
        if stations.field in ("e", "j"):
            return self._reading(self._pencil, stations, shift).matrix @ self._pencil.to_field
        curl = self._from_edges(stations) @ self._grid.curl / -shift
        return sp.csr_array((curl.data, curl.indices, curl.indptr), (curl.shape[0], self._pencil.size))

    def rounding(self, stations: plugin.Stations, shift: complex) -> np.ndarray | None:
        # Only s M holds a gradient in place, and it must do so against the rounding of the source and of curl curl.
        if stations.field != "e":
            return None
        widths = plugin.containing_cells(self._grid.mesh, stations.locations)[1].min(axis=1)
        weights = abs(self._reading(self._pencil, stations, shift).without_curl)
        resistivity = weights @ (1 / abs(self._pencil.conduction(shift).links))
        return np.finfo(float).eps * 4 * resistivity / (abs(shift) * self._mu * np.tile(widths, 3) ** 2)

    def offset(self, stations: plugin.Stations, source: plugin.SourceTerms) -> np.ndarray:
        flux = None if stations.field in ("e", "j") else self._source(source).flux(stations.field == "bSecondary")
        return np.zeros(stations.locations.size, complex) if flux is None else self._from_edges(stations) @ flux

    def reading_jacobian(
        self, stations: plugin.Stations, source: plugin.SourceTerms, solution: np.ndarray
    ) -> LinearOperator | None:
        if stations.field not in ("e", "j") or self._by_model is None:
            return None
        reading = self._reading(self._pencil, stations, source.shift)
        return chain(reading.derivative(self._field(source, solution, self._read(reading))), self._by_model)

    def field(self, name: str, source: plugin.SourceTerms, solution: np.ndarray) -> np.ndarray:
        grid = self._grid
        if name == "a":
            return grid.to_faces @ solution[: grid.size]
        if name == "phi":
            return solution[grid.size :] - np.average(solution[grid.size :], weights=grid.mesh.cell_volumes)
        field = self._field(source, solution, np.ones(grid.size, bool))
        if name in ("e", "j"):
            return grid.to_faces @ (field * self._pencil.conduction(source.shift).links if name == "j" else field)
        flux, own = grid.curl @ field / -source.shift, self._source(source).flux(name == "bSecondary")
        return (flux if own is None else flux + own) / (self._mu if name == "h" else 1)

    def _field(self, source: plugin.SourceTerms, solution: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """The whole E, right at least on the mask `wanted`."""
        return self._pencil.to_field @ solution

    def _source(self, terms: plugin.SourceTerms) -> LinkSource:
        return LinkSource(self._pencil.conduction(terms.shift), terms, self._mu)

    def _reading(self, pencil: PotentialPencil, stations: plugin.Stations, shift: complex) -> Any:
        key = (
            pencil is self._pencil,
            self._materials.permittivity and shift,
            stations.field,
            stations.locations.tobytes(),
        )
        if key not in self._readings:
            kind = ElectricReading if stations.field == "e" else CurrentReading
            self._readings[key] = kind(pencil.conduction(shift), stations.locations)
        return self._readings[key]

    def _read(self, reading: Any) -> np.ndarray:
        """The mask of the links that a reading takes."""
        return np.bincount(reading.matrix.indices, minlength=self._grid.size) > 0

    def _from_edges(self, stations: plugin.Stations) -> sp.csr_array:
        return interpolation(self._grid, stations.locations, "edges") / (self._mu if stations.field == "h" else 1)

    def _touching(self, cells: np.ndarray) -> np.ndarray:
        """The mask of the links of the cells in a mask."""
        return self._grid.mean @ np.tile(cells, 3) > 0

    @property
    def _by_model(self) -> LinearOperator | None:
        return self._pencil.by_model

    @functools.cached_property
    def _variable(self) -> np.ndarray:
        return self._touching(self._materials.variable_cells)
