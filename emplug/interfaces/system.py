"""One model, discretized: the four members that every system has, and the protocols that it may add."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, Protocol

from emplug.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import scipy.sparse as sp
    from scipy.sparse.linalg import LinearOperator

    from emplug.interfaces.linear_solver import LinearSolver
    from emplug.interfaces.transient import TransientSystem
    from emplug.numerics.pencil import Pencil
    from emplug.runtime.memory import Cache
    from emplug.survey.source_terms import SourceTerms
    from emplug.survey.stations import Stations


class Anomaly(NamedTuple):
    """A model's matrix, split into a background's and what the model adds to it.

    Attributes
    ----------
    difference : Pencil
        A - A_b. With the background's field e_b, the right-hand side is -(A - A_b) e_b.
    background : Pencil
        A_b.
    """

    difference: Pencil
    background: Pencil


class Differentiable(Protocol):
    """A system that can be inverted through.

    Each Jacobian is taken with respect to the inversion's model, with the solution held fixed. It is a SciPy
    linear operator whose ``.T`` is the adjoint, without conjugation, or None where it is zero.
    """

    def residual_jacobian(self, source: SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        """Differentiate the residual q - A u.

        Parameters
        ----------
        source : SourceTerms
        solution : (n,) complex array
            u. It need not solve the system.

        Returns
        -------
        (n, parameters) linear operator or None
        """

    def reading_jacobian(self, stations: Stations, source: SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        """Differentiate the readings Q u + offset. A current density, for one, holds the conductivity itself.

        Parameters
        ----------
        stations : Stations
            m points.
        source : SourceTerms
        solution : (n,) complex array

        Returns
        -------
        (3 m, parameters) linear operator or None
        """


class FieldsOnEdges(Protocol):
    """A system whose `fields()` are SimPEG's own, all derived from the electric field on the mesh's edges."""

    def electric_field(self, solution: np.ndarray) -> np.ndarray:
        """Turn solutions into electric fields.

        Parameters
        ----------
        solution : (n, k) complex array

        Returns
        -------
        (n_edges, k) complex array
            In V/m.
        """


class AcceptsFields(Protocol):
    """A system that can read its data from fields that a SimPEG simulation computed."""

    def unknowns(self, electric_field: np.ndarray) -> np.ndarray:
        """Turn electric fields into solutions.

        Parameters
        ----------
        electric_field : (n_edges, k) complex array
            In V/m.

        Returns
        -------
        (n, k) complex array
        """


class NamedFields(Protocol):
    """A system whose `fields()` are its own, such as potentials.

    Attributes
    ----------
    field_places : mapping of str to {"E", "F", "CC", "N"}
        Each field's name, and whether it lies on the mesh's edges, faces, cell centres or nodes.
    """

    field_places: Mapping[str, str]

    def field(self, name: str, source: SourceTerms, solution: np.ndarray) -> np.ndarray:
        """Compute one field of one source. This is called only when a user reads it.

        Parameters
        ----------
        name : str
            One of `field_places`.
        source : SourceTerms
        solution : (n,) complex array

        Returns
        -------
        complex array
            One value in SI units for each of the field's places.
        """


class OverBackground(Protocol):
    """A system whose unknowns are what the model adds to a background's field.

    With this, `FieldsOnEdges` gives the whole field, and a basis can treat the anomaly's source exactly.
    """

    @property
    def anomaly(self) -> Anomaly | None:
        """The background's matrix, and what the model adds to it."""

    def background_field(self, source: SourceTerms, wanted: np.ndarray, variable: bool = False) -> np.ndarray:
        """Give the background's field as a vector of unknowns.

        Parameters
        ----------
        source : SourceTerms
        wanted : (n,) boolean array
        variable : bool
            Whether it is also needed wherever the model can change.

        Returns
        -------
        (n,) complex array
            Valid on the anomaly and where it is wanted. The rest may be zero.
        """


class SteppableInTime(Protocol):
    """A system that `TDEMSimulation` can use. Its discretization offers ``"transient"``."""

    def transient(self, solver: LinearSolver, cache: Cache) -> TransientSystem:
        """Give the sources, receivers and derivatives in time.

        Parameters
        ----------
        solver : LinearSolver
            For the sources' steady fields.
        cache : Cache
            It outlasts the model.

        Returns
        -------
        TransientSystem
        """


class EstimatesRounding(Protocol):
    """A system that knows when double precision spoils a reading, so that the user gets a warning."""

    def rounding(self, stations: Stations, shift: complex) -> np.ndarray | None:
        """Estimate the error that no solver can remove.

        Parameters
        ----------
        stations : Stations
            m points.
        shift : complex
            iw.

        Returns
        -------
        (3 m,) array or None
            Each reading's relative error, or None if it is negligible.
        """


class _WithoutProtocols:
    """What a system does in place of each protocol that it leaves out: nothing, or a clear error."""

    field_places: Mapping[str, str] = {}

    def _lacks(self, protocol: type, purpose: str) -> InputError:
        return InputError(
            f"The discretization's {type(self).__name__} cannot {purpose}. Use another discretization, or give that "
            f"class the members of emplug.plugin.{protocol.__name__}."
        )

    def residual_jacobian(self, source: SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        raise self._lacks(Differentiable, "be differentiated")

    def reading_jacobian(self, stations: Stations, source: SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        raise self._lacks(Differentiable, "be differentiated")

    def electric_field(self, solution: np.ndarray) -> np.ndarray:
        raise self._lacks(FieldsOnEdges, "give fields on the mesh")

    def unknowns(self, electric_field: np.ndarray) -> np.ndarray:
        raise InputError("This discretization cannot use another's fields. Pass those of its own fields(), or none.")

    def field(self, name: str, source: SourceTerms, solution: np.ndarray) -> np.ndarray:
        raise self._lacks(NamedFields, f"give the field {name!r} on the mesh")

    @property
    def anomaly(self) -> Anomaly | None:
        return None

    def background_field(self, source: SourceTerms, wanted: np.ndarray, variable: bool = False) -> np.ndarray:
        raise self._lacks(OverBackground, "give a background's field")

    def transient(self, solver: LinearSolver, cache: Cache) -> TransientSystem:
        raise self._lacks(SteppableInTime, "be stepped in time")

    def rounding(self, stations: Stations, shift: complex) -> np.ndarray | None:
        return None


class System(_WithoutProtocols, ABC):
    """One model, discretized: A(s) u = q for each source, and the readings Q u + offset at the stations.

    The four abstract members are all that `dpred` needs. For more, give the class the members of a protocol, with
    no need to inherit from it: `Differentiable`, `FieldsOnEdges`, `AcceptsFields`, `NamedFields`, `OverBackground`,
    `SteppableInTime` or `EstimatesRounding`.
    """

    @property
    @abstractmethod
    def pencil(self) -> Pencil:
        """The matrix A(s) = S + s M, for n unknowns."""

    @abstractmethod
    def right_hand_side(self, source: SourceTerms) -> np.ndarray:
        """Discretize one source.

        Parameters
        ----------
        source : SourceTerms

        Returns
        -------
        (n,) complex array
            q.
        """

    @abstractmethod
    def sampling(self, stations: Stations, shift: complex) -> sp.csr_array:
        """Build the matrix from a solution to a field at some stations. All sources share it.

        Parameters
        ----------
        stations : Stations
            m points, and the field to read there.
        shift : complex
            iw.

        Returns
        -------
        (3 m, n) sparse matrix
            Q, which gives every x component in SI units, then every y, then every z.
        """

    @abstractmethod
    def offset(self, stations: Stations, source: SourceTerms) -> np.ndarray:
        """Give the part of each reading that comes straight from the source, such as a dipole's own flux.

        Parameters
        ----------
        stations : Stations
            m points.
        source : SourceTerms

        Returns
        -------
        (3 m,) complex array
        """

    @property
    def description(self) -> str:
        """A few words for the report."""
        return ""


def provides(system: System, protocol: type) -> bool:
    """Tell whether a system has the methods of a protocol.

    Parameters
    ----------
    system : System
    protocol : type
        Such as `Differentiable`.

    Returns
    -------
    bool
    """
    methods = [name for name, member in vars(protocol).items() if name[0] != "_" and callable(member)]
    own = (getattr(system, name) for name in methods)
    return all(getattr(m, "__func__", m) is not vars(_WithoutProtocols)[n] for n, m in zip(methods, own, strict=True))
