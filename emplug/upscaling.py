"""Move a conductivity to a coarser mesh, as a call or as a SimPEG map."""

import dataclasses
from typing import Any

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh, TreeMesh
from discretize.base import BaseMesh
from simpeg import maps

from emplug.errors import InputError
from emplug.interfaces.registry import resolve
from emplug.interfaces.upscaler import Upscaler, Upscaling
from emplug.numerics.materials import cell_values
from emplug.survey.bounds import mesh_box

# discretize's anisotropy in 2D is (xx, yy) or (xx, yy, xy). These are its places among the 3D components.
_PLANE = {2: [0, 1], 3: [0, 1, 3]}


def upscale(mesh: BaseMesh, sigma: Any, coarse_mesh: BaseMesh, method: str | Upscaler = "arithmetic") -> np.ndarray:
    """The conductivity on `coarse_mesh` that stands for `sigma` on `mesh`.

    Parameters
    ----------
    mesh, coarse_mesh : discretize.TensorMesh or discretize.TreeMesh
        In 1D, 2D or 3D. `mesh` must cover `coarse_mesh`.
    sigma : array
        S/m: one value for each cell, or columns of anisotropic components in discretize's order.
    method : str or Upscaler

    Returns
    -------
    array
        Shaped (n_cells,) if it is isotropic, else (n_cells, components).
    """
    return upscale_with_misfit(mesh, sigma, coarse_mesh, method).conductivity


def upscale_with_misfit(mesh: BaseMesh, sigma: Any, coarse_mesh: BaseMesh, method: str | Upscaler) -> Upscaling:
    """As `upscale`, with what a fit left: see `Upscaling`."""
    upscaler = resolve(method, Upscaler)  # type: ignore[type-abstract]
    _check_meshes(mesh, coarse_mesh)
    values, kept = _in_three_dimensions(mesh, sigma)
    result = upscaler.upscale(mesh, values, coarse_mesh)
    coarse = result.conductivity[:, kept]
    if len(coarse) != coarse_mesh.n_cells or not np.isfinite(coarse).all():
        raise InputError(f"{upscaler.name!r} returned NaN, infinity or the wrong shape. Try another method.")
    return dataclasses.replace(result, conductivity=coarse[:, 0] if coarse.shape[1] == 1 else coarse)


class UpscaleMap(maps.IdentityMap):
    """From a conductivity on `mesh` to one on `coarse_mesh`, so that a fine model is inverted on a coarse mesh.

    The fine one has `components` values for each cell, stacked by columns. So has the coarse one, unless the method
    makes it anisotropic. The method must have a derivative.
    """

    def __init__(
        self, mesh: BaseMesh, coarse_mesh: BaseMesh, method: str | Upscaler = "arithmetic", components: int = 1
    ) -> None:
        self.method = resolve(method, Upscaler)  # type: ignore[type-abstract]
        if type(self.method).jacobian is Upscaler.jacobian:
            raise InputError(f"{self.method.name!r} has no derivative, so it cannot be a map. Use an average.")
        _check_meshes(mesh, coarse_mesh)
        super().__init__(nP=components * mesh.n_cells)
        self.fine_mesh, self.coarse_mesh, self.components = mesh, coarse_mesh, components

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.components, self.method.least_components) * self.coarse_mesh.n_cells, self.nP

    @property
    def is_linear(self) -> bool:
        return False

    def _transform(self, m: np.ndarray) -> np.ndarray:
        return upscale(self.fine_mesh, m, self.coarse_mesh, self.method).ravel("F")

    def deriv(self, m: np.ndarray, v: Any = None) -> Any:
        values, kept = _in_three_dimensions(self.fine_mesh, m)
        jacobian = self.method.jacobian(self.fine_mesh, values, self.coarse_mesh)
        if not isinstance(kept, slice):
            rows, columns = (
                sp.kron(np.eye(values.shape[1])[kept], sp.eye(mesh.n_cells))
                for mesh in (self.coarse_mesh, self.fine_mesh)
            )
            jacobian = rows @ jacobian @ columns.T
        jacobian = sp.csr_matrix(jacobian) if sp.issparse(jacobian) else jacobian
        return jacobian if v is None else jacobian @ v


def _in_three_dimensions(mesh: BaseMesh, sigma: Any) -> tuple[np.ndarray, Any]:
    """Checked columns of 1, 3 or 6 components, and which of them the user gave."""
    count = np.size(sigma) / mesh.n_cells
    if mesh.dim != 2 or count not in _PLANE or np.iscomplexobj(sigma):
        return cell_values(mesh, sigma, "conductivity"), slice(None)
    given, kept = np.reshape(sigma, (mesh.n_cells, -1), order="F"), _PLANE[int(count)]
    values = np.zeros((mesh.n_cells, 3 if count == 2 else 6))
    values[:, kept], values[:, 2] = given, given[:, 0]
    return cell_values(mesh, values, "conductivity"), kept


def _check_meshes(mesh: BaseMesh, coarse_mesh: BaseMesh) -> None:
    for name, given in (("fine", mesh), ("coarse", coarse_mesh)):
        if not isinstance(given, TensorMesh | TreeMesh) or not getattr(given, "finalized", True):
            raise InputError(f"The {name} mesh is a {type(given).__name__}. Give a TensorMesh or a finalized TreeMesh.")
    if mesh.dim != coarse_mesh.dim:
        raise InputError(f"The fine mesh is {mesh.dim}D and the coarse one {coarse_mesh.dim}D. Give two of one kind.")
    for axis, fine, coarse in zip(
        "xyz"[: mesh.dim] if mesh.dim > 1 else "z", mesh_box(mesh).T, mesh_box(coarse_mesh).T, strict=True
    ):
        if max(fine[0] - coarse[0], coarse[1] - fine[1]) > 1e-9 * (fine[1] - fine[0]):
            raise InputError(
                f"The fine mesh does not cover the coarse one: along {axis} it spans {fine[0]:.10g} to {fine[1]:.10g}, "
                f"and the coarse one {coarse[0]:.10g} to {coarse[1]:.10g}. Shrink the coarse mesh, or mend its origin."
            )
