"""A whole case file, read and checked."""

import functools
import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import emplug
from emplug.cases import data
from emplug.cases.methods import create_method
from emplug.cases.models import CaseModel
from emplug.cases.survey_files import SurveyFiles, are_tables, named_files, places
from emplug.cases.surveys import CaseSource, CaseSurvey, read_sources, read_waveform
from emplug.io.field_survey import FieldSurvey
from emplug.io.keys import Keys
from emplug.io.mesh_model import AIR_MASK, OCEAN_MASK, MeshModel
from emplug.io.rows import PLANE_WAVE, Row
from emplug.survey.bounds import mesh_box

VERSION = 1
ROLES = "discretization", "basis", "primary", "linear_solver", "stepper"
_SIMULATIONS = {"frequency": "FDEMSimulation", "time": "TDEMSimulation", "magnetotelluric": "NSEMSimulation"}


class Case:
    """With `observed`, the survey is that of the data in [inversion].

    Attributes
    ----------
    kind : {"frequency", "time", "magnetotelluric"}
    survey : CaseSurvey
    mesh, conductivity
    model : MeshModel
        The same mesh and conductivity, with what a writer needs to know of their file.
    model_format : str or None
        That of the model's file.
    covariance : ModelCovariance or None
    mask : (n_cells,) array of int
        The covariance's, or 1. Air is always 0.
    fixed : (n_cells,) array of bool
        The cells that are masked as air or ocean.
    field : FieldSurvey or None
        If the survey is that of data files: their data in the order of ``survey.rows``, at ``survey.stations``.
    observed : Observed or None
        The rows, values and errors of `field`.
    """

    def __init__(self, path: Path, observed: bool = False) -> None:
        self.path, self.keys = path, (keys := Keys.of(path))
        if (version := keys.get("version", int, f"version = {VERSION} on the first line")) != VERSION:
            raise keys.error("version", f"this emplug reads version {VERSION}, not {version}. Upgrade emplug.")
        keys.allow("version", "survey", "sources", "model", "mesh", "methods", "inversion", "compare")
        asked, model = keys.table("survey"), self._case_model()
        self.kind = kind = asked.word("kind", _SIMULATIONS)
        from_files = ("file", "on_ground") if kind == "magnetotelluric" else ()
        whens = ("times", "waveform") if kind == "time" else ("frequencies",)
        asked.allow("kind", "stations", "components", *whens, *from_files)
        waveform, self._start = read_waveform(asked)
        stations, sources, self.field = self._read_survey(asked, model, observed)
        rows = self.field.rows if self.field else data.asked_rows(asked, kind, _listeners(stations, sources))
        self._check_rows(asked, rows, sources)
        keys.inputs += _named_files(keys.values, path.parent)
        with asked.blamed():
            unplaced = CaseSurvey(kind, rows, {n: np.nan_to_num(x) for n, x in stations.items()}, sources, waveform)
            self.mesh, self.conductivity = self._on_mesh(model, unplaced.simpeg, stations)
        self._check_inside(asked, stations, sources)
        place = functools.partial(model.grounded, self.mesh, self.conductivity)
        self.survey = CaseSurvey(kind, rows, stations, sources, waveform, place)
        self.observed: data.Observed | None = None
        if self.field:
            self.field = field = self.field.replace(locations=[self.survey.stations[n] for n in self.field.names])
            values = field.value.real if kind == "time" else field.value
            self.observed = data.Observed(rows, values.copy(), field.error.copy())
        self.model, self.model_format = model.from_file or MeshModel(self.mesh, self.conductivity), model.format
        self.covariance, self.mask = model.covariance, model.mask(self.model)
        self.fixed = np.isin(self.mask, (AIR_MASK, OCEAN_MASK))
        for name, source in sources.items():
            ends = place(source.points[[0, -1]]) if len(source.points) > 1 else source.points[[0, 0]]
            if np.ptp(ends, axis=0).any() and model.in_air(self.mesh, self.conductivity, ends):
                raise keys.error("sources", f"an end of the wire {name!r} is in the air. Ground it, or close the wire.")

    def _case_model(self) -> CaseModel:
        return CaseModel(self.keys.table("model"), self.keys.table("mesh", {}))

    def _survey_files(self, asked: Keys, model: CaseModel) -> SurveyFiles:
        return SurveyFiles(asked, self.kind, model)

    def _on_mesh(self, model: CaseModel, survey: Any, stations: dict[str, np.ndarray]) -> tuple[Any, np.ndarray]:
        """The mesh and the conductivity. A subclass may move the `stations` onto them."""
        return model.on_mesh(survey)

    def _check_rows(self, asked: Keys, rows: list[Row], sources: dict[str, CaseSource]) -> None:
        for row in rows:
            if self.kind == "time" and row.when <= self._start:
                raise asked.error("times", f"{row.when:g} s is not after the current's first change. Give later times.")
            if row.component.startswith("Bs") and sources[row.source].kind == "LineCurrent":
                raise asked.error("components", "a wire has no secondary B of its own. Use B, or a loop or a dipole.")

    def _read_survey(
        self, asked: Keys, model: CaseModel, observed: bool
    ) -> tuple[dict, dict[str, CaseSource], FieldSurvey | None]:
        keys, natural = self.keys, self.kind == "magnetotelluric"
        if natural == bool(keys.tables("sources")):
            raise keys.error("sources", "a magnetotelluric survey has none." if natural else "add a [[sources]] table.")
        reading, files = self._survey_files(asked, model), []
        # With frequencies of its own, a case takes only the places from the data files that `stations` names.
        whole = natural and bool(reading.with_stations) and "frequencies" not in asked
        own, measured = "file" in asked or whole, "data" in keys.table("inversion", {})
        if (observed and (measured or not own)) or (natural and measured and not own and "stations" not in asked):
            files, own = named_files(keys.table("inversion"), "data"), False
        elif own:
            files = named_files(asked, "file") if "file" in asked else reading.with_stations
        elif natural and "stations" not in asked:
            raise asked.error("stations", "it is missing. Give a list of [x, y, z], a CSV file, or a data `file`.")
        if natural and files and ("stations" not in asked or files == reading.with_stations):
            return places(field := reading.survey(files, None)), {}, field
        stations = reading.stations()
        sources = read_sources(keys.tables("sources"), stations)
        if not files:
            return stations, sources, None
        if not own and are_tables(files):
            return stations, sources, reading.table(files, stations, _listeners(stations, sources))
        return stations, sources, reading.survey(files, stations)

    def _check_inside(self, asked: Keys, stations: dict[str, np.ndarray], sources: dict[str, CaseSource]) -> None:
        lower, upper = mesh_box(self.mesh)
        listed = [("station", name, point) for name, point in stations.items()]
        for noun, name, points in [*listed, *(("source", name, source.points) for name, source in sources.items())]:
            if (points < lower).any() or (points > upper).any():
                spans = ", ".join(f"{axis} {a:g} to {b:g}" for axis, a, b in zip("xyz", lower, upper, strict=True))
                raise asked.error("", f"the {noun} {name!r} is outside the mesh, which spans {spans}. z points up.")

    def simulation(self, changes: Keys | None = None, **arguments: Any) -> Any:
        """With the methods of [methods], and any `changes` to them."""
        tables = [self.keys.table("methods", {}).allow(*ROLES, "memory_budget"), *filter(None, [changes])]
        for keys in tables:
            arguments |= {role: self._method(keys, role) for role in ROLES if role in keys}
        if "memory_budget" in tables[0]:
            arguments["memory_budget"] = tables[0].get("memory_budget", str | int, 'a size such as "4 GiB"')
        arguments["t0"] = self._start if self.kind == "time" else None
        arguments["surface"] = "ampere" if self.kind == "magnetotelluric" else None
        with tables[-1].blamed():
            arguments = {name: value for name, value in arguments.items() if value is not None}
            return getattr(emplug, _SIMULATIONS[self.kind])(self.mesh, self.survey.simpeg, **arguments)

    def _method(self, keys: Keys, role: str) -> Any:
        given = keys.get(role, str | dict, 'a name, or a table such as { name = "msfv-o", padding = 2 }')
        options = {"name": given} if isinstance(given, str) else dict(keys.table(role).values)
        name = str(options.pop("name", "")).lower()
        if name == "none" and role in ("basis", "primary"):
            return None
        if (role, self.kind) == ("primary", "magnetotelluric") or (role == "stepper" and self.kind != "time"):
            raise keys.error(role, f"a {self.kind} survey takes none. Leave it out.")
        return create_method(keys, role, name, options, self.mesh)

    def with_values(self, values: np.ndarray) -> FieldSurvey:
        """The survey with one of `values` for each row, and with the errors of its files."""
        if self.field:
            return self.field.replace(value=values)
        index = {name: n for n, name in enumerate(self.survey.stations)}
        sources, stations, whens, components = zip(*self.survey.rows, strict=True)
        return FieldSurvey(
            kind=self.kind,
            names=list(index),
            locations=list(self.survey.stations.values()),
            station=[index[name] for name in stations],
            source=sources,
            component=components,
            value=values,
            frequency=None if self.kind == "time" else whens,
            time=whens if self.kind == "time" else None,
            rotation=self.model.rotation,
        )


def _listeners(stations: dict[str, np.ndarray], sources: dict[str, CaseSource]) -> dict[str, Sequence[str]]:
    """The stations that hear each source."""
    return {name: source.stations for name, source in sources.items()} or {PLANE_WAVE: list(stations)}


def _named_files(value: Any, folder: Path) -> list[Path]:
    """Every file that any text in a case could name, whether or not this command reads it."""
    if isinstance(value, dict | list):
        return [
            p for item in (value.values() if isinstance(value, dict) else value) for p in _named_files(item, folder)
        ]
    if not isinstance(value, str):
        return []
    name = value.replace("\\", "/")
    return [folder / found for found in (name, *glob.glob(name, root_dir=folder)) if os.path.isfile(folder / found)]
