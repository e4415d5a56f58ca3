"""Sparse direct solves."""

from __future__ import annotations

import emplug
from emplug import plugin

BACKENDS = ("pardiso", "mumps", "superlu")


class DirectSolver(plugin.LinearSolver):
    """Sparse LDL' factorisation with Pardiso, Mumps or SuperLU: exact, but only for small meshes."""

    name = "direct"
    offers = frozenset({"unsymmetric"})
    backend = plugin.options.choice("The library that factorises; without it, the best one present.", BACKENDS)

    def cost(self, pencil: plugin.Pencil, shift: complex) -> plugin.Cost:
        from emplug_direct.backends import choose
        from emplug_direct.forecast import forecast

        return forecast(pencil, shift, choose(self.backend))

    def prepare(self, pencil: plugin.Pencil, shift: complex, workload: plugin.Workload) -> plugin.Inverse:
        from emplug_direct.backends import choose
        from emplug_direct.factorisation import Factorisation

        needed, free = self.cost(pencil, shift).memory, plugin.free_memory()
        if needed > free:
            raise emplug.InsufficientMemoryError(
                f"A direct solve of {pencil.size:,} unknowns needs about {needed / 2**30:.1f} GiB of memory, and "
                f"{free / 2**30:.1f} GiB are free. Use linear_solver='potentials', or a smaller mesh."
            )
        return Factorisation(pencil.matrix(shift), choose(self.backend), int(needed), pencil.transposed is pencil)


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [DirectSolver]
