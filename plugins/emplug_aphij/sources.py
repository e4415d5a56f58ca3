"""A SimPEG source as currents on the links, in A m."""

import functools

import numpy as np
import scipy.sparse as sp
from scipy.constants import mu_0

import emplug
from emplug import plugin
from emplug.plugin import free_space, shapes
from emplug_aphij.conduction import CORNERS, Blend, Conduction
from emplug_aphij.grid import Grid


class LinkSource:
    """Wires, loops and dipoles are built from their shapes, and others from SimPEG's terms for its HJ formulation."""

    def __init__(self, conduction: Conduction, terms: plugin.SourceTerms, mu: float) -> None:
        self._conduction, self._grid, self._terms, self._mu = conduction, conduction.grid, terms, mu
        self._shape = shapes.of(terms.source)

    def currents(self) -> np.ndarray:
        """The currents that drive the same E as the source does."""
        grid, shape, terms = self._grid, self._shape, self._terms
        if isinstance(shape, shapes.Wire):
            return _wire(grid, shape) + self.grounding()
        if shape is not None:
            return grid.curl.T @ (grid.edge_volumes * self._free_flux) / mu_0
        if any(term.values is not None for term in (terms.primary_e, terms.primary_b)):
            raise self._unsupported("has a primary field of its own")
        currents = np.zeros(grid.size, complex)
        if terms.electric.values is not None:
            currents += grid.volumes * (grid.to_faces.T @ terms.electric.values)
        if terms.magnetic.values is not None:
            currents -= grid.curl.T @ terms.magnetic.values / (self._mu * terms.shift)
        return currents

    def inflow(self) -> np.ndarray | None:
        """The amperes that enter each cell through boundary faces that are no links."""
        if self._shape is not None or (density := self._terms.electric.values) is None:
            return None
        mesh, to_faces = self._grid.mesh, self._grid.to_faces
        return -mesh.cell_volumes * (mesh.face_divergence @ (density - to_faces @ (to_faces.T @ density)))

    def flux(self, secondary: bool) -> np.ndarray | None:
        """What the source adds to B on the edges, beside the curl of E."""
        if self._shape is None and self._terms.magnetic.values is not None:
            return self._terms.magnetic.values / self._grid.edge_volumes / self._terms.shift
        if secondary and isinstance(self._shape, shapes.Circle | shapes.MagneticDipole):
            return -self._terms.source.mu / mu_0 * self._free_flux
        return None

    def grounding(self) -> np.ndarray:
        """Short currents that move each electrode's from the linear share of its cells to their blend."""
        if self._electrodes is None:
            return np.zeros(self._grid.size)
        blend, paths = self._electrodes
        return paths @ (blend.weights - blend.linear).ravel()

    def derivative(self) -> sp.csr_array | None:
        """Of `currents`, with respect to the cells' conductivity."""
        if self._shape is None and any(
            term.jacobian is not None for term in (self._terms.electric, self._terms.magnetic)
        ):
            raise self._unsupported("changes with the model")
        return None if self._electrodes is None else self._electrodes[1] @ self._electrodes[0].derivative()

    @functools.cached_property
    def _electrodes(self) -> tuple[Blend, sp.csr_array] | None:
        """The blend, and the currents that bring each of its cells a share from the electrode's place."""
        if not isinstance(self._shape, shapes.Wire) or not len(self._shape.electrodes):
            return None
        grid, blend = self._grid, Blend(self._conduction, self._shape.electrodes)
        strengths, paths = self._shape.current * np.array([-1.0, 1.0]), sp.csr_array((grid.size, 16))
        for d in range(3):
            # Along x and y a share is still spread linearly over the axes that come later.
            flows = np.ones((2, 8, 1)) * CORNERS[:, d, None] * (CORNERS[:, d] - blend.fractions[:, d, None, None])
            for a in range(3):
                if a < d:
                    flows *= CORNERS[:, a, None] == CORNERS[:, a]
                elif a > d:
                    flows *= abs(1 - CORNERS[:, a] - blend.fractions[:, a, None])[..., None]
            flows *= (strengths[:, None] * grid.spans[d][blend.place[d]])[..., None]
            paths += grid.link_of(d, [index.ravel() for index in blend.place]).T @ sp.block_diag(
                [sp.csr_array(flow) for flow in flows], "csr"
            )
        return blend, paths

    @functools.cached_property
    def _free_flux(self) -> np.ndarray:
        """B in free space, as the curl of the vector potential, so that its current has no divergence."""
        grid, shape = self._grid, self._shape
        assert isinstance(shape, shapes.Circle | shapes.MagneticDipole)
        return grid.curl @ free_space.potential(grid.mesh, shape, *grid.locate(np.arange(grid.size))[:2])

    def _unsupported(self, reason: str) -> emplug.InputError:
        return emplug.InputError(
            f"'a-phi-j' takes no source that {reason}, as {type(self._terms.source).__name__} does. Use 'mfv'."
        )


def _wire(grid: Grid, wire: shapes.Wire) -> np.ndarray:
    if not all(
        x[0] <= along.min() and along.max() <= x[-1] for x, along in zip(grid.centres, wire.points.T, strict=True)
    ):
        raise emplug.InputError("A wire reaches the outer half of the mesh's last cell. Add cells around it.")
    currents = plugin.wire_currents(grid.dual, wire.points, wire.current)
    return grid.to_faces.T @ (Grid(grid.mesh, False).to_faces @ currents) if grid.open_sides else currents
