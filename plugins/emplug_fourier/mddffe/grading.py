"""Element sizes that grow with the distance from a few places, and grids that follow them."""

import itertools
from dataclasses import dataclass

import numpy as np

# Pairs of boxes whose distances are held at once.
_PAIRS = 2**20


def gaps(lower: np.ndarray, upper: np.ndarray, other_lower: np.ndarray, other_upper: np.ndarray) -> np.ndarray:
    """The distances between two lists of boxes with corners shaped (n, d) and (m, d), shaped (n, m)."""
    squares = np.zeros((len(lower), len(other_lower)))
    for axis in range(lower.shape[1]):
        apart = np.maximum(lower[:, None, axis] - other_upper[:, axis], other_lower[:, axis] - upper[:, None, axis])
        squares += np.maximum(apart, 0) ** 2
    return np.sqrt(squares)


@dataclass(frozen=True)
class Grading:
    """Boxes with corners shaped (n, d), each with a size. The size grows by `growth` times the distance from it."""

    lower: np.ndarray
    upper: np.ndarray
    size: np.ndarray | float = 0.0
    growth: float = 1.0

    @classmethod
    def joined(cls, parts: list["Grading"], growth: float, refinement: float) -> "Grading":
        """The smallest of several, divided by `refinement`."""
        rows = np.vstack([np.c_[p.lower, p.upper, np.broadcast_to(p.size, len(p.lower))] for p in parts])
        rows = np.unique(rows[np.isfinite(rows[:, -1])], axis=0)
        lower, upper = np.hsplit(rows[:, :-1], 2)
        return cls(lower, upper, rows[:, -1] / refinement, growth / refinement)

    def least(self, lower: np.ndarray, upper: np.ndarray | None = None) -> np.ndarray:
        """The least size in each of some boxes, or at points. By default that is the distance to the nearest box."""
        upper, step = lower if upper is None else upper, max(1, _PAIRS // max(1, len(self.lower)))
        parts = (
            gaps(lower[n : n + step], upper[n : n + step], self.lower, self.upper) for n in range(0, len(lower), step)
        )
        sizes = (self.size + self.growth * d for d in parts)
        return np.concatenate([[], *(size.min(axis=1, initial=np.inf) for size in sizes)])

    def nearest(self, points: np.ndarray) -> np.ndarray:
        """For each point, the nearest one in any box."""
        boxes = [gaps(point[None], point[None], self.lower, self.upper).argmin() for point in points]
        return np.clip(points, self.lower[boxes], self.upper[boxes])

    def along(self, *axes: int) -> "Grading":
        """The projection on some axes."""
        return Grading(self.lower[:, axes], self.upper[:, axes], self.size, self.growth)

    def grid(self, required: np.ndarray, longest: float = np.inf) -> np.ndarray:
        """Nodes on a line, which include the increasing `required` and run from its first to its last."""
        samples = required
        # Halve the steps until they follow the size. It changes no faster than `growth`, so nothing hides in one.
        while (
            coarse := 8 * np.diff(samples) > (sizes := np.minimum(self.least(_middles(samples)[:, None]), longest))
        ).any():
            samples = np.sort(np.r_[samples, _middles(samples)[coarse]])
        # `counts` is the number of elements from the start, as a function of the place.
        counts, nodes = np.r_[0, np.cumsum(np.diff(samples) / sizes)], [required[:1]]
        for (start, stop), end in zip(
            itertools.pairwise(np.interp(required, samples, counts)), required[1:], strict=True
        ):
            inner = np.linspace(start, stop, 1 + max(1, int(np.ceil(stop - start - 0.2))))[1:-1]
            nodes.append(np.r_[np.interp(inner, counts, samples), end])
        return np.concatenate(nodes)


def _middles(nodes: np.ndarray) -> np.ndarray:
    return (nodes[1:] + nodes[:-1]) / 2
