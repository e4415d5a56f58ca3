"""Cell properties, checked and brought to one shape."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from emplug.errors import InputError

if TYPE_CHECKING:
    from discretize.base import BaseMesh


@dataclass(frozen=True)
class Property:
    """A physical property of each cell.

    Attributes
    ----------
    values : (n_cells, c) array
        c is 1 (isotropic), 3 (xx, yy, zz) or 6 (xx, yy, zz, xy, xz, yz).
    jacobian : (n_cells c, parameters) sparse matrix or linear operator, or None
        The derivative of the columns, stacked, with respect to the model. None if they are fixed.
    """

    values: np.ndarray
    jacobian: Any = None


@dataclass(frozen=True)
class Materials:
    """Conductivity in S/m, inverse permeability in m/H, and any permittivity in F/m, which is fixed."""

    conductivity: Property
    inverse_permeability: Property
    permittivity: Property | None = None

    @functools.cached_property
    def variable_cells(self) -> np.ndarray:
        """The mask of the cells that the model can change."""
        variable = np.zeros(len(self.conductivity.values), bool)
        for part in (self.conductivity, self.inverse_permeability):
            if part.jacobian is not None:
                # No row of a Jacobian is orthogonal to a random direction, unless it is zero.
                change = part.jacobian @ np.random.default_rng(0).uniform(1, 2, part.jacobian.shape[1])
                variable |= change.reshape(-1, len(variable)).any(axis=0)
        return variable


def cell_values(mesh: BaseMesh, given: Any, name: str, hint: str = "") -> np.ndarray:
    """A checked, read-only copy of a property, shaped (n_cells, 1 or 3 or 6).

    `given` is a scalar, columns, or columns stacked in one vector as SimPEG's maps return them.
    `hint` is added to the error for a value that is not positive.
    """
    n = mesh.n_cells
    if np.iscomplexobj(given):
        raise InputError(f"The {name} is complex. Give real values: complex materials are not supported.")
    values = np.array(given, dtype=float, order="F")
    if values.size == 1:
        _check_definite(mesh, np.broadcast_to(values.reshape(1, 1), (n, 1)), name, hint)
        return np.broadcast_to(values.reshape(1, 1), (n, 1))
    stacked = values.ndim == 1 or values.shape[1:] == (1,)
    if values.size not in (n, 3 * n, 6 * n) or not (stacked or (values.ndim == 2 and len(values) == n)):
        raise InputError(
            f"The {name} has shape {values.shape}, but the mesh has {n} cells. Give {n} values, or an array "
            f"shaped ({n}, 3) or ({n}, 6); for a model of active cells only, use maps.InjectActiveCells."
        )
    values = values.reshape(n, -1, order="F")
    _check_definite(mesh, values, name, hint)
    values.flags.writeable = False
    return values


def _check_definite(mesh: BaseMesh, values: np.ndarray, name: str, hint: str) -> None:
    diagonal = values[:, :3]
    if not np.isfinite(values).all():
        where = _cells(mesh, values, ~np.isfinite(values).all(axis=1))
        raise InputError(f"The {name} is NaN or infinite in {where}. Give every cell a finite, positive value.{hint}")
    if diagonal.min() <= 0:
        where = _cells(mesh, values, (diagonal <= 0).any(axis=1))
        raise InputError(f"The {name} is zero or negative in {where}. Give every cell a positive value.{hint}")
    if values.shape[1] == 6:
        # Sylvester's criterion on the tensor scaled to a unit diagonal.
        xy, xz, yz = (values[:, 3:] / np.sqrt(diagonal[:, [0, 0, 1]] * diagonal[:, [1, 2, 2]])).T
        indefinite = (abs(xy) >= 1) | (1 + 2 * xy * xz * yz - xy**2 - xz**2 - yz**2 <= 0)
        if indefinite.any():
            raise InputError(
                f"The {name} tensor is not positive definite in {_cells(mesh, values, indefinite)}. "
                "Order the components xx, yy, zz, xy, xz, yz, and make the off-diagonal ones smaller."
            )


def _cells(mesh: BaseMesh, values: np.ndarray, bad: Any) -> str:
    indices = np.flatnonzero(bad)
    listed = ", ".join(map(str, indices[:5])) + (", ..." if len(indices) > 5 else "")
    centre, first = (", ".join(f"{v:g}" for v in np.ravel(row[indices[0]])) for row in (mesh.cell_centers, values))
    count = "1 cell" if len(indices) == 1 else f"{len(indices)} cells"
    return f"{count} (index {listed}); the first is centred at ({centre}) and holds {first}"
