"""Volume-weighted means, and `series-parallel`, which takes one mean across each axis and another along it.

A mean is f^-1 of the mean of f(sigma), where f of a full tensor acts on its principal values.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

import emplug
from emplug import plugin

if TYPE_CHECKING:
    import numpy as np
    import scipy.sparse as sp
    from discretize.base import BaseMesh
    from scipy.sparse.linalg import LinearOperator


class Mean(plugin.Upscaler):
    """The mean with f = sigma^power, or the logarithm for a power of zero."""

    power: ClassVar[int]

    def upscale(self, mesh: BaseMesh, conductivity: np.ndarray, coarse_mesh: BaseMesh) -> emplug.Upscaling:
        from emplug_averages.means import mean

        return emplug.Upscaling(mean(mesh, conductivity, coarse_mesh, self.power))

    def jacobian(self, mesh: BaseMesh, conductivity: np.ndarray, coarse_mesh: BaseMesh) -> sp.csr_array:
        from emplug_averages.means import jacobian

        return jacobian(mesh, conductivity, coarse_mesh, self.power)


class Arithmetic(Mean):
    """The mean conductivity: exact for a steady current along layers."""

    name, power = "arithmetic", 1


class Geometric(Mean):
    """The mean of the conductivity's logarithm."""

    name, power = "geometric", 0


class Harmonic(Mean):
    """The mean resistivity: exact for a steady current across layers."""

    name, power = "harmonic", -1


class SeriesParallel(plugin.Upscaler):
    """A conductivity along each axis, in series along it and in parallel across it: exact for layers along any axis."""

    name, least_components = "series-parallel", 3

    def upscale(self, mesh: BaseMesh, conductivity: np.ndarray, coarse_mesh: BaseMesh) -> emplug.Upscaling:
        from emplug_averages.series_parallel import Slices

        return emplug.Upscaling(Slices(mesh, conductivity, coarse_mesh).conductivity)

    def jacobian(self, mesh: BaseMesh, conductivity: np.ndarray, coarse_mesh: BaseMesh) -> LinearOperator:
        from emplug_averages.series_parallel import Slices

        return Slices(mesh, conductivity, coarse_mesh)


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [Arithmetic, Geometric, Harmonic, SeriesParallel]
