"""A block of columns, taken through a scheme to its data."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from emplug.engine.solving import Solves
from emplug.interfaces.reduced_basis import Reduction
from emplug.interfaces.time_stepper import Schedule
from emplug.interfaces.transient import TransientSystem
from emplug.numerics.convergence import ConvergenceMonitor
from emplug.numerics.pencil import Pencil
from emplug.numerics.scheme import Scheme, Sum
from emplug.survey.layout import Layout
from emplug.tdem.experiments import SourceColumn
from emplug.tdem.recurrence import Recurrence

# A gradient that an early solve leaves behind never decays, while the electric field falls by many decades.
_GRADIENT_TOLERANCE = 1e-10


@dataclass(frozen=True)
class SteppedSystem:
    """Where the stages live: the fine system, its reduction, and solves of the reduction's pencil."""

    pencil: Pencil
    transient: TransientSystem
    reduction: Reduction
    solves: Solves

    def recurrence(self, scheme: Scheme, with_gradients: bool) -> Recurrence:
        tolerance = _GRADIENT_TOLERANCE if with_gradients else None
        return Recurrence(scheme, self.reduction.pencil.mass, self.solves, tolerance)


class GateData(NamedTuple):
    """A column's data, the sizes that their errors are relative to, and the stepper's estimate of those errors."""

    data: np.ndarray
    sizes: np.ndarray
    errors: np.ndarray


class ReceiverOperators:
    """From the unknowns to one layout's readings.

    Attributes
    ----------
    fine, coarse : sparse matrices
        Q and Q P.
    currents : sparse matrix
        The rows of Q that read a current density, before M multiplies them.
    """

    def __init__(self, system: SteppedSystem, layout: Layout) -> None:
        parts = [(system.transient.sampling(stations), stations.field == "j") for stations in layout.stations]
        self.fine = sp.vstack([rows @ system.pencil.mass if current else rows for rows, current in parts], "csr")
        self.currents = sp.vstack([rows if current else sp.csr_array(rows.shape) for rows, current in parts], "csr")
        self.coarse = system.reduction.prolongation.sampled(self.fine)
        self.watch = ConvergenceMonitor(self.coarse, np.zeros(self.fine.shape[0]), layout.selection, layout.neighbours)


class SourceBlock:
    """The drives and readers of some columns.

    Attributes
    ----------
    currents : (gates,) array
        w.
    rows : integer array
        The unknowns that are read.
    """

    def __init__(
        self, system: SteppedSystem, schedule: Schedule, scheme: Scheme, columns: Sequence[SourceColumn]
    ) -> None:
        self.scheme, self.columns = scheme, columns
        self.with_gradients = any(column.reads_gradients for column in columns)
        given = (reading.current for reading in scheme.readings)
        self.currents = np.array(
            [schedule.waveform(t) if w is None else w for t, w in zip(schedule.gates, given, strict=True)]
        )
        with system.solves.report.stage("sources and receivers"):
            reader = functools.cache(functools.partial(ReceiverOperators, system))
            self.readers = [reader(column.layout) for column in columns]
            self.drives = [system.transient.drive(column.source, column.unknown) for column in columns]
            self.forcing = system.reduction.prolongation.restrict(np.transpose([d.forcing for d in self.drives]))
        self.rows = np.unique(np.concatenate([one.coarse.indices for one in self.readers]))

    def run(
        self, system: SteppedSystem, purpose: str, sums: Sequence[Sum], rows: Any, forcing: Any = None, **hooks: Any
    ) -> np.ndarray:
        """`Recurrence.forward`, watching the receivers."""
        watches, forcing = [reader.watch for reader in self.readers], self.forcing if forcing is None else forcing
        recurrence = system.recurrence(self.scheme, self.with_gradients)
        return recurrence.forward(purpose, np.ascontiguousarray(forcing), sums, rows, watches, **hooks)

    def data(self, system: SteppedSystem, purpose: str) -> list[GateData]:
        """For each column."""
        readings = self.scheme.readings
        count = max(len(reading.errors) for reading in readings)
        errors = [(*reading.errors, *[Sum()] * count)[n] for n in range(count) for reading in readings]
        results = self.run(system, purpose, [reading.field for reading in readings] + errors, self.rows)
        answers = []
        for column, reader, drive, result in zip(self.columns, self.readers, self.drives, results.T, strict=True):
            sampling, layout = reader.coarse[:, self.rows], column.layout
            values, *wrong = np.split(sampling @ result, count + 1, axis=1)
            values = values + np.outer(reader.fine @ drive.steady, self.currents)
            data, terms = layout.channels @ values, abs(sampling) @ abs(result[:, : len(readings)])
            error = np.max([abs(layout.channels @ part) for part in (0 * values, *wrong)], axis=0)
            sizes = _sizes(data, layout.neighbours @ abs(values), layout.neighbours @ terms)
            answers.append(GateData(*(part[column.channels, column.gates] for part in (data, sizes, error / sizes))))
        return answers


def _sizes(data: np.ndarray, fields: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """What an error is relative to, by channel and gate. A datum on a null or a change of sign has no size."""
    sizes = np.maximum.reduce([abs(data), 1e-2 * fields, 1e-4 * terms]) + np.finfo(float).tiny
    sizes[:, 1:-1] = np.maximum(sizes[:, 1:-1], 0.1 * np.minimum(sizes[:, :-2], sizes[:, 2:]))
    return sizes
