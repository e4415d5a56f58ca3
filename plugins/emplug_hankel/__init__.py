"""The 1.5D primary field: a source's fields over horizontal layers, by Hankel transforms.

Horizontal plane waves of wavenumber k split into a TE and a TM mode, each a transmission line in z
(`lines`). A source is a sum of five kinds of element, whose fields are Hankel transforms of the lines'
voltages and currents (`elements`). Those are tabulated over offset at each depth (`tables`), and summed
along the source (`background`).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from emplug import plugin

if TYPE_CHECKING:
    from discretize.base import BaseMesh


class HankelPrimary(plugin.PrimaryField):
    """The fields of wires, loops and magnetic dipoles over horizontal VTI layers."""

    name = "hankel"
    needs: ClassVar[Mapping[str, str]] = {"secondary-field": "only the anomaly's field is left to solve for"}

    background = plugin.options.conductivity(
        "A layered conductivity on the simulation's mesh; without it, each depth's median in the first model."
    )

    def prepare(self, mesh: BaseMesh, materials: plugin.Materials) -> plugin.Background:
        from emplug_hankel.background import LayeredBackground
        from emplug_hankel.layers import layers_of, median_background

        if self.background is None:
            conductivity, origin = (
                median_background(mesh, materials.conductivity.values),
                "derived from the first model",
            )
        else:
            conductivity, origin = plugin.cell_values(mesh, self.background, "background of 'hankel'"), "as given"
        return LayeredBackground(mesh, conductivity, layers_of(mesh, conductivity), origin)


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [HankelPrimary]
