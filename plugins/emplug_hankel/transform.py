"""Hankel transforms from one logarithmic grid of wavenumbers to one of offsets, as matrix products."""

import libdlf
import numpy as np
from scipy import special

# Offsets between two of the filter's steps. Six-point interpolation then holds 1e-5 out to ten skin depths.
_SUBSTEPS = 3
# Nearer to the vertical than this, the spectrum dies before the filter's first wavenumbers and the Bessel
# function hardly turns, so the trapezoid rule is the better one.
_STEEP = 0.3
# The trapezoid rule starts this many decades below the filter.
_DECADES_BELOW = 4


class HankelTransform:
    """f(r) = integral of F(k) J_n(k r) k dk / (2 pi), for offsets from `nearest` to `farthest` metres."""

    def __init__(self, nearest: float, farthest: float) -> None:
        base, *filters = libdlf.hankel.key_201_2009()
        self.step = np.log(base[-1] / base[0]) / (len(base) - 1) / _SUBSTEPS
        count, extra = int(np.log(farthest / nearest) / self.step) + 8, int(_DECADES_BELOW * np.log(10) / self.step)
        self.offsets = nearest * np.exp(self.step * (np.arange(count) - 3))
        steps = np.arange(-extra, count + _SUBSTEPS * (len(base) - 1))
        self.wavenumbers = k = base[0] / self.offsets[-1] * np.exp(self.step * steps)

        r, rows = self.offsets[:, None], np.arange(count)[:, None]
        self._filters = np.zeros((2, count, len(k)))
        columns = extra + count - 1 - rows + _SUBSTEPS * np.arange(len(base))
        self._filters[:, rows, columns] = np.array(filters)[:, None] * base / (2 * np.pi * r**2)
        self._trapezoids = np.array([special.j0(k * r), special.j1(k * r)]) * (k**2 * self.step / (2 * np.pi))
        # The air's own wavenumber lies near the filter's first, so the trapezoid rule takes the small ones too.
        self._filters += np.exp(-((k * r) ** 2)) * (self._trapezoids - self._filters)

    def __call__(self, order: int, heights: np.ndarray, spectra: np.ndarray) -> np.ndarray:
        """Spectra shaped (m, wavenumbers), at `heights` above or below their source, to (m, offsets)."""
        columns = np.ascontiguousarray(spectra.T).view(float)
        steep = self.offsets[:, None] < _STEEP * heights
        some, every = steep.any(axis=1).sum(), steep.all(axis=1).sum()
        result = np.empty(steep.shape, spectra.dtype)
        result[every:] = (self._filters[order, every:] @ columns).view(spectra.dtype)
        np.copyto(result[:some], (self._trapezoids[order, :some] @ columns).view(spectra.dtype), where=steep[:some])
        return result.T
