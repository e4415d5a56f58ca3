"""A case's [model] and [mesh]."""

import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh

from emplug.design.earth import Box, Earth
from emplug.design.meshes import design_mesh
from emplug.errors import InputWarning
from emplug.interfaces.formats import ModelFormat
from emplug.io import dispatch
from emplug.io.columns import NamedColumns
from emplug.io.keys import Keys
from emplug.io.mesh_model import AIR_MASK, OCEAN_MASK, MeshModel
from emplug.io.models import read_covariance, read_mesh, read_model
from emplug.numerics.air import AIR, is_air
from emplug.numerics.cells import containing_cells

_UNITS = "conductivity", "resistivity"
# S/m. Seawater conducts better than this.
_BRINE = 2.5
# Metres, above any ground.
_HIGHEST = 1e4


class CaseModel:
    """Layers and boxes on a mesh that is given or designed, or a model's file.

    With `level`, the topography and the sea are left to the caller.

    Attributes
    ----------
    earth : Earth
        For a model's file, it knows only where the ground is.
    from_file : MeshModel or None
    format : str or None
        That of the model's file.
    rotation : float
        The direction of the mesh's y axis, in degrees east of north.
    covariance : ModelCovariance or None
    """

    def __init__(self, keys: Keys, mesh_keys: Keys, level: bool = False) -> None:
        self._keys, self._mesh_keys = keys, mesh_keys
        self._mesh: Any = None
        self._values: Any = None
        self.from_file: MeshModel | None = None
        self.format: str | None = None
        self.rotation = 0.0
        if "file" in mesh_keys:
            self._mesh = read_mesh(mesh_keys.allow("file").file("file"))
        else:
            mesh_keys.allow("file", "kind", "fineness")
        if keys.one_of("layers", "file") == "layers":
            self.earth = _read_earth(
                keys.allow("layers", "boxes", "topography", "air", "covariance", *["sea"] * level), level
            )
        else:
            self.from_file = model = self._read_file(keys)
            self._mesh, self._values, self.rotation = model.mesh, model.conductivity, model.rotation
            self.earth = _CellGround(self._mesh, self._values)
        self.covariance = read_covariance(keys.file("covariance")) if "covariance" in keys else None

    def _read_file(self, keys: Keys) -> MeshModel:
        """The table's other keys are the options of the file's format."""
        found = dispatch.reader(ModelFormat, path := keys.file("file"))
        self.format, taken = found.name, found.option_kinds()
        keys.allow("file", "covariance", "holds", *taken.keys() - {"mesh"})
        options = {key: value for key, value in keys.values.items() if key in taken}
        if "holds" in taken:
            options["holds"] = keys.word("holds", _UNITS)
        elif keys.word("holds", _UNITS, "resistivity") != "resistivity":
            raise keys.error("holds", f"a {found.name} file says itself what it holds. Leave this out.")
        if "mesh" in taken:
            if self._mesh is None:
                raise keys.error("file", "this model's file needs its mesh. Give `file` in [mesh].")
            options["mesh"] = self._mesh
        with keys.blamed("file"):
            model = read_model(path, found.name, **options)
        keys.inputs += model.paths
        if self._mesh_keys.values and not (self._mesh is model.mesh or model.mesh.equals(self._mesh)):
            raise self._mesh_keys.error("", f"{path} has a mesh of its own. Leave this table out.")
        return model

    def mask(self, model: MeshModel) -> np.ndarray:
        """Each cell's number in the covariance file. Without one, 1. Air is always 0."""
        air = is_air(model.conductivity.reshape(model.mesh.n_cells, -1)[:, 0])
        if self.covariance is None:
            return np.where(air, AIR_MASK, 1)
        with self._keys.blamed("covariance"):
            mask = self.covariance.on_cells(model)
        return np.where(air & (mask != OCEAN_MASK), AIR_MASK, mask)

    def seafloor(self, points: np.ndarray) -> np.ndarray:
        """The elevation of the ground under any sea. That is the ocean's mask, or else what conducts as brine does."""
        if self.from_file is None:
            solid = (self.earth.layers[:, 0] < _BRINE).argmax()
            return np.full(len(points), self.earth.tops[solid]) if solid else self.earth.ground(points)
        sigma = self._values.reshape(self._mesh.n_cells, -1)[:, 0]
        sea = sigma >= _BRINE if self.covariance is None else self.mask(self.from_file) == OCEAN_MASK
        return _tops(self._mesh, np.where(sea, AIR, sigma), points)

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


def _read_earth(keys: Keys, level: bool) -> Earth:
    layers = [layer.allow("top", *_UNITS) for layer in keys.tables("layers")]
    boxes = []
    for box in keys.tables("boxes"):
        box.allow("x", "y", "z", *_UNITS)
        lower, upper = np.sort([box.array(axis, (2,), "[from, to]") for axis in "xyz"]).T
        boxes.append(Box(lower, upper, _conductivity(box)))
    topography = None
    if "topography" in keys and level:
        topography = np.array([[0, 0, _HIGHEST]])
    elif "topography" in keys:
        table = NamedColumns(keys.file("topography"), ("x", "y", "z"))
        topography = np.transpose([table.numbers(axis) for axis in "xyz"])
    tops = [
        layer.number("top") if n or topography is None else topography[:, 2].max() for n, layer in enumerate(layers)
    ]
    if not layers:
        raise keys.error("layers", "give at least one, such as { top = 0, resistivity = 100 }.")
    with keys.blamed():
        return Earth(
            tops,
            list(map(_conductivity, layers)),
            boxes,
            None if level else topography,
            keys.number("air", 1e-8, above=0),
        )


def _conductivity(keys: Keys) -> np.ndarray:
    unit = keys.one_of(*_UNITS)
    values = keys.array(unit, (None,), "a number, or [horizontal, vertical]")
    if len(values) > 2 or values.min() <= 0:
        raise keys.error(unit, "give a number above zero, or two: [horizontal, vertical].")
    return values if unit == "conductivity" else 1 / values
