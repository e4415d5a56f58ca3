"""Small time-domain problems, and their exact answers from the pencil's eigenmodes."""

import functools
import itertools
import warnings

import numpy as np
import pymatsolver
import scipy.linalg
from discretize import TensorMesh
from scipy.constants import mu_0
from simpeg.electromagnetics import time_domain as tdem

from tests import models

Rx, Src = tdem.receivers, tdem.sources
MESH = TensorMesh([[(25, 3, -2.5), (25, 3 + n), (25, 3, 2.5)] for n in (0, -1, -1)], "CCC")
STATIONS = np.array([(21.0, 13, -12), (-30, 8, -21)])
LOOP = np.array([(-30.0, -20, 5), (35, -15, 5), (20, 22, 9), (-25, 18, 5), (-30, -20, 5)])
WIRE = np.array([(-35.0, -15, -10), (0, 5, -5), (30, 10, -15)])
ELECTRIC = Rx.PointElectricField, Rx.PointCurrentDensity
RATES = Rx.PointMagneticFluxTimeDerivative, Rx.PointMagneticFieldTimeDerivative
MAGNETIC = Rx.PointMagneticFluxDensity, Rx.PointMagneticField
WAVEFORMS = {
    "step": Src.StepOffWaveform(),
    "ramp": Src.RampOffWaveform(1.3e-4),
    "trapezoid": Src.TrapezoidWaveform([0, 1.1e-4], [2.3e-4, 3.1e-4]),
    "vtem": Src.VTEMWaveform(off_time=3.1e-4, peak_time=2.3e-4),
    "half sine": Src.HalfSineWaveform([0, 1.6e-4], [1.6e-4, 3.2e-4]),
    "pulse": Src.RawWaveform(waveform_function=lambda t: float(3e-5 < t < 2.1e-4) * (1 + t / 2e-4)),
}


def receivers(kinds, gates, ways=("z", (1.0, -2, 0.5))):
    return [kind(STATIONS, np.array(gates), way) for kind in kinds for way in ways]


def survey(kinds, gates, waveform="step", sources=("loop",)):
    options = {"receiver_list": receivers(kinds, gates), "waveform": WAVEFORMS[waveform]}
    build = {
        "loop": lambda: Src.CircularLoop(location=[2, 1, 4], radius=31.0, current=2.0, **options),
        "dipole": lambda: Src.MagDipole(location=[-7, 9, 11], orientation=[0.3, -1, 0.6], moment=3.0, **options),
        "polygon": lambda: Src.LineCurrent(location=LOOP, current=2.0, srcType="galvanic", **options),
        "inductive": lambda: Src.LineCurrent(location=LOOP + np.array([0, 0, 6]), **options),
        "wire": lambda: Src.LineCurrent(location=WIRE, current=2.0, srcType="galvanic", **options),
    }
    return tdem.Survey([build[name]() for name in sources])


def simpeg_data(kind, mesh, survey, **inputs):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return kind(mesh, survey=survey, solver=pymatsolver.SolverLU, **inputs).dpred(None)


@functools.cache
def modes(seed=0, scale=1.0):
    """An earth, and the rates and M-orthonormal modes of its pencil that are not gradients."""
    sigma = models.earth(MESH, seed=seed)[:, 0]
    sigma[sigma > 1e-7] *= scale
    curl, mass = MESH.edge_curl.toarray(), MESH.get_edge_inner_product(sigma).diagonal()
    stiffness = curl.T @ (MESH.get_face_inner_product(1 / mu_0) @ curl)
    # Take the gradients out and solve for 1 / rate, because the air's rates are ten decades above the ground's.
    others = scipy.linalg.null_space(
        MESH.nodal_gradient.T.toarray() * mass / (abs(MESH.nodal_gradient).T @ mass)[:, None]
    )
    times, vectors = scipy.linalg.eigh(others.T @ (mass[:, None] * others), others.T @ stiffness @ others)
    times = np.maximum(times, 1e-18)
    return sigma, 1 / times, others @ vectors / np.sqrt(times)


@functools.cache
def convolved(waveform, gate, seed, scale):
    """The integral of exp(-rate (gate - t)) dw(t), exact for a waveform that is linear between many samples."""
    rates = modes(seed, scale)[1]
    corners = np.r_[0, 3e-5, 1.1e-4, 1.3e-4, 1.6e-4, 2.1e-4, 2.3e-4, 3.1e-4, 3.2e-4]
    ends, nudge = np.r_[corners[corners < gate], gate], 1e-14
    crowded = 1 - np.linspace(1, 0, 300) ** 2
    times = np.unique(np.concatenate([a + nudge + (b - a - 2 * nudge) * crowded for a, b in itertools.pairwise(ends)]))
    waveform.epsilon = 0.0
    currents = np.r_[float(waveform.has_initial_fields), [waveform.eval(t) for t in times]]
    waveform.epsilon = 1e-9
    spans = np.diff(times, prepend=0.0)[:, None] * rates
    lags = times[-1] - times
    return np.diff(currents) @ (np.exp(-lags[:, None] * rates) * -np.expm1(-spans) / spans), currents[-1]


def exact(survey, seed=0, scale=1.0):
    """The data on `MESH` with no error in time, for E, B and dB/dt."""
    sigma, rates, vectors = modes(seed, scale)
    simulation = tdem.Simulation3DElectricField(
        MESH, survey, sigma=sigma, time_steps=[1.0, 1.0], solver=pymatsolver.SolverLU
    )
    data = []
    for source in survey.source_list:
        wire = isinstance(source, Src.LineCurrent)
        curl, faces = MESH.edge_curl, MESH.get_face_inner_product(1 / mu_0)
        current = source.Mejs(simulation) if wire else curl.T @ (faces @ source._bSrc(simulation))
        steady = -MESH.nodal_gradient @ (simulation.Adcinv @ (MESH.nodal_gradient.T @ current)) if wire else 0 * current
        strengths = vectors.T @ current
        for receiver in source.receiver_list:
            place = "edges" if receiver.projField == "e" else "faces"
            rows = [MESH.get_interpolation_matrix(receiver.locations, f"{place}_{axis}") for axis in "xyz"]
            for gate in receiver.times:
                answer, now = convolved(source.waveform, gate, seed, scale)
                e = now * steady - vectors @ (strengths * answer)
                field = {"e": e, "dbdt": -curl @ e, "b": curl @ (vectors @ (strengths * (now - answer) / rates))}
                data.append(
                    sum(
                        way * (row @ field[receiver.projField])
                        for way, row in zip(receiver.orientation, rows, strict=True)
                    )
                )
    return np.concatenate(data)


def worst_gate(survey, ours, theirs):
    """The largest error at any gate, relative to the field that one kind of receiver reads at that gate."""
    parts = iter(survey.get_all_slices().values())
    pairs = [
        np.hstack([data[part].reshape(-1, len(STATIONS)) for part in both])
        for both in zip(parts, parts, strict=True)
        for data in (ours, theirs)
    ]
    return max(
        (abs(a - b).max(axis=1) / abs(b).max(axis=1)).max() for a, b in zip(pairs[::2], pairs[1::2], strict=True)
    )
