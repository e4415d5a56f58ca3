"""Refuse a survey that would give wrong numbers, or warn of it, before any solve."""

import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from scipy.constants import mu_0
from simpeg.electromagnetics.frequency_domain import receivers

from emplug import simpeg_private
from emplug.errors import AccuracyWarning, InputError
from emplug.interfaces import anomalies
from emplug.interfaces.primary_field import Background
from emplug.numerics.cells import containing_cells
from emplug.numerics.materials import Materials
from emplug.survey.bounds import check_locations, check_shape, labelled, mesh_box

_FIELDS = ("e", "j", "b", "h", "bSecondary", "hSecondary")
# Conductivities within this factor count as one medium.
_ALIKE = 1.2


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
    if simpeg_private.polarisations(source) != 1:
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
            "Use one of SimPEG's point receivers."
        )
    if receiver.component not in ("real", "imag"):
        raise InputError(f"{label} has component {receiver.component!r}. Use one 'real' and one 'imag' receiver.")
    if receiver.use_source_receiver_offset:
        raise InputError(f"{label} is placed by offsets, which only SimPEG's 1D simulation applies. Give locations.")
    if receiver.data_type != "field" and not receiver.projField.endswith("Secondary"):
        raise InputError(f"{label} asks for ppm of a total field. Use PointMagneticFieldSecondary.")


def check_secondary_h(mesh: BaseMesh, materials: Materials, survey: Any) -> None:
    """A secondary H is read as the secondary B over mu_0, which holds only where the ground is not magnetic."""
    values = materials.inverse_permeability.values
    listed = [r.locations for s in survey.source_list for r in s.receiver_list if r.projField == "hSecondary"]
    if listed and not np.allclose(mu_0 * values[containing_cells(mesh, np.vstack(listed))[0], :3], 1, rtol=1e-6):
        raise InputError("A receiver of the secondary H lies in magnetic ground. Read the secondary B there.")


def warn_of_staircase(
    mesh: BaseMesh, materials: Materials, background: Background, survey: Any, on_edges: bool
) -> None:
    """E and J jump at an interface, so a receiver's two parts add up only if its cells lie on its side.

    A discretization `on_edges` interpolates Ez from the nearer of the cells above and below too.
    """
    listed = {id(r): r for source in survey.source_list for r in source.receiver_list if r.projField in ("e", "j")}
    if not listed or background.conductivity_at(np.array([mesh.origin])) is None:
        return
    places = np.vstack([r.locations for r in listed.values()])
    upright = [np.full(len(r.locations), r.projField == "e" and abs(r.orientation[2]) > 0.5) for r in listed.values()]
    # On a face a receiver reads the upper side.
    nudged = places + 1e-6 * min(h.min() for h in mesh.h)
    steps = containing_cells(mesh, nudged)[1] * [0, 0, 0.45] * (on_edges & np.concatenate(upright))[:, None]
    read = np.array([background.conductivity[containing_cells(mesh, nudged + n * steps)[0], :3] for n in (-1, 0, 1)])
    own = background.conductivity_at(nudged)
    assert own is not None
    unlike = (abs(np.log(own / read)) > np.log(_ALIKE)).any(axis=2)
    astray = np.flatnonzero(unlike.any(axis=0))
    if len(astray) and anomalies.difference(materials.conductivity.values, background.conductivity).any():
        n, further = astray[0], ", Ez as far as its centre" if on_edges else ""
        warnings.warn(
            f"At {len(np.unique(places[astray], axis=0))} of {len(np.unique(places, axis=0))} electric stations the "
            f"mesh's staircase mixes two media: ({', '.join(f'{x:g}' for x in places[n])}) lies in {own[n, -1]:g} S/m, "
            f"but reads the anomaly's field from a cell of {read[unlike[:, n].argmax(), n, -1]:g} S/m. Such data may "
            f"be far off, Ez most of all. Move each into a cell of its own medium{further}, "
            "or make the cells around it thinner.",
            AccuracyWarning,
            stacklevel=2,
        )
