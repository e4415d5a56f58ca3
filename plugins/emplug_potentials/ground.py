"""Sizes of a field in the ground. Beside a source in the air, the air's field can be a million times larger."""

import functools

import numpy as np

from emplug import plugin
from emplug_potentials.compiled import summing_kernel


class GroundNorms:
    """Two norms that leave out the air: one counts all edges alike, and one weights them by M_e(sigma).

    The first sees the small cells near the receivers. The second sees the large ones at depth, as a sensitivity does.
    """

    def __init__(self, pencil: plugin.EdgePencil) -> None:
        self._pencil = pencil

    @functools.cached_property
    def _in_ground(self) -> np.ndarray:
        volumes = plugin.InnerProduct(self._pencil.mesh, "edges").diagonal
        ground = ~plugin.is_air(self._pencil.edge_mass.diagonal / volumes)
        return ground if ground.any() else ~ground

    def change(self, x: np.ndarray, step: np.ndarray, length: complex, column: int) -> float:
        """The size of `length` times a column of `step` over that of `x`, in the worse norm; at most one."""
        sizes, steps = squares(self._in_ground, self._pencil.edge_mass.diagonal, x, step, column)
        steps *= abs(length) ** 2
        return float(np.sqrt((steps / np.maximum(sizes, steps + np.finfo(float).tiny)).max()))


@summing_kernel
def squares(in_ground: np.ndarray, mass: np.ndarray, a: np.ndarray, b: np.ndarray, column: int) -> np.ndarray:
    """Both squared norms of a column of `a`, and below them those of `b`."""
    a_plain, a_weighted, b_plain, b_weighted = 0.0, 0.0, 0.0, 0.0
    for i in range(len(mass)):
        if in_ground[i]:
            a_square = a[i, column].real ** 2 + a[i, column].imag ** 2
            b_square = b[i, column].real ** 2 + b[i, column].imag ** 2
            a_plain, a_weighted = a_plain + a_square, a_weighted + mass[i] * a_square
            b_plain, b_weighted = b_plain + b_square, b_weighted + mass[i] * b_square
    sums = np.empty((2, 2))
    sums[0, 0], sums[0, 1], sums[1, 0], sums[1, 1] = a_plain, a_weighted, b_plain, b_weighted
    return sums
