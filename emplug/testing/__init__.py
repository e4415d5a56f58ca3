"""Conformance suites, one for each interface. pytest runs a subclass that names a method::

    class TestMine(emplug.testing.TimeStepperSuite):
        method = "mine"
        order = 2

Each suite's docstring lists the attributes that a subclass may set.
"""

from emplug.testing.simulated import DiscretizationSuite, PrimaryFieldSuite, ReducedBasisSuite
from emplug.testing.solvers import LinearSolverSuite
from emplug.testing.steppers import TimeStepperSuite
from emplug.testing.upscalers import UpscalerSuite

__all__ = [
    "DiscretizationSuite",
    "LinearSolverSuite",
    "PrimaryFieldSuite",
    "ReducedBasisSuite",
    "TimeStepperSuite",
    "UpscalerSuite",
]
