"""Find the data that are empty or beyond repair. Data that are only hard to fit pass every test here."""

from collections.abc import Callable, Iterator

import numpy as np

from emplug.io.field_survey import FieldSurvey
from emplug.io.soundings.curves import EX, EY, HZ, RHO_X, RHO_Y, StationCurves, norm, station_curves

#: Apparent resistivities in ohm-m. Massive sulphides and dry crystalline rock lie well inside these.
POSSIBLE = 1e-5, 1e8
_EMPTY, _NO_TIPPER = 1e30, 1e-6
_LARGEST_ERROR = 100
# Coasts and ore bodies give tippers of 2 or 3, on smooth curves.
_LARGE_TIPPER, _IMPOSSIBLE_TIPPER = 2, 10
# Decades of apparent resistivity outside the array's range: a stretch of a curve beyond the first is left out if it
# reaches the second.
_APART, _FAR_APART = 1.5, 3
_FEWEST_TO_COMPARE = 5
_SIGNIFICANT = 5
# An earth's phases may turn by so many degrees from one frequency to the next, but not at most of this many steps.
_TURN, _FEWEST_STEPS = 60, 5

#: A mask of a station's frequencies, the columns that are spoiled there, and why.
Finding = tuple[np.ndarray, list[int], str]


def screened(survey: FieldSurvey) -> np.ndarray:
    """Return the reason to leave out each datum, or an empty text. Each test sees only what the earlier ones kept."""
    reasons = np.full(survey.value.size, "", object)
    stations = list(station_curves(survey))

    def apply(test: Callable[[StationCurves], Iterator[Finding]]) -> None:
        for curves in stations:
            for rows, columns, reason in test(curves):
                if rows.any():
                    cells = np.ix_(rows, np.array(columns))
                    index = curves.index[cells]
                    reasons[index[index >= 0]] = reason
                    curves.index[cells], curves.value[cells], curves.error[cells] = -1, np.nan, np.nan

    for test in (_placeholders, _impossible_resistivities, _huge_errors, _wild_tippers, _dead_dipoles):
        apply(test)
    apply(_ArrayRange(stations).strays)
    apply(_spikes)
    return reasons


def reversed_stations(survey: FieldSurvey) -> list[str]:
    """The stations whose phases are nearly all far from their quadrant, in either off-diagonal element."""
    names = []
    for curves in station_curves(survey):
        # With z up, Zyx and -Zxy have a phase of 45 degrees over a half-space.
        off = abs(np.angle(curves.value[:, 1:3] * [-1, 1] * (1 - 1j), deg=True))
        counts = (~np.isnan(off)).sum(axis=0)
        if ((counts >= 3) & ((off > 55).sum(axis=0) >= 0.9 * counts)).any():
            names.append(survey.names[curves.station])
    return names


def _placeholders(curves: StationCurves) -> Iterator[Finding]:
    reason = "a zero or a placeholder, not a measurement"
    size = abs(curves.value)
    for column in EX + EY:
        yield (size[:, column] == 0) | (size[:, column] >= _EMPTY), [column], reason
    for columns in (RHO_X, RHO_Y):
        yield (size[:, columns[0]] == 0) | (size[:, columns] >= _EMPTY).any(axis=1), columns, reason
    yield (norm(size[:, HZ]) < _NO_TIPPER) | (size[:, HZ] >= _EMPTY).any(axis=1), HZ, reason


def _resistivities(curves: StationCurves) -> Iterator[tuple[list[int], np.ndarray, np.ndarray]]:
    """For each electric channel: its columns, and log10 of its apparent resistivity and of the larger channel's.

    Distortion can all but cancel one channel, so only the larger says whether a station is too conductive.
    """
    scaled = curves.value / curves.half_space
    with np.errstate(divide="ignore"):
        # A diagonal element alone says nothing of the resistivity.
        rows = [2 * np.log10(norm(scaled[:, row])) + 0 * scaled[:, main].real for row, main in ((EX, 1), (EY, 2))]
        given = [np.log10(np.maximum(curves.value[:, row[0]].real, 1e-300)) for row in (RHO_X, RHO_Y)]
    for channels, pair in (((EX, EY), rows), ((RHO_X, RHO_Y), given)):
        for columns, own in zip(channels, pair, strict=True):
            yield columns, own, np.fmax(*pair)


def _impossible_resistivities(curves: StationCurves) -> Iterator[Finding]:
    low, high = np.log10(POSSIBLE)
    for columns, own, larger in _resistivities(curves):
        yield own > high, columns, f"an apparent resistivity above {POSSIBLE[1]:.0e} ohm-m, which no earth gives"
        dead = (larger < low) | (own < low - 3)
        yield dead, columns, f"an apparent resistivity below {POSSIBLE[0]:.0e} ohm-m, which no earth gives"


def _huge_errors(curves: StationCurves) -> Iterator[Finding]:
    reason = f"an error over {_LARGEST_ERROR} times the size of the data"
    sizes = dict.fromkeys(EX + EY, norm(curves.value[:, EX + EY]) / np.sqrt(2))
    sizes |= dict.fromkeys(HZ, np.fmax(norm(curves.value[:, HZ]), 0.1))
    for resistivity, phase in (RHO_X, RHO_Y):
        sizes |= {resistivity: abs(curves.value[:, resistivity]), phase: np.degrees(np.ones(len(curves.frequency)))}
    for column, size in sizes.items():
        yield curves.error[:, column] > _LARGEST_ERROR * size, [column], reason


def _wild_tippers(curves: StationCurves) -> Iterator[Finding]:
    tipper, error = curves.value[:, HZ], np.nan_to_num(norm(curves.error[:, HZ]))
    size = norm(tipper)
    if not (size > _LARGE_TIPPER).any():
        return
    rows = np.flatnonzero(~np.isnan(size))
    steps = norm(np.diff(tipper[rows], axis=0))
    noise = _SIGNIFICANT * np.hypot(error[rows][1:], error[rows][:-1])
    jumps = steps > np.maximum(noise, np.maximum(0.5, 0.75 * np.maximum(size[rows][1:], size[rows][:-1])))
    alone = np.zeros(len(size), bool)
    alone[rows] = np.r_[True, jumps] & np.r_[jumps, True] & (len(rows) > 1)
    wild = (size > _IMPOSSIBLE_TIPPER) | (alone & (size > _LARGE_TIPPER))
    if wild.any():
        reason = f"a tipper of {np.nanmax(abs(tipper[wild])):.3g}, which no earth gives"
        if len(jumps) >= 4 and jumps.mean() > 0.5:
            yield ~np.isnan(size), HZ, f"{reason}, on a curve that jumps at most of its frequencies"
        else:
            yield wild, HZ, f"a tipper of {np.nanmax(abs(tipper[wild])):.3g}, too large and abrupt for any earth"


def _dead_dipoles(curves: StationCurves) -> Iterator[Finding]:
    """Files are often turned from the sensors' axes, which mixes the two dipoles, so the whole tensor goes."""
    for columns in (EX, EY):
        rows = np.flatnonzero(~np.isnan(curves.value[:, columns]).any(axis=1))
        value, error = curves.value[rows][:, columns], np.nan_to_num(norm(curves.error[rows][:, columns]))
        directions, doubt = value / norm(value)[:, None], error / norm(value)
        # Wide error bars already say that a value is noise.
        chord = np.maximum(2 * np.sin(np.radians(_TURN / 2)), _SIGNIFICANT * np.hypot(doubt[1:], doubt[:-1]))
        turns = norm(np.diff(directions, axis=0)) > chord
        if len(turns) >= _FEWEST_STEPS and turns.mean() > 0.5:
            reason = "an electric channel whose phases leap about at most of its frequencies, as from a dead dipole"
            yield np.ones(len(curves.frequency), bool), EX + EY, reason


class _ArrayRange:
    """The range of log10 apparent resistivity at each frequency, without the eighth of the stations at either end."""

    def __init__(self, stations: list[StationCurves]) -> None:
        ends = np.log10([curves.frequency[[0, -1]] for curves in stations])
        self._grid = np.arange(np.floor(4 * ends.min()), np.ceil(4 * ends.max()) + 1) / 4
        levels = np.full((len(stations), len(self._grid)), np.nan)
        for level, curves in zip(levels, stations, strict=True):
            larger = np.fmax.reduce([larger for _, _, larger in _resistivities(curves)])
            if (has := np.isfinite(larger)).any():
                at = np.log10(curves.frequency[has])
                inside = (self._grid > at[0] - 0.25) & (self._grid < at[-1] + 0.25)
                level[inside] = np.interp(self._grid[inside], at, larger[has])
        self._range = np.full((2, len(self._grid)), np.nan)
        for n, column in enumerate(levels.T):
            if len(known := np.sort(column[~np.isnan(column)])) >= _FEWEST_TO_COMPARE:
                skipped = max(1, len(known) // 8)
                self._range[:, n] = known[skipped], known[-1 - skipped]

    def strays(self, curves: StationCurves) -> Iterator[Finding]:
        low, high = (np.interp(np.log10(curves.frequency), self._grid, bound) for bound in self._range)
        for columns, own, larger in list(_resistivities(curves)):
            for excess, side in ((own - high, "above"), (low - larger, "below")):
                # Where nothing can be compared, a stretch goes on.
                stretch = np.cumsum(excess <= _APART)
                stray = np.isin(stretch, stretch[excess > _FAR_APART]) & ~(excess <= _APART)
                reason = f"an apparent resistivity decades {side} the whole array's, as from a wrong gain or unit"
                yield stray, columns, reason
                reason = f"an apparent resistivity that leaps decades {side} the station's curve and the array's"
                yield _leaps(np.log10(curves.frequency), own, excess), columns, reason


def _leaps(at: np.ndarray, level: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The stretches outside the array's range that a curve enters by a step far steeper than any earth gives."""
    rows = np.flatnonzero(~np.isnan(level))
    outside, found = excess[rows] > 0.5, np.zeros(len(at), bool)
    steep = (abs(np.diff(level[rows])) > np.maximum(2, 4 * np.diff(at[rows]))) & (outside[1:] != outside[:-1])
    stretch, entered = np.cumsum(~outside), np.zeros(len(rows), bool)
    entered[1:] |= steep
    entered[:-1] |= steep
    found[rows] = outside & np.isin(stretch, stretch[entered & outside])
    return found


def _spikes(curves: StationCurves) -> Iterator[Finding]:
    for columns in (EX, EY, HZ, RHO_X, RHO_Y):
        value, error = curves.value[:, columns], curves.error[:, columns]
        if columns in (EX, EY):
            value, error = value / curves.half_space, error / curves.half_space
        elif columns != HZ:
            # The impedance that they stand for. Without a phase, its size alone.
            size, phase = np.sqrt(abs(value[:, :1])), np.radians(np.nan_to_num(value[:, 1:].real))
            value, error = size * np.exp(1j * phase), np.fmax(error[:, :1] / size / 2, size * np.radians(error[:, 1:]))
        # A curve is made of the frequencies that have every component which the channel usually has.
        present = ~np.isnan(value)
        usual = 2 * present.sum(axis=0) > present.any(axis=1).sum()
        rows = np.flatnonzero(present[:, usual].all(axis=1))
        if usual.any() and len(rows) >= 5:
            found = np.zeros(len(value), bool)
            noise = np.nan_to_num(norm(error[rows][:, usual]))
            least = 0.5 if columns == HZ else 0.0
            found[rows] = _off_curve(np.log(curves.frequency[rows]), value[rows][:, usual], noise, least)
            yield found, columns, "a lone spike, far off the station's own curve and its errors"


def _off_curve(at: np.ndarray, value: np.ndarray, noise: np.ndarray, least: float) -> np.ndarray:
    """Where one point is far from two neighbours that agree: those on either side, or at an end the next two."""
    n = len(at)
    first, second = np.r_[1, np.arange(n - 2), n - 2], np.r_[2, np.arange(2, n), n - 3]
    end = np.isin(np.arange(n), (0, n - 1))
    weight = np.where(end, 0, (at - at[first]) / (at[second] - at[first]))
    expected = value[first] + weight[:, None] * (value[second] - value[first])
    miss = norm(value - expected)
    # An earth's response changes by less than its own size while the frequency changes by a factor e.
    gap = np.where(end, abs(at - at[first]), (at[second] - at[first]) / 2)
    allowed = np.maximum(np.minimum(norm(value), norm(expected)), least) * np.maximum(gap, 0.5) * (1 + end)
    # A sound point between two spikes is near the median of the five about it.
    window = value[np.clip(np.arange(n) - 2, 0, n - 5)[:, None] + np.arange(5)]
    median = np.median(window.real, axis=1) + 1j * np.median(window.imag, axis=1)
    return (
        (miss > allowed)
        & (miss > _SIGNIFICANT * np.hypot(noise, np.maximum(noise[first], noise[second])))
        & (miss > (3 + 2 * end) * norm(value[second] - value[first]))
        & (norm(value - median) > miss / 2)
    )
