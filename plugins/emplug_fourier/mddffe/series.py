"""How many modes each triangle takes.

A mode of wavenumber k fades as exp(-k d) across the section. So short waves matter only near the survey, and where the
triangles are small enough to show that the field changes quickly. But a wave that is shorter than the triangles fades
only by a fixed factor in each, so around a singular source it must be kept for some rings of them.
"""

import warnings

import numpy as np

import emplug
from emplug_fourier.mddffe import MDDFFE
from emplug_fourier.mddffe.earth import RasterEarth
from emplug_fourier.mddffe.grading import Grading
from emplug_fourier.mddffe.survey import Geometry

# A mode is dropped once it has faded by exp(-_FADED), or its wavenumber times the triangles' size exceeds _RESOLVED.
_FADED = 6.0
_RESOLVED = 5.0
# An unresolved mode fades by exp(-_PER_RING) on its way through a ring of triangles and back.
_PER_RING = 4.0
# The least wavenumber times size that will do.
_NEEDED = 1.0
# Sinusoids that are chosen without being asked for. Their cost grows as the cube.
_MOST_SINUSOIDS = 40


class Series:
    """The wavenumbers that matter in triangles with `corners`, shaped (t, 3, 2), made to follow `sizes`."""

    def __init__(
        self, earth: RasterEarth, geometry: Geometry, corners: np.ndarray, sizes: Grading, refinement: float
    ) -> None:
        self._geometry, self._bounds = geometry, (corners.min(axis=1), corners.max(axis=1))
        self._sizes = sizes.least(*self._bounds)
        # Far along strike the field is a small sum of large modes, which must fade by as much more.
        span, slowness = (
            np.ptp(geometry.points[:, 1]),
            earth.diffusion[earth.raster.box_at(geometry.points)][:, 1].max(),
        )
        decay = span * np.sqrt(geometry.frequencies[1] * slowness / 2) + 2 * np.log1p(span / np.min(sizes.size))
        anisotropy = np.sqrt((earth.diffusion[..., 1] / earth.diffusion[..., 0]).max())
        self._faded = (_FADED * max(refinement, 1) + decay) * anisotropy
        self._corners, self._rings = corners, round(self._faded / _PER_RING) if decay > 1 else 0

    def cutoffs(self, singular: bool) -> np.ndarray:
        """The highest wavenumber of each triangle. The field is `singular` if it includes the sources' own."""
        cutoffs = np.maximum(_RESOLVED / self._sizes, self._unfaded(self._geometry.points))
        if singular:
            vertices = np.unique(self._corners @ [1, 1j], return_inverse=True)[1].reshape(-1, 3)
            near = np.isinf(cutoffs)
            for _ in range(self._rings):
                near = np.asarray(np.isin(vertices, vertices[near]).any(axis=1))
            cutoffs[near] = np.inf
        return cutoffs

    def needed(self, emitting: np.ndarray) -> float:
        """The highest wavenumber that the triangles in a mask send to the receivers, for about one per cent."""
        highest = np.maximum(_NEEDED / self._sizes, self._unfaded(self._geometry.receivers))
        return float(highest[emitting].max(initial=0))

    def holding_sources(self) -> np.ndarray:
        """The mask of the triangles at the sources."""
        return self._distances(self._geometry.sources) == 0

    def _unfaded(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return self._faded / self._distances(points)

    def _distances(self, points: np.ndarray) -> np.ndarray:
        section = np.unique(points[:, ::2], axis=0)
        return Grading(section, section).least(*self._bounds)


def choose_modes(method: MDDFFE, enough: int) -> int:
    """The option `modes`, with a warning if it falls short of `enough`."""
    modes = method.modes or (enough if method.coupling == "nested" else min(enough, _MOST_SINUSOIDS))
    if modes < enough:
        warnings.warn(
            f"The Fourier series of 'mddffe' has not converged with {modes} modes: shorter waves along strike still "
            f"reach the receivers. Try modes={enough}"
            + ("." if method.coupling == "nested" else ", or coupling='nested', which needs fewer."),
            emplug.AccuracyWarning,
            stacklevel=2,
        )
    return modes
