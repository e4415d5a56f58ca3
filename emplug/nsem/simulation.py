"""The drop-in for SimPEG's `Simulation3DPrimarySecondary`."""

import dataclasses
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics.natural_source import Simulation3DPrimarySecondary

from emplug.engine.invertible import Invertible, Jacobian
from emplug.errors import InputError
from emplug.fdem.simulation import FDEMSimulation
from emplug.interfaces import Discretization, LinearSolver, ReducedBasis
from emplug.interfaces.mix import Mix
from emplug.nsem.checks import check_survey, warn_of_surface
from emplug.nsem.fields import NaturalFields
from emplug.nsem.plane_waves import PlaneWaveLayers, PlaneWaves
from emplug.nsem.sensitivity import ChainedSensitivity
from emplug.nsem.surface import Surface
from emplug.nsem.transfer import TransferFunctions, datum
from emplug.numerics.air import AIR
from emplug.numerics.materials import Materials

# What the simulation of the polarisations takes over before each call.
_SHARED = (
    *("_sigma", "_rho", "_mu", "_mui", "_sigmaMap", "_rhoMap", "_muMap", "_muiMap", "_model", "_permittivity"),
    *("_mesh", "_forward_only", "progress"),
)


class NSEMSimulation(Invertible, Simulation3DPrimarySecondary):
    """Magnetotellurics: impedances, tippers and admittances under two plane waves.

    Parameters
    ----------
    mesh : discretize.TensorMesh or discretize.TreeMesh
    survey : simpeg.electromagnetics.natural_source.Survey, optional
    sigmaPrimary : array, optional
        S/m of a layered background, for each cell or each layer of cells. Without it, the first model's sides.
    surface : {"linear", "ampere"}
        How H reaches a station on the ground: by SimPEG's interpolation, or through Ampere's law.
    discretization, basis, linear_solver, memory_budget, progress, **kwargs
        As for `FDEMSimulation`.
    """

    def __init__(
        self,
        mesh: BaseMesh,
        survey: Any = None,
        sigmaPrimary: Any = None,
        *,
        surface: str = "linear",
        discretization: str | Discretization = "mfv",
        basis: str | ReducedBasis | None = None,
        linear_solver: str | LinearSolver = "auto",
        memory_budget: float | str | None = None,
        progress: bool = False,
        **kwargs: Any,
    ) -> None:
        mix = Mix.of(discretization=discretization, basis=basis, primary=None, linear_solver=linear_solver)
        self._waves = FDEMSimulation(mesh, fdem.Survey([]), discretization=mix.discretization, primary=PlaneWaves())
        self._soundings: tuple[tuple, list[TransferFunctions]] = (), []
        super().__init__(mesh, survey, mix, memory_budget, progress, sigmaPrimary=sigmaPrimary, **kwargs)
        self.surface = surface
        if survey is not None:
            self._polarised()

    @property
    def report(self) -> Any:
        """What the last call that had to solve did."""
        return self._waves.report

    @report.setter
    def report(self, report: Any) -> None:
        self._waves.report = report

    def fields(self, m: Any = None) -> NaturalFields:
        """The fields of both polarisations of every source."""
        self._problem_of(m)
        polarised = self._polarised().fields()
        pairs = {source: one.sources for source, one in zip(self.survey.source_list, self._soundings[1], strict=True)}
        return NaturalFields(self, polarised, pairs)

    def dpred(self, m: Any = None, f: Any = None) -> np.ndarray:
        """The survey's data, from the fields `f` if they are given."""
        return self._data(m, f)[0].copy()

    def check_basis(self, m: Any = None, sources: Sequence[int] | None = None) -> np.ndarray:
        """As `FDEMSimulation.check_basis`, for the fields at the stations: each source's worse polarisation."""
        self._problem_of(m)
        chosen = [self.survey.source_list.index(source) for source in self._sources_to_check(sources)]
        return (
            self._polarised()
            .check_basis(sources=[2 * n + axis for n in chosen for axis in (0, 1)])
            .reshape(-1, 2)
            .max(1)
        )

    def settle(self, m: Any = None) -> None:
        self._problem_of(m)
        self._polarised().settle()

    def keep_sources(self, indices: Sequence[int]) -> None:
        self._waves._whole = self._polarised()._whole_survey
        super().keep_sources(indices)

    def estimate_memory(self, m: Any = None) -> float:
        self._problem_of(m)
        return self._polarised().estimate_memory()

    def _polarised(self) -> FDEMSimulation:
        """The ordinary simulation behind this one, brought up to date."""
        check_survey(self.mesh, self.survey, self.surface)
        waves, key = self._waves, self._key()
        if key != self._soundings[0]:
            self._soundings = key, [TransferFunctions(self.mesh, s, self._carried) for s in self.survey.source_list]
            waves.survey = fdem.Survey([source for sounding in self._soundings[1] for source in sounding.sources])
        background = self._given_background()
        if not np.array_equal(background, waves.primary.background):
            waves.primary.background = None if background is None else np.array(background)
        if waves.memory_budget != self.memory_budget:
            waves.memory_budget = self.memory_budget
        waves.__dict__.update({name: vars(self).get(name) for name in _SHARED})
        waves._mix = dataclasses.replace(self._mix, primary=waves.primary)
        return waves

    @property
    def _carried(self) -> bool:
        """Whether H is carried to the stations. Where it lies on edges, it is on the surface already."""
        return self.surface == "ampere" and self._formulation == "EB"

    def _given_background(self) -> Any:
        own = [source._sigma_primary for source in self.survey.source_list if source._sigma_primary is not None]
        if self.sigmaPrimary is not None or not own:
            return self.sigmaPrimary
        if not all(np.array_equal(one, own[0]) for one in own):
            raise InputError("The sources have different sigma_primary. Give the simulation one sigmaPrimary.")
        return own[0]

    def _key(self) -> tuple:
        def of(receiver: Any) -> tuple:
            return id(receiver), receiver.orientation, receiver.component, *(x.tobytes() for x in receiver.locations)

        return (
            self._carried,
            id(self.mesh),
            *((s.frequency, *map(of, s.receiver_list)) for s in self.survey.source_list),
        )

    def _survey_key(self, m: Any) -> tuple:
        self._problem_of(m)
        return self._key(), np.asarray(self._given_background(), float).tobytes()

    def _data(self, m: Any, f: Any) -> tuple[np.ndarray, sp.csr_array]:
        """The data, and their derivative with respect to the polarisations' data. Fields keep them."""
        if f is None:
            return self._transfer(m, None)
        if (key := self._key()) not in f.answers:
            f.answers = {key: self._transfer(m, f)}
        return f.answers[key]

    def _transfer(self, m: Any, f: Any) -> tuple[np.ndarray, sp.csr_array]:
        problem = self._problem_of(m) if f is None else f.polarised.problem
        waves, sigma = self._polarised(), problem.materials.conductivity.values
        linear = waves.dpred(f=f and f.polarised).view(complex)
        ends = np.cumsum([sounding.sources[0].nD for sounding in self._soundings[1]])
        data, blocks = [np.empty(0)], []
        for sounding, readings in zip(self._soundings[1], np.split(linear, ends[:-1]), strict=True):
            rows = [sp.csr_array((0, len(readings)))]
            for receiver, (transfer, change) in zip(
                sounding.receivers, sounding.transfer(readings.reshape(2, -1), sigma), strict=True
            ):
                values, factors = datum(receiver.component, transfer, sounding.frequency)
                data.append(values)
                rows.append(sp.diags_array(factors) @ change)
                if self.surface == "linear" and self._formulation == "EB":
                    warn_of_surface(self.mesh, sigma, receiver, transfer)
            blocks.append(sp.vstack(rows))
        self._warn_of_extent(problem.materials)
        by_reading = sp.block_diag(blocks, "csr")
        return np.concatenate(data), sp.csr_array(
            sp.kron(by_reading.real, [[1, 0]]) - sp.kron(by_reading.imag, [[0, 1]])
        )

    def _warn_of_extent(self, materials: Materials) -> None:
        assert self._waves._background is not None
        layers = cast(PlaneWaveLayers, self._waves._background[1])
        layers.warn_of_extent(min(self.survey.frequencies))
        if materials.permittivity is not None and getattr(self.discretization, "boundary", None) != "plane-wave":
            for source in self.survey.source_list:
                stations = np.vstack([np.empty((0, 3)), *(x for r in source.receiver_list for x in r.locations)])
                layers.warn_of_sides(source.frequency, materials.permittivity.values, stations)

    def _sensitivity(self, m: Any, f: Any) -> Jacobian:
        self._parameters(m)
        f, materials = f or self.fields(m), self._problem_of(m).materials
        if self._carried:
            places = np.vstack([x for s in self.survey.source_list for r in s.receiver_list for x in r.locations])
            above = Surface.at(self.mesh, places).above
            if (materials.variable_cells[above] & (materials.conductivity.values[above, 0] > 100 * AIR)).any():
                raise InputError(
                    "surface='ampere' needs air or fixed water above each station. Make those cells inactive."
                )
        return ChainedSensitivity(self._data(m, f)[1], self._polarised()._sensitivity(None, f.polarised))
