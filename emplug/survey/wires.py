"""A wire's current on the edges. It equals SimPEG's, which on a tensor mesh takes longer than a coarse solve."""

import itertools

import numpy as np
from discretize import TensorMesh
from discretize.base import BaseMesh
from simpeg.electromagnetics.utils import segmented_line_current_source_term


def wire_currents(mesh: BaseMesh, points: np.ndarray, current: float = 1.0) -> np.ndarray:
    """The integral of each edge's linear field along the straight pieces between `points`, in A m."""
    if not isinstance(mesh, TensorMesh):
        return current * segmented_line_current_source_term(mesh, points)
    nodes = mesh.nodes_x, mesh.nodes_y, mesh.nodes_z
    corners = np.vstack([*(_cut(nodes, a, b) for a, b in itertools.pairwise(points)), points[-1:]])
    steps, middles = np.diff(corners, axis=0), (corners[:-1] + corners[1:]) / 2
    cells = np.array([np.searchsorted(x[1:-1], along) for x, along in zip(nodes, middles.T, strict=True)])

    # Each field is quadratic along a piece inside one cell, so two Gauss points are exact.
    gauss = middles + np.array([-1, 1])[:, None, None] * steps / np.sqrt(12)
    relative = [(gauss[..., d] - nodes[d][cells[d]]) / mesh.h[d][cells[d]] for d in range(3)]
    currents, counts = np.zeros(mesh.n_edges), mesh.n_edges_per_direction
    for d, shape in enumerate((mesh.shape_edges_x, mesh.shape_edges_y, mesh.shape_edges_z)):
        a, b = (d + 1) % 3, (d + 2) % 3
        for i, j in itertools.product((0, 1), repeat=2):
            weights = abs(1 - i - relative[a]) * abs(1 - j - relative[b])
            place = cells + (i * (np.arange(3) == a) + j * (np.arange(3) == b))[:, None]
            edges = sum(counts[:d]) + np.ravel_multi_index(tuple(place), shape, order="F")
            np.add.at(currents, edges, current * steps[:, d] * weights.mean(axis=0))
    return currents


def _cut(nodes: tuple[np.ndarray, ...], start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The start of a straight piece, and the points at which it crosses the node planes."""
    t = np.concatenate([[0.0], *((x - a) / (b - a) for x, a, b in zip(nodes, start, end, strict=True) if a != b)])
    return start + np.unique(t[(t >= 0) & (t < 1)])[:, None] * (end - start)
