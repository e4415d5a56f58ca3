"""Between latitude and longitude, a map's easting and northing, and a mesh's x and y."""

import dataclasses
import functools
import itertools
import warnings
from typing import Any

import numpy as np

from emplug.errors import InputError, InputWarning

# The largest share by which a map may stretch a length: any map, and a UTM zone that is chosen by default.
_MOST_STRETCH, _UTM_STRETCH = 0.01, 0.002
# EPSG's codes for the false easting and northing of each family of projections.
_FALSE_ORIGINS = {8806: 0, 8807: 1, 8816: 0, 8817: 1, 8826: 0, 8827: 1}


def load_pyproj() -> Any:
    """Import pyproj, or say how to install it."""
    try:
        import pyproj
    except ImportError:
        raise InputError("Latitudes and longitudes need pyproj. Install it with: pip install 'emplug[edi]'") from None
    return pyproj


def unit_vectors(latitude: Any, longitude: Any) -> np.ndarray:
    """Places in degrees as points on a sphere of radius one, shaped (m, 3)."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]


@dataclasses.dataclass(frozen=True)
class Projection:
    """Where a mesh lies on the earth. Latitudes and longitudes are on WGS 84.

    Parameters
    ----------
    crs : str
        A map in metres, in any form that pyproj takes, such as ``"EPSG:32611"``.
    easting, northing : float
        The place of x = y = 0 on that map.
    rotation : float
        The direction of the y axis, in degrees east of the map's north.
    scatter : float
        From `from_stations`: the rms distance in metres between the stations' x and y and their projected places.

    Examples
    --------
    >>> projection = Projection.about([38.8, 38.9], [-118.2, -118.1])
    >>> x, y = projection.to_mesh(38.85, -118.15)
    """

    crs: str
    easting: float
    northing: float
    rotation: float = 0.0
    scatter: float = 0.0

    def __post_init__(self) -> None:
        if not np.isfinite([self.easting, self.northing, self.rotation]).all():
            raise InputError("A projection's easting, northing and rotation must be finite. Give numbers.")
        object.__setattr__(self, "crs", _checked(self.crs))

    @classmethod
    def about(cls, latitude: Any, longitude: Any, crs: Any = None, rotation: float = 0.0) -> "Projection":
        """Make the projection whose origin is the middle of an array.

        Parameters
        ----------
        latitude, longitude : (m,) array
            The stations, in degrees.
        crs : str or int, optional
            Refused if it stretches lengths at a station by over 1 %. By default the UTM zone of the middle, or a
            stereographic map about the middle near a pole or where that zone would stretch them by over 0.2 %.
        rotation : float

        Returns
        -------
        Projection
        """
        latitude, longitude = _degrees(latitude, longitude)
        name = _maps(latitude, longitude)[0] if crs is None else _checked(crs)
        if not (stretch := _stretch(name, latitude, longitude)) <= _MOST_STRETCH:
            if crs is not None or not np.isfinite(stretch):
                how = f"changes lengths there by {stretch:.1%}" if np.isfinite(stretch) else "mirrors or omits it"
                raise InputError(
                    f"The map {name:.80} does not suit an array near latitude {latitude[0]:.2f} and longitude "
                    f"{longitude[0]:.2f}: it {how}. Check the stations' places, and give another `crs` or none."
                )
            message = f"The array is so wide that a flat mesh changes its lengths by up to {stretch:.1%}."
            warnings.warn(message, InputWarning, stacklevel=2)
        points = np.array(_transformer(name).transform(longitude, latitude))
        easting, northing = np.round((points.min(axis=1) + points.max(axis=1)) / 2).tolist()
        return cls(name, easting, northing, float(rotation))

    @classmethod
    def from_stations(
        cls, geographic: Any, locations: Any, crs: Any = None, rotation: float = 0.0, origin: Any = (np.nan, np.nan)
    ) -> "Projection":
        """Find the projection of stations that have both degrees and metres, as those of a ModEM file have.

        Parameters
        ----------
        geographic, locations : (m, 2) or (m, 3) array
            Latitude and longitude (NaN where they are unknown), and x and y.
        crs : str or int, optional
            By default the UTM zone or a local map, whichever fits.
        rotation : float
        origin : (float, float)
            The latitude and longitude of x = y = 0. This and `rotation` are kept unless the stations contradict them.

        Returns
        -------
        Projection
        """
        places, points = np.asarray(geographic, float)[:, :2], np.asarray(locations, float)[:, :2]
        known = np.isfinite(places + points).all(axis=1) & (abs(places[:, 0]) <= 90)
        stated = bool(np.isfinite(origin).all() and abs(origin[0]) <= 90)
        if not known.any():
            if not stated:
                raise InputError("No station has a latitude and longitude, and nor has the origin. Give some.")
            name = _local(*origin) if crs is None else cls.about(origin[0], origin[1], crs).crs
            easting, northing = _transformer(name).transform(origin[1], origin[0])
            return cls(name, easting, northing, float(rotation))
        places, mesh = places[known], points[known] @ [1, 1j]
        # A mistyped latitude or longitude must not choose the map.
        vectors = unit_vectors(*places.T)
        reach = np.linalg.norm(vectors - np.median(vectors, axis=0), axis=1) * 6.4e6
        near = reach <= max(3 * abs(mesh - mesh.mean()).max() + 1e3, np.median(reach))
        (latitude, longitude), mesh = places[near].T, mesh[near]
        names = _maps(latitude, longitude) if crs is None else [cls.about(latitude, longitude, crs).crs]
        fits = []
        for free_turn, free_origin, name in itertools.product((False, True), (False, True)[not stated :], names):
            mapped = np.transpose(_transformer(name).transform(longitude, latitude)) @ [1, 1j]
            zero = None if free_origin else complex(*_transformer(name).transform(origin[1], origin[0]))
            if zero is None or np.isfinite(zero):
                fits.append(cls(name, *_fit(mapped, mesh, zero, None if free_turn else float(rotation))))
        least = min(fit.scatter for fit in fits)
        best = next(fit for fit in fits if fit.scatter <= 1.2 * least + 1)
        # Three decimals of a degree, as ModEM writes them, leave some 40 m.
        if best.scatter > 100 + 0.15 * mesh.std():
            raise InputError(
                f"The stations' latitudes and longitudes lie {best.scatter:,.0f} m from their x and y on any map that "
                "was tried. Mend them, or give the `crs` in which x and y were measured."
            )
        return best

    def to_map(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the easting and northing of the mesh's x and y, all in metres."""
        point = (np.asarray(x) + 1j * np.asarray(y)) * np.exp(-1j * np.radians(self.rotation))
        return self.easting + point.real, self.northing + point.imag

    def from_map(self, easting: Any, northing: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the mesh's x and y of an easting and northing, all in metres."""
        point = np.subtract(easting, self.easting) + 1j * np.subtract(northing, self.northing)
        point = point * np.exp(1j * np.radians(self.rotation))
        return point.real, point.imag

    def to_mesh(self, latitude: Any, longitude: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the mesh's x and y in metres of a latitude and longitude in degrees."""
        return self.from_map(*_transformer(self.crs).transform(*np.broadcast_arrays(longitude, latitude)))

    def to_geographic(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """Return the latitude and longitude in degrees of the mesh's x and y in metres."""
        longitude, latitude = _transformer(self.crs).transform(*self.to_map(x, y), direction="INVERSE")
        return np.asarray(latitude), np.asarray(longitude)

    def convergence(self, latitude: Any, longitude: Any) -> np.ndarray:
        """Return the direction of the map's north at each of m places, in degrees east of true north, shaped (m,)."""
        north = _jacobian(self.crs, *_degrees(latitude, longitude))[:, :, 1]
        return -np.degrees(np.arctan2(north[:, 0], north[:, 1]))

    def as_dict(self) -> dict[str, Any]:
        """Return the map, the origin on it and in degrees, and the rotation, as plain values to save with a model."""
        latitude, longitude = map(float, self.to_geographic(0.0, 0.0))
        on_map = {"crs": self.crs, "easting": float(self.easting), "northing": float(self.northing)}
        return on_map | {"latitude": latitude, "longitude": longitude, "rotation": float(self.rotation)}

    @property
    def wkt(self) -> str | None:
        """A coordinate system whose coordinates are the mesh's own x and y, or None if PROJ cannot state one.

        Without a rotation it is the map with another false origin, which any GIS reads. With one it is a derived
        projected system of WKT 2 (2019), which needs PROJ 9.2 or later.
        """
        pyproj = load_pyproj()
        x, y = np.array([0.0, 1e4, 0.0]), np.array([0.0, 0.0, 1e4])
        for describe in (self._shifted, self._derived):
            try:
                text = pyproj.CRS.from_json_dict(describe(pyproj.CRS(self.crs).to_json_dict())).to_wkt()
                found = pyproj.Transformer.from_crs(4326, text).transform(*self.to_geographic(x, y))
            except (pyproj.exceptions.ProjError, KeyError):
                continue
            if np.allclose(found, (x, y), rtol=0, atol=0.05):
                return str(text)
        return None

    def _shifted(self, base: dict) -> dict:
        conversion = {key: base["conversion"][key] for key in ("method", "parameters")}
        for parameter in conversion["parameters"]:
            if (axis := _FALSE_ORIGINS.get(parameter.get("id", {}).get("code"))) is not None:
                parameter["value"] -= (self.easting, self.northing)[axis]
        return _system("ProjectedCRS", base["base_crs"], conversion)

    def _derived(self, base: dict) -> dict:
        shift, east, north = (np.array(self.from_map(*point)) for point in ((0, 0), (1e7, 0), (0, 1e7)))
        slopes = [(east - shift) / 1e7, (north - shift) / 1e7]
        if base["coordinate_system"]["axis"][0]["name"] == "Northing":
            slopes.reverse()
        terms = zip(("A0", "A1", "A2", "B0", "B1", "B2"), np.c_[shift, *slopes].ravel().tolist(), strict=True)
        parameters = [
            {"name": name, "value": value, "unit": "metre" if name[1] == "0" else "unity", "id": _epsg(code)}
            for (name, value), code in zip(terms, (8623, 8624, 8625, 8639, 8640, 8641), strict=True)
        ]
        method = {"name": "Affine parametric transformation", "id": _epsg(9624)}
        return _system("DerivedProjectedCRS", base, {"method": method, "parameters": parameters})


def _epsg(code: int) -> dict:
    return {"authority": "EPSG", "code": code}


def _system(kind: str, base: dict, conversion: dict) -> dict:
    axes = [
        {"name": name, "abbreviation": letter, "direction": direction, "unit": "metre"}
        for name, letter, direction in (("Easting", "X", "east"), ("Northing", "Y", "north"))
    ]
    parts = {"conversion": {"name": "To the mesh", **conversion}, "base_crs": base}
    return {"type": kind, "name": "Mesh x and y", "coordinate_system": {"subtype": "Cartesian", "axis": axes}, **parts}


def _checked(crs: Any) -> str:
    pyproj = load_pyproj()
    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{crs!r:.80} is no coordinate system. Give one such as 'EPSG:32611'.") from None
    if not system.is_projected or any(axis.unit_conversion_factor != 1 for axis in system.axis_info[:2]):
        raise InputError(f"{crs!s:.80} ({system.name}) is no map in metres. Give one that is, such as a UTM zone.")
    return crs if isinstance(crs, str) else str(system.to_string())


@functools.lru_cache(maxsize=32)
def _transformer(crs: str) -> Any:
    return load_pyproj().Transformer.from_crs(4326, crs, always_xy=True)


def _degrees(latitude: Any, longitude: Any) -> tuple[np.ndarray, np.ndarray]:
    north, east = np.ravel(latitude).astype(float), np.ravel(longitude).astype(float)
    if not (north.size == east.size > 0 and (abs(north) <= 90).all() and (abs(east) <= 360).all()):
        raise InputError("Give each place a latitude within 90 degrees of zero, and a longitude within 360.")
    return north, east


def _local(latitude: float, longitude: float) -> str:
    return f"+proj=stere +lat_0={latitude:.6f} +lon_0={longitude:.6f} +k=1 +datum=WGS84 +units=m"


def _maps(latitude: np.ndarray, longitude: np.ndarray) -> list[str]:
    """The maps that suit the places, the more usual first."""
    x, y, z = unit_vectors(latitude, longitude).mean(axis=0)
    north, east = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    utm = f"EPSG:{(32601 if north >= 0 else 32701) + int((east + 180) // 6) % 60}"
    suits = -80 <= north <= 84 and _stretch(utm, latitude, longitude) <= _UTM_STRETCH
    return [utm] * bool(suits) + [_local(north, east)]


def _jacobian(crs: str, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """The steps on the map of a metre to the east and of one to the north, as the columns of (m, 2, 2)."""
    earth, ones = load_pyproj().Geod(ellps="WGS84"), np.ones(len(latitude))
    ends = [
        np.transpose(_transformer(crs).transform(*earth.fwd(longitude, latitude, azimuth * ones, 10 * ones)[:2]))
        for azimuth in (90, 270, 0, 180)
    ]
    with np.errstate(invalid="ignore"):
        return np.stack([ends[0] - ends[1], ends[2] - ends[3]], axis=-1).reshape(-1, 2, 2) / 20


def _stretch(crs: str, latitude: np.ndarray, longitude: np.ndarray) -> float:
    steps = _jacobian(crs, latitude, longitude)
    if not np.isfinite(steps).all() or (np.linalg.det(steps) <= 0).any():
        return np.inf
    return float(abs(np.linalg.svd(steps, compute_uv=False) - 1).max())


def _fit(mapped: np.ndarray, mesh: np.ndarray, zero: complex | None, turn: float | None) -> tuple[float, ...]:
    """The origin, rotation and scatter that take the mesh's points to the map's, both as x + iy, without strays."""
    kept = np.ones(len(mesh), bool)
    for _ in range(3):
        about = (mapped[kept].mean(), mesh[kept].mean()) if zero is None else (zero, 0)
        angle = np.angle(np.vdot(mapped[kept] - about[0], mesh[kept] - about[1]), deg=True) if turn is None else turn
        offsets = mapped - mesh * np.exp(-1j * np.radians(angle))
        origin = offsets[kept].mean() if zero is None else zero
        misses = abs(offsets - origin)
        kept = misses <= 4 * np.median(misses) + 1
    return float(origin.real), float(origin.imag), float(angle), float(np.sqrt(np.mean(misses[kept] ** 2)))
