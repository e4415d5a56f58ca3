"""What a command writes: data, a report and models, in a folder of their own."""

import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from emplug.cases.case import ROLES, VERSION, Case
from emplug.errors import InputError
from emplug.interfaces.formats import ModelFormat
from emplug.io import dispatch
from emplug.io.models import write_model
from emplug.io.surveys import write_survey
from emplug.plots.curves import data_curves
from emplug.plots.soundings import array_soundings
from emplug.runtime.files import atomic_write, make_folder

_PACKAGES = "emplug", "simpeg", "discretize", "numpy", "scipy", "numba"


class Results:
    """All of a command's files are named at the start, so that one which is an input stops it before the work."""

    def __init__(self, case: Case, folder: Path | None, names: list[str]) -> None:
        self._case, self.folder = case, folder or default_folder(case.path)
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
        """A table that `emplug invert` can read, a figure, and for magnetotellurics a ModEM file."""
        case, predicted = self._case, self._case.with_values(values)
        natural = case.kind == "magnetotelluric"
        soundings = len(set(predicted.frequency)) > 2 and any(name[-2:] in ("xy", "yx") for name in predicted.component)
        if natural and case.field and soundings:
            figure = array_soundings(predicted, case.field)
        else:
            figure = data_curves(predicted, case.field.value if case.field else None)
        paths = [write_survey(self[f"{stem}.csv"], predicted.replace(error=None), "table")]
        paths += [write_survey(self[f"{stem}.dat"], predicted, "modem")] if natural else []
        return [*paths, self.figure(f"{stem}.png", figure)]

    def figure(self, name: str, figure: Any) -> Path:
        with atomic_write(self[name]) as file:
            figure.savefig(file, format="png", dpi=110)
        return self[name]

    def model(self, stem: str, conductivity: np.ndarray) -> list[Path]:
        """The mesh and the model as UBC files, both as VTK, and in the format of the case's own model."""
        model = self._case.model.replace(conductivity=conductivity)
        written = (write_model(self[stem + suffix], model, name) for name, suffix in _model_formats(self._case).items())
        return [self[f"{stem}.msh"], *written]

    def report(self, name: str, **parts: Any) -> Path:
        """JSON: the versions, the case as it was read, and `parts`."""
        case, versions = self._case, {package: metadata.version(package) for package in _PACKAGES}
        mesh = {"kind": type(case.mesh).__name__, "cells": case.mesh.n_cells}
        report = {"version": VERSION, "versions": {**versions, "python": platform.python_version()}}
        with atomic_write(self[name]) as file:
            whole = {**report, "case": case.keys.values, "mesh": mesh, **parts}
            file.write(json.dumps(whole, indent=2, default=_plain).encode() + b"\n")
        return self[name]


def default_folder(case: Path) -> Path:
    return case.with_name(f"{case.stem}-results")


def data_names(case: Case, stem: str) -> list[str]:
    return [f"{stem}.csv", f"{stem}.png", *[f"{stem}.dat"] * (case.kind == "magnetotelluric")]


def model_names(case: Case, stem: str) -> list[str]:
    return [stem + suffix for suffix in (".msh", *_model_formats(case).values())]


def _model_formats(case: Case) -> dict[str, str]:
    """Each one's name and suffix."""
    own = dispatch.formats(ModelFormat, "write").get(case.model_format or "")
    return {"ubc": ".con", "vtk": ".vtk"} | ({own.name: own.suffixes[0]} if own and own.suffixes else {})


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
