"""The interface of methods that know a source's fields in a simple earth."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING

from emplug.interfaces.method import Method

if TYPE_CHECKING:
    import numpy as np
    from discretize.base import BaseMesh
    from simpeg.survey import BaseSrc, BaseSurvey

    from emplug.numerics.materials import Materials
    from emplug.survey.stations import Stations


class Background(ABC):
    """A fixed earth of free-space permeability, whose fields have no derivative. It must pickle."""

    @property
    @abstractmethod
    def conductivity(self) -> np.ndarray:
        """S/m on the simulation's mesh, shaped (n_cells, 1 or 3 or 6)."""

    @abstractmethod
    def read(self, source: BaseSrc, stations: Stations, shift: complex) -> np.ndarray:
        """The source's field at the stations themselves, shaped (3 m,). There may be millions of them."""

    def expect(self, survey: BaseSurvey) -> None:  # noqa: B027
        """Hear of the survey before each run, so that its sources can share work. Be quick if it is unchanged."""

    def on_edges(self, source: BaseSrc) -> np.ndarray | None:
        """The source's electric field, if it is known on the mesh's edges. Readings are then interpolated from it."""
        return None

    def conductivity_at(self, locations: np.ndarray) -> np.ndarray | None:
        """S/m along x, y and z at the locations, shaped (m, 3), if the mesh's cells only approximate the earth."""
        return None

    @property
    def description(self) -> str:
        """A few words for the report."""
        return ""


class PrimaryField(Method):
    """Gives the fields of the sources in a background, so that only the anomaly is solved for."""

    def requirements(self) -> Mapping[str, str]:
        return {"secondary-field": "only the anomaly's field is left to solve for", **self.needs}

    @abstractmethod
    def prepare(self, mesh: BaseMesh, materials: Materials) -> Background:
        """The background for a simulation. `materials` is its first model, for deriving one that was not given."""
