# %% [markdown]
# # Switching from SimPEG
#
# `emplug.FDEMSimulation` solves the same equations as SimPEG's `Simulation3DElectricField`, on the same mesh, and takes
# the same surveys and maps. So the switch is one class name, and the data agree to the solver's tolerance.
#
# What changes is the solver. SimPEG factorises the matrix, in a time that grows as the square of the number of cells.
# emplug iterates, in a time that grows in proportion to them. On a mesh as small as this one that hardly matters; on a
# million cells it decides whether the run fits in the machine.

# %%
import matplotlib.pyplot as plt
import numpy as np
from discretize import TensorMesh
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug

mesh = TensorMesh([[(40, 3, -2.5), (40, n), (40, 3, 2.5)] for n in (10, 4, 6)], "CCC")
ground = mesh.cell_centers[:, 2] < 0
mapping = maps.InjectActiveCells(mesh, ground, 1e-8) * maps.ExpMap(nP=ground.sum())
model = np.log(np.where(np.linalg.norm(mesh.cell_centers[ground] - [40, 0, -80], axis=1) < 70, 1.0, 0.01))

x = np.linspace(-100, 180, 15)
receiver = fdem.receivers.PointMagneticFluxDensitySecondary(np.c_[x, 0 * x, 20 + 0 * x], "z", "imag")
survey = fdem.Survey([fdem.sources.MagDipole([receiver], 1e3, location=[-150, 10, 30])])

before = fdem.Simulation3DElectricField(mesh, survey=survey, sigmaMap=mapping)
after = emplug.FDEMSimulation(mesh, survey=survey, sigmaMap=mapping)

# %% [markdown]
# An inversion asks a simulation for data, and for products with their derivative J. Here are the data, and how they
# would change if every conductivity rose by one per cent.

# %%
figure, panels = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
answers = []
for simulation, style, label in ((before, "-", "SimPEG"), (after, "o", "emplug")):
    fields = simulation.fields(model)
    answers.append([simulation.dpred(model, f=fields), simulation.Jvec(model, np.full(model.size, 0.01), f=fields)])
    for axes, values in zip(panels, answers[-1], strict=True):
        axes.plot(x, 1e15 * values, style, label=label)
np.testing.assert_allclose(*answers, rtol=1e-3)

panels[0].set(xlabel="x (m)", ylabel="imaginary secondary Bz (fT)", title="data")
panels[1].set(xlabel="x (m)", ylabel="change (fT)", title="J v")
panels[0].legend()
plt.show()

# %% [markdown]
# `report` says what the last call did. Leave out SimPEG's `solver=`, and choose with `linear_solver=` if you wish.

# %%
print(after.report)
