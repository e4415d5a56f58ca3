"""The drop-in for SimPEG's `Simulation3DElectricField`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from simpeg.electromagnetics.frequency_domain import Simulation3DElectricField

from emplug import simpeg_private
from emplug.engine.frequency.fields import ElectricFields, SystemFields
from emplug.engine.frequency.problem import FrequencyProblem
from emplug.engine.frequency.simulation import FrequencySimulation
from emplug.engine.invertible import Sensitivity
from emplug.fdem.survey_checks import check_secondary_h, check_survey, warn_of_staircase
from emplug.interfaces import Discretization, LinearSolver, PrimaryField, ReducedBasis
from emplug.interfaces.mix import Mix
from emplug.survey import shapes
from emplug.survey.layout import Layout
from emplug.survey.ppm import as_flux


class FDEMSimulation(FrequencySimulation, Simulation3DElectricField):
    """Frequency-domain electromagnetics: curl (1/mu) curl e + iw sigma e = -iw j, with natural boundaries.

    Parameters
    ----------
    mesh : discretize.TensorMesh or discretize.TreeMesh
    survey : simpeg.electromagnetics.frequency_domain.Survey, optional
    discretization : str or Discretization
    basis : str or ReducedBasis, optional
        Solves a smaller system in the mesh's place.
    primary : str or PrimaryField, optional
        Gives the field of a background, so that only the anomaly's is solved for.
    linear_solver : str or LinearSolver
    memory_budget : float or str, optional
        Bytes, or a size such as ``"4 GiB"``, for the factorisations, preconditioners and fields that
        are kept between solves. The default is half of the memory that is free at the first solve.
    progress : bool
        Show a progress bar for each solve.
    **kwargs
        SimPEG's arguments: `sigma`, `rho`, `mu`, `mui` and their maps, `forward_only`, `storeJ` and so
        on. SimPEG's `solver` serves only the inversion's regularisation.

    Attributes
    ----------
    report : Report
        What the last call that had to solve did.
    """

    fieldsPair = ElectricFields

    def __init__(
        self,
        mesh: BaseMesh,
        survey: Any = None,
        *,
        discretization: str | Discretization = "mfv",
        basis: str | ReducedBasis | None = None,
        primary: str | PrimaryField | None = None,
        linear_solver: str | LinearSolver = "auto",
        memory_budget: float | str | None = None,
        progress: bool = False,
        **kwargs: Any,
    ) -> None:
        mix = Mix.of(discretization=discretization, basis=basis, primary=primary, linear_solver=linear_solver)
        super().__init__(mesh, survey, mix, memory_budget, progress, **kwargs)
        if survey is not None:
            check_survey(mesh, survey)
            if self.basis is not None:
                self._prepared_basis()

    def fields(self, m: Any = None) -> ElectricFields | SystemFields:
        """The fields of every source, for the model `m` or for the current one."""
        return self._solved_fields(m)

    def dpred(self, m: Any = None, f: Any = None) -> np.ndarray:
        """The survey's data, from the fields `f` if they are given."""
        return self._solved_data(m, f)

    def check_basis(self, m: Any = None, sources: Sequence[int] | None = None) -> np.ndarray:
        """Solve some sources on the fine mesh too, and return the basis's error for each.

        `sources` are indices into the survey's list; without them, all are checked. An error is the relative
        difference from the fine mesh's data that nine in ten of the source's data keep within.
        """
        return self._basis_errors(m, self._sources_to_check(sources))

    def _check_survey(self) -> None:
        check_survey(self.mesh, self.survey)

    def _check_model(self, problem: FrequencyProblem) -> None:
        check_secondary_h(self.mesh, problem.materials, self.survey)
        if self._background is not None:
            on_edges = "edge-pencil" in self.discretization.capabilities()
            warn_of_staircase(self.mesh, problem.materials, self._background[1], self.survey, on_edges)

    def _sensitivity(self, m: Any, f: Any) -> Sensitivity:
        self._parameters(m)
        return self._solved_sensitivity(m, self.fields(m) if f is None else f)

    def _survey_key(self) -> tuple:
        def shape(source: Any) -> tuple:
            if shapes.of(source) is None:
                return tuple(hash(term.tobytes()) for term in simpeg_private.raw_terms(source))
            return shapes.key(source)

        self._check_survey()
        return tuple((s.uid, s.frequency, Layout.key(as_flux(s)), shape(s)) for s in self.survey.source_list)
