"""Finish an inversion from a checkpoint of version 1, by the Gauss-Newton steps that began it."""

import contextlib
import hashlib
import io
import json
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import simpeg

from emplug.cases.case import Case
from emplug.cases.inversion import Inversion
from emplug.errors import AccuracyWarning
from emplug.inversion.result import InversionResult, IterationRecord, sentence
from emplug.inversion.state import another_inversion, read_arrays
from emplug.runtime.files import atomic_write

# These may change between a run and its resumption.
_ENDINGS = "max_iterations", "target"
_COOLING = 3
_WEAKEST_WEIGHT = 1e-2


class GaussNewton:
    """The case is read as that version read it: with all its frequencies, on the mesh of a forward run."""

    def __init__(self, case: Case, inversion: Inversion) -> None:
        self._case, self._inversion, self._data, self._bounds = case, inversion, inversion.data, inversion.bounds
        self._target = inversion.arguments["target"]

    def resume(self, simulation: Any, checkpoint: Path) -> InversionResult:
        """`simulation` has the inversion's `mapping`."""
        state = read_arrays(checkpoint, "model", "misfits", "beta", "diagonal", "fingerprint")
        if state["fingerprint"] != self._fingerprint:
            raise another_inversion(checkpoint)
        misfit, mesh = simpeg.data_misfit.L2DataMisfit(self._data, simulation), self._case.mesh
        active, start, misfits = self._inversion.active, self._inversion.start, state["misfits"].tolist()
        # Before any other model, so that the background is the one that the first run derived.
        simulation.settle(start)
        print(f"Resuming after iteration {len(misfits) - 1}, from {checkpoint}.")
        weights = np.sqrt(state["diagonal"]) / mesh.cell_volumes[active]
        smoothness = simpeg.regularization.WeightedLeastSquares(
            mesh, active_cells=active, reference_model=start, reference_model_in_smooth=True
        )
        smoothness.set_weights(sensitivity=np.maximum(weights / weights.max(), _WEAKEST_WEIGHT))
        curvature = smoothness.deriv2(start).diagonal()
        while misfits[-1] > self._target and len(misfits) <= self._inversion.arguments["max_iterations"]:
            scaling = sp.diags(1 / (2 * state["diagonal"] + state["beta"] * curvature))
            model, fit = self._step(misfit, smoothness, state["model"], float(state["beta"]), scaling)
            misfits.append(fit / self._data.nD)
            state |= {"model": model, "misfits": misfits, "beta": state["beta"] / _COOLING}
            self._save(checkpoint, state)
        return self._result(state["model"], simulation.dpred(state["model"]), misfits)

    def _result(self, model: np.ndarray, predicted: np.ndarray, misfits: list[float]) -> InversionResult:
        status = "converged" if misfits[-1] <= self._target else "out of iterations"
        message = sentence(status, misfits[-1], len(misfits) - 1, self._target)
        if status != "converged":
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        history = [IterationRecord(one, np.nan, 0, np.nan) for one in misfits]
        return InversionResult(model, predicted, misfits[-1], history, status, message, np.empty(0, int))

    def _step(
        self, misfit: Any, smoothness: Any, model: np.ndarray, beta: float, scaling: Any
    ) -> tuple[np.ndarray, float]:
        """One Gauss-Newton iteration. It depends on nothing but its arguments, so a resumed run takes the same path."""
        lower, upper = self._bounds
        optimiser = simpeg.optimization.ProjectedGNCG(maxIter=1, lower=lower, upper=upper, cg_maxiter=10, cg_rtol=1e-2)
        optimiser.approxHinv, optimiser.printers = scaling, []
        problem = simpeg.inverse_problem.BaseInvProblem(
            misfit, smoothness, optimiser, beta, init_bfgs=False, print_version=False
        )
        with _quiet():
            model = simpeg.inversion.BaseInversion(problem).run(model)
        return model, float(misfit(model, f=problem.getFields(model)[0]))

    @property
    def _fingerprint(self) -> str:
        """Of all that decides the path, but not the speed."""
        case, digest = self._case, hashlib.sha256()
        settings = {
            key: value for key, value in case.keys.table("inversion").values.items() if key not in (*_ENDINGS, "data")
        }
        methods = {
            k: v
            for k, v in case.keys.table("methods", {}).values.items()
            if k not in ("linear_solver", "memory_budget")
        }
        described = [
            settings,
            methods,
            case.keys.values.get("sources"),
            case.keys.table("survey").values.get("waveform"),
            case.survey.rows,
        ]
        digest.update(json.dumps(described, sort_keys=True, default=str).encode())
        arrays = *case.mesh.h, case.mesh.origin, case.conductivity, self._data.dobs, self._data.standard_deviation
        for array in (*arrays, *case.survey.stations.values()):
            digest.update(np.frexp(array)[0].astype(np.float32).tobytes() + np.frexp(array)[1].tobytes())
        return digest.hexdigest()

    def _save(self, path: Path, state: dict[str, Any]) -> None:
        with atomic_write(path) as file:
            np.savez(file, **{**state, "version": 1, "fingerprint": self._fingerprint})
        misfits = state["misfits"]
        print(f"iteration {len(misfits) - 1}: misfit {misfits[-1]:.4g}, target {self._target:g}", flush=True)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """SimPEG prints a table and logs its settings for every run."""
    logger = simpeg.utils.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    finally:
        logger.setLevel(level)
