"""The exact secondary flux between coils over layers (Ward & Hohmann, 1988), with its derivatives.

It is the sum over `WAVENUMBERS` of ``coupling * reflection * exp(-k H)``, where H is the sum of the two heights.
"""

import cmath
import functools

import numpy as np
from libdlf import hankel
from scipy.constants import mu_0
from scipy.special import j0, j1

from emplug.numerics.eddy.coils import Coil
from emplug.numerics.eddy.compiled import kernel

_STEP, _STENCIL = 0.2, 12
#: In 1/m.
WAVENUMBERS = np.exp(np.arange(np.log(1e-6), np.log(200), _STEP))
# From this ratio of the heights' sum to the offset, the trapezoidal rule is exact to 1e-9.
_HIGH = 1.0


def needed(heights: float) -> int:
    """How many of the wavenumbers count, if the heights add up to this or more."""
    return int(np.searchsorted(WAVENUMBERS * heights, 40.0))


def coupling(source: Coil, receiver: Coil, heights: float) -> np.ndarray:
    """The weight of each wavenumber, for a dipole or a level loop and a dipole whose heights add up to about this."""
    n, offsets = receiver.vectors[0], receiver.points[0, :2] - source.points[:, :2]
    distances = np.maximum(np.hypot(*offsets.T), 1e-6)
    outwards, zero = offsets / distances[:, None], np.zeros(len(distances))
    # The factors of k^2 J0, k^2 J1, k J0 and k J1.
    if len(distances) == 1:
        m = source.vectors[0]
        along_n, along_m = outwards @ n[:2], outwards @ m[:2]
        both = along_n * along_m
        factors = [n[2] * m[2] + both, along_n * m[2] - n[2] * along_m, zero, (n[:2] @ m[:2] - 2 * both) / distances]
    else:
        normals = source.vectors[:, [1, 0]] * [1, -1]
        factors = [zero, zero, normals @ n[:2], -n[2] * (normals * outwards).sum(axis=1)]
    if heights >= _HIGH * distances.max():
        k = WAVENUMBERS
        first, second = j0(np.outer(distances, k)), j1(np.outer(distances, k))
        sums = k * (factors[0] @ first + factors[1] @ second) + factors[2] @ first + factors[3] @ second
        return mu_0 / (4 * np.pi) * _STEP * k**2 * sums
    (base, first, second), (a, b, c, d) = _filter(), np.array(factors)[:, :, None]
    k = base / distances[:, None]
    weights = (a * first + b * second + (c * first + d * second) / k) * (k / base)
    return mu_0 / (4 * np.pi) * WAVENUMBERS**2 * _gathered(k.ravel(), weights.ravel())


@functools.cache
def _filter() -> np.ndarray:
    return np.array(hankel.key_401_2009())


def _gathered(k: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Move weights onto `WAVENUMBERS` by Lagrange's interpolation. Beyond them, k^2 times the reflection is level."""
    places, steps = np.minimum(np.log(k / WAVENUMBERS[0]) / _STEP, len(WAVENUMBERS) - 1), np.arange(_STENCIL)
    places, weights = places[places >= 0], weights[places >= 0]
    firsts = np.clip(places.astype(int) + 1 - _STENCIL // 2, 0, len(WAVENUMBERS) - _STENCIL)
    gaps, total = (places - firsts)[:, None] - steps, np.zeros(len(WAVENUMBERS))
    for n in steps:
        shares = (gaps[:, steps != n] / (n - steps[steps != n])).prod(axis=1)
        total += np.bincount(firsts + n, weights * shares, len(total))
    return total


@kernel
def reflection(k: np.ndarray, shifts: np.ndarray, sigma: np.ndarray, thicknesses: np.ndarray) -> tuple:
    """Shaped (k, s), and its derivatives by the logarithms of `sigma`, shaped (k, s, layers).

    Layers are listed upwards, and the first has no bottom. The recursion is for the excess of the admittance over k,
    so that a weak induction loses no digits.
    """
    count = len(sigma)
    values = np.empty((len(k), len(shifts)), np.complex128)
    slopes, passed = np.empty((len(k), len(shifts), count), np.complex128), np.zeros(count, np.complex128)
    for n in range(len(k)):
        for j in range(len(shifts)):
            own, q = slopes[n, j], shifts[j] * mu_0 * sigma[0]
            u = _root(k[n] ** 2 + q)
            excess, own[0] = q / (u + k[n]), q / (2 * u)
            for layer in range(1, count):
                q = shifts[j] * mu_0 * sigma[layer]
                u, below = _root(k[n] ** 2 + q), k[n] + excess
                decay = cmath.exp(-2 * u * thicknesses[layer]) if u.real * thicknesses[layer] < 20 else 0j
                t = (1 - decay) * _reciprocal(1 + decay)
                over, rest = _reciprocal(u + below * t), 1 - t * t
                by_u = t * (below**2 + u * u + 2 * u * below * t) + thicknesses[layer] * rest * u * (u * u - below**2)
                own[layer], passed[layer] = by_u * over * over * q * _reciprocal(2 * u), u * u * rest * over * over
                excess = ((q - k[n] * excess) * t + u * excess) * over
            over = _reciprocal(2 * k[n] + excess)
            values[n, j], chain = -excess * over, -2 * k[n] * over * over
            for layer in range(count - 1, -1, -1):
                own[layer] *= chain
                chain *= passed[layer]
    return values, slopes


@kernel
def _reciprocal(z: complex) -> complex:
    return z.conjugate() * (1 / (z.real**2 + z.imag**2))


@kernel
def _root(z: complex) -> complex:
    """For a positive real part."""
    real = np.sqrt((np.sqrt(z.real**2 + z.imag**2) + z.real) / 2)
    return complex(real, z.imag / (2 * real))
