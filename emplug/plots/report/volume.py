"""The model under the array, as one byte for each cell of a rectangular grid."""

from typing import Any

import numpy as np

from emplug.numerics.air import is_air
from emplug.plots.report.summary import InversionSummary

#: The grid has at most this many cells. A finer mesh is sampled.
MOST_CELLS = 2_100_000
#: Byte 0 is air, and bytes 1 to 255 are even steps in the logarithm of resistivity.
_STEPS = 254
_VISIBILITY_STEPS = 15
#: The first view holds the cells whose visibility is above this.
_SEEN = 0.2


def volume_content(summary: InversionSummary) -> dict[str, Any]:
    """Return the grid, its resistivity and visibility with x running fastest, and the first view of them."""
    mesh, places = summary.model.mesh, summary.observed.locations
    conductivity = summary.model.conductivity.reshape(mesh.n_cells, -1)[:, :3]
    ground = ~is_air(conductivity.max(axis=1))
    nodes = [start + np.r_[0, np.cumsum(widths)] for start, widths in zip(mesh.origin, mesh.h, strict=True)]
    frame = _frame(nodes, places)
    planes = _planes(mesh, nodes, frame, ground)
    budget = min(MOST_CELLS, max(500_000, 4 * mesh.n_cells))
    sampled = False
    while np.prod([p.size - 1 for p in planes]) > budget:
        axis = int(np.argmax([p.size for p in planes]))
        planes[axis], sampled = np.r_[planes[axis][:-1:2], planes[axis][-1]], True
    cells = _cells(mesh, nodes, planes)
    ground, logs = ground[cells], -np.log10(conductivity[cells])
    low, high = (logs[ground].min(), logs[ground].max()) if ground.any() else (0.0, 0.0)
    step = max(high - low, 1e-3) / _STEPS
    codes = np.where(ground[..., None], 1 + np.rint((logs - low) / step), 0).astype(np.uint8)
    visibility, seen = None, ground
    if summary.visibility is not None:
        share = np.clip(np.nan_to_num(np.asarray(summary.visibility, float)[cells]), 0, 1)
        visibility = (np.rint(share * _VISIBILITY_STEPS) * (255 // _VISIBILITY_STEPS)).astype(np.uint8)
        seen = ground & (share > _SEEN) if (ground & (share > _SEEN)).any() else ground
    edges = [along[chosen] for along, chosen in zip(nodes, planes, strict=True)]
    return {
        "edges": [along.tolist() for along in edges],
        "frame": frame,
        "sampled": sampled,
        "components": [{"name": name, "codes": codes[..., n]} for name, n in _distinct(conductivity).items()],
        "lowest": low,
        "step": step,
        "visibility": visibility,
        "limits": _colour_limits(logs[seen]),
        "deepest": _deepest_layer(edges[2], frame, places, seen, visibility is not None),
    }


def _frame(nodes: list[np.ndarray], places: np.ndarray) -> list[list[float]]:
    """The least and greatest x and y to show: the array with a margin, within the mesh."""
    longest = np.ptp(places[:, :2], axis=0).max()
    frame = []
    for along, at in zip(nodes[:2], places.T[:2], strict=True):
        cell = np.diff(along).min()
        half = max(np.ptp(at) / 2 + max(0.1 * longest, 2 * cell), 0.25 * longest, 5 * cell)
        middle = np.clip((at.min() + at.max()) / 2, along[0], along[-1])
        frame.append([max(middle - half, along[0]), min(middle + half, along[-1])])
    return frame


def _planes(mesh: Any, nodes: list[np.ndarray], frame: list[list[float]], ground: np.ndarray) -> list[np.ndarray]:
    """For each axis, the indices of the nodes that bound the grid's cells. They end at the top of the ground."""
    spans: list[tuple[Any, Any]] = [
        (np.searchsorted(along, low, "right") - 1, np.searchsorted(along, high))
        for along, (low, high) in zip(nodes[:2], frame, strict=True)
    ]
    if not _is_tree(mesh):
        framed = ground.reshape(mesh.shape_cells, order="F")[slice(*spans[0]), slice(*spans[1])]
        top = max(np.flatnonzero(framed.any(axis=(0, 1))), default=nodes[2].size - 2) + 1
        return [np.arange(first, last + 1) for first, last in [*spans, (0, top)]]
    corners = np.array([mesh.cell_centers - mesh.h_gridded / 2, mesh.cell_centers + mesh.h_gridded / 2])
    bounds = [np.searchsorted((along[1:] + along[:-1]) / 2, corners[..., n]) for n, along in enumerate(nodes)]
    inside = np.all([(bounds[n][1] > first) & (bounds[n][0] < last) for n, (first, last) in enumerate(spans)], axis=0)
    inside = inside & ground if (inside & ground).any() else inside
    spans.append((0, bounds[2][1, inside].max()))
    return [np.unique(np.r_[span, np.clip(b[:, inside].ravel(), *span)]) for b, span in zip(bounds, spans, strict=True)]


def _is_tree(mesh: Any) -> bool:
    return hasattr(mesh, "max_level")


def _cells(mesh: Any, nodes: list[np.ndarray], planes: list[np.ndarray]) -> np.ndarray:
    """The mesh's cell in the middle of each of the grid's, shaped (nz, ny, nx)."""
    # A middle that lies on a face goes to the cell beyond it, whatever the rounding.
    i, j, k = (
        np.searchsorted(along, along[chosen[:-1]] + 0.500001 * np.diff(along[chosen])) - 1
        for along, chosen in zip(nodes, planes, strict=True)
    )
    if not _is_tree(mesh):
        nx, ny, _ = mesh.shape_cells
        return i + nx * (j[:, None] + ny * k[:, None, None])
    x, y, z = ((along[n] + along[n + 1]) / 2 for along, n in zip(nodes, (i, j, k), strict=True))
    points = np.stack(np.broadcast_arrays(x, y[:, None], z[:, None, None]), axis=-1)
    return np.reshape(mesh.point2index(points.reshape(-1, 3)), points.shape[:3])


def _distinct(conductivity: np.ndarray) -> dict[str, int]:
    """The columns that differ, by name."""
    if (conductivity == conductivity[:, :1]).all():
        return {"isotropic": 0}
    if (conductivity[:, 0] == conductivity[:, 1]).all():
        return {"horizontal": 0, "vertical": 2}
    return {"along x": 0, "along y": 1, "vertical": 2}


def _colour_limits(logs: np.ndarray) -> list[float]:
    """Resistivities of 1 or 3 times a power of ten that hold nearly all of the cells, at least a decade apart."""
    low, median, high = np.percentile(logs, [0.1, 50, 99.9]) if logs.size else (2.0, 2.0, 2.0)
    # The background stays in the middle third of the scale, so that it looks like neither extreme.
    low, high = min(low, median - (high - median) / 2), max(high, median + (median - low) / 2)
    low, high = np.floor(2 * low + 0.1), np.ceil(2 * high - 0.1)
    halves = (low, high) if high - low >= 2 else (low - 1, high + 1)
    return [(3 if half % 2 else 1) * 10 ** (half // 2) for half in halves]


def _deepest_layer(z: np.ndarray, frame: list[list[float]], places: np.ndarray, seen: np.ndarray, known: bool) -> int:
    """The lowest layer of the sections as they first appear."""
    top = min(places[:, 2].min(), z[-1])
    depth = 0.6 * max(high - low for low, high in frame)
    if known and seen.any():
        depth = min(2 * depth, 1.25 * (top - z[seen.any(axis=(1, 2)).argmax()]))
    else:
        depth = min(depth, top - z[z.size // 6])
    return int(np.clip(np.searchsorted(z, top - depth, "right") - 1, 0, max(z.size - 5, 0)))
