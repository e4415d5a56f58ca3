"""The unknowns: products of a function of the section and a function along strike.

    E      = (W_x, 0, W_z) F + (0, V, 0) G
    curl E = (0, dW_x/dz - dW_z/dx, 0) F + (W_z, 0, -W_x) F' + (-dV/dz, 0, dV/dx) G

A function of the section takes either the prisms' elements along strike, or some of the lowest modes.
"""

from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from emplug_fourier.mddffe.plane import Plane
from emplug_fourier.mddffe.strike import Family, NestedModes, Strike

Quantity = Literal["field", "curl"]

# Places in the section whose fields along strike are held at once.
_PLACES = 5000


class Term(NamedTuple):
    """One product above: its functions of the section (t, local), their vectors (t, q, local, 3), and its family."""

    dofs: np.ndarray
    vectors: np.ndarray
    family: Family


class Space:
    """`counts` says how many modes each function of the section takes, and `prismatic` which take elements instead.

    Vectors come in the mesh's components. Points are in the frame, whose `axes` are the mesh's in its order.

    Attributes
    ----------
    numbers : (plane.size, strike.size) array
        The unknown of each product, or -1.
    """

    def __init__(
        self, plane: Plane, strike: Strike, axes: list[int], counts: np.ndarray, prismatic: np.ndarray
    ) -> None:
        self.plane, self.strike, self.axes, self.prismatic = plane, strike, axes, prismatic
        functions = np.arange(strike.size)
        self._used = np.where(prismatic[:, None], functions >= len(strike.wavenumbers), functions < counts[:, None])
        self.size = int(self._used.sum())
        # Mode by mode, which keeps each one's block of the matrix together.
        self.numbers = np.full(self._used.shape, -1, np.int32)
        self.numbers.T[self._used.T] = np.arange(self.size)

    @classmethod
    def joining(cls, plane: Plane, strike: Strike, axes: list[int], three_d: np.ndarray, modes: np.ndarray) -> "Space":
        """Prisms in the triangles of the mask `three_d`, and in each of the others so many modes.

        A function takes the least that any of its triangles wants. With nested modes, the gradient of a nodal function
        then meets only edge functions that take at least as much, so it stays in the space. Sinusoids lie outside the
        prisms' space: the paper gives the border to the prisms, and loses the gradients there.
        """
        dofs, counts, touches = np.hstack(plane.dofs), np.full(plane.size, strike.size), np.zeros(plane.size, bool)
        np.minimum.at(counts, dofs, np.where(three_d, strike.size, modes)[:, None])
        touches[dofs[three_d]] = True
        return cls(plane, strike, axes, counts, counts == strike.size if isinstance(strike, NestedModes) else touches)

    def terms(self, quantity: Quantity, triangles: np.ndarray, points: np.ndarray) -> list[Term]:
        """The products that make up the field or its curl at points of the section, shaped (t, q, 2)."""
        w_x, w_z, w_curl, v, v_x, v_z = self.plane.tables(triangles, points)
        edge, nodal = (dofs[triangles] for dofs in self.plane.dofs)
        # The frame is left-handed if it swaps two of the mesh's axes.
        sign = -1 if quantity == "curl" and self.axes[0] else 1

        def term(dofs: np.ndarray, family: Family, *components: np.ndarray | int) -> Term:
            return Term(dofs, sign * np.stack(np.broadcast_arrays(*components), -1)[..., self.axes], family)

        if quantity == "field":
            return [term(edge, "F", w_x, 0, w_z), term(nodal, "G", 0, v, 0)]
        return [term(edge, "F", 0, w_curl, 0), term(edge, "F'", w_z, 0, -w_x), term(nodal, "G", -v_z, 0, v_x)]

    def at(self, quantity: Quantity, points: np.ndarray) -> sp.csr_array:
        """From the unknowns to the x components at points inside the domain, then the y, then the z."""
        section, families = points[:, ::2], self.strike.at(points[:, 1])
        rows, matrix = np.arange(3 * len(points)).reshape(3, -1).T, sp.csr_array((3 * len(points), self.size))
        for term in self.terms(quantity, self.plane.find(section), section[:, None]):
            values = term.vectors[:, 0, :, :, None] * families[term.family][:, None, None]
            point, local, component, function = entries = np.nonzero((values != 0) & self._used[term.dofs][:, :, None])
            places = rows[point, component], self.numbers[term.dofs[point, local], function]
            matrix += sp.csr_array((values[entries], places), matrix.shape)
        return matrix

    def across(self, term: Term) -> sp.csr_array:
        """From a coefficient for each function of the section to a term's vectors at its points, (t, q, 3) raveled."""
        t, q, local, _ = term.vectors.shape
        columns = np.broadcast_to(term.dofs[:, None, None], (t, q, 3, local))
        parts = term.vectors.mT.ravel(), columns.ravel(), local * np.arange(3 * t * q + 1)
        matrix = sp.csr_array(parts, (3 * t * q, self.plane.size), copy=True)
        matrix.eliminate_zeros()
        return matrix

    def evaluate(self, quantity: Quantity, points: np.ndarray, solution: np.ndarray) -> np.ndarray:
        """The vectors at very many points that share few places in the section and along strike. Zero outside."""
        (places, place), (y, level) = (np.unique(a, return_inverse=True) for a in (points @ [1, 0, 1j], points[:, 1]))
        section, families = np.c_[places.real, places.imag], self.strike.at(y)
        triangles, coefficients = self.plane.find(section), np.append(solution, 0)[self.numbers]
        vectors = np.zeros(points.shape, complex)
        for start in range(0, len(places), _PLACES):
            part, chosen = slice(start, start + _PLACES), np.flatnonzero(place // _PLACES == start // _PLACES)
            for term in self.terms(quantity, triangles[part], section[part, None]):
                values = (self.across(term) @ coefficients @ families[term.family].T).reshape(-1, 3, len(y))
                vectors[chosen] += values[place[chosen] - start, :, level[chosen]]
        inside = (
            (triangles[place] >= 0) & (points[:, 1] >= self.strike.nodes[0]) & (points[:, 1] <= self.strike.nodes[-1])
        )
        return vectors * inside[:, None]


class Patch:
    """The quadrature points of some triangles in some layers. Vectors on them are shaped (t, q, 3, layers, r)."""

    def __init__(self, space: Space, quantity: Quantity, triangles: np.ndarray, layers: np.ndarray) -> None:
        self.size, (section, areas) = space.size, space.plane.quadrature(triangles)
        y, lengths = (array[layers] for array in space.strike.quadrature)
        self._section, self._y, self._weights = section, y, areas[:, :, None, None, None] * lengths
        self.shape = (*areas.shape, 3, *y.shape)
        dofs = np.unique(np.hstack([dofs[triangles] for dofs in space.plane.dofs]))
        used, families = (space.numbers[dofs] >= 0).any(axis=0), space.strike.at(y.ravel())
        self._numbers = space.numbers[dofs][:, used]
        terms = space.terms(quantity, triangles, section)
        self._factors = [(space.across(term)[:, dofs], families[term.family][:, used]) for term in terms]

    def points(self, prisms: np.ndarray) -> np.ndarray:
        """Those of the prisms in a mask shaped (t, layers), shaped (prisms, q, r, 3)."""
        triangles, layers = np.nonzero(prisms)
        section = self._section[triangles, :, None]
        return np.stack(np.broadcast_arrays(section[..., 0], self._y[layers, None], section[..., 1]), -1)

    def evaluate(self, solution: np.ndarray) -> np.ndarray:
        """The vectors of a solution."""
        coefficients = np.append(solution, 0)[self._numbers]
        return np.sum([across @ (coefficients @ along.T) for across, along in self._factors], 0).reshape(self.shape)

    def weighted(self, vectors: np.ndarray) -> np.ndarray:
        """Times the volume that each point stands for."""
        return self._weights * vectors

    def integrate(self, vectors: np.ndarray) -> np.ndarray:
        """The integrals of the vectors against every function of the space."""
        integrals, weighted = np.zeros(self.size + 1, complex), self.weighted(vectors).reshape(-1, self._y.size)
        integrals[self._numbers] = np.sum([across.T @ weighted @ along for across, along in self._factors], 0)
        return integrals[:-1]
