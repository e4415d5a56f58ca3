"""Inversions that never ran: a planted conductor, and data with known residuals."""

import discretize
import numpy as np

from emplug.io.field_survey import FieldSurvey
from emplug.io.mesh_model import MeshModel
from emplug.plots.report import InversionSummary

MU_0 = 4e-7 * np.pi
#: The middle of a conductor of 1 ohm-m, east and south of the array's middle, in ground of 100 ohm-m.
CONDUCTOR = np.array([3000.0, -2000.0, -1500.0])
AWKWARD = ["</script><b>", "\"&'", "=1+1", "../x", "Ærø 測点 🌋", "<!--<script>", "{{script}}", "<img src=x>"]
IMPEDANCES = {"Zxx": 0.1j, "Zxy": -1, "Zyx": 2, "Zyy": 0.2}
EVERY = (*IMPEDANCES, "Tzx", "Tzy")


def tensor_mesh(cell=500.0):
    across = [(cell, 5, -1.8), (cell, round(16000 / cell)), (cell, 5, 1.8)]
    down = [(250.0, 5, -1.8), (250.0, 20), (250.0, 3, 3)]
    mesh = discretize.TensorMesh([across, across, down], "CC0")
    return discretize.TensorMesh(mesh.h, mesh.origin - [0, 0, mesh.nodes_z[25]])


def tree_mesh():
    mesh = discretize.TreeMesh([[(500.0, 64)], [(500.0, 64)], [(250.0, 64)]], "CCC", diagonal_balance=True)
    mesh.refine_box([[-5000, -5000, -3000]], [[5000, 5000, 0]], [-1])
    return mesh


def planted(mesh):
    inside = (np.abs(mesh.cell_centers - CONDUCTOR) < [1000, 1000, 500]).all(axis=1)
    return MeshModel(mesh, np.where(mesh.cell_centers[:, 2] > 0, 1e-8, np.where(inside, 1.0, 0.01)))


def survey(places=None, when=(0.01, 0.1, 1.0, 10.0), components=EVERY, kind="magnetotelluric", sources=1, names=None):
    """Zxy is that of 100 ohm-m, and Zyx that of 400 ohm-m."""
    if places is None:
        places = [(x, y, 0) for y in (-5000, 0, 5000) for x in (-6000, -2000, 2000, 6000)]
    grids = np.meshgrid(range(len(places)), when, range(len(components)), range(sources), indexing="ij")
    order = np.random.default_rng(0).permutation(grids[0].size)
    station, at, component, source = (grid.ravel()[order] for grid in grids)
    half_space = np.sqrt(2j * np.pi * np.abs(at) * MU_0 * 100)
    factor = np.array([IMPEDANCES.get(name, 0) for name in components])[component]
    real = np.array([name.startswith(("RHO", "PHS")) for name in components])[component]
    value = np.where(factor != 0, factor * half_space, np.where(real, 45, 0.2 - 0.1j))
    if kind != "magnetotelluric":
        value = (
            1e-12
            * (1 + source)
            * (np.cos(300 * at) / (1e-4 + abs(at)) ** 2 if kind == "time" else (1 + 1j * at) ** -1.5)
        )
    return FieldSurvey(
        names=names or [f"S{n}" for n in range(len(places))],
        locations=places,
        station=station,
        component=np.array(components)[component],
        value=value,
        error=0.05 * np.abs(value),
        kind=kind,
        source=None if kind == "magnetotelluric" else [f"<i>Tx{n}" for n in source],
        **{"time" if kind == "time" else "frequency": at},
    )


def summary(observed=None, model=None, **changes):
    """The residuals grow from the first station to the last."""
    observed, model = observed or survey(), model or planted(tensor_mesh())
    noise = np.random.default_rng(1).normal(size=(observed.value.size, 2)) @ [1, 0 if observed.kind == "time" else 1j]
    fields = {
        "title": "A made-up array",
        "status": "Running: iteration 2.",
        "target": 1.44,
        "predicted": observed.value + noise * observed.error * (1 + 2 * observed.station / len(observed.names)),
        "history": [
            {"rms": 18.0, "weight": np.nan, "evaluations": np.nan, "seconds": np.nan},
            {"rms": 6.0, "weight": 10.0, "evaluations": 3, "seconds": 40.0},
            {"rms": 2.0, "weight": 1.0, "evaluations": 7, "seconds": 125.0},
        ],
        "mesh_check": [{"frequency": f, "rms": 0.3, "percent": 1.5, "error_percent": 5.0} for f in (0.01, 10.0)],
    }
    return InversionSummary(observed=observed, model=model, **fields | changes)


def rms(made, chosen=slice(None)):
    """Of complex data."""
    residual = ((made.observed.value - made.predicted) / made.observed.error)[chosen]
    return np.sqrt(np.mean(np.r_[residual.real, residual.imag] ** 2))


def awkward():
    text = " ".join(AWKWARD)
    return summary(
        survey([(1000 * n, 300 * n, 0) for n in range(len(AWKWARD))], names=AWKWARD),
        title=text,
        status=text,
        notes=AWKWARD,
        settings={name: {name: [name]} for name in AWKWARD},
        left_out=[{name: name} for name in AWKWARD],
        distortion=dict.fromkeys(AWKWARD, np.eye(2)),
    )
