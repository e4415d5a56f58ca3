"""The places at which a field is read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True)
class Stations:
    """Points, shaped (m, 3) in metres, at which all three components of one field are read.

    A reading is a vector of 3 m values: every x component, then every y, then every z.
    """

    field: Literal["e", "j", "b", "h", "bSecondary", "dbdt", "dhdt"]
    locations: np.ndarray
