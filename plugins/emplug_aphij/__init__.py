"""The potential-current scheme of Haber, Ascher, Aruliah & Oldenburg (2000), with s = iw:

    -laplacian(A) / mu + s J = -s J_source
    J = (sigma + s epsilon) (A + grad(phi))
    div(J) = -div(J_source)

A and J lie on faces and phi in cells. J crosses a face through two half cells in series, so the face takes their
harmonic mean. The Coulomb gauge div(A) = 0 is not imposed: it follows from the first equation and the last.

`grid` holds the differences, `conduction` the means, `pencil` the matrix and `system` the sources and receivers.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import emplug
from emplug import plugin

if TYPE_CHECKING:
    from discretize.base import BaseMesh


class PotentialsAndCurrent(plugin.Discretization):
    """Vector and scalar potentials on a tensor mesh, with harmonic means of the conductivity."""

    name = "a-phi-j"
    formulation = "HJ"
    offers = frozenset({"dominant-blocks", "edge-form", "permittivity", "plane-waves", "secondary-field"})

    boundary = plugin.options.choice(
        "'compact' (the paper's equation 9) lets no current out; 'plane-wave' (its 22) opens the sides.",
        ("compact", "plane-wave"),
        "compact",
    )

    def requirements(self) -> Mapping[str, str]:
        if self.boundary == "compact":
            return {}
        return {"unsymmetric": "boundary='plane-wave' makes its matrix unsymmetric"}

    def capabilities(self) -> frozenset[str]:
        return self.offers if self.boundary == "compact" else self.offers - {"edge-form"} | {"open-sides"}

    def check_mesh(self, mesh: BaseMesh) -> None:
        from discretize import TensorMesh

        if not isinstance(mesh, TensorMesh) or mesh.dim != 3:
            raise emplug.InputError(
                f"'a-phi-j' needs a 3D TensorMesh, not this {type(mesh).__name__}. For an OcTree, use 'mfv'."
            )
        if not all(len(h) >= 3 and 0 < h.min() <= h.max() < float("inf") for h in mesh.h):
            raise emplug.InputError("'a-phi-j' needs three cells or more along each axis, all of positive width.")

    def discretize(self, mesh: BaseMesh, materials: plugin.Materials) -> plugin.System:
        from emplug_aphij.system import PotentialSystem

        return PotentialSystem(mesh, materials, self.boundary == "plane-wave")

    def discretize_anomaly(
        self, mesh: BaseMesh, materials: plugin.Materials, background: plugin.Background, cache: plugin.Cache
    ) -> plugin.System:
        from emplug_aphij.secondary import SecondaryPotentialSystem

        return SecondaryPotentialSystem(mesh, materials, self.boundary == "plane-wave", background, cache)


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [PotentialsAndCurrent]
