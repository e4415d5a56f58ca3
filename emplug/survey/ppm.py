"""Receivers of the secondary H, or of parts per million, as multiples of the secondary B."""

from typing import Any, NamedTuple

import numpy as np
from scipy.constants import mu_0

from emplug.errors import InputError
from emplug.survey import shapes
from emplug.survey.inductive import free_space_flux, unit_shape


class ScaledReceiver(NamedTuple):
    """The length of `orientation` is the factor."""

    projField: str
    component: str
    locations: np.ndarray
    orientation: np.ndarray


def as_flux(source: Any) -> list[Any]:
    """A source's receivers. A ppm is of the free-space field along the receiver, as in SimPEG's layered simulation."""
    listed = []
    for r in source.receiver_list:
        if getattr(r, "data_type", "field") == "ppm":
            if (found := unit_shape(source)) is None:
                raise InputError("Data in ppm need a magnetic dipole or a level loop. Ask for data_type='field'.")
            for place in r.locations:
                flux = found[1] * free_space_flux(
                    found[0], shapes.MagneticDipole(place, r.orientation), "A source", True
                )
                listed.append(ScaledReceiver("bSecondary", r.component, place[None], 1e6 / flux * r.orientation))
        elif r.projField == "hSecondary":
            listed.append(ScaledReceiver("bSecondary", r.component, r.locations, r.orientation / mu_0))
        else:
            listed.append(r)
    return listed
