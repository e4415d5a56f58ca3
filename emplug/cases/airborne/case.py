"""An airborne case file, read and checked: its soundings, and the mesh that holds its model."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.constants import mu_0
from scipy.spatial import KDTree
from simpeg import maps

import emplug
from emplug.cases.case import VERSION
from emplug.cases.survey_files import named_files
from emplug.design.lines import layer_tops, line_mesh
from emplug.inversion.invert import MAX_ITERATIONS
from emplug.io.airborne.survey import AirborneSurvey
from emplug.io.keys import Keys
from emplug.numerics.air import AIR
from emplug.survey.inductive import InductiveSurvey, extent
from emplug.survey.layered_soundings import layered_soundings

_INVERSION = "relative_error", "floor", "start", "height_error", "target", "max_iterations", "smoothing", "beta_ratio"
# Ground whose slope is under this nearly everywhere is laid flat, which errs less than a staircase would.
_GENTLE = 0.1
_AIR = 1e-8


def is_airborne(path: Path) -> bool:
    """Whether a case's survey is of this kind."""
    survey = Keys.of(path).values.get("survey")
    return isinstance(survey, dict) and str({k.lower(): v for k, v in survey.items()}.get("kind")).lower() == "airborne"


class AirborneCase:
    """The mesh's axes are turned along the lines, about `origin`.

    Attributes
    ----------
    prepared : PreparedLines
        On the map.
    survey : AirborneSurvey
        The same soundings in the mesh's axes, each at its measured height above the mesh's own ground.
    rotation : float
        The direction of the mesh's y axis, in degrees clockwise from the map's.
    origin : (2,) array
        The map's coordinates of the mesh's x = y = 0.
    surface : (columns,) array
        The elevation of the mesh's ground. It is zero if the ground is `flat`.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.keys = path, (keys := Keys.of(path))
        if (version := keys.get("version", int, f"version = {VERSION} on the first line")) != VERSION:
            raise keys.error("version", f"this emplug reads version {VERSION}, not {version}. Upgrade emplug.")
        keys.allow("version", "survey", "system", "mesh", "inversion")
        self.inversion = keys.table("inversion", {}).allow(*_INVERSION, "bounds", "robust", "workers")
        self._mesh_keys = keys.table("mesh", {}).allow(
            "cell", "depth", "first_layer", "topography", "tolerance", "memory_budget"
        )
        self.prepared = self._read(
            keys.table("survey").allow("kind", "file", "format", "spacing", "max_height", "lines")
        )
        self.survey, self.rotation, self.origin = _turned(self.prepared.survey)
        with self._mesh_keys.blamed():
            self._design(self._mesh_keys)

    def _read(self, asked: Keys) -> Any:
        files, errors = named_files(asked, "file"), self.inversion
        with asked.blamed("file"):
            read = emplug.read_survey(
                files, asked.get("format", str, "a format's name", None), system=self.keys.table("system")
            )
        assert isinstance(read, AirborneSurvey)
        self.keys.inputs += read.paths
        with asked.blamed():
            return emplug.prepare_lines(
                read,
                relative_error=errors.number("relative_error", None),
                floor=errors.get("floor", int | float | list | str, 'a number, a list, or "high-soundings"', None),
                max_height=asked.number("max_height", None),
                spacing=asked.number("spacing", None),
                lines=asked.get("lines", list, "a list of flight lines", None),
            )

    def _design(self, keys: Keys) -> None:
        survey, one = self.survey, self.survey.instrument.survey(np.zeros(3))
        parsed = InductiveSurvey.of(one)
        assert parsed is not None
        room = max(abs(extent(shape)).max() for shape in parsed.coils) + np.nan_to_num(abs(survey.offsets)).max()
        seconds = [
            c.seconds
            for c, used in zip(np.array(parsed.channels)[parsed.channel], survey.kept.any(axis=0), strict=True)
            if used
        ]
        shallow, deep = np.sqrt(2 * np.array([min(seconds), max(seconds)]) / (mu_0 * _typical_conductivity(survey)))
        gaps = KDTree(survey.places).query(survey.places, [2])[0] if len(survey.places) > 1 else room
        self.footprint = height = max(float(np.median(survey.heights)), room / 2, 1.0)
        self.cell = keys.number("cell", float(max(0.6 * height, 0.6 * np.median(gaps))), above=0)
        depth = keys.number(
            "depth", 2 * deep if survey.instrument.in_time else min(1.5 * deep, 3 * height + 2 * room), above=0
        )
        self.tops = layer_tops(keys.number("first_layer", min(height / 10, shallow / 3, depth / 20), above=0), depth)
        self.flat = not keys.get("topography", bool, "true or false", _slope(survey, height) > _GENTLE)
        ground = np.zeros(len(survey.places)) if self.flat else survey.ground
        self.mesh = mesh = line_mesh(
            np.c_[survey.places, ground + survey.heights], ground, self.cell, self.tops, 2 * room
        )
        self.columns = mesh.cell_centers[: len(mesh.h[0]) * len(mesh.h[1]), :2]
        distances, nearest = KDTree(survey.places).query(self.columns, list(range(1, min(12, len(ground)) + 1)))
        weights = (distances**2 + self.cell**2 / 4) ** -2.0
        #: The real ground's elevation over each column.
        self.elevations = (weights * survey.ground[nearest]).sum(axis=1) / weights.sum(axis=1)
        wanted = np.zeros(len(self.columns)) if self.flat else self.elevations
        self.surface = mesh.nodes_z[abs(mesh.nodes_z[:-1] - wanted[:, None]).argmin(axis=1)]
        self.depths = self.surface - mesh.cell_centers_z[:, None]
        self.active = (self.depths > 0).ravel()
        self.survey = survey.replace(ground=self.surface[self.column_of(survey.places)])

    def column_of(self, places: np.ndarray) -> np.ndarray:
        """The column of cells under each place in the mesh's axes."""
        x, y = (np.searchsorted(n, places[:, a]) - 1 for a, n in enumerate((self.mesh.nodes_x, self.mesh.nodes_y)))
        return x + len(self.mesh.h[0]) * y

    def on_map(self, places: np.ndarray) -> np.ndarray:
        """From the mesh's x and y."""
        return self.origin + places @ _turn(self.rotation).T

    def simulation(self) -> Any:
        """Its model is the logarithm of the ground's conductivity, and then any soundings' changes of height."""
        survey, cells, keys = self.survey.data.survey, int(self.active.sum()), self._mesh_keys
        count = len(self.survey.places) * (self.height_errors is not None)
        ground = maps.InjectActiveCells(self.mesh, self.active, _AIR) * maps.ExpMap(nP=cells)
        heights = None
        if count:
            soundings = cells + np.array([source.sounding for source in survey.source_list])
            ground = ground * maps.Projection(cells + count, np.arange(cells))
            heights = maps.LinearMap(
                sp.csr_matrix((np.ones(survey.nSrc), (np.arange(survey.nSrc), soundings)), (survey.nSrc, cells + count))
            )
        kind = emplug.TDEMSimulation if self.survey.instrument.in_time else emplug.FDEMSimulation
        with keys.blamed():
            budget = keys.get("memory_budget", str | int, 'a size such as "4 GiB"', None)
            simulation = kind(self.mesh, survey, sigmaMap=ground, memory_budget=budget)
            return emplug.TiledSimulation(simulation, float(keys.number("tolerance", 0.03, above=0)), heightMap=heights)

    @property
    def height_errors(self) -> np.ndarray | None:
        """The standard deviation of each sounding's height, if heights are inverted for."""
        error = self.inversion.number("height_error", None, above=0)
        return None if error is None else np.clip(self.survey.heights / 7, 1e-6, error)

    def arguments(self) -> dict[str, Any]:
        """For `emplug.invert`."""
        keys = self.inversion
        bounds = keys.array("bounds", (2,), "[least, most] in S/m", np.array([3 * AIR, 1e3]))
        if not AIR < bounds[0] < bounds[1]:
            raise keys.error("bounds", f"give two conductivities in S/m, the lesser first and above {AIR:g}.")
        return {
            "active_cells": self.active,
            "bounds": np.log(bounds),
            "others": self.height_errors,
            "robust": keys.get("robust", bool, "true or false", True),
            "target": keys.number("target", 1.0, above=0),
            "max_iterations": keys.number("max_iterations", MAX_ITERATIONS, above=0),
            "smoothing": keys.number("smoothing", 1.0, above=0),
            "weight": keys.number("beta_ratio", 10.0, above=0) / 10,
        }

    def summary(self) -> str:
        counts = self.survey.kept.sum(), len(self.survey.places), len(set(self.survey.lines)), self.mesh.n_cells
        return "{:,} data of {:,} soundings on {:,} line(s), over a model of {:,} cells.".format(*counts)


def _turn(degrees: float) -> np.ndarray:
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, sine], [-sine, cosine]])


def _turned(survey: AirborneSurvey) -> tuple[AirborneSurvey, float, np.ndarray]:
    """By the least angle that lays most lines along an axis. Under a degree, the map's own coordinates stay."""
    rotation = round(float(np.angle(np.exp(4j * np.radians(survey.headings)).mean(), deg=True) / 4), 1)
    if abs(rotation) < 1:
        return survey, 0.0, np.zeros(2)
    origin = survey.places.mean(axis=0).round(-1)
    return (
        survey.replace(places=(survey.places - origin) @ _turn(rotation), headings=survey.headings - rotation),
        rotation,
        origin,
    )


def _slope(survey: AirborneSurvey, height: float) -> float:
    """The slope along the lines that nineteen in twenty stay under, over a footprint."""
    steps = np.linalg.norm(np.diff(survey.places, axis=0), axis=1)
    lag = max(1, round(2 * height / np.median(steps))) if len(steps) and np.median(steps) else 1
    same = survey.lines[lag:] == survey.lines[:-lag]
    runs = np.linalg.norm(survey.places[lag:] - survey.places[:-lag], axis=1)
    return (
        float(np.quantile((abs(survey.ground[lag:] - survey.ground[:-lag]) / np.maximum(runs, height))[same], 0.95))
        if same.any()
        else 0.0
    )


def _typical_conductivity(survey: AirborneSurvey) -> float:
    """The median of the half-spaces that fit a few soundings best."""
    few, tried, best = survey.select(slice(None, None, 1 + len(survey.places) // 40)), np.geomspace(1e-4, 3, 19), []
    observed, knees = few.data.dobs, 3 * few.data.standard_deviation
    for sounding in layered_soundings(few.data.survey, few.ground):
        data = np.array([sounding.predict(np.array([s]), np.empty(0))[0] for s in tried])
        misses = np.arcsinh(data / knees[sounding.data]) - np.arcsinh((observed / knees)[sounding.data])
        best.append(tried[(misses**2).sum(axis=1).argmin()])
    return float(np.median(best))
