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
from emplug.cases.keys import Keys
from emplug.cases.models import CaseModel
from emplug.cases.surveys import CaseSource, CaseSurvey, read_sources, read_waveform
from emplug.errors import InputError, suggestion
from emplug.survey.bounds import mesh_box

VERSION = 1
ROLES = "discretization", "basis", "primary", "linear_solver", "stepper"
_SIMULATIONS = {"frequency": "FDEMSimulation", "time": "TDEMSimulation", "magnetotelluric": "NSEMSimulation"}


class Case:
    """With `observed`, the survey is that of the data in [inversion].

    Attributes
    ----------
    kind : {"frequency", "time", "magnetotelluric"}
    survey : Survey
    mesh, conductivity
    observed : Observed or None
    """

    def __init__(self, path: Path, observed: bool = False) -> None:
        self.path, self.keys = path, (keys := Keys.of(path))
        if (version := keys.get("version", int, f"version = {VERSION} on the first line")) != VERSION:
            raise keys.error("version", f"this emplug reads version {VERSION}, not {version}. Upgrade emplug.")
        keys.allow("version", "survey", "sources", "model", "mesh", "methods", "inversion", "compare")
        asked, model = keys.table("survey"), CaseModel(keys.table("model"), keys.table("mesh", {}))
        self.kind = kind = asked.word("kind", _SIMULATIONS)
        asked.allow("kind", "stations", "components", *(("times", "waveform") if kind == "time" else ("frequencies",)))
        waveform, self._start = read_waveform(asked)
        stations, sources, rows = self._read_survey(asked, model, observed)
        self._check_rows(asked, rows, sources)
        keys.inputs += _named_files(keys.values, path.parent)
        with asked.blamed():
            self.mesh, self.conductivity = model.on_mesh(CaseSurvey(kind, rows, stations, sources, waveform).simpeg)
        self._check_inside(asked, stations, sources)
        place = functools.partial(model.grounded, self.mesh, self.conductivity)
        self.survey = CaseSurvey(kind, rows, stations, sources, waveform, place)
        for name, source in sources.items():
            ends = place(source.points[[0, -1]]) if len(source.points) > 1 else source.points[[0, 0]]
            if np.ptp(ends, axis=0).any() and model.in_air(self.mesh, self.conductivity, ends):
                raise keys.error("sources", f"an end of the wire {name!r} is in the air. Ground it, or close the wire.")

    def _check_rows(self, asked: Keys, rows: list[data.Row], sources: dict[str, CaseSource]) -> None:
        for row in rows:
            if self.kind == "time" and row.when <= self._start:
                raise asked.error("times", f"{row.when:g} s is not after the current's first change. Give later times.")
            if row.component.startswith("Bs") and sources[row.source].kind == "LineCurrent":
                raise asked.error("components", "a wire has no secondary B of its own. Use B, or a loop or a dipole.")

    def _read_survey(
        self, asked: Keys, model: CaseModel, observed: bool
    ) -> tuple[dict, dict[str, CaseSource], list[data.Row]]:
        keys, natural = self.keys, self.kind == "magnetotelluric"
        if natural == bool(keys.tables("sources")):
            raise keys.error("sources", "a magnetotelluric survey has none." if natural else "add a [[sources]] table.")
        self.observed: data.Observed | None = None
        files = self._data_files() if observed or (natural and "stations" not in asked and "inversion" in keys) else []
        if any(file.suffix.lower() == ".edi" for file in files):
            if not natural:
                raise asked.error("kind", 'EDI files need kind = "magnetotelluric".')
            stations, self.observed = data.read_soundings(files, asked, model.earth)
            return stations, {}, self.observed.rows
        stations = data.read_stations(asked, model.earth)
        sources = read_sources(keys.tables("sources"), stations)
        listeners: dict[str, Sequence[str]] = {name: source.stations for name, source in sources.items()}
        listeners = listeners or {data.PLANE_WAVE: list(stations)}
        if not observed:
            return stations, sources, data.asked_rows(asked, self.kind, listeners)
        if len(files) > 1:
            raise keys.error("inversion.data", "give one CSV file, or any number of EDI files.")
        self.observed = data.read_observed(files[0], self.kind, listeners)
        return stations, sources, self.observed.rows

    def _data_files(self) -> list[Path]:
        keys = self.keys.table("inversion")
        names = keys.get("data", str | list, 'a CSV file\'s name, or EDI files such as "edi/*.edi"')
        patterns = [str(name).replace("\\", "/") for name in ([names] if isinstance(names, str) else names or [""])]
        found = (sorted(glob.glob(name, root_dir=self.path.parent)) or [name] for name in patterns)
        return [keys.file("data", name) for matches in found for name in matches]

    def _check_inside(self, asked: Keys, stations: dict[str, np.ndarray], sources: dict[str, CaseSource]) -> None:
        lower, upper = mesh_box(self.mesh)
        places = [("station", name, point) for name, point in stations.items()]
        for noun, name, points in [*places, *(("source", name, source.points) for name, source in sources.items())]:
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
        if isinstance(options.get("coarse_mesh"), str):
            from emplug.io.ubc import read_mesh

            options["coarse_mesh"] = read_mesh(keys.file(role, options["coarse_mesh"]))
        if "background" in options:
            raise keys.error(role, "in a case, the background comes from the model. Leave `background` out.")
        with keys.blamed(role):
            if name not in emplug.available():
                raise InputError(f"there is no method {name!r}. {suggestion(name, emplug.available())}")
            return emplug.create(name, **options)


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
