"""The interface of methods that turn shifted solves into a transient."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from emplug.interfaces import options
from emplug.interfaces.method import Method

if TYPE_CHECKING:
    import numpy as np

    from emplug.numerics.scheme import Scheme
    from emplug.survey.waveform import Waveform


@dataclass(frozen=True)
class Schedule:
    """When things happen in M du/dt + S u = f dw/dt, where u is zero at the waveform's start.

    Attributes
    ----------
    waveform : Waveform
        w.
    gates : array
        Increasing times in seconds at which u is wanted. At a corner of w, that is u just before it.
    nodes : array or None
        The start and the end of each of the user's steps, or None to let the stepper choose.
    """

    waveform: Waveform
    gates: np.ndarray
    nodes: np.ndarray | None = None


class TimeStepper(Method):
    """Turns shifted solves into fields or data at the gates.

    A stepper only writes down which solves to make and how to combine them. The simulation runs that scheme, and
    differentiates it. The scheme never sees the model, so the data are smooth in it.
    """

    needs: ClassVar[Mapping[str, str]] = {
        "transient": "it starts from the sources' steady fields, and takes receivers that do not move with the model"
    }

    tolerance = options.number("The relative error allowed at each gate.", 0.01, above=0, below=1)

    def requirements(self) -> Mapping[str, str]:
        return {**TimeStepper.needs, **self.needs}

    @abstractmethod
    def plan(self, schedule: Schedule, tolerance: float) -> Scheme:
        """A scheme for this tolerance. If its error estimate turns out larger, it is asked for a tighter one."""
