"""An earth that does not vary along strike, drawn in the vertical plane across it.

A section has axes of its own: across strike, along strike and up. They are x, y and z if the strike is y, and
y, -x and z if it is x. Its points are (across, z), and its conductivities are along those three axes.
"""

from abc import ABC, abstractmethod

import numpy as np
from discretize.base import BaseMesh

import emplug
from emplug.plugin import tensors
from emplug_fourier.segments import RESOLUTION

_ROUNDING = 1e-9


def axes(strike: str) -> np.ndarray:
    """The section's axes as rows: ``vectors @ axes(strike).T`` turns the mesh's components into the section's."""
    return np.eye(3) if strike == "y" else np.array([(0.0, 1, 0), (-1, 0, 0), (0, 0, 1)])


class Section(ABC):
    """Regions of constant conductivity in a rectangle, `bounds`, beyond which the nearest value goes on for ever."""

    bounds: np.ndarray

    @abstractmethod
    def conductivity(self, points: np.ndarray) -> np.ndarray:
        """S/m across strike, along it and up, shaped (n, 3), at points shaped (n, 2). An interface has the upper's."""

    @property
    @abstractmethod
    def segments(self) -> np.ndarray:
        """Where the conductivity jumps within the bounds, shaped (m, 2, 2)."""

    def interfaces(self, box: np.ndarray) -> np.ndarray:
        """The `segments`, with those that reach the bounds continued to the box, shaped (lower or upper, 2)."""
        ends, parts = self.segments.reshape(-1, 2), [self.segments]
        for side, outwards in enumerate((-1, 1)):
            for axis in np.flatnonzero(outwards * (box[side] - self.bounds[side]) > 0):
                near = ends[abs(ends[:, axis] - self.bounds[side, axis]) <= RESOLUTION * np.ptp(self.bounds[:, axis])]
                parts.append(np.stack([near, np.where(np.arange(2) == axis, box[side], near)], axis=1))
        return np.concatenate(parts)

    def on_mesh(self, mesh: BaseMesh, strike: str = "y") -> np.ndarray:
        """The conductivity at the cells' centres, shaped (n_cells, 1) or, along x, y and z, (n_cells, 3)."""
        values = self.conductivity(mesh.cell_centers @ axes(strike)[::2].T) @ abs(axes(strike))
        return values[:, :1].copy() if (values == values[:, :1]).all() else values


class GridSection(Section):
    """Rectangles between the nodes `across` and `up`, with `values` shaped (len(across) - 1, len(up) - 1, 3)."""

    def __init__(self, across: np.ndarray, up: np.ndarray, values: np.ndarray) -> None:
        self.across, self.up, self.values = across, up, values
        self.bounds = np.array([(across[0], up[0]), (across[-1], up[-1])])

    def conductivity(self, points: np.ndarray) -> np.ndarray:
        nudged = points + 1e-11 * np.ptp(self.bounds, axis=0)
        return self.values[np.searchsorted(self.across[1:-1], nudged[:, 0]), self.up[1:-1].searchsorted(nudged[:, 1])]

    @property
    def segments(self) -> np.ndarray:
        upright = _runs(self.values, self.across, self.up)
        return np.concatenate([upright, _runs(self.values.swapaxes(0, 1), self.up, self.across)[:, :, ::-1]])


def _runs(values: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The unbroken stretches of the lines of constant `first` across which the values jump."""
    jumps = (abs(np.diff(values, axis=0)) > _ROUNDING * values[1:]).any(axis=2)
    line, node = np.nonzero(np.diff(np.pad(jumps, ((0, 0), (1, 1))), axis=1))
    return np.c_[first[line + 1], second[node]].reshape(-1, 2, 2)


def section_of(mesh: BaseMesh, conductivity: np.ndarray, strike: str = "y", name: str = "background") -> GridSection:
    """The section of a conductivity shaped (n_cells, 1 or 3 or 6), or an error if it varies along strike.

    On an OcTree the smallest cells draw the section, and a larger one may hold any value that it covers.
    """
    if (abs(conductivity[:, 3:]) > _ROUNDING * conductivity[:, :1]).any():
        raise emplug.InputError(
            f"The {name} has off-diagonal conductivity. A section may differ only between x, y and z: leave other "
            "anisotropy to the model."
        )
    section, odd = median_section(mesh, conductivity, strike)
    if odd.any():
        cell = odd.argmax()
        centre, values = (", ".join(f"{x:g}" for x in array[cell]) for array in (mesh.cell_centers, conductivity))
        raise emplug.InputError(
            f"The {name} varies along strike ({strike}): cell {cell}, centred at ({centre}), holds {values} S/m, "
            f"unlike the others in its row. Leave 3D bodies to the model, or change `strike`."
        )
    return section


def median_section(mesh: BaseMesh, conductivity: np.ndarray, strike: str = "y") -> tuple[GridSection, np.ndarray]:
    """The section of each row's median along strike, by length, and the mask of the cells that differ from it."""
    across = 0 if strike == "y" else 1
    values = tensors.with_components(conductivity, 6)[:, [across, 1 - across, 2]]
    nodes, bounds = ((mesh.nodes_x, mesh.nodes_y)[across], mesh.nodes_z), mesh.cell_bounds.reshape(-1, 3, 2)
    spans = np.hstack(
        [((n[:-1] + n[1:]) / 2).searchsorted(bounds[:, a]) for n, a in zip(nodes, (across, 2), strict=True)]
    )
    keys = np.ravel_multi_index(tuple(spans.T), np.repeat([len(n) for n in nodes], 2))
    _, first, row = np.unique(keys, return_index=True, return_inverse=True)
    spans, lengths = spans[first], np.ptp(bounds[:, 1 - across], axis=1)
    medians = np.transpose([_medians(row, column, lengths) for column in values.T])
    areas = (spans[:, 1] - spans[:, 0]) * (spans[:, 3] - spans[:, 2])

    grid, low, high = np.empty((len(nodes[0]) - 1, len(nodes[1]) - 1, 3)), medians.copy(), medians.copy()
    blocks = [(n, np.s_[spans[n, 0] : spans[n, 1], spans[n, 2] : spans[n, 3]]) for n in np.argsort(-areas)]
    for n, block in blocks:
        grid[block] = medians[n]
    for n, block in blocks[: (areas > 1).sum()]:
        low[n], high[n] = grid[block].min(axis=(0, 1)), grid[block].max(axis=(0, 1))
    odd = ((values < low[row] * (1 - _ROUNDING)) | (values > high[row] * (1 + _ROUNDING))).any(axis=1)
    return GridSection(*nodes, grid), odd | (abs(conductivity[:, 3:]) > _ROUNDING * conductivity[:, :1]).any(axis=1)


def _medians(rows: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order, totals = np.lexsort((values, rows)), np.bincount(rows, weights)
    return values[order[np.cumsum(weights[order]).searchsorted(np.cumsum(totals) - totals / 2)]]
