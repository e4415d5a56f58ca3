"""Fast, pluggable 3D electromagnetic simulations for SimPEG.

Names load on first use, so that listing methods imports neither SimPEG nor numba.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from emplug import anomalies as anomalies
    from emplug import free_space as free_space
    from emplug import local as local
    from emplug import options as options
    from emplug import shapes as shapes
    from emplug import tensors as tensors
    from emplug import testing as testing
    from emplug import threads as threads
    from emplug.cells import containing_cells as containing_cells
    from emplug.cluster.simulation import DistributedSimulation as DistributedSimulation
    from emplug.design.earth import Box as Box
    from emplug.design.earth import Earth as Earth
    from emplug.design.meshes import design_mesh as design_mesh
    from emplug.errors import AccuracyWarning as AccuracyWarning
    from emplug.errors import ConvergenceError as ConvergenceError
    from emplug.errors import EmplugError as EmplugError
    from emplug.errors import IncompatibleMethodsError as IncompatibleMethodsError
    from emplug.errors import InputError as InputError
    from emplug.errors import InputWarning as InputWarning
    from emplug.errors import InsufficientMemoryError as InsufficientMemoryError
    from emplug.errors import PluginWarning as PluginWarning
    from emplug.fdem.simulation import FDEMSimulation as FDEMSimulation
    from emplug.incident import Incident as Incident
    from emplug.inner_products import InnerProduct as InnerProduct
    from emplug.interfaces.discretization import Anomaly as Anomaly
    from emplug.interfaces.discretization import Discretization as Discretization
    from emplug.interfaces.discretization import Stations as Stations
    from emplug.interfaces.discretization import System as System
    from emplug.interfaces.linear_solver import Block as Block
    from emplug.interfaces.linear_solver import Cost as Cost
    from emplug.interfaces.linear_solver import Inverse as Inverse
    from emplug.interfaces.linear_solver import LinearSolver as LinearSolver
    from emplug.interfaces.linear_solver import Solution as Solution
    from emplug.interfaces.linear_solver import Workload as Workload
    from emplug.interfaces.primary_field import Background as Background
    from emplug.interfaces.primary_field import PrimaryField as PrimaryField
    from emplug.interfaces.reduced_basis import ReducedBasis as ReducedBasis
    from emplug.interfaces.reduced_basis import Reducer as Reducer
    from emplug.interfaces.reduced_basis import Reduction as Reduction
    from emplug.interfaces.reduced_basis import ReductionAdjoint as ReductionAdjoint
    from emplug.interfaces.reduced_basis import ReductionChange as ReductionChange
    from emplug.interfaces.reduced_basis import Scattering as Scattering
    from emplug.interfaces.time_stepper import Schedule as Schedule
    from emplug.interfaces.time_stepper import TimeStepper as TimeStepper
    from emplug.interfaces.transient import Drive as Drive
    from emplug.interfaces.transient import TransientSystem as TransientSystem
    from emplug.interfaces.transient import Unknown as Unknown
    from emplug.interfaces.upscaler import Upscaler as Upscaler
    from emplug.interfaces.upscaler import Upscaling as Upscaling
    from emplug.jacobians import chain as chain
    from emplug.jacobians import linear_map as linear_map
    from emplug.jacobians import selection as selection
    from emplug.jacobians import total as total
    from emplug.logs.reading import read_well_log as read_well_log
    from emplug.materials import Materials as Materials
    from emplug.materials import Property as Property
    from emplug.materials import cell_values as cell_values
    from emplug.memory import Cache as Cache
    from emplug.memory import free_memory as free_memory
    from emplug.method import Method as Method
    from emplug.nsem.simulation import NSEMSimulation as NSEMSimulation
    from emplug.overlaps import volume_shares as volume_shares
    from emplug.pencil import EdgeForm as EdgeForm
    from emplug.pencil import EdgePencil as EdgePencil
    from emplug.pencil import MatrixPencil as MatrixPencil
    from emplug.pencil import Pencil as Pencil
    from emplug.prolongation import Prolongation as Prolongation
    from emplug.registry import available as available
    from emplug.registry import create as create
    from emplug.registry import hookimpl as hookimpl
    from emplug.registry import register as register
    from emplug.registry import unregister as unregister
    from emplug.report import Report as Report
    from emplug.residuals import accepted_residual as accepted_residual
    from emplug.scheme import Scheme as Scheme
    from emplug.scheme import Sum as Sum
    from emplug.source_terms import SourceTerms as SourceTerms
    from emplug.tables import read_text as read_text
    from emplug.tdem.simulation import TDEMSimulation as TDEMSimulation
    from emplug.upscaling import UpscaleMap as UpscaleMap
    from emplug.upscaling import upscale as upscale
    from emplug.upscaling import upscale_with_misfit as upscale_with_misfit
    from emplug.watch import Watch as Watch
    from emplug.waveform import Waveform as Waveform
    from emplug.wires import wire_currents as wire_currents

_MODULES = ("anomalies", "free_space", "local", "options", "shapes", "tensors", "testing", "threads")
_NAMES = {
    "cells": "containing_cells",
    "cluster.simulation": "DistributedSimulation",
    "design.earth": "Box Earth",
    "design.meshes": "design_mesh",
    "errors": "AccuracyWarning ConvergenceError EmplugError IncompatibleMethodsError InputError "
    "InputWarning InsufficientMemoryError PluginWarning",
    "fdem.simulation": "FDEMSimulation",
    "incident": "Incident",
    "inner_products": "InnerProduct",
    "interfaces.discretization": "Anomaly Discretization Stations System",
    "interfaces.linear_solver": "Block Cost Inverse LinearSolver Solution Workload",
    "interfaces.primary_field": "Background PrimaryField",
    "interfaces.reduced_basis": "ReducedBasis Reducer Reduction ReductionAdjoint ReductionChange Scattering",
    "interfaces.time_stepper": "Schedule TimeStepper",
    "interfaces.transient": "Drive TransientSystem Unknown",
    "interfaces.upscaler": "Upscaler Upscaling",
    "jacobians": "chain linear_map selection total",
    "logs.reading": "read_well_log",
    "materials": "Materials Property cell_values",
    "memory": "Cache free_memory",
    "method": "Method",
    "nsem.simulation": "NSEMSimulation",
    "overlaps": "volume_shares",
    "pencil": "EdgeForm EdgePencil MatrixPencil Pencil",
    "prolongation": "Prolongation",
    "registry": "available create hookimpl register unregister",
    "report": "Report",
    "residuals": "accepted_residual",
    "scheme": "Scheme Sum",
    "source_terms": "SourceTerms",
    "tables": "read_text",
    "tdem.simulation": "TDEMSimulation",
    "upscaling": "UpscaleMap upscale upscale_with_misfit",
    "watch": "Watch",
    "waveform": "Waveform",
    "wires": "wire_currents",
}
_HOME = {name: module for module, names in _NAMES.items() for name in names.split()}
__all__ = sorted([*_MODULES, *_HOME])

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return importlib.import_module(f"emplug.{name}")
        if name not in _HOME:
            raise AttributeError(f"module 'emplug' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"emplug.{_HOME[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
