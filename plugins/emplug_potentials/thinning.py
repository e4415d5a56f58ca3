"""Compiled steps that make a network's next level, and the prolongation from it.

A network comes as a stack of arrays shaped (z, a, b): its links along z, a and b, and then, unless it
floats, its ground and its mass. `slot` numbers the planes across a that are dropped, and is -1 at the others.
"""

import numpy as np

from emplug_potentials.compiled import kernel


@kernel
def line_weights(fine: np.ndarray, dropped: np.ndarray) -> np.ndarray:
    """The share that each dropped point takes from the plane before it, shaped (z, dropped planes, b).

    It is the potential on the point's vertical line with the plane before at one and the plane after at
    zero. Weights from each point's own links would tear a line that its links hold together.
    """
    _, nz, _, nb = fine.shape
    weights, carry = np.empty((nz, len(dropped), nb), np.float32), np.empty((nz, len(dropped), nb), np.float32)
    leak, source = np.zeros((len(dropped), nb)), np.zeros((len(dropped), nb))
    for k in range(nz):
        for d, a in enumerate(dropped):
            for n in range(nb):
                before, vertical = fine[1, k, a - 1, n], fine[0, k, a, n]
                grounded, driven = leak[d, n] + before + fine[1, k, a, n], source[d, n] + before
                inverse = 1 / (grounded + vertical)
                weights[k, d, n], carry[k, d, n] = driven * inverse, vertical * inverse
                leak[d, n], source[d, n] = grounded * vertical * inverse, driven * vertical * inverse
    for k in range(nz - 2, -1, -1):
        for d in range(len(dropped)):
            for n in range(nb):
                weights[k, d, n] = min(np.float32(1), weights[k, d, n] + carry[k, d, n] * weights[k + 1, d, n])
    return weights


@kernel
def thin(fine: np.ndarray, below: np.ndarray, slot: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The stack without the dropped planes, and with a and b exchanged, so that a second call thins b.

    Links along a join in series, and all else is shared between the planes on either side.
    """
    fields, nz, na, nb = fine.shape
    kept = below[-1] + 1
    coarse, plane = np.empty((fields, nz, nb, kept), np.float32), np.empty((fields, kept, nb), np.float32)
    half, one = np.float32(0.5), np.float32(1)
    for k in range(nz):
        for a in range(na):
            for field in range(fields if slot[a] < 0 else 0):
                for n in range(nb):
                    plane[field, below[a], n] = fine[field, k, a, n]
        under, over = max(k - 1, 0), min(k + 1, nz - 1)
        for a in range(na):
            d, lower, upper = slot[a], below[a], min(below[a] + 1, kept - 1)
            for n in range(nb if d >= 0 else 0):
                w, last = weights[k, d, n], max(n - 1, 0)
                above, beside = weights[over, d, n], weights[k, d, min(n + 1, nb - 1)]
                # A link whose ends follow different planes runs diagonally in the coarse network. Leaving
                # this part out would cut a conductor that climbs like a staircase.
                diagonal = (
                    fine[0, k, a, n] * (w - above) ** 2
                    + fine[0, under, a, n] * (w - weights[under, d, n]) ** 2
                    + fine[2, k, a, n] * (w - beside) ** 2
                    + fine[2, k, a, last] * (w - weights[k, d, last]) ** 2
                )
                series = fine[1, k, a - 1, n] * (one - w) ** 2 + fine[1, k, a, n] * w**2 + half * diagonal
                plane[1, lower, n] = series if upper > lower else 0
                for field in range(fields):
                    if field != 1:
                        share = half * (w + above) if field == 0 else half * (w + beside) if field == 2 else w
                        plane[field, lower, n] += share * fine[field, k, a, n]
                        plane[field, upper, n] += (one - share) * fine[field, k, a, n]
        for field in range(fields):
            target = 3 - field if 1 <= field <= 2 else field
            for n in range(nb):
                for a in range(kept):
                    coarse[target, k, n, a] = plane[field, a, n]
    return coarse


@kernel
def red_rows(across_y: tuple, across_x: tuple, fine: np.ndarray, coarse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P's entries in the red points' rows: pairs of places, and their weights in each plane in turn.

    The first two arguments are `Thinning`s, and the others hold the places of each level's first plane.
    """
    (y_below, y_slot, y_weights), (x_below, x_slot, x_weights) = across_y, across_x
    points, count = np.empty((4 * fine.size, 4), np.int32), 0
    for y_side in range(2):
        for x_side in range(2):
            for j in range(len(y_slot)):
                for i in range(j % 2, len(x_slot), 2):
                    y_reaches = y_slot[j] >= 0 and y_below[j] + 1 < coarse.shape[0]
                    x_reaches = x_slot[i] >= 0 and x_below[i] + 1 < coarse.shape[1]
                    if y_side <= y_reaches and x_side <= x_reaches:
                        points[count, 0], points[count, 1], points[count, 2], points[count, 3] = j, i, y_side, x_side
                        count += 1
    nz, one = len(y_weights), np.float32(1)
    pairs, weights = np.empty((count, 2), np.uint32), np.empty(nz * count, np.float32)
    for k in range(nz):
        for n in range(count):
            j, i, y_side, x_side = points[n, 0], points[n, 1], points[n, 2], points[n, 3]
            row = y_below[j] + y_side
            along_y = y_weights[k, y_slot[j], i] if y_slot[j] >= 0 else one
            along_x = x_weights[k, x_slot[i], row] if x_slot[i] >= 0 else one
            weights[k * count + n] = (one - along_y if y_side else along_y) * (one - along_x if x_side else along_x)
            if k == 0:
                pairs[n, 0], pairs[n, 1] = fine[j, i] - fine[0, 0], coarse[row, x_below[i] + x_side]
    return pairs, weights
