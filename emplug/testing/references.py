"""Answers that owe nothing to emplug's methods: whole-space formulas, other codes' numbers and SciPy's solver."""

from typing import Any

import numpy as np
from scipy.constants import mu_0
from scipy.sparse.linalg import splu
from scipy.special import erf

from emplug import plugin

# Ex in V/m and Hy in A/m at the two stations of `wire_survey`. ``python -m benchmarks.conformance`` prints both.
# Over `half_space`, from empymod 2.6:
HALF_SPACE = np.array(
    [
        [1.84731e-04 - 4.19497e-05j, 1.26122e-04 - 3.93548e-05j],
        [-7.39355e-05 + 1.60286e-05j, -1.23829e-05 + 5.16710e-06j],
    ]
)
# What 0.1 S/m in the `buried_cells` adds to that, from emg3d 1.9 on ``small_mesh(8)``. On cells twice as
# wide it is 2 % different in Ex and 6 % in Hy, so its own error is about a third of that.
BOX_EFFECT = np.array(
    [
        [-9.64725e-05 + 2.69880e-05j, -7.18538e-05 + 2.34551e-05j],
        [-7.80749e-06 + 5.45463e-06j, -1.42802e-05 + 7.05112e-06j],
    ]
)

# The whole space, in S/m, with a wire along x and a station on the nodes of `small_mesh`.
SIGMA = 0.02
WIRE = np.array([(-50.0, -50, 50), (0, -50, 50)])
STATION = np.array([(50.0, 50, -50)])
# At the centre of a horizontal face, if the cells are split into an odd number.
DIPOLE = np.array([-25.0, -25, -50])


def _dipoles() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The wire as dipoles at Gauss points: their moments, and the distance and the direction to the station."""
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = (WIRE[1] - WIRE[0]) / 2
    offsets = STATION - WIRE.mean(axis=0) - nodes[:, None] * half
    r = np.linalg.norm(offsets, axis=1)
    return weights * half[0], r, offsets / r[:, None]


def _dipole_pattern(r: Any, cosine: Any, frequency: float, admittivity: complex) -> Any:
    """Along its own axis, a unit magnetic dipole's H, or a unit electric dipole's total current density."""
    kr = np.sqrt(2j * np.pi * frequency * mu_0 * admittivity) * r
    return np.exp(-kr) / (4 * np.pi * r**3) * (cosine**2 * (kr**2 + 3 * kr + 3) - (kr**2 + kr + 1))


def wire_ex(frequency: float, permittivity: float = 0.0) -> complex:
    """Ex at the `STATION` in V/m, for 1 A in the `WIRE`. The permittivity is in F/m."""
    moments, r, directions = _dipoles()
    admittivity = SIGMA + 2j * np.pi * frequency * permittivity
    return moments @ _dipole_pattern(r, directions[:, 0], frequency, admittivity) / admittivity


def dipole_hz(frequency: float) -> complex:
    """Hz at the `STATION` in A/m, for a vertical moment of 1 A m^2 at `DIPOLE`."""
    offset = STATION[0] - DIPOLE
    r = np.linalg.norm(offset)
    return _dipole_pattern(r, offset[2] / r, frequency, SIGMA)


def wire_step_off(time: float) -> np.ndarray:
    """Ex, By and dBy/dt at the `STATION`, `time` seconds after 1 A in the `WIRE` is switched off."""
    moments, r, directions = _dipoles()
    u = r * np.sqrt(mu_0 * SIGMA / (4 * time))
    bell = 2 * u * np.exp(-(u**2)) / np.sqrt(np.pi)
    e = directions[:, 0] ** 2 * (3 * erf(u) - (2 * u**2 + 3) * bell) - (erf(u) - (2 * u**2 + 1) * bell)
    steady_b = -mu_0 * directions[:, 2] / (4 * np.pi * r**2)
    return (
        np.array([e / (4 * np.pi * SIGMA * r**3), steady_b * (erf(u) - bell), -steady_b * bell * u**2 / time]) @ moments
    )


class SciPySolver(plugin.LinearSolver):
    """SciPy's sparse LU, with its own pivoting."""

    name = "scipy"
    offers = frozenset({"unsymmetric"})

    def prepare(self, pencil: plugin.Pencil, shift: complex, workload: plugin.Workload) -> plugin.Inverse:
        return _Factors(pencil.matrix(shift))


class _Factors(plugin.Inverse):
    def __init__(self, matrix: Any) -> None:
        self._matrix, self._lu = matrix, splu(matrix.tocsc())

    @property
    def nbytes(self) -> int:
        return 20 * int(self._lu.nnz)

    def solve(self, block: plugin.Block) -> plugin.Solution:
        x = self._lu.solve(block.rhs)
        left, sizes = (np.linalg.norm(columns, axis=0) for columns in (block.rhs - self._matrix @ x, block.rhs))
        return plugin.Solution(x, SciPySolver.name, [0] * x.shape[1], list(left / np.where(sizes > 0, sizes, 1)))
