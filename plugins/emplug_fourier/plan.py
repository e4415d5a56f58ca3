"""What a survey asks of a section at one frequency, and the triangles that serve it."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

import emplug
from emplug_fourier import sizes
from emplug_fourier.equations import scale_of
from emplug_fourier.segments import RESOLUTION, distances
from emplug_fourier.sources import Scale, Source

# The box and the lowest wavenumber lie far beyond the reach, so it may be this share of the way to the faintest ground.
_SHARE = 0.3


class Request(NamedTuple):
    """One source's field "e", "h" or "h secondary", at points shaped (n, 3) in the section's axes."""

    source: int
    field: str
    points: np.ndarray


class Plan:
    """The triangles for some requests, whose points lie between `least` and `reach` metres from their sources.

    `scales` holds each source's `Scale`.
    """

    def __init__(self, problem: sizes.Problem, sources: Sequence[Source], requests: Sequence[Request]) -> None:
        self.reach, self.scales, outlines, receivers, clearances, gaps = 0.0, [], [], [], [], []
        for number, source in enumerate(sources):
            points = np.unique(np.vstack([r.points for r in requests if r.source == number]), axis=0)
            clearance = _distance_to(points)
            self.scales.append(scale_of(problem, clearance))
            self.reach = max(self.reach, _reach(problem, source, points))
            if any(r.source == number and r.field == "h secondary" for r in requests):
                self.reach = max(self.reach, _induction_reach(problem, source, points))
            outlines.append(np.unique(source.cut(self.scales[-1]).reshape(-1, 3), axis=0))
            receivers.append(points)
            clearances.append(clearance(outlines[-1]))
            gaps.append(distances(points, source.pieces))
            _check_grounding(problem, source, gaps[-1].min())
        self.least = min(gap.min() for gap in gaps)
        self.triangles = sizes.for_receivers(problem, outlines, receivers, np.hstack(clearances + gaps), self.reach)
        if self.least < (limit := 120 * RESOLUTION * np.ptp(self.triangles.box, axis=0).max()):
            warnings.warn(
                f"A receiver is {self.least:.3g} m from its source, in a survey so long that 'fourier-2.5d' cannot "
                f"resolve less than {limit:.3g} m. Distrust such data, or simulate the short offsets by themselves.",
                emplug.AccuracyWarning,
                stacklevel=2,
            )


def _distance_to(points: np.ndarray) -> Scale:
    tree = KDTree(points)
    return lambda at: tree.query(at)[0]


def _check_grounding(problem: sizes.Problem, source: Source, gap: float) -> None:
    """An electrode that was meant to lie on a slope may miss it, by rounding or because the slope is drawn coarsely."""
    ends = source.points[[0, -1], ::2]
    touching, below = (problem.skin_depth_around(ends, share * gap) for share in (1e-7, 0.1))
    if source.grounded and (hanging := touching > 100 * below).any():
        across, z = ends[hanging][0]
        warnings.warn(
            f"The electrode at {across:g} m across strike and z = {z:g} m lies just outside the section's ground, in "
            "what is nearly an insulator. Move it into the ground.",
            emplug.AccuracyWarning,
            stacklevel=2,
        )


def _reach(problem: sizes.Problem, source: Source, points: np.ndarray) -> float:
    """The longest distance over which the source's field matters."""
    offset = np.linalg.norm(np.ptp(np.r_[source.points, points], axis=0))
    if source.grounded:
        return float(offset)
    # The earth's answer comes from the source's image, however short the offset.
    height = distances(source.points[:1, ::2], problem.section.interfaces(problem.section.bounds))[0]
    return float(2 * offset + (10 * height if np.isfinite(height) else 0))


def _induction_reach(problem: sizes.Problem, source: Source, points: np.ndarray) -> float:
    """The reach for the farthest ground that adds a share of the tolerance to a secondary field.

    Ground at a distance d adds 1 / (d skin^2) while it is transparent, and 1 / d^3 once it is a mirror. So under a
    resistive cover the field comes from a conductor at any depth.
    """
    centre, offset = source.points[:, ::2].mean(axis=0), np.linalg.norm(np.ptp(np.r_[source.points, points], axis=0))
    radii = offset * 2.0 ** np.arange(0, 17, 0.5)
    rays = (radii[:, None] * np.exp(0.25j * np.pi * np.arange(8))).reshape(-1, 1).view(float)
    # The rays may pass through a thin conductor unawares.
    starts, ends = problem.section.interfaces(sizes.box_around(centre[None], radii[-1])).swapaxes(0, 1) - centre
    steps = ends - starts
    feet = starts + steps * np.clip(-(starts * steps).sum(axis=1) / (steps**2).sum(axis=1), 0, 1)[:, None]
    places = np.r_[rays, feet]
    gaps = np.maximum(np.linalg.norm(places, axis=1), offset)
    strengths = 1 / (gaps * np.maximum(gaps, problem.skin_depth_around(centre + places, 1e-4 * gaps)) ** 2)
    return float(_SHARE * gaps[strengths > problem.tolerance * strengths.max()].max())
