"""What the author of a method or a file format needs: the interfaces, and the parts to build them from."""

from typing import TYPE_CHECKING, Any

from emplug.namespace import Namespace

if TYPE_CHECKING:
    from emplug.engine.jacobian import Jacobian as Jacobian
    from emplug.engine.jacobian import Part as Part
    from emplug.engine.jacobian import RowBlock as RowBlock
    from emplug.errors import AccuracyWarning as AccuracyWarning
    from emplug.errors import ConvergenceError as ConvergenceError
    from emplug.errors import InputError as InputError
    from emplug.errors import InsufficientMemoryError as InsufficientMemoryError
    from emplug.interfaces import anomalies as anomalies
    from emplug.interfaces import options as options
    from emplug.interfaces.capabilities import suits as suits
    from emplug.interfaces.discretization import Discretization as Discretization
    from emplug.interfaces.galerkin import GalerkinBasis as GalerkinBasis
    from emplug.interfaces.galerkin import GalerkinReduction as GalerkinReduction
    from emplug.interfaces.incident import Incident as Incident
    from emplug.interfaces.linear_solver import Cost as Cost
    from emplug.interfaces.linear_solver import Inverse as Inverse
    from emplug.interfaces.linear_solver import LinearSolver as LinearSolver
    from emplug.interfaces.linear_solver import Solution as Solution
    from emplug.interfaces.linear_solver import Workload as Workload
    from emplug.interfaces.method import Method as Method
    from emplug.interfaces.primary_field import Background as Background
    from emplug.interfaces.primary_field import PrimaryField as PrimaryField
    from emplug.interfaces.reduced_basis import ReducedBasis as ReducedBasis
    from emplug.interfaces.reduced_basis import Reducer as Reducer
    from emplug.interfaces.reduced_basis import Reduction as Reduction
    from emplug.interfaces.reduced_basis import ReductionAdjoint as ReductionAdjoint
    from emplug.interfaces.reduced_basis import ReductionChange as ReductionChange
    from emplug.interfaces.reduced_basis import Scattering as Scattering
    from emplug.interfaces.registry import hookimpl as hookimpl
    from emplug.interfaces.system import AcceptsFields as AcceptsFields
    from emplug.interfaces.system import Anomaly as Anomaly
    from emplug.interfaces.system import Differentiable as Differentiable
    from emplug.interfaces.system import EstimatesRounding as EstimatesRounding
    from emplug.interfaces.system import FieldsOnEdges as FieldsOnEdges
    from emplug.interfaces.system import NamedFields as NamedFields
    from emplug.interfaces.system import OverBackground as OverBackground
    from emplug.interfaces.system import SteppableInTime as SteppableInTime
    from emplug.interfaces.system import System as System
    from emplug.interfaces.system import provides as provides
    from emplug.interfaces.time_stepper import Schedule as Schedule
    from emplug.interfaces.time_stepper import TimeStepper as TimeStepper
    from emplug.interfaces.transient import Drive as Drive
    from emplug.interfaces.transient import TransientSystem as TransientSystem
    from emplug.interfaces.transient import Unknown as Unknown
    from emplug.interfaces.upscaler import Upscaler as Upscaler
    from emplug.interfaces.upscaler import Upscaling as Upscaling
    from emplug.io.tables import read_text as read_text
    from emplug.numerics import tensors as tensors
    from emplug.numerics.air import AIR as AIR
    from emplug.numerics.air import is_air as is_air
    from emplug.numerics.block import Block as Block
    from emplug.numerics.cells import containing_cells as containing_cells
    from emplug.numerics.convergence import ConvergenceMonitor as ConvergenceMonitor
    from emplug.numerics.inner_products import InnerProduct as InnerProduct
    from emplug.numerics.jacobians import chain as chain
    from emplug.numerics.jacobians import linear_map as linear_map
    from emplug.numerics.jacobians import selection as selection
    from emplug.numerics.jacobians import total as total
    from emplug.numerics.materials import Materials as Materials
    from emplug.numerics.materials import Property as Property
    from emplug.numerics.materials import cell_values as cell_values
    from emplug.numerics.overlaps import volume_shares as volume_shares
    from emplug.numerics.pencil import EdgeForm as EdgeForm
    from emplug.numerics.pencil import EdgePencil as EdgePencil
    from emplug.numerics.pencil import MatrixPencil as MatrixPencil
    from emplug.numerics.pencil import Pencil as Pencil
    from emplug.numerics.prolongation import Prolongation as Prolongation
    from emplug.numerics.residuals import accepted_residual as accepted_residual
    from emplug.numerics.scheme import Scheme as Scheme
    from emplug.numerics.scheme import Sum as Sum
    from emplug.plugin import formats as formats
    from emplug.plugin import local as local
    from emplug.runtime import threads as threads
    from emplug.runtime.memory import Cache as Cache
    from emplug.runtime.memory import free_memory as free_memory
    from emplug.survey import free_space as free_space
    from emplug.survey import shapes as shapes
    from emplug.survey.source_terms import SourceTerm as SourceTerm
    from emplug.survey.source_terms import SourceTerms as SourceTerms
    from emplug.survey.stations import Stations as Stations
    from emplug.survey.waveform import Waveform as Waveform
    from emplug.survey.wires import wire_currents as wire_currents
else:
    _NAMES = Namespace(__name__)
    __all__ = sorted(_NAMES.homes)

    def __getattr__(name: str) -> Any:
        globals()[name] = _NAMES.load(name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
