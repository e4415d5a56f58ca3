"""Fields objects that compute nothing until it is read."""

import functools
from typing import Any

import numpy as np
import scipy.sparse as sp
from simpeg.electromagnetics.frequency_domain.fields import Fields3DElectricField
from simpeg.fields import Fields

from emplug.engine.frequency.problem import FrequencyProblem
from emplug.errors import suggestion
from emplug.numerics.inner_products import InnerProduct
from emplug.survey.source_terms import SourceTerms


class SystemFields(Fields):
    """The fields of a discretization that names its own. ``fields[sources, name]`` has a column for each source."""

    def __init__(self, simulation: Any, problem: FrequencyProblem, solution: np.ndarray) -> None:
        super().__init__(simulation, dict(problem.system.field_places), dtype=complex)
        self.problem, self._solution = problem, solution
        self._columns = {source.uid: n for n, source in enumerate(self.survey.source_list)}

    def unknowns(self, source: Any) -> np.ndarray:
        """The solution of one source."""
        return self._solution[:, self._columns[source.uid]]

    def __getitem__(self, key: tuple) -> np.ndarray:
        chosen, name = key
        name = name if name in self.knownFields else name.lower()
        if name not in self.knownFields:
            raise KeyError(f"This discretization has no field {name!r}. {suggestion(name, self.knownFields)}")
        listed = self.survey.source_list[chosen] if isinstance(chosen, slice) else np.atleast_1d(chosen)
        field = self.problem.system.field
        return np.transpose([field(name, SourceTerms(self.simulation, s), self.unknowns(s)) for s in listed])


def unknowns_of(problem: FrequencyProblem, fields: Any, source: Any) -> np.ndarray:
    """One source's solution, from emplug's fields or from SimPEG's."""
    if isinstance(fields, SystemFields):
        return fields.unknowns(source)
    return problem.system.unknowns(fields[source, "eSolution"])[:, 0]


class ElectricFields(Fields3DElectricField):
    """Builds each operator when a field first needs it, from the model that the fields were solved for.

    SimPEG's class builds them all at once, which on millions of edges takes more memory than the solve.
    """

    def __init__(
        self, simulation: Any, problem: FrequencyProblem | None = None, solution: np.ndarray | None = None
    ) -> None:
        super().__init__(simulation)
        self.problem = problem or simulation._problem_of(None)
        if solution is not None:
            self._fields["eSolution"] = solution

    def startup(self) -> None:
        self._nC = self.mesh.n_cells

    @property
    def _MeSigmaDeriv(self) -> Any:
        return self.simulation.MeSigmaDeriv

    @property
    def _MfMuiDeriv(self) -> Any:
        return self.simulation.MfMuiDeriv

    @property
    def _edgeCurl(self) -> sp.csr_matrix:
        return self.mesh.edge_curl

    @functools.cached_property
    def _MeSigma(self) -> sp.csr_matrix:
        return sp.csr_matrix(InnerProduct(self.mesh, "edges", self.problem.materials.conductivity).matrix)

    @functools.cached_property
    def _MfMui(self) -> sp.csr_matrix:
        return sp.csr_matrix(InnerProduct(self.mesh, "faces", self.problem.materials.inverse_permeability).matrix)

    @functools.cached_property
    def _MeI(self) -> sp.csr_matrix:
        return sp.diags(1 / InnerProduct(self.mesh, "edges").diagonal, format="csr")

    @functools.cached_property
    def _MfI(self) -> sp.csr_matrix:
        return sp.diags(1 / InnerProduct(self.mesh, "faces").diagonal, format="csr")

    def _eSecondary(self, solution: np.ndarray, source_list: list) -> np.ndarray:
        # With a primary field, the stored solution is the anomaly's alone. SimPEG's names keep SimPEG's meaning.
        system, terms = self.problem.system, (SourceTerms(self.simulation, source) for source in source_list)
        if system.anomaly is None:
            return solution
        everywhere = np.ones(system.pencil.size, bool)
        return solution + system.electric_field(
            np.transpose([system.background_field(one, everywhere) for one in terms])
        )

    def _bSecondary(self, solution: np.ndarray, source_list: list) -> np.ndarray:
        # SimPEG 0.25 scales only the first column when it is given several sources.
        one_source, solution = super()._bSecondary, self._eSecondary(solution, source_list)
        return np.hstack([one_source(solution[:, [n]], [source]) for n, source in enumerate(source_list)])
