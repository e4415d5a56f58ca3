"""`emplug.invert` beside Gauss-Newton and beside ModEM: ``python -m benchmarks.optimisers [NAME ...]``.

All invert Yellowstone's measured data at five periods, on one small mesh, and times are processor seconds.
The variable MODEM names a serial Mod3DMT that was built with its SP2 solver.
"""

import os
import re
import subprocess
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
from scipy.sparse.linalg import LinearOperator, cg

import emplug
from benchmarks.harness import main, table
from benchmarks.inversion import quoted, write_case
from emplug.cases.arrays import ArrayCase
from emplug.cases.inversion import Inversion
from emplug.inversion import iterations
from emplug.inversion.search import Search

_MODEM_SECONDS = 600
# ModEM's first weight of the regularisation, and the tolerance of its solves, whose default of 1e-7 is slower.
_MODEM_SETTINGS = "10", "1e-5"


class _NewtonSearch(Search):
    """The same objective, smoothing and line search, with directions from conjugate gradients."""

    inner, pairs = 5, (None,)

    def step(self, curvature):
        return super().step(self)

    def add(self, step, change):
        """Nothing is kept from one step to the next."""

    def direction(self, gradient, weight):
        point, simulation, parameters = self.point, self._simulation, self._parameters
        weights = np.minimum(1, self._threshold / abs(point.fit.residuals)) / self._misfit.errors**2

        def product(vector):
            change = simulation.Jvec(point.model, parameters.change(vector, point.slopes), f=point.fields)
            back = simulation.Jtvec(point.model, weights * change, f=point.fields)
            return parameters.gradient(back, point.slopes) + weight * vector

        hessian = LinearOperator((len(gradient),) * 2, product, dtype=float)
        return cg(hessian, -gradient, rtol=1e-2, maxiter=self.inner)[0]


def _case(data: Path) -> ArrayCase:
    warnings.simplefilter("ignore")
    path = data / "yellowstone/ynp_z05_t02.dat"
    frequencies = np.unique(emplug.read_survey(path).frequency)[1::2][::-1].tolist()
    tables = (
        f"frequencies = {frequencies}\n[model]\nlayers = [{{ top = 0, resistivity = 100 }}]\n[mesh]\nfineness = 0.4\n"
        f"[inversion]\ndata = {quoted(path)}\nrelative_error = 0.05\n"
    )
    case = ArrayCase(write_case("small", tables))
    print(f"{len(case.survey.rows):,} complex data on {case.mesh.shape_cells} cells, with the air.")
    return case


def _path(case: ArrayCase, rms: float) -> list[tuple[float, int, float]]:
    """The rms, the evaluations and the time after each iteration, with kernels loaded beforehand."""
    inversion, path = Inversion(case), []
    case.simulation(sigmaMap=inversion.mapping).dpred(inversion.start + np.sin(np.arange(len(inversion.start))))
    start = time.process_time()

    def note(result):
        path.append((result.rms, result.history[-1].evaluations, time.process_time() - start))

    arguments = inversion.arguments | {"target": rms**2, "callback": note}
    emplug.invert(case.simulation(sigmaMap=inversion.mapping), inversion.data, inversion.start, **arguments)
    return path


def gauss_newton(data):
    """Time to an rms of 2.5."""
    if data is None:
        return print("Skipped: it needs --data.")
    case = _case(data)

    def rows():
        yield "quasi-Newton", _path(case, 2.5)[-1]
        with mock.patch.multiple(iterations, Search=_NewtonSearch, STEPS=2):
            yield f"Gauss-Newton, {_NewtonSearch.inner} inner iterations", _path(case, 2.5)[-1]

    return table(["optimiser", "rms", "time"], ((name, f"{rms:.3g}", f"{s:.0f} s") for name, (rms, _, s) in rows()))


def _modem_paths(program: str, case: ArrayCase) -> dict[str, list[tuple[float, int, float]]]:
    """Its two searches side by side, each until its time is up."""
    running, paths = {}, {}
    for search in ("NLCG", "LBFGS"):
        (folder := case.path.parent / f"{search}-{time.time():.0f}").mkdir()
        emplug.write_model(folder / "start.rho", case.model, "modem")
        emplug.write_survey(folder / "data.dat", case.field, "modem")
        with open(folder / "output.txt", "w") as output:
            command = [program, "-I", search, "start.rho", "data.dat", *_MODEM_SETTINGS]
            running[search], paths[search] = (
                (psutil.Popen(command, cwd=folder, stdout=output, stderr=subprocess.STDOUT), folder),
                [],
            )
    try:
        while running:
            time.sleep(1)
            for search, (process, folder) in list(running.items()):
                seconds = sum(process.cpu_times()[:2])
                log = "".join(path.read_text() for path in folder.glob("*.log"))
                values = [float(value) for value in re.findall(r"rms=\s*([\d.E+-]+)", log)]
                if values and (not paths[search] or min(values) < paths[search][-1][0]):
                    paths[search].append((min(values), len(set(values)), seconds))
                if seconds > _MODEM_SECONDS or process.poll() is not None:
                    del running[search]
                    if process.poll() is None:
                        process.terminate()
    finally:
        for process, _ in running.values():
            process.terminate()
    return paths


def modem(data):
    """Time to the lowest rms that either of ModEM's searches reaches in ten minutes."""
    if data is None or "MODEM" not in os.environ:
        return print("Skipped: it needs --data and MODEM.")
    case = _case(data)
    paths = {f"ModEM, {search}": path for search, path in _modem_paths(os.environ["MODEM"], case).items()}
    paths["emplug"] = _path(case, min(path[-1][0] for path in paths.values()))
    ours = paths["emplug"][-1][2]
    rows = (
        (
            name,
            f"{path[0][0]:.3g} to {path[-1][0]:.3g}",
            path[-1][1],
            f"{path[-1][2]:.0f} s",
            f"{path[-1][2] / ours:.3g}",
        )
        for name, path in paths.items()
    )
    return table(["code", "rms", "evaluations", "time", "times emplug's"], rows)


if __name__ == "__main__":
    main(gauss_newton, modem)
