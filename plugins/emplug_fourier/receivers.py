"""The fields at a survey's receivers, on triangles made for them, with wavenumbers added until they converge."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np

import emplug
from emplug_fourier import sizes
from emplug_fourier.equations import Equations
from emplug_fourier.plan import Plan, Request
from emplug_fourier.section import GridSection
from emplug_fourier.segments import distances
from emplug_fourier.sources import Source
from emplug_fourier.spectra import Spectra

_FREE_SPACE = GridSection(np.arange(2.0), np.arange(2.0), np.full((1, 1, 3), 1e-20))
# A field this many times less converged than the tolerance gets a warning.
_POOR = 5
# The estimate for a sum of nothing but noise is little more than this, so it is never accepted.
_HOPELESS = 0.05
# The ratio of offsets along strike that one set of triangles can serve.
_RANGE = 25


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
    """As `fields`, on one set of triangles."""
    plan = Plan(problem, sources, requests)

    def equations(problem: sizes.Problem) -> Equations:
        return Equations(problem, plan.triangles, list(zip(sources, plan.scales, strict=True)), plan.least, plan.reach)

    free = None
    if any(request.field == "h secondary" for request in requests):
        # On the same triangles, the errors in the source's own field cancel.
        free = Spectra(equations(dataclasses.replace(problem, section=_FREE_SPACE)), sources, requests)
    spectra = Spectra(equations(problem), sources, requests, free)
    wavenumbers, everything = spectra.first_wavenumbers(), range(len(requests))
    values, errors = map(list, zip(*spectra.fields(wavenumbers, everything), strict=True))
    if again := [n for n in everything if errors[n].max() > min(problem.tolerance, _HOPELESS)]:
        for n, (value, error) in zip(again, spectra.fields(wavenumbers.doubled(), again), strict=True):
            better = error < errors[n]
            values[n][better], errors[n][better] = value[better], error[better]
    if poor := sum((error > min(_POOR * problem.tolerance, _HOPELESS)).sum() for error in errors):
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
