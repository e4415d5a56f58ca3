# %% [markdown]
# # A first simulation
#
# A wire that is grounded at both ends drives an alternating current through the earth. The current spreads out, and it
# also dies away, by a factor e in each *skin depth*: about 500 sqrt(resistivity / frequency) metres. A conductor
# gathers the current, and so weakens the electric field above it.
#
# A simulation needs three things. The **survey** says where the source and the receivers are. The **mesh** cuts the
# earth into cells, which must be small beside both the skin depth and the distance from the source. The **model** gives
# each cell a conductivity. Lengths are in metres, and z points up.

# %%
import matplotlib.pyplot as plt
import numpy as np
from simpeg.electromagnetics import frequency_domain as fdem

import emplug

x = np.linspace(300, 900, 25)
receivers = [fdem.receivers.PointElectricField(np.outer(x, [1, 0, 0]), "x", part) for part in ("real", "imag")]
survey = fdem.Survey([fdem.sources.LineCurrent(receivers, 100.0, location=[(-50, 0, 0), (50, 0, 0)])])

# %% [markdown]
# The earth is a half-space of 100 ohm-m with a block of 10 ohm-m in it. `design_mesh` works the cells out. We ask for
# half its usual fineness, to be quick.

# %%
block = emplug.Box((500, -100, -160), (700, 100, -60), conductivity=0.1)
earth = emplug.Earth(tops=[0], conductivities=[0.01], boxes=[block])
mesh = emplug.design_mesh(survey, earth, fineness=0.5)

simulation = emplug.FDEMSimulation(mesh, survey, sigma=earth.conductivity(mesh))
with_block = [1, 1j] @ simulation.dpred().reshape(2, -1)
print(simulation.report)

# %% [markdown]
# Always check a mesh on an earth whose answer is known. With `primary="hankel"`, layers need no mesh at all.

# %%
half_space = emplug.Earth([0], [0.01]).conductivity(mesh)
on_mesh, exact = (
    [1, 1j] @ emplug.FDEMSimulation(mesh, survey, sigma=half_space, primary=primary).dpred().reshape(2, -1)
    for primary in (None, "hankel")
)
error = abs(on_mesh / exact - 1).max()
print(f"The mesh is {100 * error:.1f} % off at worst.")
assert error < 0.05

# %%
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for field, style, label in (
    (exact, "k-", "half-space, exact"),
    (on_mesh, "C0.", "half-space"),
    (with_block, "C1.-", "with the block"),
):
    left.semilogy(x, abs(field), style, label=label)
    right.plot(x, np.angle(field, deg=True), style)
for axes, label in ((left, "|Ex| (V/m)"), (right, "phase of Ex (degrees)")):
    axes.axvspan(500, 700, color="0.9")
    axes.set(xlabel="x (m)", ylabel=label)
left.legend()
plt.show()
