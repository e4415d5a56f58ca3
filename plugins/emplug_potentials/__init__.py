"""The iterative solver: COCG, preconditioned by splitting the field into potentials.

curl curl is blind to gradients, which is what stalls ordinary preconditioners. Write e = a + grad(phi)
with div(a) = 0, as Haber, Ascher, Aruliah & Oldenburg (2000) do, and A(s) e = r falls apart into
scalar diffusion problems:

    1. phi:   s grad' M grad phi = grad' r
    2. a:     (vector Laplacian + s M) a = r - s M grad phi,   one direction at a time
    3. phi again, for the charges that a has left.

Each is solved only roughly, and the result serves only as a search direction, so the answer is that
of A(s) itself. `tensor_operator` and `sparse_operator` hold the three steps, `cocg` the iteration and
`stopping` the rule that ends it. `gauge` relaxes div(a) = 0 where the conductivity jumps.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar

import emplug
from emplug import plugin


class PotentialsSolver(plugin.LinearSolver):
    """Iterative, with time and memory in proportion to the mesh: the solver for large models."""

    name = "potentials"
    needs: ClassVar[Mapping[str, str]] = {"edge-form": "it splits a field on edges into its potentials"}

    tolerance = plugin.options.number(
        "The relative error allowed in each datum, and in the field in the ground.",
        1e-5,
        above=0,
        below=1,
    )
    max_iterations = plugin.options.integer("Iterations after which a solve is given up.", 1000, minimum=1)
    cycle = plugin.options.choice(
        "How the scalar problems are solved; 'auto' takes the fastest that suits the mesh and the model.",
        ("auto", "transforms", "structured", "algebraic"),
        "auto",
    )

    def cost(self, pencil: plugin.Pencil, shift: complex) -> plugin.Cost | None:
        if (form := pencil.edge_form(shift)) is None:
            return None
        from emplug_potentials.forecast import forecast

        return forecast(form.pencil, self.cycle, not shift.imag)

    def prepare(self, pencil: plugin.Pencil, shift: complex, workload: plugin.Workload) -> plugin.Inverse:
        if (form := pencil.edge_form(shift)) is None:
            raise emplug.InputError(f"'potentials' needs an EdgePencil, not a {type(pencil).__name__}. Use 'direct'.")
        from emplug_potentials.inverse import PotentialsInverse

        return PotentialsInverse(form, shift, self.tolerance, self.max_iterations, self.cycle)


@plugin.hookimpl
def emplug_methods() -> list[type[plugin.Method]]:
    return [PotentialsSolver]
