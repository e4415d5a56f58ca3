"""The interface of methods that turn a mesh and its materials into a linear system."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar, Literal

from emplug.interfaces.method import Method
from emplug.interfaces.system import Anomaly as Anomaly
from emplug.interfaces.system import System as System
from emplug.survey.stations import Stations as Stations

if TYPE_CHECKING:
    from discretize.base import BaseMesh
    from simpeg.survey import BaseSurvey

    from emplug.interfaces.primary_field import Background
    from emplug.numerics.materials import Materials
    from emplug.runtime.memory import Cache


class Discretization(Method):
    """Turns a mesh and its materials into a pencil, source and receiver operators, and their derivatives.

    Attributes
    ----------
    formulation : {"EB", "HJ"}
        Where SimPEG's sources put their terms. "EB": electric currents on edges and magnetic ones
        on faces. "HJ": the other way round.
    """

    formulation: ClassVar[Literal["EB", "HJ"]] = "EB"

    @abstractmethod
    def check_mesh(self, mesh: BaseMesh) -> None:
        """Raise `InputError` for a mesh that this method cannot take."""

    def prepare(self, mesh: BaseMesh, materials: Materials, survey: BaseSurvey) -> Discretization:
        """The method that discretizes each model: this one, or a copy that holds what it derived. It must pickle.

        `materials` is the simulation's first model. This is called again, with that same model, if the survey changes.
        """
        return self

    @abstractmethod
    def discretize(self, mesh: BaseMesh, materials: Materials) -> System:
        """The system of one model. Leave costly work until it is asked for."""

    def discretize_anomaly(self, mesh: BaseMesh, materials: Materials, background: Background, cache: Cache) -> System:
        """The system for the field that the model adds to the background's; its offsets hold the rest.

        A method that has one offers ``"secondary-field"``. `cache` lasts for as long as the background.
        """
        raise NotImplementedError
