"""The Jacobian as an operator, and the members through which a simulation can be one part of a larger one."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy.sparse.linalg import LinearOperator

from emplug.errors import InputError


class RowBlock(NamedTuple):
    """Some rows of a Jacobian J, so that ``J[np.ix_(rows, columns)]`` is `values`.

    Attributes
    ----------
    rows : (r,) integer array
        Indices of data.
    columns : (c,) integer array
        Indices of model parameters. These rows are zero in all other columns.
    values : (r, c) array
    """

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Jacobian(LinearOperator):
    """The derivative of a simulation's data at one model, as its ``jacobian(model)`` returns it.

    ``J @ v`` and ``J.T @ w`` each cost about as much as `dpred`. They stay right after the simulation has been used
    for other models. The shape is (data, parameters).
    """

    def __init__(self, simulation: Any, model: np.ndarray, fields: Any, blocks: Callable[[Any, Any], Iterator]) -> None:
        super().__init__(float, (sum(source.nD for source in simulation.survey.source_list), model.size))
        self._simulation, self._at, self._key, self._blocks = (
            simulation,
            (model.copy(), fields),
            simulation.key(),
            blocks,
        )

    def blocks(self) -> Iterator[RowBlock]:
        """Compute the rows, a few at a time, so that they need not all fit in memory.

        Yields
        ------
        RowBlock
            Every row comes once, in any order.
        """
        return self._blocks(*self._point())

    def _matvec(self, vector: np.ndarray) -> np.ndarray:
        model, fields = self._point()
        return self._simulation.Jvec(model, vector, f=fields)

    def _rmatvec(self, vector: np.ndarray) -> np.ndarray:
        model, fields = self._point()
        return self._simulation.Jtvec(model, vector, f=fields)

    def _point(self) -> tuple[np.ndarray, Any]:
        if self._simulation.key() != self._key:
            raise InputError(
                "The simulation's survey, mesh, methods or fixed properties have changed since this Jacobian was "
                "made. Call jacobian(model) again."
            )
        return self._at[0].copy(), self._at[1]


@runtime_checkable
class Part(Protocol):
    """The members that code which shares out a survey may use. Every emplug simulation has them, besides SimPEG's."""

    @property
    def survey(self) -> Any:
        """The SimPEG survey."""

    def dpred(self, m: Any = None, f: Any = None) -> np.ndarray:
        """Give the data of the model `m`."""

    def jacobian(self, m: Any = None, f: Any = None) -> Jacobian:
        """Give the data's derivative at the model `m`."""

    def key(self) -> Hashable:
        """Give a value that changes whenever the same model could give other data."""

    def settle(self, m: Any = None) -> None:
        """Derive from `m` what is derived from the first model, such as a background."""

    def part(self, indices: Sequence[int]) -> "Part":
        """Give an independent copy that has only some of the sources."""
