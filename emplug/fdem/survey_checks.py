"""Refuse a survey that would give wrong numbers, before any solve."""

from typing import Any

import numpy as np
from discretize.base import BaseMesh
from simpeg.electromagnetics.frequency_domain import receivers, sources

from emplug.errors import InputError

_FIELDS = ("e", "j", "b", "h", "bSecondary")


def check_survey(mesh: BaseMesh, survey: Any) -> None:
    """Raise `InputError`, naming the source or receiver, for anything that cannot be simulated on `mesh`."""
    lower = np.asarray(mesh.origin)
    box = np.array([lower, lower + [h.sum() for h in mesh.h]])
    for index, source in enumerate(survey.source_list):
        label = f"Source {index} ({type(source).__name__})"
        _check_source(box, source, label)
        for number, receiver in enumerate(source.receiver_list):
            _check_receiver(box, receiver, f"Receiver {number} ({type(receiver).__name__}) of source {index}")


def _check_source(box: np.ndarray, source: Any, label: str) -> None:
    if not (np.isfinite(source.frequency) and source.frequency > 0):
        raise InputError(
            f"{label} has a frequency of {source.frequency:g} Hz. Give a positive frequency; "
            "for direct current, use SimPEG's resistivity simulations."
        )
    if source._fields_per_source != 1:
        raise InputError(f"{label} has several polarisations. Use SimPEG's natural-source simulation for it.")
    if isinstance(source, sources.CircularLoop):
        reach = source.radius * np.sqrt(np.maximum(1 - source.orientation**2, 0))
        _check_inside(box, np.array([source.location - reach, source.location + reach]), label, "the loop's corner")
    elif isinstance(source, sources.MagDipole | sources.LineCurrent):
        _check_inside(box, np.atleast_2d(source.location), label, "point")
    if isinstance(source, sources.LineCurrent) and not np.diff(source.location, axis=0).any():
        raise InputError(f"{label} has no length. Give the wire at least two different points.")


def _check_receiver(box: np.ndarray, receiver: Any, label: str) -> None:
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
    if receiver.locations.shape[1] != 3:
        raise InputError(f"{label} has locations shaped {receiver.locations.shape}. Give them as (n, 3).")
    _check_inside(box, receiver.locations, label, "location")


def _check_inside(box: np.ndarray, points: np.ndarray, label: str, noun: str) -> None:
    slack = 1e-12 * (box[1] - box[0])
    outside = np.flatnonzero(~((points >= box[0] - slack) & (points <= box[1] + slack)).all(axis=1))
    if len(outside):
        point = ", ".join(f"{value:g}" for value in points[outside[0]])
        spans = ", ".join(f"{axis} {low:g} to {high:g}" for axis, low, high in zip("xyz", *box, strict=True))
        others = f" (and {len(outside) - 1} more)" if len(outside) > 1 else ""
        raise InputError(
            f"{label} is outside the mesh: {noun} {outside[0]}{others} is at ({point}), and the mesh spans {spans}. "
            "Move it or enlarge the mesh; z points up."
        )
