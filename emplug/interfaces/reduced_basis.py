"""The interface of methods that stand a small pencil in for a large one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

from emplug.interfaces import options
from emplug.interfaces.method import Method

if TYPE_CHECKING:
    import numpy as np
    from discretize.base import BaseMesh

    from emplug.interfaces.system import Anomaly
    from emplug.numerics.pencil import Pencil
    from emplug.numerics.prolongation import Prolongation


class Scattering(NamedTuple):
    """An anomaly's field from the background's: u = P A_c^-1 W' e_b + Z e_b. W is the sum of the `sources`."""

    sources: tuple[Prolongation, ...]
    lifting: Prolongation

    def restrict(self, incident: np.ndarray) -> np.ndarray:
        """W' e_b."""
        return sum(term.restrict(incident) for term in self.sources)  # type: ignore[return-value]


class ReductionChange(NamedTuple):
    """The derivatives of a reduction's parts along one change of the model."""

    prolongation: Prolongation
    pencil: Pencil
    scattering: Scattering | None = None


class ReductionAdjoint(ABC):
    """Collects products with P and with the coarse pencil, and differentiates their sum. Columns are summed over."""

    @abstractmethod
    def add_prolongation(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        """Add fine' P coarse."""

    def add_scattering(self, incident: np.ndarray, coarse: np.ndarray, fine: np.ndarray) -> None:
        """Add incident' W coarse + fine' Z incident, for a reduction that has a `Scattering`."""
        raise NotImplementedError

    @abstractmethod
    def add_pencil(self, left: np.ndarray, right: np.ndarray, stiffness: complex, mass: complex) -> None:
        """Add left' (stiffness S_c + mass M_c) right."""

    @abstractmethod
    def gradient(self) -> np.ndarray:
        """The complex gradient of the sum with respect to the model, the columns held fixed."""


class Reduction(ABC):
    """One model's small pencil A_c, with the way there and back: u = P A_c^-1 P' q, never conjugated."""

    @property
    @abstractmethod
    def pencil(self) -> Pencil:
        """A_c, symmetric like the fine pencil. It need not equal P' A P."""

    @property
    @abstractmethod
    def prolongation(self) -> Prolongation:
        """P, shaped (fine unknowns, coarse unknowns)."""

    @property
    def scattering(self) -> Scattering | None:
        """How an anomaly is solved for, or None if its q is taken like any other."""
        return None

    def incident_edges(self, variable: bool) -> np.ndarray:
        """The mask, besides the anomaly, on which `scattering` reads e_b; or if `variable` its derivative does."""
        raise NotImplementedError

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The memory held, which counts against the memory budget."""

    @abstractmethod
    def derivative(self, change: np.ndarray) -> ReductionChange:
        """The derivatives along a change of the model."""

    @abstractmethod
    def adjoint(self) -> ReductionAdjoint:
        """The transpose of `derivative`, with nothing added yet."""

    def gradients(self, fine: np.ndarray, coarse: np.ndarray, pairs: np.ndarray, shift: complex) -> np.ndarray:
        """For each pair (i, j), the gradient of fine_i' P A_c^-1 P' fine_j; `coarse` is A_c^-1 P' `fine`.

        No column is both an i and a j. With a `Scattering`, fine_i is an e_b and the product is fine_j' u.
        The result is shaped (pairs, parameters). Override this where the pairs can share work.
        """
        import numpy as np

        rows = []
        for i, j in pairs:
            adjoint = self.adjoint()
            if self.scattering is None:
                adjoint.add_prolongation(fine[:, [i]], coarse[:, [j]])
            else:
                adjoint.add_scattering(fine[:, [i]], coarse[:, [j]], fine[:, [j]])
            adjoint.add_prolongation(fine[:, [j]], coarse[:, [i]])
            adjoint.add_pencil(coarse[:, [i]], coarse[:, [j]], -1, -shift)
            rows.append(adjoint.gradient())
        return np.array(rows)


class Reducer(ABC):
    """What a basis knows from the mesh and the survey. It serves every model and every shift."""

    @property
    @abstractmethod
    def description(self) -> str:
        """A few words for the report."""

    @abstractmethod
    def resolves(self, points: np.ndarray) -> np.ndarray:
        """For points shaped (m, 3), whether the fine mesh is kept there."""

    @abstractmethod
    def reduce(self, pencil: Pencil, shift: complex, anomaly: Anomaly | None = None) -> Reduction:
        """Build a basis that is good near `shift`. With a primary field, `anomaly` is the system's."""


class ReducedBasis(Method):
    """Turns a pencil into a smaller pencil, with the way there and back.

    The simulation acts on the three options below, so every basis has them. The linear solver sees the
    coarse pencil, and so what the basis offers in place of what the discretization does.
    """

    tolerance = options.number(
        "The relative error allowed in each datum; the fine mesh is then iterated on, from the basis's answer.",
        above=0,
        below=1,
    )
    probes = options.integer(
        "Sources at each frequency that are also solved on the fine mesh, to estimate the error.", 1
    )
    fine_solver = options.value("The linear solver for `tolerance` and `probes`; without it, 'auto'.")

    def memory(self, pencil: Pencil) -> float:
        """Roughly the bytes that reducing this pencil takes."""
        return 0.0

    @abstractmethod
    def prepare(self, mesh: BaseMesh, points: np.ndarray) -> Reducer:
        """Check the options against the mesh. `points`, shaped (m, 3), outline the sources and the receivers."""
