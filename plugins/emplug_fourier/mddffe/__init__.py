"""Multi-domain decomposition Fourier finite elements (Bakr & Pardo): three dimensions only where the earth has them.

The section across strike is cut into triangles (`triangles`, `plane`). Each function on them is multiplied by
Fourier modes where the earth is 2D, and by the elements of prisms in the 3D subdomains (`strike`, `space`).
Galerkin's method couples both kinds in one symmetric pencil (`assembly`), for the whole field or for what the model
adds to a background's (`system`). `earth` finds the subdomains, and `plan` chooses the rest (`sizes`, `series`).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import emplug

if TYPE_CHECKING:
    from discretize.base import BaseMesh
    from simpeg.survey import BaseSurvey


class MDDFFE(emplug.Discretization):
    """Triangles times Fourier modes where the earth is 2D, and prisms in its 3D subdomains."""

    name = "mddffe"
    offers = frozenset({"secondary-field"})

    subdomains = emplug.options.value(
        "Where the earth may be 3D: boxes (left, right, bottom, top) in the section, or 'all'; "
        "without it, where the model and its map vary along strike."
    )
    strike = emplug.options.choice("The axis along which the earth is mostly constant.", ("x", "y"), "y")
    period = emplug.options.number("The series' period in metres; without it, one to suit the survey.", above=0)
    modes = emplug.options.integer("M, for a constant, M cosines and M sines; without it, enough.", minimum=1)
    refinement = emplug.options.number("Divides the size of every triangle and prism.", 1.0, above=0.2)
    order = emplug.options.integer("The elements' order, 1 or 2.", 2, minimum=1)
    coupling = emplug.options.choice(
        "'nested' takes the modes from the prisms' own space; 'published' joins true sinusoids to the prisms.",
        ("nested", "published"),
        "nested",
    )

    def check_mesh(self, mesh: BaseMesh) -> None:
        from emplug_fourier.mddffe.checks import check_mesh, check_options

        check_mesh(mesh)
        check_options(self)

    def prepare(self, mesh: BaseMesh, materials: emplug.Materials, survey: BaseSurvey) -> emplug.Discretization:
        from emplug_fourier.mddffe.prepared import Prepared

        return Prepared(MDDFFE(**self.options), mesh, materials, survey)

    def discretize(self, mesh: BaseMesh, materials: emplug.Materials) -> emplug.System:
        raise emplug.InputError("'mddffe' shapes its elements to a survey. Discretize with what prepare() returns.")
