"""The paper's matrix (18), for the unknowns A and then phi. With V the links' volumes and G the gradient,

    A(s) = [ -V laplacian / mu   0 ]  +  s [ I  ] V sigma [ I  G ].
           [ 0                   0 ]       [ G' ]

phi is fixed only up to a constant, so the first cell is tied to the ground.
"""

import copy
import functools

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import emplug
from emplug import plugin
from emplug_aphij.conduction import Conduction
from emplug_aphij.field_form import FieldForm
from emplug_aphij.grid import Grid


class PotentialPencil(plugin.Pencil):
    """`conductivity` and `permittivity` are shaped (n_cells, 1 or 3).

    `variable` is that conductivity with its derivative, if it depends on the model.
    """

    def __init__(
        self,
        grid: Grid,
        conductivity: np.ndarray,
        permittivity: np.ndarray | None,
        mu: float,
        variable: plugin.Property | None = None,
    ) -> None:
        self._variable = variable
        self.grid, self.mu, self._conductivity, self._permittivity = grid, mu, conductivity, permittivity
        self._last: tuple[complex, Conduction] | None = None
        self._flipped = False

    def conduction(self, shift: complex) -> Conduction:
        """sigma + s epsilon."""
        shift = 0 if self._permittivity is None else shift
        if self._last is None or self._last[0] != shift:
            cells = (
                self._conductivity if self._permittivity is None else self._conductivity + shift * self._permittivity
            )
            self._last = shift, Conduction(self.grid, np.broadcast_to(cells, (len(cells), 3)).ravel("F"))
        return self._last[1]

    @property
    def blocks(self) -> tuple[int, ...]:
        return (*self.grid.counts, self.grid.mesh.n_cells)

    @property
    def size(self) -> int:
        return sum(self.blocks)

    @property
    def lattice(self) -> tuple[np.ndarray, float]:
        return np.array(self.grid.mesh.shape_cells, float), 4

    @functools.cached_property
    def to_field(self) -> sp.csr_array:
        """[I G], which gives E = A + grad(phi) on the links."""
        return sp.hstack([sp.eye_array(self.grid.size, format="csr"), self.grid.gradient], "csr")

    @functools.cached_property
    def from_currents(self) -> sp.csc_array:
        """From currents on the links, in A m, to both equations."""
        if not self.grid.open_sides:
            return self.to_field.T
        return sp.hstack([sp.eye_array(self.grid.size, format="csr"), self.grid.outflow], "csr").T

    @property
    def stiffness(self) -> sp.csr_array:
        return sp.block_diag([self.grid.laplacian() / self.mu, sp.csr_array((self.blocks[3],) * 2)], "csr")

    @property
    def mass(self) -> sp.csr_array:
        if self._permittivity is not None:
            raise emplug.InputError("With permittivity, A(s) is not S + s M. Use a solver that calls pencil.matrix(s).")
        return self._mass(0)

    def matrix(self, shift: complex) -> sp.csr_array:
        return sp.csr_array(self.stiffness + shift * self._mass(shift))

    def _mass(self, shift: complex) -> sp.csr_array:
        conduction, first = self.conduction(shift), [self.grid.size]
        mass = self.from_currents @ sp.diags_array(self.grid.volumes * conduction.links) @ self.to_field
        mass = mass + sp.csr_array(([self._ground(conduction)], (first, first)), mass.shape)
        return sp.csr_array(mass.T if self._flipped else mass)

    @property
    def by_model(self) -> LinearOperator | None:
        """The derivative of the cells' conductivity for x, y and z."""
        jacobian, (count, components) = self._variable and self._variable.jacobian, self._conductivity.shape
        if components == 3:
            return jacobian
        thrice = plugin.linear_map((3 * count, count), lambda v: np.tile(v, 3), lambda v: v.reshape(3, -1).sum(axis=0))
        return plugin.chain(thrice, jacobian)

    def stiffness_jacobian(self, vector: np.ndarray) -> None:
        return None

    def mass_jacobian(self, vector: np.ndarray) -> LinearOperator | None:
        if self._permittivity is not None:
            raise emplug.InputError("With permittivity, A(s) is not S + s M. Call pencil.jacobian(vector, s).")
        return self._mass_jacobian(vector, 0)

    def jacobian(self, vector: np.ndarray, shift: complex) -> LinearOperator | None:
        return plugin.chain(self._mass_jacobian(vector, shift), scale=shift)

    def _mass_jacobian(self, vector: np.ndarray, shift: complex) -> LinearOperator | None:
        grid, conduction = self.grid, self.conduction(shift)
        outer, inner = (self.to_field.T, self.from_currents.T) if self._flipped else (self.from_currents, self.to_field)
        links = plugin.chain(outer, sp.diags_array(grid.volumes * (inner @ vector)), conduction.link_derivative)
        tie = vector[grid.size] * max(h[0] for h in grid.h)
        ground = sp.csr_array(([tie], ([grid.size], [0])), (self.size, len(conduction.cells)))
        return plugin.chain(plugin.total(links, ground), self.by_model)

    def _ground(self, conduction: Conduction) -> complex:
        return conduction.cells[0] * max(h[0] for h in self.grid.h)

    @functools.cached_property
    def _opposite(self) -> "PotentialPencil":
        other = copy.copy(self)
        other._flipped = not self._flipped
        return other

    @property
    def transposed(self) -> plugin.Pencil:
        return self._opposite if self.grid.open_sides else self

    def edge_form(self, shift: complex) -> plugin.EdgeForm | None:
        if self.grid.open_sides:
            return None
        conduction = self.conduction(shift)
        return FieldForm(conduction, self.mu, shift, shift * self._ground(conduction))
