"""The same problem for E = A + grad(phi): Yee's scheme on the dual mesh (the paper's section 3.1).

With the boundary of equation 9 the two have the same E. A and phi then come from splitting it, which is one
Poisson problem of constant coefficient, solved exactly by eigenvector transforms.
"""

import dataclasses
import functools

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh_tridiagonal

from emplug import plugin
from emplug_aphij.conduction import Conduction
from emplug_aphij.grid import Grid, outer


class DualPencil(plugin.EdgePencil):
    """Its edges are the links. Its nodes stand for whole cells, at the boundary too."""

    def __init__(self, grid: Grid, links: np.ndarray, mu: float) -> None:
        ones = np.broadcast_to(1.0, (grid.dual.n_cells, 1))
        reluctivity = plugin.Property(np.broadcast_to(1 / mu, ones.shape))
        super().__init__(grid.dual, plugin.Materials(plugin.Property(ones), reluctivity))
        self._widths = list(grid.h)
        self.edge_mass.diagonal = grid.volumes * links
        sides = [[grid.h[a] if a == d else grid.lengths[a] for a in range(3)] for d in range(3)]
        self.face_mass.diagonal = np.concatenate([outer(three) for three in sides]) / mu

    @property
    def node_widths(self) -> list[np.ndarray]:
        return self._widths


class FieldForm(plugin.EdgeForm):
    """`ground` is the term of A(s) that ties the first cell's phi to zero."""

    def __init__(self, conduction: Conduction, mu: float, shift: complex, ground: complex) -> None:
        self._grid, self._mu, self._ground, links = conduction.grid, mu, ground, conduction.links
        remainder = (
            sp.diags_array(shift * self._grid.volumes * (links - abs(links))) if np.iscomplexobj(links) else None
        )
        super().__init__(DualPencil(self._grid, abs(links), mu), remainder)

    def restate(self, block: plugin.Block) -> plugin.Block:
        grid, rhs = self._grid, block.rhs[: self._grid.size]
        if (divergence := self._divergence(block.rhs)) is not None:
            rhs = rhs + grid.volumes[:, None] * (grid.gradient @ divergence) / self._mu
        guess = None if block.guess is None else block.guess[: grid.size] + grid.gradient @ block.guess[grid.size :]
        watches = block.watches and [watch and self._watch(watch) for watch in block.watches]
        return dataclasses.replace(block, rhs=rhs, guess=guess, watches=watches)

    def restore(self, field: np.ndarray, block: plugin.Block) -> np.ndarray:
        grid = self._grid
        charges = grid.gradient.T @ (grid.volumes[:, None] * field)
        if (divergence := self._divergence(block.rhs)) is not None:
            charges += grid.mesh.cell_volumes[:, None] * divergence
        phi = self._poisson(charges)
        if divergence is not None:
            phi += block.rhs[grid.size :].sum(axis=0) / self._ground - phi[0]
        else:
            phi -= phi[0]
        return np.vstack([field - grid.gradient @ phi, phi])

    def _divergence(self, rhs: np.ndarray) -> np.ndarray | None:
        """div(A). It is None, for zero, if the second equation's source is the divergence of the first's."""
        gradient, currents, charges = self._grid.gradient, rhs[: self._grid.size], rhs[self._grid.size :]
        excess = charges - gradient.T @ currents
        rounding = 1e-13 * abs(currents).max(axis=0) / min(h.min() for h in self._grid.h)
        if (abs(excess) <= rounding).all():
            return None
        excess[0] -= excess.sum(axis=0)
        return self._mu * self._poisson(excess)

    def _watch(self, watch: plugin.ConvergenceMonitor) -> plugin.ConvergenceMonitor:
        """A reading of E has the same weights for E as for A. One of phi alone becomes one of E around it."""
        of_a, of_phi = watch.sampling[:, : self._grid.size], watch.sampling[:, self._grid.size :]
        if (alone := (np.diff(of_a.indptr) == 0) & (np.diff(of_phi.indptr) > 0)).any():
            of_a = of_a + (abs(self._grid.gradient) @ (sp.diags_array(1.0 * alone) @ of_phi).T).T
        return dataclasses.replace(watch, sampling=sp.csr_array(of_a))

    @functools.cached_property
    def _modes(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The eigenvalues of G' V G, shaped (z, y, x), and each axis's eigenvectors."""
        values, vectors = np.zeros(self._grid.mesh.shape_cells[::-1]), []
        for axis, (h, lengths) in enumerate(zip(self._grid.h, self._grid.lengths, strict=True)):
            line, modes = eigh_tridiagonal(np.convolve(1 / lengths, [1, 1]) / h, -1 / lengths / np.sqrt(h[:-1] * h[1:]))
            values += np.r_[0, line[1:]].reshape((-1,) + (1,) * axis)
            vectors.append(modes / np.sqrt(h)[:, None])
        values[0, 0, 0] = np.inf
        return values, vectors

    def _poisson(self, charges: np.ndarray) -> np.ndarray:
        """The solution of G' V G u = charges whose mean is zero."""
        values, (x, y, z) = self._modes

        def solve(part: np.ndarray) -> np.ndarray:
            spectrum = np.tensordot(z.T, y.T @ np.ascontiguousarray(part).reshape(values.shape) @ x, 1) / values
            return (y @ np.tensordot(z, spectrum, 1) @ x.T).ravel()

        if np.iscomplexobj(charges):
            return np.transpose([solve(column.real) + 1j * solve(column.imag) for column in charges.T])
        return np.transpose([solve(column) for column in charges.T])
