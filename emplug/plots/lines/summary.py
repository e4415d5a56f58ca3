"""What the report of an airborne inversion is made from."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emplug.io.airborne.survey import AirborneSurvey


@dataclasses.dataclass(frozen=True, eq=False)
class LineSummary:
    """A finished inversion. Values of cells are shaped (levels, columns), and are NaN in the air.

    Attributes
    ----------
    observed : AirborneSurvey
        On the map.
    predicted : (n, channels) array
    corners : (ny + 1, nx + 1, 2) array
        The columns' corners on the map.
    z : (levels + 1,) array
        The mesh's nodes.
    surface : (columns,) array
        The z of the mesh's ground.
    columns : (n,) integer array
        The column under each sounding.
    resistivity, start, visibility
        In ohm-m, of the result and of any layered start; and from 0 where the data see nothing to 1.
    facts : mapping
        As in ``inversion.json``.
    """

    title: str
    status: str
    observed: AirborneSurvey
    predicted: np.ndarray
    corners: np.ndarray
    z: np.ndarray
    surface: np.ndarray
    columns: np.ndarray
    resistivity: np.ndarray
    start: np.ndarray | None
    visibility: np.ndarray
    facts: Mapping[str, Any]
    notes: Sequence[str] = ()

    @functools.cached_property
    def squares(self) -> Any:
        """Of the normalised residuals, masked where there is no datum."""
        return np.ma.masked_invalid(((self.predicted - self.observed.values) / self.observed.errors) ** 2)

    @functools.cached_property
    def limits(self) -> tuple[float, float]:
        """Of the colour scale, in ohm-m."""
        values, seen = self.resistivity[:, self.columns], self.visibility[:, self.columns]
        values = values[(seen > 0.3) if (seen > 0.3).any() else np.isfinite(values)]
        low, high = np.quantile(values, [0.005, 0.99])
        return min(low, high / 3), max(high, 3 * low)
