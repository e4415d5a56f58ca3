"""Refuse a survey that would give wrong numbers, or warn of it, before any solve."""

import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from simpeg.electromagnetics.frequency_domain import receivers

from emplug import anomalies
from emplug.bounds import check_locations, check_shape, labelled, mesh_box
from emplug.cells import containing_cells
from emplug.errors import AccuracyWarning, InputError
from emplug.interfaces.primary_field import Background
from emplug.materials import Materials

_FIELDS = ("e", "j", "b", "h", "bSecondary")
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


def warn_of_staircase(mesh: BaseMesh, materials: Materials, background: Background, survey: Any) -> None:
    """E and J jump at an interface, so a receiver and its cell must lie on one side for their two parts to add up."""
    listed = {id(r): r for source in survey.source_list for r in source.receiver_list if r.projField in ("e", "j")}
    places = np.vstack([np.empty((0, 3)), *(receiver.locations for receiver in listed.values())])
    if not len(places) or background.conductivity_at(places[:1]) is None:
        return
    # On a face a receiver reads the upper side.
    places = np.unique(places, axis=0)
    nudged = places + 1e-6 * min(h.min() for h in mesh.h)
    own, of_cells = background.conductivity_at(nudged), background.conductivity[containing_cells(mesh, nudged)[0], :3]
    assert own is not None
    astray = np.flatnonzero((abs(np.log(own / of_cells)) > np.log(_ALIKE)).any(axis=1))
    if len(astray) and anomalies.difference(materials.conductivity.values, background.conductivity).any():
        first = astray[0]
        warnings.warn(
            f"At {len(astray)} of {len(places)} electric stations the mesh's staircase is on the wrong side of an "
            f"interface: ({', '.join(f'{x:g}' for x in places[first])}) lies in {own[first, -1]:g} S/m, but its cell "
            f"holds {of_cells[first, -1]:g} S/m. The anomaly's field there is the other medium's, and may be far off, "
            "Ez most of all. Move each into a cell of its own medium, or make the cells around it thinner.",
            AccuracyWarning,
            stacklevel=2,
        )
