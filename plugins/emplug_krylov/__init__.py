"""Every gate from a few shifts, with no time steps.

An eigenmode of the pencil that decays at the rate r answers the waveform with the convolution

    u(t) = integral of exp(-r lag) dw(t - lag).

    1. Split the lags into windows, each of up to two decades, with one shift s for each.
    2. In a window, expand the integral in Chebyshev polynomials of z = s / (s + r).
    3. z stands for s A(s)^-1 M, so the polynomials cost one solve each, and span a rational Krylov space.
    4. The last terms estimate the error. The simulation asks for more until that meets the tolerance.

`windows` holds the first three.
"""

from __future__ import annotations

from emplug import plugin


class RationalKrylov(plugin.TimeStepper):
    """Every gate from a few shifts and a few dozen solves each, with no time steps: the fastest stepper."""

    name = "rational-krylov"
    tolerance = plugin.options.number("The relative error allowed at each gate.", 5e-4, above=0, below=1)

    def plan(self, schedule: plugin.Schedule, tolerance: float) -> plugin.Scheme:
        import numpy as np

        from emplug_krylov.windows import ESTIMATES, windows

        scheme, waveform = plugin.Scheme(), schedule.waveform
        terms = np.full((len(schedule.gates), 1 + ESTIMATES), plugin.Sum())
        for window in windows(*waveform.lag_range(schedule.gates), tolerance):
            responses = [waveform.response(gate, window.rates, window.lags) for gate in schedule.gates]
            if np.any(responses):
                terms += window.expand(scheme, np.array(responses))
        for field, *errors in terms:
            scheme.read(field, *errors)
        return scheme


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [RationalKrylov]
