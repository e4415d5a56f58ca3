"""Horizontal layers, read from a conductivity on a mesh."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from discretize.base import BaseMesh

import emplug

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Layers:
    """Conductivities in S/m from the bottom up, and the elevations between them. The outer layers have no end."""

    interfaces: np.ndarray
    horizontal: np.ndarray
    vertical: np.ndarray

    def index(self, elevations: np.ndarray) -> np.ndarray:
        """The layer of each elevation. An interface belongs to the layer above it."""
        return np.searchsorted(self.interfaces, elevations, side="right")


def layers_of(mesh: BaseMesh, conductivity: np.ndarray) -> Layers:
    """The layers that the thinnest cells at each depth show. An OcTree's thicker cells may straddle them."""
    pairs = conductivity[:, [0, min(2, conductivity.shape[1] - 1)]]
    sideways = abs(conductivity[:, min(1, conductivity.shape[1] - 1)] - pairs[:, 0]) > _ROUNDING * pairs[:, 0]
    tilted = sideways | (abs(conductivity[:, 3:]) > _ROUNDING * pairs[:, :1]).any(axis=1)
    if tilted.any():
        raise emplug.InputError(
            f"The background of 'hankel' is not layered: {_cell(mesh, conductivity, tilted.argmax())}. A layer may "
            "differ only between the horizontal and the vertical. Leave other anisotropy to the model."
        )
    profile, slabs = np.empty((len(mesh.h[2]), 2)), list(_slabs(mesh))
    for span, cells in slabs:
        profile[span] = np.median(pairs[cells], axis=0)
    for span, cells in slabs:
        low, high = profile[span].min(axis=0) * (1 - _ROUNDING), profile[span].max(axis=0) * (1 + _ROUNDING)
        odd = ((pairs[cells] < low) | (pairs[cells] > high)).any(axis=1)
        if odd.any():
            raise emplug.InputError(
                f"The background of 'hankel' is not layered: {_cell(mesh, conductivity, cells[odd.argmax()])}, "
                "unlike the others at its depth. Give a conductivity that changes with depth only, and leave bodies "
                "and topography to the model; or omit `background`."
            )
    changes = np.flatnonzero((abs(np.diff(profile, axis=0)) > _ROUNDING * profile[1:]).any(axis=1)) + 1
    return Layers(mesh.nodes_z[changes], *profile[np.r_[0, changes]].T)


def median_background(mesh: BaseMesh, conductivity: np.ndarray) -> np.ndarray:
    """The layers that leave the least anomaly: each depth's median over the area of its thinnest cells."""
    last = min(2, conductivity.shape[1] - 1)
    pairs = np.c_[(conductivity[:, 0] + conductivity[:, min(1, last)]) / 2, conductivity[:, last]]
    profile, background, slabs = np.empty((len(mesh.h[2]), 2)), np.empty_like(pairs), list(_slabs(mesh))
    for span, cells in slabs:
        weights = mesh.cell_volumes[cells]
        profile[span] = np.quantile(pairs[cells], 0.5, axis=0, weights=weights, method="inverted_cdf")
    for span, cells in slabs:
        background[cells] = np.clip(pairs[cells], profile[span].min(axis=0), profile[span].max(axis=0))
    return background[:, [0, 0, 1] if last else [0]]


def _slabs(mesh: BaseMesh) -> Iterator[tuple[slice, np.ndarray]]:
    """The cells with one top and one bottom, and their span of the mesh's thinnest layers; the thickest first."""
    nodes = mesh.nodes_z
    bottom, top = np.searchsorted((nodes[:-1] + nodes[1:]) / 2, mesh.cell_bounds[:, 4:]).T
    keys = (bottom - top) * len(nodes) + bottom
    order = np.argsort(keys, kind="stable")
    for cells in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        yield slice(bottom[cells[0]], top[cells[0]]), cells


def _cell(mesh: BaseMesh, conductivity: np.ndarray, cell: int | np.integer) -> str:
    centre, values = (", ".join(f"{x:g}" for x in array[cell]) for array in (mesh.cell_centers, conductivity))
    return f"cell {cell}, centred at ({centre}), holds {values} S/m"
