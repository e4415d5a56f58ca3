"""A SimPEG source's terms on the mesh, and their derivatives."""

import copy
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from discretize.utils import Zero
from scipy.sparse.linalg import LinearOperator
from simpeg.electromagnetics.frequency_domain.sources import BaseFDEMSrc, LineCurrent, MagDipole

from emplug import simpeg_private
from emplug.errors import InputError
from emplug.numerics.jacobians import linear_map
from emplug.survey.wires import wire_currents

# These return zero whatever they are given, so a source that inherits one needs no derivative.
_CONSTANT = (BaseFDEMSrc.s_eDeriv, BaseFDEMSrc.s_mDeriv, BaseFDEMSrc.ePrimaryDeriv, BaseFDEMSrc.bPrimaryDeriv)


class SourceTerm:
    """One vector of a source. `values` and `jacobian` are None where they are zero."""

    def __init__(self, simulation: Any, label: str, size: int, evaluate: Callable, derive: Any) -> None:
        self._simulation, self._label, self._size = simulation, label, size
        self._evaluate, self._derive = evaluate, derive

    @functools.cached_property
    def values(self) -> np.ndarray | None:
        """The vector, computed on first use."""
        with np.errstate(divide="ignore", invalid="ignore"):
            values = self._evaluate(self._simulation)
        if isinstance(values, Zero):
            return None
        if np.size(values) != self._size:
            raise InputError(f"{self._label} has {np.size(values)} values. Give the {self._size} that this mesh needs.")
        if not np.isfinite(values).all():
            raise InputError(
                f"{self._label} holds NaN or infinity. Give finite values, or move a dipole or loop a little "
                "so that it misses the centres of the mesh's edges and faces."
            )
        return np.ravel(values)

    @property
    def vector(self) -> np.ndarray:
        """As `values`, but with zeros in place of None."""
        return np.zeros(self._size) if self.values is None else self.values

    @property
    def jacobian(self) -> LinearOperator | None:
        """The vector's derivative with respect to the model."""
        simulation, function = self._simulation, getattr(self._derive, "__func__", None)
        if (
            self._derive is None
            or function in _CONSTANT
            or (function is MagDipole.s_eDeriv and simulation.muiMap is None)
        ):
            return None

        def product(vector: np.ndarray, adjoint: bool, size: int) -> np.ndarray:
            result = self._derive(simulation, vector, adjoint)
            return np.zeros(size) if isinstance(result, Zero) else np.ravel(result)

        rows, columns = self._size, simulation.model.size
        return linear_map((rows, columns), lambda v: product(v, False, rows), lambda v: product(v, True, columns))

    def silenced(self) -> "SourceTerm":
        """A term of this size that is zero."""
        return SourceTerm(None, "", self._size, lambda _: Zero(), None)


class SourceTerms:
    """One source in Maxwell's equations: curl e + s b = magnetic, and curl h - j = electric.

    Attributes
    ----------
    source : simpeg.electromagnetics.frequency_domain.sources.BaseFDEMSrc
    shift : complex
        s = iw.
    electric, magnetic : Term
        SimPEG's ``s_e`` and ``s_m``.
    primary_e, primary_b : Term
        Fields that the source adds to those that are solved for.
    """

    def __init__(self, simulation: Any, source: BaseFDEMSrc) -> None:
        self.source, self.shift = source, 2j * np.pi * source.frequency
        mesh = simulation.mesh
        on_edges = simpeg_private.formulation(simulation) == "EB"
        on_e, on_b = (mesh.n_edges, mesh.n_faces) if on_edges else (mesh.n_faces, mesh.n_edges)

        own = simpeg_private.fresh_copy(source)
        # SimPEG's dipoles compute their flux anew for each term.
        if type(source).bPrimary is MagDipole.bPrimary:
            own.bPrimary = functools.cache(copy.copy(own).bPrimary)
        if getattr(type(source), "Mejs", None) is LineCurrent.Mejs and on_edges:
            own.Mejs = lambda _: wire_currents(mesh, source.location, source.current)
        elif getattr(type(source), "Mfjs", None) is LineCurrent.Mfjs and not on_edges:
            own.Mfjs = lambda _: _along_wire(mesh, source, type(source).Mfjs(own, simulation))

        def term(name: str, size: int, evaluate: Callable, derive: Callable) -> SourceTerm:
            return SourceTerm(simulation, f"The {name} of a {type(source).__name__} source", size, evaluate, derive)

        self.electric = term("s_e", on_e, own.s_e, own.s_eDeriv)
        self.magnetic = term("s_m", on_b, own.s_m, own.s_mDeriv)
        self.primary_e = term("ePrimary", on_e, own.ePrimary, own.ePrimaryDeriv)
        self.primary_b = term("bPrimary", on_b, own.bPrimary, own.bPrimaryDeriv)

    def silenced(self) -> "SourceTerms":
        """The same source with every term zero, as it is for an anomaly's field."""
        silent = copy.copy(self)
        for name in ("electric", "magnetic", "primary_e", "primary_b"):
            setattr(silent, name, getattr(self, name).silenced())
        return silent


def _along_wire(mesh: Any, wire: LineCurrent, on_faces: np.ndarray) -> np.ndarray:
    """SimPEG 0.25 gives the current through faces backwards. It is turned wherever it opposes the one on edges."""
    on_edges = mesh.average_edge_to_cell_vector @ wire_currents(mesh, wire.location, wire.current)
    return -on_faces if on_edges @ (mesh.average_face_to_cell_vector @ on_faces) < 0 else on_faces
