"""The system for the anomaly's field alone. Its source is the current that the background's field E_b drives
through what the model adds to the background."""

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh
from scipy.constants import mu_0

import emplug
from emplug import plugin
from emplug.plugin import anomalies, shapes
from emplug_aphij.pencil import PotentialPencil
from emplug_aphij.sources import LinkSource
from emplug_aphij.system import PotentialSystem


class LinkIncident(plugin.Incident):
    """E_b jumps at a face, so each link has two parts."""

    def __init__(self, pencil: PotentialPencil, background: plugin.Background, source: plugin.SourceTerms) -> None:
        self._pencil, self._grid = pencil, pencil.grid
        super().__init__(self._grid.mesh, self._grid.size, background, source.source, source.shift)

    def links_inside(self, cells: np.ndarray) -> np.ndarray:
        return np.flatnonzero(self._grid.mean @ np.tile(~cells, 3) == 0)

    def segments(self, links: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        points, directions, widths = self._grid.locate(links)
        steps = widths * [[-0.25], [0.25]]
        # A link on the boundary has one part, which is taken twice.
        steps = np.where(widths > 0, steps, steps[::-1])
        return (
            (points + steps[..., None] * np.eye(3)[directions]).reshape(-1, 3),
            np.tile(directions, 2),
            2 * abs(steps.ravel()),
        )

    def equations(self, links: np.ndarray, cells: np.ndarray) -> sp.csr_array:
        grid = self._grid
        conductances = self.shift * grid.volumes[links] * self._pencil.conduction(self.shift).links[links]
        stiffness = sp.csr_array(grid.curl[:, links].T * (grid.edge_volumes / mu_0)) @ grid.curl
        return sp.csr_array(stiffness + plugin.selection(links, grid.size, conductances))


class SecondaryPotentialSystem(PotentialSystem):
    """A and phi are the anomaly's. The other fields are whole."""

    def __init__(
        self,
        mesh: TensorMesh,
        materials: plugin.Materials,
        open_sides: bool,
        background: plugin.Background,
        cache: plugin.Cache,
    ) -> None:
        super().__init__(mesh, materials, open_sides)
        if background.conductivity.shape[1] == 6 or not np.isclose(self._mu, mu_0, rtol=1e-8, atol=0):
            raise emplug.InputError(
                "With a primary field, 'a-phi-j' takes no full tensor, and only free space's permeability. Use 'mfv'."
            )
        self._background, self._cache = background, cache
        self._without = PotentialPencil(self._grid, background.conductivity, None, mu_0)
        changed = anomalies.difference(materials.conductivity.values, background.conductivity).any(axis=1)
        self._anomalous = self._touching(np.asarray(changed | (materials.permittivity is not None)))

    def right_hand_side(self, source: plugin.SourceTerms) -> np.ndarray:
        anomalies.check_electrodes(self._grid.mesh, self._materials, self._background.conductivity, source.source)
        if not self._anomalous.any():
            return np.zeros(self._pencil.size, complex)
        model, background = (pencil.conduction(source.shift) for pencil in (self._pencil, self._without))
        added = self._anomalous * self._grid.volumes * (model.links - background.links)
        currents = added * self._incident(source, self._anomalous)
        currents += LinkSource(model, source, mu_0).grounding() - LinkSource(background, source, mu_0).grounding()
        return -source.shift * (self._pencil.from_currents @ currents)

    def offset(self, stations: plugin.Stations, source: plugin.SourceTerms) -> np.ndarray:
        offset = self._background.read(source.source, stations, source.shift)
        if stations.field not in ("e", "j") or not self._anomalous.any():
            return offset
        model, background = (self._reading(pencil, stations, source.shift) for pencil in (self._pencil, self._without))
        return offset + (model.matrix - background.matrix) @ self._incident(source, self._read(model))

    def _field(self, source: plugin.SourceTerms, solution: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        return super()._field(source, solution, wanted) + self._incident(source, wanted)

    def _incident(self, source: plugin.SourceTerms, wanted: np.ndarray) -> np.ndarray:
        key = source.shift, shapes.key(source.source) if shapes.of(source.source) else source.source.uid
        incident = self._cache.get(key, lambda: LinkIncident(self._without, self._background, source))
        own = LinkSource(self._without.conduction(source.shift), source, mu_0)
        return incident.on(wanted, lambda: -source.shift * own.currents())
