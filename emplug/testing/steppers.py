"""The suite of time steppers. A scheme is linear, so single eigenmodes show all that it does."""

import numpy as np
from numpy.polynomial import Chebyshev
from simpeg import maps
from simpeg.electromagnetics import time_domain as tdem

import emplug
from emplug import plugin
from emplug.testing.suite import Suite, check_sensitivity, half_space, require, small_mesh

_STEP_OFF = plugin.Waveform(np.zeros(1), [Chebyshev([0.0], (0, 2))], 1.0)
_RAMP = plugin.Waveform(np.array([0, 0.25]), [Chebyshev([0.5, -0.5], (0, 0.25)), Chebyshev([0.0], (0.25, 2))], 1.0)


class TimeStepperSuite(Suite):
    """Set `order` to the order in the length of a step, or leave it None for a method that takes no steps."""

    interface = plugin.TimeStepper
    order: float | None = None

    def _error(
        self, waveform: plugin.Waveform, gates: list[float], rates: np.ndarray, steps: int | None = None
    ) -> float:
        nodes = None if steps is None else np.linspace(0, 2, 2 * steps + 1)
        scheme = self.instance.plan(plugin.Schedule(waveform, np.array(gates), nodes), self.instance.tolerance)
        require(len(scheme.readings) == len(gates), "The scheme must read each gate once.")
        return abs(scheme.response(rates) - [waveform.response(gate, rates) for gate in gates]).max()

    def test_every_mode_is_within_the_tolerance(self) -> None:
        for waveform in (_STEP_OFF, _RAMP):
            error = self._error(waveform, [0.3, 0.47, 1.9], np.geomspace(1e-3, 1e8, 100))
            require(error <= self.instance.tolerance, f"A mode is {error:.2g} off, above the tolerance.")

    def test_order(self) -> None:
        for waveform in (_STEP_OFF, _RAMP):
            long, short = (self._error(waveform, [1.0], np.array([0.5, 1, 2]), steps) for steps in (64, 128))
            if self.order is None:
                require(short <= self.instance.tolerance, "With given steps, a mode is off by more than the tolerance.")
            else:
                require(
                    abs(np.log2(long / short) - self.order) < 0.25,
                    f"The order is {np.log2(long / short):.2f}, not {self.order}.",
                )

    def _simulation(self) -> tuple[emplug.TDEMSimulation, np.ndarray]:
        mesh = small_mesh()
        receiver = tdem.receivers.PointMagneticFluxTimeDerivative([(20.0, 10, 0)], np.array([2e-4, 3e-4]), "z")
        survey = tdem.Survey([tdem.sources.CircularLoop([receiver], location=np.zeros(3), radius=60.0)])
        simulation = emplug.TDEMSimulation(
            mesh, survey, sigmaMap=maps.ExpMap(), stepper=self.instance, linear_solver="direct"
        )
        return simulation, np.log(half_space(mesh))

    def test_derivative(self) -> None:
        check_sensitivity(*self._simulation(), "derivative")

    def test_adjoint(self) -> None:
        check_sensitivity(*self._simulation(), "adjoint")
