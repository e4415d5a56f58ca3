"""Choose the triangles, the prisms, the period and the modes for an earth and a survey."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.constants import mu_0

from emplug.plugin import AIR
from emplug_fourier.mddffe import MDDFFE, checks
from emplug_fourier.mddffe.earth import RasterEarth
from emplug_fourier.mddffe.grading import Grading
from emplug_fourier.mddffe.plane import Plane
from emplug_fourier.mddffe.raster import frame
from emplug_fourier.mddffe.series import Series, choose_modes
from emplug_fourier.mddffe.sizes import Sizes
from emplug_fourier.mddffe.space import Space
from emplug_fourier.mddffe.strike import NestedModes, Sinusoids, Strike
from emplug_fourier.mddffe.survey import Geometry
from emplug_fourier.mddffe.triangles import Cutter

# The domain reaches three skin depths of the ground beyond the survey, within these multiples of the survey's size.
_MARGINS = 5.0, 50.0
# Less than this many S/m is air, which does not damp the field.
# Elements of lower order are this much smaller.
_BY_ORDER = {1: 4.0, 2: 1.7, 3: 1.0}


@dataclass(frozen=True, eq=False)
class ElementPlan:
    """The space for an earth.

    Attributes
    ----------
    boxes : tuple of arrays
        Indexes the earth's boxes by prism, giving the shape (triangles, layers).
    three_d : (triangles,) bool array
        The subdomains.
    """

    earth: RasterEarth
    space: Space
    boxes: tuple[np.ndarray, ...]
    three_d: np.ndarray

    @property
    def cells(self) -> np.ndarray:
        """The mesh's cell that each prism takes its values from, shaped (triangles, layers)."""
        return self.earth.raster.cells[self.boxes]

    @property
    def description(self) -> str:
        strike, bodies = self.space.strike, ndimage.label(self.earth.three_d, np.ones((3, 3)))[1]
        modes = (self.space.numbers[:, : len(strike.wavenumbers)] >= 0).any(axis=0).sum() // 2
        return (
            f"{len(self.three_d):,} triangles of order {strike.order}, {self.three_d.sum():,} of them 3D for "
            f"{bodies} bod{'y' if bodies == 1 else 'ies'}; {len(strike.widths)} layers of prisms; "
            f"{modes} modes over a period of {strike.period:.0f} m"
        )


def plan(method: MDDFFE, earth: RasterEarth, geometry: Geometry, secondary: bool, cell: float) -> ElementPlan:
    """`cell` is the mesh's smallest width."""
    checks.check_size(method, earth)
    if not secondary:
        checks.check_apart(method, geometry)
    raster, sizes = earth.raster, Sizes(earth, geometry, secondary, cell)
    across, along = sizes.gradings(method.refinement * _BY_ORDER[method.order])
    lower, upper = _domain(earth, geometry, sizes.extent)
    plane = Plane(*_triangles(earth, across, lower[::2], upper[::2]), method.order)
    centres = plane.corners.mean(axis=1)
    x, z = raster.index(0, centres[:, 0]), raster.index(2, centres[:, 1])
    three_d = earth.three_d[x, z] | checks.inside_subdomains(method, centres)

    series = Series(earth, geometry, plane.corners, sizes.gradings(method.refinement)[0], method.refinement)
    emitting = (earth.anomalous | earth.variable).any(axis=1)[x, z] if secondary else series.holding_sources()
    required = _period(method, earth, geometry, along, (lower[1], upper[1]))
    strike = _strike(method, along, required, series.needed(emitting | earth.three_d[x, z]))
    y = raster.index(1, strike.nodes[:-1] + strike.widths / 2)

    # The paper gives every triangle every mode. Cosines and sines go in pairs, after the constant.
    cutoffs = series.cutoffs(singular=not secondary) if method.coupling == "nested" else np.inf
    modes = np.minimum(
        np.searchsorted(strike.wavenumbers, cutoffs) | 1,
        len(strike.wavenumbers[: method.modes and 2 * method.modes + 1]),
    )
    space = Space.joining(plane, strike, frame(method.strike), three_d, modes)
    return ElementPlan(earth, space, (x[:, None], y, z[:, None]), three_d)


def _domain(earth: RasterEarth, geometry: Geometry, size: float) -> tuple[np.ndarray, np.ndarray]:
    """The corners of a box that holds the survey and every jump, with room for the field to fade."""
    points = geometry.points
    lower, upper = points.min(axis=0), points.max(axis=0)
    ground = earth.diffusion[..., 0][earth.diffusion[..., 0] > AIR * mu_0]
    skin = np.sqrt(2 / (geometry.frequencies[0] * ground.min())) if len(ground) else np.inf
    margin = np.clip(3 * skin, _MARGINS[0] * size, _MARGINS[1] * size)
    first, last = np.transpose([(p.min(initial=np.inf), p.max(initial=-np.inf)) for p in earth.raster.planes])
    return np.minimum(lower - margin, first - margin / 2), np.maximum(upper + margin, last + margin / 2)


def _triangles(
    earth: RasterEarth, sizes: Grading, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    raster = earth.raster
    lines = [sizes.along(n).grid(np.r_[lower[n], raster.planes[2 * n], upper[n]]) for n in (0, 1)]
    x, z = (raster.index(2 * n, (line[1:] + line[:-1]) / 2) for n, line in enumerate(lines))
    upright, level = np.zeros((len(x) - 1, len(z)), bool), np.zeros((len(x), len(z) - 1), bool)
    upright[np.diff(x) > 0] = np.asarray(earth.jumps[0].any(axis=1))[:, z]
    level[:, np.diff(z) > 0] = np.asarray(earth.jumps[2].any(axis=1))[x]
    return Cutter(lines, [upright, level]).triangles(sizes)


def _period(method: MDDFFE, earth: RasterEarth, geometry: Geometry, sizes: Grading, span: tuple) -> np.ndarray:
    """The ends of the period, and between them the places at which prisms must end."""
    ends, centre = earth.raster.planes[1], (geometry.sources[:, 1].min() + geometry.sources[:, 1].max()) / 2
    period = 2 * max(centre - span[0], span[1] - centre)
    if method.coupling == "published":
        farthest = np.linalg.norm(np.ptp(geometry.points, axis=0))
        period = checks.PUBLISHED_PERIOD * max(farthest, abs(ends - centre).max(initial=0), period / _MARGINS[1] / 2)
    period = method.period or period
    checks.check_period(method, period, centre, geometry, ends)
    required = np.r_[centre - period / 2, ends, centre + period / 2]
    # The elements are most accurate at their nodes, so lines of stations get one if there is room.
    for y in np.unique(geometry.points[:, 1]):
        if abs(required - y).min() > 0.7 * sizes.least(np.array([[y]]))[0]:
            required = np.sort(np.r_[required, y])
    return required


def _strike(method: MDDFFE, sizes: Grading, required: np.ndarray, wavenumber: float) -> Strike:
    """With the modes up to `wavenumber`, unless the option says otherwise."""
    if method.coupling == "nested":
        strike = NestedModes(sizes.grid(required), method.order)
        if method.modes is not None:
            choose_modes(method, int(np.searchsorted(strike.wavenumbers, wavenumber)) // 2)
        return strike
    period = required[-1] - required[0]
    wavenumber = min(wavenumber, method.order * np.pi / np.diff(sizes.grid(required)).min())
    modes = choose_modes(method, max(1, int(wavenumber * period / (2 * np.pi))))
    return Sinusoids(sizes.grid(required, method.order * period / (3 * modes)), method.order, modes)
