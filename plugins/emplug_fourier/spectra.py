"""The spectra at a survey's receivers, and the fields that they add up to."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from emplug.plugin import AIR
from emplug_fourier.elements import odd
from emplug_fourier.equations import Equations
from emplug_fourier.plan import Request
from emplug_fourier.sources import Source
from emplug_fourier.transform import Places, Transform
from emplug_fourier.wavenumbers import Wavenumbers


class Spectra:
    """The requests' spectra at the wavenumbers that are `known`. Those of `free` space are taken off secondary ones."""

    def __init__(
        self,
        equations: Equations,
        sources: Sequence[Source],
        requests: Sequence[Request],
        free: "Spectra | None" = None,
    ) -> None:
        self._equations, self._requests, self._free = equations, requests, free
        self.known: dict[complex, list[np.ndarray]] = {}
        self._transforms, keys = [], []
        for number, field, points in requests:
            places, depth = Places.of(points), _depth(equations, sources[number], field, points)
            loads = equations.loads[number]
            self._transforms.append([Transform(sources[number], one, places, equations.decay, depth) for one in loads])
            keys.append(np.c_[np.full(len(places.across), field != "e"), places.across])
        stations, rows = np.unique(np.vstack(keys), axis=0, return_inverse=True)
        self._rows = np.split(3 * rows.reshape(-1, 1) + np.arange(3), np.cumsum(list(map(len, keys)))[:-1])
        parts = ((stations[stations[:, 0] == n, 1:], field) for n, field in enumerate("eh"))
        self._sampling = sp.vstack([equations.elements.sampling(*part) for part in parts if len(part[0])], "csr")

    def first_wavenumbers(self) -> Wavenumbers:
        equations = self._equations
        if not all(transform.near.all() for transforms in self._transforms for transform in transforms):
            return equations.wavenumbers(6)
        # Real wavenumbers keep a small imaginary part apart from the real one, and suffice where little is absorbed.
        absorbed = equations.decay.skin * equations.reach > 3 and self._free is None
        return equations.wavenumbers(5, np.pi / 8 if absorbed else 0.0)

    def fields(self, wavenumbers: Wavenumbers, numbers: Sequence[int]) -> list[tuple[np.ndarray, np.ndarray]]:
        """For some of the requests, the field at each point and an estimate of its relative error."""
        needed = np.any([each.needed(wavenumbers) for n in numbers for each in self._transforms[n]], axis=0)
        for spectra in filter(None, (self, self._free)):
            spectra._solve([k for k in wavenumbers.values[needed] if k not in spectra.known])
        return [self._field(wavenumbers, needed, n) for n in numbers]

    def _solve(self, ks: list[complex]) -> None:
        equations, sampling = self._equations, self._sampling
        pairs = zip(self._rows, self._requests, strict=True)
        shares = [(rows, equations.columns[request.source][:, None, None]) for rows, request in pairs]
        # The matrix is symmetric, so the receivers may stand in for the sources if they are fewer.
        if sampling.shape[0] < equations.rhs.shape[0]:
            solved = equations.solve(ks, sampling, equations.rhs, lambda x: [x.T[share] for share in shares])
        else:
            solved = equations.solve(ks, equations.rhs, sampling, lambda x: [x[share] for share in shares])
        self.known.update(zip(ks, solved, strict=True))

    def _field(self, wavenumbers: Wavenumbers, needed: np.ndarray, number: int) -> tuple[np.ndarray, np.ndarray]:
        (_, field, points), ks = self._requests[number], wavenumbers.values[needed]
        spectra = np.zeros((*self.known[ks[0]][number].shape, len(needed)), complex)
        spectra[..., needed] = np.stack([self.known[k][number] for k in ks], axis=-1)
        if self._free and field == "h secondary":
            spectra[..., needed] -= np.stack([self._free.known[k][number] for k in ks], axis=-1)
        total, changes = np.zeros(points.shape, complex), np.zeros((2, *points.shape), complex)
        for transform, own in zip(self._transforms[number], spectra, strict=True):
            fine, rough = (transform(wavenumbers, own, odd(field), rough) for rough in (False, True))
            total += fine
            changes[transform.near * 1, np.arange(len(points))] += fine - rough
        far, near = np.linalg.norm(changes, axis=2) / np.maximum(np.linalg.norm(total, axis=1), 1e-300)
        # Halving the trapezoid's step squares its error; a fifth more wavenumbers take most of a digit off a fit's.
        return self._equations.unit(field) * total, near**2 / 8 + far / 5


def _depth(equations: Equations, source: Source, field: str, points: np.ndarray) -> float:
    """How far beyond the source its field may come from, so that a fit must keep modes that slow."""
    if field == "h secondary":
        return equations.reach / 3
    # In the air, Ez comes from charges all over the ground.
    aloft = (equations.section.conductivity(points[:, ::2])[:, 2] < AIR).any()
    return equations.reach if field == "e" and source.grounded and aloft else 0.0
