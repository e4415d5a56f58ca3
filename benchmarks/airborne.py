"""Airborne surveys, from their files: ``python -m benchmarks.airborne [NAME ...]``. See `benchmarks.inversion` too."""

import csv
import json
from pathlib import Path

import numpy as np
from discretize import TensorMesh
from scipy.spatial import KDTree

import emplug
from benchmarks.harness import main, table
from benchmarks.inversion import FOLDER, HEADER, inverted, quoted, result_file
from emplug.examples import airborne_dike
from emplug.survey.layered_soundings import layered_soundings

TELLUS = {
    "coils": [
        {"frequency": f, "separation": 21.36, "geometry": "wing-tip", "in_phase": f"P{n}lev", "quadrature": f"Q{n}lev"}
        for f, n in ((912, "09"), (3005, "3"), (11962, "12"), (24510, "25"))
    ]
}


def darling_system(data: Path) -> dict:
    """From the survey's own description."""
    given = json.loads((data / "darling_skytem/system.json").read_text())
    columns = given["columns_from_1"]
    moments = [
        {
            "name": name,
            "data": "{}-{}".format(*columns[f"{key}_z"]),
            "unit": given["units"],
            "waveform": np.transpose([given[key]["waveform_s"], given[key]["waveform_current"]]).tolist(),
            "gates": [1e-6 * time for time in given[key]["gate_centres_us"]],
            "noise": given[key]["noise"],
            "loop": given["loop_radius_m"],
            "low_pass": given["low_pass_hz"],
        }
        for name, key in (("LM", "low_moment"), ("HM", "high_moment"))
    ]
    names = {"ground": "ground_elevation", "height": "loop_height", "receiver_forward": "receiver_dx"}
    names |= {"receiver_right": "receiver_dy", "receiver_up": "receiver_above_loop", "x": "x", "y": "y", "line": "line"}
    return {"columns": {name: columns[key] for name, key in names.items()}, "moments": moments}


def wisconsin_system(data: Path) -> dict:
    """From the survey's own description. Each waveform's last pulse repeats, and gates before 5 us are left out."""
    import yaml

    folder = data / "wisconsin_skytem"
    system = yaml.safe_load((folder / "skytem_survey.yml").read_text())["nominal_system"]["variables"]
    gates = yaml.safe_load((folder / "skytem_processed_data.yml").read_text())["skytem_system"]["dimensions"]
    sender, moments = system["transmitter"], []
    for n, name in enumerate(("LM", "HM")):
        waveform = np.array([sender[f"waveform_{part}"]["values"][n] for part in ("time", "current")], float).T
        bounds = np.array(gates[f"{name.lower()}_gate_times"]["bounds"], float)
        moments.append(
            {
                "name": name,
                "data": f"{name}_Data",
                "errors": f"{name}_DataSTD",
                "unit": "V/(Am^4)",
                "waveform": waveform[waveform[:, 0] >= -float(sender["on_time"][n])],
                "base_frequency": sender["base_frequency"][n],
                "gates": bounds,
                "first_gate": 1 + int((bounds[:, 0] < 5e-6).sum()),
                "loop": np.array(sender["coordinates"]["values"][n])[:, :2],
                "receiver": [-13.25, 0, 2],
                "low_pass": [system["receiver"][f"{part}_low_pass_filter"][0] for part in ("coil", "instrument")],
            }
        )
    return {"null": -9999.99, "columns": {"x": "E_N83WTM", "y": "N_N83WTM", "height": "ALT"}, "moments": moments}


def wisconsin(data):
    """400 measured soundings, predicted from the layers and heights that Aarhus Workbench fitted to them."""
    if data is None:
        return print("Skipped: it needs --data.")
    survey = emplug.read_survey(data / "wisconsin_skytem/skytem_processed_data.csv", system=wisconsin_system(data))
    rows = list(csv.DictReader((data / "wisconsin_skytem/skytem_inverted_models.csv").read_text().splitlines()))

    def columns(*names: str) -> np.ndarray:
        return np.array([[row[name] for name in names] for row in rows], float)

    gaps, match = KDTree(columns("E_N83WTM", "N_N83WTM")).query(survey.places)
    match, survey = match[gaps < 1], survey.select(gaps < 1)
    survey = survey.replace(heights=columns("INVALT")[match, 0], ground=0, places=0 * survey.places)
    rho, tops = (columns(*(f"{stem}[{n}]" for n in range(40)))[match] for stem in ("RHO_I", "DEP_TOP"))
    soundings = layered_soundings(survey.data.survey, survey.ground)
    layered = [one.predict(1 / rho[n], np.diff(tops[n]))[0] for n, one in enumerate(soundings)]

    def tiled(n: int) -> np.ndarray:
        z = np.r_[-tops[n, -1] - 10, -tops[n, ::-1], 300]
        mesh, sigma = TensorMesh([[200], [200], np.diff(z)], [-100, -100, z[0]]), np.r_[1 / rho[n, ::-1], 1e-8]
        simulation = emplug.TDEMSimulation(mesh, survey.select([n]).data.survey, sigma=sigma)
        return emplug.TiledSimulation(simulation, checks=0).dpred()

    tiles = [tiled(n) for n in range(len(rho))]
    residuals = (survey.with_data(np.concatenate(tiles)).values - survey.values) / survey.errors
    difference = np.median(abs(np.concatenate(tiles) / np.concatenate(layered) - 1))
    misfits = np.median(np.sqrt(np.nanmean(residuals**2, axis=1))), np.median(columns("RESDATA")[match])
    header = ["soundings", "median misfit", "published", "tiles against layers"]
    return table(header, [(len(rho), *(f"{m:.3g}" for m in misfits), f"{difference:.0e}")])


def _toml(value) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def _measured(name: str, path: Path, system: dict, inversion: str) -> None:
    (FOLDER / name).mkdir(parents=True, exist_ok=True)
    keys = "".join(f"{key} = {_toml(value)}\n" for key, value in system.items())
    text = (
        f'version = 1\n[survey]\nkind = "airborne"\nfile = {quoted(path)}\n[system]\n{keys}[inversion]\n{inversion}\n'
    )
    (case := FOLDER / name / "case.toml").write_text(text)
    row, report = inverted(case), json.loads(result_file(case, "inversion.json").read_text())
    table(
        [*HEADER, "layers in 1D", "tiles' error"],
        [[*row, f"{report['layered_rms']:.3g}", f"{100 * report['tile_error']:.2g} %"]],
    )
    print("\n", report["settings"]["data"], report["left_out"])


def tellus(data):
    """Four iterations on 11,456 wing-tip soundings, with errors of 5 % and a floor from the high ones."""
    if data is None:
        return print("Skipped: it needs --data.")
    return _measured("tellus", data / "tellus/st_gormans.xyz", TELLUS, "relative_error = 0.05\nmax_iterations = 4")


def darling(data):
    """2,600 SkyTEM soundings of two moments, with the survey's own noise and 3 %."""
    if data is None:
        return print("Skipped: it needs --data.")
    return _measured("darling", data / "darling_skytem/twolines.dat", darling_system(data), "relative_error = 0.03")


def dip(data):
    """The example's dike. A dip is that of the line through the conductor's middle at each depth from 25 to 90 m."""
    from emplug.cases.airborne.case import AirborneCase

    def apparent(x: np.ndarray, depths: np.ndarray, sigma: np.ndarray) -> str:
        levels = (depths > 25) & (depths < 90)
        excess = np.maximum(sigma[levels] - sigma[levels].max(axis=1, keepdims=True) / 2, 0)
        slope = np.polyfit(depths[levels], excess @ x / excess.sum(axis=1), 1)[0]
        return f"{np.degrees(np.arctan2(1, slope)):.0f}, {1 / sigma[levels].max():.2g} ohm-m"

    def row(angle: float) -> list:
        path = FOLDER / f"dike{angle}" / "case.toml"
        found = inverted(path if path.exists() else airborne_dike.write_case(path.parent, angle))
        case = AirborneCase(path)
        middle, layers = case.survey.lines == "20", emplug.invert_layers(case.survey, case.tops)
        with open(result_file(path, "sections.csv")) as file:
            cells = np.array([line[1:] for line in csv.reader(file) if line[0] == "20"], float).reshape(
                middle.sum(), -1, 6
            )
        x, depths = cells[:, 0, 0], cells[0, :, 3:5].mean(axis=1)
        return [
            angle,
            found[2],
            found[4],
            apparent(x, depths, 1 / cells[..., 5].T),
            apparent(x, depths, layers.conductivity[middle].T),
        ]

    table(["dip", "rms", "time", "in 3D", "from layers"], map(row, (45, 60, 90, 120)))


if __name__ == "__main__":
    main(wisconsin, tellus, darling, dip)
