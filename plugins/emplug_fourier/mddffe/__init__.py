"""Multi-domain decomposition Fourier finite elements (Bakr & Pardo): three dimensions only where the earth has them.

The section across strike is cut into triangles (`triangles`, `plane`). Each function on them is multiplied by
Fourier modes where the earth is 2D, and by the elements of prisms in the 3D subdomains (`strike`, `space`).
Galerkin's method couples both kinds in one symmetric pencil (`assembly`), for the whole field or for what the model
adds to a background's (`system`). `earth` finds the subdomains, and `plan` chooses the rest (`sizes`, `series`).
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar, cast

import emplug
from emplug import plugin

if TYPE_CHECKING:
    from discretize.base import BaseMesh
    from simpeg.survey import BaseSurvey

    from emplug_fourier.mddffe.pencil import FourierPencil


class MDDFFE(plugin.Discretization):
    """Triangles times Fourier modes where the earth is 2D, and prisms in its 3D subdomains."""

    name = "mddffe"
    offers = frozenset({"secondary-field", "fourier-pencil"})

    subdomains = plugin.options.value(
        "Where the earth may be 3D: boxes (left, right, bottom, top) in the section, or 'all'; "
        "without it, where the model and its map vary along strike."
    )
    strike = plugin.options.choice("The axis along which the earth is mostly constant.", ("x", "y"), "y")
    period = plugin.options.number("The series' period in metres; without it, one to suit the survey.", above=0)
    modes = plugin.options.integer("M, for a constant, M cosines and M sines; without it, enough.", minimum=1)
    refinement = plugin.options.number("Divides the size of every triangle and prism.", 1.0, above=0.2)
    order = plugin.options.integer("The elements' order, 1, 2 or 3.", 3, minimum=1)
    coupling = plugin.options.choice(
        "'nested' takes the modes from the prisms' own space; 'published' joins true sinusoids to the prisms.",
        ("nested", "published"),
        "nested",
    )

    def capabilities(self) -> frozenset[str]:
        return self.offers if self.coupling == "nested" else self.offers - {"fourier-pencil"}

    def check_mesh(self, mesh: BaseMesh) -> None:
        from emplug_fourier.mddffe.checks import check_mesh, check_options

        check_mesh(mesh)
        check_options(self)

    def prepare(self, mesh: BaseMesh, materials: plugin.Materials, survey: BaseSurvey) -> plugin.Discretization:
        from emplug_fourier.mddffe.prepared import Prepared

        return Prepared(MDDFFE(**self.options), mesh, materials, survey)

    def discretize(self, mesh: BaseMesh, materials: plugin.Materials) -> plugin.System:
        raise emplug.InputError("'mddffe' shapes its elements to a survey. Discretize with what prepare() returns.")


class CondensedSolver(plugin.LinearSolver):
    """For `mddffe`: factorises each Fourier mode by itself, and iterates only in the 3D bodies."""

    name = "condensed"
    needs: ClassVar[Mapping[str, str]] = {
        "fourier-pencil": "it solves one Fourier mode at a time, which takes coupling='nested'"
    }

    tolerance = plugin.options.number("The relative error left in the bodies' field.", 1e-11, above=0, below=1e-7)
    max_iterations = plugin.options.integer("Iterations before giving up.", 5000, minimum=1)

    def cost(self, pencil: plugin.Pencil, shift: complex) -> plugin.Cost | None:
        if (own := _in_modes(pencil)) is None:
            return None
        from emplug_fourier.mddffe.condensed import forecast

        return forecast(own)

    def prepare(self, pencil: plugin.Pencil, shift: complex, workload: plugin.Workload) -> plugin.Inverse:
        from emplug_fourier.mddffe.condensed import Condensed, forecast

        if (own := _in_modes(pencil)) is None:
            raise emplug.InputError("'condensed' needs 'mddffe' with coupling='nested'. Use linear_solver='direct'.")
        if (needed := forecast(own).memory) > plugin.free_memory():
            raise emplug.InsufficientMemoryError(
                f"The {pencil.size:,} unknowns of 'mddffe' need about {needed / 2**30:.1f} GiB, which is not free. "
                "Lower its `order` or `refinement`, or use discretization='mfv'."
            )
        return Condensed(own, shift, self.tolerance, self.max_iterations)


def _in_modes(pencil: plugin.Pencil) -> FourierPencil | None:
    """The pencil, if it can be written in modes alone. Asking imports nothing for other discretizations' sake."""
    return cast("FourierPencil", pencil) if getattr(pencil, "nested", False) else None
