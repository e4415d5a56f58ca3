# %% [markdown]
# # Upscaling a well log
#
# A log has a sample every few centimetres, and a simulation has room for a few layers. Which conductivity should stand
# for the samples in a layer? Currents along the bedding see the *arithmetic* mean, and currents across it the
# *harmonic* one. But a survey also weighs the top of a layer more than its bottom, and no mean knows about that.
#
# Caudillo-Mata's answer is to ask the survey. Simulate it over the whole log, and then fit the layers to those data. It
# is a small inversion whose data have no noise.
#
# We make a log up here. `emplug.read_well_log("well.las")` gives a real one in the same form.

# %%
import matplotlib.pyplot as plt
import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem

import emplug

log, layers = TensorMesh([[(0.25, 320)]], "N"), TensorMesh([[(10, 8)]], "N")
sigma = 0.02 * 10 ** np.convolve(np.random.default_rng(0).normal(0, 0.2, 329), np.ones(10), "valid")


def airborne(frequencies):
    receivers = [fdem.receivers.PointMagneticFieldSecondary([(8, 0, 40)], "z", part) for part in ("real", "imag")]
    return fdem.Survey([fdem.sources.MagDipole(receivers, f, location=[0, 0, 40]) for f in frequencies])


fit = emplug.create("least-squares-global", survey=airborne([100.0, 1000.0]))
models = {name: emplug.upscale(log, sigma, layers, name) for name in ("arithmetic", "geometric", "harmonic")}
models["least squares"] = emplug.upscale(log, sigma, layers, fit)

# %% [markdown]
# Now compare each set of layers with the log, at other frequencies too. The fit is best near those that it was made
# for: an upscaled model belongs to a survey.

# %%
frequencies = np.geomspace(10, 1e4, 13)


def response(mesh, conductivity):
    earth = {"sigma": conductivity[::-1], "thicknesses": mesh.h[0][:0:-1]}
    return fdem.Simulation1DLayered(survey=airborne(frequencies), **earth).dpred(None).view(complex)


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
left.stairs(sigma, log.nodes_x, orientation="horizontal", baseline=None, color="0.7", label="log")
errors = {name: 100 * abs(response(layers, model) / response(log, sigma) - 1) for name, model in models.items()}
for name, model in models.items():
    left.stairs(model, layers.nodes_x, orientation="horizontal", baseline=None, label=name)
    right.loglog(frequencies, errors[name], "o-")
assert errors["least squares"][4] < 0.1 < errors["arithmetic"][4]
left.set(xscale="log", xlabel="conductivity (S/m)", ylabel="z (m)")
right.set(xlabel="frequency (Hz)", ylabel="error of the secondary field (%)")
figure.legend(loc="outside lower center", ncols=5)
plt.show()
