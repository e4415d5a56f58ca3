"""What a command writes: data, a report and models, in a folder of their own."""

import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from scipy.constants import mu_0

from emplug.cases import figures
from emplug.cases.case import ROLES, VERSION, Case
from emplug.cases.data import COMPONENTS
from emplug.errors import InputError
from emplug.io import ubc, vtk
from emplug.io.columns import write_columns
from emplug.runtime.files import atomic_write, make_folder

_PACKAGES = "emplug", "simpeg", "discretize", "numpy", "scipy", "numba"


class Results:
    """All of a command's files are named at the start, so that one which is an input stops it before the work."""

    def __init__(self, case: Case, folder: Path | None, names: list[str]) -> None:
        self._case, self.folder = case, folder or case.path.with_name(f"{case.path.stem}-results")
        self._paths = {name: self.folder / name for name in names}
        for path in self._paths.values():
            if path.exists() and any(path.samefile(given) for given in case.keys.inputs):
                raise InputError(
                    f"{path} is an input of {case.path}, and would be written over. Give another --output."
                )
        make_folder(self.folder)

    def __getitem__(self, name: str) -> Path:
        return self._paths[name]

    def data(self, stem: str, values: np.ndarray) -> list[Path]:
        """A table that `emplug invert` can read, and a figure."""
        case, rows = self._case, self._case.survey.rows
        columns = {"value": values}
        if case.kind != "time":
            columns = {
                "real": values.real,
                "imaginary": values.imag,
                "amplitude": abs(values),
                "phase_degrees": np.angle(values, True),
            }
        when = "time_s" if case.kind == "time" else "frequency_hz"
        header = ["source", "station", "x_m", "y_m", "z_m", when, "component", "unit", *columns]
        lines = [
            [
                row.source,
                row.station,
                *case.survey.stations[row.station],
                row.when,
                row.component,
                COMPONENTS[case.kind][row.component],
                *more,
            ]
            for row, *more in zip(rows, *columns.values(), strict=True)
        ]
        if case.kind == "magnetotelluric":
            header.append("apparent_resistivity_ohm_m")
            for line, row, value in zip(lines, rows, values, strict=True):
                line.append(abs(value) ** 2 / (2 * np.pi * row.when * mu_0) if row.component[0] == "Z" else "")
        return [
            write_columns(self[f"{stem}.csv"], header, lines),
            self.figure(f"{stem}.png", figures.data(case, values)),
        ]

    def figure(self, name: str, figure: Any) -> Path:
        with atomic_write(self[name]) as file:
            figure.savefig(file, format="png", dpi=110)
        return self[name]

    def model(self, stem: str, conductivity: np.ndarray) -> list[Path]:
        """The mesh and the model as UBC files, and both as VTK."""
        mesh = self._case.mesh
        return [
            ubc.write(self[f"{stem}.msh"], mesh),
            ubc.write(self[f"{stem}.con"], mesh, conductivity),
            vtk.write(self[f"{stem}.vtk"], mesh, conductivity),
        ]

    def report(self, name: str, **parts: Any) -> Path:
        """JSON: the versions, the case as it was read, and `parts`."""
        case, versions = self._case, {package: metadata.version(package) for package in _PACKAGES}
        mesh = {"kind": type(case.mesh).__name__, "cells": case.mesh.n_cells}
        report = {"version": VERSION, "versions": {**versions, "python": platform.python_version()}}
        with atomic_write(self[name]) as file:
            whole = {**report, "case": case.keys.values, "mesh": mesh, **parts}
            file.write(json.dumps(whole, indent=2, default=_plain).encode() + b"\n")
        return self[name]


def model_names(stem: str) -> list[str]:
    return [f"{stem}.{suffix}" for suffix in ("msh", "con", "vtk")]


def describe(simulation: Any, report: Any) -> dict[str, Any]:
    """Each method with all its options, and what the last call did."""
    methods = {role: method for role in ROLES if (method := getattr(simulation, role, None))}
    return {
        "methods": {role: {"name": method.name, **method.options} for role, method in methods.items()},
        "used": report.methods,
        "details": report.details,
        "unknowns": report.unknowns,
        "most_iterations": max(report.iterations, default=0),
        "largest_residual": max(report.residuals, default=0),
        "error_estimate": report.error_estimate,
        "time_error": report.time_error,
        "seconds": report.seconds,
    }


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else f"a {type(value).__name__}"
