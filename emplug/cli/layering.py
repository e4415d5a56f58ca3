"""The ``emplug upscale`` command: a log's layers by every method that takes them, and each one's error."""

import argparse
from pathlib import Path

import numpy as np
from discretize import TensorMesh
from matplotlib.figure import Figure
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from emplug.errors import InputError
from emplug.runtime.files import atomic_write

_AVERAGES = "arithmetic", "geometric", "harmonic"


def airborne_survey(frequencies: list[float], elevation: float, separation: float) -> fdem.Survey:
    """Two level loops side by side, with both parts of the secondary field in ppm."""
    place = np.array([[separation, 0.0, elevation]])
    receivers = [
        fdem.receivers.PointMagneticFieldSecondary(place, "z", part, data_type="ppm") for part in ("real", "imag")
    ]
    return fdem.Survey([fdem.sources.MagDipole(receivers, f, location=[0.0, 0.0, elevation]) for f in frequencies])


def secondary_field(survey: fdem.Survey, mesh: TensorMesh, sigma: np.ndarray) -> np.ndarray:
    """Complex, at each frequency of an `airborne_survey` above the mesh."""
    earth = {"sigma": sigma[::-1], "thicknesses": mesh.h[0][:0:-1], "topo": [0, 0, mesh.nodes_x[-1]]}
    return fdem.Simulation1DLayered(survey=survey, hankel_filter="key_201_2009", **earth).dpred(None).view(complex)


def upscale_log(options: argparse.Namespace) -> list[Path]:
    """Write a CSV and a PNG, print the errors, and return the two paths."""
    paths = [options.output / f"{options.log.stem}-layers.{kind}" for kind in ("csv", "png")]
    if any(path.exists() and options.log.exists() and path.samefile(options.log) for path in paths):
        raise InputError(f"The output would replace {options.log}. Give another --output.")
    reading = {name: getattr(options, name) for name in ("curve", "unit", "depth_unit", "top", "bottom", "max_gap")}
    mesh, sigma = emplug.read_well_log(options.log, **reading)
    if options.layers > mesh.n_cells:
        raise InputError(
            f"{options.log} has {mesh.n_cells} samples, too few for {options.layers} layers. Lower --layers."
        )
    layers = TensorMesh([np.full(options.layers, mesh.h[0].sum() / options.layers)], mesh.origin)
    survey = airborne_survey(options.frequency, mesh.nodes_x[-1] + options.height, options.separation)

    methods = emplug.create("least-squares-global", survey=survey), *map(emplug.create, _AVERAGES)
    models = {method.name: emplug.upscale(mesh, sigma, layers, method) for method in methods}
    exact = secondary_field(survey, mesh, sigma)
    errors = {name: 100 * abs(secondary_field(survey, layers, model) / exact - 1) for name, model in models.items()}

    depths = 0.0 - layers.nodes_x[::-1]
    with atomic_write(paths[0]) as file:
        header = ",".join(["top (m)", "bottom (m)", *(f"{name} (S/m)" for name in models)])
        rows = np.c_[depths[:-1], depths[1:], np.transpose(list(models.values()))[::-1]].round(12) + 0.0
        np.savetxt(file, rows, "%.8g", ",", header=header, comments="")
    with atomic_write(paths[1]) as file:
        _figure(options, mesh, sigma, layers, models, errors).savefig(file, format="png", dpi=130)
    print(f"{mesh.n_cells} samples to {options.layers} layers. Error of the secondary field in per cent:")
    print(f"{'Hz':>22}" + "".join(f"{frequency:>10g}" for frequency in options.frequency))
    for name, error in errors.items():
        print(f"{name:>22}" + "".join(f"{value:>10.3f}" for value in error))
    return paths


def _figure(
    options: argparse.Namespace, mesh: TensorMesh, sigma: np.ndarray, layers: TensorMesh, models: dict, errors: dict
) -> Figure:
    figure = Figure((10, 6.5), layout="constrained")
    log, bars = figure.subplots(1, 2, width_ratios=(3, 2))
    log.stairs(sigma, -mesh.nodes_x, orientation="horizontal", baseline=None, color="0.65", linewidth=0.7, label="log")
    places = np.arange(len(options.frequency))
    for n, (name, model) in enumerate(models.items()):
        style = {"color": f"C{n}", "linewidth": 2.5 if n == 0 else 1.2, "label": name}
        log.stairs(model, -layers.nodes_x, orientation="horizontal", baseline=None, **style)
        bars.bar(places + (n - 1.5) / 5, np.maximum(errors[name], 1.2e-3), 0.2, color=f"C{n}")
    log.set(xscale="log", xlabel="conductivity (S/m)", ylabel="depth (m)", ylim=-mesh.nodes_x[[0, -1]])
    log.set_title(options.log.name, parse_math=False)
    bars.set(yscale="log", ylim=(1e-3, None), xlabel="frequency (Hz)", ylabel="error of the secondary field (%)")
    bars.set_xticks(places, [f"{frequency:g}" for frequency in options.frequency])
    bars.set_title(f"loops {options.separation:g} m apart, {options.height:g} m above the log")
    figure.legend(loc="outside lower center", ncols=5)
    return figure
