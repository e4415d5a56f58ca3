"""Whole inversions: ``python -m benchmarks.inversion [NAME ...]``.

Results go into ``build/inversions``. A run that was stopped goes on from its checkpoint there, and its time is then
only that of the rest: delete its folder to measure it again.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import emplug
from benchmarks.harness import main, table
from emplug.examples import mt_array

FOLDER = Path("build/inversions")
HEADER = ["survey", "cells", "rms", "evaluations", "time", "processor time", "memory", "end", "rms 2 after"]
_START = 'version = 1\n[survey]\nkind = "magnetotelluric"\n'
_LAYERS = "[model]\nlayers = [{ top = 0, resistivity = 100 }]\n"


def quoted(path: Path) -> str:
    return json.dumps(str(path.absolute()))


def write_case(name: str, tables: str) -> Path:
    (FOLDER / name).mkdir(parents=True, exist_ok=True)
    (path := FOLDER / name / "case.toml").write_text(_START + tables)
    return path


def inverted(case: Path) -> list:
    """The whole command, with its reading, its check of the mesh and its report."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "emplug", "invert", case], stdout=sys.stderr)
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Inverting {case} failed.")
    minutes, report = (time.perf_counter() - start) / 60, json.loads(result_file(case, "inversion.json").read_text())
    history = report["history"]
    two = next((f"{row['seconds'] / 60:.1f} min, {row['evaluations']}" for row in history if row["rms"] <= 2), "")
    return [
        case.parent.name,
        f"{report['settings']['mesh']['cells']:,}",
        f"{history[0]['rms']:.3g} to {report['rms']:.3g}",
        history[-1]["evaluations"],
        f"{minutes:.1f} min",
        f"{(used.ru_utime + used.ru_stime) / 60:.1f} min",
        f"{used.ru_maxrss / 2**20:.1f} GiB",
        report["status"],
        two,
    ]


def result_file(case: Path, name: str) -> Path:
    return case.parent / "case-results" / name


def gabbs(data):
    """59 broadband stations from their EDI files, with no key but the error floor."""
    if data is None:
        return print("Skipped: it needs --data.")
    tables = f"{_LAYERS}[inversion]\ndata = {quoted(data / 'gabbs_valley/*.edi')}\nrelative_error = 0.05\n"
    return table(HEADER, [inverted(write_case("gabbs", tables))])


def yellowstone(data):
    """45 stations from their ModEM files, on the files' own grids, to an rms of 1.95."""
    if data is None:
        return print("Skipped: it needs --data.")

    def case(end: str) -> Path:
        folder = data / "yellowstone"
        survey, model = quoted(folder / f"ynp_z05_t02{end}.dat"), quoted(folder / f"ynp_sm02{end}.rho")
        tables = f"file = {survey}\n[model]\nfile = {model}\n"
        tables += f"covariance = {quoted(folder / 'ynp_covariance_topo.cov')}\n" * bool(end)
        return write_case(f"yellowstone{end}", f"{tables}[inversion]\nrelative_error = 0.05\ntarget = {1.95**2}\n")

    return table(HEADER, (inverted(case(end)) for end in ("", "_topo")))


def synthetic(data):
    """36 stations over two bodies, from a finer mesh, with 3 % noise and distortion."""
    survey, matrices = mt_array.measure(6, np.geomspace(100, 0.1, 10), distortion=0.2, seed=1)
    case = mt_array.write_case(FOLDER / "synthetic", survey, mt_array.CASE + "distortion = true\n")[-1]
    table(HEADER, [inverted(case)])
    model = emplug.read_model(result_file(case, "recovered.rho"))
    centres, volumes, decades = model.mesh.cell_centers, model.mesh.cell_volumes, -np.log10(model.conductivity) - 2
    below = (abs(centres[:, :2]) < 4000).all(axis=1) & (centres[:, 2] < 0) & (centres[:, 2] > -4000)

    def row(body: emplug.Box) -> tuple:
        inside = ((centres > body.lower) & (centres < body.upper)).all(axis=1)
        strength = decades * below * np.sign(0.01 - np.mean(body.conductivity))
        strong = strength > strength.max() / 2
        middle = np.average(centres[strong], axis=0, weights=(volumes * strength)[strong])
        mean = 100 * 10 ** np.average(decades[inside], weights=volumes[inside])
        return f"{1 / np.mean(body.conductivity):g}", f"{mean:.3g}", np.add(body.lower, body.upper) / 2, middle.round()

    table(["ohm-m", "recovered inside it", "its middle", "the recovered anomaly's"], map(row, mt_array.BODIES))
    found = json.loads(result_file(case, "inversion.json").read_text())["distortion"]
    missed = np.array([found[name] for name in survey.names]) - matrices
    size = np.std(matrices - np.eye(2))
    print(f"\nThe distortion's entries are {size:.2f} in rms, and are missed by {missed.std():.2f}.")


if __name__ == "__main__":
    main(gabbs, yellowstone, synthetic)
