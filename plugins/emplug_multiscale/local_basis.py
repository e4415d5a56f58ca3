"""One batch's basis functions, and how they answer a change of the fine matrix."""

import numpy as np
import scipy.sparse as sp

import emplug
from emplug.plugin.local import Batch

# Beyond this condition number, the combination of a patch's fields has fewer than three digits.
_SINGULAR = 1e13


class LocalBasis:
    """Y = X (V X)^-1, where X solves the twelve problems on the patch and V takes means along the cell's edges.

    Without padding V X is the identity, and this is the basis of Haber & Ruthotto.

    Attributes
    ----------
    extended : (m, edges, 12) array
        Y.
    functions : (m, own, 12) array
        P_k, which is Y on the cell's own edges.
    """

    def __init__(self, batch: Batch, matrix: sp.csr_array) -> None:
        self.batch, self._solver, self._means = batch, batch.factorise(matrix), batch.edge_means()
        fields = self._solver.extend(batch.linear_fields())
        means = self._means @ fields[:, batch.shape.outline]
        singular = ~(np.linalg.cond(means, 1) < _SINGULAR)
        if singular.any():
            raise emplug.InputError(
                f"The local problem of {batch.describe(int(singular.argmax()))}, is singular: its twelve fields do "
                "not reach the cell through the padding. Use less padding, or smaller coarse cells there."
            )
        self.extended = fields @ np.linalg.inv(means)
        self.functions = self.extended.take(batch.shape.own, axis=1)

    def change(self, matrix_change: sp.csr_array) -> np.ndarray:
        """dP_k = -(I - P_k V) A^-1 dA Y."""
        shape = self.batch.shape
        moved = np.zeros_like(self.extended)
        moved[:, : shape.interior] = -self._solver.solve(self.batch.multiply(matrix_change, self.extended))
        return moved[:, shape.own] - self.functions @ (self._means @ moved[:, shape.outline])

    def adjoint_fields(self, weights: np.ndarray) -> np.ndarray:
        """The z on the interior edges for which ``weights' dP_k = z' dA Y``, with `weights` shaped (m, own, k)."""
        shape = self.batch.shape
        rhs = np.zeros((len(weights), shape.size, weights.shape[2]), complex)
        rhs[:, shape.own] = -weights
        rhs[:, shape.outline] += self._means.mT @ (self.functions.mT @ weights)
        return self._solver.solve(rhs[:, : shape.interior])
