"""Mimetic finite volumes: SimPEG's electric-field discretization."""

from __future__ import annotations

from typing import TYPE_CHECKING

import emplug
from emplug import plugin

if TYPE_CHECKING:
    from discretize.base import BaseMesh


class MimeticFiniteVolumes(plugin.Discretization):
    """Mimetic finite volumes on tensor meshes and OcTrees: e on edges, b on faces, as in SimPEG."""

    name = "mfv"
    offers = frozenset({"edge-form", "edge-pencil", "permittivity", "secondary-field", "transient"})

    def check_mesh(self, mesh: BaseMesh) -> None:
        from discretize import TensorMesh, TreeMesh

        if not isinstance(mesh, TensorMesh | TreeMesh) or mesh.dim != 3:
            given = f"{getattr(mesh, 'dim', '?')}D {type(mesh).__name__}".removeprefix("?D ")
            raise emplug.InputError(
                f"'mfv' does not support a {given}. Give a 3D TensorMesh or TreeMesh, or use SimPEG's simulation."
            )
        if isinstance(mesh, TreeMesh) and not mesh.finalized:
            raise emplug.InputError("The TreeMesh is not finalized. Call mesh.finalize() first.")
        if not all(0 < h.min() <= h.max() < float("inf") for h in mesh.h):
            raise emplug.InputError("The mesh has a cell width that is zero, negative or NaN. Give positive widths.")

    def discretize(self, mesh: BaseMesh, materials: plugin.Materials) -> plugin.System:
        from emplug_mfv.system import EdgeSystem

        return EdgeSystem(mesh, materials)

    def discretize_anomaly(
        self, mesh: BaseMesh, materials: plugin.Materials, background: plugin.Background, cache: plugin.Cache
    ) -> plugin.System:
        from emplug_mfv.secondary import SecondaryEdgeSystem

        return SecondaryEdgeSystem(mesh, materials, background, cache)


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [MimeticFiniteVolumes]
