"""The fields at a survey's receivers, on triangles made for them, with wavenumbers added until they converge."""

import dataclasses
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

import emplug
from emplug_fourier import sizes
from emplug_fourier.elements import odd
from emplug_fourier.equations import Equations, scale_of
from emplug_fourier.section import GridSection
from emplug_fourier.segments import RESOLUTION, distances
from emplug_fourier.sources import Source
from emplug_fourier.transform import Places, Transform
from emplug_fourier.wavenumbers import Wavenumbers

_FREE_SPACE = GridSection(np.arange(2.0), np.arange(2.0), np.full((1, 1, 3), 1e-20))
# A field this many times less converged than the tolerance gets a warning.
_POOR = 5
# The ratio of offsets along strike that one set of triangles can serve.
_RANGE = 25


class Request(NamedTuple):
    """One source's field "e", "h" or "h secondary", at points shaped (n, 3) in the section's axes."""

    source: int
    field: str
    points: np.ndarray


class Plan:
    """The triangles for some requests at one frequency."""

    def __init__(self, problem: sizes.Problem, sources: Sequence[Source], requests: Sequence[Request]) -> None:
        receivers = [
            np.unique(np.vstack([r.points for r in requests if r.source == n]), axis=0) for n in range(len(sources))
        ]
        pairs = list(zip(sources, receivers, strict=True))
        self.reach = max(_reach(problem, source, points) for source, points in pairs)
        gaps = [distances(points, source.pieces) for source, points in pairs]
        self.least = min(gap.min() for gap in gaps)
        self.scales = [scale_of(problem, lambda at, tree=KDTree(points): tree.query(at)[0]) for points in receivers]  # type: ignore[misc]
        outlines = [
            np.unique(s.cut(scale).reshape(-1, 3), axis=0) for s, scale in zip(sources, self.scales, strict=True)
        ]
        clearances = [KDTree(points).query(outline)[0] for outline, points in zip(outlines, receivers, strict=True)]
        self.triangles = sizes.for_receivers(
            problem, outlines, receivers, np.concatenate(clearances + gaps), self.reach
        )
        if self.least < (limit := 120 * RESOLUTION * np.ptp(self.triangles.box, axis=0).max()):
            warnings.warn(
                f"A receiver is {self.least:.3g} m from its source, in a survey so long that 'fourier-2.5d' cannot "
                f"resolve less than {limit:.3g} m. Distrust such data, or simulate the short offsets by themselves.",
                emplug.AccuracyWarning,
                stacklevel=2,
            )


def _reach(problem: sizes.Problem, source: Source, points: np.ndarray) -> float:
    """The longest distance over which the source's field matters."""
    offset = np.linalg.norm(np.ptp(np.r_[source.points, points], axis=0))
    if source.grounded:
        return float(offset)
    # What the earth adds to a loop's field comes from as far as its skin depth, however short the offset.
    height = distances(source.points[:1, ::2], problem.section.interfaces(problem.section.bounds))[0]
    return float(2 * offset + (10 * height if np.isfinite(height) else 0))


def fields(
    problem: sizes.Problem, sources: Sequence[Source], requests: Sequence[Request]
) -> tuple[list[np.ndarray], str]:
    """The field of each request, shaped (n, 3), and a few words on the work.

    A receiver far along strike from its source has nearly the same place in the section. On triangles made for much
    nearer receivers, rounding errors in the source's own singular field would drown it. So it gets others.
    """
    gaps = [distances(r.points, sources[r.source].pieces) for r in requests]
    across = [distances(r.points[:, ::2], sources[r.source].pieces[:, :, ::2]) for r in requests]
    least = min(gap.min() for gap in gaps)
    apart = [(gap > _RANGE * least) & (own < least / 2) for gap, own in zip(gaps, across, strict=True)]
    values, work = [np.empty(r.points.shape, complex) for r in requests], []
    for masks, solve in (([~mask for mask in apart], _together), (apart, fields)):
        if some := [n for n, mask in enumerate(masks) if mask.any()]:
            heard = {old: new for new, old in enumerate(sorted({requests[n].source for n in some}))}
            parts = [Request(heard[requests[n].source], requests[n].field, requests[n].points[masks[n]]) for n in some]
            results, words = solve(problem, [sources[n] for n in heard], parts)
            work.append(words)
            for n, result in zip(some, results, strict=True):
                values[n][masks[n]] = result
    return values, ", then ".join(work)


def _together(
    problem: sizes.Problem, sources: Sequence[Source], requests: Sequence[Request]
) -> tuple[list[np.ndarray], str]:
    """The field of each request, shaped (n, 3), and a few words on the work."""
    plan = Plan(problem, sources, requests)
    loaded = list(zip(sources, plan.scales, strict=True))
    spectra = Spectra(Equations(problem, plan.triangles, loaded, plan.least, plan.reach), sources, requests)
    if any(request.field == "h secondary" for request in requests):
        # On the same triangles, the errors in the source's own field cancel.
        empty = dataclasses.replace(problem, section=_FREE_SPACE)
        spectra.free = Spectra(Equations(empty, plan.triangles, loaded, plan.least, plan.reach), sources, requests)
    wavenumbers, everything = spectra.first_wavenumbers(plan.reach), range(len(requests))
    values, errors = map(list, zip(*spectra.transformed(wavenumbers, everything), strict=True))
    if again := [n for n in everything if errors[n].max() > problem.tolerance]:
        for n, (value, error) in zip(again, spectra.transformed(wavenumbers.doubled(), again), strict=True):
            better = error < errors[n]
            values[n][better], errors[n][better] = value[better], error[better]
    if poor := sum((error > _POOR * problem.tolerance).sum() for error in errors):
        worst = int(np.argmax([error.max() for error in errors]))
        offset = requests[worst].points[errors[worst].argmax()] - sources[requests[worst].source].points.mean(axis=0)
        warnings.warn(
            f"At {abs(problem.shift) / (2 * np.pi):g} Hz, the sum over wavenumbers has not converged at {poor} of "
            f"{sum(map(len, errors))} stations. The worst, {abs(offset[1]):.0f} m along strike from its source and "
            f"{np.hypot(*offset[::2]):.0f} m across, may be far off: its field is too weak beside that near the "
            f"source. Leave out such stations, or try tolerance={problem.tolerance / 10:.1g}, for more wavenumbers.",
            emplug.AccuracyWarning,
            stacklevel=2,
        )
    return values, f"{len(plan.triangles.corners):,} triangles, {len(spectra.known)} wavenumbers"


class Spectra:
    """The spectra of the requests at the wavenumbers solved so far. Those of `free` space are taken off secondary ones."""

    def __init__(self, equations: Equations, sources: Sequence[Source], requests: Sequence[Request]) -> None:
        self._equations, self._requests = equations, requests
        self.known: dict[complex, list[np.ndarray]] = {}
        self.free: Spectra | None = None
        places = [Places.of(request.points) for request in requests]
        self._transforms = [
            [Transform(sources[r.source], load, at, equations.decay) for load in equations.loads[r.source]]
            for r, at in zip(requests, places, strict=True)
        ]
        keyed = [
            np.c_[np.full(len(at.across), r.field != "e"), at.across] for r, at in zip(requests, places, strict=True)
        ]
        stations, rows = np.unique(np.vstack(keyed), axis=0, return_inverse=True)
        self._rows = np.split(3 * rows.reshape(-1, 1) + np.arange(3), np.cumsum(list(map(len, keyed)))[:-1])
        parts = ((field, stations[stations[:, 0] == n, 1:]) for n, field in enumerate("eh"))
        self._sampling = sp.vstack(
            [equations.elements.sampling(points, field) for field, points in parts if len(points)], "csr"
        )

    def first_wavenumbers(self, reach: float) -> Wavenumbers:
        if not all(transform.near.all() for transforms in self._transforms for transform in transforms):
            return self._equations.wavenumbers(6)
        # Real wavenumbers keep a small imaginary part apart from the real one, and suffice where little is absorbed.
        return self._equations.wavenumbers(5, np.pi / 8 if self._equations.decay.skin * reach > 3 else 0.0)

    def transformed(self, wavenumbers: Wavenumbers, numbers: Sequence[int]) -> list[tuple[np.ndarray, np.ndarray]]:
        """For some of the requests, the field at each point and an estimate of its relative error."""
        needed = np.zeros(len(wavenumbers.values), bool)
        for transform in (transform for n in numbers for transform in self._transforms[n]):
            needed |= transform.needed(wavenumbers)
        for spectra in filter(None, (self, self.free)):
            spectra._solve([k for k in wavenumbers.values[needed] if k not in spectra.known])
        return [self._field(wavenumbers, needed, n) for n in numbers]

    def _solve(self, ks: list[complex]) -> None:
        equations, sampling = self._equations, self._sampling

        def shared_out(values: np.ndarray) -> list[np.ndarray]:
            return [
                values[rows[..., None], equations.columns[r.source]]
                for r, rows in zip(self._requests, self._rows, strict=True)
            ]

        # The matrix is symmetric, so the receivers may stand in for the sources if they are fewer.
        if sampling.shape[0] < equations.rhs.shape[0]:
            solved = [values.T for values in equations.solve(ks, sampling, equations.rhs)]
        else:
            solved = equations.solve(ks, equations.rhs, sampling)
        self.known.update(zip(ks, map(shared_out, solved), strict=True))

    def _field(self, wavenumbers: Wavenumbers, needed: np.ndarray, number: int) -> tuple[np.ndarray, np.ndarray]:
        request, transforms = self._requests[number], self._transforms[number]
        fine, gaps = np.zeros((len(request.points), 3), complex), np.zeros((2, len(request.points), 3), complex)
        for spectra, sign in [(self, 1), *([(self.free, -1)] if self.free and request.field == "h secondary" else [])]:
            values = np.zeros((len(transforms), len(self._rows[number]), 3, len(needed)), complex)
            values[..., needed] = sign * np.transpose(
                [spectra.known[k][number] for k in wavenumbers.values[needed]], (3, 1, 2, 0)
            )
            for transform, own in zip(transforms, values, strict=True):
                part = transform(wavenumbers, own, odd(request.field))
                fine += part
                gaps[transform.near * 1, np.arange(len(part))] += part - transform(
                    wavenumbers, own, odd(request.field), rough=True
                )
        far, near = np.linalg.norm(gaps, axis=2) / np.maximum(np.linalg.norm(fine, axis=1), 1e-300)
        # Halving the trapezoid's step squares its error; a fifth more wavenumbers take a digit off a fit's.
        return self._equations.unit(request.field) * fine, near**2 / 8 + far / 5
