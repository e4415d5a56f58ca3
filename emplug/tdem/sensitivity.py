"""The Jacobian of time-domain data: the exact derivative of the scheme that gave them.

A stage solves A(s) r = M load + c f. With its load and r from the forward run,

    A(s) dr = M d(load) + c df + dM (load - s r) - dS r,

which is the same scheme with one more source at each stage. S moves only in a basis, where f, the sampling and the
pencil all pass through P.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from emplug.interfaces.reduced_basis import ReductionAdjoint, ReductionChange
from emplug.tdem.source_block import SourceBlock, SteppedSystem


class LinearisedBlock:
    """A passage with its tape: load - s r at every stage, and in a basis r too."""

    def __init__(self, space: SteppedSystem, passage: SourceBlock, allocate: Callable[[tuple], np.ndarray]) -> None:
        self.passage, stages = passage, passage.scheme.stages
        self._reduced = space.reduction.pencil is not space.pencil
        self._tape = tape = allocate((*passage.forcing.shape, 1 + self._reduced, len(stages)))

        def record(n: int, load: np.ndarray, solution: np.ndarray) -> None:
            tape[:, :, 0, n] = load - stages[n].shift * solution
            if self._reduced:
                tape[:, :, 1, n] = solution

        # The unknowns at the gates enter only where the sampling moves with the model.
        self._moves = self._reduced or any(reader.currents.nnz for reader in passage.readers)
        self._sums = [reading.field for reading in passage.scheme.readings]
        self._at_gates = passage.run(space, "fields", self._sums, slice(None if self._moves else 0), record=record)

    def times(
        self, space: SteppedSystem, change: ReductionChange, vector: np.ndarray
    ) -> Iterator[tuple[Any, np.ndarray]]:
        """Each column's places in the data, and J v there."""
        passage, basis, size = self.passage, space.reduction.prolongation, space.pencil.size
        drives = np.transpose(
            [np.zeros(2 * size) if d.jacobian is None else d.jacobian @ vector for d in passage.drives]
        )
        forcing = basis.restrict(drives[:size])
        if self._reduced:
            forcing = forcing + change.prolongation.restrict(np.transpose([d.forcing for d in passage.drives]))

        def source(n: int) -> np.ndarray:
            through_mass = change.pencil.mass @ self._tape[:, :, 0, n]
            return through_mass - change.pencil.stiffness @ self._tape[:, :, 1, n] if self._reduced else through_mass

        results = passage.run(space, "Jvec", self._sums, passage.rows, forcing, source=source)
        for k, (column, reader) in enumerate(zip(passage.columns, passage.readers, strict=True)):
            values = reader.coarse[:, passage.rows] @ results[:, :, k].T
            values += np.outer(reader.fine @ drives[size:, k], passage.currents)
            if self._reduced:
                values += change.prolongation.sampled(reader.fine) @ self._at_gates[:, :, k].T
            if reader.currents.nnz:
                values += (reader.currents @ space.transient.mass_change(vector)) @ self._fine_at_gates(space, k)
            yield column.places, (column.layout.channels @ values)[column.channels, column.gates]

    def transposed(
        self,
        space: SteppedSystem,
        purpose: str,
        which: Sequence[int],
        weights: Sequence[np.ndarray],
        adjoints: Sequence[ReductionAdjoint],
    ) -> list[Any]:
        """For weights on the data of some columns, add to one adjoint each, and return the rest of each gradient.

        A column may be listed several times.
        """
        passage, on_readings = self.passage, []
        for k, on_data in zip(which, weights, strict=True):
            column = passage.columns[k]
            on_channels = np.zeros((column.layout.channels.shape[0], len(self._sums)))
            np.add.at(on_channels, (column.channels, column.gates), on_data)
            on_readings.append(column.layout.channels.T @ on_channels)
        on_rows = [passage.readers[k].coarse[:, passage.rows].T @ w for k, w in zip(which, on_readings, strict=True)]
        shared = {id(adjoint): (adjoint, [n for n, a in enumerate(adjoints) if a is adjoint]) for adjoint in adjoints}

        def visit(n: int, z: np.ndarray) -> None:
            for adjoint, chosen in shared.values():
                left, right = z[:, chosen], self._tape[..., n][:, np.take(which, chosen)]
                if left.any():
                    adjoint.add_pencil(left, right[:, :, 0], 0, 1)
                    if self._reduced:
                        adjoint.add_pencil(left, right[:, :, 1], -1, 0)

        recurrence = space.recurrence(passage.scheme, passage.with_gradients)
        on_forcing = recurrence.transposed(purpose, passage.rows, np.transpose(on_rows), visit)
        return [self._ends(space, *parts) for parts in zip(which, on_readings, on_forcing.T, adjoints, strict=True)]

    def _ends(
        self, space: SteppedSystem, k: int, weights: np.ndarray, on_forcing: np.ndarray, adjoint: ReductionAdjoint
    ) -> Any:
        """The gradient through one column's drive and sampling."""
        drive, reader, transient = self.passage.drives[k], self.passage.readers[k], space.transient
        gradient: Any = 0.0
        if self._reduced:
            gates = np.flatnonzero(weights.any(axis=0))
            adjoint.add_prolongation(drive.forcing[:, None], on_forcing[:, None])
            adjoint.add_prolongation(reader.fine.T @ weights[:, gates], self._at_gates[gates, :, k].T)
        if drive.jacobian is not None:
            on_fine = space.reduction.prolongation.prolong(on_forcing[:, None])[:, 0]
            gradient += drive.jacobian.T @ np.r_[on_fine, reader.fine.T @ (weights @ self.passage.currents)]
        if reader.currents.nnz:
            products = transient.mass_products(reader.currents.T @ weights, self._fine_at_gates(space, k))
            gradient += transient.mass_gradient(products)
        return gradient

    def _fine_at_gates(self, space: SteppedSystem, k: int) -> np.ndarray:
        steady = np.outer(self.passage.drives[k].steady, self.passage.currents)
        return space.reduction.prolongation.prolong(self._at_gates[:, :, k].T) + steady


class TransientSensitivity:
    """J for one model."""

    def __init__(
        self, space: SteppedSystem, blocks: Sequence[LinearisedBlock], shape: tuple[int, int], room: float
    ) -> None:
        self._space, self._blocks, self.shape = space, blocks, shape
        self._width = int(np.clip(room // (4 * space.reduction.nbytes), 1, space.solves.width))

    def times(self, vector: np.ndarray) -> np.ndarray:
        """J v."""
        result, change = np.zeros(self.shape[0]), self._space.reduction.derivative(vector)
        for block in self._blocks:
            for places, values in block.times(self._space, change, vector):
                result[places] = values
        return result

    def transpose_times(self, vector: np.ndarray) -> np.ndarray:
        """J' v."""
        result, adjoint = np.zeros(self.shape[1]), self._space.reduction.adjoint()
        for block in self._blocks:
            weights = [vector[column.places] for column in block.passage.columns]
            result += sum(
                block.transposed(self._space, "Jtvec", range(len(weights)), weights, [adjoint] * len(weights))
            )
        return result + np.real(adjoint.gradient())

    def rows(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each datum's index and row of J. Each is a column of a transposed run, from its own gate backwards."""
        for block in self._blocks:
            columns = block.passage.columns
            data = sorted((gate, k, n) for k, column in enumerate(columns) for n, gate in enumerate(column.gates))
            for start in range(0, len(data), self._width):
                _, which, chosen = zip(*data[start : start + self._width], strict=True)
                weights = [np.arange(len(columns[k].places)) == n for k, n in zip(which, chosen, strict=True)]
                adjoints = [self._space.reduction.adjoint() for _ in which]
                ends = block.transposed(self._space, "rows of J", which, weights, adjoints)
                for k, n, end, adjoint in zip(which, chosen, ends, adjoints, strict=True):
                    yield columns[k].places[n], np.zeros(self.shape[1]) + end + np.real(adjoint.gradient())
