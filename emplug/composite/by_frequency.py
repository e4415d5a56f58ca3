"""A natural-source simulation with each frequency on a smaller mesh of its own."""

import copy
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh
from simpeg import maps
from simpeg.electromagnetics import natural_source as nsem

from emplug.design.merging import Merging, merged_mesh
from emplug.engine.jacobian import Jacobian, RowBlock
from emplug.nsem.simulation import NSEMSimulation
from emplug.numerics.air import is_air
from emplug.numerics.jacobians import selection
from emplug.numerics.materials import cell_values
from emplug.runtime import threads
from emplug.runtime.memory import free_memory
from emplug.runtime.report import Report

# Merging must save this much to pay for correcting its error, on a mesh of at least so many cells.
_WORTHWHILE, _SMALLEST = 0.65, 10_000


def _moved(source: Any, places: dict[bytes, np.ndarray]) -> Any:
    def moved(receiver: Any) -> Any:
        locations = (np.array([places[bytes(point + 0.0)] for point in points]) for points in receiver.locations)
        return type(receiver)(*locations, orientation=receiver.orientation, component=receiver.component)

    return nsem.sources.PlanewaveXYPrimary(list(map(moved, source.receiver_list)), source.frequency)


class _Band(NamedTuple):
    simulation: NSEMSimulation
    merging: Merging
    variable: np.ndarray


class FieldsByFrequency(NamedTuple):
    """The fine conductivity, each frequency's merged one and fields, and all data."""

    sigma: np.ndarray
    parts: list[tuple[np.ndarray, Any]]
    data: np.ndarray


class ByFrequency:
    """An approximation of an `NSEMSimulation` on a tensor mesh, with the same model and exact derivatives of its own.

    The meshes suit the conductivity of `model`. Those that `earlier` has already are taken over, with their last
    fields. Frequencies are solved side by side, one to a thread.
    """

    forward_only = storeJ = progress = False
    solve_tolerance: float | None = None

    def __init__(self, simulation: NSEMSimulation, model: np.ndarray, earlier: "ByFrequency | None" = None) -> None:
        self.mesh, self.survey, self.sigmaMap = simulation.mesh, simulation.survey, simulation.sigmaMap
        self.model, self.report, self._key = model.copy(), Report(), simulation.key()
        sigma = self._conductivity(model)
        self._bands: list[_Band] = []
        moving = self._variable(model)
        for n, source in enumerate(self.survey.source_list):
            stations = np.unique(np.vstack([x for r in source.receiver_list for x in r.locations]) + 0.0, axis=0)
            mesh, moved = merged_mesh(self.mesh, sigma[:, 0], stations, source.frequency)
            if earlier is not None and all(map(np.array_equal, mesh.h, earlier._bands[n].simulation.mesh.h)):
                self._bands.append(earlier._bands[n])
                continue
            settings = {
                name: getattr(simulation, name) for name in ("surface", "discretization", "linear_solver", "mu")
            }
            survey = nsem.Survey([_moved(source, dict(zip(map(bytes, stations), moved, strict=True)))])
            merging = Merging(self.mesh, mesh, is_air(sigma[:, 0]))
            merged, variable = merging(sigma), merging.covering(moving)
            mapping = maps.LinearMap(selection(np.flatnonzero(variable), len(merged)).T, np.where(variable, 0, merged))
            self._bands.append(_Band(NSEMSimulation(mesh, survey, sigmaMap=mapping, **settings), merging, variable))
            self._bands[-1].simulation.settle(merged[variable])
        self.memory_budget = simulation.memory_budget

    @staticmethod
    def suits(simulation: Any, model: np.ndarray) -> bool:
        """Whether a simulation can be approximated so, and is large enough to gain."""
        if not (isinstance(simulation, NSEMSimulation) and isinstance(simulation.mesh, TensorMesh)):
            return False
        plain = simulation.basis is None and simulation.permittivity is None and simulation.muMap is None
        plain = plain and np.size(simulation.mu) == 1 and all(source.nD for source in simulation.survey.source_list)
        cells = simulation.mesh.n_cells
        return plain and cells >= _SMALLEST and np.size(simulation.sigmaMap * model) in (cells, 3 * cells)

    @property
    def pays(self) -> bool:
        """Whether the meshes are small enough to be worth the correction that they need."""
        return sum(self.cells) < _WORTHWHILE * len(self._bands) * self.mesh.n_cells

    @property
    def cells(self) -> list[int]:
        """The size of each frequency's mesh."""
        return [band.simulation.mesh.n_cells for band in self._bands]

    @property
    def memory_budget(self) -> float | None:
        """The bytes for all frequencies together, or None for half of the free memory."""
        return self._budget

    @memory_budget.setter
    def memory_budget(self, amount: float | None) -> None:
        self._budget, whole = amount, free_memory() / 2 if amount is None else amount
        for band, cells in zip(self._bands, self.cells, strict=True):
            share = whole * cells / sum(self.cells)
            # Setting it drops a simulation's last fields, so a small change is not made.
            if not share / 2 < (band.simulation.memory_budget or 0) < 1.5 * share:
                band.simulation.memory_budget = share

    def _conductivity(self, model: np.ndarray) -> np.ndarray:
        return cell_values(self.mesh, self.sigmaMap * model, "conductivity")

    def _variable(self, model: np.ndarray) -> np.ndarray:
        """The mask of the cells that the model can change."""
        change = self.sigmaMap.deriv(model) @ np.random.default_rng(0).uniform(1, 2, model.size)
        return change.reshape(-1, self.mesh.n_cells).any(axis=0)

    def _each(self, work: Callable[[int, _Band], Any]) -> list[Any]:
        def one(n: int) -> Any:
            self._bands[n].simulation.solve_tolerance = self.solve_tolerance
            return work(n, self._bands[n])

        # The lowest frequencies take longest, so they start first.
        order = np.argsort([source.frequency for source in self.survey.source_list])
        with threads.serial_blas():
            results = threads.each(one, order) if len(order) >= threads.count() else list(map(one, order))
        self.report = Report.joined([band.simulation.report for band in self._bands])
        return [results[n] for n in order.argsort()]

    def fields(self, m: np.ndarray) -> FieldsByFrequency:
        """Solve every frequency."""
        self.settle(m)
        sigma = self._conductivity(self.model)

        def solve(_: int, band: _Band) -> tuple:
            merged = band.merging(sigma)
            fields = band.simulation.fields(merged[band.variable])
            return (merged, fields), band.simulation.dpred(f=fields)

        parts, data = zip(*self._each(solve), strict=True)
        return FieldsByFrequency(sigma, list(parts), np.concatenate(data))

    def dpred(self, m: Any = None, f: FieldsByFrequency | None = None) -> np.ndarray:
        """The survey's data."""
        return (f or self.fields(m)).data.copy()

    def Jvec(self, m: np.ndarray, v: np.ndarray, f: FieldsByFrequency | None = None) -> np.ndarray:
        """J v."""
        (sigma, parts, _), change = f or self.fields(m), self.sigmaMap.deriv(m) @ np.ravel(v)

        def times(n: int, band: _Band) -> np.ndarray:
            merged, fields = parts[n]
            moved = band.merging.jacobian(sigma, merged) @ change
            return band.simulation.Jvec(merged[band.variable], moved[band.variable], f=fields)

        return np.concatenate(self._each(times))

    def Jtvec(self, m: np.ndarray, v: np.ndarray, f: FieldsByFrequency | None = None) -> np.ndarray:
        """J' v."""
        sigma, parts, _ = f or self.fields(m)
        weights = np.split(np.ravel(v), np.cumsum([source.nD for source in self.survey.source_list]))

        def transpose_times(n: int, band: _Band) -> np.ndarray:
            (merged, fields), gradient = parts[n], np.zeros(len(band.variable))
            gradient[band.variable] = band.simulation.Jtvec(merged[band.variable], weights[n], f=fields)
            return band.merging.jacobian(sigma, merged).T @ gradient

        return self.sigmaMap.deriv(m).T @ sum(self._each(transpose_times))

    def jacobian(self, m: Any = None, f: FieldsByFrequency | None = None) -> Jacobian:
        """As `FDEMSimulation.jacobian`."""
        self.settle(m)
        return Jacobian(self, self.model, f or self.fields(self.model), self._row_blocks)

    def _row_blocks(self, m: np.ndarray, f: FieldsByFrequency) -> Iterator[RowBlock]:
        first, by_model = 0, self.sigmaMap.deriv(m)
        for band, (merged, fields) in zip(self._bands, f.parts, strict=True):
            merging = sp.csr_array(band.merging.jacobian(f.sigma, merged))[np.flatnonzero(band.variable)]
            for rows, columns, values in band.simulation.jacobian(merged[band.variable], fields).blocks():
                yield RowBlock(first + rows, np.arange(m.size), (by_model.T @ (merging[columns].T @ values.T)).T)
            first += band.simulation.survey.nD

    def key(self) -> Hashable:
        """As `FDEMSimulation.key`."""
        return self._key, *(h.tobytes() for band in self._bands for h in band.simulation.mesh.h)

    def settle(self, m: Any = None) -> None:
        """Make `m` the current model."""
        self.model = self.model if m is None else np.array(m, float)

    def part(self, indices: Sequence[int]) -> "ByFrequency":
        """As `FDEMSimulation.part`."""
        other = copy.copy(self)
        other.survey = nsem.Survey([self.survey.source_list[n] for n in indices])
        other._bands = [self._bands[n]._replace(simulation=self._bands[n].simulation.part([0])) for n in indices]
        return other
