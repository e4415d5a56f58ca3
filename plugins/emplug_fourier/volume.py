"""The fields anywhere in a mesh, as a discretization needs them on an anomaly."""

import tempfile
from collections.abc import Sequence

import numpy as np

import emplug
from emplug import plugin
from emplug_fourier import sizes
from emplug_fourier.elements import odd
from emplug_fourier.equations import Equations, scale_of
from emplug_fourier.resolution import Resolution
from emplug_fourier.sources import Source
from emplug_fourier.transform import Places, Transform

# Places in the section whose spectra are held at once.
_BLOCK = 4000


class Volume:
    """Keeps every source's solutions. A wavenumber is solved when a point first needs it."""

    def __init__(self, problem: sizes.Problem, resolution: Resolution, sources: Sequence[Source]) -> None:
        self._problem, self._resolution, cells = problem, resolution, resolution.cells
        scale = scale_of(problem, lambda points: 2 * cells(points[:, ::2]))
        anchors = np.unique(np.concatenate([source.cut(scale).reshape(-1, 3) for source in sources])[:, ::2], axis=0)
        reach = max(h.sum() for h in resolution.mesh.h) / 3
        triangles = sizes.for_cells(problem, anchors, cells, sizes.box_around(resolution.places, reach))
        self._sources, self.triangles = sources, triangles
        self._equations = Equations(problem, triangles, [(s, scale) for s in sources], cells(anchors).min() / 2, reach)
        self._wavenumbers = self._equations.wavenumbers(6)
        self._solutions: dict[int, np.ndarray] = {}

    def serving(self, number: int, points: np.ndarray) -> "Volume":
        """Itself, or one with finer triangles if a source's field at the points needs them."""
        resolution = self._resolution.serving(points, self._sources[number], self._sources)
        return self if resolution is self._resolution else Volume(self._problem, resolution, self._sources)

    def field(self, number: int, field: str, points: np.ndarray) -> np.ndarray:
        """E or H of one of the sources, shaped (n, 3), at points in the section's axes."""
        order = np.lexsort((points[:, 2], points[:, 0]))
        starts = np.flatnonzero(np.diff(points[order, ::2], axis=0).any(axis=1))[_BLOCK::_BLOCK] + 1
        values = np.zeros(points.shape, complex)
        for block in np.split(order, starts):
            values[block] = self._block(number, field, Places.of(points[block]))
        return values

    def _block(self, number: int, field: str, places: Places) -> np.ndarray:
        equations, wavenumbers = self._equations, self._wavenumbers
        sampling, values = equations.elements.sampling(places.across, field), np.zeros((len(places.row), 3), complex)
        for load, column in zip(equations.loads[number], equations.columns[number], strict=True):
            transform = Transform(self._sources[number], load, places, equations.decay)
            needed = np.flatnonzero(transform.needed(wavenumbers)).tolist()
            if missing := [n for n in needed if n not in self._solutions]:
                self._solve(missing)
            spectra = np.zeros((sampling.shape[0], len(wavenumbers.values)), complex)
            spectra[:, needed] = np.transpose([sampling @ self._solutions[n][column] for n in needed])
            values += transform(wavenumbers, spectra.reshape(len(places.across), 3, -1), odd(field))
        return equations.unit(field) * values

    def _solve(self, numbers: list[int]) -> None:
        rhs = self._equations.rhs
        fits = 16 * rhs.shape[0] * rhs.shape[1] * len(numbers) < plugin.free_memory() / 4
        solved = self._equations.solve(self._wavenumbers.values[numbers], rhs, None, _in_memory if fits else _on_disk)
        self._solutions.update(zip(numbers, solved, strict=True))


def _in_memory(solutions: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(solutions.T)


def _on_disk(solutions: np.ndarray) -> np.ndarray:
    try:
        with tempfile.TemporaryFile(prefix="emplug-section-") as file:
            file.write(solutions.T.tobytes())
            file.flush()
            return np.memmap(file, complex, "r", shape=solutions.T.shape)
    except OSError as error:
        raise emplug.InsufficientMemoryError(
            f"The section's fields fit neither in memory nor in {tempfile.gettempdir()} ({error.strerror}). Point "
            "TMPDIR at a larger disk, or simulate fewer sources at a time."
        ) from None
