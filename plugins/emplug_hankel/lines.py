"""The layered earth as a transmission line in z: dV/dz = -Z I + series source, dI/dz = -Y V + shunt source.

With u along the wave vector and v = z x u (Michalski & Mosig's notation), the two modes are

    TE:  V = E_v,  I = -H_u,  Z = s mu,                    Y = sigma_h + k^2 / (s mu)
    TM:  V = E_u,  I = H_v,   Z = s mu + k^2 / sigma_v,    Y = sigma_h

The recursion carries admittances and not reflection coefficients, which are -1 to eight digits at the air.
"""

from typing import NamedTuple

import numpy as np
from scipy.constants import mu_0

from emplug_hankel.layers import Layers


class Response(NamedTuple):
    """Voltage and current of a unit shunt (i) and a unit series (v) source, each shaped (elevations, k)."""

    vi: np.ndarray
    ii: np.ndarray
    vv: np.ndarray
    iv: np.ndarray


def transverse_electric(layers: Layers, k: np.ndarray, s: complex, source: float, elevations: np.ndarray) -> Response:
    gamma = np.sqrt(k**2 + s * mu_0 * layers.horizontal[:, None])
    return _response(layers, gamma, gamma / (s * mu_0), source, elevations)


def transverse_magnetic(layers: Layers, k: np.ndarray, s: complex, source: float, elevations: np.ndarray) -> Response:
    horizontal, vertical = layers.horizontal[:, None], layers.vertical[:, None]
    gamma = np.sqrt(k**2 * (horizontal / vertical) + s * mu_0 * horizontal)
    return _response(layers, gamma, horizontal / gamma, source, elevations)


def free_space(k: np.ndarray, s: complex, source: float, elevations: np.ndarray) -> Response:
    """The TE mode where nothing conducts."""
    half, admittance = np.exp(-k * abs(elevations - source)[:, None]) / 2, k / (s * mu_0)
    signed = np.where(elevations >= source, 1, -1)[:, None] * half
    return Response(half / admittance, signed, signed, half * admittance)


def _response(layers: Layers, gamma: np.ndarray, own: np.ndarray, source: float, elevations: np.ndarray) -> Response:
    """`gamma` and `own` are each layer's propagation constant and admittance. The source's level counts as above it."""
    above = elevations >= source
    ratio, admittance = np.empty((2, len(elevations), gamma.shape[1]), gamma.dtype)
    up, ratio[above], admittance[above] = _outwards(layers.interfaces, gamma, own, source, elevations[above])
    mirrored = -layers.interfaces[::-1], gamma[::-1], own[::-1], -source, -elevations[~above]
    down, ratio[~above], admittance[~above] = _outwards(*mirrored)
    admittance[~above] *= -1
    vi = ratio / (up + down)
    vv = vi * np.where(above[:, None], down, -up)
    return Response(vi, admittance * vi, vv, admittance * vv)


def _outwards(
    interfaces: np.ndarray, gamma: np.ndarray, own: np.ndarray, source: float, elevations: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Looking up: the admittance at the source, and at each elevation V / V(source) and the admittance."""
    stops = np.unique(np.r_[source, interfaces[interfaces > source], elevations])
    layer = np.searchsorted(interfaces, stops, side="right")
    admittance, ratio = np.ones((2, len(stops), gamma.shape[1]), gamma.dtype)
    admittance[-1] = own[-1]
    for n in range(len(stops) - 2, -1, -1):
        fall = np.expm1(-gamma[layer[n]] * (stops[n + 1] - stops[n]))
        decay = np.exp(-gamma[layer[n]] * (stops[n + 1] - stops[n]))
        sinh, cosh = -fall * (1 + decay), 1 + decay**2  # Both times 2 decay.
        scale = own[layer[n]] / (own[layer[n]] * cosh + admittance[n + 1] * sinh)
        admittance[n] = scale * (admittance[n + 1] * cosh + own[layer[n]] * sinh)
        ratio[n + 1] = 2 * decay * scale
    wanted = np.searchsorted(stops, elevations)
    return admittance[0], np.cumprod(ratio, axis=0)[wanted], admittance[wanted]
