"""SimPEG takes the potential of a dipole or a circular loop at the edges' centres, however near they are to it."""

import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from scipy.constants import mu_0
from simpeg.electromagnetics.frequency_domain.sources import MagDipole_Bfield

import emplug
from emplug import plugin
from emplug.plugin import AIR, free_space, shapes
from emplug_mfv.sampling import edge_geometry

_POOR, _SPIKE = 0.05, 1.3


def regular_currents(mesh: BaseMesh, shape: shapes.Circle | shapes.MagneticDipole) -> np.ndarray:
    """The source as currents on the edges, in A m, wherever it lies."""
    potential = free_space.potential(mesh, shape, *edge_geometry(mesh, np.arange(mesh.n_edges))[:2])
    return mesh.edge_curl.T @ (plugin.InnerProduct(mesh, "faces").diagonal * (mesh.edge_curl @ potential)) / mu_0


def warn_of_sampling(pencil: plugin.EdgePencil, source: Any, shift: complex | None = None) -> None:
    """Warn if the samples' excess over the edges' means, which is an electric dipole, shows at the receivers.

    At a distance r its field is excess / (mu_0 moment r) of the one that the source induces, and it gains on that no
    further than a skin depth. In the air it drives no current, so only an electric receiver there can see it.
    """
    mesh, shape = pencil.mesh, shapes.of(source)
    if not isinstance(shape, shapes.Circle | shapes.MagneticDipole) or isinstance(source, MagDipole_Bfield):
        return
    if isinstance(shape, shapes.Circle):
        centre, size, moment = shape.centre, shape.radius, np.pi * shape.radius**2 * abs(shape.current)
    else:
        centre, size, moment = shape.location, 0.0, float(np.linalg.norm(shape.moment))
    # Along a wider loop the potential is only logarithmic, and the excess small beside the moment.
    if size > 2 * plugin.containing_cells(mesh, centre[None])[1].max():
        return
    near, conductivity = free_space.Surroundings(mesh, shape, mesh.edges), pencil.materials.conductivity.values
    volumes = (near.boxes[1] - near.boxes[0]).prod(axis=1)
    sigma = pencil.edge_mass.diagonal[near.indices] / volumes
    electric = [r.locations for r in source.receiver_list if r.projField == "e"]
    aloft = any((conductivity[plugin.containing_cells(mesh, places)[0], 0] <= AIR).any() for places in electric)
    earth = sigma > AIR
    if not (aloft or earth.any()):
        return
    weights = near.shares * volumes * (1 if aloft else np.minimum(sigma / np.median(sigma[earth]), 1))
    points, axes, _ = edge_geometry(mesh, near.indices)
    samples, means = weights * free_space.sampled(shape, points, axes), weights * near.means(axes)
    # Where no sample stands out, the error is the mesh's own, and no other place would do better.
    if abs(samples).max() <= _SPIKE * abs(means).max():
        return
    offset = min(
        (np.linalg.norm(r.locations - centre, axis=1).min(initial=np.inf) for r in source.receiver_list), default=0
    )
    skin = np.inf if shift is None else np.sqrt(2 / (abs(shift) * mu_0 * sigma.max()))
    if np.linalg.norm(np.bincount(axes, samples - means)) > _POOR * mu_0 * moment * max(
        min(offset, skin), 2 * near.cell
    ):
        others = "" if shift is None else ", or give primary='hankel' or discretization='a-phi-j'"
        warnings.warn(
            f"The {type(source).__name__} at ({', '.join(f'{x:g}' for x in centre)}) is so near the centre of an "
            f"edge, where 'mfv' samples its potential as SimPEG does, that its data may be over {100 * _POOR:g} % off. "
            f"Put it at the centre of a cell or of a face, or on a node{others}.",
            emplug.AccuracyWarning,
            stacklevel=2,
        )
