# %% [markdown]
# # Primary fields and Fourier elements
#
# Near a source the field is huge and changes fast, so a mesh spends most of its cells there, and still errs. Yet the
# earth near the source is often simple. If its field in a simple *background* is known, the mesh need only find what
# the rest of the model adds. That part is smooth, and starts at the anomaly.
#
# For layers, `hankel` gives that *primary field* from a transform over horizontal wavenumbers. For a section that does
# not change along y, such as a sloping seafloor, `fourier-2.5d` transforms along y alone. Each wavenumber is then a 2D
# problem on triangles, and a sum over them gives the 3D field.
#
# `mddffe` takes the same idea into the discretization: Fourier modes where the earth is 2D, and prisms only where it is
# not. Its page in the manual says when that pays.

# %%
import matplotlib.pyplot as plt
import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem

import emplug

x = np.linspace(1e3, 5e3, 9)
receivers = [fdem.receivers.PointElectricField(np.c_[x, 0 * x, 0 * x - 1e3], "x", part) for part in ("real", "imag")]
survey = fdem.Survey([fdem.sources.LineCurrent(receivers, 0.25, location=[(-50, 0, -950), (50, 0, -950)])])

widths = [(250, 7, -1.6), (250, 24), (250, 7, 1.6)], [(250, 7, -1.6), (250, 8), (250, 7, 1.6)]
mesh = TensorMesh([*widths, [(100, 9, -1.6), (100, 22), (100, 9, 1.6)]], "CCC")
mesh.origin = mesh.origin + np.array([2500, 0, -1100])
layers = emplug.Earth([0, -1000], [3.3, 1.0]).conductivity(mesh)


def field(sigma, primary=None):
    return [1, 1j] @ emplug.FDEMSimulation(mesh, survey, sigma=sigma, primary=primary).dpred().reshape(2, -1)


exact = field(layers, "hankel")
errors = {"the mesh alone": field(layers), "fourier-2.5d": field(layers, "fourier-2.5d")}
errors = {name: 100 * abs(values / exact - 1) for name, values in errors.items()}
assert errors["fourier-2.5d"].max() < 1 < errors["the mesh alone"].max()

# %% [markdown]
# Over layers the primary field is the whole answer, and nothing is solved on the mesh. Now add a resistive reservoir.
# Only its cells are a source for the 3D solve.

# %%
reservoir = emplug.Box((1500, -1000, -1800), (4000, 1000, -1700), 0.01)
sigma = emplug.Earth([0, -1000], [3.3, 1.0], [reservoir]).conductivity(mesh)
with_reservoir = field(sigma, emplug.create("hankel", background=layers))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for name, error in errors.items():
    left.semilogy(x / 1e3, error, "o-", label=name)
left.set(xlabel="offset (km)", ylabel="error over layers (%)")
left.legend()
right.axvspan(1.5, 4, color="0.9", label="reservoir")
right.plot(x / 1e3, abs(with_reservoir / exact), "o-")
right.set(xlabel="offset (km)", ylabel="|Ex| with the reservoir, over |Ex| without")
right.legend()
plt.show()
