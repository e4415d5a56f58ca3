"""What the fields at receivers and the fields all over a mesh have in common."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.constants import mu_0

from emplug import plugin
from emplug_fourier.elements import Elements
from emplug_fourier.sizes import USUAL, Problem
from emplug_fourier.solver import Solver
from emplug_fourier.sources import Scale, Source
from emplug_fourier.transform import Decay
from emplug_fourier.triangles import Triangles
from emplug_fourier.wavenumbers import Wavenumbers

Kept = TypeVar("Kept")
_COLUMNS_AT_ONCE = 32


class Equations:
    """One frequency's equations for some sources, whose fields are wanted between `least` and `reach` metres away.

    Attributes
    ----------
    loads : list of lists of Load
        Those of each source.
    rhs : (columns, unknowns) sparse matrix
        The right-hand sides, each only once: sources that differ only along strike share theirs.
    columns : list of arrays
        The row of `rhs` for each of `loads`.
    """

    def __init__(
        self,
        problem: Problem,
        triangles: Triangles,
        sources: Sequence[tuple[Source, Scale]],
        least: float,
        reach: float,
    ) -> None:
        self.section = problem.section
        sigma = problem.section.conductivity(triangles.centres)
        squares = abs(problem.shift) * mu_0 * sigma.max(axis=1)
        # Where a triangle is far smaller than the skin depth, rounding in the curl would swamp the conductivity.
        static = squares * np.minimum(triangles.areas, (reach / 5) ** 2) < 5e-4
        self.elements = Elements(triangles, static, problem.order)
        self.decay = Decay(
            np.sqrt(squares.max()),
            np.sqrt((sigma[:, [1]] / sigma).min()),
            least,
            max(10, -2.6 * np.log(problem.tolerance)),
        )
        self._problem, self.reach, self._solver = problem, reach, Solver(self.elements, sigma, problem.shift)
        self.loads = [source.loads(self.elements, scale, problem.tolerance) for source, scale in sources]
        unique: dict[bytes, tuple[int, sp.csr_array]] = {}

        def column(rhs: sp.csr_array) -> int:
            return unique.setdefault(rhs.indices.tobytes() + rhs.data.tobytes(), (len(unique), rhs))[0]

        self.columns = [np.array([column(load.rhs) for load in loads], int) for loads in self.loads]
        self.rhs = sp.vstack([sp.csr_array((0, self.elements.size)), *(rhs for _, rhs in unique.values())], "csr")

    def wavenumbers(self, per_decade: float, angle: float = 0.0) -> Wavenumbers:
        """With `per_decade` of them in the trapezoid rule at the usual tolerance, and more at a tighter one."""
        tolerance = self._problem.tolerance
        step = np.log(10) / (per_decade * max(0.6, np.log(tolerance) / np.log(USUAL)))
        return Wavenumbers(
            0.6 * np.sqrt(tolerance) / self.reach, 600 / (self.decay.stretch * self.decay.least), step, angle
        )

    def solve(
        self, ks: Iterable[complex], rhs: sp.csr_array, reader: sp.csr_array | None, keep: Callable[[np.ndarray], Kept]
    ) -> list[Kept]:
        """At each wavenumber, what `keep` makes of the solutions, or of `reader` times them. Rows become columns."""
        wanted = np.full(rhs.shape[1], reader is None)
        if reader is not None:
            wanted[reader.indices] = True

        def at(k: complex) -> Kept:
            inverse, parts = self._solver.factorise(k), []
            for start in range(0, rhs.shape[0], _COLUMNS_AT_ONCE):
                plugin.threads.checkpoint()
                x = inverse(rhs[start : start + _COLUMNS_AT_ONCE].T.toarray(order="C"), wanted)
                parts.append(x if reader is None else reader @ x)
            return keep(np.hstack(parts))

        return plugin.threads.each(at, ks)

    def unit(self, field: str) -> complex:
        """What turns the elements' sampling of a solution into V/m or A/m."""
        return -self._problem.shift * mu_0 if field == "e" else 1


def scale_of(problem: Problem, gap: Callable[[np.ndarray], np.ndarray]) -> Scale:
    """The scale along a source whose points are `gap` away from where its field is wanted."""
    return lambda points: np.minimum(gap(points) / 2, problem.skin_depth_around(points[:, ::2], gap(points) / 100))
