"""One model's system, and the survey's view of it."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from emplug.engine.state import DiscretizedModel
from emplug.errors import AccuracyWarning
from emplug.interfaces.system import System
from emplug.numerics.convergence import ConvergenceMonitor
from emplug.numerics.jacobians import chain, total
from emplug.numerics.materials import Materials
from emplug.survey.layout import Layout
from emplug.survey.ppm import as_flux
from emplug.survey.source_terms import SourceTerms

# The error that gets a warning, and the one that its advice aims at.
_ROUNDING, _HARMLESS = 1e-3, 1e-4


class FrequencyProblem(DiscretizedModel):
    """Holds no solver, so it is cheap to keep with a set of fields and to pickle."""

    def __init__(self, system: System, materials: Materials, model: np.ndarray | None) -> None:
        super().__init__(system, materials, model)
        self._layouts: dict[tuple, Layout] = {}
        self._samplings: dict[tuple[Layout, complex], sp.csr_array] = {}
        self._offsets: dict[tuple[Any, Layout], np.ndarray] = {}

    def layout(self, source: Any) -> Layout:
        """The layout of a source's receivers, shared by all sources that have equal ones."""
        key = Layout.key(receivers := as_flux(source))
        if key not in self._layouts:
            self._layouts[key] = Layout(receivers)
        return self._layouts[key]

    def sampling(self, layout: Layout, shift: complex) -> sp.csr_array:
        """The matrix from unknowns to a layout's readings."""
        if (layout, shift) not in self._samplings:
            rows = [self.system.sampling(stations, shift) for stations in layout.stations]
            self._samplings[layout, shift] = sp.vstack([sp.csr_array((0, self.system.pencil.size)), *rows], "csr")
            self._warn_of_rounding(layout, shift)
        return self._samplings[layout, shift]

    def _warn_of_rounding(self, layout: Layout, shift: complex) -> None:
        parts = ((self.system.rounding(stations, shift), stations.locations.size) for stations in layout.stations)
        errors = abs(layout.channels) @ np.concatenate([[], *(np.zeros(n) if e is None else e for e, n in parts)])
        if errors.max(initial=0) > _ROUNDING:
            point = ", ".join(f"{value:g}" for value in layout.locations[errors.argmax()])
            warnings.warn(
                f"At {abs(shift) / (2 * np.pi):g} Hz, rounding may put the datum at ({point}) off by "
                f"{100 * errors.max():.2g} %: the cells there are too small and resistive for so low a frequency. "
                f"Raise their conductivity (that of the air, say) {errors.max() / _HARMLESS:.0f}-fold or more.",
                AccuracyWarning,
                stacklevel=2,
            )

    def watch(self, terms: SourceTerms, offset: np.ndarray | None = None) -> ConvergenceMonitor:
        """A source's data as a function of the unknowns. The offset is the source's own unless one is given."""
        layout = self.layout(terms.source)
        if offset is None:
            parts = [self.system.offset(stations, terms) for stations in layout.stations]
            offset = self._offsets[terms.source.uid, layout] = np.concatenate([np.empty(0), *parts])
        return ConvergenceMonitor(self.sampling(layout, terms.shift), offset, layout.selection, layout.neighbours)

    def read(self, terms: SourceTerms, solution: np.ndarray) -> np.ndarray:
        """A source's data, with the offset from its last solve: a dipole's is costly."""
        return self.watch(terms, self._offsets.get((terms.source.uid, self.layout(terms.source)))).data(solution)

    def reading_jacobian(self, terms: SourceTerms, solution: np.ndarray) -> LinearOperator | None:
        """The derivative of all of a source's readings at a fixed solution."""
        layout, parts, start = self.layout(terms.source), [], 0
        for stations in layout.stations:
            count = stations.locations.size
            jacobian = self.system.reading_jacobian(stations, terms, solution)
            if jacobian is not None:
                parts.append(chain(sp.eye_array(layout.channels.shape[1], count, k=-start), jacobian))
            start += count
        return total(*parts)


def by_shift(sources: Iterable[Any]) -> dict[complex, list[Any]]:
    """The sources at each s = iw, from the lowest frequency up."""
    groups: dict[complex, list[Any]] = {}
    for source in sorted(sources, key=lambda source: source.frequency):
        groups.setdefault(2j * np.pi * source.frequency, []).append(source)
    return groups


def data_slices(survey: Any) -> dict[Any, slice]:
    """Where each source's data lie in the survey's data vector."""
    ends = np.cumsum([0, *(source.nD for source in survey.source_list)])
    return {source: slice(ends[n], ends[n + 1]) for n, source in enumerate(survey.source_list)}
