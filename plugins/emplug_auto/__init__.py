"""Choose between the direct and the iterative solvers."""

from __future__ import annotations

import emplug

_CANDIDATES = ("direct", "potentials", "bicgstab")


class AutoSolver(emplug.LinearSolver):
    """Picks a solver from the size, the number of right-hand sides and the free memory."""

    name = "auto"
    offers = frozenset({"unsymmetric"})

    def prepare(self, pencil: emplug.Pencil, shift: complex, workload: emplug.Workload) -> emplug.Inverse:
        from emplug_auto.choice import Choice

        registered = emplug.available(emplug.LinearSolver)
        return Choice([emplug.create(name) for name in _CANDIDATES if name in registered], pencil, shift, workload)


@emplug.hookimpl
def emplug_methods() -> list[type[emplug.Method]]:
    return [AutoSolver]
