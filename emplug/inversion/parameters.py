"""From the optimiser's parameters to a model, within its bounds and with its frozen values."""

from typing import Any

import numpy as np

from emplug.errors import InputError
from emplug.inversion.smoothing import NoSmoothing, Smoothing

# A bound bends the model's path within this share of the range.
_MARGIN = 0.03


class FreeParameters:
    """The model is ``start + S p``, bent away from its bounds. The arguments are those of `emplug.invert`.

    Attributes
    ----------
    start : (parameters,) array
    reference : (size,) array
        The p of the reference model.
    smoothed : int
        How many of the model's values, from the first, are its own.
    """

    def __init__(
        self,
        mesh: Any,
        start: Any,
        active_cells: Any,
        reference: Any,
        bounds: Any,
        frozen: Any,
        regions: Any,
        barriers: Any,
        length: float,
    ) -> None:
        self.start = start = _finite(start, np.size(start), "start")
        active = (
            np.ones(mesh.n_cells, bool) if active_cells is None else _mask(active_cells, mesh.n_cells, "active_cells")
        )
        cells = int(active.sum())
        on_cells = cells > 0 and start.size % cells == 0
        if not on_cells and (active_cells is not None or regions is not None):
            raise InputError(
                f"The starting model has {start.size:,} values, and there are {cells:,} active cells. Give one value "
                "for each, or the same number for each; for other parameters, leave `active_cells` and `regions` out."
            )
        self._shape = (cells if on_cells else start.size), -1
        self._free = np.ones(self._shape[0], bool)
        if frozen is not None:
            whole = on_cells and np.size(frozen) == mesh.n_cells and np.asarray(frozen).dtype == bool
            self._free = ~(np.asarray(frozen)[active] if whole else _mask(frozen, self._shape[0], "frozen"))
        if not self._free.any():
            raise InputError("Every cell is frozen, so nothing can be inverted for. Free some.")
        self.smoothing: Smoothing | NoSmoothing = NoSmoothing()
        if on_cells:
            free = active.copy()
            free[active] = self._free
            self.smoothing = Smoothing(
                mesh, active, free, None if regions is None else _labels(regions, active), barriers, length
            )
        self.smoothed = start.size
        self._set_bounds(bounds)
        wanted = start if reference is None else _finite(reference, start.size, "reference")
        self.reference = self.smoothing.invert(self._columns(wanted - start)).ravel()

    def _set_bounds(self, bounds: Any) -> None:
        try:
            lower, upper = (
                np.broadcast_to(np.asarray(b, float), self.start.shape)
                for b in ((-np.inf, np.inf) if bounds is None else bounds)
            )
        except (TypeError, ValueError):
            raise InputError(
                "Give `bounds` as (lower, upper), each a number or one value for each parameter."
            ) from None
        self._lower, self._upper, start = map(self._columns, (lower, upper, self.start))
        if not ((self._lower < start) & (start < self._upper)).all():
            raise InputError("The starting model must lie between its bounds, and not on them. Move it, or them.")
        margin = _MARGIN * (self._upper - self._lower)
        # With one bound only, the start's distance from it sets the scale.
        margin = np.where(
            np.isfinite(margin), margin, 10 * _MARGIN * np.minimum(start - self._lower, self._upper - start)
        )
        self._margins = [
            np.nan_to_num(np.minimum(margin, abs(b - start)), posinf=1) for b in (self._lower, self._upper)
        ]

    def _columns(self, values: np.ndarray) -> np.ndarray:
        """The free cells' values, with a column for each property."""
        return values.reshape(self._shape, order="F")[self._free]

    def scattered(self, columns: np.ndarray, others: Any = 0.0) -> np.ndarray:
        """A vector like the model, from values for the free cells and `others` for the rest."""
        values = np.array(np.broadcast_to(others, self.start.shape), float).reshape(self._shape, order="F")
        values[self._free] = columns.reshape(self._free.sum(), -1)
        return values.ravel("F")

    def model(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The model, and the slopes that the bounds leave it, for `change` and `gradient`."""
        values = self._columns(self.start) + self.smoothing.apply(parameters.reshape(self._free.sum(), -1))
        slopes = np.ones_like(values)
        for bound, margin, way in zip((self._lower, self._upper), self._margins, (1, -1), strict=True):
            near = way * (values - bound) < margin
            # The distance from the bound falls as one over the overshoot, so a cell that is held there can return.
            share = 1 / (2 - way * (values - bound)[near] / margin[near])
            values[near], slopes[near] = bound[near] + way * margin[near] * share, share**2
        return self.scattered(values, self.start), slopes

    def change(self, step: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The model's derivative along a step of the parameters."""
        return self.scattered(slopes * self.smoothing.apply(step.reshape(slopes.shape)))

    def gradient(self, by_model: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The transpose of `change`."""
        return self.smoothing.transpose(slopes * self._columns(by_model)).ravel()


class WithOthers:
    """`FreeParameters`, and after them values that are not smoothed. Each stays within three `scales` of its start."""

    def __init__(self, cells: FreeParameters, start: np.ndarray, scales: Any) -> None:
        self.cells, self._start, self._scales = (
            cells,
            _finite(start, len(start), "start"),
            _finite(scales, len(start), "others"),
        )
        if not (self._scales > 0).all():
            raise InputError("`others` must be standard deviations above zero.")
        self.start, self.smoothed, self._size = np.r_[cells.start, start], cells.smoothed, len(cells.reference)
        self.reference = np.r_[cells.reference, np.zeros(len(start))]

    def model(self, parameters: np.ndarray) -> tuple[np.ndarray, Any]:
        (model, slopes), shares = self.cells.model(parameters[: self._size]), np.tanh(parameters[self._size :] / 3)
        return np.r_[model, self._start + 3 * self._scales * shares], (slopes, self._scales * (1 - shares**2))

    def change(self, step: np.ndarray, slopes: Any) -> np.ndarray:
        return np.r_[self.cells.change(step[: self._size], slopes[0]), slopes[1] * step[self._size :]]

    def gradient(self, by_model: np.ndarray, slopes: Any) -> np.ndarray:
        return np.r_[self.cells.gradient(by_model[: self.smoothed], slopes[0]), slopes[1] * by_model[self.smoothed :]]


def _finite(values: Any, size: int, name: str) -> np.ndarray:
    if np.iscomplexobj(values) or np.shape(values) not in ((), (size,)) or not size or not np.isfinite(values).all():
        raise InputError(f"`{name}` must be a vector of {size:,} real, finite values, like the simulation's model.")
    return np.array(np.broadcast_to(values, size), float)


def _mask(given: Any, size: int, name: str) -> np.ndarray:
    values = np.asarray(given)
    if values.dtype == bool and values.shape == (size,):
        return values
    if values.dtype.kind not in "iu" or values.ndim != 1 or not np.isin(values, range(size)).all():
        raise InputError(
            f"`{name}` must be {size:,} booleans, or indices below that, and not {values.shape} {values.dtype}."
        )
    if len(np.unique(values)) < len(values):
        raise InputError(f"`{name}` repeats an index. If it is a mask of zeros and ones, give it as booleans.")
    return np.isin(np.arange(size), values)


def _labels(regions: Any, active: np.ndarray) -> np.ndarray:
    if np.shape(regions) not in (active.shape, (active.sum(),)):
        raise InputError(f"`regions` has shape {np.shape(regions)}. Give a number for each cell, or each active one.")
    labels = np.zeros(len(active))
    labels[active] = np.asarray(regions)[active] if len(regions) == len(active) else regions
    return labels
