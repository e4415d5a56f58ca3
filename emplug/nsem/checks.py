"""Refuse a natural-source survey that cannot be simulated, and warn of a surface that is too coarse."""

import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from simpeg.electromagnetics.natural_source import receivers, sources

from emplug.errors import AccuracyWarning, InputError
from emplug.nsem.surface import Surface
from emplug.nsem.transfer import KINDS
from emplug.survey.bounds import check_locations, labelled, mesh_box


def check_survey(mesh: BaseMesh, survey: Any, surface: str) -> None:
    """Raise `InputError`, naming the source or receiver, for anything that cannot be simulated."""
    if surface not in ("linear", "ampere"):
        raise InputError(f"surface must be 'linear' or 'ampere', not {surface!r}.")
    for source, label, listed in labelled(survey):
        if type(source) is not sources.PlanewaveXYPrimary or not 0 < source.frequency < np.inf:
            raise InputError(f"{label} is not supported. Use PlanewaveXYPrimary, with a positive frequency.")
        for receiver, name in listed:
            if not any(isinstance(receiver, kind) and type(receiver).eval is kind.eval for kind in KINDS):
                raise InputError(
                    f"{name} is not supported. Use Impedance, Tipper or Admittance, or evaluate it on fields()."
                )
            if receiver.component == "complex":
                raise InputError(f"{name} is complex. Use one 'real' and one 'imag' receiver.")
            for locations in receiver.locations:
                check_locations(mesh_box(mesh), locations, name)


def warn_of_surface(mesh: BaseMesh, sigma: np.ndarray, receiver: Any, impedance: np.ndarray) -> None:
    """Warn where H bends so sharply at the ground that a straight line across it is over 2 % off."""
    if isinstance(receiver, receivers.Impedance) and receiver.orientation in ("xy", "yx"):
        surface = Surface.at(mesh, receiver.locations_h)
        bend = surface.reach * surface.share * (sigma[surface.below, 0] - sigma[surface.above, 0])
        # With z up, Zyx lies in the first quadrant and Zxy in the third.
        errors = abs((1 - bend * impedance * (1 if receiver.orientation == "xy" else -1)) ** 2 - 1)
        if errors.max(initial=0) > 0.02:
            warnings.warn(
                "Interpolating H across the ground, as SimPEG does, puts impedances over 2 % off in apparent "
                "resistivity or its equal in phase. Give surface='ampere', or thinner cells at the surface.",
                AccuracyWarning,
                stacklevel=2,
            )
