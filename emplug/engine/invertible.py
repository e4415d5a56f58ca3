"""What SimPEG's inversions call, from a simulation's own Jacobian."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from emplug.engine.state import PluggableSimulation
from emplug.errors import InputError, InsufficientMemoryError
from emplug.runtime.memory import free_memory


class Jacobian(Protocol):
    """J for one model."""

    def times(self, vector: np.ndarray) -> np.ndarray: ...

    def transpose_times(self, vector: np.ndarray) -> np.ndarray: ...

    def rows(self) -> Iterator[tuple[int, np.ndarray]]: ...


class Invertible(PluggableSimulation):
    """A subclass gives the Jacobian, and a key that changes with the survey."""

    storeJ: bool

    @property
    def _data_count(self) -> int:
        """The survey's own `nD` does not see its receivers change."""
        return sum(source.nD for source in self.survey.source_list)

    def _sensitivity(self, m: Any, f: Any) -> Jacobian:
        raise NotImplementedError

    def _survey_key(self, m: Any) -> tuple:
        raise NotImplementedError

    def Jvec(self, m: Any, v: Any, f: Any = None) -> np.ndarray:
        """J v: the change of the data along the change `v` of the model."""
        v = checked_vector(v, self._parameters(m), "Jvec", "model parameter")
        return self.getJ(m, f) @ v if self.storeJ else self._sensitivity(m, f).times(v)

    def Jtvec(self, m: Any, v: Any, f: Any = None) -> np.ndarray:
        """J' v: the gradient of ``v @ data`` with respect to the model."""
        v = checked_vector(v, self._data_count, "Jtvec", "datum")
        return v @ self.getJ(m, f) if self.storeJ else self._sensitivity(m, f).transpose_times(v)

    def getJ(self, m: Any, f: Any = None) -> np.ndarray:
        """The dense Jacobian, shaped (data, parameters). It is kept for reuse if `storeJ` is set."""
        shape, key = (self._data_count, self._parameters(m)), self._survey_key(m)
        if self._jacobian is not None and self._jacobian[0] == key:
            return self._jacobian[1]
        self._jacobian = None
        if 8 * shape[0] * shape[1] > free_memory():
            raise InsufficientMemoryError(
                f"J is {shape[0]} by {shape[1]} and takes {8 * shape[0] * shape[1] / 2**30:.1f} GiB, more than is "
                "free. Use Jvec, Jtvec and getJtJdiag with storeJ=False: they never form it."
            )
        jacobian = np.zeros(shape)
        for datum, row in self._sensitivity(m, f).rows():
            jacobian[datum] = row
        if self.storeJ:
            self._jacobian = key, jacobian
        return jacobian

    def getJtJdiag(self, m: Any, W: Any = None, f: Any = None) -> np.ndarray:
        """The diagonal of J' W' W J for diagonal data weights `W`, summed row by row without forming J."""
        given = np.ones(self._data_count) if W is None else W.diagonal() if sp.issparse(W) or np.ndim(W) == 2 else W
        weights = checked_vector(given, self._data_count, "getJtJdiag", "datum")
        key = self._survey_key(m), weights.tobytes()
        if self._diagonal is None or self._diagonal[0] != key:
            diagonal = np.zeros(self._parameters(m))
            for datum, row in enumerate(self.getJ(m, f)) if self.storeJ else self._sensitivity(m, f).rows():
                diagonal += (weights[datum] * row) ** 2
            self._diagonal = key, diagonal
        return self._diagonal[1].copy()


def checked_vector(given: Any, size: int, caller: str, noun: str) -> np.ndarray:
    vector = np.ravel(given, order="F")
    if vector.size != size or np.iscomplexobj(vector) or not np.isfinite(vector).all():
        raise InputError(
            f"{caller} takes one real, finite value for each {noun}, {size} in all. "
            f"It was given {vector.size} of type {vector.dtype}, {np.count_nonzero(~np.isfinite(vector))} not finite."
        )
    return vector.astype(float, copy=False)
