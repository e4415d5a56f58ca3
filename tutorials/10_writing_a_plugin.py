# %% [markdown]
# # Writing a plugin
#
# Every method in emplug is a subclass of one of six interfaces, and the built-in ones have no privileges. Here we write
# a time stepper: backward Euler with Richardson's extrapolation, which takes each step once whole and once in halves,
# and combines the two so that their first-order errors cancel.
#
# A stepper never touches a vector. It writes down a `Scheme`: which systems to solve, and how to add up the answers.
# The simulation runs that scheme with whatever mesh, solver and basis the user chose, and differentiates it. So the new
# method can be inverted through without one line about derivatives.
#
# The problem is M du/dt + S u = f dw/dt, where w is the source's current, and `scheme.solve(s, x)` is (S + s M)^-1 M x.

# %%
import itertools

import matplotlib.pyplot as plt
import numpy as np

import emplug
import emplug.testing
from emplug import plugin


class Richardson(plugin.TimeStepper):
    """Second order in time, from three backward Euler solves a step."""

    name = "richardson"

    def plan(self, schedule, tolerance):
        scheme, w = plugin.Scheme(adaptive=False), schedule.waveform
        marks = np.union1d(w.corners[w.corners < schedule.gates[-1]], schedule.gates)
        longest = np.inf if schedule.nodes is None else np.diff(schedule.nodes).max()

        def euler(u, start, end):
            return scheme.solve(1 / (end - start), (u + (w(end) - w(start)) * scheme.forcing) / (end - start))

        u = plugin.Sum()
        for first, last in itertools.pairwise(marks):
            count = round((last - first) / longest) or int(2 / tolerance**0.5)
            for start, end in itertools.pairwise(np.linspace(first, last, count + 1)):
                middle = (start + end) / 2
                u = 2 * euler(euler(u, start, middle), middle, end) - euler(u, start, end)
            if last in schedule.gates:
                scheme.read(u)
        return scheme


# %% [markdown]
# Each interface has a conformance suite. In a package, pytest finds a subclass like this one and runs it. It checks the
# order, and the derivative and the adjoint of a whole simulation.


# %%
class TestRichardson(emplug.testing.TimeStepperSuite):
    method, order = Richardson(), 2


for name in dir(TestRichardson):
    if name.startswith("test_"):
        getattr(TestRichardson(), name)()
        print("passed:", name)

# %% [markdown]
# A scheme is linear, so `response` can show what it does to a mode of any decay rate without a mesh.

# %%
step_off = plugin.Waveform(np.zeros(1), [np.polynomial.Chebyshev([0.0], (0, 1))], initial=1.0)
schedule, rates = plugin.Schedule(step_off, np.ones(1), np.linspace(0, 1, 21)), np.geomspace(0.01, 100, 200)
figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
for stepper in (emplug.create("backward-euler"), emplug.create("bdf2"), Richardson()):
    axes.loglog(rates, abs(stepper.plan(schedule, 0.01).response(rates)[0] + np.exp(-rates)), label=stepper.name)
axes.set(xlabel="a mode's decay rate, times the gate's time", ylabel="error after 20 steps", ylim=(1e-9, 0.1))
axes.legend()
plt.show()

# %% [markdown]
# Pass an instance, as in `emplug.TDEMSimulation(mesh, survey, sigma=sigma, stepper=Richardson())`. To give it to others
# by name, run `emplug new-plugin richardson --kind stepper` and move the class into the package that it writes. The
# folder `emplug-sdirk` beside this lesson is such a package.
