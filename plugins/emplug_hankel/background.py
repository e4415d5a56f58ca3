"""A source's fields over the layers: the sum of its elements."""

import functools
import itertools
from typing import Any

import numpy as np
from discretize.base import BaseMesh
from scipy.constants import mu_0

import emplug
from emplug import plugin
from emplug.plugin import shapes
from emplug_hankel.elements import Field
from emplug_hankel.layers import Layers
from emplug_hankel.tables import Tables
from emplug_hankel.transform import HankelTransform

# Gauss rules: points, and the longest panel for six digits as a fraction of its distance and of the skin depth.
# Last, its greatest rise in skin depths for ten digits, which a point `_FAINT` skin depths away needs: a rising current
# cancels its electrodes' TE mode, and what it leaves of that comes through the air undamped.
_RULES = ((2, 1 / 20, 0.2, 0.02), (4, 1 / 1.6, 1.8, 0.5))
_FAINT = 8


class LayeredBackground(plugin.Background):
    """Layers of free-space permeability."""

    def __init__(self, mesh: BaseMesh, conductivity: np.ndarray, layers: Layers, origin: str) -> None:
        self._conductivity, self.layers, self._origin = conductivity, layers, origin
        self._nearest = 1e-4 * min(h.min() for h in mesh.h)
        self._farthest = 2 * np.linalg.norm([h.sum() for h in mesh.h])

    @property
    def conductivity(self) -> np.ndarray:
        return self._conductivity

    @property
    def description(self) -> str:
        count = len(self.layers.horizontal)
        return f"{count} layer{'s' * (count > 1)}, {self._origin}"

    @functools.cached_property
    def _tables(self) -> Tables:
        return Tables(self.layers, HankelTransform(self._nearest, float(self._farthest)))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tables"}

    def read(self, source: Any, stations: plugin.Stations, shift: complex) -> np.ndarray:
        shape = shapes.of(source)
        if shape is None:
            raise emplug.InputError(
                f"'hankel' does not know the shape of a {type(source).__name__} source. "
                "Use LineCurrent, MagDipole or CircularLoop, or leave `primary` out."
            )
        # As in SimPEG, a wire has no primary flux to leave out.
        field: Field = "e" if stations.field in ("e", "j") else "h"
        if stations.field == "bSecondary" and not isinstance(shape, shapes.Wire):
            field = "h secondary"
            if source.mu != mu_0:
                raise emplug.InputError(
                    "With 'hankel', a secondary flux needs a source with mu=mu_0. Read the whole flux."
                )
        points = self._snapped(stations.locations)
        order = np.argsort(points[:, 2], kind="stable")
        values = np.empty(points.shape, complex)
        values[order] = self._field(shape, field, shift, points[order])
        if stations.field == "j":
            values *= self._conductivity_at(points[:, 2])
        values = values * mu_0 if stations.field in ("b", "bSecondary") else values
        return (values if isinstance(shift, complex) else values.real).ravel("F")

    def _field(
        self, shape: shapes.Curve | shapes.MagneticDipole, field: Field, s: complex, points: np.ndarray
    ) -> np.ndarray:
        out = np.zeros(points.shape, complex)
        if isinstance(shape, shapes.MagneticDipole):
            place, moment = self._snapped(shape.location[None]), shape.moment[None]
            if field != "h secondary":
                self._check_apart(points[np.linalg.norm(points - place, axis=1) < 10 * self._nearest])
            self._tables.add("horizontal moment", field, s, (place, moment[:, :2]), points, out)
            self._tables.add("vertical moment", field, s, (place, moment[:, 2:]), points, out)
            return out
        if len(shape.electrodes):
            charges = shape.current * np.array([[1.0], [-1.0]])
            self._tables.add("electrode", field, s, (self._snapped(shape.electrodes), charges), points, out)
        breaks = np.unique(np.concatenate([shape.corners, *map(shape.crossings, self.layers.interfaces)]))
        for start, end in itertools.pairwise(breaks):
            out += self._panel(shape, field, s, start, end, points)
        return out

    def _panel(
        self, curve: shapes.Curve, field: Field, s: complex, start: float, end: float, points: np.ndarray
    ) -> np.ndarray:
        """The field of a part of the curve. Points too near for a Gauss rule go to its two halves."""
        middle, half = np.array([(start + end) / 2]), (end - start) / 2
        distances = np.linalg.norm(points - curve.at(middle), axis=1)
        length, layers = 2 * half * np.linalg.norm(curve.velocity(middle)), self.layers
        skin = np.sqrt(2 / (abs(s) * mu_0 * max(layers.horizontal.max(), layers.vertical.max())))
        own_skin = np.sqrt(2 / (abs(s) * mu_0 * layers.horizontal[layers.index(curve.at(middle)[0, 2])]))
        out, left = np.zeros(points.shape, complex), np.ones(len(points), bool)
        for count, by_distance, by_skin, by_rise in _RULES[isinstance(curve, shapes.Circle) :]:
            nodes, weights = np.polynomial.legendre.leggauss(count)
            places, t = self._snapped(curve.at(middle + half * nodes)), middle + half * nodes
            currents = curve.current * half * weights[:, None] * curve.velocity(t)
            # Anisotropy stretches distances, for the TM mode that only a vertical current excites.
            stretch = np.exp(abs(np.log(layers.horizontal / layers.vertical)).max() / 2) if currents[:, 2].any() else 1
            # Beyond a dozen skin depths, what is left of the field has come through a more resistive layer.
            far = left & (
                stretch * length <= np.minimum(by_distance * distances, by_skin * np.maximum(skin, distances / 12))
            )
            if 2 * half * abs(curve.velocity(t)[:, 2]).max() > by_rise * own_skin:
                far &= distances < _FAINT * skin
            if far.any():
                part, there = np.zeros((far.sum(), 3), complex), points[far]
                self._tables.add("horizontal current", field, s, (places, currents[:, :2].copy()), there, part)
                self._tables.add("vertical current", field, s, (places, currents[:, 2:].copy()), there, part)
                out[far], left = part, left & ~far
        if left.any():
            if length < 10 * self._nearest / stretch:
                self._check_apart(points[left])
            out[left] = sum(self._panel(curve, field, s, a, a + half, points[left]) for a in (start, start + half))
        return out

    def _check_apart(self, touching: np.ndarray) -> None:
        if len(touching):
            raise emplug.InputError(
                f"The receiver at ({', '.join(f'{x:g}' for x in touching[0])}) lies on its source, where the "
                "layered earth's field is infinite. Move it off the source, or leave `primary` out."
            )

    def _snapped(self, points: np.ndarray) -> np.ndarray:
        """Points, with those that miss an interface only by rounding put on it."""
        points = np.array(points, float, order="C")
        for interface in self.layers.interfaces:
            points[abs(points[:, 2] - interface) < 1e-3 * self._nearest, 2] = interface
        return points

    def _conductivity_at(self, elevations: np.ndarray) -> np.ndarray:
        """J / E. On an interface the horizontal current is the mean of the two sides, as on the mesh."""
        above, below = self.layers.index(elevations), np.searchsorted(self.layers.interfaces, elevations)
        horizontal = (self.layers.horizontal[above] + self.layers.horizontal[below]) / 2
        return np.c_[horizontal, horizontal, self.layers.vertical[above]]
