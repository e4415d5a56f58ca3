"""What the inversion of an airborne case writes."""

import json
import time
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import emplug
from emplug.cases.airborne.case import AirborneCase
from emplug.cases.results import Results
from emplug.inversion.layered_start import LayeredModels
from emplug.inversion.result import InversionResult
from emplug.io.columns import write_columns
from emplug.plots.lines import LineSummary, write_line_report

_NAMES = "recovered.msh", "recovered.con", "recovered.vtk", "sections.csv", "cells.csv", "predicted.csv"
# A running inversion writes its model again after at least so many seconds.
_PAUSE = 60


class AirborneResults(Results):
    """`notes` are the warnings so far. `layers` and `start` are set once they are known."""

    layers: LayeredModels | None = None
    start: np.ndarray

    def __init__(self, case: AirborneCase, folder: Path | None, notes: list[str]) -> None:
        self._own, self._notes, self._written = case, notes, time.perf_counter()
        super().__init__(case, folder, [*_NAMES, "inversion.npz", "inversion.json", "report.html"])  # type: ignore[arg-type]

    def rms(self, predicted: np.ndarray) -> float:
        data = self._own.survey.data
        return float(np.sqrt(np.mean(((predicted - data.dobs) / data.standard_deviation) ** 2)))

    def _on_cells(self, values: np.ndarray, air: float = np.nan) -> np.ndarray:
        """Shaped (levels, columns), from the start of a vector like the model."""
        case = self._own
        cells = np.full(case.mesh.n_cells, air)
        cells[case.active] = values[: case.active.sum()]
        return cells.reshape(case.depths.shape)

    def so_far(self, result: InversionResult) -> None:
        """The best model, so that a run which is stopped leaves it."""
        if result.status == "running" and time.perf_counter() > self._written + _PAUSE:
            self.models(result)

    def models(self, result: InversionResult) -> list[Path]:
        """On the mesh, for UBC's programs and ParaView."""
        model = emplug.MeshModel(self._own.mesh, self._on_cells(np.exp(result.model), 1e-8).ravel(), self._own.rotation)
        written = [
            emplug.write_model(self[f"recovered.{end}"], model, kind) for end, kind in (("con", "ubc"), ("vtk", "vtk"))
        ]
        self._written = time.perf_counter()
        return [self["recovered.msh"], *written]

    def finish(self, result: InversionResult, error: float, tolerance: float) -> list[Path]:
        """All files. `error` is the largest that the tiles are estimated to leave."""
        case, logs = self._own, self._on_cells(result.model)
        history = [
            {"rms": one.rms, **{k: v if v == v else None for k, v in one._asdict().items()}} for one in result.history
        ]
        settings = {
            "data": case.prepared.settings,
            "inversion": {k: v for k, v in case.arguments().items() if isinstance(v, int | float)},
            "mesh": {"cells": case.mesh.n_cells, "cell_m": case.cell, "depth_m": case.tops[-1], "flat": case.flat}
            | {"rotation": case.rotation, "origin": case.origin.tolist(), "tolerance": tolerance},
        }
        parts: dict[str, Any] = {
            "misfits": [one.misfit for one in result.history],
            "rms": result.rms,
            "layered_rms": self.layers and self.rms(self.layers.predicted),
            "status": result.status,
            "history": history,
            "settings": json.loads(json.dumps(settings, default=float)),
            "left_out": case.prepared.left_out,
            "tile_error": error,
        }
        seen = self._on_cells(np.ones(len(result.model)) if result.coverage is None else result.coverage)
        summary = LineSummary(
            title=case.path.stem,
            status=result.message,
            observed=case.prepared.survey,
            predicted=case.survey.with_data(result.predicted).values,
            corners=case.on_map(np.stack(np.meshgrid(case.mesh.nodes_x, case.mesh.nodes_y), axis=-1)),
            z=case.mesh.nodes_z,
            surface=case.surface,
            columns=case.column_of(case.survey.places),
            resistivity=np.exp(-logs),
            start=np.exp(-self._on_cells(self.start)) if self.layers else None,
            visibility=(np.log10(np.maximum(seen, 1e-30) / 0.1) / 1.5).clip(0, 1),
            facts=parts,
            notes=[note for note in self._notes if note != result.message],
        )
        tables = [self._sections(logs), self._cells(logs, seen), self._predicted(result)]
        report = self.report("inversion.json", **parts, warnings=self._notes)
        return [*self.models(result), *tables, report, write_line_report(self["report.html"], summary)]

    def _sections(self, logs: np.ndarray) -> Path:
        case, survey, z = self._own, self._own.prepared.survey, self._own.mesh.nodes_z
        rows = (
            (
                line,
                *place,
                ground,
                case.surface[column] - z[k + 1],
                case.surface[column] - z[k],
                np.exp(-logs[k, column]),
            )
            for line, place, ground, column in zip(
                survey.lines.tolist(), survey.places, survey.ground, case.column_of(case.survey.places), strict=True
            )
            for k in np.flatnonzero(case.depths[:, column] > 0)[::-1]
        )
        return write_columns(
            self["sections.csv"], ["line", "x", "y", "ground", "top_depth", "bottom_depth", "resistivity"], rows
        )

    def _cells(self, logs: np.ndarray, seen: np.ndarray) -> Path:
        case = self._own
        near = KDTree(case.survey.places).query(case.columns)[0] < 3 * case.footprint + case.cell
        level, column = np.nonzero((case.depths > 0) & near)
        depths = case.depths[level, column]
        places = np.c_[case.on_map(case.columns[column]), case.elevations[column] - depths, depths].round(2)
        rows = np.c_[places, np.exp(-logs[level, column]).astype(np.float32), seen[level, column].round(3)]
        return write_columns(self["cells.csv"], ["x", "y", "z", "depth", "resistivity", "coverage"], rows.tolist())

    def _predicted(self, result: InversionResult) -> Path:
        survey, raised = self._own.prepared.survey, result.model[self._own.active.sum() :]
        heights, (signs, names) = (
            survey.heights + (raised if len(raised) else 0),
            (survey.instrument.signs, survey.instrument.channels),
        )
        rows = (
            (
                str(survey.lines[n]),
                *survey.places[n],
                heights[n],
                names[c],
                signs[c] * survey.values[n, c],
                survey.errors[n, c],
                signs[c] * value,
            )
            for (n, c), value in zip(np.argwhere(survey.kept), result.predicted, strict=True)
        )
        return write_columns(
            self["predicted.csv"], ["line", "x", "y", "height", "channel", "observed", "error", "predicted"], rows
        )
