"""Two plane waves over layers, as the primary field of a frequency-domain simulation."""

import warnings
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from discretize import TensorMesh
from discretize.base import BaseMesh
from scipy.constants import mu_0
from simpeg.electromagnetics.frequency_domain.sources import BaseFDEMSrc
from simpeg.electromagnetics.natural_source.sources import PlanewaveXYPrimary
from simpeg.utils import PerformanceWarning

from emplug import simpeg_private
from emplug.errors import AccuracyWarning, InputError
from emplug.interfaces import options
from emplug.interfaces.primary_field import Background, PrimaryField
from emplug.numerics.air import is_air
from emplug.numerics.materials import Materials, cell_values
from emplug.numerics.overlaps import volume_shares
from emplug.survey.bounds import mesh_box
from emplug.survey.stations import Stations

_SKIN_DEPTHS = 2
_POOR = 0.02


class Polarisation(BaseFDEMSrc):
    """The wave whose electric field lies along one `axis`: 0 for x, or 1 for y. `parent` is its source's uid."""

    def __init__(self, receiver_list: list, frequency: float, axis: int, parent: Any) -> None:
        super().__init__(receiver_list, frequency)
        # A wave stays the same, and keeps its fields, whatever the receivers.
        simpeg_private.set_uid(self, (parent, frequency, axis))
        self.axis = axis


class PlaneWaves(PrimaryField):
    """Plane waves over layers: SimPEG's discrete ones on edges, and the exact ones anywhere else."""

    name = "plane-waves"
    needs: ClassVar = {
        "secondary-field": "only the anomaly's field is left to solve for",
        "plane-waves": "a plane wave is no local source, and its field reaches the mesh's sides",
    }
    background = options.value("One value, or one for each layer of cells or each cell; without it, the model's sides.")

    def prepare(self, mesh: BaseMesh, materials: Materials) -> Background:
        column = _column(mesh)
        shares, given = volume_shares(mesh, column), self.background
        if given is None:
            (lower, upper), slack = mesh_box(mesh), 1e-6 * min(h.min() for h in mesh.h)
            sides = (abs(mesh.cell_bounds[:, :4] - np.c_[lower, upper][:2].ravel()) < slack).any(axis=1)
            logarithms = shares @ (sides * np.log(materials.conductivity.values[:, :2]).mean(axis=1)) / (shares @ sides)
        elif np.size(given) in (1, column.n_cells):
            logarithms = np.log(cell_values(column, np.ravel(given), "sigmaPrimary")[:, 0])
        elif np.size(given) == mesh.n_cells:
            logarithms = shares @ np.log(cell_values(mesh, np.ravel(given), "sigmaPrimary")[:, 0])
        else:
            raise InputError(
                f"sigmaPrimary has {np.size(given)} values. Give one for each of the {mesh.n_cells} cells or of the "
                f"{column.n_cells} layers, or leave it out."
            )
        on_mesh = np.exp(volume_shares(column, mesh) @ logarithms)[:, None]
        return PlaneWaveLayers(
            mesh, np.exp(logarithms), on_mesh, "from the first model's sides" if given is None else "as given"
        )


class PlaneWaveLayers(Background):
    """`profile` is the conductivity of each layer of cells, upwards."""

    def __init__(self, mesh: BaseMesh, profile: np.ndarray, conductivity: np.ndarray, origin: str) -> None:
        self._mesh, self.profile, self._conductivity, self._origin = mesh, profile, conductivity, origin
        self._waves: dict[float, np.ndarray] = {}

    @property
    def conductivity(self) -> np.ndarray:
        return self._conductivity

    @property
    def description(self) -> str:
        return f"layers {self._origin}"

    def on_edges(self, source: Any) -> np.ndarray:
        mesh, wave = self._mesh, self._discrete_wave(source.frequency)[source.axis]
        field, counts = np.zeros(mesh.n_edges, complex), mesh.n_edges_per_direction
        own = field[source.axis * counts[0] :][: counts[source.axis]]
        if isinstance(mesh, TensorMesh):
            own.reshape(len(wave), -1)[:] = wave[:, None]
        else:
            own[:] = wave[np.searchsorted(self._centres, (mesh.edges_x, mesh.edges_y)[source.axis][:, 2])]
        return field

    @property
    def _centres(self) -> np.ndarray:
        return self._mesh.nodes_z[:-1] + self._mesh.h[2] / 2

    def _discrete_wave(self, frequency: float) -> np.ndarray:
        """E of each polarisation at each level of nodes, from SimPEG's own source, whose wave varies by version."""
        if frequency not in self._waves:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore", PerformanceWarning)
                column = TensorMesh([[1], [1], self._mesh.h[2]], [0, 0, self._mesh.origin[2]])
                both = PlanewaveXYPrimary([], frequency, self.profile).ePrimary(SimpleNamespace(mesh=column))
                count = column.n_edges_x
                self._waves[frequency] = np.array([both[:count:2, 0], both[count : 2 * count : 2, 1]])
        if not np.isfinite(self._waves[frequency]).all():
            raise InputError(f"The plane wave overflows at {frequency:g} Hz. Use a shallower mesh for that frequency.")
        return self._waves[frequency]

    def read(self, source: Any, stations: Stations, shift: complex) -> np.ndarray:
        z, count = stations.locations[:, 2], len(stations.locations)
        layer = np.searchsorted(self._mesh.nodes_z[1:-1], z, side="right")
        e, slope = _plane_wave(self._mesh.nodes_z, np.sqrt(shift * mu_0 * self.profile), layer, z)
        reading = np.zeros((3, count), complex)
        if stations.field in ("e", "j"):
            reading[source.axis] = e * self.profile[layer] if stations.field == "j" else e
        else:
            reading[1 - source.axis] = (2 * source.axis - 1) * slope / shift / (mu_0 if stations.field == "h" else 1)
        return reading.ravel()

    def warn_of_extent(self, frequency: float) -> None:
        """The mesh needs air, and enough depth for the wave to die in."""
        thicknesses, earth = self._mesh.h[2], ~is_air(self.profile)
        if earth[-1]:
            width = max(h.sum() for h in self._mesh.h[:2])
            message = f"The mesh has no air on top. Add about {width / 2:.3g} m of cells of 1e-8 S/m, half its width."
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        skins = np.sqrt(1 / (np.pi * frequency * mu_0 * self.profile))
        reached = (thicknesses / skins)[earth].sum()
        if earth[0] and reached < _SKIN_DEPTHS:
            warnings.warn(
                f"The mesh is too shallow for {frequency:g} Hz: its ground is {reached:.2g} skin depths deep. "
                f"Add {(_SKIN_DEPTHS - reached) * skins[0]:.3g} m at the bottom, to reach {_SKIN_DEPTHS}.",
                AccuracyWarning,
                stacklevel=2,
            )

    def warn_of_sides(self, frequency: float, permittivity: np.ndarray, stations: np.ndarray) -> None:
        """The layers have no permittivity. So its currents are an anomaly, which the mesh's sides cut off."""
        mesh, earth, s = self._mesh, ~is_air(self.profile), 2j * np.pi * frequency
        if not earth.any() or not len(stations):
            return
        displaced = s * (volume_shares(mesh, _column(mesh)) @ permittivity[:, :2].mean(axis=1))
        k, layers = np.sqrt(s * mu_0 * (self.profile + displaced)), np.flatnonzero(earth)
        field = _plane_wave(mesh.nodes_z, k, layers, mesh.nodes_z[layers + 1])[0]
        # Each layer counts by the integral of |E|^2 through it.
        weights = abs(field) ** 2 * -np.expm1(-2 * (k.real * mesh.h[2])[earth]) / k.real[earth]
        if not weights.any():
            return
        share = np.average(abs(displaced / (self.profile + displaced))[earth], weights=weights)
        decay, (lower, upper) = 1 / np.average(k.real[earth], weights=weights), mesh_box(mesh)
        room = min((stations - lower)[:, :2].min(), (upper - stations)[:, :2].min())
        if room < (needed := decay * np.log(share / _POOR)):
            warnings.warn(
                f"The mesh is too narrow for permittivity at {frequency:g} Hz: displacement currents are "
                f"{100 * share:.0f} % of all, and its sides cut them off {room:.3g} m from a station. Pad it to "
                f"{needed + decay:.3g} m on every side, or use 'a-phi-j' with boundary='plane-wave'.",
                AccuracyWarning,
                stacklevel=2,
            )


def _column(mesh: BaseMesh) -> TensorMesh:
    return TensorMesh([[mesh.h[0].sum()], [mesh.h[1].sum()], mesh.h[2]], mesh.origin)


def _plane_wave(nodes: np.ndarray, k: np.ndarray, layer: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """E and dE/dz, for E = 1 at the top. Each layer holds a falling wave and its echo from the floor."""
    decays, echoes = np.exp(-k * np.diff(nodes)), np.zeros_like(k)
    for n in range(1, len(k)):
        echo = echoes[n - 1] * decays[n - 1] ** 2
        below = k[n - 1] * (1 - echo) / (1 + echo)
        echoes[n] = (k[n] - below) / (k[n] + below)
    at_roof, at_floor = 1 + echoes * decays**2, decays * (1 + echoes)
    strengths = np.cumprod(np.r_[1, (at_floor / at_roof)[:0:-1]])[::-1] / at_roof
    falling = strengths[layer] * np.exp(k[layer] * (z - nodes[layer + 1]))
    rising = (strengths * echoes * decays)[layer] * np.exp(k[layer] * (nodes[layer] - z))
    return falling + rising, k[layer] * (falling - rising)
