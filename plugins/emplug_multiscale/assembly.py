"""S and M as linear functions of the cells' values, for the whole mesh or with its coarse cells cut apart."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from emplug import plugin
from emplug.plugin.local import MassTerms, mass_terms


@dataclass(frozen=True)
class Assembly:
    """S = curl' M_f curl and M = M_e, from the terms of the two mass matrices."""

    curl: sp.csr_array
    edge_terms: MassTerms
    face_terms: MassTerms

    @classmethod
    def of(cls, pencil: plugin.EdgePencil) -> "Assembly":
        return cls(sp.csr_array(pencil.mesh.edge_curl), mass_terms(pencil.edge_mass), mass_terms(pencil.face_mass))

    def mass(self, conductivity: np.ndarray) -> sp.csr_array:
        return _summed(self.edge_terms, conductivity, self.curl.shape[1])

    def stiffness(self, reluctivity: np.ndarray) -> sp.csr_array:
        return self.curl.T.tocsr() @ (_summed(self.face_terms, reluctivity, self.curl.shape[0]) @ self.curl)

    def matrix(self, materials: plugin.Materials, shift: complex) -> sp.csr_array:
        mass, reluctivity = shift * self.mass(materials.conductivity.values), materials.inverse_permeability.values
        return mass + self.stiffness(reluctivity) if reluctivity.any() else mass

    @functools.cached_property
    def mass_pattern(self) -> sp.csr_array:
        return _pattern(self.edge_terms, self.curl.shape[1])

    @functools.cached_property
    def stiffness_pattern(self) -> sp.csr_array:
        return abs(self.curl).T.tocsr() @ (_pattern(self.face_terms, self.curl.shape[0]) @ abs(self.curl))

    def mass_entries(self, size: int) -> sp.csr_array:
        """The transpose of the map from the conductivity's `size` values to the entries of `mass_pattern`."""
        pattern, terms = self.mass_pattern, self.edge_terms
        places = sp.csr_array((np.arange(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape)
        return sp.csr_array((terms.weights, (terms.entries, places[terms.rows, terms.columns])), (size, pattern.nnz))

    def cut(
        self, owners: np.ndarray, renumber: Callable[[np.ndarray, np.ndarray], np.ndarray], size: int
    ) -> "Assembly":
        """The block-diagonal assembly in which each of the cells' `owners` has copies of its edges to itself.

        ``renumber(owners, edges)`` gives the copies' indices, which are below `size`.
        """
        edges, faces, n_faces = self.edge_terms, self.face_terms, self.curl.shape[0]
        edge_owners, face_owners = (owners[terms.entries % len(owners)] for terms in (edges, faces))
        rows = renumber(edge_owners, edges.rows)
        columns = rows if edges.rows is edges.columns else renumber(edge_owners, edges.columns)

        copies, face_rows = np.unique(face_owners * n_faces + faces.rows, return_inverse=True)
        diagonal = faces.rows is faces.columns
        face_columns = face_rows if diagonal else np.searchsorted(copies, face_owners * n_faces + faces.columns)
        curl = self.curl[copies % n_faces]
        indices = renumber(np.repeat(copies // n_faces, np.diff(curl.indptr)), curl.indices)
        return Assembly(
            sp.csr_array((curl.data, indices, curl.indptr), (len(copies), size)),
            edges._replace(rows=rows, columns=columns),
            faces._replace(rows=face_rows, columns=face_columns),
        )


def _summed(terms: MassTerms, values: np.ndarray, size: int) -> sp.csr_array:
    return _matrix(terms, terms.weights * values.ravel("F")[terms.entries], size)


def _pattern(terms: MassTerms, size: int) -> sp.csr_array:
    return _matrix(terms, np.ones(len(terms.rows)), size)


def _matrix(terms: MassTerms, data: np.ndarray, size: int) -> sp.csr_array:
    if terms.rows is terms.columns:
        return sp.diags_array(np.bincount(terms.rows, data, size), format="csr")
    return sp.csr_array((data, (terms.rows, terms.columns)), (size, size))
