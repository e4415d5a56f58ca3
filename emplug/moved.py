"""Keep the module paths and the names of earlier releases working."""

import importlib
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

#: Each old path under ``emplug``, with the module that took its place and any ``OldName=NewName``.
#: A package that held nothing but modules has no successor.
MODULES = {
    "anomalies": "interfaces.anomalies",
    "bounds": "survey.bounds",
    "cases.columns": "io.columns Columns=NamedColumns",
    "cases.edi": "io.edi Sounding=EdiStation",
    "cases.figures": "plots.curves",
    "cases.keys": "io.keys",
    "cases.ubc": "io.ubc",
    "cases.vtk": "io.vtk",
    "cells": "numerics.cells",
    "cluster": "",
    "cluster.parts": "composite.workers Answer=Reply Part=WorkerPart",
    "cluster.simulation": "composite.distributed",
    "fdem.fields": "engine.frequency.fields",
    "fdem.problem": "engine.frequency.problem Problem=FrequencyProblem",
    "fdem.reduced_sensitivity": "engine.frequency.reduced_sensitivity",
    "fdem.sensitivity": "engine.frequency.sensitivity Sensitivity=FrequencySensitivity",
    "files": "runtime.files",
    "free_space": "survey.free_space",
    "incident": "interfaces.incident",
    "inner_products": "numerics.inner_products",
    "invertible": "engine.invertible",
    "jacobians": "numerics.jacobians",
    "layout": "survey.layout",
    "local": "numerics.local",
    "local.batch": "numerics.local.batch",
    "local.elements": "numerics.local.elements",
    "local.elimination": "numerics.local.elimination",
    "local.kernels": "numerics.local.kernels",
    "local.nesting": "numerics.local.nesting",
    "local.patches": "numerics.local.patches",
    "logs": "",
    "logs.curves": "io.logs.curves Curve=LogCurve",
    "logs.las": "io.logs.las",
    "logs.layering": "cli.layering",
    "logs.reading": "io.logs.reading",
    "logs.sheets": "io.logs.sheets",
    "logs.units": "io.logs.units",
    "materials": "numerics.materials",
    "memory": "runtime.memory",
    "method": "interfaces.method",
    "mix": "interfaces.mix",
    "model": "engine.model",
    "options": "interfaces.options",
    "overlaps": "numerics.overlaps",
    "pencil": "numerics.pencil",
    "prepared": "engine.prepared Setting=Configuration",
    "prolongation": "numerics.prolongation",
    "reduced": "engine.reduced Answer=CoarseSolution Coarse=CoarseSolver",
    "registry": "interfaces.registry",
    "report": "runtime.report",
    "residuals": "numerics.residuals",
    "scheme": "numerics.scheme",
    "shapes": "survey.shapes",
    "solving": "engine.solving Columns=RightHandSides",
    "source_terms": "survey.source_terms Term=SourceTerm",
    "state": "engine.state Discretized=DiscretizedModel",
    "tables": "io.tables",
    "tdem.passage": "tdem.source_block Answer=GateData Passage=SourceBlock Reader=ReceiverOperators "
    "Space=SteppedSystem",
    "tdem.unreduced": "engine.unreduced",
    "tensors": "numerics.tensors",
    "threads": "runtime.threads",
    "watch": "numerics.convergence Watch=ConvergenceMonitor",
    "waveform": "survey.waveform",
    "wires": "survey.wires",
}
#: The names of `emplug.plugin` that were released as names of `emplug` itself.
AUTHORS_NAMES = """
    Anomaly Background Block Cache Cost Discretization Drive EdgeForm EdgePencil Incident InnerProduct Inverse
    LinearSolver Materials MatrixPencil Method Pencil PrimaryField Prolongation Property ReducedBasis Reducer
    Reduction ReductionAdjoint ReductionChange Scattering Schedule Scheme Solution SourceTerms Stations Sum
    System TimeStepper TransientSystem Unknown Upscaler Watch Waveform Workload accepted_residual anomalies
    cell_values chain containing_cells free_memory free_space hookimpl linear_map local options read_text
    selection shapes tensors total volume_shares wire_currents
""".split()  # noqa: SIM905


def old_name(name: str) -> Any:
    """An attribute that `emplug` had in a release."""
    if name in MODULES:
        return importlib.import_module(f"emplug.{name}")
    if name == "Watch":
        return importlib.import_module("emplug.watch").Watch
    if name in AUTHORS_NAMES:
        return getattr(importlib.import_module("emplug.plugin"), name)
    raise AttributeError(f"module 'emplug' has no attribute {name!r}")


class _OldPaths:
    """An import hook. An old path gives the very module that took its place, so no class exists twice."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        package, _, old = name.partition(".")
        known = package == "emplug" and old in MODULES
        return importlib.machinery.ModuleSpec(name, self, is_package=True) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        if not (entry := MODULES[placeholder.__name__.removeprefix("emplug.")]):
            return
        path, *renamed = entry.split()
        module = importlib.import_module(f"emplug.{path}")
        for old, _, new in (pair.partition("=") for pair in renamed):
            setattr(module, old, getattr(module, new))
        sys.modules[placeholder.__name__] = module


def install() -> None:
    """Put the hook first, because an old path may lie under a package that still exists."""
    sys.meta_path.insert(0, _OldPaths())
