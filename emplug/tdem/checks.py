"""Refuse a time-domain survey that would give wrong numbers, and warn of one that the mesh cannot hold."""

import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from scipy.constants import mu_0
from simpeg.electromagnetics.time_domain import receivers

from emplug.engine.prepared import survey_points
from emplug.errors import AccuracyWarning, InputError
from emplug.numerics.air import is_air
from emplug.numerics.materials import Materials
from emplug.survey import shapes
from emplug.survey.bounds import check_locations, check_shape, labelled, mesh_box
from emplug.survey.gates import GatedReceiver

_RECEIVERS = (
    receivers.PointElectricField,
    receivers.PointCurrentDensity,
    receivers.PointMagneticFluxDensity,
    receivers.PointMagneticFluxTimeDerivative,
    receivers.PointMagneticField,
    receivers.PointMagneticFieldTimeDerivative,
)
_DISTANCES = 1.5


def check_steps(steps: np.ndarray | None) -> None:
    """Raise `InputError` unless every step has a length."""
    if steps is not None and not (len(steps) and (np.isfinite(steps) & (steps > 0)).all()):
        bad = np.flatnonzero(~(np.isfinite(steps) & (steps > 0)))
        found = f"Time step {bad[0]} is {steps[bad[0]]:g} s" if len(bad) else "There are no time steps"
        raise InputError(f"{found}. Give positive lengths, or leave time_steps out to have them chosen.")


def check_survey(mesh: BaseMesh, survey: Any, start: float, nodes: np.ndarray | None) -> None:
    """Raise `InputError`, naming the source or receiver, for anything that cannot be simulated."""
    box = mesh_box(mesh)
    for source, label, listed in labelled(survey):
        shape = shapes.of(source)
        if shape is None:
            raise InputError(
                f"{label} is not supported in the time domain. Use MagDipole, CircularLoop or LineCurrent."
            )
        check_shape(box, source, label)
        if source.srcType == "inductive" and len(getattr(shape, "electrodes", ())):
            raise InputError(f"{label} is inductive but not closed. Repeat its first point, or make it galvanic.")
        for receiver, name in listed:
            _check_receiver(receiver, name)
            check_locations(box, receiver.locations, name)
            _check_gates(receiver.times, name, start, np.inf if nodes is None else nodes[-1])


def _check_receiver(receiver: Any, label: str) -> None:
    if isinstance(receiver, GatedReceiver):
        raise InputError(f"{label} has an instrument's gates. Wrap the simulation: emplug.TiledSimulation(simulation).")
    kind = next((kind for kind in _RECEIVERS if isinstance(receiver, kind)), None)
    methods = "eval", "getP", "getSpatialP", "getTimeP"
    if kind is None or any(getattr(type(receiver), name) is not getattr(kind, name) for name in methods):
        raise InputError(
            f"{label} computes its own data, which emplug cannot differentiate. Use SimPEG's time-domain "
            "point receivers and combine their data, or evaluate it on simulation.fields()."
        )
    if receiver.use_source_receiver_offset:
        raise InputError(f"{label} is placed by offsets, which only SimPEG's 1D simulation applies. Give locations.")


def _check_gates(gates: np.ndarray, label: str, start: float, end: float) -> None:
    if not np.isfinite(gates).all():
        raise InputError(f"{label} has a gate that is NaN or infinite. Give times in seconds.")
    if gates.min(initial=start) < start:
        raise InputError(
            f"{label} has a gate at {gates.min():g} s, before the first step begins at {start:g} s. "
            "Give an earlier t0=, or later gates."
        )
    if gates.max(initial=start) > end + 1e-10 * (end - start):
        raise InputError(
            f"{label} has a gate at {gates.max():g} s, past the last step's end at {end:g} s. "
            "Add steps, or leave time_steps out to have them chosen."
        )


def warn_of_small_mesh(mesh: BaseMesh, materials: Materials, survey: Any, seconds: float) -> None:
    """The currents must not reach the boundary in the `seconds` from the last change of a current to the last gate."""
    sigma = materials.conductivity.values[:, :2].mean(axis=1)
    earth = ~is_air(sigma)
    if not earth.any():
        return
    mean = np.average(sigma[earth], weights=mesh.cell_volumes[earth])
    distance, points, (lower, upper) = (
        np.sqrt(2 * seconds / (mu_0 * mean)),
        np.vstack(survey_points(mesh, survey)),
        mesh_box(mesh),
    )
    room = min((points - lower).min(), (upper - points).min())
    if room < _DISTANCES * distance:
        warnings.warn(
            f"The mesh is too small for the last gate: it ends {room:.3g} m from the survey, and the diffusion "
            f"distance after {seconds:.3g} s in {mean:.3g} S/m is {distance:.3g} m. Pad it to {3 * distance:.3g} m "
            "on every side.",
            AccuracyWarning,
            stacklevel=2,
        )
