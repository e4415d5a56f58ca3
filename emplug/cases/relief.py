"""The ground and the sea of a mesh that is designed for a magnetotelluric array, and its stations on them."""

import warnings
from typing import Any

import numpy as np
from discretize import TensorMesh

from emplug.cases.models import CaseModel
from emplug.design.earth import Earth
from emplug.design.staircase import column_centres, staircase, under_sea
from emplug.errors import InputWarning
from emplug.io.columns import NamedColumns
from emplug.io.elevation import ElevationGrid, is_elevation_grid, read_elevation
from emplug.io.field_survey import FieldSurvey
from emplug.io.keys import Keys
from emplug.io.soundings import PreparedSoundings
from emplug.io.soundings.records import listed

_SEA_OHM_M = 0.3
# A station whose own elevation is this many metres under the sea's surface is on the seafloor.
_SUNK = 5.0


class Relief:
    """From the `topography` and `sea` of [model]. Without topography, the ground is the top of the first layer.

    Attributes
    ----------
    stations : (m, 3) array
        On the ground or the seafloor, unless the case gives their heights.
    levels : list of float
        The elevations at which the mesh needs a node.
    """

    def __init__(
        self,
        keys: Keys,
        model: CaseModel,
        stations: dict[str, np.ndarray],
        field: FieldSurvey | None,
        prepared: PreparedSoundings | None,
    ) -> None:
        self._keys, self._earth, self._names = keys, model.earth, np.array(list(stations), object)
        self.stations = np.array(list(stations.values()))
        self._grid: ElevationGrid | None = None
        self._given = self.stations[:, 2].copy()
        self._surface: Earth | None = None
        sea = keys.values.get("sea", True)
        self._sea = _SEA_OHM_M if sea is True else 0.0 if sea is False else keys.number("sea", above=0)
        self.levels = list(self._earth.tops[1:])
        if "topography" in keys:
            self._read_topography(prepared)
        elif prepared is None:
            self.levels += [self._earth.tops[0], *self._given]
        else:
            surface, floor = self._earth.ground(self.stations), model.seafloor(self.stations)
            self.stations[:, 2] = np.where(abs(self._given - floor) < abs(self._given - surface), floor, surface)
            self.levels.append(self._earth.tops[0])
        self._floor = float(model.seafloor(self.stations[:1])[0])

    def _read_topography(self, prepared: PreparedSoundings | None) -> None:
        keys, points = self._keys, self.stations
        if str(keys.values["topography"]).lower() == "stations":
            if len(unknown := self._names[np.isnan(self._given)]):
                raise keys.error("topography", f"{listed(unknown)} have no elevation. Give a grid, or leave them out.")
            self._surface = Earth([0.0], [1.0], topography=points.copy())
        elif is_elevation_grid(path := keys.file("topography")):
            with keys.blamed("topography"):
                self._grid = read_elevation(path, prepared.projection if prepared else None)
            if len(outside := self._names[~self._grid.covers(points[:, :2])]):
                raise keys.error(
                    "topography", f"{listed(outside)} lie outside it. Give a wider grid, or leave them out."
                )
        else:
            table = NamedColumns(path, ("x", "y", "z"))
            self._surface = Earth([0.0], [1.0], topography=np.transpose([table.numbers(axis) for axis in "xyz"]))
        heights = self.ground(points[:, :2])
        # A grid may put the shore a little too far inland.
        ashore = (
            (heights < 0) & (self._given >= 0) & bool(self._sea) & (heights > -20 * _SUNK) & (self._grid is not None)
        )
        points[:, 2] = np.where(ashore, 0, heights)
        if self._grid is not None and len(odd := self._names[(abs(heights - self._given) > 300) & (self._given != 0)]):
            message = (
                f"The elevations of {listed(odd)} are over 300 m from the grid's, which is used. Check their places."
            )
            warnings.warn(message, InputWarning, stacklevel=2)
        reach = np.ptp(points[:, :2], axis=0).max() * np.linspace(-3, 3, 61)
        around = points[:, :2].mean(axis=0) + np.stack(np.meshgrid(reach, reach), -1).reshape(-1, 2)
        if self._sea and min(self.ground(around).min(), heights.min()) < 0:
            self.levels.append(0.0)
        self.levels = [level for level in self.levels if level <= max(heights.max(), 0)]

    def ground(self, points: np.ndarray) -> np.ndarray:
        """The elevation of the ground or the seafloor at points shaped (n, 2)."""
        if self._grid is not None:
            return self._grid(*points.T)
        return (
            np.full(len(points), np.median(self.stations[:, 2]))
            if self._surface is None
            else self._surface.ground(points)
        )

    def on_mesh(self, mesh: TensorMesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The conductivity, the mask of the sea, and the stations on the staircase."""
        earth, z, stations = self._earth, mesh.cell_centers[:, 2], self.stations.copy()
        if "topography" not in self._keys:
            sunk = (stations[:, 2] <= self._floor).any() and self._floor < earth.tops[0]
            return earth.conductivity(mesh), (z > self._floor) & sunk, stations
        if self._grid is None:
            elevations = self.ground(column_centres(mesh))
        else:
            elevations = self._grid.cell_means(mesh.nodes_x, mesh.nodes_y).ravel("F")
        tops, stations[:, 2] = staircase(mesh, elevations, stations)
        wet = under_sea(mesh, tops, stations[self._given < -_SUNK]) & bool(self._sea)
        above, layers = z > np.tile(tops, len(mesh.h[2])), len(mesh.h[2])
        sea = above & np.tile(wet, layers) & (z < 0)
        filled = Earth([mesh.nodes_z[-1] + 1, *earth.tops[1:]], list(earth.layers), earth.boxes, air=earth.air)
        sigma: Any = filled.conductivity(mesh)
        sigma[above] = earth.air
        if sea.any():
            sigma[sea] = 1 / self._sea
            message = (
                f"The ground below zero is covered with a sea of {self._sea:g} ohm-m. If it is dry, give sea = false."
            )
            if "sea" not in self._keys:
                warnings.warn(message, InputWarning, stacklevel=2)
        return sigma, sea, stations
