# %% [markdown]
# # Why potentials converge
#
# The electric field obeys curl curl E / mu + iw sigma E = source. An iterative solver is fast when the matrix treats
# all fields about alike, and this one does not. The curl of a gradient is zero, so a third of all fields feel only the
# term iw sigma, which in the air or at a low frequency is next to nothing.
#
# Haber, Ascher, Aruliah and Oldenburg wrote E = A + grad(phi) with div(A) = 0. On A, curl curl is a plain Laplacian.
# phi gets an equation of its own, div(sigma grad(phi)) = ..., which is a Laplacian too. Scale each equation by its own
# diagonal, and the tiny eigenvalues are gone. We can see that on a mesh small enough to find them all.

# %%
import matplotlib.pyplot as plt
import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem

import emplug


def simulate(cells, frequency, **methods):
    mesh = TensorMesh([[(600 / cells, cells)]] * 3, "CCC")
    receiver = fdem.receivers.PointElectricField([(150, 0, -100)], "x", "real")
    survey = fdem.Survey([fdem.sources.LineCurrent([receiver], frequency, [(-150, 0, -100), (-50, 0, -100)])])
    simulation = emplug.FDEMSimulation(mesh, survey, sigma=np.where(mesh.cell_centers[:, 2] < 0, 0.01, 1e-8), **methods)
    return simulation.fields().problem.system.pencil, simulation.report


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
smallest = {}
for name, label in (("mfv", "E on edges"), ("a-phi-j", "A and phi")):
    # A real shift of the same size as iw gives real eigenvalues.
    matrix = simulate(6, 10.0, discretization=name)[0].matrix(2 * np.pi * 10).toarray()
    eigenvalues = np.linalg.eigvalsh(matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal())))
    left.semilogy(np.linspace(0, 1, len(eigenvalues)), eigenvalues, label=label)
    smallest[name] = eigenvalues[0]
assert smallest["a-phi-j"] > 1e4 * smallest["mfv"]
left.set(xlabel="fraction of the eigenvalues", ylabel="eigenvalue of the scaled matrix")
left.legend()

# %% [markdown]
# The paper's solver, `bicgstab`, now converges, though Laplacians still need more iterations on finer meshes.
# `potentials` goes further. It uses the split only to find search directions, and solves each Laplacian by transforms
# or multigrid, so that the iterations no longer grow. It works on SimPEG's own discretization too.

# %%
sizes = [8, 12, 16, 24]
for discretization, solver in (("a-phi-j", "bicgstab"), ("a-phi-j", "potentials"), ("mfv", "potentials")):
    counts = [simulate(n, 10.0, discretization=discretization, linear_solver=solver)[1].iterations[0] for n in sizes]
    right.plot(sizes, counts, "o-", label=f"{discretization} with {solver}")
right.set(xlabel="cells along each side", ylabel="iterations", ylim=0)
right.legend()
plt.show()
