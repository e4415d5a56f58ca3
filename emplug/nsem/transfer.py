"""Transfer functions, from both polarisations' fields at the stations.

Each is one entry of T = R B^-1. R is a row that holds one component for the two polarisations, and B the x and y
components of the base field: E and H for an impedance, H and H for a tipper, H and E for an admittance.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from scipy.constants import mu_0
from simpeg.electromagnetics.frequency_domain import receivers as points
from simpeg.electromagnetics.natural_source import receivers

from emplug.nsem.plane_waves import Polarisation
from emplug.nsem.surface import Surface

# The field of R and the index of its locations, and the same for B.
KINDS = {
    receivers.Impedance: ("e", 0, "h", 1),
    receivers.Tipper: ("h", 0, "h", 1),
    receivers.Admittance: ("h", 1, "e", 0),
}
_POINT_RECEIVERS = {"e": points.PointElectricField, "h": points.PointMagneticField, "j": points.PointCurrentDensity}


class _FieldComponent(NamedTuple):
    """One component of a field at some places. Each term is a weight and a channel for each place.

    H that is carried to the surface has three terms: H, J and E. The last is also multiplied by the conductivity of
    the cells `above`.
    """

    weights: np.ndarray
    channels: np.ndarray
    above: np.ndarray | None
    axis: int

    def factors(self, sigma: np.ndarray) -> np.ndarray:
        if self.above is None:
            return self.weights
        return np.r_[self.weights[:2], self.weights[2:] * sigma[self.above, min(1 - self.axis, sigma.shape[1] - 1)]]


class TransferFunctions:
    """One frequency's receivers, and the two ordinary sources whose data they are functions of.

    A channel is one component at one place. Each of those sources gives every channel's real part, and then every
    imaginary part.
    """

    def __init__(self, mesh: BaseMesh, source: Any, ampere: bool) -> None:
        self.frequency, self.receivers, self._mesh, self._ampere = (
            source.frequency,
            list(source.receiver_list),
            mesh,
            ampere,
        )
        self._channels: dict[tuple[str, int], dict[tuple, int]] = {}
        parts = {_key(part): part for receiver in self.receivers for part in _parts(receiver)}
        terms = {key: self._terms(*part) for key, part in parts.items()}
        sizes = [len(places) for places in self._channels.values()]
        starts, self.size = dict(zip(self._channels, np.cumsum([0, *sizes]), strict=False)), sum(sizes)
        self._components = {
            key: _FieldComponent(np.array(weights), np.array([starts[kind] + n for kind, n in channels]), above, key[1])
            for key, (weights, channels, above) in terms.items()
        }
        listed = [
            _POINT_RECEIVERS[field](np.array(list(places)), "xyz"[axis], part)
            for part in ("real", "imag")
            for (field, axis), places in self._channels.items()
        ]
        self.sources = [Polarisation(listed, source.frequency, axis, source.uid) for axis in (0, 1)]

    def _terms(self, field: str, axis: int, places: np.ndarray) -> tuple[list, list, np.ndarray | None]:
        def channels(name: str, along: int, where: np.ndarray) -> tuple[tuple[str, int], np.ndarray]:
            known = self._channels.setdefault((name, along), {})
            return (name, along), np.array(
                [known.setdefault(tuple(place), len(known)) for place in where.tolist()], int
            )

        weights, own = [np.ones(len(places))], [channels(field, axis, places)]
        if not (self._ampere and field == "h" and axis < 2):
            return weights, own, None
        surface = Surface.at(self._mesh, places)
        bend = (1 - 2 * axis) * surface.reach
        return [*weights, bend, -bend], own + [channels(name, 1 - axis, surface.points) for name in "je"], surface.above

    def evaluate(self, data: np.ndarray, sigma: np.ndarray) -> tuple[list[np.ndarray], np.ndarray, sp.csr_array]:
        """From the two sources' data: each receiver's T, all receivers' data, and the derivative of those."""
        parts = data.reshape(2, 2, self.size)
        readings, transfers, values = parts[:, 0] + 1j * parts[:, 1], [], [np.empty(0)]
        slopes, rows, columns, first = [np.empty(0)], [np.empty(0, int)], [np.empty(0, int)], 0
        for receiver, (transfer, change, channels) in zip(
            self.receivers, self._transfers(readings, sigma), strict=True
        ):
            own, factors = datum(receiver.component, transfer, self.frequency)
            # Shaped (polarisation, part, term, station), like the data that they multiply.
            slope = np.stack([(factors * change).real, -(factors * change).imag], 1)
            slopes.append(slope.ravel())
            rows.append(np.broadcast_to(first + np.arange(len(own)), slope.shape).ravel())
            columns.append((self.size * np.arange(4).reshape(2, 2, 1, 1) + channels).ravel())
            transfers.append(transfer)
            values.append(own)
            first += len(own)
        places = np.concatenate(rows), np.concatenate(columns)
        return transfers, np.concatenate(values), sp.csr_array((np.concatenate(slopes), places), (first, data.size))

    def _transfers(self, readings: np.ndarray, sigma: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """Each receiver's T, its derivative shaped (polarisation, term, station), and each term's channel."""
        factors = {key: component.factors(sigma) for key, component in self._components.items()}
        fields = {key: (factors[key] * readings[:, c.channels]).sum(axis=1).T for key, c in self._components.items()}
        for receiver in self.receivers:
            roving, *base = keys = [_key(part) for part in _parts(receiver)]
            inverse = np.linalg.inv(np.stack([fields[key] for key in base], 1))
            both, entry = (fields[roving][:, None] @ inverse)[:, 0], "xy".index(receiver.orientation[1])
            change = np.concatenate([factors[roving], *(-both[:, n] * factors[key] for n, key in enumerate(base))])
            channels = np.concatenate([self._components[key].channels for key in keys])
            yield both[:, entry], inverse[:, :, entry].T[:, None] * change, channels


def _parts(receiver: Any) -> list[tuple[str, int, np.ndarray]]:
    """The field, the axis and the locations of R, and of B's two rows."""
    roving, first, base, second = next(fields for kind, fields in KINDS.items() if isinstance(receiver, kind))
    here = (roving, "xyz".index(receiver.orientation[0]), receiver.locations[first])
    return [here, *((base, axis, receiver.locations[second]) for axis in (0, 1))]


def _key(part: tuple[str, int, np.ndarray]) -> tuple[str, int, bytes]:
    return part[0], part[1], part[2].tobytes()


def datum(component: str, transfer: np.ndarray, frequency: float) -> tuple[np.ndarray, np.ndarray]:
    """A receiver's real data, and the factor f for which they change by real(f dT)."""
    if component == "apparent_resistivity":
        scale = 1 / (2 * np.pi * frequency * mu_0)
        return scale * abs(transfer) ** 2, 2 * scale * transfer.conj()
    if component == "phase":
        return np.angle(transfer, deg=True), np.divide(-180j / np.pi, transfer, out=0 * transfer, where=transfer != 0)
    factor = np.full(len(transfer), 1.0 if component == "real" else -1j)
    return (factor * transfer).real, factor
