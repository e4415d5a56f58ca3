"""Magnetic fields above layers, by SimPEG's layered solver, which gives wrong data for some surveys in silence."""

import copy
from typing import Any

import numpy as np
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

import emplug

_MAGNETIC = (
    fdem.receivers.PointMagneticField,
    fdem.receivers.PointMagneticFieldSecondary,
    tdem.receivers.PointMagneticField,
    tdem.receivers.PointMagneticFluxDensity,
    tdem.receivers.PointMagneticFluxTimeDerivative,
)


class Soundings:
    """From conductivities, listed upwards between `nodes`, to data. Layers above the last node are air."""

    def __init__(self, survey: Any, nodes: np.ndarray, layers: np.ndarray) -> None:
        self._count = len(nodes) - 1
        try:
            self._simulation = (tdem if isinstance(survey, tdem.Survey) else fdem).Simulation1DLayered(
                survey=type(survey)([_checked(source) for source in survey.source_list]),
                sigmaMap=maps.ExpMap(nP=self._count),
                thicknesses=np.diff(nodes)[:0:-1],
                topo=[0, 0, nodes[-1]],
                hankel_filter="key_201_2009",
            )
            if not np.isfinite(self(layers)).all():
                raise ValueError("it gives NaN, as it does for a receiver straight above or below a dipole")
        except (ValueError, TypeError, NotImplementedError) as error:
            raise emplug.InputError(
                f"SimPEG's layered solver cannot take this survey: {error}. The ground's surface is at z = "
                f"{nodes[-1]:g}. In the frequency domain, receivers of E or B may lie anywhere."
            ) from error

    def __call__(self, layers: np.ndarray) -> np.ndarray:
        return self._simulation.dpred(self._model(layers))

    def jacobian(self, layers: np.ndarray) -> np.ndarray:
        """With respect to the logarithm of each layer's conductivity."""
        slopes = self._simulation.getJ(self._model(layers))
        return np.pad(slopes[:, ::-1], [(0, 0), (0, len(layers) - self._count)])

    def _model(self, layers: np.ndarray) -> np.ndarray:
        return np.log(layers[: self._count, 0][::-1])


def _checked(source: Any) -> Any:
    """The source, or for a wire of two points a copy with three, since the solver reads a third."""
    wire = isinstance(source, fdem.sources.LineCurrent | tdem.sources.LineCurrent)
    for receiver in source.receiver_list:
        if not isinstance(receiver, _MAGNETIC):
            raise ValueError(f"it has no {type(receiver).__name__}, so give receivers of the magnetic field")
        if wire and (len(receiver.locations) > 1 or np.any(receiver.orientation != [0, 0, 1])):
            raise ValueError("each receiver of a wire must have one location and the orientation 'z'")
    if wire and len(source.location) == 2:
        source = copy.copy(source)
        source.location = np.linspace(source.location[0], source.location[1], 3)
    return source
