"""From E on the links to fields at stations."""

import numpy as np
import scipy.sparse as sp

from emplug import plugin
from emplug_aphij.conduction import Blend, Conduction
from emplug_aphij.grid import Grid


def interpolation(grid: Grid, points: np.ndarray, places: str) -> sp.csr_array:
    """From the mesh's "edges" or "faces" to the x components at the points, then the y, then the z."""
    # The curl is zero on the boundary, which is true only where no current may cross it.
    margin = int(grid.open_sides and places == "edges")
    points = np.clip(points, [x[margin] for x in grid.nodes], [x[-1 - margin] for x in grid.nodes])
    return sp.csr_array(sp.vstack([grid.mesh.get_interpolation_matrix(points, f"{places}_{axis}") for axis in "xyz"]))


class CurrentReading:
    """J, interpolated linearly. `matrix` is shaped (3 m, links)."""

    def __init__(self, conduction: Conduction, points: np.ndarray) -> None:
        self._conduction = conduction
        self._weights = interpolation(conduction.grid, points, "faces") @ conduction.grid.to_faces
        self.matrix = sp.csr_array(self._weights * conduction.links)

    def derivative(self, field: np.ndarray) -> sp.csr_array:
        """Of ``matrix @ field``, with respect to the cells' conductivity."""
        return sp.csr_array(self._weights * field) @ self._conduction.link_derivative


class ElectricReading:
    """E, right on either side of a jump in conductivity.

    Along its own axis a component jumps, so it is J over the cell's conductivity, as the paper has it. Across that
    axis it bends. There each neighbour's value is carried to the point by Faraday's law, and they are blended.
    """

    def __init__(self, conduction: Conduction, points: np.ndarray) -> None:
        curls = interpolation(conduction.grid, points, "edges") @ conduction.grid.curl
        self._parts = [_Component(conduction, points, d, curls) for d in range(3)]
        self.matrix = sp.vstack([part.blended @ (part.own + part.carried) for part in self._parts], "csr")
        self.without_curl = sp.vstack([part.blended @ part.own for part in self._parts], "csr")

    def derivative(self, field: np.ndarray) -> sp.csr_array:
        """Of ``matrix @ field``, with respect to the cells' conductivity."""
        return sp.vstack([part.derivative(field) for part in self._parts], "csr")


class _Component:
    """`own` and `carried` have a row for each of the eight cells around each point."""

    def __init__(self, conduction: Conduction, points: np.ndarray, d: int, curls: sp.csr_array) -> None:
        grid, count = conduction.grid, len(points)
        self._conduction, self._blend = conduction, Blend(conduction, points, within=d)
        place, own = [index.ravel() for index in self._blend.place], self._blend.own[:, d]
        self._sums = sp.csr_array(sp.kron(sp.eye_array(count), np.ones((1, 8))))
        self.blended = sp.csr_array(self._sums * self._blend.weights.ravel())

        way = np.repeat((points[:, d] - grid.nodes[d][own]) / grid.h[d][own], 8)
        below, above = (grid.link_of(d, [n + step * (a == d) for a, n in enumerate(place)]) for step in (0, 1))
        self._entries = d * grid.mesh.n_cells + self._blend.cells.ravel()
        self._resistivity = 1 / conduction.cells[self._entries]
        self._from_current = sp.diags_array(self._resistivity * (1 - way)) @ below
        self._from_current += sp.diags_array(self._resistivity * way) @ above
        self.own = sp.csr_array(self._from_current * conduction.links)

        # The curl's component k is the slope of this one along axis a, less that of a gradient, which blending removes.
        self.carried = sp.csr_array(self.own.shape)
        for a, k, sign in (((d + 2) % 3, (d + 1) % 3, 1), ((d + 1) % 3, (d + 2) % 3, -1)):
            centres = grid.centres[a]
            distances = np.repeat(np.clip(points[:, a], centres[0], centres[-1]), 8) - centres[place[a]]
            self.carried += (
                plugin.selection(k * count + np.arange(count).repeat(8), 3 * count, sign * distances) @ curls
            )

    def derivative(self, field: np.ndarray) -> sp.csr_array:
        conduction, own = self._conduction, self.own @ field
        of_own = sp.csr_array(self._from_current * field) @ conduction.link_derivative
        of_own -= plugin.selection(self._entries, len(conduction.cells), own * self._resistivity)
        return (
            self.blended @ of_own + sp.csr_array(self._sums * (own + self.carried @ field)) @ self._blend.derivative()
        )
