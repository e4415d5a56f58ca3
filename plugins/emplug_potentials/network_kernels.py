"""Compiled steps of the structured multigrid cycle, in single precision.

Vectors are shaped (parts, points): one part for a real number, two for a complex one, kept apart so
that every loop is a plain vector loop. `u` and `links` carry a plane of zeros before and after the
points. A link that leaves the grid is zero, so no loop has a boundary case.
"""

import numpy as np

from emplug_potentials.compiled import kernel

_index = np.uint64  # Unsigned indices spare numba the test for negative ones, which stops vectorisation.


@kernel
def _plane_residual(
    links: np.ndarray,
    leak: np.ndarray,
    b: np.ndarray,
    u: np.ndarray,
    nx: int,
    plane: int,
    k: int,
    out: np.ndarray,
    at: int,
) -> None:
    """out[:, at:] = (b - A u) on plane k. `leak` holds the parts of ground + s mass, or no rows."""
    row, layer, one = _index(nx), _index(plane), _index(1)
    first, target = _index(k * plane), _index(at)
    for part in range(len(b)):
        for n in range(layer):
            i = first + layer + n
            here = u[part, i]
            out[part, target + n] = (
                b[part, first + n]
                + (links[0, i] * (u[part, i + layer] - here) + links[0, i - layer] * (u[part, i - layer] - here))
                + (links[1, i] * (u[part, i + row] - here) + links[1, i - row] * (u[part, i - row] - here))
                + (links[2, i] * (u[part, i + one] - here) + links[2, i - one] * (u[part, i - one] - here))
            )
    if len(leak) == 1:
        for n in range(layer):
            out[0, target + n] -= leak[0, first + n] * u[0, first + layer + n]
    elif len(leak) == 2:
        for n in range(layer):
            real, imag = u[0, first + layer + n], u[1, first + layer + n]
            leak_real, leak_imag = leak[0, first + n], leak[1, first + n]
            out[0, target + n] -= leak_real * real - leak_imag * imag
            out[1, target + n] -= leak_real * imag + leak_imag * real


@kernel
def _plane_correct(inverse: np.ndarray, colour: np.ndarray, residual: np.ndarray, u: np.ndarray, k: int) -> None:
    """u += residual / diagonal at the points of plane k where `colour` is one."""
    layer = _index(len(colour))
    first = _index(k) * layer
    if len(inverse) == 1:
        for part in range(len(u)):
            for n in range(layer):
                u[part, first + layer + n] += colour[n] * inverse[0, first + n] * residual[part, n]
    else:
        for n in range(layer):
            real, imag = colour[n] * residual[0, n], colour[n] * residual[1, n]
            inverse_real, inverse_imag = inverse[0, first + n], inverse[1, first + n]
            u[0, first + layer + n] += inverse_real * real - inverse_imag * imag
            u[1, first + layer + n] += inverse_real * imag + inverse_imag * real


@kernel
def smooth_from_zero(stencil: tuple, b: np.ndarray, u: np.ndarray, residual: np.ndarray) -> None:
    """One red-black Gauss-Seidel sweep from u = 0, and the residual after it, in one pass over memory."""
    links, leak, inverse, colours, nx = stencil
    plane = colours.shape[1]
    nz = b.shape[1] // plane
    scratch = np.empty((len(b), plane), np.float32)
    for k in range(nz + 2):
        if k < nz:
            for part in range(len(b)):
                source, cleared = b[part, k * plane :], u[part, (k + 1) * plane :]
                for n in range(plane):
                    scratch[part, n], cleared[n] = source[n], 0
            _plane_correct(inverse, colours[k % 2], scratch, u, k)
        if 1 <= k <= nz:
            _plane_residual(links, leak, b, u, nx, plane, k - 1, scratch, np.int64(0))
            _plane_correct(inverse, colours[k % 2], scratch, u, k - 1)
        if k >= 2:
            _plane_residual(links, leak, b, u, nx, plane, k - 2, residual, (k - 2) * plane)


@kernel
def smooth_back(stencil: tuple, b: np.ndarray, u: np.ndarray) -> None:
    """One black-red sweep: the transpose of `smooth_from_zero`, which keeps the cycle symmetric."""
    links, leak, inverse, colours, nx = stencil
    plane = colours.shape[1]
    nz = b.shape[1] // plane
    scratch = np.empty((len(b), plane), np.float32)
    for k in range(nz + 1):
        for layer in range(min(k, nz - 1), max(k - 1, 0) - 1, -1):
            _plane_residual(links, leak, b, u, nx, plane, layer, scratch, np.int64(0))
            _plane_correct(inverse, colours[(k + 1) % 2], scratch, u, layer)


@kernel
def restrict(thinning: tuple, fine: np.ndarray, coarse: np.ndarray) -> None:
    """coarse = P' fine, for the arrays of a `Thinning`."""
    below, slot, weights = thinning
    outer, _, inner = weights.shape
    count, kept, width = len(below), below[-1] + 1, _index(inner)
    for part in range(len(fine)):
        source, target = fine[part], coarse[part]
        for o in range(outer):
            carried = np.float32(0)
            for i in range(count):
                f, c = _index((o * count + i) * inner), _index((o * kept + below[i]) * inner)
                if inner == 1:
                    if slot[i] < 0:
                        target[c] = source[f] + carried
                        carried = np.float32(0)
                    else:
                        share = weights[o, slot[i], 0] * source[f]
                        target[c] += share
                        carried = source[f] - share
                elif slot[i] >= 0:
                    w = weights[o, slot[i]]
                    for n in range(width):
                        target[c + n] += w[n] * source[f + n]
                elif i > 0 and slot[i - 1] >= 0:
                    w = weights[o, slot[i - 1]]
                    for n in range(width):
                        target[c + n] = source[f + n] + (np.float32(1) - w[n]) * source[f - width + n]
                else:
                    for n in range(width):
                        target[c + n] = source[f + n]


@kernel
def prolong(
    thinning: tuple, coarse: np.ndarray, coarse_start: int, fine: np.ndarray, fine_start: int, keep: np.float32
) -> None:
    """fine = keep * fine + P coarse, where each array's points begin at its start."""
    below, slot, weights = thinning
    outer, _, inner = weights.shape
    count, kept, width = len(below), below[-1] + 1, _index(inner)
    step = _index(inner if kept > 1 else 0)
    for part in range(len(fine)):
        source, target = coarse[part], fine[part]
        for o in range(outer):
            for i in range(count):
                f = _index(fine_start + (o * count + i) * inner)
                c = _index(coarse_start + (o * kept + below[i]) * inner)
                if inner == 1:
                    value = source[c]
                    if slot[i] >= 0:
                        value = source[c + step] + weights[o, slot[i], 0] * (value - source[c + step])
                    target[f] = keep * target[f] + value
                elif slot[i] >= 0:
                    w = weights[o, slot[i]]
                    for n in range(width):
                        above = source[c + step + n]
                        target[f + n] = keep * target[f + n] + (above + w[n] * (source[c + n] - above))
                else:
                    for n in range(width):
                        target[f + n] = keep * target[f + n] + source[c + n]
