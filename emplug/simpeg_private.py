"""Every private name of SimPEG's that emplug leans on. A test fails when one goes, or is used anywhere else."""

import copy
import functools
from collections.abc import Callable, Hashable
from types import SimpleNamespace
from typing import Any

import numpy as np
import scipy.sparse as sp
from simpeg.electromagnetics.frequency_domain.fields import Fields3DElectricField
from simpeg.electromagnetics.time_domain.fields import FieldsTDEM
from simpeg.electromagnetics.time_domain.simulation import BaseTDEMSimulation

#: A source that replaces one of these methods is no longer the dipole, loop or wire that it descends from.
SOURCE_METHODS = "s_e", "s_m", "ePrimary", "bPrimary", "eInitial", "bInitial", "Mejs", "_srcFct"
#: The attribute in which a simulation keeps SimPEG's own solver.
SOLVER = "_solver"


def active_maps(simulation: Any) -> dict[str, Any]:
    """The maps that a simulation was given, by names such as ``"sigmaMap"``."""
    return {name: getattr(simulation, f"_{name}") for name in sorted(simulation._act_map_names)}


def given(simulation: Any, name: str) -> Any:
    """A property or a map as the user gave it, or None where SimPEG would derive it from its reciprocal."""
    return getattr(simulation, f"_{name}", None)


def clear_matrices(simulation: Any) -> None:
    """Drop the mass matrices, which SimPEG keeps for as long as the model is close to the last."""
    for name in ("sigma", "rho", "mu", "mui"):
        for cached in getattr(simulation, f"_clear_on_{name}_update"):
            vars(simulation).pop(cached, None)


def formulation(simulation: Any) -> str:
    """ "EB" if the electric field lies on edges, and "HJ" if it lies on faces."""
    return simulation._formulation


def fresh_copy(source: Any) -> Any:
    """Wires and loops keep what they first computed, whatever the mesh or their place is now. This copy does not."""
    own = copy.copy(source)
    own._Mejs = own._Mfjs = own._loop = None
    return own


def set_uid(source: Any, uid: Hashable) -> None:
    """Give a source the identity under which a survey and its fields know it."""
    source._uid = uid


def raw_terms(source: Any) -> tuple[np.ndarray, np.ndarray]:
    """The electric and the magnetic term of a source that is given by its values on a mesh; empty if it has none."""
    terms = getattr(source, "_s_e", None), getattr(source, "_s_m", None)
    electric, magnetic = (np.ravel(term) if np.ndim(term) else np.empty(0) for term in terms)  # type: ignore[arg-type]
    return electric, magnetic


def polarisations(source: Any) -> int:
    """The number of fields that a source has."""
    return source._fields_per_source


def own_background(source: Any) -> Any:
    """A plane wave's `sigma_primary`, or None."""
    return source._sigma_primary


def vector_potential(source: Any, mesh: Any) -> np.ndarray:
    """Of a time-domain dipole or loop in free space, at the centres of the edges."""
    own = fresh_copy(source)
    own._dipole = None
    return own._aSrc(SimpleNamespace(mesh=mesh, _formulation="EB"))


class FormulationOfMethod:
    """Tells SimPEG's sources where the simulation's discretization wants their terms."""

    discretization: Any

    @property
    def _formulation(self) -> str:
        return self.discretization.formulation


class FluxSimulation(BaseTDEMSimulation):
    """A time-domain simulation that SimPEG's sources take for its B-field one."""

    _fieldType = "b"


class LazyElectricFields(Fields3DElectricField):
    """SimPEG's fields, with each operator built when a field first needs it.

    SimPEG's class builds them all at once, which on millions of edges takes more memory than the solve.
    """

    def mass_matrix(self, location: str, weighted: bool) -> sp.csr_matrix:
        """Of the ``"edges"`` or the ``"faces"``, `weighted` with the conductivity or the inverse permeability."""
        raise NotImplementedError

    def with_background(self, solution: np.ndarray, sources: list) -> np.ndarray:
        """The stored electric field, plus that of a primary field if there is one."""
        raise NotImplementedError

    def store(self, electric_field: np.ndarray) -> None:
        """Take all sources' fields without a copy."""
        self._fields["eSolution"] = electric_field

    def startup(self) -> None:
        self._nC = self.mesh.n_cells

    @property
    def _MeSigmaDeriv(self) -> Callable:
        return self.simulation.MeSigmaDeriv

    @property
    def _MfMuiDeriv(self) -> Callable:
        return self.simulation.MfMuiDeriv

    @property
    def _edgeCurl(self) -> sp.csr_matrix:
        return self.mesh.edge_curl

    @functools.cached_property
    def _MeSigma(self) -> sp.csr_matrix:
        return self.mass_matrix("edges", weighted=True)

    @functools.cached_property
    def _MfMui(self) -> sp.csr_matrix:
        return self.mass_matrix("faces", weighted=True)

    @functools.cached_property
    def _MeI(self) -> sp.csr_matrix:
        return sp.diags(1 / self.mass_matrix("edges", weighted=False).diagonal(), format="csr")

    @functools.cached_property
    def _MfI(self) -> sp.csr_matrix:
        return sp.diags(1 / self.mass_matrix("faces", weighted=False).diagonal(), format="csr")

    def _eSecondary(self, solution: np.ndarray, source_list: list) -> np.ndarray:
        return self.with_background(solution, source_list)

    def _bSecondary(self, solution: np.ndarray, source_list: list) -> np.ndarray:
        # SimPEG 0.25 scales only the first column when it is given several sources.
        one_source, solution = super()._bSecondary, self._eSecondary(solution, source_list)
        return np.hstack([one_source(solution[:, [n]], [source]) for n, source in enumerate(source_list)])


class LazyTransientFields(FieldsTDEM):
    """SimPEG's time-domain fields, computed when they are indexed. `places` gives "E" or "F" for each name."""

    def __init__(self, simulation: Any, places: dict[str, str]) -> None:
        super().__init__(simulation)
        self._aliasFields = {name: [name, place, None] for name, place in places.items()}

    def compute(self, name: str, sources: list, steps: Any) -> np.ndarray:
        """A field of some sources, at an index or a slice of the simulation's `times`."""
        raise NotImplementedError

    def _TLoc(self, name: str) -> str:
        return "N"

    def _getField(self, name: str, indices: tuple, sources: Any) -> np.ndarray:
        return self.compute(name, sources if isinstance(sources, list) else [sources], indices[1])
