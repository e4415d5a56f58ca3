"""Multiscale finite volumes: solve on a coarse mesh with basis functions that know the fine model.

After Haber & Ruthotto (2014), and Caudillo-Mata, Haber & Schwarzbach for the oversampling:

    1. In each coarse cell, padded or not, solve twelve source-free problems on the fine cells.
    2. Combine them so that each has a mean of one along one coarse edge, and zero along the others: P_k.
    3. Sum the cells' P_k' A_k P_k into the coarse matrix.
    4. Solve it, and carry the answer back to the fine mesh with P.

`local_basis` holds steps 1 and 2, `basis` step 3, and `derivatives` their dependence on the model.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from emplug import plugin

if TYPE_CHECKING:
    import numpy as np
    from discretize.base import BaseMesh


class Multiscale(plugin.ReducedBasis):
    """Multiscale finite volumes, with linear fields on the coarse cells' faces."""

    name = "msfv"
    needs: ClassVar[Mapping[str, str]] = {"edge-pencil": "its local problems are for a field on the fine edges"}

    coarse_mesh = plugin.options.mesh("A mesh that nests in the fine one; without it, one that is fine at the survey.")
    quadrature = plugin.options.choice(
        "The rule for the flux in cells above and beside the survey; without it the papers' 'exact', "
        "except that 'msfv-o' takes 'midpoint' when it also chooses the padding.",
        ("exact", "midpoint"),
    )

    def memory(self, pencil: plugin.Pencil) -> float:
        return 3000.0 * pencil.size

    def prepare(self, mesh: BaseMesh, points: np.ndarray) -> plugin.Reducer:
        from emplug_multiscale.coarsening import coarsen
        from emplug_multiscale.reducer import MultiscaleReducer

        coarse_mesh = coarsen(mesh, points) if self.coarse_mesh is None else self.coarse_mesh
        padding, quadrature = self._construction()
        return MultiscaleReducer(mesh, coarse_mesh, points, padding, self.quadrature or quadrature)

    def _construction(self) -> tuple[int, str]:
        return 0, "exact"


class OversampledMultiscale(Multiscale):
    """Multiscale finite volumes whose local problems reach past each coarse cell: more accurate than 'msfv'."""

    name = "msfv-o"
    padding = plugin.options.integer("Layers of fine cells around each coarse cell; without it, one.")

    def _construction(self) -> tuple[int, str]:
        # One layer takes the linear boundary values off the cell's own geology. More let neighbours disagree more.
        return (1, "midpoint") if self.padding is None else (self.padding, "exact")


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [Multiscale, OversampledMultiscale]
