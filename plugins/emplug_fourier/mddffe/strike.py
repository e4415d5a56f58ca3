"""Periodic functions along strike: F for the field in the section, and G for the field along strike.

Each family lists its modes by rising wavenumber k, and then the prisms' elements: continuous for F, and discontinuous
and one degree lower for G. A mode has F' = k G, and the modes of each family are orthonormal, so no two of them
meet where the earth is 2D.
"""

import functools
from abc import ABC, abstractmethod
from typing import Literal

import numpy as np
import scipy.linalg as la
from numpy.polynomial import legendre

Family = Literal["F", "F'", "G"]


class Strike(ABC):
    """One period, cut into layers of prisms at `nodes`."""

    wavenumbers: np.ndarray
    _extra_points = 0

    def __init__(self, nodes: np.ndarray, order: int) -> None:
        self.nodes, self.order, self.widths = nodes, order, np.diff(nodes)
        self.period, self.elements = float(nodes[-1] - nodes[0]), order * len(self.widths)

    @property
    def size(self) -> int:
        """The functions in a family."""
        return len(self.wavenumbers) + self.elements

    @functools.cached_property
    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Points and weights, shaped (layers, q)."""
        points, weights = legendre.leggauss(self.order + 1 + self._extra_points)
        halves = self.widths[:, None] / 2
        return self.nodes[:-1, None] + halves * (1 + points), halves * weights

    def at(self, y: np.ndarray) -> dict[Family, np.ndarray]:
        """Each family's values, shaped (*y.shape, size)."""
        prisms = self._prisms(y.ravel())
        modes = self._modes(y.ravel(), prisms)
        modes["F'"] = modes["G"] * self.wavenumbers
        return {name: np.c_[modes[name], prisms[name]].reshape(*y.shape, self.size) for name in prisms}

    @abstractmethod
    def _modes(self, y: np.ndarray, prisms: dict[Family, np.ndarray]) -> dict[Family, np.ndarray]:
        """F and G."""

    def _prisms(self, y: np.ndarray) -> dict[Family, np.ndarray]:
        layer = np.searchsorted(self.nodes[1:-1], y, side="right")
        width, first, rows = self.widths[layer], self.order * layer, np.arange(len(y))
        t = (y - self.nodes[layer]) / width
        continuous, slope, broken = np.zeros((3, len(y), self.elements))
        polynomials = legendre.legvander(2 * t - 1, self.order).T
        bubbles = [
            (polynomials[n + 1] - polynomials[n - 1], (4 * n + 2) * polynomials[n]) for n in range(1, self.order)
        ]
        shapes = [(1 - t, -1), *bubbles, (t, 1)]
        for n, (value, derivative) in enumerate(shapes):
            # Scaled like the modes, so that a solver's residual weighs all unknowns alike.
            scale = self._lengths[column := (first + n) % self.elements] ** -0.5
            continuous[rows, column] += scale * value
            slope[rows, column] += scale * derivative / width
        for n in range(self.order):
            broken[rows, first + n] = np.sqrt((2 * n + 1) / width) * polynomials[n]
        return {"F": continuous, "F'": slope, "G": broken}

    @functools.cached_property
    def _lengths(self) -> np.ndarray:
        return np.transpose([(self.widths + np.roll(self.widths, 1)) / 2, *[self.widths] * (self.order - 1)]).ravel()

    def products(self, first: Family, second: Family) -> np.ndarray:
        """The integrals of the products of two families over each layer, shaped (layers, size, size)."""
        return (self._at_quadrature[first] * self.quadrature[1][..., None]).mT @ self._at_quadrature[second]

    def total_products(self, first: Family, second: Family) -> np.ndarray:
        """The same over the period. Between modes it is exact, so that they stay apart."""
        total, count = self.products(first, second).sum(axis=0), len(self.wavenumbers)
        if (first == "F") == (second == "F"):
            total[:count, :count] = np.diag(self.wavenumbers ** [first, second].count("F'"))
        return total

    @functools.cached_property
    def _at_quadrature(self) -> dict[Family, np.ndarray]:
        return self.at(self.quadrature[0])


class Sinusoids(Strike):
    """The paper's series: a constant, and `modes` cosines and sines."""

    _extra_points = 3

    def __init__(self, nodes: np.ndarray, order: int, modes: int) -> None:
        super().__init__(nodes, order)
        self.wavenumbers = 2 * np.pi / self.period * (np.arange(1, 2 * modes + 2) // 2)

    def _modes(self, y: np.ndarray, prisms: dict[Family, np.ndarray]) -> dict[Family, np.ndarray]:
        phases = np.outer(y - self.nodes[0], self.wavenumbers) + np.pi / 2 * (np.arange(len(self.wavenumbers)) % 2)
        continuous, broken = np.sqrt(2 / self.period) * np.array([np.cos(phases), -np.sin(phases)])
        continuous[:, 0] = broken[:, 0] = self.period**-0.5
        return {"F": continuous, "G": broken}


class NestedModes(Strike):
    """The prisms' own cosines and sines: the singular vectors of d/dy on their elements.

    On equal layers they interpolate the sinusoids. On graded ones the short waves keep to the short layers, so a
    few dozen span scales that would take hundreds of sinusoids. All of them together span the prisms' elements.
    """

    def __init__(self, nodes: np.ndarray, order: int) -> None:
        super().__init__(nodes, order)
        points, weights = (array.ravel() for array in self.quadrature)
        prisms = self._prisms(points)
        root = la.cholesky(prisms["F"].T * weights @ prisms["F"])
        orthonormal = la.solve_triangular(root, np.eye(self.elements))
        left, values, right = la.svd(prisms["G"].T * weights @ prisms["F'"] @ orthonormal, lapack_driver="gesvd")
        self.wavenumbers = np.r_[0, values[-2::-1]]
        self.shapes: dict[Family, np.ndarray] = {"F": orthonormal @ right[::-1].T, "G": left[:, ::-1]}

    def _modes(self, y: np.ndarray, prisms: dict[Family, np.ndarray]) -> dict[Family, np.ndarray]:
        return {name: prisms[name] @ shapes for name, shapes in self.shapes.items()}
