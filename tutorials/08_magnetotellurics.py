# %% [markdown]
# # Magnetotellurics
#
# Lightning and the solar wind send plane waves into the earth. Their strength is unknown, but the ratio of E to H at
# the surface, the *impedance* Z, depends on the earth alone. Over a half-space |Z|^2 / (w mu) is its resistivity and
# the phase is 45 degrees. Lower frequencies reach deeper, so a curve of this *apparent resistivity* is a sounding.
#
# H bends at the ground, because currents begin there. SimPEG draws a straight line from the air cell to the earth cell,
# which cuts that corner and overstates the resistivity once the cells approach a skin depth. `surface="ampere"` carries
# H to the ground through Ampere's law instead. What is left then, mostly in the phase, is the cells' own error.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import natural_source as nsem

import emplug

across = [(250, 5, -2.5), (250, 8), (250, 5, 2.5)]
mesh = TensorMesh([across, across, [(50, 12, -1.5), (50, 10), (50, 8, 2.2)]], "CC0")
mesh.origin = mesh.origin - [0, 0, mesh.nodes_z[22]]
frequencies = np.geomspace(0.1, 300, 8)


def sounding(earth, surface):
    parts = "apparent_resistivity", "phase"
    receivers = [nsem.receivers.Impedance([(0, 0, 0)], orientation="yx", component=part) for part in parts]
    survey = nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers, f) for f in frequencies])
    return emplug.NSEMSimulation(mesh, survey, sigma=earth.conductivity(mesh), surface=surface).dpred().reshape(-1, 2).T


half_space = emplug.Earth([0], [0.1])
with warnings.catch_warnings(action="ignore", category=emplug.AccuracyWarning):  # It warns of this very error.
    curves = {"10 ohm-m, linear": sounding(half_space, "linear")}
curves["10 ohm-m, ampere"] = sounding(half_space, "ampere")
assert abs(curves["10 ohm-m, ampere"][0] / 10 - 1).max() < 0.05 < abs(curves["10 ohm-m, linear"][0] / 10 - 1).max()

# %% [markdown]
# Now bury a conductor. High frequencies do not reach it. At low ones the phase returns to 45 degrees but the
# resistivity does not return to ten: charges on the block's sides weaken E at every frequency. That is the
# *static shift*, which no layered earth can explain.

# %%
block = emplug.Box((-500, -500, -500), (500, 500, -200), 1.0)
curves["with a block of 1 ohm-m"] = sounding(emplug.Earth([0], [0.1], [block]), "ampere")

figure, panels = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for label, curve in curves.items():
    for axes, values in zip(panels, curve, strict=True):
        axes.semilogx(frequencies, values, "o-", label=label)
panels[0].set(xlabel="frequency (Hz)", ylabel="apparent resistivity (ohm-m)", ylim=0)
panels[1].set(xlabel="frequency (Hz)", ylabel="phase of Zyx (degrees)")
panels[0].legend()
plt.show()
