"""The interface of methods that turn a mesh and its materials into a linear system."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

from emplug.errors import InputError
from emplug.interfaces.method import Method
from emplug.survey.stations import Stations

if TYPE_CHECKING:
    import numpy as np
    import scipy.sparse as sp
    from discretize.base import BaseMesh
    from scipy.sparse.linalg import LinearOperator
    from simpeg.survey import BaseSurvey

    from emplug.interfaces.linear_solver import LinearSolver
    from emplug.interfaces.primary_field import Background
    from emplug.interfaces.transient import TransientSystem
    from emplug.numerics.materials import Materials
    from emplug.numerics.pencil import Pencil
    from emplug.runtime.memory import Cache
    from emplug.survey.source_terms import SourceTerms


class Anomaly(NamedTuple):
    """A = A_b + `difference`, and q = -`difference` e_b."""

    difference: Pencil
    background: Pencil


class System(ABC):
    """One model, discretized: A(s) u = q for each source, and readings Q u + offset.

    A Jacobian is taken with respect to the inversion model at a fixed `u`, and is None where it is
    zero. It is a SciPy linear operator, so its ``.T`` gives the adjoint.

    Attributes
    ----------
    field_places : mapping of str to {"E", "F", "CC", "N"}
        The names that `field` takes, and where on the mesh each lies. If it is empty, the fields are SimPEG's,
        derived from `electric_field`.
    """

    field_places: Mapping[str, str] = {}

    @property
    @abstractmethod
    def pencil(self) -> Pencil:
        """A(s) = S + s M."""

    @abstractmethod
    def right_hand_side(self, source: SourceTerms) -> np.ndarray:
        """q, shaped (n,)."""

    @abstractmethod
    def sampling(self, stations: Stations, shift: complex) -> sp.csr_array:
        """Q, shaped (3 m, n). It is the same for all sources, which lets them share adjoint solves."""

    @abstractmethod
    def offset(self, stations: Stations, source: SourceTerms) -> np.ndarray:
        """The part of a reading that the source gives directly, shaped (3 m,)."""

    def rounding(self, stations: Stations, shift: complex) -> np.ndarray | None:
        """Each reading's relative error from double precision, which no solver removes. None if negligible."""
        return None

    def electric_field(self, solution: np.ndarray) -> np.ndarray:
        """The electric field in V/m on the mesh's edges, for the columns of `solution`."""
        raise NotImplementedError

    def field(self, name: str, source: SourceTerms, solution: np.ndarray) -> np.ndarray:
        """One of `field_places`, for one source. It is asked for only when a user reads it."""
        raise NotImplementedError

    @property
    def description(self) -> str:
        """A few words for the report."""
        return ""

    @property
    def anomaly(self) -> Anomaly | None:
        """Not None if the unknowns are what the model adds to a background's field e_b."""
        return None

    def background_field(self, source: SourceTerms, wanted: np.ndarray, variable: bool = False) -> np.ndarray:
        """e_b, right on the anomaly, on the mask `wanted`, and if `variable` wherever the model can change."""
        raise NotImplementedError

    def transient(self, solver: LinearSolver, cache: Cache) -> TransientSystem:
        """The time domain's view, if the discretization offers ``"transient"``. `cache` outlasts the model."""
        raise NotImplementedError

    def unknowns(self, electric_field: np.ndarray) -> np.ndarray:
        """The inverse of `electric_field`: the solution behind stored fields."""
        raise InputError("This discretization cannot use another's fields. Pass those of its own fields(), or none.")

    @abstractmethod
    def residual_jacobian(self, source: SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        """d(q - A u)/dm, shaped (n, parameters)."""

    @abstractmethod
    def reading_jacobian(self, stations: Stations, source: SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        """d(Q u + offset)/dm, shaped (3 m, parameters)."""


class Discretization(Method):
    """Turns a mesh and its materials into a pencil, source and receiver operators, and their derivatives.

    Attributes
    ----------
    formulation : {"EB", "HJ"}
        Where SimPEG's sources put their terms. "EB": electric currents on edges and magnetic ones
        on faces. "HJ": the other way round.
    """

    formulation: ClassVar[Literal["EB", "HJ"]] = "EB"

    @abstractmethod
    def check_mesh(self, mesh: BaseMesh) -> None:
        """Raise `InputError` for a mesh that this method cannot take."""

    def prepare(self, mesh: BaseMesh, materials: Materials, survey: BaseSurvey) -> Discretization:
        """The method that discretizes each model: this one, or a copy that holds what it derived. It must pickle.

        `materials` is the simulation's first model. This is called again, with that same model, if the survey changes.
        """
        return self

    @abstractmethod
    def discretize(self, mesh: BaseMesh, materials: Materials) -> System:
        """The system of one model. Leave costly work until it is asked for."""

    def discretize_anomaly(self, mesh: BaseMesh, materials: Materials, background: Background, cache: Cache) -> System:
        """The system for the field that the model adds to the background's; its offsets hold the rest.

        A method that has one offers ``"secondary-field"``. `cache` lasts for as long as the background.
        """
        raise NotImplementedError
