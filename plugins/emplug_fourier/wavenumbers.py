"""From a field at a few wavenumbers back to its values along strike.

An even spectrum f(k) gives  d^n/dy^n (1/pi) int f(k) cos(ky) dk  as a weighted sum, by one of two rules.

Near the source's own section, the trapezoid rule in log k converges geometrically.

Far from it the integrand oscillates. But the elements' matrix is linear in k^2, so f is a sum of guided modes
1 / (k^2 + kappa^2), each of which gives exp(-kappa |y|) / (2 kappa). The weights are the least-squares fit that
does so for every kappa that a conductor can have.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

NEAR = 0.25
"""A point is near if it is less far along strike than this share of its distance in the section."""
# Wavenumbers times the distance along strike, between which a fit takes twice as many.
_DENSE = 0.7, 100.0
# The spectrum's rounding errors beside a field far along strike: at all k, and a part that grows as 1 / (ky)^2.
_NOISE = 1e-4, 1e-3


@dataclass(frozen=True)
class Wavenumbers:
    """The numbers lowest exp(n step / 2 + i angle), up to `highest`. The trapezoid rule takes those of even n.

    An `angle` turns them away from the modes, which saves a third of them. It suits only the trapezoid rule.
    """

    lowest: float
    highest: float
    step: float
    angle: float = 0.0

    @functools.cached_property
    def values(self) -> np.ndarray:
        count = 2 * int(np.log(self.highest / self.lowest) / self.step) + 3
        return self.lowest * np.exp(np.arange(count) * self.step / 2 + (1j * self.angle if self.angle else 0))

    def doubled(self) -> "Wavenumbers":
        """These, and one more between each two."""
        return Wavenumbers(self.lowest, self.highest, self.step / 2, self.angle)

    def trapezoid(self, y: np.ndarray, n: int, rough: bool = False) -> np.ndarray:
        """Weights for the n-th derivative, shaped (len(y), wavenumbers). The `rough` rule takes half as many."""
        stride = 4 if rough else 2
        k, step = self.values[::stride], self.step * stride / 2
        widths = step * k / np.pi
        # The rule goes on below the lowest wavenumber, where the integrand is taken for a straight line.
        q = np.exp(-step)
        slope = widths[0] * q**2 / ((1 - q) * (1 - q**2))
        widths[:2] += widths[0] * q / (1 - q) + slope, -slope
        # Where the phase is that large, the spectrum has long died away.
        phases = np.where(abs(k * y[:, None]) < 100, k * y[:, None], 0)
        weights = np.zeros((len(y), len(self.values)), complex)
        weights[:, ::stride] = widths * k**n * (-np.sin(phases) if n == 1 else (1 - n) * np.cos(phases))
        return weights

    def fitted(self, y: np.ndarray, octave: int, span: int, n: int, rough: bool = False) -> np.ndarray:
        """As `trapezoid`, for distances of about 2^octave from a source that is about 2^span wide.

        The `rough` fit leaves out one wavenumber in five, and is damped more.
        """
        taken, kappa, weight, q, r, scale = _fit(self, octave, max(span, octave), n > 0, rough)
        targets = weight * (-kappa) ** (n - 1) * np.exp(-kappa * abs(y[:, None])) / -2
        weights = np.zeros((len(y), len(self.values)), complex)
        weights[:, taken] = solve_triangular(r, (targets @ q).T).T * scale * np.sign(y[:, None]) ** n
        return weights

    def taken(self, octave: int) -> np.ndarray:
        """The mask of the wavenumbers that `fitted` takes."""
        products = self.values.real * 2.0**octave
        return (products < _DENSE[1]) & ((products > _DENSE[0]) | (np.arange(len(products)) % 2 == 0))


@functools.lru_cache(maxsize=128)
def _fit(wavenumbers: Wavenumbers, octave: int, span: int, differentiated: bool, rough: bool) -> tuple[np.ndarray, ...]:
    """The wavenumbers taken, the modes, their weights in the fit, and its QR factors with their scale."""
    taken, y = np.flatnonzero(wavenumbers.taken(octave)), 2.0**octave
    taken = np.delete(taken, np.s_[2::5]) if rough else taken
    k = wavenumbers.values[taken]
    # kappa^2 lies between the real and the imaginary axis, and the error is largest on that region's edges.
    sizes = np.exp(np.arange(np.log(wavenumbers.lowest / 5), np.log(1e4 / y), wavenumbers.step / 6))
    kappa = np.r_[sizes, sizes * np.exp(0.25j * np.pi)]
    # A dipole's strongest modes are those that die soonest. A wide source has slow ones too.
    t, slow = abs(kappa) * y, abs(kappa) / (abs(kappa) + 2.0**-span)
    weight = slow * (1 + t if differentiated else t) * (1 + t) ** 2.75
    noise = (_NOISE[0] * (k * y) ** 2 + _NOISE[1]) * 4.0 ** (octave - span) * (3 if rough else 1)
    if differentiated:
        # An electrode's current comes along strike from infinity, as a mode that never dies. It must cancel exactly.
        kappa, weight, noise = np.r_[0, kappa], np.r_[1e8, weight], noise * (1 + 1 / (k * y) ** 2)
    matrix = np.r_[weight[:, None] * k**2 / (k**2 + kappa[:, None] ** 2), np.diag(noise)]
    norms = np.linalg.norm(matrix, axis=0)
    q, r = np.linalg.qr(matrix / norms)
    return taken, kappa, weight, q[: len(kappa)].conj(), r, k**2 / norms
