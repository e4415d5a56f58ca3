"""A survey's data over layers. Above a 1D mesh is air, and its lowest layer has no bottom."""

from collections.abc import Callable
from typing import Any

import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import time_domain as tdem

import emplug

AIR = 1e-7
_STEP = 1e-4


def layered_responses(
    survey: Any, mesh: TensorMesh, fine: np.ndarray, coarse_mesh: TensorMesh, mean: np.ndarray
) -> tuple[np.ndarray, Callable, Callable]:
    """The fine model's data, and the coarse one's and their Jacobian as functions of the factors' logarithms.

    Fine layers above and below the coarse mesh stay as they are.
    """
    nodes, (bottom, top) = mesh.nodes_x, coarse_mesh.nodes_x[[0, -1]]
    rounding = 1e-9 * (nodes[-1] - nodes[0])
    below, above = np.flatnonzero(nodes < bottom - rounding), np.flatnonzero(nodes > top + rounding)
    start = np.r_[fine[below], mean, fine[above - 1]]
    coarse = _simulator(survey, np.r_[nodes[below], coarse_mesh.nodes_x, nodes[above]], start)

    def data(x: np.ndarray) -> np.ndarray:
        return coarse(start * np.exp(np.r_[0 * below, x, 0 * above])[:, None])

    def jacobian(x: np.ndarray) -> np.ndarray:
        here = data(x)
        return np.transpose([data(x + step) - here for step in _STEP * np.eye(len(x))]) / _STEP

    return _simulator(survey, nodes, fine)(fine), data, jacobian


def _simulator(survey: Any, nodes: np.ndarray, layers: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """From conductivities, listed upwards, to data: by SimPEG's layered solver where it serves, else by `hankel`."""
    if layers.shape[1] > 1 and (layers.shape[1] > 3 or (layers[:, 0] != layers[:, 1]).any()):
        raise emplug.InputError("A layer may differ only between the horizontal and the vertical. Give xx = yy.")
    ground = 1 + np.flatnonzero(layers.max(axis=1) > AIR).max(initial=0)
    receivers = [receiver for source in survey.source_list for receiver in source.receiver_list]
    in_time = isinstance(survey, tdem.Survey)
    if in_time or any(isinstance(receiver, fdem.receivers.PointMagneticFieldSecondary) for receiver in receivers):
        try:
            kind, thicknesses = (tdem if in_time else fdem).Simulation1DLayered, np.diff(nodes)[1:ground][::-1]
            simulation = kind(
                survey=survey, thicknesses=thicknesses, topo=[0, 0, nodes[ground]], hankel_filter="key_201_2009"
            )
            simulation.sigma = layers[:ground, 0][::-1]
            if not np.isfinite(simulation.dpred(None)).all():
                raise ValueError("it gives NaN, as it does for a receiver straight above or below a dipole")
        except (ValueError, NotImplementedError) as error:
            raise emplug.InputError(
                f"SimPEG's layered solver cannot take this survey: {error}. The ground's surface is at z = "
                f"{nodes[ground]:g}. In the frequency domain, receivers of E or B may lie anywhere."
            ) from error

        def inductive(values: np.ndarray) -> np.ndarray:
            simulation.sigma = values[:ground, 0][::-1]
            return simulation.dpred(None)

        return inductive

    places = np.vstack(
        [*(np.atleast_2d(source.location) for source in survey.source_list), *(r.locations for r in receivers)]
    )
    reach = (
        np.ptp(np.r_[places[:, 2], nodes])
        + np.ptp(places, axis=0).max()
        + max(getattr(s, "radius", 0) for s in survey.source_list)
    )
    (x, y, _), width = places.mean(axis=0), [(reach, 2)]
    mesh = TensorMesh([width, width, np.r_[reach, np.diff(nodes), reach]], [x - reach, y - reach, nodes[0] - reach])

    def anywhere(values: np.ndarray) -> np.ndarray:
        sigma = np.r_[values[:1], values, np.full_like(values[:1], AIR / 10)].repeat(4, axis=0)
        return emplug.FDEMSimulation(mesh, survey, sigma=sigma, primary="hankel").dpred()

    return anywhere
