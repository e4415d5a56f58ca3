"""A coarse mesh from the fine mesh and the survey.

Fine cells are kept within two cells of a source or receiver. Elsewhere a coarse cell is at most four fine
cells wide, and no wider than its distance from the survey along that axis. An OcTree's cells grow along all
axes at once, so they keep to half their distance. The model plays no part, so that the data stay smooth in it.
"""

import itertools

import numpy as np
from discretize import TensorMesh, TreeMesh
from discretize.base import BaseMesh
from scipy.spatial import KDTree

_KEPT = 2
_DOUBLINGS = 2


def coarsen(mesh: BaseMesh, points: np.ndarray) -> BaseMesh:
    if isinstance(mesh, TreeMesh):
        return _coarsen_tree(mesh, points)
    nodes = mesh.nodes_x, mesh.nodes_y, mesh.nodes_z
    kept = [_kept_nodes(x, along) for x, along in zip(nodes, points.T, strict=True)]
    return TensorMesh([np.add.reduceat(h, starts[:-1]) for h, starts in zip(mesh.h, kept, strict=True)], mesh.origin)


def _kept_nodes(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Along one axis. Each gap between points is merged from both of its ends towards the middle."""
    last, slack = len(nodes) - 1, 1e-6 * np.diff(nodes).min()
    below = np.clip(np.searchsorted(nodes, points + slack) - 1, 0, last)
    above = np.clip(np.searchsorted(nodes, points - slack), 0, last)
    kept = {0, last}
    for first, final in set(zip(below.tolist(), above.tolist(), strict=True)):
        kept.update(range(max(first - _KEPT, 0), min(final + _KEPT, last) + 1))
    marks = np.unique(points) if len(points) else np.array([np.inf])

    def allowed(a: int, b: int) -> bool:
        distance = min(abs(marks - nodes[a]).min(), abs(marks - nodes[b]).min())
        return abs(a - b) <= 2**_DOUBLINGS and abs(nodes[a] - nodes[b]) <= distance + slack

    ends = sorted(kept)
    for low, high in itertools.pairwise(ends):
        while high - low > 1 and not allowed(low, high):
            if abs(marks - nodes[low]).min() <= abs(marks - nodes[high]).min():
                low = max(
                    n for n in range(low + 1, min(high, low + 2**_DOUBLINGS + 1)) if n == low + 1 or allowed(low, n)
                )
            else:
                high = min(
                    n for n in range(max(low + 1, high - 2**_DOUBLINGS), high) if n == high - 1 or allowed(n, high)
                )
            kept.update((low, high))
    return np.array(sorted(kept))


def _coarsen_tree(mesh: TreeMesh, points: np.ndarray) -> TreeMesh:
    centres, widths = mesh.cell_centers, mesh.h_gridded
    distances = KDTree(points).query(centres, p=np.inf)[0] if len(points) else np.full(len(centres), np.inf)
    # Every fine cell in a coarse one must allow it, so the one nearest to the survey decides.
    room = distances / widths.max(axis=1) - 0.5 + 1e-6
    doublings = np.minimum(np.log2(np.maximum(room / 2, 1)).astype(int), _DOUBLINGS)
    levels = np.array(mesh.cell_state["levels"]) - doublings
    # Balancing across diagonals is the stricter rule, and so could split cells that the fine mesh does not.
    coarse = TreeMesh(mesh.h, mesh.origin, diagonal_balance=False)
    coarse.insert_cells(centres, np.maximum(levels, 0))
    return coarse
