"""Read the materials of a SimPEG simulation's current model."""

import functools
import hashlib
from typing import Any

import numpy as np
import scipy.sparse as sp
from discretize.utils import Identity
from scipy.sparse.linalg import LinearOperator

from emplug import simpeg_private
from emplug.errors import InputError
from emplug.numerics.materials import Materials, Property, cell_values

_AIR_HINT = " Air is usually 1e-8 S/m; a model of logarithms needs maps.ExpMap."


def set_model(simulation: Any, model: Any) -> None:
    """Give the simulation a model. One shaped (n_cells, 3) or (n_cells, 6) is stacked by columns."""
    if np.iscomplexobj(model):
        raise InputError("The model is complex. Give real values: complex materials are not supported.")
    model = np.asarray(model, float)
    if model.ndim == 2 and model.shape[1] in (1, 3, 6):
        model = model.ravel(order="F")
    if not simulation.needs_model:
        raise InputError(
            "This simulation has no map, so it takes no model. Give sigmaMap=, or call it without a model."
        )
    for name in simpeg_private.active_maps(simulation):
        expected = getattr(simulation, name).shape[1]
        if model.ndim > 1 or expected not in ("*", model.size):
            raise InputError(
                f"The model has shape {model.shape}, but {name} takes {expected} values. "
                "Give a vector of that length, or a map that takes this one."
            )
    if simulation.model is not None and simulation.model.size != model.size:
        simulation.model = None  # SimPEG compares the two, and fails on unequal lengths.
    simulation.model = model


def fixed_inputs(simulation: Any) -> bytes:
    """A digest of the properties that were given as values, which may be changed in place."""
    digest = hashlib.sha256()
    for name in ("sigma", "rho", "mu", "mui", "permittivity"):
        values = simpeg_private.given(simulation, name)
        digest.update(name.encode() + (b"" if values is None else np.asarray(values, float).tobytes("F")))
    return digest.digest()


def read_materials(simulation: Any, model: np.ndarray | None) -> Materials:
    """Checked copies of the properties. `model` is a copy of the simulation's, for the derivatives."""
    if simulation.needs_model and model is None:
        raise InputError("This simulation has a map but no model. Pass one, as in dpred(model).")
    if simulation.sigmaMap is None and all(simpeg_private.given(simulation, name) is None for name in ("sigma", "rho")):
        raise InputError("This simulation has no conductivity. Give sigma=, rho=, sigmaMap= or rhoMap=.")
    return Materials(
        _read(simulation, model, ("sigma", "conductivity"), ("rho", "resistivity"), _AIR_HINT),
        _read(simulation, model, ("mui", "inverse permeability"), ("mu", "permeability"), " mu_0 is 1.257e-6 H/m."),
        _permittivity(simulation),
    )


def _permittivity(simulation: Any) -> Property | None:
    if (given := getattr(simulation, "permittivity", None)) is None:
        return None
    values = cell_values(simulation.mesh, given, "permittivity", " epsilon_0 is 8.854e-12 F/m.")
    if values.max() >= 1:
        raise InputError(
            f"The permittivity reaches {values.max():g} F/m, which is far beyond any material's. "
            "Multiply a relative permittivity by epsilon_0, 8.854e-12 F/m."
        )
    return Property(values)


def _read(simulation: Any, model: Any, wanted: tuple[str, str], reciprocal: tuple[str, str], hint: str) -> Property:
    """SimPEG keeps a property or its reciprocal. Check the one that the user gave, so that errors name it."""
    inverted = any(simpeg_private.given(simulation, reciprocal[0] + suffix) is not None for suffix in ("", "Map"))
    attribute, name = reciprocal if inverted else wanted
    with np.errstate(over="ignore", divide="ignore"):
        given = getattr(simulation, attribute)
    if inverted and np.size(given) == 6 * simulation.mesh.n_cells:
        raise InputError(
            f"A full {name} tensor is not supported, because SimPEG inverts it component by component. "
            f"Invert it with discretize.utils.inverse_property_tensor and give it as {wanted[0]}."
        )
    values = cell_values(simulation.mesh, given, name, hint)
    if inverted:
        values = np.broadcast_to(1 / values[:1], values.shape) if np.size(given) == 1 else 1 / values
    mapping = getattr(simulation, f"{wanted[0]}Map")
    if mapping is not None and np.size(given) != values.size:
        raise InputError(f"The map of the {name} gives one value. Use maps.SurjectFull to give one for each cell.")
    return Property(values, None if mapping is None else _MapJacobian(mapping, model, values.size))


class _MapJacobian(LinearOperator):
    """A map's derivative, built on first use: a forward run needs none."""

    def __init__(self, mapping: Any, model: np.ndarray, rows: int) -> None:
        super().__init__(float, (rows, model.size))
        self.mapping, self.model = mapping, model

    @functools.cached_property
    def _matrix(self) -> Any:
        return self.mapping.deriv(self.model)

    def sparse(self) -> sp.csr_array | None:
        """The matrix, unless the map gives only an operator."""
        if isinstance(self._matrix, Identity):
            return sp.eye_array(self.shape[0], format="csr") * (self._matrix * 1.0)
        return sp.csr_array(self._matrix) if sp.issparse(self._matrix) or isinstance(self._matrix, np.ndarray) else None

    def _matvec(self, vector: np.ndarray) -> np.ndarray:
        return _by_parts(self._matrix, vector)

    def _rmatvec(self, vector: np.ndarray) -> np.ndarray:
        return _by_parts(self._matrix.T, vector)

    def _transpose(self) -> LinearOperator:
        return self.H


def _by_parts(matrix: Any, vector: np.ndarray) -> np.ndarray:
    """Maps are written for real vectors. One without a size has discretize's Identity as its derivative."""

    def times(part: np.ndarray) -> np.ndarray:
        return matrix @ part if isinstance(matrix, np.ndarray) or hasattr(matrix, "dot") else matrix * part

    return times(vector.real) + 1j * times(vector.imag) if np.iscomplexobj(vector) else times(vector)
