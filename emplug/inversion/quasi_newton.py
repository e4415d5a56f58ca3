"""Limited-memory BFGS (Nocedal, 1980) for a misfit plus a weight times half the squared distance from a reference."""

import numpy as np

_MOST_PAIRS, _MOST_BYTES = 60, 2**29


class Curvature:
    """The last steps, each with the change that it made in the misfit's gradient.

    The regularisation's share is added only when a direction is asked for, so the pairs outlast a change of its weight.
    """

    def __init__(self, pairs: np.ndarray | None = None) -> None:
        self.pairs = [] if pairs is None else list(pairs)

    def add(self, step: np.ndarray, change: np.ndarray) -> None:
        """Keep a pair, unless the misfit curves downwards along it."""
        if step @ change > 1e-4 * np.linalg.norm(step) * np.linalg.norm(change):
            self.pairs.append(np.array([step, change], np.float32))
            del self.pairs[: -max(5, min(_MOST_PAIRS, _MOST_BYTES // self.pairs[0].nbytes))]

    def direction(self, gradient: np.ndarray, weight: float) -> np.ndarray:
        """Minus the inverse Hessian times the whole objective's gradient, by the two-loop recursion."""
        direction, terms, scale = -gradient, [], 0.0
        for step, change in reversed(self.pairs):
            change = change + np.float32(weight) * step
            curvature = float(step.astype(float) @ change)
            share, scale = step @ direction / curvature, scale or curvature / float(change.astype(float) @ change)
            direction -= share * change
            terms.append((share, curvature))
        direction *= scale
        for (step, change), (share, curvature) in zip(self.pairs, reversed(terms), strict=True):
            direction += (share - (change @ direction + weight * (step @ direction)) / curvature) * step
        return direction
