"""Refuse what would give wrong numbers."""

import warnings

import numpy as np
from discretize import TensorMesh, TreeMesh
from discretize.base import BaseMesh

import emplug
from emplug import plugin
from emplug_fourier.mddffe import MDDFFE
from emplug_fourier.mddffe.earth import RasterEarth
from emplug_fourier.mddffe.raster import frame
from emplug_fourier.mddffe.survey import Geometry

# The paper's period, in lengths of the survey.
PUBLISHED_PERIOD = 3.0
_BYTES_PER_UNKNOWN = 1000


def check_mesh(mesh: BaseMesh) -> None:
    """The mesh only says where the materials are."""
    if not isinstance(mesh, TensorMesh | TreeMesh) or mesh.dim != 3:
        raise emplug.InputError(
            f"'mddffe' does not support this {type(mesh).__name__}. Give a 3D TensorMesh or TreeMesh."
        )
    if isinstance(mesh, TreeMesh) and not mesh.finalized:
        raise emplug.InputError("The TreeMesh is not finalized. Call mesh.finalize() first.")
    if not all(0 < h.min() <= h.max() < np.inf for h in mesh.h):
        raise emplug.InputError("The mesh has a cell width that is zero, negative or NaN. Give positive widths.")


def check_options(method: MDDFFE) -> None:
    """What an option's type cannot say."""
    if method.order > 3:
        raise emplug.InputError(f"Option 'order' of 'mddffe' must be 1, 2 or 3, not {method.order}.")
    given_boxes(method)


def given_boxes(method: MDDFFE) -> np.ndarray | None:
    """The option `subdomains` shaped (n, 4), if it holds boxes."""
    given = method.subdomains
    if given is None or (isinstance(given, str) and given == "all"):
        return None
    try:
        boxes = np.array(given, float, ndmin=2) if len(given) else np.empty((0, 4))
    except (TypeError, ValueError):
        boxes = np.empty(0)
    if boxes.shape[1:] != (4,) or not (boxes[:, ::2] < boxes[:, 1::2]).all():
        raise emplug.InputError(
            "Option 'subdomains' of 'mddffe' must be 'all', or boxes (left, right, bottom, top) in the section "
            f"with left < right and bottom < top, not {given!r}."
        )
    return boxes


def inside_subdomains(method: MDDFFE, points: np.ndarray) -> np.ndarray:
    """The mask of the points of the section that lie in the given subdomains."""
    if (boxes := given_boxes(method)) is None:
        return np.full(len(points), method.subdomains is not None)
    between = (points[:, None] >= boxes[:, ::2]) & (points[:, None] <= boxes[:, 1::2])
    return np.asarray(np.asarray(between.all(axis=2)).any(axis=1))


def check_period(method: MDDFFE, period: float, centre: float, geometry: Geometry, ends: np.ndarray) -> None:
    """The series repeats, so what lies beyond half a period would come back in on the other side."""
    places = {"A receiver": geometry.receivers[:, 1], "A source": geometry.sources[:, 1], "The end of a 3D body": ends}
    farthest = abs(np.concatenate(list(places.values())) - centre).max()
    for noun, y in places.items():
        if len(beyond := y[abs(y - centre) >= period / 2]):
            raise emplug.InputError(
                f"{noun} at {method.strike} = {beyond[0]:g} is beyond half the period of {period:g} m from the "
                f"sources' middle, {method.strike} = {centre:g}. Give a period of {3 * farthest:g} m or more, "
                "or leave it out."
            )
    if period < (least := PUBLISHED_PERIOD * np.linalg.norm(np.ptp(geometry.points, axis=0))):
        warnings.warn(
            f"A period of {period:g} m puts copies of the sources near the receivers. "
            f"Give one of {np.ceil(least):g} m or more, or leave it out.",
            emplug.AccuracyWarning,
            stacklevel=2,
        )


def check_size(method: MDDFFE, earth: RasterEarth) -> None:
    """Every corner is a vertex in every layer of prisms. Count those before spending minutes on the triangles."""
    corners, layers = len(earth.corners().strength), earth.raster.cells.shape[1]
    if (unknowns := 3 * method.order**3 * corners * layers) * _BYTES_PER_UNKNOWN > plugin.free_memory():
        raise emplug.InsufficientMemoryError(
            f"This earth has {corners:,} corners in the section and {layers} parts along strike, for which 'mddffe' "
            f"needs over {unknowns:,} unknowns. Use discretization='mfv', a lower `order`, or a map of fewer cells."
        )


def check_apart(method: MDDFFE, geometry: Geometry) -> None:
    """The full field is infinite on a source."""
    if len(touching := geometry.points[np.linalg.norm(geometry.ways, axis=1) <= 1e-12 * abs(geometry.points).max()]):
        raise emplug.InputError(
            f"The receiver at ({', '.join(f'{x:g}' for x in touching[-1, frame(method.strike)])}) lies on its source, "
            "where the full field is infinite. Move it off the source, or read the secondary flux over a primary field."
        )
