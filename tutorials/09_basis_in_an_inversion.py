# %% [markdown]
# # An oversampled basis inside an inversion
#
# An inversion looks for the smoothest model that fits the data, and solves for every source many times on the way. A
# multiscale basis makes those solves small, while the model keeps all of its fine cells.
#
# The basis is itself made from the model, so it changes at each step. emplug differentiates through it. The gradient is
# then exact for the data that the simulation gives, and SimPEG's optimisers work as they are.
#
# The data here come from the fine mesh, so the inversion has to live with the basis's error. Check that error against
# the noise before you start. A basis pays with tens of sources on a large mesh; this one is only a lesson.

# %%
import matplotlib.pyplot as plt
import numpy as np
import simpeg
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem

import emplug

across = [(50, 4, -1.6), (50, 6), (50, 4, 1.6)]
mesh = TensorMesh([across, across, [(50, 4, -1.6), (50, 4), (50, 4, 1.6)]], "CC0")
mesh.origin = mesh.origin - [0, 0, mesh.nodes_z[7]]
kept = [0, *range(2, 13)], [0, *range(2, 13)], [0, 2, 4, 6, 7, 8, 10]
coarse = TensorMesh([np.add.reduceat(h, starts) for h, starts in zip(mesh.h, kept, strict=True)], mesh.origin)

stations = np.array([(x, y, -5.0) for x in (-75, -25, 25, 75) for y in (-75, 0, 75)])
receivers = [fdem.receivers.PointElectricField(stations, "x", "real")]
wires = [[(x, y, 0), (x + 50, y, 0)] for x in (-150, 100) for y in (-50, 50)]
survey = fdem.Survey([fdem.sources.LineCurrent(receivers, 100.0, location=wire) for wire in wires])

active = (abs(mesh.cell_centers - [0, 0, -75]) < [150, 150, 75]).all(axis=1)
outside = np.where(mesh.cell_centers[~active, 2] < 0, 0.01, 1e-8)
mapping = simpeg.maps.InjectActiveCells(mesh, active, outside) * simpeg.maps.ExpMap(nP=active.sum())
start = np.full(active.sum(), np.log(0.01))
block = (abs(mesh.cell_centers[active] - [0, 0, -75]) < [50, 50, 25]).all(axis=1)
true = np.where(block, np.log(0.2), start)

fine = emplug.FDEMSimulation(mesh, survey, sigmaMap=mapping)
data = fine.make_synthetic_data(
    true, 0.05, noise_floor=0.002 * abs(fine.dpred(true)).max(), add_noise=True, random_seed=1
)

basis = emplug.create("msfv-o", coarse_mesh=coarse, probes=0)
simulation = emplug.FDEMSimulation(mesh, survey, sigmaMap=mapping, basis=basis, storeJ=True)
print("The basis's error for each source:", simulation.check_basis(start).round(3))

# %% [markdown]
# From here on it is plain SimPEG.

# %%
misfit = simpeg.data_misfit.L2DataMisfit(data, simulation)
smoothness = simpeg.regularization.WeightedLeastSquares(mesh, active_cells=active, reference_model=start)
problem = simpeg.inverse_problem.BaseInvProblem(
    misfit, smoothness, simpeg.optimization.InexactGaussNewton(maxIter=10, cg_maxiter=20)
)
steps = [
    simpeg.directives.UpdateSensitivityWeights(every_iteration=False),
    simpeg.directives.BetaEstimate_ByEig(beta0_ratio=1.0, random_seed=2),
    simpeg.directives.BetaSchedule(coolingFactor=4, coolingRate=1),
    simpeg.directives.UpdatePreconditioner(),
    simpeg.directives.TargetMisfit(),
]
recovered = simpeg.inversion.BaseInversion(problem, steps).run(start)
assert recovered[block].mean() > np.log(0.02) > recovered[~block].mean()

# %%
figure, panels = plt.subplots(1, 2, figsize=(10, 3), layout="constrained", sharey=True)
for axes, model, title in zip(panels, (true, recovered), ("true", "recovered through msfv-o"), strict=True):
    section = np.exp(model).reshape(3, 6, 6)[:, 3]
    image = axes.pcolormesh(mesh.nodes_x[4:11], mesh.nodes_z[4:8], section, norm="log", vmin=0.005, vmax=0.2)
    axes.set(xlabel="x (m)", title=f"{title}, y = 25 m", aspect="equal")
panels[0].set_ylabel("z (m)")
figure.colorbar(image, ax=panels, label="conductivity (S/m)")
plt.show()
