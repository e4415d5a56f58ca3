"""How strongly the preconditioner holds div(a) to zero at each node.

Charges gather where the conductivity jumps, so there the field's normal component jumps too. The Coulomb
gauge resists that with a stiffness of 1 / h^2, where the curl of such a field has only 1 / t^2: h is the cell's
length along the component, and t its size across. A potential cannot take up the jump once the conductor
is no longer thin beside its skin depth. In flat cells h is far below t, and such fields converge slowly.

So the gauge is weakened at jumps, the more the higher their induction number. That has a price: the blocks that
couple the three directions no longer cancel, and leaving them out can overshoot by up to a factor of two.
"""

import numpy as np

from emplug_potentials.compiled import kernel

# The weight falls as the square root of this times the induction number, which is |s| mu (the jump) t^2.
# The slow fields are several cells wide, hence the large factor. Iterations change little within a decade of it.
ONSET = 3000.0
# It falls no lower than this times h^2 / t^2, where the gauge is about as stiff as the curl.
FLOOR = 0.2


@kernel
def weaken(direction: int, h: tuple, dual: tuple, mass: np.ndarray, rate: float, links: np.ndarray) -> None:
    """Scale the links along `direction` between its edges. `mass` is M_e on those edges, and `rate` is |s| mu.

    `h` and `dual` hold the widths of the cells and of the nodes along x, y and z.
    """
    di, dj, dk = int(direction == 0), int(direction == 1), int(direction == 2)
    nz, ny, nx = mass.shape
    wx, wy, wz = h[0] if di else dual[0], h[1] if dj else dual[1], h[2] if dk else dual[2]
    over_x, node_x = 1 / wx, dual[0][di:]
    for k in range(nz - dk):
        for j in range(ny - dj):
            first, second = 1 / (wz[k] * wy[j]), 1 / (wz[k + dk] * wy[j + dj])
            across_yz = (1 - dj) / wy[j] ** 2 + (1 - dk) / wz[k] ** 2
            along_yz = dj * dual[1][j + dj] + dk * dual[2][k + dk]
            here, there, over_next, row = mass[k, j], mass[k + dk, j + dj, di:], over_x[di:], links[k, j]
            for i in range(nx - di):
                a, b = here[i] * first * over_x[i], there[i] * second * over_next[i]
                across, along = across_yz + (1 - di) * over_x[i] ** 2, along_yz + di * node_x[i]
                scaled = across * max(a, b)
                weight = np.sqrt(scaled / (scaled + ONSET * rate * (a - b) ** 2))
                row[i] *= max(weight, min(1.0, FLOOR * along**2 * across))
