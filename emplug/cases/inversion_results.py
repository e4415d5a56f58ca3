"""What ``emplug invert`` writes, while it runs and at its end."""

import dataclasses
import json
import time
from pathlib import Path
from typing import Any

import numpy as np
from discretize import TensorMesh

from emplug.cases.case import Case
from emplug.cases.inversion import Inversion
from emplug.cases.results import Results, data_names, model_names
from emplug.inversion.mesh_check import MeshError
from emplug.inversion.result import InversionResult
from emplug.io.models import write_model
from emplug.io.surveys import write_survey
from emplug.plots.report import InversionSummary, write_report
from emplug.plots.sections import inversion_sections
from emplug.runtime.files import atomic_write

# A running inversion writes its model and its report again after at least so many seconds.
_PAUSE = 20


class InversionResults(Results):
    """`notes` are the warnings so far."""

    def __init__(self, case: Case, inversion: Inversion, folder: Path | None, notes: list[str]) -> None:
        self._inversion, self._notes, self._written = inversion, notes, time.perf_counter()
        self._prepared = getattr(case, "prepared", None)
        self._projection = self._prepared and self._prepared.projection
        natural, names = (
            case.kind == "magnetotelluric",
            [*data_names(case, "predicted"), *model_names(case, "recovered")],
        )
        self._modem = natural and isinstance(case.mesh, TensorMesh) and case.conductivity.ndim == 1
        names += ["recovered.rho"] * self._modem + ["recovered.prj"] * bool(self._projection)
        names += ["kept.csv", "kept.dat"] * bool(self._prepared)
        super().__init__(case, folder, [*names, "inversion.npz", "inversion.json", "inversion.png", "report.html"])

    def so_far(self, result: InversionResult) -> None:
        """The best model and the report, so that a run which is stopped leaves them."""
        if result.status == "running" and time.perf_counter() > self._written + _PAUSE:
            self._models(result)
            self._page(result, {}, [])
            self._written = time.perf_counter()

    def finish(self, result: InversionResult, described: dict[str, Any], errors: list[MeshError]) -> list[Path]:
        """All files. `described` holds the methods, and what the last solves did."""
        case = self._case
        misfits, points = [one.misfit for one in result.history], np.array(list(case.survey.stations.values()))
        sigma, target = self._inversion.conductivity(result.model), self._inversion.arguments["target"]
        paths = [*self._models(result), *self.data("predicted", case.survey.by_row(result.predicted))]
        if self._prepared:
            paths += [
                write_survey(self[f"kept.{end}"], self._observed, kind)
                for end, kind in (("csv", "table"), ("dat", "modem"))
            ]
        parts = {
            "misfits": misfits,
            "rms": result.rms,
            "status": result.status,
            "history": [{k: v if v == v else None for k, v in row.items()} for row in _history(result)],
            "settings": self._settings({}),
            "left_out": self._left_out(),
            "wild": self._wild(result),
            "mesh_check": [error._asdict() for error in errors],
            "distortion": {name: matrix.tolist() for name, matrix in (self._distortion(result) or {}).items()},
            "coordinate_system": self._projection and self._projection.as_dict(),
        }
        sections = inversion_sections(case.mesh, case.conductivity, sigma, points, misfits, target)
        paths += [
            self.report("inversion.json", **described, **parts, warnings=self._notes),
            self.figure("inversion.png", sections),
        ]
        return [*paths, self._page(result, described["methods"], errors)]

    @property
    def _observed(self) -> Any:
        assert self._case.field is not None
        return self._case.field.replace(error=self._inversion.errors)

    def _models(self, result: InversionResult) -> list[Path]:
        paths = self.model("recovered", sigma := self._inversion.conductivity(result.model))
        if self._modem and self["recovered.rho"] not in paths:
            paths.append(write_model(self["recovered.rho"], self._case.model.replace(conductivity=sigma), "modem"))
        if self._projection and (text := self._projection.wkt):
            with atomic_write(self["recovered.prj"]) as file:
                file.write(text.encode())
            paths.append(self["recovered.prj"])
        return paths

    def _page(self, result: InversionResult, methods: dict[str, Any], errors: list[MeshError]) -> Path:
        case, inversion, visibility = self._case, self._inversion, None
        if result.coverage is not None:
            # From a tenth of a standard deviation to three. What was held fixed is drawn as it is known.
            visibility = np.ones(case.mesh.n_cells)
            seen = np.log10(np.maximum(result.coverage, 1e-30) / 0.1) / 1.5
            visibility[inversion.active] = np.where(result.coverage > 0, seen.clip(0, 1), 1)
        wild = [f"A wild datum, which still counts in the rms: {one}." for one in self._wild(result)]
        summary = InversionSummary(
            title=case.path.stem,
            status=result.message,
            target=inversion.arguments["target"],
            observed=self._observed,
            predicted=case.survey.by_row(result.predicted),
            model=case.model.replace(conductivity=inversion.conductivity(result.model)),
            visibility=visibility,
            history=_history(result),
            settings=self._settings(methods),
            notes=[note for note in self._notes if note != result.message] + wild,
            left_out=self._left_out(),
            mesh_check=[error._asdict() for error in errors],
            distortion=self._distortion(result),
        )
        return write_report(self["report.html"], summary)

    def _settings(self, methods: dict[str, Any]) -> dict[str, Any]:
        mesh, arguments = self._case.mesh, self._inversion.arguments
        settings = {
            "inversion": {name: value for name, value in arguments.items() if isinstance(value, int | float)}
            | {"bounds_s_per_m": np.exp(self._inversion.bounds).tolist(), "parameters": len(self._inversion.start)},
            "mesh": {"cells": mesh.n_cells, "smallest_m": [float(h.min()) for h in mesh.h]}
            | ({"shape": list(mesh.shape_cells)} if isinstance(mesh, TensorMesh) else {}),
            "data": self._prepared and self._prepared.settings,
            "coordinate_system": self._projection and self._projection.as_dict(),
            "methods": methods,
            "case": self._case.keys.values,
        }
        return json.loads(json.dumps({name: value for name, value in settings.items() if value}, default=str))

    def _left_out(self) -> list[dict[str, Any]]:
        rows = [dataclasses.asdict(record) for record in (self._prepared.left_out if self._prepared else ())]
        for row in rows:
            row["components"] = ", ".join(row["components"])
            row["frequencies"] = " to ".join(dict.fromkeys(f"{value:.3g}" for value in row["frequencies"])) + " Hz"
        return rows

    def _wild(self, result: InversionResult) -> list[str]:
        survey, unit = self._case.survey, "s" if self._case.kind == "time" else "Hz"
        rows = np.flatnonzero(survey.by_row(np.isin(np.arange(len(result.predicted)), result.wild).astype(float)))
        return [f"{row.component} at {row.station} and {row.when:.3g} {unit}" for row in (survey.rows[n] for n in rows)]

    def _distortion(self, result: InversionResult) -> dict[str, np.ndarray] | None:
        if result.stations is None or result.distortion is None:
            return None
        matrices = dict(zip(map(tuple, result.stations.tolist()), result.distortion, strict=True))
        places = {name: tuple(place.tolist()) for name, place in self._case.survey.stations.items()}
        return {name: matrices[place] for name, place in places.items() if place in matrices}


def _history(result: InversionResult) -> list[dict[str, float]]:
    return [{"rms": one.rms, **one._asdict()} for one in result.history]
