# %% [markdown]
# # The orders of time stepping
#
# When a loop's current is switched off, eddy currents take its place in the ground, and then sink and fade. A stepper
# follows them by solving one linear system for each step.
#
# Backward Euler, SimPEG's only stepper, takes the rate of change from the last two fields. Its error halves when the
# steps do: it is of *first order*. BDF2 and BDF4 put a curve through three or five fields. They cost the same one solve
# a step, and halving the steps cuts their error four and sixteen times.
#
# The default, `rational-krylov`, takes no steps. The decay is a sum of exponentials, and it approximates all of them at
# once. We use it, with a tight tolerance, as the exact answer on this mesh.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import time_domain as tdem

import emplug

mesh = TensorMesh([[(30, 4, -2), (30, 4), (30, 4, 2)]] * 3, "CCC")
sigma = np.where(mesh.cell_centers[:, 2] < 0, 0.05, 1e-8)
gate = 1e-3
receiver = tdem.receivers.PointMagneticFluxDensity([(0, 0, 0)], np.array([gate]), "z")
survey = tdem.Survey([tdem.sources.CircularLoop([receiver], location=[0, 0, 0], radius=50.0)])


def datum(**settings):
    return emplug.TDEMSimulation(mesh, survey, sigma=sigma, linear_solver="direct", **settings).dpred()[0]


exact = datum(stepper=emplug.create("rational-krylov", tolerance=1e-9))

# %%
warnings.filterwarnings("ignore", "The time steps are too coarse")  # They are, on purpose.
counts = np.array([20, 40, 80, 160])
figure, axes = plt.subplots(figsize=(6, 4), layout="constrained")
for stepper, order in (("backward-euler", 1), ("bdf2", 2), ("bdf4", 4)):
    errors = np.array([abs(datum(stepper=stepper, time_steps=[(gate / n, n)]) / exact - 1) for n in counts])
    observed = np.log2(errors[-2] / errors[-1])
    assert abs(observed - order) < 0.3
    axes.loglog(counts, 100 * errors, "o-", label=f"{stepper}: order {observed:.1f}")
axes.set(xlabel="steps to the gate", ylabel="error of Bz at 1 ms (%)")
axes.set_xticks(counts, counts)
axes.set_xticks([], minor=True)
axes.legend()
plt.show()

# %% [markdown]
# You need not choose steps at all. Leave `time_steps` out, and each stepper finds them from the gates and its
# `tolerance`.
