"""Choose a few frequencies for a whole array."""

import math

import numpy as np

from emplug.errors import InputError
from emplug.io.field_survey import FieldSurvey

#: As natural logarithms: frequencies this near are one, and a station is interpolated across no wider a gap.
SAME, WIDEST_GAP = math.log(1.02), math.log(2.5)
_FAIR_SHARE = 0.25
_NARROW_DECADES = 3


def neighbours(own: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each wanted log frequency, the rising `own` ones below and above it, and whether they can give it.

    The two are one where the station has that frequency.
    """
    above = np.searchsorted(own, wanted)
    inside = (above > 0) & (above < len(own))
    below, above = np.maximum(above - 1, 0), np.minimum(above, len(own) - 1)
    nearest = np.where(abs(own[below] - wanted) <= abs(own[above] - wanted), below, above)
    has = abs(own[nearest] - wanted) <= SAME
    close = inside & (own[above] - own[below] <= WIDEST_GAP)
    return np.where(has, nearest, below), np.where(has, nearest, above), has | close


def common_frequencies(
    survey: FieldSurvey, per_decade: float | None, band: tuple[float, float]
) -> tuple[np.ndarray, float | None]:
    """Return rising frequencies, and the number to a decade that was aimed at: None if a shared list is kept."""
    pairs = np.unique(np.c_[survey.station, survey.frequency], axis=0)
    lists = np.split(np.log(pairs[:, 1]), np.flatnonzero(np.diff(pairs[:, 0])) + 1)
    inside = (pairs[:, 1] >= band[0] / 1.005) & (pairs[:, 1] <= band[1] * 1.005)
    if not inside.any():
        raise InputError(
            f"No data lie in the band from {band[0]:g} to {band[1]:g} Hz. Give a `band` that meets theirs, from "
            f"{pairs[:, 1].min():.3g} to {pairs[:, 1].max():.3g} Hz."
        )
    candidates = _distinct(pairs[inside, 1])
    at = np.log(candidates)
    have, reach = np.zeros((2, len(at)))
    for own in lists:
        below, above, usable = neighbours(own, at)
        have, reach = have + (usable & (below == above)), reach + usable
    short = max(_count(at, 4), 8) if per_decade is None else _count(at, per_decade)
    if len(at) <= short and have.mean() >= len(lists) / 2:
        return candidates, None
    fair = reach >= _FAIR_SHARE * reach.max()
    candidates, at, have, reach = candidates[fair], at[fair], have[fair], reach[fair]
    if per_decade is None:
        per_decade = 4 if at[-1] - at[0] < _NARROW_DECADES * math.log(10) else 3
    cost = 2 * (1 - reach / reach.max()) + 0.5 * (1 - have / reach.max())
    return candidates[_spread(at, cost, _count(at, per_decade))], per_decade


def _count(at: np.ndarray, per_decade: float) -> int:
    """The fewest frequencies that span these with `per_decade` steps to a decade."""
    return max(math.ceil(per_decade * (at[-1] - at[0]) / math.log(10) - 1e-3) + 1, min(len(at), 2))


def _distinct(frequencies: np.ndarray) -> np.ndarray:
    """The commonest value of each group of frequencies that count as one."""
    values, counts = np.unique(frequencies, return_counts=True)
    at, free, chosen = np.log(values), np.ones(len(values), bool), []
    for n in np.argsort(-counts, kind="stable"):
        if free[n]:
            chosen.append(n)
            free[np.searchsorted(at, at[n] - SAME) : np.searchsorted(at, at[n] + SAME, side="right")] = False
    return values[np.sort(chosen)]


def _spread(at: np.ndarray, cost: np.ndarray, count: int) -> list[int]:
    """The `count` points, both ends among them, with the least sum of cost and of unevenness in their steps."""
    if count >= len(at):
        return list(range(len(at)))
    steps = (at - at[:, None]) / ((at[-1] - at[0]) / (count - 1))
    price = np.where(steps > 0, 2 * (steps - 1) ** 2 + cost, np.inf)
    total, before = np.r_[0, np.full(len(at) - 1, np.inf)], []
    for _ in range(count - 1):
        paths = total[:, None] + price
        total = paths.min(axis=0)
        before.append(paths.argmin(axis=0))
    chosen = [len(at) - 1]
    for best in reversed(before):
        chosen.append(int(best[chosen[-1]]))
    return chosen[::-1]
