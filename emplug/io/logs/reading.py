"""From a well log to layers."""

import os
import warnings
from pathlib import Path

import numpy as np
from discretize import TensorMesh

from emplug.errors import InputError, InputWarning
from emplug.io.logs.curves import LogCurve, choose
from emplug.io.logs.las import START, read_las
from emplug.io.logs.sheets import read_sheet
from emplug.io.logs.units import ELECTRIC, LENGTHS, LOGARITHM, SCALE, plain
from emplug.io.tables import read_text

# Without `max_gap`, in samples of the median spacing.
_LONG_GAP = 10


def read_well_log(
    path: str | os.PathLike,
    curve: str | None = None,
    *,
    unit: str | None = None,
    depth_unit: str | None = None,
    top: float = -np.inf,
    bottom: float = np.inf,
    max_gap: float | None = None,
) -> tuple[TensorMesh, np.ndarray]:
    """A resistivity or conductivity log as a 1D mesh with one layer for each sample, and its conductivity in S/m.

    The mesh's axis is elevation in metres, which is minus the depth, so the deepest sample comes first. Each
    layer reaches halfway to the next sample.

    Parameters
    ----------
    path : path
        A LAS 1.2 or 2.0 file, or a CSV with a header.
    curve : str, optional
        Without it, the curve that reads deepest into the formation.
    unit, depth_unit : str, optional
        In place of the file's, such as ``"ohm-m"``, ``"mS/m"`` or ``"ft"``.
    top, bottom : float
        The depths in metres between which to keep samples.
    max_gap : float, optional
        The longest distance in metres between two samples; without it, ten times the usual one.
    """
    path = Path(path)
    text = read_text(path)
    index, curves = read_las(path, text, depth_unit) if START.search(text) else read_sheet(path, text)
    chosen = choose(path, curves, curve)
    (factor, power), label, values = _conversion(chosen, unit), f"{path}: {chosen.name}", chosen.values
    depths = _depths(index, chosen, depth_unit)
    within = np.flatnonzero((depths >= top) & (depths <= bottom))
    order = within[np.argsort(depths[within], kind="stable")]
    depths, values = _usable(label, depths[order], values[order], max_gap)

    ends = 1.5 * depths[[0, -1]] - 0.5 * depths[[1, -2]]
    faces = np.r_[
        max(ends[0], min(depths[0], 0)) if depths[0] >= 0 else ends[0], (depths[:-1] + depths[1:]) / 2, ends[1]
    ]
    return TensorMesh([np.diff(faces)[::-1]], [-faces[-1]]), factor * values[::-1] ** power


def _conversion(curve: LogCurve, unit: str | None) -> tuple[float, int]:
    """S/m is the factor times the curve's value to the power."""
    if LOGARITHM.search(f"{curve.name} {curve.unit} {curve.description}"):
        raise curve.error(
            f"{curve} seems to hold logarithms. Give the values themselves, under a name such as 'resistivity'."
        )
    scale = SCALE.search(curve.name)
    unit = unit or (f"{scale[0]} {curve.unit}" if scale else curve.unit)
    if plain(unit) not in ELECTRIC:
        raise curve.error(
            f"the unit of {curve.name} is {unit or 'missing'}, which is not known for a conductivity. "
            "Give unit= 'ohm-m', 'S/m', 'mS/m' or 'mmho/m'."
        )
    return ELECTRIC[plain(unit)]


def _depths(index: LogCurve, curve: LogCurve, unit: str | None) -> np.ndarray:
    """In metres, growing downwards."""
    unit = unit or index.unit
    if plain(unit) not in LENGTHS:
        raise index.error(f"the unit of {index.name} is {unit or 'missing'}. Give depth_unit= 'm' or 'ft'.")
    depths = index.values * LENGTHS[plain(unit)]
    for row in np.flatnonzero(~np.isfinite(depths) & np.isfinite(curve.values))[:1]:
        raise index.error(f"{curve.name} has a value without a depth. Give the depth, or drop the row.", row)
    # A few samples above the datum are usual.
    if (depths < 0).sum() > (depths > 0).sum():
        raise index.error(
            f"{index.name} is negative here and in most rows, so it could grow upwards or downwards. Give depths "
            "that are positive below the top of the log.",
            int((depths < 0).argmax()),
        )
    if (turn := index.first_turn()) is not None:
        warnings.warn(
            f"{index.table.path}, line {index.table.lines[turn]}: {index.name} turns back, and the samples are sorted "
            "by it. If they are of several wells or runs, keep one.",
            InputWarning,
            stacklevel=3,
        )
    return depths


def _usable(label: str, depths: np.ndarray, values: np.ndarray, max_gap: float | None) -> tuple[np.ndarray, np.ndarray]:
    """The positive samples, one at each depth."""
    good = np.isfinite(values) & (values > 0)
    bad, spacings = ~good & ~np.isnan(values), np.diff(np.unique(depths))
    if len(np.unique(depths[good])) < 2:
        raise InputError(f"{label} has fewer than two positive values. Check curve=, top= and bottom=.")
    if bad.any():
        warnings.warn(
            f"{label} is zero, negative or infinite at {_spans(depths, bad)}. Those {bad.sum()} samples are left out.",
            InputWarning,
            stacklevel=3,
        )
    depths, values = depths[good], values[good]
    repeats = np.r_[False, np.diff(depths) == 0]
    if (clash := repeats & (values != np.roll(values, 1))).any():
        raise InputError(f"{label} has two different values at {depths[clash][0]:g} m. Keep one of them.")
    depths, values = depths[~repeats], values[~repeats]
    longest = _LONG_GAP * np.median(spacings) * (1 + 1e-6) if max_gap is None else max_gap
    for n in np.flatnonzero(~(np.diff(depths) <= longest))[:1]:
        raise InputError(
            f"{label} has a gap with no positive value from {depths[n]:g} to {depths[n + 1]:g} m. Keep one side with "
            "top= or bottom=, or give a max_gap= in metres to let the samples at its ends fill it."
        )
    return depths, values


def _spans(depths: np.ndarray, mask: np.ndarray) -> str:
    runs = np.flatnonzero(np.diff(np.r_[False, mask, False])).reshape(-1, 2)
    texts = [f"{depths[a]:g} m" if b - a == 1 else f"{depths[a]:g} to {depths[b - 1]:g} m" for a, b in runs]
    return ", ".join(texts[:8]) + (f" and {len(texts) - 8} more places" if len(texts) > 8 else "")
