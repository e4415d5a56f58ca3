"""The model as the tiles see it: arrays shaped (z, y, x), and the window of them under each tile."""

import functools
import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from discretize import TensorMesh, TreeMesh
from discretize.base import BaseMesh

from emplug.design.tiles import clipped, window
from emplug.errors import InputError
from emplug.interfaces.upscaler import Upscaler
from emplug.numerics import tensors
from emplug.numerics.air import is_air
from emplug.numerics.cells import cells_along
from emplug.numerics.overlaps import volume_shares

_MOST_CELLS = 40_000_000


class ModelGrid:
    """A tensor mesh's own nodes, or all of an OcTree's planes."""

    def __init__(self, mesh: BaseMesh) -> None:
        self.mesh, self._cells = mesh, None
        self.nodes: tuple[np.ndarray, ...] = mesh.nodes_x, mesh.nodes_y, mesh.nodes_z
        if isinstance(mesh, TreeMesh):
            bounds = mesh.cell_bounds.reshape(-1, 3, 2)
            middles = [(x[:-1] + x[1:]) / 2 for x in self.nodes]
            ends = [np.unique(np.searchsorted(middles[a], bounds[:, a]), return_inverse=True) for a in range(3)]
            self.nodes = tuple(x[used] for x, (used, _) in zip(self.nodes, ends, strict=True))
            if (count := math.prod(self.shape)) > _MOST_CELLS:
                raise InputError(
                    f"The planes of this OcTree make {count:,} cells, and tiles take at most {_MOST_CELLS:,}. "
                    "Hold the model on a TensorMesh, which needs no fine cells in the air."
                )
            self._cells = np.empty(self.shape, np.int32)
            for cell, (x, y, z) in enumerate(zip(*(places.reshape(-1, 2) for _, places in ends), strict=True)):
                self._cells[slice(*z), slice(*y), slice(*x)] = cell

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(x) - 1 for x in self.nodes[::-1])

    def spread(self, values: np.ndarray) -> np.ndarray:
        """From components that are stacked by columns, to an array shaped (components, z, y, x)."""
        rows = np.reshape(values, (-1, self.mesh.n_cells))
        return rows.reshape(-1, *self.shape) if self._cells is None else rows[:, self._cells]

    def cells(self, box: tuple[slice, ...], components: int) -> np.ndarray:
        """The places among the stacked components of what `spread` puts in a box of (z, y, x)."""
        z, y, x = np.ogrid[box]
        own = (z * self.shape[1] + y) * self.shape[2] + x if self._cells is None else self._cells[box]
        return (own.ravel() + self.mesh.n_cells * np.arange(components)[:, None]).ravel()

    def gather(self, values: np.ndarray) -> np.ndarray:
        """The transpose of `spread`."""
        if self._cells is None:
            return values.ravel()
        return np.concatenate([np.bincount(self._cells.ravel(), own.ravel(), self.mesh.n_cells) for own in values])


class Ground:
    """One model.

    Attributes
    ----------
    sigma : (components, z, y, x) array
    solid : (z, y, x) array
        One in ground and water, and zero in the air.
    logs : (z, y, x) array
        The logarithm of the horizontal conductivity, and zero in the air.
    """

    def __init__(self, grid: ModelGrid, conductivity: np.ndarray) -> None:
        self.grid, self.nodes, self.sigma = grid, grid.nodes, grid.spread(conductivity.ravel("F"))
        self.horizontal = self.sigma[0] if len(self.sigma) == 1 else np.sqrt(self.sigma[0] * self.sigma[1])
        self.solid = 1.0 - is_air(self.horizontal)
        self.logs = np.log(self.horizontal) * self.solid

    @functools.cached_property
    def surface(self) -> np.ndarray:
        """The elevation of the ground, shaped (y, x). It is minus infinity where there is none."""
        return np.where(self.solid.any(axis=0), self.nodes[2][::-1][self.solid[::-1].argmax(axis=0)], -np.inf)

    def level(self, points: np.ndarray) -> np.ndarray:
        """The ground under points. On a step, that is its foot."""
        x, y = (
            [cells_along(nodes, points[:, axis]), cells_along(nodes, points[:, axis], "right")]
            for axis, nodes in enumerate(self.nodes[:2])
        )
        return np.min([self.surface[j, i] for j in y for i in x], axis=0)

    @functools.cached_property
    def log_slopes(self) -> np.ndarray:
        """The derivative of `logs` by the first one or two components."""
        return self.solid / self.sigma[:2] / len(self.sigma[:2])


class Change:
    """A change of `Ground.sigma` and of `Ground.logs`, or a gradient by them."""

    def __init__(self, ground: Ground, sigma: np.ndarray | None = None) -> None:
        self._ground = ground
        self.sigma = np.zeros(ground.sigma.shape) if sigma is None else sigma
        self.logs = np.zeros(ground.logs.shape) if sigma is None else (ground.log_slopes * sigma[:2]).sum(axis=0)

    def by_sigma(self) -> np.ndarray:
        """The whole gradient. Call it once."""
        self.sigma[:2] += self._ground.log_slopes * self.logs
        return self.sigma

    def take(self, box: tuple[slice, ...]) -> np.ndarray:
        """As `by_sigma`, for a gradient that lies in a box of (z, y, x). It is left at zero."""
        values = self.sigma[:, *box].copy()
        values[:2] += self._ground.log_slopes[:, *box] * self.logs[box]
        self.sigma[:, *box] = self.logs[box] = 0
        return values.ravel()


class ModelWindow:
    """The model's cells under a tile whose nodes are given from `origin`. Its outer cells reach to the tile's ends."""

    def __init__(self, model: tuple[np.ndarray, ...], nodes: tuple[np.ndarray, ...], origin: np.ndarray) -> None:
        shifted = [x - start for x, start in zip(model, origin, strict=True)]
        slices = [window(x, own[0], own[-1]) for x, own in zip(shifted, nodes, strict=True)]
        self.nodes = tuple(
            clipped(x, cells, own[0], own[-1]) for x, cells, own in zip(shifted, slices, nodes, strict=True)
        )
        self.cells, self._tile = (slice(None), *slices[::-1]), nodes

    def upscaled(self, ground: Ground, upscaler: Upscaler, derivative: bool) -> tuple[np.ndarray, Any]:
        """The tile's conductivity, shaped (n_cells, components), and if it is wanted its derivative as an operator."""
        fine, coarse = (mesh_of(nodes) for nodes in (self.nodes, self._tile))
        values = ground.sigma[self.cells].reshape(len(ground.sigma), -1).T
        jacobian = upscaler.jacobian(fine, values, coarse) if derivative else None
        if derivative and jacobian is None:
            raise InputError(
                f"The upscaler {upscaler.name!r} has no derivative, so these tiles give only dpred. "
                "Use 'series-parallel' for sensitivities."
            )
        sigma = upscaler.upscale(fine, values, coarse).conductivity
        if len(sigma) != coarse.n_cells or not (np.isfinite(sigma).all() and (sigma[:, :3] > 0).all()):
            raise InputError(f"{upscaler.name!r} gave a tile no usable conductivity. Use 'series-parallel'.")
        return sigma, jacobian

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The volume mean in the tile's cells of another property, shaped like `Ground.sigma`."""
        shares = volume_shares(mesh_of(self.nodes), mesh_of(self._tile))
        return np.squeeze(shares @ values[self.cells].reshape(len(values), -1).T)


def mesh_of(nodes: tuple[np.ndarray, ...]) -> TensorMesh:
    return TensorMesh([np.diff(x) for x in nodes], [x[0] for x in nodes])


def along_axes(sigma: np.ndarray) -> np.ndarray:
    """Shaped (3, n_cells), from one or three components."""
    return tensors.with_components(sigma, 3).T


def operator_bytes(operator: Any) -> int:
    """Of an upscaler's derivative."""
    return 12 * operator.nnz if sp.issparse(operator) else getattr(operator, "nbytes", 24 * operator.shape[1])
