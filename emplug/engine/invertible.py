"""What SimPEG's inversions call, from a simulation's own Jacobian."""

import itertools
from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from emplug.engine.jacobian import Jacobian, RowBlock
from emplug.engine.state import PluggableSimulation
from emplug.errors import InputError, InsufficientMemoryError
from emplug.runtime.memory import free_memory

_BLOCK_BYTES = 2**25


class Sensitivity(Protocol):
    """J for the simulation's current model."""

    def times(self, vector: np.ndarray) -> np.ndarray: ...

    def transpose_times(self, vector: np.ndarray) -> np.ndarray: ...

    def rows(self) -> Iterator[tuple[int, np.ndarray]]: ...


class Invertible(PluggableSimulation):
    """A subclass gives the `Sensitivity`."""

    storeJ: bool

    @property
    def _data_count(self) -> int:
        """The survey's own `nD` does not see its receivers change."""
        return sum(source.nD for source in self.survey.source_list)

    def _sensitivity(self, m: Any, f: Any) -> Sensitivity:
        raise NotImplementedError

    def _stored_key(self, m: Any) -> tuple:
        """What a kept J depends on. A new model or new methods drop it anyway."""
        self._problem_of(m)
        return self._survey_key()

    def jacobian(self, m: Any = None, f: Any = None) -> Jacobian:
        """Give the derivative of the data with respect to the model, as an operator.

        Parameters
        ----------
        m : (parameters,) array, optional
            The model. Without it, the current one.
        f : fields, optional
            What ``fields(m)`` returned. Without them, they are solved for.

        Returns
        -------
        Jacobian
            A SciPy linear operator shaped (data, parameters). Its ``blocks()`` yields its rows.

        Examples
        --------
        >>> jacobian = simulation.jacobian(model)
        >>> gradient = jacobian.T @ residuals
        >>> coverage = np.zeros(model.size)
        >>> for rows, columns, values in jacobian.blocks():
        ...     coverage[columns] += (values**2).sum(axis=0)
        """
        self._parameters(m)
        return Jacobian(self, self.model, self.fields(m) if f is None else f, self._row_blocks)  # type: ignore[attr-defined]

    def _row_blocks(self, m: Any, f: Any) -> Iterator[RowBlock]:
        rows, problem, columns = self._sensitivity(m, f).rows(), self._problem, np.arange(self._parameters(m))
        while some := list(itertools.islice(rows, max(1, _BLOCK_BYTES // (8 * len(columns))))):
            yield RowBlock(np.array([datum for datum, _ in some]), columns, np.array([row for _, row in some]))
            if self._problem is not problem:
                raise InputError(
                    "The simulation was given another model while its Jacobian's rows were being read. "
                    "Read them all first, or use a copy of the simulation for the other model."
                )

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
        shape, key = (self._data_count, self._parameters(m)), self._stored_key(m)
        if self._stored_j is not None and self._stored_j[0] == key:
            return self._stored_j[1]
        self._stored_j = None
        if 8 * shape[0] * shape[1] > free_memory():
            raise InsufficientMemoryError(
                f"J is {shape[0]} by {shape[1]} and takes {8 * shape[0] * shape[1] / 2**30:.1f} GiB, more than is "
                "free. Use Jvec, Jtvec and getJtJdiag with storeJ=False: they never form it."
            )
        jacobian = np.zeros(shape)
        for datum, row in self._sensitivity(m, f).rows():
            jacobian[datum] = row
        if self.storeJ:
            self._stored_j = key, jacobian
        return jacobian

    def getJtJdiag(self, m: Any, W: Any = None, f: Any = None) -> np.ndarray:
        """The diagonal of J' W' W J for diagonal data weights `W`, summed row by row without forming J."""
        weights = diagonal_weights(W, self._data_count)
        key = self._stored_key(m), weights.tobytes()
        if self._diagonal is None or self._diagonal[0] != key:
            diagonal = np.zeros(self._parameters(m))
            for datum, row in enumerate(self.getJ(m, f)) if self.storeJ else self._sensitivity(m, f).rows():
                diagonal += (weights[datum] * row) ** 2
            self._diagonal = key, diagonal
        return self._diagonal[1].copy()


def diagonal_weights(W: Any, count: int) -> np.ndarray:
    """The data's weights, from a diagonal matrix, a vector or None."""
    given = np.ones(count) if W is None else W.diagonal() if sp.issparse(W) or np.ndim(W) == 2 else W
    return checked_vector(given, count, "getJtJdiag", "datum")


def checked_vector(given: Any, size: int, caller: str, noun: str) -> np.ndarray:
    vector = np.ravel(given, order="F")
    if vector.size != size or np.iscomplexobj(vector) or not np.isfinite(vector).all():
        raise InputError(
            f"{caller} takes one real, finite value for each {noun}, {size} in all. "
            f"It was given {vector.size} of type {vector.dtype}, {np.count_nonzero(~np.isfinite(vector))} not finite."
        )
    return vector.astype(float, copy=False)
