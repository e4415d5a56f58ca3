"""Solve (I + s P G M) u = P a for every s from one real sequence of vectors (Lanczos, 1950).

P G M is symmetric in the inner product of M, and its eigenvalues are the ground's time constants. So one tridiagonal
matrix T serves all s: u = V (I + s T)^-1 e1 |P a|. Each potential has its own V, and they share the solves in P.
"""

import threading
from typing import NamedTuple

import numpy as np

from emplug.errors import ConvergenceError
from emplug.numerics.eddy import dissection
from emplug.numerics.eddy.compiled import kernel
from emplug.numerics.eddy.grid import TileGrid, split
from emplug.numerics.eddy.induction import components, induce
from emplug.runtime import threads

_MOST_STEPS, _KEPT_BYTES = 600, 2**28
_buffers = threading.local()


class Sequences(NamedTuple):
    """For column c, u at the j-th s is ``coefficients[c, :n, j] @ vectors[:n, c]``, with ``n = steps[c]``.

    `vectors` is valid until the thread's next call of `sequences`.
    """

    vectors: np.ndarray
    coefficients: np.ndarray
    steps: np.ndarray


def _buffer(name: str, size: int, kept: int = 0) -> np.ndarray:
    """Fresh memory takes longer to touch than a small solve takes, so each thread keeps its own."""
    old = getattr(_buffers, name, np.empty(0))
    if len(old) < size:
        setattr(_buffers, name, np.empty(int(1.5 * size)))
        getattr(_buffers, name)[:kept] = old[:kept]
    return getattr(_buffers, name)[:size]


def _release() -> None:
    """Give back this thread's buffers, if a large mesh has swollen them."""
    if sum(buffer.nbytes for buffer in vars(_buffers).values()) > _KEPT_BYTES:
        vars(_buffers).clear()


def sequences(
    grid: TileGrid, mass: np.ndarray, potentials: np.ndarray, shifts: np.ndarray, weights: np.ndarray, tolerance: float
) -> Sequences:
    """Iterate until each channel's field, the real part of ``weights @ (shifts * u)``, changes by under `tolerance`."""
    count, size = potentials.shape
    fronts, parts, (_, ny, nx) = dissection.fronts_of(grid.shape), components(grid), grid.shape
    factor = _buffer("factor", fronts.offsets[-1])
    dissection.factorise(fronts, np.array([1, nx, nx * ny]), _links(grid.widths, mass), factor)
    alphas, betas = np.zeros((2, count, _MOST_STEPS + 1))
    coefficients = np.empty((count, _MOST_STEPS, len(shifts)), complex)
    fields, changes = np.zeros((count, len(weights), _MOST_STEPS)), np.ones(count)
    steps, active, weights = np.zeros(count, int), np.arange(count), weights * shifts
    vectors = _buffer("vectors", count * size).reshape(1, count, size)
    vectors[0] = potentials
    for step in range(_MOST_STEPS):
        threads.checkpoint()
        _project(fronts, factor, grid.widths, mass, vectors[step], active, betas[:, step])
        if not np.isfinite(betas[:, step]).all():
            break
        # A sequence that has run out of directions is exact.
        active = active[betas[active, step] > (1e-13 * alphas[active, 0] if step else 0)]
        vectors = _buffer("vectors", (step + 2) * count * size, vectors.size).reshape(step + 2, count, size)
        _advance(parts, grid.shape, mass, vectors, active, step, alphas, betas)
        steps[active] = step + 1
        active = _unfinished(alphas, betas, step + 1, shifts, weights, tolerance, active, coefficients, fields, changes)
        if not len(active):
            _release()
            return Sequences(vectors, coefficients, steps)
    raise ConvergenceError(
        f"A tile's eddy currents did not converge in {step + 1} steps. Look for extreme conductivities, or give the "
        "wrapped simulation linear_solver='direct', which then solves the tiles."
    )


@kernel
def _links(widths: tuple, mass: np.ndarray) -> np.ndarray:
    nz, ny, nx = len(widths[2]) + 1, len(widths[1]) + 1, len(widths[0]) + 1
    links, masses = np.zeros((3, nz, ny, nx)), split(mass, nz, ny, nx)
    for axis in range(3):
        part = masses[axis]
        for k in range(part.shape[0]):
            for j in range(part.shape[1]):
                for i in range(part.shape[2]):
                    links[axis, k, j, i] = part[k, j, i] / widths[axis][i if axis == 0 else j if axis == 1 else k] ** 2
    return links.reshape(3, nz * ny * nx)


@kernel
def _project(
    fronts: dissection.FrontList,
    factor: np.ndarray,
    widths: tuple,
    mass: np.ndarray,
    vectors: np.ndarray,
    active: np.ndarray,
    norms: np.ndarray,
) -> None:
    """Apply P to the active rows, note their norms and scale them to one."""
    over_x, over_y, over_z = 1 / widths[0], 1 / widths[1], 1 / widths[2]
    nz, ny, nx = len(over_z) + 1, len(over_y) + 1, len(over_x) + 1
    (mx, my, mz), charges, line = split(mass, nz, ny, nx), np.empty((nz, ny, nx, len(active))), np.empty(nx)
    for k in range(nz):
        for j in range(ny):
            for n in range(len(active)):
                ex, ey, ez = split(vectors[active[n]], nz, ny, nx)
                line[0] = 0
                for i in range(nx - 1):
                    line[i + 1] = mx[k, j, i] * ex[k, j, i] * over_x[i]
                for i in range(nx - 1):
                    line[i] -= mx[k, j, i] * ex[k, j, i] * over_x[i]
                for side in range(max(j - 1, 0), min(j + 1, ny - 1)):
                    scale = over_y[side] if side < j else -over_y[side]
                    for i in range(nx):
                        line[i] += scale * my[k, side, i] * ey[k, side, i]
                for side in range(max(k - 1, 0), min(k + 1, nz - 1)):
                    scale = over_z[side] if side < k else -over_z[side]
                    for i in range(nx):
                        line[i] += scale * mz[side, j, i] * ez[side, j, i]
                for i in range(nx):
                    charges[k, j, i, n] = line[i]
    dissection.solve(fronts, factor, charges.reshape(nz * ny * nx, len(active)))
    phi = np.empty((len(active), nz, ny, nx))
    for k in range(nz):
        for j in range(ny):
            for n in range(len(active)):
                for i in range(nx):
                    phi[n, k, j, i] = charges[k, j, i, n]
    for n in range(len(active)):
        vector = vectors[active[n]]
        ex, ey, ez = split(vector, nz, ny, nx)
        for k in range(nz):
            for j in range(ny):
                for i in range(nx - 1):
                    ex[k, j, i] -= (phi[n, k, j, i + 1] - phi[n, k, j, i]) * over_x[i]
                for i in range(nx if j < ny - 1 else 0):
                    ey[k, j, i] -= (phi[n, k, j + 1, i] - phi[n, k, j, i]) * over_y[j]
                for i in range(nx if k < nz - 1 else 0):
                    ez[k, j, i] -= (phi[n, k + 1, j, i] - phi[n, k, j, i]) * over_z[k]
        square = 0.0
        for edge in range(len(mass)):
            square += mass[edge] * vector[edge] ** 2
        norms[active[n]], scale = np.sqrt(square), 1 / np.sqrt(square)
        for edge in range(len(mass)):
            vector[edge] *= scale


@kernel
def _advance(
    parts: tuple,
    shape: tuple,
    mass: np.ndarray,
    vectors: np.ndarray,
    active: np.ndarray,
    step: int,
    alphas: np.ndarray,
    betas: np.ndarray,
) -> None:
    """The next vectors, before P is applied to them."""
    work = np.empty(shape[0] * shape[1] * shape[2])
    for column in active:
        last, here, new = vectors[max(step - 1, 0), column], vectors[step, column], vectors[step + 1, column]
        for edge in range(len(mass)):
            new[edge] = mass[edge] * here[edge]
        currents = split(new, shape[0], shape[1], shape[2])
        for axis in range(3):
            induce(parts[axis], currents[axis], work)
        alpha, beta = 0.0, betas[column, step] if step else 0.0
        for edge in range(len(mass)):
            alpha += mass[edge] * here[edge] * new[edge]
        for edge in range(len(mass)):
            new[edge] -= alpha * here[edge] + beta * last[edge]
        alphas[column, step] = alpha


@kernel
def _unfinished(
    alphas: np.ndarray,
    betas: np.ndarray,
    steps: int,
    shifts: np.ndarray,
    weights: np.ndarray,
    tolerance: float,
    active: np.ndarray,
    coefficients: np.ndarray,
    fields: np.ndarray,
    changes: np.ndarray,
) -> np.ndarray:
    """Solve the tridiagonal systems, and give the columns whose fields changed in either of the last two steps."""
    going, pivots = np.zeros(len(active), np.bool_), np.empty(steps, np.complex128)
    for n, column in enumerate(active):
        y, alpha, beta = coefficients[column], alphas[column], betas[column]
        for j, s in enumerate(shifts):
            for k in range(steps - 1, -1, -1):
                pivots[k] = 1 / (1 + s * alpha[k] - ((s * beta[k + 1]) ** 2 * pivots[k + 1] if k < steps - 1 else 0))
            for k in range(steps):
                y[k, j] = beta[k] * pivots[k] * (-s * y[k - 1, j] if k else 1)
        change = 0.0
        for channel in range(len(weights)):
            moved, size = 0.0, 1e-300
            for k in range(steps):
                value = 0.0
                for j in range(len(shifts)):
                    value += (weights[channel, j] * y[k, j]).real
                moved, size = moved + (value - fields[column, channel, k]) ** 2, size + value**2
                fields[column, channel, k] = value
            change = max(change, np.sqrt(moved / size))
        going[n], changes[column] = not change + changes[column] < tolerance, change
    return active[going]
