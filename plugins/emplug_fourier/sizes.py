"""How large the triangles may be, by rule, for the receivers of a survey or for the cells of a mesh."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.constants import mu_0
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from emplug_fourier.section import Section
from emplug_fourier.triangles import Size, Triangles, graded, triangulate

# The sizes below give third-order elements this error.
USUAL = 3e-3
# At a source or receiver: shares of the distance to its nearest partner, and of the skin depth.
_BY_DISTANCE, _BY_SKIN = 0.09, 0.3
# On the way between them, in skin depths.
_ON_THE_WAY = 1.4
_GROWTH = 0.7
_SPREAD = 0.3
# The box reaches this many times the longest offset beyond the survey.
_MARGIN = 15


@dataclass(frozen=True)
class Problem:
    """A section at one frequency, to be solved to a relative `tolerance` with elements of an `order`."""

    section: Section
    shift: complex
    tolerance: float
    order: int

    @property
    def fineness(self) -> float:
        """The factor on all sizes. An error at a point falls as the size to the power of the order."""
        return (self.tolerance / USUAL) ** (1 / self.order) * (1 if self.order == 3 else 0.35)

    @property
    def growth(self) -> float:
        """What a triangle's size gains for each metre away. Errors on the way fall twice as fast as at a point."""
        return min(0.95, _GROWTH * np.sqrt(self.fineness))

    def skin_depth(self, points: np.ndarray) -> np.ndarray:
        """The least one at points of the section, shaped (n, 2)."""
        return np.sqrt(2 / (abs(self.shift) * mu_0 * self.section.conductivity(points).max(axis=1)))

    def skin_depth_around(self, points: np.ndarray, radii: np.ndarray | float) -> np.ndarray:
        """The least one at the points, and just above and below them."""
        steps = np.broadcast_to(radii, len(points))[:, None] * [0, 1]
        return np.min([self.skin_depth(points + way * steps) for way in (-1, 0, 1)], axis=0)


def box_around(points: np.ndarray, reach: float) -> np.ndarray:
    return np.array([points.min(axis=0) - _MARGIN * reach, points.max(axis=0) + _MARGIN * reach])


def for_receivers(
    problem: Problem, sources: Sequence[np.ndarray], receivers: Sequence[np.ndarray], gaps: np.ndarray, reach: float
) -> Triangles:
    """Triangles for the points of each source and of its receivers, each shaped (n, 3).

    `gaps` holds the distance from each of those points to its nearest partner, the sources' points first.
    """
    anchors = np.concatenate([*sources, *receivers])[:, ::2]
    box, skin = box_around(anchors, reach), problem.skin_depth_around(anchors, gaps / 100)
    interfaces = problem.section.interfaces(box)
    rough = triangulate(box, interfaces, graded(anchors, np.minimum(skin, reach / 10), 0.9))
    detours, nodes = _detours(problem, rough, sources, receivers), KDTree(rough.points)
    values = problem.section.conductivity(anchors)
    sizes = problem.fineness * np.minimum(
        _BY_DISTANCE * gaps * (values.min(axis=1) / values.max(axis=1)) ** 0.25, _BY_SKIN * skin
    )

    corners, strengths = _corners(problem, rough)
    places, to_survey = rough.points[corners], KDTree(anchors).query(rough.points[corners])[0]
    if len(corners):
        # The field is singular at a corner, and no smoother than that at a receiver next to it.
        distances, nearest = KDTree(places).query(anchors, [1, 2, 3][: len(corners)])
        smooth = problem.fineness * (0.15 * distances / strengths[nearest] ** (1 / 3)).min(axis=1)
        sizes = np.clip(smooth, sizes / 30, sizes)
    scales = np.minimum(np.maximum(to_survey, sizes.min()), problem.skin_depth_around(places, 1e-3 * sizes.min()))
    at_corners = (
        scales
        * (4 * problem.tolerance * np.exp(np.minimum(detours[corners], 20)) / strengths**2) ** 0.7
        * (problem.order / 3) ** 2
    )
    near_survey, near_corners = graded(anchors, sizes, problem.growth), graded(places, at_corners, 0.95)
    middle, half = (anchors[:, 0].max() + anchors[:, 0].min()) / 2, np.ptp(anchors[:, 0]) / 2
    # A field that travels along strike spreads to both sides of the survey.
    half += _SPREAD * max(
        abs(own[:, 1] - source[:, 1].mean()).max() for source, own in zip(sources, receivers, strict=True)
    )

    def size(points: np.ndarray) -> np.ndarray:
        # An error made on a detour reaches the receivers weakened by as many skin depths.
        detour = np.minimum(detours[nodes.query(points)[1]], 50)
        waves = (
            _ON_THE_WAY * np.sqrt(problem.fineness) * problem.skin_depth(points) * np.exp(detour / (2 * problem.order))
        )
        aside = problem.growth * np.maximum(abs(points[:, 0] - middle) - half, 0)
        return np.minimum(np.minimum(near_survey(points), near_corners(points)), waves + aside)

    return triangulate(box, interfaces, size)


def for_cells(problem: Problem, anchors: np.ndarray, cells: Size, box: np.ndarray) -> Triangles:
    """Triangles for a field that is wanted all over a mesh, whose `cells` have these sizes, from sources' `anchors`."""
    sizes = np.minimum(0.15 * cells(anchors), _BY_SKIN * problem.skin_depth_around(anchors, cells(anchors) / 100))
    near_sources = graded(anchors, problem.fineness * sizes, min(0.9, 0.35 * problem.fineness))

    def size(points: np.ndarray) -> np.ndarray:
        waves = problem.fineness * np.maximum(0.8 * problem.skin_depth(points), 3 * cells(points))
        return np.minimum(near_sources(points), waves)

    return triangulate(box, problem.section.interfaces(box), size)


def _detours(
    problem: Problem, rough: Triangles, sources: Sequence[np.ndarray], receivers: Sequence[np.ndarray]
) -> np.ndarray:
    """For each point, how many more skin depths the way through it takes than some receiver's easiest way."""
    losses, count = 1 / problem.skin_depth(rough.centres), len(rough.points)
    costs = np.repeat(losses, 3) * np.linalg.norm(np.diff(rough.points[rough.sides], axis=1)[:, 0], axis=1)
    order = np.argsort(costs)
    cheapest = order[np.unique(rough.sides[order] @ [count, 1], return_index=True)[1]]
    graph = sp.csr_array((costs[cheapest], rough.sides[cheapest].T.astype(np.int32)), (count, count))
    least_losses = np.full(count, np.inf)
    np.minimum.at(least_losses, rough.corners, losses[:, None])

    tree, detours = KDTree(rough.points), np.full(count, np.inf)
    listening = np.unique(tree.query(np.concatenate(receivers)[:, ::2])[1])
    back = dijkstra(graph, False, listening)
    for source, own in zip(sources, receivers, strict=True):
        out = dijkstra(graph, False, tree.query(source[:, ::2])[1], min_only=True)
        along = np.zeros(count)
        np.maximum.at(along, nodes := tree.query(own[:, ::2])[1], abs(own[:, 1] - source[:, 1].mean()))
        nodes = np.unique(nodes)
        ways = out + back[np.searchsorted(listening, nodes)]
        easiest = (ways + along[nodes, None] * least_losses).min(axis=1, keepdims=True)
        detours = np.minimum(detours, (ways - easiest).min(axis=0))
    # A thin resistor loses more than its skin depth tells, so the easiest way may be less easy than it seems.
    return np.maximum(detours - 2, 0)


def _corners(problem: Problem, rough: Triangles) -> tuple[np.ndarray, np.ndarray]:
    """The points where the field is singular, and how strongly: the conductivity's second harmonic around them."""
    sigma, vertices = problem.section.conductivity(rough.centres), (rough.points @ [1, 1j])[rough.corners]
    sigma = np.c_[sigma[:, ::2], 1 / sigma[:, ::2]]  # A resistor's corner is as singular as a conductor's.
    first, second = (np.sign(np.roll(vertices, n, axis=1) - vertices) for n in (1, 2))
    angles = np.angle(second / first)
    harmonics, means = np.zeros((len(rough.points), 4), complex), np.zeros((len(rough.points), 4))
    np.add.at(harmonics, rough.corners, (np.sign(angles) * (second**2 - first**2) / 2j)[:, :, None] * sigma[:, None])
    np.add.at(means, rough.corners, abs(angles)[:, :, None] * sigma[:, None])
    strengths = (abs(harmonics) / means).max(axis=1)
    corners = np.flatnonzero(
        (strengths > 0.01) & ((rough.points > rough.box[0]) & (rough.points < rough.box[1])).all(axis=1)
    )
    return corners, strengths[corners]
