"""Every mix of methods on a small model. ``python -m benchmarks.mixes`` writes docs/mixes.md."""

import functools
import itertools
import warnings
from pathlib import Path

import numpy as np
from discretize import TensorMesh
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import natural_source as nsem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from emplug.runtime.files import atomic_write

PAGE = Path(__file__).parents[1] / "docs" / "mixes.md"
AGREES, ADJOINT = 0.06, 1e-4
SIMULATIONS = {
    "frequency": emplug.FDEMSimulation,
    "time": emplug.TDEMSimulation,
    "magnetotelluric": emplug.NSEMSimulation,
}
_WIDTHS = [(25, 6, -1.6), (25, 12), (25, 6, 1.6)]
MESH = TensorMesh([_WIDTHS] * 3, "CCC")
_KEPT = [0, 2, 4, *range(6, 18), 18, 20, 22]
_COARSE = TensorMesh(
    [np.add.reduceat(h, kept) for h, kept in zip(MESH.h, (_KEPT, _KEPT, [0, 2, 4, 6, 8, *_KEPT[7:]]), strict=True)],
    MESH.origin,
)
_BODY = (abs(MESH.cell_centers - [0, 0, -100]) < 50).all(axis=1)
_OUTSIDE = np.where(MESH.cell_centers[~_BODY, 2] > 0, 1e-8, 0.02)
MODEL = np.full(_BODY.sum(), np.log(0.1))


def _survey(kind):
    stations, wire = np.array([(100.0, 0, -25), (75, 50, -25)]), np.array([(-125.0, 0, -25), (-75, 0, -25)])
    if kind == "time":
        receiver = tdem.receivers.PointElectricField(stations, np.array([3e-4, 5e-4]), "x")
        return tdem.Survey([tdem.sources.LineCurrent([receiver], wire)])
    if kind == "frequency":
        receivers = [fdem.receivers.PointElectricField(stations, "x", part) for part in ("real", "imag")]
        return fdem.Survey([fdem.sources.LineCurrent(receivers, 100.0, wire)])
    receivers = [nsem.receivers.Impedance(stations * [1, 1, 0], None, "xy", part) for part in ("real", "imag")]
    return nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers, 300.0)])


def names(interface=emplug.Method):
    """Of the built-in methods, whatever other plugins are installed."""
    own = {folder.name for folder in (PAGE.parents[1] / "plugins").iterdir()}
    return [n for n in emplug.available(interface) if type(emplug.create(n)).__module__.partition(".")[0] in own]


def mixes():
    """Each kind of simulation with each built-in method, or none, in each role that it has."""
    for kind in SIMULATIONS:
        roles = {
            "discretization": sorted(names(emplug.Discretization), key="mfv".__ne__),
            "basis": [None, *names(emplug.ReducedBasis)],
            **({} if kind == "magnetotelluric" else {"primary": [None, *names(emplug.PrimaryField)]}),
            **({"stepper": names(emplug.TimeStepper)[::-1]} if kind == "time" else {}),
        }
        for chosen in itertools.product(*roles.values()):
            yield kind, dict(zip(roles, chosen, strict=True))


def simulation(kind, methods):
    """Raises `IncompatibleMethodsError` for a mix that is refused."""
    mapping = maps.InjectActiveCells(MESH, _BODY, _OUTSIDE) * maps.ExpMap(nP=len(MODEL))
    basis = methods["basis"] and emplug.create(methods["basis"], coarse_mesh=_COARSE, probes=0)
    more = {"surface": "ampere"} if kind == "magnetotelluric" else {}
    return SIMULATIONS[kind](MESH, _survey(kind), sigmaMap=mapping, **{**methods, "basis": basis}, **more)


def label(kind, methods):
    return f"| {kind} | " + " + ".join(f"`{name}`" for name in methods.values() if name) + " |"


@functools.cache
def _reference(kind):
    """The data of the first mix of a kind."""
    return simulation(kind, next(methods for other, methods in mixes() if other == kind)).dpred(MODEL)


def errors(kind, methods):
    """The relative difference from the first mix of its kind, and the mismatch in the adjoint test."""
    one, reference = simulation(kind, methods), _reference(kind)
    data = one.dpred(MODEL, f=(fields := one.fields(MODEL)))
    rng = np.random.default_rng(0)
    v, w = rng.standard_normal(len(MODEL)), rng.standard_normal(len(data)) / data
    terms = w * one.Jvec(MODEL, v, f=fields)
    return (
        np.linalg.norm(data - reference) / np.linalg.norm(reference),
        abs(terms.sum() - v @ one.Jtvec(MODEL, w, f=fields)) / abs(terms).sum(),
    )


def _either(names):
    return " or ".join(f"`{name}`" for name in sorted(set(names)))


def main():
    warnings.simplefilter("ignore", emplug.AccuracyWarning)
    rows, refusals = [], {}
    for kind, methods in mixes():
        try:
            difference, mismatch = errors(kind, methods)
        except emplug.IncompatibleMethodsError as error:
            refusals.setdefault((kind, error.reason), []).append(error.pair)
            continue
        rows.append(f"{label(kind, methods)} {100 * difference:.2g} % | {mismatch:.0e} |")
        print(rows[-1], flush=True)
        if not (difference <= AGREES and mismatch <= ADJOINT):
            raise SystemExit("That mix is wrong, so the page is not written.")
    refused = [
        f"| {kind} | {' | '.join(map(_either, zip(*pairs, strict=True)))} | {reason} |"
        for (kind, reason), pairs in refusals.items()
    ]
    page = [
        "# Mixes\n",
        "`python -m benchmarks.mixes` writes this page. It runs every built-in mix on a buried conductor.",
        f"Each must be within {100 * AGREES:g} % of the first of its kind, whose own error is a few per cent, and",
        f"pass the adjoint test to {ADJOINT:g}.\n",
        "| simulation | methods | difference | adjoint |\n|---|---|---|---|",
        *rows,
        "\n## Refused\n\nEvery other mix raises `IncompatibleMethodsError` when the simulation is built.\n",
        "| simulation | method | with | because |\n|---|---|---|---|",
        *refused,
    ]
    with atomic_write(PAGE) as file:
        file.write("\n".join([*page, ""]).encode())


if __name__ == "__main__":
    main()
