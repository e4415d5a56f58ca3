"""The figures of docs/fourier.md: ``python -m benchmarks.fourier [NAME ...]``."""

import contextlib
import functools
import io
import itertools
import time
from pathlib import Path

import empymod
import numpy as np
import simpeg
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from benchmarks.cases import AIR, Case
from benchmarks.harness import main, measure, table
from benchmarks.peers import emg3d_data
from emplug.examples import bathymetry

# A model that equals its background asks nothing of the mesh but to hold the survey.
BOX = TensorMesh([[(50_000, 2)]] * 3, "CCC")
OFFSETS = np.r_[500.0, 700, 1000:10_001:1000]
# The weakest data are a billionth of the strongest.
_THOROUGH = {"tol": 1e-13, "maxit": 200, "sslsolver": True, "semicoarsening": True, "linerelaxation": True}
# Interfaces, horizontal and vertical resistivities, the frequency, and the elevations of source and receivers.
EARTHS = {
    "deep water": ([0, -1500, -2600, -3700, -4200], [1e8, 0.3, 1, 2, 1.5, 5], None, 0.25, -1450, -1500),
    "shallow water, VTI": ([0, -600, -850, -3150], [1e8, 0.3, 1, 2, 1000], [1e8, 0.3, 1, 4, 1000], 1.0, -550, -600),
    "thin resistor": ([0, -1000, -2000, -2100], [1e12, 0.3, 1, 100, 1], None, 1.0, -950, -1000),
    "land, VTI": ([0, -200, -700], [1e8, 100, 10, 300], [1e8, 200, 40, 300], 1.0, -1, -1),
}


def dipole(place, direction, receivers, frequency) -> fdem.sources.LineCurrent:
    """A wire of 1 m and 1 A."""
    return fdem.sources.LineCurrent(receivers, frequency, location=place + np.outer([-0.5, 0.5], direction))


def complex_data(survey: fdem.Survey, **options) -> tuple[np.ndarray, str]:
    """The data of receivers that come as a real and an imaginary one in turn, and the work that they took."""
    primary = emplug.create("fourier-2.5d", **options)
    simulation = emplug.FDEMSimulation(BOX, survey, sigma=primary.conductivity(BOX), primary=primary)
    data, parts = simulation.dpred(), list(survey.get_all_slices().values())
    real, imag = (np.concatenate([data[part] for part in parts[n::2]]) for n in (0, 1))
    return real + 1j * imag, simulation.report.details["primary"].partition("; ")[2]


def demo_survey(folder: Path) -> tuple[fdem.Survey, np.ndarray]:
    """MARE2DEM's survey in this project's axes, and its published fields."""
    text = (folder / "Demo.0.resp").read_text().splitlines()

    def block(title: str, skip: int, columns: range) -> np.ndarray:
        start = next(n for n, line in enumerate(text) if line.startswith(f"# {title}:"))
        count = int(text[start].split(":")[1])
        return np.loadtxt(text[start + skip : start + skip + count], usecols=columns, ndmin=2)

    places = block("Transmitters", 2, range(3))[:, [1, 0, 2]] * [1, 1, -1]
    stations, frequencies = block("CSEM Receivers", 2, range(6)), block("CSEM Frequencies", 1, range(1))[:, 0]
    data = block("Data", 2, range(7))
    amplitudes, lags = data[data[:, 0] == 28], data[data[:, 0] == 24]
    assert np.array_equal(amplitudes[:, 1:4], lags[:, 1:4])
    receivers = [
        [
            fdem.receivers.PointElectricField([(y, x, -z)], np.array([np.cos(dip), 0, -np.sin(dip)]), part)
            for part in ("real", "imag")
        ]
        for (x, y, z), dip in zip(stations[:, :3], np.radians(stations[:, 5]), strict=True)
    ]
    sources = [
        dipole(places[place], [1, 0, 0], [r for *_, n in pairs for r in receivers[n]], frequencies[frequency])
        for (frequency, place), pairs in itertools.groupby(lags[:, 1:4].astype(int) - 1, lambda row: tuple(row[:2]))
    ]
    return fdem.Survey(sources), 10 ** amplitudes[:, 6] * np.exp(-1j * np.radians(lags[:, 6]))


def layered_polygons(interfaces, horizontal, vertical) -> list:
    tops = np.r_[1e5, interfaces, -1e5]
    layers = zip(tops, tops[1:], horizontal, vertical or horizontal, strict=False)
    return [([(0, a), (1e5, a), (1e5, b), (0, b), (0, a)], 1 / np.array([h, h, v])) for a, b, h, v in layers]


def layered_survey(earth: tuple, stations: np.ndarray, kinds: str = "eh") -> fdem.Survey:
    """A source along x and one along y, with all components of each kind of field."""
    classes = {"e": fdem.receivers.PointElectricField, "h": fdem.receivers.PointMagneticField}
    receivers = [classes[k](stations, axis, part) for k in kinds for axis in "xyz" for part in ("real", "imag")]
    return fdem.Survey([dipole([0, 0, earth[4]], way, receivers, earth[3]) for way in np.eye(3)[:2]])


def from_empymod(earth: tuple, stations: np.ndarray, kinds: str = "eh") -> np.ndarray:
    """The fields of `layered_survey`, shaped (source, kind, component, station)."""
    interfaces, horizontal, vertical, frequency, elevation, _ = earth
    zeros = np.zeros(len(horizontal))
    model = {"depth": -np.array(interfaces), "res": horizontal, "epermH": zeros, "epermV": zeros}
    model |= {"aniso": np.sqrt(np.divide(vertical or horizontal, horizontal)), "htarg": {"dlf": "key_401_2009"}}
    places = [0, 0, -elevation], [*stations[:, :2].T, -stations[0, 2]]
    # empymod's z is down, which turns Ez over, and Hx and Hy.
    signs, first = {"e": (1, 1, -1), "h": (-1, -1, 1)}, {"e": 1, "h": 4}
    fields = [
        signs[k][n] * empymod.dipole(*places, freqtime=frequency, ab=10 * (first[k] + n) + way, verb=0, **model)
        for way in (1, 2)
        for k in kinds
        for n in range(3)
    ]
    return np.reshape(fields, (2, len(kinds), 3, -1))


def vector_errors(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Relative to the field's length, whose components run along the last axis but one."""
    return np.linalg.norm(ours.reshape(theirs.shape) - theirs, axis=-2) / np.linalg.norm(theirs, axis=-2)


def _timed(build, **options):
    warm_up = functools.partial(layered_survey, EARTHS["land, VTI"], np.array([(500.0, 0, -1)]))
    return measure(functools.partial(complex_data, **options), build, 1, warm_up)


def layered(data: Path | None) -> None:
    """The largest error of the field vector from 0.5 to 10 km, against empymod."""

    def rows():
        for (name, earth), (axis, line) in itertools.product(EARTHS.items(), enumerate(("across", "along"))):
            stations = np.outer(OFFSETS, np.eye(3)[axis]) + np.array([0, 0, earth[5]])
            run = _timed(functools.partial(layered_survey, earth, stations), section=layered_polygons(*earth[:3]))
            errors = vector_errors(run.result[0], from_empymod(earth, stations)).max(axis=-1)[[axis, 1 - axis]]
            yield name, line, *(f"{100 * e:.2f} %" for e in errors.T.ravel()), run.result[1], f"{run.seconds:.1f} s"

    table(["earth", "line", "E inline", "E broadside", "H inline", "H broadside", "work", "time"], rows())


def _survey_of_demo(folder: Path) -> fdem.Survey:
    return demo_survey(folder)[0]


def mare2dem(data: Path | None) -> None:
    """MARE2DEM's demo: 25 sources, 25 receivers and two frequencies over a slope."""
    if data is None:
        return print("This needs the published data.")
    folder = data / "marine_bathymetry"
    published, section = demo_survey(folder)[1], folder / "Demo.0.resistivity"
    run = _timed(functools.partial(_survey_of_demo, folder), section=section)
    ours, sizes = run.result[0], abs(published)
    print(*run.cells, run.result[1])
    amplitudes, phases = 100 * abs(abs(ours) / sizes - 1), abs(np.angle(ours / published, deg=True))

    def rows():
        for name, some in [("all", sizes > 0), *((f"above {s:g}", sizes > s) for s in (1e-17, 1e-16, 1e-15))]:
            figures = (f"{x:.2f}" for part in (amplitudes, phases) for x in np.percentile(part[some], [50, 95]))
            yield name, some.sum(), *figures, f"{100 * np.mean(((amplitudes < 3) & (phases < 2))[some]):.1f} %"

    table(["V/Am^2", "pairs", "median %", "95 % within", "median deg", "95 % within", "within 3 % and 2 deg"], rows())


def _demo_on_cells(path: Path) -> tuple[TensorMesh, np.ndarray]:
    """The demo on 1.2 million cells. Each is a stack of ten slices, in parallel sideways and in series upwards."""
    sides = 250 * 1.45 ** np.arange(1, 13)
    along, above, below = 100 * 1.4 ** np.arange(16), 40 * 1.55 ** np.arange(1, 17), 40 * 1.13 ** np.arange(1, 29)
    widths = np.r_[sides[::-1], [250] * 104, sides], np.r_[along[::-1], along], np.r_[below[::-1], [40] * 68, above]
    mesh = TensorMesh(widths, (-500 - sides.sum(), "C", -2720 - below.sum()))
    slices = TensorMesh([widths[0], [1], np.repeat(widths[2] / 10, 10)], mesh.origin)
    values = emplug.create("fourier-2.5d", section=path).conductivity(slices).reshape(-1, 10, 1, len(widths[0]))
    flat, up = (np.repeat(mean, len(widths[1]), 1).ravel() for mean in (values.mean(1), 1 / (1 / values).mean(1)))
    return mesh, np.maximum(np.c_[flat, flat, up], AIR)


def referee(data: Path | None) -> None:
    """emg3d's 3D answer for the demo's two outermost sources at 0.75 Hz, where ours and the published differ most."""
    if data is None:
        return print("This needs the published data.")
    folder = data / "marine_bathymetry"
    (survey, published), section = demo_survey(folder), folder / "Demo.0.resistivity"
    ours, (mesh, sigma) = complex_data(survey, section=section)[0], _demo_on_cells(section)
    ends = np.cumsum([0, *(source.nD // 2 for source in survey.source_list)])

    def rows():
        for n in survey.nSrc // 2, survey.nSrc - 1:
            source, own = survey.source_list[n], slice(*ends[n : n + 2])
            stations = np.vstack([receiver.locations for receiver in source.receiver_list[::2]])
            wire = fdem.sources.LineCurrent([fdem.receivers.PointElectricField(stations)], 0.75, source.location)
            parts, details = emg3d_data(Case(mesh, fdem.Survey([wire]), sigma, sigma), **_THOROUGH)
            assert details["converged"]
            theirs, disputed = np.array([1, 1j]) @ parts.reshape(2, -1), abs(ours[own] / published[own] - 1) > 0.1
            errors = (100 * abs(values[own] / theirs - 1)[disputed] for values in (ours, published))
            yield (
                f"{source.location[:, 0].mean():.0f} m",
                disputed.sum(),
                *(f"{np.median(e):.1f}, {e.max():.1f} %" for e in errors),
            )

    table(["source", "pairs over 10 % apart", "ours from emg3d: median, largest", "published from emg3d"], rows())


def long_reservoir(cell: float, tolerance: float, padding: int = 9) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The example's data with a reservoir of no end: from `mfv` over the section, as a polygon, and without it."""
    mesh, survey = bathymetry.build_mesh(cell, padding), bathymetry.build_survey([-4250.0], np.arange(-2e3, 6001, 2e3))
    (left, _, bottom), (right, _, top) = bathymetry.RESERVOIR
    body = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)], bathymetry.OIL
    plain, whole = (
        emplug.create("fourier-2.5d", section=bathymetry.polygons() + more, tolerance=tolerance)
        for more in ([], [body])
    )
    sigma, mixed = (
        whole.conductivity(mesh),
        emplug.FDEMSimulation(mesh, survey, sigmaMap=simpeg.maps.IdentityMap(), primary=plain),
    )
    exact = emplug.FDEMSimulation(mesh, survey, sigma=sigma, primary=whole).dpred()
    data = mixed.dpred(sigma.ravel("F")), exact, mixed.dpred(plain.conductivity(mesh).ravel("F"))
    return tuple(np.array([1, 1j]) @ part.reshape(2, -1) for part in data)


def mixed(data: Path | None) -> None:
    """`mfv` on a staircase over the smooth section, against the section with the reservoir drawn in."""

    def rows():
        for cell in (100.0, 50.0, 25.0):
            ours, exact, without = long_reservoir(cell, 3e-3, 11)
            yield f"{5 * cell:g} x {cell:g} m", *(f"{100 * abs(f / exact - 1).max():.1f} %" for f in (ours, without))

    table(["cells", "largest error", "without the reservoir"], rows())


def invert_reservoir(mesh: TensorMesh, survey: fdem.Survey, observed: np.ndarray, primary, iterations: int) -> tuple:
    """A stock SimPEG inversion for the sediment: its cells, their conductivity, and the misfits before and after."""
    background, (x, y, z) = primary.conductivity(mesh), mesh.cell_centers.T
    active = (background[:, 0] == bathymetry.SEDIMENT) & (z < bathymetry.seafloor(x) - 300)
    active &= (abs(x) < 5000) & (abs(y) < 3000)
    maps = simpeg.maps
    cells = maps.InjectActiveCells(TensorMesh([3 * mesh.n_cells]), np.tile(active, 3), background[~active].ravel("F"))
    isotropic = maps.Projection(int(active.sum()), np.tile(np.arange(active.sum()), 3))
    simulation = emplug.FDEMSimulation(
        mesh, survey, sigmaMap=cells * isotropic * maps.ExpMap(nP=active.sum()), primary=primary
    )
    amplitudes = np.linalg.norm(observed.reshape(survey.nSrc, 2, -1), axis=1, keepdims=True)
    deviations = 0.02 * np.repeat(amplitudes, 2, axis=1).ravel()
    noisy = observed + deviations * np.random.default_rng(0).standard_normal(observed.size)
    misfit = simpeg.data_misfit.L2DataMisfit(simpeg.Data(survey, noisy, standard_deviation=deviations), simulation)
    start = np.full(active.sum(), np.log(bathymetry.SEDIMENT))
    regularisation = simpeg.regularization.WeightedLeastSquares(
        mesh, active_cells=active, reference_model=start, length_scale_x=5, length_scale_y=5
    )
    optimiser = simpeg.optimization.InexactGaussNewton(maxIter=iterations, cg_maxiter=10, cg_rtol=1e-3)
    steps = [
        simpeg.directives.BetaEstimate_ByEig(beta0_ratio=1.0, random_seed=2),
        simpeg.directives.BetaSchedule(coolingFactor=4, coolingRate=1),
        simpeg.directives.TargetMisfit(chifact=1.0),
    ]
    problem = simpeg.inverse_problem.BaseInvProblem(misfit, regularisation, optimiser)
    before = misfit(start) / observed.size
    with contextlib.redirect_stdout(io.StringIO()):
        recovered = simpeg.inversion.BaseInversion(problem, steps).run(start)
    return active, np.exp(recovered), before, misfit(recovered) / observed.size


def inversion(data: Path | None) -> None:
    """The example's reservoir, from data with 2 % of noise that were simulated on a finer mesh."""
    primary, fine, mesh = (
        emplug.create("fourier-2.5d", section=bathymetry.polygons()),
        *map(bathymetry.build_mesh, (50, 100), (9, 6)),
    )
    stations = np.arange(-5500.0, 5501, 1000)
    clear = np.maximum(*(bathymetry.in_water(one, primary.conductivity(one), stations) for one in (fine, mesh)))
    survey = bathymetry.build_survey(np.arange(-4250.0, 4251, 1700), stations, (-1000.0, 0, 1000), clear)
    truth = bathymetry.with_reservoir(fine, primary.conductivity(fine))
    observed, start = emplug.FDEMSimulation(fine, survey, sigma=truth, primary=primary).dpred(), time.perf_counter()
    active, sigma, before, after = invert_reservoir(mesh, survey, observed, primary, 15)
    seconds, excess = time.perf_counter() - start, (1 / sigma - 1 / bathymetry.SEDIMENT) * mesh.cell_volumes[active]
    body = 1 / sigma - 1 > (1 / sigma - 1).max() / 2
    true = np.prod(np.ptp(bathymetry.RESERVOIR, axis=0)) * (1 / bathymetry.OIL - 1 / bathymetry.SEDIMENT)
    centres = mesh.cell_centers[active][body]
    table(
        [
            "data",
            "cells",
            "misfit",
            "largest resistivity",
            "centre of its upper half",
            "its extent",
            "excess resistivity",
            "time",
        ],
        [
            [
                observed.size,
                active.sum(),
                f"{before:.1f} to {after:.2f}",
                f"{1 / sigma.min():.1f} ohm m",
                np.round(np.average(centres, axis=0, weights=excess[body])),
                np.ptp(centres, axis=0) + mesh.h_gridded.min(axis=0),
                f"{excess.sum() / true:.2f} of the true",
                f"{seconds:.0f} s",
            ]
        ],
    )


if __name__ == "__main__":
    main(layered, mare2dem, referee, mixed, inversion)
