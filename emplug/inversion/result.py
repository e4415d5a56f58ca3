"""What an inversion gives back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class IterationRecord(NamedTuple):
    """The state of an inversion at its start, or after one iteration.

    Attributes
    ----------
    misfit : float
        The plain mean of the squared normalised residuals, of all data, from the simulation that was given.
    weight : float
        Of the regularisation.
    evaluations : int
        The models that have been simulated so far. Most also took one gradient.
    seconds : float
        The time so far, earlier runs included.
    """

    misfit: float
    weight: float
    evaluations: int
    seconds: float

    @property
    def rms(self) -> float:
        """The root of `misfit`."""
        return float(np.sqrt(self.misfit))


@dataclass(frozen=True)
class InversionResult:
    """The best model that `emplug.invert` has found.

    Attributes
    ----------
    model : (parameters,) array
    predicted : (n,) array
        Its data, with the distortion if that was estimated.
    misfit : float
        Their plain mean squared normalised residual. No datum is left out of it or given less weight.
    history : list of IterationRecord
        The start, and then each iteration.
    status : {"running", "converged", "wild data", "stalled", "out of iterations"}
        With "wild data", all but the `wild` data meet the target.
    message : str
        The same as a sentence.
    wild : integer array
        The indices of a few data, if there are any, that lie far beyond all others.
    stations : (m, 3) array or None
        Where the distortion was estimated.
    distortion : (m, 2, 2) array or None
        The matrix that multiplies each of those stations' impedances.
    coverage : (parameters,) array or None
        By about how many standard deviations the data change if the model changes by one around each cell, over the
        length of the smoothing. The data hardly see a cell where it is below one. It is there if it was asked for.
    """

    model: np.ndarray
    predicted: np.ndarray
    misfit: float
    history: list[IterationRecord]
    status: str
    message: str
    wild: np.ndarray
    stations: np.ndarray | None = None
    distortion: np.ndarray | None = None
    coverage: np.ndarray | None = None

    @property
    def rms(self) -> float:
        """The root of `misfit`."""
        return float(np.sqrt(self.misfit))


def sentence(status: str, misfit: float, iterations: int, target: float, wild: int = 0) -> str:
    """A status in words, with the cure if the target is missed."""
    stands = f"misfit is {misfit:.3g} (rms {misfit**0.5:.3g}) after {iterations} iterations"
    above = f"The {stands}, above its target of {target:g}."
    return {
        "running": f"Running: the {stands}.",
        "converged": f"The target is met: the {stands}.",
        "wild data": f"{above} All but {wild} wild data meet it. Check those, and leave them out if they are wrong.",
        "stalled": f"{above} It has stalled, and the best model is kept. Check the errors of the worst data, use "
        "smaller cells, or for magnetotellurics estimate the distortion.",
        "out of iterations": f"{above} Raise max_iterations and run again to go on, or check the data's errors.",
    }[status]
