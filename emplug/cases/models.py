"""A case's [model] and [mesh]."""

import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh

from emplug.cases.keys import Keys
from emplug.design.earth import Box, Earth
from emplug.design.meshes import design_mesh
from emplug.errors import InputWarning
from emplug.io import ubc
from emplug.io.columns import NamedColumns
from emplug.numerics.air import is_air
from emplug.numerics.cells import containing_cells
from emplug.numerics.materials import cell_values

_UNITS = "conductivity", "resistivity"


class CaseModel:
    """Layers and boxes on a mesh that is given or designed, or a UBC model on its mesh."""

    def __init__(self, keys: Keys, mesh_keys: Keys) -> None:
        self._mesh_keys = mesh_keys
        self._mesh: Any = None
        self._values: np.ndarray | None = None
        if "file" in mesh_keys:
            self._mesh = ubc.read_mesh(mesh_keys.allow("file").file("file"))
        else:
            mesh_keys.allow("file", "kind", "fineness")
        if keys.one_of("layers", "file") == "layers":
            self.earth = _read_earth(keys.allow("layers", "boxes", "topography", "air"))
        else:
            self._values = self._read_values(keys.allow("file", "holds", "air", "air_value"))
            self.earth = _CellGround(self._mesh, self._values)

    def _read_values(self, keys: Keys) -> np.ndarray:
        if self._mesh is None:
            raise keys.error("file", "a model's file needs its mesh. Give `file` in [mesh].")
        holds, path = keys.word("holds", _UNITS), keys.file("file")
        values = ubc.read_model(path, self._mesh)
        air = values == keys.number("air_value", np.nan)
        with keys.blamed("file"):
            cell_values(
                self._mesh, np.where(air, 1, values), holds, " If that value marks air, give it as `air_value`."
            )
        return np.where(
            air, keys.number("air", 1e-8, above=0), np.where(air, 1, values) ** (1 if holds == _UNITS[0] else -1)
        )

    def on_mesh(self, survey: Any) -> tuple[BaseMesh, np.ndarray]:
        """The mesh and the conductivity."""
        mesh, keys = self._mesh, self._mesh_keys
        if mesh is None:
            kind, fineness = keys.word("kind", ("tensor", "octree"), "tensor"), keys.number("fineness", 1.0, above=0)
            with keys.blamed():
                mesh = design_mesh(survey, self.earth, kind, fineness)
        return mesh, self.earth.conductivity(mesh) if self._values is None else self._values

    @staticmethod
    def in_air(mesh: BaseMesh, conductivity: np.ndarray, points: np.ndarray) -> bool:
        """Whether any point has no ground right under it."""
        below = points - [0, 0, 1e-3 * mesh.h[2].min()]
        return bool(is_air(conductivity[containing_cells(mesh, below)[0]]).any())

    def grounded(self, mesh: BaseMesh, conductivity: np.ndarray, points: np.ndarray) -> np.ndarray:
        """Points, with those that are on the topography moved to the top of the cells that stand for it."""
        if self._values is not None or self.earth.topography is None:
            return points
        heights, cells = points[:, 2] - self.earth.ground(points), containing_cells(mesh, points)[1][:, 2]
        moved, close = points.copy(), np.flatnonzero(abs(heights) < cells / 2)
        moved[close, 2] = _tops(mesh, conductivity, points[close])
        if abs(moved - points).max() > 1e-6 * cells.min():
            message = "Stations and sources within half a cell of the topography are put on top of its cells."
            warnings.warn(message, InputWarning, stacklevel=2)
        return moved


def _tops(mesh: BaseMesh, conductivity: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The top of the highest cell that is not air, in the column of each point."""
    earth, levels = ~is_air(conductivity.reshape(mesh.n_cells, -1)[:, 0]), mesh.nodes_z
    tops = np.full(len(points), levels[0])
    for centre, roof in zip((levels[:-1] + levels[1:]) / 2, levels[1:], strict=True):
        if len(points):
            tops[earth[containing_cells(mesh, np.c_[points[:, :2], np.full(len(points), centre)])[0]]] = roof
    return tops


class _CellGround(Earth):
    """Knows only where a model's ground is."""

    def __init__(self, mesh: BaseMesh, conductivity: np.ndarray) -> None:
        super().__init__([0.0], [1.0])
        self._mesh, self._conductivity = mesh, conductivity

    def ground(self, points: np.ndarray) -> np.ndarray:
        return _tops(self._mesh, self._conductivity, points)


def _read_earth(keys: Keys) -> Earth:
    layers = [layer.allow("top", *_UNITS) for layer in keys.tables("layers")]
    boxes = []
    for box in keys.tables("boxes"):
        box.allow("x", "y", "z", *_UNITS)
        lower, upper = np.sort([box.array(axis, (2,), "[from, to]") for axis in "xyz"]).T
        boxes.append(Box(lower, upper, _conductivity(box)))
    topography = None
    if "topography" in keys:
        table = NamedColumns(keys.file("topography"), ("x", "y", "z"))
        topography = np.transpose([table.numbers(axis) for axis in "xyz"])
    tops = [
        layer.number("top") if n or topography is None else topography[:, 2].max() for n, layer in enumerate(layers)
    ]
    if not layers:
        raise keys.error("layers", "give at least one, such as { top = 0, resistivity = 100 }.")
    with keys.blamed():
        return Earth(tops, list(map(_conductivity, layers)), boxes, topography, keys.number("air", 1e-8, above=0))


def _conductivity(keys: Keys) -> np.ndarray:
    unit = keys.one_of(*_UNITS)
    values = keys.array(unit, (None,), "a number, or [horizontal, vertical]")
    if len(values) > 2 or values.min() <= 0:
        raise keys.error(unit, "give a number above zero, or two: [horizontal, vertical].")
    return values if unit == "conductivity" else 1 / values
