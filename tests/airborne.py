"""Small airborne problems, and empymod's answers for instruments over layers."""

import empymod
import numpy as np
from discretize import TensorMesh
from scipy.constants import mu_0
from scipy.interpolate import CubicSpline

import emplug

TOPS, SIGMA = np.array([0.0, 6, 18, 50]), np.array([0.03, 0.2, 0.004, 0.05])
OCTAGON = [(-12, -2), (-6, -8), (6, -8), (11, -3), (11, 3), (6, 8), (-6, 8), (-12, 2)]
BIRD = emplug.Instrument([emplug.Coils(900, 8), emplug.Coils(5500, 9, "coaxial")])
EDGES = np.geomspace(1e-5, 1e-3, 8)
GATES = np.c_[EDGES[:-1], EDGES[1:]]
RAMP = [(-8e-4, 0), (-6e-4, 0.3), (0, 1), (5e-6, 0)]
LOOP = emplug.Instrument([emplug.Moment(RAMP, GATES, OCTAGON, (-13, 0, 2), low_pass=[3e5], base_frequency=210)])


def layers(tops=TOPS, sigma=SIGMA, origin=(0, 0, 0)):
    """Two cells each way, since the outermost cells go on for ever."""
    nodes = np.r_[-tops[-1] - 10, -np.array(tops)[::-1], 200] + origin[2]
    mesh = TensorMesh([[300, 300], [300, 300], np.diff(nodes)], [origin[0] - 300, origin[1] - 300, nodes[0]])
    return mesh, np.repeat(np.r_[np.array(sigma)[::-1], 1e-8], 4)


def block(seed=0, hill=0.0):
    """A conductor under patchy cover, beside a hill of this height."""
    sides = [(25, 2, -2), (25, 8), (25, 2, 2)]
    mesh = TensorMesh([sides, sides, [80, 40, 20, 20, 10, 10, 10, 10, 10, 80]], ["C", "C", -190])
    x, y, z = mesh.cell_centers.T
    sigma = 0.01 * np.exp(0.3 * np.random.default_rng(seed).standard_normal(mesh.n_cells))
    sigma[(x > 0) & (x < 50) & (abs(y) < 50) & (z < -10) & (z > -50)] = 0.1
    return mesh, np.where(z > hill * (x < -25), 1e-8, sigma)


def _angles(vector):
    """empymod's z points up here too, if the depths decrease."""
    return np.degrees(np.arctan2(vector[1], vector[0])), np.degrees(np.arcsin(vector[2]))


def dipole_flux(source, axis, receiver, along, frequencies, tops=TOPS, sigma=SIGMA):
    """The secondary B of a unit moment. empymod gets east, south and down, which is a half-turn about x."""
    turn, rho = np.array([1, -1, -1]), np.r_[1e20, 1 / np.array(sigma)]
    ends = [[*(turn * place), *_angles(turn * way)] for place, way in ((source, axis), (receiver, along))]
    still = {"epermH": 0 * rho, "epermV": 0 * rho}
    h = empymod.bipole(*ends, tops, rho, frequencies, msrc=True, mrec=True, xdirect=None, verb=0, **still)
    return np.asarray(h) * 2j * np.pi * np.asarray(frequencies) * mu_0**2


def loop_flux(corners, receiver, along, frequencies, tops=TOPS, sigma=SIGMA):
    """The secondary B of a current of one through corners shaped (n, 3), as a sum of wires."""
    turn, rho = np.array([1, -1, -1]), np.r_[1e20, 1 / np.array(sigma)]
    starts, ends = turn * corners, turn * np.roll(corners, -1, axis=0)
    wires = [row for pair in zip(starts.T, ends.T, strict=True) for row in pair]
    settings = {"epermH": 0 * rho, "epermV": 0 * rho, "xdirect": None, "verb": 0, "srcpts": 5, "strength": 1}
    h = empymod.bipole(
        wires, [*(turn * receiver), *_angles(turn * along)], tops, rho, frequencies, mrec=True, **settings
    )
    return mu_0 * np.asarray(h).sum(axis=-1)


def fourier_series(moment, flux, harmonics=60_000):
    """A repeating moment's gates as a sum over its odd harmonics. `flux` gives B for an array of frequencies."""
    omega = 2 * np.pi * moment.base_frequency * np.arange(1, 2 * harmonics, 2)
    nodes = np.geomspace(omega[0], omega[-1], 60)
    response = CubicSpline(np.log(nodes), flux(nodes / (2 * np.pi)))(np.log(omega))
    for given in moment.low_pass:
        x = 1j * omega / (2 * np.pi * np.ravel(given)[0])
        response = response / (1 + x if np.ndim(given) == 0 else 1 + 2 * given[1] * x + x**2)
    times, currents = moment.waveform.T
    bends = np.diff(np.r_[0, np.diff(currents) / np.diff(times), 0])
    spectrum = -4 * moment.base_frequency * response * (np.exp(-1j * np.outer(omega, times)) @ bends) / omega**2
    spectrum = spectrum if moment.field == "dB/dt" else spectrum / (1j * omega)
    opens, closes = ((np.exp(1j * np.outer(ends, omega)) @ spectrum).real for ends in moment.gates.T)
    return (closes - opens) / np.diff(moment.gates)[:, 0]
