"""The exact inverse of one vector-Laplacian block over a layered earth.

On any tensor mesh the block is a sum of Kronecker products. The eigenvectors of its x and y factors
turn it into one tridiagonal system in z for each pair of eigenvalues.
"""

from functools import partial

import numpy as np
from scipy.linalg import eigh_tridiagonal

from emplug.plugin import threads
from emplug_potentials.compiled import kernel
from emplug_potentials.tensor_grid import TensorGrid


class Transforms:
    """(K + s mass)^-1 for one direction, with each depth's median conductivity and uniform permeability."""

    def __init__(self, grid: TensorGrid, direction: int, shift: complex) -> None:
        self.shape = grid.edge_shapes[direction]
        (x_links, x_widths), (y_links, y_widths), (z_links, z_widths) = (
            _line(h, grid.pencil.node_widths[axis], on_cells=axis == direction) for axis, h in enumerate(grid.h)
        )
        (x_values, self.x_vectors), (y_values, self.y_vectors) = _modes(x_links, x_widths), _modes(y_links, y_widths)

        areas = np.outer(y_widths, x_widths)
        layered = np.median(grid.mass[direction] / areas, axis=(1, 2))
        self._shift, self._areas, self._layered = shift, areas, layered

        reluctivity = grid.pencil.materials.inverse_permeability.values[0, 0]
        self.links = reluctivity * z_links
        self.pivots = np.empty((2 if isinstance(shift, complex) else 1, len(z_widths), areas.size), np.float32)
        values = reluctivity * np.add.outer(y_values, x_values).ravel()
        _factorise(self.links, z_widths, shift * layered, values, self.pivots)

    def mismatch(self, mass: np.ndarray) -> float:
        """The largest field that the departure of `mass` from the layers induces, from a field of one."""
        buffers = self.workspace(len(self.pivots))
        for target, layer, layered in zip(buffers.rhs[0].reshape(self.shape), mass, self._layered, strict=True):
            target[:] = abs(self._shift) * abs(layer - layered * self._areas)
        buffers.run()
        return float(max(buffers.solution.max(), -buffers.solution.min()))

    def workspace(self, parts: int) -> "TransformBuffers":
        return TransformBuffers(self, parts)


class TransformBuffers:
    """Fill `rhs`, call `run`, read `solution`. Both are single precision, shaped (parts, points)."""

    def __init__(self, transforms: Transforms, parts: int) -> None:
        self._transforms = transforms
        self.rhs = self.solution = np.zeros((parts, np.prod(transforms.shape)), np.float32)

    def run(self) -> None:
        t = self._transforms
        nz, ny, nx = t.shape
        threads.on_slabs(partial(self._transform, t.y_vectors.T, t.x_vectors), nz, 4 * ny * nx)
        threads.on_slabs(partial(_substitute, t.links, t.pivots, self.rhs.reshape(t.pivots.shape)), ny * nx, nz)
        threads.on_slabs(partial(self._transform, t.y_vectors, t.x_vectors.T), nz, 4 * ny * nx)

    def _transform(self, left: np.ndarray, right: np.ndarray, start: int, stop: int) -> None:
        """plane = left plane right, a few planes at a time so that the half-way product stays in the cache."""
        nz, ny, nx = self._transforms.shape
        step = max(1, 100_000 // (ny * nx))
        for part in self.rhs.reshape(-1, nz, ny, nx):
            for first in range(start, stop, step):
                planes = part[first : min(first + step, stop)]
                np.matmul(left, (planes.reshape(-1, nx) @ right).reshape(planes.shape), out=planes)


def _line(h: np.ndarray, dual: np.ndarray, on_cells: bool) -> tuple[np.ndarray, np.ndarray]:
    """A 1D Laplacian's links, one before each point and one after the last, and its points' widths."""
    return (1 / dual, h) if on_cells else (np.r_[0, 1 / h, 0], dual)


def _modes(links: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, and eigenvectors V with V' diag(widths) V = I."""
    root = np.sqrt(widths)
    values, vectors = eigh_tridiagonal((links[:-1] + links[1:]) / widths, -links[1:-1] / (root[:-1] * root[1:]))
    return np.maximum(values, 0), np.ascontiguousarray(vectors / root[:, None], np.float32)


@kernel
def _factorise(links: np.ndarray, widths: np.ndarray, leak: np.ndarray, values: np.ndarray, pivots: np.ndarray) -> None:
    """Inverse pivots of every mode's tridiagonal system, by a recurrence that never subtracts."""
    to_ground = np.full(len(values), links[0] + 0 * leak[0])
    for k in range(len(widths)):
        for mode in range(len(values)):
            grounded = to_ground[mode] + values[mode] * widths[k] + leak[k]
            pivot = grounded + links[k + 1]
            inverse = np.conj(pivot) * (1 / (pivot.real**2 + pivot.imag**2))
            to_ground[mode] = links[k + 1] * grounded * inverse
            pivots[-1, k, mode] = inverse.imag
            pivots[0, k, mode] = inverse.real


@kernel
def _substitute(links: np.ndarray, pivots: np.ndarray, u: np.ndarray, start: int, stop: int) -> None:
    """Solve the tridiagonal systems of some modes in place. Arrays are shaped (parts, z, modes)."""
    parts, nz, _ = u.shape
    carried = np.zeros((parts, stop - start), np.float32)
    for k in range(nz):
        for part in range(parts):
            _accumulate(np.float32(links[k]), carried[part], u[part, k, start:stop])
        _multiply(pivots[0, k, start:stop], pivots[-1, k, start:stop], carried)
    for k in range(nz - 1, -1, -1):
        for part in range(parts):
            _accumulate(np.float32(links[k + 1] if k < nz - 1 else 0), carried[part], u[part, k, start:stop])
        _multiply(pivots[0, k, start:stop], pivots[-1, k, start:stop], carried)
        for part in range(parts):
            _accumulate(np.float32(0), u[part, k, start:stop], carried[part])


@kernel
def _accumulate(link: np.float32, carried: np.ndarray, row: np.ndarray) -> None:
    """Both become row + link carried."""
    for mode in range(len(row)):
        carried[mode] = row[mode] = row[mode] + link * carried[mode]


@kernel
def _multiply(real: np.ndarray, imag: np.ndarray, row: np.ndarray) -> None:
    if len(row) == 1:
        for mode in range(len(real)):
            row[0, mode] *= real[mode]
    else:
        for mode in range(len(real)):
            old = row[0, mode]
            row[0, mode] = real[mode] * old - imag[mode] * row[1, mode]
            row[1, mode] = real[mode] * row[1, mode] + imag[mode] * old
