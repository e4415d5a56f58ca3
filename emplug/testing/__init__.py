"""Conformance suites, one for each interface. pytest runs a subclass that names a method::

    class TestMine(emplug.testing.TimeStepperSuite):
        method = "mine"
        order = 2

Each suite's docstring lists the attributes that a subclass may set. A check that does not apply to the method
raises `unittest.SkipTest`, which pytest reports as a skip.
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
