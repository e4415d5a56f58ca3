"""Transfer functions, from both polarisations' fields at the stations.

Each is one entry of T = R B^-1. R is a row that holds one component for the two polarisations, and B the x and y
components of the base field: E and H for an impedance, H and H for a tipper, H and E for an admittance.
"""

from collections.abc import Iterator
from typing import Any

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


class TransferFunctions:
    """One frequency's receivers, and the two ordinary sources whose data they are functions of.

    Those data are the real and the imaginary part of each channel, which is one component at one place.
    """

    def __init__(self, mesh: BaseMesh, source: Any, ampere: bool) -> None:
        self.frequency, self.receivers, self._mesh, self._ampere = (
            source.frequency,
            list(source.receiver_list),
            mesh,
            ampere,
        )
        # Sorted by place, so that a station's rows of J are finished one station after another.
        needed = {
            key
            for receiver in self.receivers
            for part in self._parts(receiver)
            for _, keys in self._terms(*part)
            for key in keys
        }
        self._channels = {key: n for n, key in enumerate(sorted(needed))}
        listed = [
            _POINT_RECEIVERS[field](np.array([place]), "xyz"[axis], part)
            for place, field, axis in self._channels
            for part in ("real", "imag")
        ]
        self.sources = [Polarisation(listed, source.frequency, axis) for axis in (0, 1)]

    def transfer(self, readings: np.ndarray, sigma: np.ndarray) -> Iterator[tuple[np.ndarray, sp.csr_array]]:
        """Each receiver's T, and its derivative with respect to the readings, which are shaped (2, channels)."""
        for receiver in self.receivers:
            rows = [self._matrix(part, sigma) for part in self._parts(receiver)]
            roving, *base = (row @ readings.T for row in rows)
            inverse = np.linalg.inv(np.stack(base, 1))
            both, entry = (roving[:, None] @ inverse)[:, 0], "xy".index(receiver.orientation[1])
            change = rows[0] - sp.diags_array(both[:, 0]) @ rows[1] - sp.diags_array(both[:, 1]) @ rows[2]
            yield both[:, entry], sp.hstack([sp.diags_array(inverse[:, n, entry]) @ change for n in (0, 1)], "csr")

    def _parts(self, receiver: Any) -> list[tuple[str, int, np.ndarray]]:
        """The field, the axis and the locations of R, and of B's two rows."""
        roving, first, base, second = next(fields for kind, fields in KINDS.items() if isinstance(receiver, kind))
        here = (roving, "xyz".index(receiver.orientation[0]), receiver.locations[first])
        return [here, *((base, axis, receiver.locations[second]) for axis in (0, 1))]

    def _terms(self, field: str, axis: int, places: np.ndarray, sigma: Any = None) -> Iterator[tuple[Any, list[tuple]]]:
        """Weights and channels whose sum is a component at each place."""
        yield np.ones(len(places)), [(tuple(place), field, axis) for place in places]
        if self._ampere and field == "h" and axis < 2:
            surface, other = Surface.at(self._mesh, places), 1 - axis
            above = 0 if sigma is None else sigma[surface.above, min(other, sigma.shape[1] - 1)]
            for name, factor in (("j", 1), ("e", -above)):
                yield (1 - 2 * axis) * factor * surface.reach, [(tuple(point), name, other) for point in surface.points]

    def _matrix(self, part: tuple[str, int, np.ndarray], sigma: np.ndarray) -> sp.csr_array:
        weights, keys = zip(*self._terms(*part, sigma), strict=True)
        count, columns = len(part[2]), [self._channels[key] for term in keys for key in term]
        return sp.csr_array(
            (np.concatenate(weights), (np.tile(np.arange(count), len(keys)), columns)), (count, len(self._channels))
        )


def datum(component: str, transfer: np.ndarray, frequency: float) -> tuple[np.ndarray, np.ndarray]:
    """A receiver's real data, and the factor f for which they change by real(f dT)."""
    if component == "apparent_resistivity":
        scale = 1 / (2 * np.pi * frequency * mu_0)
        return scale * abs(transfer) ** 2, 2 * scale * transfer.conj()
    if component == "phase":
        return np.angle(transfer, deg=True), np.divide(-180j / np.pi, transfer, out=0 * transfer, where=transfer != 0)
    factor = np.full(len(transfer), 1.0 if component == "real" else -1j)
    return (factor * transfer).real, factor
