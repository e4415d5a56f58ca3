"""Refuse a survey that would give wrong numbers, before any solve."""

from typing import Any

import numpy as np
from discretize.base import BaseMesh
from simpeg.electromagnetics.frequency_domain import receivers

from emplug.bounds import check_locations, check_shape, labelled, mesh_box
from emplug.errors import InputError

_FIELDS = ("e", "j", "b", "h", "bSecondary")


def check_survey(mesh: BaseMesh, survey: Any) -> None:
    """Raise `InputError`, naming the source or receiver, for anything that cannot be simulated on `mesh`."""
    box = mesh_box(mesh)
    for source, label, listed in labelled(survey):
        _check_source(source, label)
        check_shape(box, source, label)
        for receiver, name in listed:
            _check_receiver(receiver, name)
            check_locations(box, receiver.locations, name)


def _check_source(source: Any, label: str) -> None:
    if not (np.isfinite(source.frequency) and source.frequency > 0):
        raise InputError(
            f"{label} has a frequency of {source.frequency:g} Hz. Give a positive frequency; "
            "for direct current, use SimPEG's resistivity simulations."
        )
    if source._fields_per_source != 1:
        raise InputError(f"{label} has several polarisations. Use SimPEG's natural-source simulation for it.")


def _check_receiver(receiver: Any, label: str) -> None:
    kind = type(receiver)
    if not isinstance(receiver, receivers.BaseRx) or any(
        getattr(kind, name) is not getattr(receivers.BaseRx, name) for name in ("eval", "getP")
    ):
        raise InputError(
            f"{label} computes its own data, which emplug cannot differentiate. Use SimPEG's frequency-domain "
            "point receivers and combine their data, or evaluate it on simulation.fields()."
        )
    if getattr(receiver, "projField", None) not in _FIELDS:
        raise InputError(
            f"{label} reads a field that the electric-field formulation does not have. "
            "Use PointMagneticFluxDensitySecondary for a secondary magnetic field."
        )
    if receiver.component not in ("real", "imag"):
        raise InputError(f"{label} has component {receiver.component!r}. Use one 'real' and one 'imag' receiver.")
    if receiver.data_type != "field" or receiver.use_source_receiver_offset:
        raise InputError(
            f"{label} asks for ppm or for offsets from the source, which only SimPEG's 1D simulation applies. "
            "Give absolute locations and data_type='field'."
        )
