"""The finite elements of one wavenumber k: edge elements `a` in the section, and nodal ones `phi` along strike.

With y along strike, t for the section's plane and all fields proportional to exp(iky),

    E_t = a + grad(D phi),    E_y = ik phi,    curl E = (ik w_z, curl a, -ik w_x),    w = a - grad((1 - D) phi).

D keeps the nodal functions on whose triangles the field is nearly static. There a gradient is an unknown of its
own, with no curl to the last digit, so air of any resistivity is solved accurately. The weak form is symmetric:

    (curl a, curl a') + k^2 (w, w') + s mu (sigma_t E_t, E_t') + k^2 s mu (sigma_y phi, phi') = -s mu (J, E').
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.constants import mu_0

from emplug_fourier.triangles import Triangles

_ELEMENTS = {2: (skfem.ElementTriN2, skfem.ElementTriP2), 3: (skfem.ElementTriN3, skfem.ElementTriP3)}
_REFERENCE = skfem.MeshTri.init_refdom().mapping()


class Shapes(NamedTuple):
    """The local functions at points: each part is shaped (..., functions), with a leading 2 for a vector."""

    e: np.ndarray
    phi: np.ndarray
    curl: np.ndarray
    w: np.ndarray


class Elements:
    """The functions on some triangles, of which the mask `static` decides D. The box's sides are conductors.

    Attributes
    ----------
    dofs : (triangles, functions) array
        The unknown of each local function.
    fixed : array
        The unknowns on the box's sides.
    """

    def __init__(self, triangles: Triangles, static: np.ndarray, order: int) -> None:
        self.triangles, self.order = triangles, order
        self._edge, self._nodal = (element() for element in _ELEMENTS[order])
        mesh = skfem.MeshTri(*(np.ascontiguousarray(part.T) for part in (triangles.points, triangles.corners)))
        edge, nodal = (skfem.assembly.Dofs(mesh, element) for element in (self._edge, self._nodal))
        self.size, self.dofs = edge.N + nodal.N, np.r_[edge.element_dofs, edge.N + nodal.element_dofs].T
        on_sides = [dofs.get_facet_dofs(mesh.boundary_facets()).flatten() for dofs in (edge, nodal)]
        self.fixed = np.r_[on_sides[0], edge.N + on_sides[1]]
        self._potential = ~np.isin(nodal.element_dofs.T, nodal.element_dofs[:, ~static])
        vertices = triangles.points[triangles.corners]
        jacobians = (vertices[:, 1:] - vertices[:, :1]).mT
        self._origins, self._inverses = vertices[:, 0], np.linalg.inv(jacobians)
        self._determinants = np.linalg.det(jacobians)

    def local_pencil(self, conductivity: np.ndarray, shift: complex) -> tuple[np.ndarray, np.ndarray]:
        """Each triangle's matrix at k = 0, and the one that k^2 multiplies."""
        points, weights = skfem.quadrature.get_quadrature(self._nodal, 2 * self.order)
        e, phi, curl, w = self._shapes(np.arange(len(self.dofs))[:, None], points, np.s_[None, :])
        measure, (across, along, up) = abs(self._determinants)[:, None] * weights, conductivity.T[:, :, None]

        def inner(u: np.ndarray, coefficient: np.ndarray | float = 1.0) -> np.ndarray:
            return u.mT @ ((coefficient * measure)[:, :, None] * u)

        return (
            inner(curl) + shift * mu_0 * (inner(e[0], across) + inner(e[1], up)),
            inner(w[0]) + inner(w[1]) + shift * mu_0 * inner(phi, along),
        )

    def at(self, points: np.ndarray) -> tuple[Shapes, np.ndarray]:
        """The functions at points shaped (n, 2), and their unknowns."""
        cells = self.triangles.locate(points)
        local = np.einsum("nij,nj->in", self._inverses[cells], points - self._origins[cells])
        return self._shapes(cells, local, np.s_[:]), self.dofs[cells]

    def sampling(self, points: np.ndarray, field: str) -> sp.csr_array:
        """From unknowns to E if `field` is "e", else to its curl: rows x, y and z of each point in turn.

        The components of odd parity in y still lack their factor ik: see `odd`.
        """
        (e, phi, curl, w), dofs = self.at(points)
        values = np.stack([e[0], phi, e[1]] if field == "e" else [w[1], curl, -w[0]], axis=1)
        starts = dofs.shape[1] * np.arange(3 * len(points) + 1)
        return sp.csr_array((values.ravel(), np.repeat(dofs, 3, axis=0).ravel(), starts), (3 * len(points), self.size))

    def _shapes(self, cells: np.ndarray, local: np.ndarray, layout: tuple | slice) -> Shapes:
        """Corners are in increasing order, so every triangle's functions are those of the reference, mapped."""
        count = self._potential.shape[1]
        edge = [self._edge.gbasis(_REFERENCE, local, n)[0] for n in range(self.dofs.shape[1] - count)]
        nodal = [self._nodal.lbasis(local, n) for n in range(count)]

        def mapped(vectors: list[np.ndarray]) -> np.ndarray:
            (u, v), inverses = np.stack(vectors, axis=-1), self._inverses[cells][..., None]
            return np.array([inverses[..., 0, i, :] * u[layout] + inverses[..., 1, i, :] * v[layout] for i in (0, 1)])

        a, gradient = mapped([np.asarray(f)[:, 0] for f in edge]), mapped([slope for _, slope in nodal])
        # Seen from above with y along strike, the plane's own curl points along -y.
        curl = -np.stack([f.curl[0] for f in edge], axis=-1)[layout] / self._determinants[cells][..., None]
        phi = np.broadcast_to(np.stack([value for value, _ in nodal], axis=-1)[layout], gradient.shape[1:])
        potential = self._potential[cells]
        return Shapes(
            e=np.concatenate([a, gradient * potential], axis=-1),
            phi=np.concatenate([np.zeros(curl.shape), phi], axis=-1),
            curl=np.concatenate([curl, np.zeros(phi.shape)], axis=-1),
            w=np.concatenate([a, -gradient * ~potential], axis=-1),
        )


def odd(field: str) -> np.ndarray:
    """How many factors ik, or derivatives along strike, each component that `Elements.sampling` gives still needs."""
    return np.array([0, 1, 0] if field == "e" else [1, 0, 1])
