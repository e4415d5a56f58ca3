"""Elevation grids, as ESRI ASCII or GeoTIFF, seen from a mesh's x and y."""

import os
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from emplug.errors import InputError, InputWarning
from emplug.io.projection import Projection, load_pyproj
from emplug.io.tables import read_head, read_text

MOST_CELLS = 25_000_000
_LOWEST, _HIGHEST = -11_100, 9_000
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HEADER_LINE = re.compile(r"(?i)\s*(ncols|nrows|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value)[ \t]+(\S+)")
_MOST_SAMPLES = 1500


class _Raster(NamedTuple):
    """Heights, NaN for no data, and the (2, 3) matrix from a corner's (column, row, 1) to the file's x and y."""

    heights: np.ndarray
    affine: np.ndarray
    crs: Any = None
    unit: str = ""


class ElevationGrid:
    """Elevations in metres, negative under the sea, at a mesh's x and y. `read_elevation` makes one.

    Call it with x and y in metres, as arrays that broadcast. It interpolates bilinearly between the cells' centres.
    Beyond the grid, and where the grid has no data, it gives the nearest value.

    Attributes
    ----------
    path : pathlib.Path
    coordinates : str
        What the grid's own coordinates were taken to be, for a report.
    spacing : float
        The shorter side in metres of a cell at the mesh's origin.
    """

    def __init__(self, path: Path, raster: _Raster, projection: Projection | None) -> None:
        self.path, self._projection, self._shape = path, projection, raster.heights.shape
        self._corner, self._inverse = raster.affine[:, 2], np.linalg.inv(raster.affine[:, :2])
        self._middle = raster.affine[0] @ [self._shape[1] / 2, self._shape[0] / 2, 1]
        self._transformer, self._degrees = None, False
        self.coordinates = self._choose_coordinates(raster)
        self._missing = np.isnan(heights := raster.heights)
        if self._missing.any():
            nearest = ndimage.distance_transform_edt(self._missing, return_distances=False, return_indices=True)
            heights = heights[tuple(nearest)]
        self._heights = heights
        steps = self._cells([-1, 1, 0, 0], [0, 0, -1, 1])
        if not np.isfinite(steps).all():
            raise InputError(f"The map of {path} does not reach the survey. Give a grid of the survey's area.")
        self.spacing = float(2 / np.linalg.norm(steps[:, 1::2] - steps[:, ::2], axis=1).max())

    def __call__(self, x: Any, y: Any) -> np.ndarray:
        cells = self._cells(x, y)
        if np.isnan(cells).any():
            raise InputError(
                f"Some points have no place on the map of {self.path}. Give finite x and y near the array."
            )
        centres = [np.clip(along - 0.5, 0, size - 1).ravel() for along, size in zip(cells, self._shape, strict=True)]
        return ndimage.map_coordinates(self._heights, centres, float, order=1, mode="nearest").reshape(cells.shape[1:])

    def covers(self, points: Any) -> np.ndarray:
        """Say which points lie in a cell of the grid that has a value.

        Parameters
        ----------
        points : (m, 2) or (m, 3) array
            The mesh's x and y in metres.

        Returns
        -------
        (m,) array of bool
        """
        cells = self._cells(*np.atleast_2d(points).T[:2])
        inside = self._inside(cells)
        rows, columns = np.minimum(cells[:, inside].T, np.subtract(self._shape, 1)).astype(int).T
        inside[inside] = ~self._missing[rows, columns]
        return inside

    def cell_means(self, x_nodes: Any, y_nodes: Any) -> np.ndarray:
        """Return the mean elevation over each column of a tensor mesh.

        Parameters
        ----------
        x_nodes, y_nodes : (nx + 1,) and (ny + 1,) array
            The cells' edges in metres, rising.

        Returns
        -------
        (nx, ny) array
            From two samples to each cell of the grid, or from fewer where that would make over 1,500 along an axis.
        """
        (x, x_counts), (y, y_counts) = self._samples(x_nodes), self._samples(y_nodes)
        sums = np.add.reduceat(self(x[:, None], y), np.cumsum(x_counts) - x_counts, axis=0)
        return np.add.reduceat(sums, np.cumsum(y_counts) - y_counts, axis=1) / np.outer(x_counts, y_counts)

    def _samples(self, nodes: Any) -> tuple[np.ndarray, np.ndarray]:
        nodes = np.asarray(nodes, float)
        if nodes.ndim != 1 or len(nodes) < 2 or not np.isfinite(nodes).all() or (np.diff(nodes) <= 0).any():
            raise InputError("The cells' edges must be finite and rising. Give two or more along each axis.")
        widths = np.diff(nodes)
        counts = np.clip(np.ceil(2 * widths / self.spacing - 1e-6), 2, max(_MOST_SAMPLES // len(widths), 2)).astype(int)
        parts = zip(nodes[:-1], widths, counts, strict=True)
        return np.concatenate([start + width * (np.arange(n) + 0.5) / n for start, width, n in parts]), counts

    def _choose_coordinates(self, raster: _Raster) -> str:
        """Those that the file states, or else the first in which the mesh's origin lies on the grid."""
        if self._projection is None:
            if raster.crs is not None:
                raise InputError(
                    f"{self.path} is on a map, and the survey has no place on the earth. Give the stations' latitudes "
                    "and longitudes, or a grid in the mesh's x and y with no coordinate system."
                )
            return "the mesh's x and y"
        pyproj = load_pyproj()
        guesses = [pyproj.CRS(4326)] * bool(abs(raster.affine[:, :2]).max() <= 1 and abs(self._corner[1]) <= 91)
        for crs in [*guesses, pyproj.CRS(self._projection.crs), None] if raster.crs is None else [raster.crs]:
            try:
                self._transformer = crs and pyproj.Transformer.from_crs(self._projection.crs, crs, always_xy=True)
            except pyproj.exceptions.ProjError:
                raise InputError(f"{self.path}: {crs!s:.80} is no map of the earth. Give its `crs`.") from None
            self._degrees = crs is not None and crs.is_geographic
            if raster.crs is not None or self._inside(self._cells([0], [0]))[0]:
                return "the mesh's x and y" if crs is None else str(crs.name)
        raise InputError(
            f"{self.path} states no coordinate system, and does not hold the array's middle in degrees, on the "
            f"survey's map ({self._projection.crs:.80}) or in the mesh's x and y. Put its .prj file beside it, or "
            "give a grid of the survey's area."
        )

    def _cells(self, x: Any, y: Any) -> np.ndarray:
        """The row and the column of each point, as fractions from the grid's corner, shaped (2, ...)."""
        x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
        if self._transformer is not None and self._projection is not None:
            x, y = map(np.asarray, self._transformer.transform(*self._projection.to_map(x, y)))
        with np.errstate(invalid="ignore"):
            if self._degrees:
                x = (x - self._middle + 180) % 360 - 180 + self._middle
            return np.tensordot(self._inverse[::-1], [x - self._corner[0], y - self._corner[1]], axes=1)

    def _inside(self, cells: np.ndarray) -> np.ndarray:
        rows, columns = cells
        return (rows >= 0) & (rows <= self._shape[0]) & (columns >= 0) & (columns <= self._shape[1])


def is_elevation_grid(path: Path) -> bool:
    """Whether a file starts as an ESRI ASCII grid or a TIFF does, and so is no table of points."""
    with open(path, "rb") as file:
        return file.read(4) in _TIFF_MARKS or bool(_HEADER_LINE.match(read_head(path)))


def read_elevation(path: str | os.PathLike[str], projection: Projection | None, *, crs: Any = None) -> ElevationGrid:
    """Read an ESRI ASCII grid, or a GeoTIFF through rasterio, of at most 25 million cells.

    Parameters
    ----------
    path : path
    projection : Projection or None
        Where the mesh lies. With None the grid must be in the mesh's own x and y.
    crs : str or int, optional
        The grid's coordinate system, in place of the one in a GeoTIFF or in a .prj file beside the grid. With none of
        these, it is the first in which the grid holds the mesh's origin: degrees, the projection's map, or x and y.

    Returns
    -------
    ElevationGrid

    Examples
    --------
    >>> ground = read_elevation("dem.asc", prepared.projection)
    >>> surface = ground.cell_means(mesh.nodes_x, mesh.nodes_y)
    """
    path = Path(path).expanduser()
    head = read_head(path)
    with open(path, "rb") as file:
        raster = _read_geotiff(path) if file.read(4) in _TIFF_MARKS else _read_ascii(path, head)
    beside = [other for other in map(path.with_suffix, (".prj", ".PRJ")) if other.is_file()]
    if crs is not None or raster.crs is not None:
        raster = raster._replace(crs=_system(raster.crs if crs is None else crs, path))
    elif beside:
        raster = raster._replace(crs=_system(read_text(beside[0], 2**20).strip(), beside[0]))
    heights = raster.heights
    # The usual marks for no data, in a file that does not declare its own.
    heights[~(abs(heights) < 1e30) | np.isin(heights, (-32768, -32767, 32767, -99999))] = np.nan
    heights *= _metres(path, raster)
    if (missing := np.isnan(heights)).all():
        raise InputError(f"{path} has no elevations, only cells without data. Give another grid.")
    if not _LOWEST <= (low := np.nanmin(heights)) <= (high := np.nanmax(heights)) <= _HIGHEST:
        raise InputError(
            f"{path} has values from {low:g} to {high:g}, which are no elevations in metres. Convert them, or declare "
            "the value that stands for no data."
        )
    if missing.any():
        message = f"{path}: {missing.sum():,} of {missing.size:,} cells have no data, and take the nearest elevation."
        warnings.warn(f"{message} If they are sea, give a grid with its depths.", InputWarning, stacklevel=2)
    return ElevationGrid(path, raster, projection)


def _system(given: Any, path: Path) -> Any:
    pyproj = load_pyproj()
    try:
        return pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{path}: {given!r:.60} is no known coordinate system. Give WKT, or an EPSG code.") from None


def _metres(path: Path, raster: _Raster) -> float:
    """The elevation of a value of one."""
    axes = [] if raster.crs is None else raster.crs.axis_info
    for axis in (axis for axis in axes if axis.direction in ("up", "down")):
        return float(axis.unit_conversion_factor) * (1 if axis.direction == "up" else -1)
    if re.search(r"(?i)\b(ft|foot|feet)\b", raster.unit):
        return 0.3048
    if raster.unit and not re.fullmatch(r"(?i)m|met(er|re)s?", raster.unit):
        raise InputError(f"{path} has values in {raster.unit!r:.40}. Give elevations in metres or feet.")
    if not raster.unit and any("foot" in axis.unit_name.lower() for axis in axes):
        message = f"{path} is on a map in feet, and does not state its elevations' unit. They are taken as metres."
        warnings.warn(message, InputWarning, stacklevel=3)
    return 1.0


def _check_size(path: Path, rows: float, columns: float) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{path} has {columns:,.0f} by {rows:,.0f} cells, and at most {MOST_CELLS:,} are read. Crop or coarsen "
            "it, as with gdalwarp: a few cells to each of the mesh's are enough."
        )


def _read_ascii(path: Path, head: str) -> _Raster:
    keys, end = {}, 0
    while found := _HEADER_LINE.match(head, end):
        try:
            keys[found[1].lower()], end = float(found[2].replace(",", ".")), found.end()
        except ValueError:
            raise InputError(f"{path}: its {found[1]} is {found[2]!r:.40}. Give a number.") from None
    if not keys:
        raise InputError(f"{path} is no ESRI ASCII grid (which starts with 'ncols') or GeoTIFF. Convert it to one.")
    columns, rows = keys.get("ncols", np.nan), keys.get("nrows", np.nan)
    dx, dy = (keys.get(name, keys.get("cellsize", np.nan)) for name in ("dx", "dy"))
    west = keys.get("xllcorner", keys.get("xllcenter", np.nan) - dx / 2)
    south = keys.get("yllcorner", keys.get("yllcenter", np.nan) - dy / 2)
    sizes = [columns, rows, dx, dy]
    if not np.isfinite([*sizes, west, south]).all() or min(sizes) <= 0 or columns % 1 or rows % 1:
        raise InputError(
            f"{path} has an incomplete header. Give whole ncols and nrows, xllcorner, yllcorner, and a cellsize above "
            "zero."
        )
    _check_size(path, rows, columns)
    text = read_text(path)
    if re.search(r",\s|,\d*,", text[end : end + 2**16]):
        raise InputError(f"{path} has commas between its values. Part them by spaces.")
    parts = []
    for n, line in enumerate(text[end:].split("\n"), text.count("\n", 0, end) + 1):
        # A comma is a decimal mark, as ArcGIS writes it in many countries.
        try:
            parts.append(np.array(line.replace(",", ".").split(), np.float32))
        except ValueError as error:
            raise InputError(f"{path}, line {n}: {error!s:.100}. Give numbers parted by spaces.") from None
    heights = np.concatenate(parts)
    if heights.size != rows * columns:
        raise InputError(
            f"{path} has {heights.size:,} values, and its header states {columns:,.0f} by {rows:,.0f}. It may be cut "
            "short: export it again."
        )
    if abs(empty := keys.get("nodata_value", -9999)) < 1e30:
        heights[heights == np.float32(empty)] = np.nan
    return _Raster(heights.reshape(int(rows), -1), np.array([[dx, 0, west], [0, -dy, south + rows * dy]]))


def _read_geotiff(path: Path) -> _Raster:
    try:
        import rasterio
    except ImportError:
        raise InputError(f"Reading {path} needs rasterio. Install it with: pip install 'emplug[geotiff]'") from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path.absolute(), driver="GTiff") as file:
                _check_size(path, file.height, file.width)
                if file.count != 1 or file.transform.is_identity or file.transform.is_degenerate:
                    raise InputError(f"{path} is a picture, or has no place on a map. Give one band of elevations.")
                heights = file.read(1, masked=True).astype(np.float32).filled(np.nan)
                affine, crs = np.reshape(tuple(file.transform)[:6], (2, 3)), file.crs.to_wkt() if file.crs else None
                return _Raster(heights * file.scales[0] + file.offsets[0], affine, crs, file.units[0] or "")
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} is not a readable GeoTIFF ({error!s:.200}). Export it again.") from None
