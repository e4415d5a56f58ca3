"""Compiled curl, gradient and divergence on a tensor mesh, without matrices.

An edge or face vector comes as its three directions, each shaped (z, y, x), and `h` holds the cell
widths along x, y and z. Each kernel works on the node planes ``start <= k < stop``, so that threads
can share it.

The multigrid cycles keep single-precision numbers as a pair of arrays (real, imaginary). Such a number
is ``real + unit * imaginary``, with unit 1j. For a real shift, unit is 0.0 and both are one array.
"""

import numpy as np

from emplug_potentials.compiled import kernel

Three = tuple[np.ndarray, np.ndarray, np.ndarray]
Pair = tuple[np.ndarray, np.ndarray]


@kernel
def _side_fluxes(h: Three, weight: Three, e: Three, k: int, across_x: np.ndarray, across_y: np.ndarray) -> None:
    """Weighted circulations around the x and y faces of cell layer k, with a border of zeros."""
    (hx, hy, hz), (ex, ey, ez) = h, e
    if k < 0 or k == len(hz):
        across_x[:], across_y[:] = 0, 0
        return
    for j in range(len(hy)):
        for i in range(len(hx) + 1):
            circulation = hz[k] * (ez[k, j + 1, i] - ez[k, j, i]) - hy[j] * (ey[k + 1, j, i] - ey[k, j, i])
            across_x[j + 1, i] = weight[0][k, j, i] * circulation
    for j in range(len(hy) + 1):
        for i in range(len(hx)):
            circulation = hx[i] * (ex[k + 1, j, i] - ex[k, j, i]) - hz[k] * (ez[k, j, i + 1] - ez[k, j, i])
            across_y[j, i + 1] = weight[1][k, j, i] * circulation


@kernel
def curl_curl(
    h: Three, weight: Three, mass: Three, shift: complex, e: Three, out: Three, start: int, stop: int
) -> None:
    """out = curl' M_f curl e + shift M_e e. `weight` is M_f over the squared face areas."""
    (hx, hy, hz), (ex, ey, ez) = h, e
    nx, ny, nz = len(hx), len(hy), len(hz)
    x_below, x_above = np.zeros((ny + 2, nx + 1), ex.dtype), np.zeros((ny + 2, nx + 1), ex.dtype)
    y_below, y_above = np.zeros((ny + 1, nx + 2), ex.dtype), np.zeros((ny + 1, nx + 2), ex.dtype)
    level = np.zeros((ny + 2, nx + 2), ex.dtype)
    _side_fluxes(h, weight, e, start - 1, x_above, y_above)
    for k in range(start, stop):
        x_below, x_above, y_below, y_above = x_above, x_below, y_above, y_below
        _side_fluxes(h, weight, e, k, x_above, y_above)
        for j in range(ny):
            for i in range(nx):
                circulation = hy[j] * (ey[k, j, i + 1] - ey[k, j, i]) - hx[i] * (ex[k, j + 1, i] - ex[k, j, i])
                level[j + 1, i + 1] = weight[2][k, j, i] * circulation
        for j in range(ny + 1):
            for i in range(nx):
                curl = (level[j + 1, i + 1] - level[j, i + 1]) - (y_above[j, i + 1] - y_below[j, i + 1])
                out[0][k, j, i] = hx[i] * curl + shift * (mass[0][k, j, i] * ex[k, j, i])
        for j in range(ny):
            for i in range(nx + 1):
                curl = (x_above[j + 1, i] - x_below[j + 1, i]) - (level[j + 1, i + 1] - level[j + 1, i])
                out[1][k, j, i] = hy[j] * curl + shift * (mass[1][k, j, i] * ey[k, j, i])
        for j in range(ny + 1 if k < nz else 0):
            for i in range(nx + 1):
                curl = (y_above[j, i + 1] - y_above[j, i]) - (x_above[j + 1, i] - x_above[j, i])
                out[2][k, j, i] = hz[k] * curl + shift * (mass[2][k, j, i] * ez[k, j, i])


@kernel
def charge(over_h: Three, r: Three, scale: float, out: Pair, start: int, stop: int) -> None:
    """out = scale grad' r. The sum is in double precision: in air its terms cancel to ten digits."""
    (gx, gy, gz), (rx, ry, rz) = over_h, r
    nx, ny, nz = len(gx), len(gy), len(gz)
    row = np.empty(nx + 1, rx.dtype)
    for k in range(start, stop):
        for j in range(ny + 1):
            row[0] = 0
            for i in range(nx):
                row[i + 1] = gx[i] * rx[k, j, i]
            for i in range(nx):
                row[i] -= gx[i] * rx[k, j, i]
            for side in range(2):
                sign = 1.0 - 2 * side
                if 0 <= j - 1 + side < ny:
                    factor, values = sign * gy[j - 1 + side], ry[k, j - 1 + side]
                    for i in range(nx + 1):
                        row[i] += factor * values[i]
                if 0 <= k - 1 + side < nz:
                    factor, values = sign * gz[k - 1 + side], rz[k - 1 + side, j]
                    for i in range(nx + 1):
                        row[i] += factor * values[i]
            for i in range(nx + 1):
                out[1][k, j, i] = scale * row[i].imag
                out[0][k, j, i] = scale * row[i].real


@kernel
def _voltages(direction: int, phi: Pair, unit: complex, k: int, j: int, row: np.ndarray) -> None:
    """The differences of phi along row (k, j) of one direction's edges."""
    di, dj, dk = int(direction == 0), int(direction == 1), int(direction == 2)
    real, next_real = phi[0][k, j], phi[0][k + dk, j + dj, di:]
    imag, next_imag = phi[1][k, j], phi[1][k + dk, j + dj, di:]
    for i in range(len(next_real)):
        row[i] = (np.float64(next_real[i]) - real[i]) + unit * (np.float64(next_imag[i]) - imag[i])


@kernel
def _length_row(direction: int, lengths: np.ndarray, k: int, j: int) -> np.ndarray:
    """`lengths` has one row of edge lengths for direction x, one for each j for y, one for each k for z."""
    return lengths[(0, j, k)[direction]]


@kernel
def induced_residual(
    direction: int, lengths: np.ndarray, links: np.ndarray, r: np.ndarray, scale: float,
    phi: Pair, unit: complex, out: Pair, start: int, stop: int,
) -> None:  # fmt: skip
    """out = scale r - M_e grad phi on one direction's edges. `links` is M_e over the squared lengths."""
    nz, ny, nx = r.shape
    voltage = np.empty(nx, r.dtype)
    for k in range(start, min(stop, nz)):
        for j in range(ny):
            _voltages(direction, phi, unit, k, j, voltage)
            length = _length_row(direction, lengths, k, j)
            for i in range(nx):
                value = scale * r[k, j, i] - (links[k, j, i] * length[i]) * voltage[i]
                out[1][k, j, i] = value.imag
                out[0][k, j, i] = value.real


@kernel
def _currents(
    direction: int, lengths: np.ndarray, links: np.ndarray, a: Pair, phi: Pair, shift: complex, unit: complex,
    k: int, j: int, row: np.ndarray,
) -> None:  # fmt: skip
    """The currents that shift a + grad phi drives along row (k, j) of one direction's edges."""
    _voltages(direction, phi, unit, k, j, row)
    length = _length_row(direction, lengths, k, j)
    for i in range(len(length)):
        row[i] = links[k, j, i] * (row[i] + shift * (length[i] * (a[0][k, j, i] + unit * a[1][k, j, i])))


@kernel
def remaining_charge(
    lengths: Three, links: Three, a: tuple[Pair, Pair, Pair], phi: Pair, shift: complex, unit: complex,
    charge: Pair, start: int, stop: int,
) -> None:  # fmt: skip
    """charge -= grad' M_e (shift a + grad phi)."""
    nz, ny, nx = charge[0].shape
    along, south = np.full(nx + 1, 0 * unit), np.full(nx, 0 * unit)
    north, below, above = south.copy(), np.full((ny, nx), 0 * unit), south.copy()
    for j in range(ny if start > 0 else 0):
        _currents(2, lengths[2], links[2], a[2], phi, shift, unit, start - 1, j, below[j])
    for k in range(start, stop):
        south[:] = 0
        for j in range(ny):
            _currents(0, lengths[0], links[0], a[0], phi, shift, unit, k, j, along[1:])
            if j < ny - 1:
                _currents(1, lengths[1], links[1], a[1], phi, shift, unit, k, j, north)
            else:
                north[:] = 0
            if k < nz - 1:
                _currents(2, lengths[2], links[2], a[2], phi, shift, unit, k, j, above)
            else:
                above[:] = 0
            for i in range(nx):
                inflow = (along[i] - along[i + 1]) + (south[i] - north[i]) + (below[j, i] - above[i])
                value = charge[0][k, j, i] + unit * charge[1][k, j, i] - inflow
                charge[1][k, j, i] = value.imag
                charge[0][k, j, i] = value.real
                below[j, i] = above[i]
            south, north = north, south


@kernel
def electric_field(
    direction: int, lengths: np.ndarray, a: Pair, phi: Pair, over_shift: complex, unit: complex,
    out: np.ndarray, start: int, stop: int,
) -> None:  # fmt: skip
    """out = a + grad phi / shift on one direction's edges, in double precision so that the gradient has no curl."""
    nz, ny, nx = out.shape
    voltage, over_lengths = np.empty(nx, out.dtype), 1 / lengths
    for k in range(start, min(stop, nz)):
        for j in range(ny):
            _voltages(direction, phi, unit, k, j, voltage)
            over_length = _length_row(direction, over_lengths, k, j)
            for i in range(nx):
                out[k, j, i] = a[0][k, j, i] + unit * a[1][k, j, i] + over_shift * (over_length[i] * voltage[i])
