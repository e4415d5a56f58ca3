"""A smooth SimPEG inversion of a case's data, which saves each iteration and resumes from the last."""

import contextlib
import hashlib
import io
import json
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
import simpeg

from emplug.cases.case import VERSION, Case
from emplug.errors import AccuracyWarning, InputError
from emplug.numerics.air import AIR, is_air
from emplug.runtime.files import atomic_write

# These may change between a run and its resumption.
_ENDINGS = "max_iterations", "target"
_COOLING = 3
_WEAKEST_WEIGHT = 1e-2


class Inversion:
    """The model is the logarithm of the conductivity in the ground below `top`. Anisotropy stays as it starts.

    Attributes
    ----------
    misfits : list of float
        The mean squared normalised residual, at the start and after each iteration.
    """

    def __init__(self, case: Case) -> None:
        self._case, keys = case, case.keys.table("inversion")
        keys.allow("data", "relative_error", "floor", "top", "bounds", "beta_ratio", *_ENDINGS)
        self.target, self._limit = keys.number("target", 1.0, above=0), keys.number("max_iterations", 15, above=0)
        self._ratio = keys.number("beta_ratio", 10.0, above=0)
        mesh, sigma = case.mesh, case.conductivity.reshape(case.mesh.n_cells, -1)
        self._active = ~is_air(sigma[:, 0]) & (mesh.cell_centers[:, 2] < keys.number("top", np.inf))
        if not self._active.any():
            raise keys.error("top", "no ground lies below it. Raise it.")
        self._start = np.log(sigma[self._active, 0])
        bounds = keys.array("bounds", (2,), "[least, most] in S/m", np.array([AIR, 1e4]))
        if not 0 < bounds[0] < np.exp(self._start.min()) <= np.exp(self._start.max()) < bounds[1]:
            raise keys.error("bounds", "the starting model must lie between them. They are conductivities in S/m.")
        self._bounds = np.log(bounds)
        spread = sp.vstack([sp.eye(mesh.n_cells, format="csr")[:, self._active]] * sigma.shape[1], "csr")
        fixed = np.log(sigma).ravel("F") - spread @ self._start
        self.mapping = simpeg.maps.ExpMap(nP=sigma.size) * simpeg.maps.LinearMap(spread, fixed)
        self._data = self._weighted(keys)
        self.misfits: list[float] = []

    def _weighted(self, keys: Any) -> Any:
        observed, survey = self._case.observed, self._case.survey
        assert observed is not None
        relative = keys.number("relative_error", 0.0 if np.isfinite(observed.errors).all() else 0.05, above=0)
        errors = np.fmax(observed.errors, relative * _sizes(self._case) + keys.number("floor", 0.0, above=0))
        if not errors.all():
            raise keys.error("floor", "a datum is zero, so a relative error gives it none. Give a floor.")
        both = errors * (1 + 1j) if np.iscomplexobj(observed.values) else errors
        return simpeg.Data(survey.simpeg, survey.by_datum(observed.values), standard_deviation=survey.by_datum(both))

    def conductivity(self, model: np.ndarray) -> np.ndarray:
        return (self.mapping * model).reshape(self._case.conductivity.shape, order="F")

    def run(self, simulation: Any, checkpoint: Path) -> np.ndarray:
        """The recovered model. `simulation` has this inversion's `mapping`."""
        misfit, mesh = simpeg.data_misfit.L2DataMisfit(self._data, simulation), self._case.mesh
        state = self._load(checkpoint)
        # Before any other model, so that a resumed run derives the same background.
        simulation.settle(self._start)
        if state is None:
            fields = simulation.fields(self._start)
            state = {"model": self._start, "misfits": [misfit(self._start, f=fields) / self._data.nD], "beta": np.nan}
            state["diagonal"] = simulation.getJtJdiag(self._start, W=misfit.W, f=fields)
        else:
            print(f"Resuming after iteration {len(state['misfits']) - 1}, from {checkpoint}.")
        weights = np.sqrt(state["diagonal"]) / mesh.cell_volumes[self._active]
        smoothness = simpeg.regularization.WeightedLeastSquares(
            mesh, active_cells=self._active, reference_model=self._start, reference_model_in_smooth=True
        )
        smoothness.set_weights(sensitivity=np.maximum(weights / weights.max(), _WEAKEST_WEIGHT))
        curvature = smoothness.deriv2(self._start).diagonal()
        if np.isnan(state["beta"]):
            state["beta"] = self._ratio * 2 * np.max(state["diagonal"] / curvature)
        self.misfits = state["misfits"] = list(state["misfits"])
        self._save(checkpoint, state)
        while self.misfits[-1] > self.target and len(self.misfits) <= self._limit:
            scaling = sp.diags(1 / (2 * state["diagonal"] + state["beta"] * curvature))
            model, fit = self._step(misfit, smoothness, state["model"], float(state["beta"]), scaling)
            self.misfits.append(fit / self._data.nD)
            state |= {"model": model, "beta": state["beta"] / _COOLING}
            self._save(checkpoint, state)
        if self.misfits[-1] > self.target:
            warnings.warn(
                f"The misfit is {self.misfits[-1]:.3g} after {len(self.misfits) - 1} iterations, above its target of "
                f"{self.target:g}. Raise max_iterations and run again to go on, or check the data's errors.",
                AccuracyWarning,
                stacklevel=2,
            )
        return state["model"]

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
            np.savez(file, **{**state, "version": VERSION, "fingerprint": self._fingerprint})
        print(f"iteration {len(self.misfits) - 1}: misfit {self.misfits[-1]:.4g}, target {self.target:g}", flush=True)

    def _load(self, path: Path) -> dict[str, Any] | None:
        if not path.exists():
            return None
        try:
            with np.load(path) as saved:
                state = {name: saved[name] for name in ("model", "misfits", "beta", "diagonal", "fingerprint")}
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged. Delete it to start again, or give another --output.") from None
        if state["fingerprint"] != self._fingerprint:
            raise InputError(
                f"{path} is from other data, another model or other settings. Delete it to start again, or give "
                "another --output."
            )
        return state


def _sizes(case: Case) -> np.ndarray:
    """What a relative error is relative to: the datum, or for magnetotellurics its station's impedance, or one."""
    assert case.observed is not None
    rows, sizes = case.observed.rows, abs(case.observed.values)
    if case.kind != "magnetotelluric":
        return sizes
    main: dict[tuple, list[float]] = {}
    for row, size in zip(rows, sizes, strict=True):
        if row.component in ("Zxy", "Zyx"):
            main.setdefault((row.station, row.when), []).append(size)
    for n, row in enumerate(rows):
        if row.component in ("Zxx", "Zyy"):
            sizes[n] = np.mean(main.get((row.station, row.when), sizes[n]))
    return np.where([row.component[0] == "T" for row in rows], 1, sizes)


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
