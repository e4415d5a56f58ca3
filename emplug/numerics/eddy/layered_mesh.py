"""What a grid gives over layers. Each of its modes is then a problem in z alone, so this costs little."""

import numpy as np
from scipy.constants import mu_0

from emplug.numerics.eddy.compiled import kernel
from emplug.numerics.eddy.grid import TileGrid, dual, split


def amplitudes(grid: TileGrid, potential: np.ndarray) -> np.ndarray:
    """Of the level currents without divergence that a potential drives, shaped (z, modes)."""
    (x, y), (hx, hy, _), (ax, ay, _) = grid.modes, grid.widths, split(potential, *grid.shape)
    flux = np.diff(ay, axis=2) * hy[:, None] - np.diff(ax, axis=1) * hx
    return (y.on_cells.T @ flux @ x.on_cells).reshape(len(flux), -1) / _wavenumbers(grid)


def keep_level_currents(grid: TileGrid, potential: np.ndarray) -> None:
    """Leave only what `amplitudes` holds. Below a coil the rest is a gradient, but for errors at the grid's sides."""
    (x, y), (ax, ay, az) = grid.modes, split(potential, *grid.shape)
    stream = (amplitudes(grid, potential) / _wavenumbers(grid)).reshape(len(ax), len(y.on_cells), -1)
    ax[:] = -(y.on_nodes * y.wavenumbers)[:, 1:] @ stream @ x.on_cells.T
    ay[:] = y.on_cells @ stream @ (x.on_nodes * x.wavenumbers)[:, 1:].T
    az[:] = 0


def _wavenumbers(grid: TileGrid) -> np.ndarray:
    return np.hypot(grid.modes[0].wavenumbers[1:], grid.modes[1].wavenumbers[1:, None]).ravel()


def fluxes(grid: TileGrid, sigma: np.ndarray, columns: np.ndarray, pairs: np.ndarray, shifts: np.ndarray) -> tuple:
    """The secondary flux, shaped (pairs, s), and its derivatives by each layer's `sigma`, shaped (pairs, s, layers).

    `columns` are `amplitudes`, and each pair is the index of a source's and of a receiver's.
    """
    hz = grid.widths[2]
    values, slopes = _fluxes(_wavenumbers(grid), 1 / hz, dual(hz), dual(sigma * hz), columns, pairs, shifts.imag)
    return values, (slopes[..., :-1] + slopes[..., 1:]) * hz / 2


@kernel
def _fluxes(
    k: np.ndarray,
    links: np.ndarray,
    widths: np.ndarray,
    mass: np.ndarray,
    columns: np.ndarray,
    pairs: np.ndarray,
    omegas: np.ndarray,
) -> tuple:
    count, nz, modes = columns.shape
    values, slopes = np.zeros((len(pairs), len(omegas)), np.complex128), np.empty((len(pairs), len(omegas), nz, 2))
    # Real and imaginary parts lie apart, so that the loops over modes use vector instructions.
    pr, pi = np.zeros((nz + 1, modes)), np.zeros((nz + 1, modes))
    ur, ui = np.zeros((count, nz + 1, modes)), np.zeros((count, nz + 1, modes))
    for j, omega in enumerate(omegas):
        for z in range(nz):
            below, above = links[z - 1] if z else 0.0, links[z] if z < nz - 1 else 0.0
            ends, own = 1.0 if z == 0 or z == nz - 1 else 0.0, omega * mu_0 * mass[z]
            for m in range(modes):
                real = k[m] * (k[m] * widths[z] + ends) + below + above - below**2 * pr[z, m]
                imag = own - below**2 * pi[z, m]
                scale = 1 / (real**2 + imag**2)
                pr[z + 1, m], pi[z + 1, m] = real * scale, -imag * scale
        for c in range(count):
            _solve(links, omega * mu_0 * mass, pr, pi, columns[c], ur[c], ui[c])
        for n, (one, two) in enumerate(pairs):
            for z in range(nz):
                real, imag, both_real, both_imag = 0.0, 0.0, 0.0, 0.0
                for m in range(modes):
                    a, b, c_real, c_imag = ur[one, z + 1, m], ui[one, z + 1, m], ur[two, z + 1, m], ui[two, z + 1, m]
                    real, imag = real + columns[two, z, m] * a, imag + columns[two, z, m] * b
                    both_real, both_imag = both_real + a * c_real - b * c_imag, both_imag + a * c_imag + b * c_real
                values[n, j] += omega * mass[z] * complex(imag, -real)
                slopes[n, j, z, 0], slopes[n, j, z, 1] = omega * both_imag, -omega * both_real
    return values, slopes[..., 0] + 1j * slopes[..., 1]


@kernel
def _solve(
    links: np.ndarray, leak: np.ndarray, pr: np.ndarray, pi: np.ndarray, a: np.ndarray, ur: np.ndarray, ui: np.ndarray
) -> None:
    """u = a - (K + i leak)^-1 i leak a, in the planes after the first, which stays zero."""
    nz, modes = a.shape
    for z in range(nz):
        link, own = links[z - 1] if z else 0.0, leak[z]
        last_real, last_imag, real, imag = ur[z], ui[z], ur[z + 1], ui[z + 1]
        for m in range(modes):
            x, y = link * last_real[m], link * last_imag[m] - own * a[z, m]
            real[m], imag[m] = x * pr[z + 1, m] - y * pi[z + 1, m], x * pi[z + 1, m] + y * pr[z + 1, m]
    for z in range(nz - 2, -1, -1):
        link, last_real, last_imag, real, imag = links[z], ur[z + 2], ui[z + 2], ur[z + 1], ui[z + 1]
        for m in range(modes):
            x, y = link * last_real[m], link * last_imag[m]
            real[m] += x * pr[z + 1, m] - y * pi[z + 1, m]
            imag[m] += x * pi[z + 1, m] + y * pr[z + 1, m]
    ur[1:] += a
