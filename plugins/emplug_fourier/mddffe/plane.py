"""The elements of the section: Nedelec's W for the field in it, and Lagrange's V for the field along strike."""

import functools
from typing import Any

import numpy as np
import skfem
from matplotlib.tri import Triangulation
from skfem.quadrature import get_quadrature_tri

_ELEMENTS = {
    1: (skfem.ElementTriN1, skfem.ElementTriP1),
    2: (skfem.ElementTriN2, skfem.ElementTriP2),
    3: (skfem.ElementTriN3, skfem.ElementTriP3),
}


class Plane:
    """Triangles in (x, z).

    Attributes
    ----------
    corners : (t, 3, 2) array
    dofs : pair of (t, local) arrays
        Each triangle's functions W, and its functions V, which are numbered after all W.
    """

    def __init__(self, vertices: np.ndarray, triangles: np.ndarray, order: int) -> None:
        self.vertices, self.triangles, self.order = vertices, np.sort(triangles), order
        self.corners = vertices[self.triangles]
        edge, nodal = (skfem.Dofs(self._mesh, element()) for element in _ELEMENTS[order])
        self.dofs = edge.element_dofs.T.astype(int), nodal.element_dofs.T.astype(int) + edge.N
        self.size = int(edge.N + nodal.N)

    @functools.cached_property
    def _mesh(self) -> skfem.MeshTri:
        return skfem.MeshTri(self.vertices.T.copy(), self.triangles.T.copy())

    @functools.cached_property
    def _finder(self) -> Any:
        return Triangulation(self.vertices[:, 0], self.vertices[:, 1], self._anticlockwise).get_trifinder()

    @property
    def _anticlockwise(self) -> np.ndarray:
        return np.where(self._areas[:, None] > 0, self.triangles, self.triangles[:, ::-1])

    @property
    def _areas(self) -> np.ndarray:
        return np.linalg.det(self.corners[:, 1:] - self.corners[:, :1]) / 2

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_mesh", "_finder")}

    def find(self, points: np.ndarray) -> np.ndarray:
        """The triangle of each point, or -1."""
        return self._finder(*points.T)

    def quadrature(self, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points shaped (t, q, 2) and weights shaped (t, q), exact for the product of two functions."""
        points, weights = get_quadrature_tri(2 * self.order)
        shares = np.c_[1 - points.sum(axis=0), points.T]
        return shares @ self.corners[triangles], 2 * abs(self._areas[triangles, None]) * weights

    def tables(self, triangles: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, ...]:
        """W_x, W_z, dW_x/dz - dW_z/dx, V, dV/dx and dV/dz at points shaped (t, q, 2), each shaped (t, q, local)."""
        origins = self.corners[triangles, :1]
        inverse = np.linalg.inv(self.corners[triangles, 1:] - origins)
        # With its corners in rising order, every triangle orients its sides as the reference does.
        reference, local = skfem.MeshTri.init_refdom().mapping(), ((points - origins) @ inverse).reshape(-1, 2).T
        edge, nodal = (
            [element().gbasis(reference, local, n)[0] for n in range(dofs.shape[1])]
            for element, dofs in zip(_ELEMENTS[self.order], self.dofs, strict=True)
        )

        def table(values: list[np.ndarray]) -> np.ndarray:
            return np.stack(values, -1).reshape(-1, *points.shape[:2], len(values))

        vector, gradient = (np.einsum("tab,btql->atql", inverse, table(v)) for v in (edge, [f.grad for f in nodal]))
        curl = np.linalg.det(inverse)[:, None, None] * table([function.curl for function in edge])[0]
        return vector[0], vector[1], -curl, table(nodal)[0], gradient[0], gradient[1]

    def crossings(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The fractions of the way at which a segment meets the triangles' sides."""
        first, second = self.vertices[self._mesh.facets]
        way, sides, offsets = end - start, second - first, first - start
        with np.errstate(divide="ignore", invalid="ignore"):
            turns = _cross(way, sides)
            fractions, on_side = _cross(offsets, sides) / turns, _cross(offsets, way) / turns
        return fractions[(abs(on_side - 0.5) <= 0.5 + 1e-9) & (abs(fractions - 0.5) < 0.5)]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
