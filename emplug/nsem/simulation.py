"""The drop-in for SimPEG's `Simulation3DPrimarySecondary`."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics.natural_source import Simulation3DPrimarySecondary

from emplug import simpeg_private
from emplug.engine.frequency.simulation import FrequencySimulation
from emplug.engine.invertible import Sensitivity
from emplug.engine.roles import ClosedRole
from emplug.errors import InputError
from emplug.interfaces import Discretization, LinearSolver, ReducedBasis
from emplug.interfaces.mix import Mix
from emplug.nsem.checks import check_survey, warn_of_surface
from emplug.nsem.fields import NaturalFields
from emplug.nsem.plane_waves import PlaneWaveLayers, PlaneWaves
from emplug.nsem.sensitivity import ChainedSensitivity
from emplug.nsem.surface import Surface
from emplug.nsem.transfer import TransferFunctions
from emplug.numerics.air import AIR
from emplug.numerics.materials import Materials


class NSEMSimulation(FrequencySimulation, Simulation3DPrimarySecondary):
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

    primary = ClosedRole("its primary field is the plane wave over the layers of `sigmaPrimary`")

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
        mix = Mix.of(discretization=discretization, basis=basis, primary=PlaneWaves(), linear_solver=linear_solver)
        self._polarised: tuple[tuple, list[TransferFunctions], Any] = (), [], None
        super().__init__(mesh, survey, mix, memory_budget, progress, sigmaPrimary=sigmaPrimary, **kwargs)
        self.surface = surface
        if survey is not None:
            self._transfer_functions()
            self._given_background()

    def fields(self, m: Any = None) -> NaturalFields:
        """The fields of both polarisations of every source."""
        polarised = self._solved_fields(m)
        pairs = zip(self.survey.source_list, (one.sources for one in self._transfer_functions()), strict=True)
        return NaturalFields(self, polarised, dict(pairs))

    def dpred(self, m: Any = None, f: Any = None) -> np.ndarray:
        """The survey's data, from the fields `f` if they are given."""
        return self._data(m, f)[0].copy()

    def check_basis(self, m: Any = None, sources: Sequence[int] | None = None) -> np.ndarray:
        """As `FDEMSimulation.check_basis`, for the fields at the stations: each source's worse polarisation."""
        chosen, functions = (
            map(self.survey.source_list.index, self._sources_to_check(sources)),
            self._transfer_functions(),
        )
        return self._basis_errors(m, [wave for n in chosen for wave in functions[n].sources]).reshape(-1, 2).max(1)

    def _problem_of(self, m: Any) -> Any:
        waves, background = cast(PlaneWaves, self._mix.primary), self._given_background()
        if not np.array_equal(background, waves.background):
            waves.background = None if background is None else np.array(background)
        return super()._problem_of(m)

    @property
    def _solved_survey(self) -> Any:
        self._transfer_functions()
        return self._polarised[2]

    def _transfer_functions(self) -> list[TransferFunctions]:
        """Those of each source, made again if the survey has changed."""
        if (key := self._geometry()) != self._polarised[0]:
            check_survey(self.mesh, self.survey, self.surface)
            functions = [TransferFunctions(self.mesh, source, self._carried) for source in self.survey.source_list]
            self._polarised = key, functions, fdem.Survey([wave for one in functions for wave in one.sources])
        return self._polarised[1]

    @property
    def _null(self) -> float:
        # In an inversion, a small entry of the tensor has the same error as the large ones.
        return super()._null if self.solve_tolerance is None else 1.0

    @property
    def _on_edges(self) -> bool:
        """Whether E lies on edges. Where H does, it is on the surface already."""
        return self.discretization.formulation == "EB"

    @property
    def _carried(self) -> bool:
        """Whether H is carried to the stations by Ampere's law."""
        return self.surface == "ampere" and self._on_edges

    def _given_background(self) -> Any:
        if self.sigmaPrimary is not None:
            return self.sigmaPrimary
        self._transfer_functions()  # It refuses other sources than plane waves.
        own = [one for one in map(simpeg_private.own_background, self.survey.source_list) if one is not None]
        if not all(np.array_equal(one, own[0]) for one in own):
            raise InputError("The sources have different sigma_primary. Give the simulation one sigmaPrimary.")
        return own[0] if own else None

    def _geometry(self) -> tuple:
        def of(receiver: Any) -> tuple:
            settings = (getattr(receiver, name, None) for name in ("orientation", "component"))
            return type(receiver), *map(str, settings), *(np.asarray(x).tobytes() for x in receiver.locations)

        sources = ((s.uid, s.frequency, *map(of, s.receiver_list)) for s in self.survey.source_list)
        return self.surface, self._on_edges, id(self.mesh), self.mesh.origin.tobytes(), *sources

    def _survey_key(self) -> tuple:
        return self._geometry(), np.asarray(self._given_background(), float).tobytes()

    def _data(self, m: Any, f: Any) -> tuple[np.ndarray, sp.csr_array]:
        """The data, and their derivative with respect to the polarisations' data. Fields keep them."""
        if f is None:
            return self._transfer(self._solved_data(m, None), self._problem.materials)
        if not isinstance(f, NaturalFields):
            raise InputError(f"f is a {type(f).__name__}. Give what this simulation's fields() returned, or none.")
        if (key := self._geometry()) not in f.answers:
            f.answers = {
                key: self._transfer(self._solved_data(m, self._polarised_fields(f)), f.polarised.problem.materials)
            }
        return f.answers[key]

    def _polarised_fields(self, f: NaturalFields) -> Any:
        """Those of the polarisations, which serve for as long as the frequencies stay."""
        waves, solved = self._solved_survey.source_list, f.polarised.survey.source_list
        if [wave.uid for wave in waves] != [wave.uid for wave in solved]:
            raise InputError(
                "The survey's frequencies have changed since these fields were solved. Call fields() again."
            )
        return f.polarised

    def _transfer(self, polarised: np.ndarray, materials: Materials) -> tuple[np.ndarray, sp.csr_array]:
        functions, sigma = self._transfer_functions(), materials.conductivity.values
        ends, data, slopes = np.cumsum([4 * one.size for one in functions]), [np.empty(0)], []
        for one, readings in zip(functions, np.split(polarised, ends[:-1]), strict=True):
            transfers, values, slope = one.evaluate(readings, sigma)
            data.append(values)
            slopes.append(slope)
            if self.surface == "linear" and self._on_edges:
                for receiver, transfer in zip(one.receivers, transfers, strict=True):
                    warn_of_surface(self.mesh, sigma, receiver, transfer)
        self._warn_of_extent(materials)
        return np.concatenate(data), sp.csr_array(sp.block_diag(slopes, "csr"))

    def _warn_of_extent(self, materials: Materials) -> None:
        assert self._background is not None
        layers = cast(PlaneWaveLayers, self._background[1])
        layers.warn_of_extent(min(self.survey.frequencies))
        if materials.permittivity is not None and "open-sides" not in self.discretization.capabilities():
            for source in self.survey.source_list:
                layers.warn_of_sides(source.frequency, materials.permittivity.values, _stations([source]))

    def _sensitivity(self, m: Any, f: Any) -> Sensitivity:
        self._parameters(m)
        f, materials = f or self.fields(m), self._problem_of(m).materials
        if self._carried:
            above = Surface.at(self.mesh, _stations(self.survey.source_list)).above
            if (materials.variable_cells[above] & (materials.conductivity.values[above, 0] > 100 * AIR)).any():
                raise InputError(
                    "surface='ampere' needs air or fixed water above each station. Make those cells inactive."
                )
        return ChainedSensitivity(self._data(m, f)[1], self._solved_sensitivity(m, self._polarised_fields(f)))


def _stations(sources: list[Any]) -> np.ndarray:
    return np.vstack([np.empty((0, 3)), *(x for s in sources for r in s.receiver_list for x in r.locations)])
