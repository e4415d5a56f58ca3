"""A survey's data over layers. Above a 1D mesh is air, and its lowest layer has no bottom."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from emplug.plugin import is_air
from emplug_least_squares.air import VACUUM
from emplug_least_squares.soundings import Soundings

_STEP = 1e-4
# SimPEG's Jacobian costs three runs, but holds every layer's kernel at once.
_MOST_LAYERS = 40


class Responses(NamedTuple):
    """The fine model's data, and the coarse one's and their Jacobian as functions of the factors' logarithms.

    `primary` is the part of the data that the sources would give with no earth, where that is known.
    """

    wanted: np.ndarray
    data: Callable[[np.ndarray], np.ndarray]
    jacobian: Callable[[np.ndarray], np.ndarray]
    primary: np.ndarray | float = 0.0


def layered_responses(
    survey: Any, mesh: TensorMesh, fine: np.ndarray, coarse_mesh: TensorMesh, mean: np.ndarray
) -> Responses:
    """Fine layers above and below the coarse mesh stay as they are."""
    nodes, (bottom, top) = mesh.nodes_x, coarse_mesh.nodes_x[[0, -1]]
    rounding = 1e-9 * (nodes[-1] - nodes[0])
    below, above = np.flatnonzero(nodes < bottom - rounding), np.flatnonzero(nodes > top + rounding)
    start, faces = np.r_[fine[below], mean, fine[above - 1]], np.r_[nodes[below], coarse_mesh.nodes_x, nodes[above]]
    exact, surfaces = _simulator(survey, nodes, fine), (nodes[_ground(fine)], faces[_ground(start)])
    if surfaces[1] > surfaces[0] + rounding:
        _report_raised_surface(survey, *surfaces)
    coarse, in_time = _simulator(survey, faces, start), isinstance(survey, tdem.Survey)

    def layers(x: np.ndarray) -> np.ndarray:
        return start * np.exp(np.r_[0 * below, x, 0 * above])[:, None]

    def jacobian(x: np.ndarray) -> np.ndarray:
        if in_time and isinstance(coarse, Soundings) and len(start) <= _MOST_LAYERS:
            return coarse.jacobian(layers(x))[:, len(below) : len(below) + len(x)]
        here = coarse(layers(x))
        return np.transpose([coarse(layers(x + step)) - here for step in _STEP * np.eye(len(x))]) / _STEP

    # The primary field only sets the misfit's scale, so its last digits do not matter.
    with warnings.catch_warnings(action="ignore", category=emplug.AccuracyWarning):
        primary = 0.0 if in_time else coarse(np.full_like(start, VACUUM))
    return Responses(exact(fine), lambda x: coarse(layers(x)), jacobian, primary)


def _ground(layers: np.ndarray) -> int:
    """The number of layers under the air."""
    return 1 + int(np.flatnonzero(~is_air(layers.max(axis=1))).max(initial=0))


def _report_raised_surface(survey: Any, surface: float, raised: float) -> None:
    cause = f"A coarse layer holds both ground and air, which lifts the surface from z = {surface:g} to {raised:g}"
    cure = f"Give the coarse mesh a node at {surface:g}."
    heights = np.concatenate([_places(source)[:, 2] for source in survey.source_list])
    if ((heights >= surface) & (heights < raised)).any():
        raise emplug.InputError(f"{cause} and buries the survey. {cure}")
    warnings.warn(f"{cause}. {cure}", emplug.AccuracyWarning, stacklevel=2)


def _places(source: Any) -> np.ndarray:
    """The source's points, and its receivers."""
    own = np.atleast_2d(source.location)
    shifts = (own.mean(axis=0) * getattr(r, "use_source_receiver_offset", False) for r in source.receiver_list)
    return np.vstack([own, *(r.locations + shift for r, shift in zip(source.receiver_list, shifts, strict=True))])


def _simulator(survey: Any, nodes: np.ndarray, layers: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """From conductivities, listed upwards, to data: by SimPEG's layered solver where it serves, else by `hankel`."""
    if layers.shape[1] > 1 and (layers.shape[1] > 3 or (layers[:, 0] != layers[:, 1]).any()):
        raise emplug.InputError("A layer may differ only between the horizontal and the vertical. Give xx = yy.")
    receivers = [receiver for source in survey.source_list for receiver in source.receiver_list]
    secondary = any(isinstance(receiver, fdem.receivers.PointMagneticFieldSecondary) for receiver in receivers)
    if secondary or isinstance(survey, tdem.Survey):
        return Soundings(survey, nodes[: _ground(layers) + 1], layers)

    places = np.vstack([_places(source) for source in survey.source_list])
    reach = (
        np.ptp(np.r_[places[:, 2], nodes])
        + np.ptp(places, axis=0).max()
        + max(getattr(s, "radius", 0) for s in survey.source_list)
    )
    (x, y, _), width = places.mean(axis=0), [(reach, 2)]
    mesh = TensorMesh([width, width, np.r_[reach, np.diff(nodes), reach]], [x - reach, y - reach, nodes[0] - reach])

    def anywhere(values: np.ndarray) -> np.ndarray:
        sigma = np.r_[values[:1], values, np.full_like(values[:1], VACUUM)].repeat(4, axis=0)
        return emplug.FDEMSimulation(mesh, survey, sigma=sigma, primary="hankel").dpred()

    return anywhere
