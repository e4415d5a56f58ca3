"""Tensor meshes and OcTrees whose cells meet a survey's needs."""

import itertools
import math
from typing import Any

import numpy as np
from discretize import TensorMesh, TreeMesh

from emplug.design.earth import Earth
from emplug.design.sizes import Needs
from emplug.errors import InputError

# A cell may be wider than its neighbour by this much: within a survey's length of the zones, and beyond.
_SLOW, _FAST = 0.085, 0.22
# The width of an OcTree's cells over their height, at most.
_FLATTEST = 4
_MOST_CELLS = 50_000_000


def design_mesh(
    survey: Any, earth: Earth | float, kind: str = "tensor", fineness: float = 1.0
) -> TensorMesh | TreeMesh:
    """A mesh for a frequency-domain, time-domain or natural-source survey.

    Cells follow from the offsets, the skin depths or diffusion distances, the boxes and the topography. Nodes lie
    on the layers' tops and the boxes' faces. ``earth.conductivity(mesh)`` then gives the model.

    Parameters
    ----------
    survey : SimPEG survey
    earth : Earth or float
        A float is the conductivity in S/m of a half-space under z = 0.
    kind : {"tensor", "octree"}
    fineness : float
        Cells along a line, relative to those that put a layered earth within 2 %. The error goes as its square.
    """
    if kind not in ("tensor", "octree"):
        raise InputError(f"A mesh's kind is 'tensor' or 'octree', not {kind!r}.")
    if not 0.1 <= fineness <= 10:
        raise InputError(f"A fineness of {fineness} is out of range. Give one from 0.1 to 10.")
    earth = earth if isinstance(earth, Earth) else Earth([0.0], [earth])
    needs = Needs(survey, earth, fineness)
    if kind == "octree":
        return _octree(needs, fineness, earth)
    nodes = [_nodes(needs, axis, fineness, _planes(earth, axis, needs.level)) for axis in range(3)]
    _check_size(math.prod(len(x) - 1 for x in nodes))
    return TensorMesh([np.diff(x) for x in nodes], [x[0] for x in nodes])


def _planes(earth: Earth, axis: int, level: float) -> np.ndarray:
    faces = [corner[axis] for box in earth.boxes for corner in (box.lower, box.upper)]
    return np.unique([*faces, level, *earth.tops[1:]] if axis == 2 else faces)


def _widened(widths: np.ndarray, distances: np.ndarray, span: float, fineness: float) -> np.ndarray:
    return widths + (_SLOW * distances + (_FAST - _SLOW) * np.maximum(distances - span / 2, 0)) / max(fineness, 0.5)


def _nodes(needs: Needs, axis: int, fineness: float, planes: np.ndarray) -> np.ndarray:
    """Along one axis of a tensor mesh, with one on each plane."""
    zones, (start, end) = needs.zones, needs.box[:, axis]
    lower, upper, widths = np.unique(np.c_[zones.lower[:, axis], zones.upper[:, axis], zones.widths[:, axis]], axis=0).T
    # March in eighths of a cell, which counts the cells on the way.
    places = [start]
    while (x := places[-1]) < end:
        places.append(
            x + _widened(widths, np.maximum(np.maximum(lower - x, x - upper), 0), needs.span, fineness).min() / 8
        )
        _check_size(1000.0 * len(places))
    counts, stops = np.arange(len(places)) / 8, np.r_[start, planes[(planes > start) & (planes < end)], end]
    spans = itertools.pairwise([np.interp(stop, places, counts) for stop in stops])
    between = np.concatenate([np.linspace(a, b, int(b - a + 1.9))[1:-1] for a, b in spans])
    return np.sort(np.r_[stops, np.interp(between, counts, places)])


def _octree(needs: Needs, fineness: float, earth: Earth) -> TreeMesh:
    """The ground halves the mesh, so that no cell of any size lies across it if it is level."""
    across, down = needs.zones.widths[:, :2].min(), needs.zones.widths[:, 2].min()
    smallest, middle = np.array([min(across, _FLATTEST * down)] * 2 + [min(across, down)]), needs.box.mean(axis=0)
    middle[2] = needs.level
    if len(earth.tops) > 1:
        # A power of two of cells fills the first layer, which puts a seafloor on their faces.
        smallest[2] = (depth := abs(middle[2] - earth.tops[1])) / 2 ** max(np.ceil(np.log2(depth / smallest[2])), 0)
    counts = 2 ** np.ceil(np.log2(2 * abs(needs.box - middle).max(axis=0) / smallest)).astype(int)
    _check_size(counts.max() * 100.0)
    origin, side = middle - counts * smallest / 2, counts.min() // 2
    mesh = TreeMesh([[(h, n)] for h, n in zip(smallest, counts, strict=True)], origin, diagonal_balance=True)
    corners = np.indices(counts // side).reshape(3, -1).T * side
    while len(corners):
        lower, sides = origin + corners * smallest, side * smallest
        wide = _too_wide(needs, lower, sides, fineness) & (side > 1)
        mesh.insert_cells(
            lower[~wide] + sides / 2, np.full((~wide).sum(), mesh.max_level - int(np.log2(side))), finalize=False
        )
        side //= 2
        corners = (corners[wide, None] + side * np.indices((2, 2, 2)).reshape(3, -1).T).reshape(-1, 3)
        _check_size(5 * len(corners))
    mesh.finalize()
    return mesh


def _too_wide(needs: Needs, lower: np.ndarray, sides: np.ndarray, fineness: float) -> np.ndarray:
    wide = np.zeros(len(lower), bool)
    for low, high, widths in zip(needs.zones.lower, needs.zones.upper, needs.zones.widths, strict=True):
        if (sides > widths).any():
            distances = np.linalg.norm(
                np.maximum(np.maximum(low - sides - lower, lower - high), 0), axis=1, keepdims=True
            )
            wide |= (sides > _widened(widths, distances, needs.span, fineness)).any(axis=1)
    return wide


def _check_size(cells: float) -> None:
    if cells > _MOST_CELLS:
        raise InputError(
            f"This survey needs a mesh of over {_MOST_CELLS:,} cells. Split it by frequency or by place, drop its "
            "nearest offsets, or lower the fineness."
        )
