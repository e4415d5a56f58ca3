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
    """The vectors that a block of sources saves at each solve, for Jvec and Jtvec: load - s r, and in a basis r."""

    def __init__(self, system: SteppedSystem, sources: SourceBlock, allocate: Callable[[tuple], np.ndarray]) -> None:
        self.sources, stages = sources, sources.scheme.stages
        self._reduced = system.reduction.pencil is not system.pencil
        self._tape = tape = allocate((*sources.forcing.shape, 1 + self._reduced, len(stages)))

        def record(n: int, load: np.ndarray, solution: np.ndarray) -> None:
            tape[:, :, 0, n] = load - stages[n].shift * solution
            if self._reduced:
                tape[:, :, 1, n] = solution

        # The unknowns at the gates enter only where the sampling moves with the model.
        self._moves = self._reduced or any(reader.currents.nnz for reader in sources.readers)
        self._sums = [reading.field for reading in sources.scheme.readings]
        self._at_gates = sources.run(system, "fields", self._sums, slice(None if self._moves else 0), record=record)

    def times(
        self, system: SteppedSystem, change: ReductionChange, vector: np.ndarray
    ) -> Iterator[tuple[Any, np.ndarray]]:
        """Each column's places in the data, and J v there."""
        sources, basis, size = self.sources, system.reduction.prolongation, system.pencil.size
        drives = np.transpose(
            [np.zeros(2 * size) if d.jacobian is None else d.jacobian @ vector for d in sources.drives]
        )
        forcing = basis.restrict(drives[:size])
        if self._reduced:
            forcing = forcing + change.prolongation.restrict(np.transpose([d.forcing for d in sources.drives]))

        def source(n: int) -> np.ndarray:
            through_mass = change.pencil.mass @ self._tape[:, :, 0, n]
            return through_mass - change.pencil.stiffness @ self._tape[:, :, 1, n] if self._reduced else through_mass

        results = sources.run(system, "Jvec", self._sums, sources.rows, forcing, source=source)
        for k, (column, reader) in enumerate(zip(sources.columns, sources.readers, strict=True)):
            values = reader.coarse[:, sources.rows] @ results[:, :, k].T
            values += np.outer(reader.fine @ drives[size:, k], sources.currents)
            if self._reduced:
                values += change.prolongation.sampled(reader.fine) @ self._at_gates[:, :, k].T
            if reader.currents.nnz:
                values += (reader.currents @ system.transient.mass_change(vector)) @ self._fine_at_gates(system, k)
            yield column.places, (column.layout.channels @ values)[column.channels, column.gates]

    def transposed(
        self,
        system: SteppedSystem,
        purpose: str,
        which: Sequence[int],
        weights: Sequence[np.ndarray],
        adjoints: Sequence[ReductionAdjoint],
    ) -> list[Any]:
        """For weights on the data of some columns, add to one adjoint each, and return the rest of each gradient.

        A column may be listed several times.
        """
        sources, on_readings = self.sources, []
        for k, on_data in zip(which, weights, strict=True):
            column = sources.columns[k]
            on_channels = np.zeros((column.layout.channels.shape[0], len(self._sums)))
            np.add.at(on_channels, (column.channels, column.gates), on_data)
            on_readings.append(column.layout.channels.T @ on_channels)
        on_rows = [sources.readers[k].coarse[:, sources.rows].T @ w for k, w in zip(which, on_readings, strict=True)]
        shared = {id(adjoint): (adjoint, [n for n, a in enumerate(adjoints) if a is adjoint]) for adjoint in adjoints}

        def visit(n: int, z: np.ndarray) -> None:
            for adjoint, chosen in shared.values():
                left, right = z[:, chosen], self._tape[..., n][:, np.take(which, chosen)]
                if left.any():
                    adjoint.add_pencil(left, right[:, :, 0], 0, 1)
                    if self._reduced:
                        adjoint.add_pencil(left, right[:, :, 1], -1, 0)

        recurrence = system.recurrence(sources.scheme, sources.with_gradients)
        on_forcing = recurrence.transposed(purpose, sources.rows, np.transpose(on_rows), visit)
        return [self._ends(system, *parts) for parts in zip(which, on_readings, on_forcing.T, adjoints, strict=True)]

    def _ends(
        self, system: SteppedSystem, k: int, weights: np.ndarray, on_forcing: np.ndarray, adjoint: ReductionAdjoint
    ) -> Any:
        """The gradient through one column's drive and sampling."""
        drive, reader, transient = self.sources.drives[k], self.sources.readers[k], system.transient
        gradient: Any = 0.0
        if self._reduced:
            gates = np.flatnonzero(weights.any(axis=0))
            adjoint.add_prolongation(drive.forcing[:, None], on_forcing[:, None])
            adjoint.add_prolongation(reader.fine.T @ weights[:, gates], self._at_gates[gates, :, k].T)
        if drive.jacobian is not None:
            on_fine = system.reduction.prolongation.prolong(on_forcing[:, None])[:, 0]
            gradient += drive.jacobian.T @ np.r_[on_fine, reader.fine.T @ (weights @ self.sources.currents)]
        if reader.currents.nnz:
            products = transient.mass_products(reader.currents.T @ weights, self._fine_at_gates(system, k))
            gradient += transient.mass_gradient(products)
        return gradient

    def _fine_at_gates(self, system: SteppedSystem, k: int) -> np.ndarray:
        steady = np.outer(self.sources.drives[k].steady, self.sources.currents)
        return system.reduction.prolongation.prolong(self._at_gates[:, :, k].T) + steady


class TransientSensitivity:
    """J for one model."""

    def __init__(
        self, system: SteppedSystem, blocks: Sequence[LinearisedBlock], shape: tuple[int, int], room: float
    ) -> None:
        self._system, self._blocks, self.shape = system, blocks, shape
        self._width = int(np.clip(room // (4 * system.reduction.nbytes), 1, system.solves.width))

    def times(self, vector: np.ndarray) -> np.ndarray:
        """J v."""
        result, change = np.zeros(self.shape[0]), self._system.reduction.derivative(vector)
        for block in self._blocks:
            for places, values in block.times(self._system, change, vector):
                result[places] = values
        return result

    def transpose_times(self, vector: np.ndarray) -> np.ndarray:
        """J' v."""
        result, adjoint = np.zeros(self.shape[1]), self._system.reduction.adjoint()
        for block in self._blocks:
            weights = [vector[column.places] for column in block.sources.columns]
            result += sum(
                block.transposed(self._system, "Jtvec", range(len(weights)), weights, [adjoint] * len(weights))
            )
        return result + np.real(adjoint.gradient())

    def rows(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each datum's index and row of J. Each is a column of a transposed run, from its own gate backwards."""
        for block in self._blocks:
            columns = block.sources.columns
            data = sorted((gate, k, n) for k, column in enumerate(columns) for n, gate in enumerate(column.gates))
            for start in range(0, len(data), self._width):
                _, which, chosen = zip(*data[start : start + self._width], strict=True)
                weights = [np.arange(len(columns[k].places)) == n for k, n in zip(which, chosen, strict=True)]
                adjoints = [self._system.reduction.adjoint() for _ in which]
                ends = block.transposed(self._system, "rows of J", which, weights, adjoints)
                for k, n, end, adjoint in zip(which, chosen, ends, adjoints, strict=True):
                    yield columns[k].places[n], np.zeros(self.shape[1]) + end + np.real(adjoint.gradient())
