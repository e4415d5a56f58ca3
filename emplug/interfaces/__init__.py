"""The six kinds of method. Each speaks to the pencil A(s) = S + s M and not to the others, so they mix."""

from emplug.interfaces.discretization import Discretization
from emplug.interfaces.linear_solver import LinearSolver
from emplug.interfaces.primary_field import PrimaryField
from emplug.interfaces.reduced_basis import ReducedBasis
from emplug.interfaces.time_stepper import TimeStepper
from emplug.interfaces.upscaler import Upscaler

INTERFACES = (Discretization, ReducedBasis, PrimaryField, TimeStepper, Upscaler, LinearSolver)
