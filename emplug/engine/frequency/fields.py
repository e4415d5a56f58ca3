"""Fields objects that compute nothing until it is read."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from simpeg.fields import Fields

from emplug.engine.frequency.problem import FrequencyProblem
from emplug.errors import InputError, suggestion
from emplug.numerics.inner_products import InnerProduct
from emplug.simpeg_private import LazyElectricFields
from emplug.survey.source_terms import SourceTerms


class _KeepsSolutions:
    """Holds each source's unknowns, so that data and derivatives never have to get them back from a field."""

    problem: FrequencyProblem

    def _keep(self, problem: FrequencyProblem, solution: np.ndarray | None, survey: Any) -> None:
        self.problem, self._solution, self._solved = problem, solution, survey
        self._columns = {source.uid: n for n, source in enumerate(survey.source_list)}

    @property
    def survey(self) -> Any:
        return self._solved

    def unknowns(self, source: Any) -> np.ndarray | None:
        """The solution of one source, or None for fields that the user has filled in."""
        return None if self._solution is None else self._solution[:, self._columns[source.uid]]


def unknowns_of(problem: FrequencyProblem, fields: Any, source: Any) -> np.ndarray:
    """One source's solution, from emplug's fields or from SimPEG's."""
    alike = isinstance(fields, _KeepsSolutions) and type(fields.problem.system) is type(problem.system)
    if isinstance(fields, SystemFields) and not alike:
        raise InputError(
            "These fields are another discretization's. Pass those of this simulation's fields(), or none."
        )
    own = fields.unknowns(source) if alike else None
    return problem.system.unknowns(fields[source, "eSolution"])[:, 0] if own is None else own


class SystemFields(_KeepsSolutions, Fields):
    """The fields of a discretization that names its own. ``fields[sources, name]`` has a column for each source."""

    def __init__(self, simulation: Any, problem: FrequencyProblem, solution: np.ndarray, survey: Any) -> None:
        super().__init__(simulation, dict(problem.system.field_places), dtype=complex)
        self._keep(problem, solution, survey)

    def __getitem__(self, key: tuple) -> np.ndarray:
        chosen, name = key
        name = name if name in self.knownFields else name.lower()
        if self.knownFields and name not in self.knownFields:
            raise KeyError(f"This discretization has no field {name!r}. {suggestion(name, self.knownFields)}")
        listed = self.survey.source_list[chosen] if isinstance(chosen, slice) else np.atleast_1d(chosen)
        problem, field = self.problem, self.problem.system.field
        return np.transpose(
            [field(name, SourceTerms(self.simulation, s), unknowns_of(problem, self, s)) for s in listed]
        )


class ElectricFields(_KeepsSolutions, LazyElectricFields):
    """SimPEG's electric-field fields, for the model that they were solved for."""

    def __init__(
        self, simulation: Any, problem: FrequencyProblem | None = None, solution: Any = None, survey: Any = None
    ) -> None:
        super().__init__(simulation)
        self._keep(problem or simulation._problem_of(None), solution, survey or simulation.survey)
        if solution is not None:
            self.store(self.problem.system.electric_field(solution))

    def mass_matrix(self, location: Any, weighted: bool) -> sp.csr_matrix:
        materials = self.problem.materials
        weight = materials.conductivity if location == "edges" else materials.inverse_permeability
        return sp.csr_matrix(InnerProduct(self.mesh, location, weight if weighted else None).matrix)

    def with_background(self, solution: np.ndarray, sources: list) -> np.ndarray:
        system = self.problem.system
        if system.anomaly is None:
            return solution
        everywhere, terms = np.ones(system.pencil.size, bool), (SourceTerms(self.simulation, s) for s in sources)
        return solution + system.electric_field(np.transpose([system.background_field(t, everywhere) for t in terms]))
