"""Sum products left' dS right and left' dM right, entry by entry, and turn the sums into model gradients."""

import threading
from typing import Any, NamedTuple

import numba
import numpy as np
import scipy.sparse as sp

from emplug import plugin
from emplug_multiscale.assembly import Assembly

kernel: Any = numba.njit(cache=True, nogil=True, fastmath={"contract"})


class Pairs(NamedTuple):
    """The product of the columns `left[n]` and `right[n]` goes to the gradient `target[n]`."""

    left: np.ndarray
    right: np.ndarray
    target: np.ndarray

    @classmethod
    def summed(cls, count: int) -> "Pairs":
        return cls(np.arange(count), np.arange(count), np.zeros(count, int))


class Gradients:
    """`count` gradients through one assembly's matrices. Any thread may add to them."""

    def __init__(self, assembly: Assembly, materials: plugin.Materials, count: int) -> None:
        self._assembly, self._materials, self._lock = assembly, materials, threading.Lock()
        self._stiffness = self._mass = None
        if materials.inverse_permeability.jacobian is not None:
            self._stiffness = np.zeros((assembly.stiffness_pattern.nnz, count), complex)
        if materials.conductivity.jacobian is not None:
            self._mass = np.zeros((assembly.mass_pattern.nnz, count), complex)

    def add(
        self, edges: np.ndarray, left: np.ndarray, right: np.ndarray, pairs: Pairs, stiffness: complex, mass: complex
    ) -> None:
        """Add left' (stiffness dS + mass dM) right. The fields lie on `edges`, shaped (m, n); `left` may end early."""
        fields = edges, np.ascontiguousarray(left, complex), np.ascontiguousarray(right, complex), *pairs
        with self._lock:
            if self._stiffness is not None and stiffness:
                pattern = self._assembly.stiffness_pattern
                _contract(pattern.indptr, pattern.indices, *fields, complex(stiffness), self._stiffness)
            if self._mass is not None and mass:
                pattern = self._assembly.mass_pattern
                _contract(pattern.indptr, pattern.indices, *fields, complex(mass), self._mass)

    def totals(self) -> Any:
        """Shaped (count, parameters)."""
        assembly, total = self._assembly, 0
        if self._mass is not None:
            conductivity = self._materials.conductivity
            by_value = (assembly.mass_entries(conductivity.values.size) @ self._mass.view(float)).view(complex)
            total += np.array([conductivity.jacobian.T @ column for column in by_value.T])
        if self._stiffness is not None:
            reluctivity = self._materials.inverse_permeability
            columns = (self._through_curl(column, reluctivity.values.size) for column in self._stiffness.T)
            total += np.array([reluctivity.jacobian.T @ column for column in columns])
        return total

    def _through_curl(self, sums: np.ndarray, size: int) -> np.ndarray:
        curl, terms, pattern = self._assembly.curl, self._assembly.face_terms, self._assembly.stiffness_pattern
        faces = curl @ sp.csr_array((sums, pattern.indices, pattern.indptr), pattern.shape) @ curl.T
        parts = terms.weights * faces[terms.rows, terms.columns]
        return np.bincount(terms.entries, parts.real, size) + 1j * np.bincount(terms.entries, parts.imag, size)


@kernel
def _contract(
    indptr: np.ndarray,
    indices: np.ndarray,
    edges: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    target: np.ndarray,
    scale: complex,
    sums: np.ndarray,
) -> None:
    index_of = np.empty(len(indptr), np.int32)
    for patch in range(len(edges)):
        own = edges[patch]
        index_of[own] = np.arange(len(own))
        for i in range(left.shape[1]):
            for place in range(indptr[own[i]], indptr[own[i] + 1]):
                j = index_of[indices[place]]  # A patch holds every edge that these rows reach.
                for n in range(len(first)):
                    sums[place, target[n]] += scale * left[patch, i, first[n]] * right[patch, j, second[n]]
