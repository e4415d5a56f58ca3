"""`NSEMSimulation` on COMMEMI 3D-2: ``python -m benchmarks.natural_source [NAME ...]``."""

import warnings
from functools import partial

import numpy as np
from discretize import TensorMesh
from simpeg import maps
from simpeg.electromagnetics import natural_source as nsem

import emplug
from benchmarks.harness import main, measure, table
from emplug.examples import commemi

FREQUENCIES = 1e-4, 1e-2, 1.0, 100.0


def _case(frequencies=FREQUENCIES):
    mesh = commemi.build_mesh()
    sigma = commemi.conductivity(mesh)
    sides = sigma.reshape(mesh.shape_cells, order="F")[0, 0]
    return sigma, {
        "mesh": mesh,
        "survey": commemi.survey(frequencies),
        "sigmaPrimary": sides,
        "sigmaMap": maps.IdentityMap(mesh),
    }


def _emplug(case, **settings):
    sigma, inputs = case
    return emplug.NSEMSimulation(**inputs, **settings).dpred(sigma).reshape(-1, 4, len(commemi.STATIONS))


def _simpeg(case):
    from pymatsolver import Pardiso

    sigma, inputs = case
    simulation = nsem.Simulation3DPrimarySecondary(
        **inputs, solver=Pardiso, solver_opts={"is_symmetric": True}, forward_only=True
    )
    return simulation.dpred(sigma).reshape(-1, 4, len(commemi.STATIONS))


def published(data):
    """Against EM3DANI's responses: the median and the worst station, of both modes."""
    if data is None:
        return print("Skipped: it needs --data.")
    text = (data / "commemi_3d2" / "commemi3d2_RhoPhs.resp").read_text().split("Data Block")[1]
    theirs = np.loadtxt(text.splitlines()[1:])[:, 4:8].reshape(4, -1, 4).mT
    warnings.simplefilter("ignore", emplug.AccuracyWarning)

    def rows():
        for surface in ("linear", "ampere"):
            for frequency, ours, other in zip(FREQUENCIES, _emplug(_case(), surface=surface), theirs, strict=True):
                # Its z points down, which turns the phases by 180 degrees.
                rho, phase = (
                    100 * abs(ours[::2] - other[::2]) / np.maximum(other[::2], 0.01),
                    abs((ours[1::2] - other[1::2]) % 360 - 180),
                )
                worst = np.unravel_index(rho.argmax(), rho.shape)
                where = (
                    f"y = {commemi.STATIONS[worst[1], 1] / 1e3:g} km, {ours[::2][worst]:.3f} for {other[::2][worst]:g}"
                )
                yield (
                    surface,
                    frequency,
                    f"{np.median(rho):.2g} %",
                    f"{np.median(phase):.2g}",
                    f"{rho.max():.2g} %",
                    where,
                )

    return table(["surface", "Hz", "resistivity", "phase, degrees", "worst", "there"], rows())


def contact(data):
    """The worst station's resistivities at 100 Hz, with the four cells around the blocks' contact cut in ten."""
    mesh = commemi.build_mesh()
    widths, middle = mesh.h[1], len(mesh.h[1]) // 2
    mesh = TensorMesh(
        [mesh.h[0], np.r_[widths[: middle - 2], [100] * 40, widths[middle + 2 :]], mesh.h[2]], mesh.origin
    )
    simulation = emplug.NSEMSimulation(
        mesh, commemi.survey([100.0]), sigma=commemi.conductivity(mesh), surface="ampere"
    )
    table(["xy", "yx"], [simulation.dpred().reshape(4, -1)[::2, commemi.STATIONS[:, 1] == 500].ravel().round(1)])


def simpeg(data):
    """Four frequencies with SimPEG's own receivers, against SimPEG with symmetric Pardiso."""
    ours, peer = measure(_emplug, _case, 3, partial(_case, (1.0,))), measure(_simpeg, _case, 1)
    difference = f"{abs(ours.result / peer.result - 1).max():.0e}"
    rows = ("emplug", *ours.cells, 1, difference), ("SimPEG", *peer.cells, f"{peer.seconds / ours.seconds:.0f}", "")
    table(["code", "time", "memory", "times emplug's", "worst datum"], rows)


if __name__ == "__main__":
    main(published, contact, simpeg)
