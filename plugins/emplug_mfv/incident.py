"""A background's electric field on the edges."""

import numpy as np
import scipy.sparse as sp
from scipy.constants import mu_0

from emplug import plugin
from emplug_mfv.sampling import edge_geometry, times_curl, touched


class EdgeIncident(plugin.Incident):
    """The links are the mesh's edges."""

    def links_inside(self, cells: np.ndarray) -> np.ndarray:
        return np.flatnonzero(~touched(self.mesh, "edges", ~cells))

    def segments(self, links: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return edge_geometry(self.mesh, links)

    def equations(self, links: np.ndarray, cells: np.ndarray) -> sp.csr_array:
        mesh, faces = self.mesh, np.flatnonzero(touched(self.mesh, "faces", cells))
        curl = times_curl(plugin.selection(faces, mesh.n_faces), mesh)
        weights = sp.diags_array(plugin.InnerProduct(mesh, "faces").diagonal[faces] / mu_0)
        mass = plugin.InnerProduct(mesh, "edges", plugin.Property(self.background.conductivity)).diagonal[links]
        currents = plugin.selection(links, mesh.n_edges, self.shift * mass)
        return sp.csr_array(curl[:, links].T @ weights @ curl + currents)
