"""The solver of Haber, Ascher, Aruliah & Oldenburg (2000): BiCGSTAB with block ILU or with SSOR."""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

from emplug import plugin


class BiCGSTAB(plugin.LinearSolver):
    """BiCGSTAB with block ILU or SSOR, for a matrix whose diagonal blocks dominate, such as that of `a-phi-j`."""

    name = "bicgstab"
    offers = frozenset({"unsymmetric"})
    needs: ClassVar[Mapping[str, str]] = {
        "dominant-blocks": "without potentials its residual falls while the field's gradients are still wrong"
    }

    preconditioner = plugin.options.choice(
        "Incomplete factors of each block, or one SSOR sweep.", ("ilu", "ssor"), "ilu"
    )
    tolerance = plugin.options.number(
        "The relative error allowed in each datum; the residual gets a tenth of it.", 1e-5, above=0, below=1
    )
    max_iterations = plugin.options.integer("Iterations after which a solve is given up.", 5000, minimum=1)

    def cost(self, pencil: plugin.Pencil, shift: complex) -> plugin.Cost | None:
        if len(pencil.blocks) == 1:
            return None
        # The iterations grow with the mesh's side.
        return plugin.Cost(1e-5 * pencil.size, 1e-6 * pencil.size ** (4 / 3), 1200 * pencil.size)

    def prepare(self, pencil: plugin.Pencil, shift: complex, workload: plugin.Workload) -> plugin.Inverse:
        from emplug_bicgstab.iteration import Iteration

        return Iteration(pencil.matrix(shift), pencil.blocks, self.preconditioner, self.tolerance, self.max_iterations)


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [BiCGSTAB]
