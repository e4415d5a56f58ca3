"""The midpoint rule for the flux in the outer cells. This is not in the papers.

Cells above and beside the survey only stand for the space beyond it. Linear elements make that space too
stiff, which costs per cents even over a uniform earth, and no padding mends it. With the midpoint rule, a stack of
linear elements has the half-space's impedance whatever their thickness (Guddati & Tassoulas, 2000).
The rule also makes fields decay too fast, so the cells at and below the survey keep the exact one.
"""

import numpy as np
import scipy.sparse as sp

from emplug import plugin
from emplug.plugin.local import Nesting, faces_of_cells


class MidpointRule:
    """What the rule takes from the coarse stiffness."""

    def __init__(self, nesting: Nesting, points: np.ndarray) -> None:
        coarse, fine, self._parents = nesting.coarse, nesting.fine, nesting.parents
        lower, upper = coarse.cell_bounds[:, 0::2], coarse.cell_bounds[:, 1::2]
        touching = 1e-6 * min(h.min() for h in fine.h)
        outer = (lower > points.max(axis=0) + touching).any(axis=1) | (upper < points.min(axis=0) - touching)[
            :, :2
        ].any(axis=1)

        # A flux that changes by d across a cell has the energy V (mean^2 + d^2 / 12). The midpoint rule drops
        # the second term, but for the share that the fine cells have themselves.
        widths = fine.h_gridded / coarse.h_gridded[nesting.parents]
        shares = np.transpose([np.bincount(nesting.parents, widths.prod(axis=1) * along**2) for along in widths.T])
        self._weights = (outer * coarse.cell_volumes / 12)[:, None] * (1 - shares)
        low, high = faces_of_cells(coarse)
        self._changes = (high - low) @ coarse.edge_curl

    def excess(self, reluctivity: plugin.Property) -> sp.csr_array:
        """Nothing where it would need a derivative, or for a full tensor. A cell's least reluctivity is a safe one."""
        least = np.zeros(len(self._weights))
        if reluctivity.jacobian is None and reluctivity.values.shape[1] < 6:
            least += np.inf
            np.minimum.at(least, self._parents, reluctivity.values.min(axis=1))
        return sp.csr_array(
            self._changes.T @ sp.diags_array((least[:, None] * self._weights).ravel("F")) @ self._changes
        )
