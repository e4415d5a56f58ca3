"""A case's [inversion] table, as the arguments of `emplug.invert`."""

from typing import Any

import numpy as np
import scipy.sparse as sp
import simpeg
from discretize import TensorMesh

from emplug.cases.arrays import PREPARING, ArrayCase
from emplug.cases.case import Case
from emplug.cases.cluster import workers_of
from emplug.inversion.invert import MAX_ITERATIONS
from emplug.io.keys import Keys
from emplug.io.models import read_model
from emplug.numerics.air import AIR, is_air

_KEYS = (
    *("data", "relative_error", "floor", "top", "frozen", "bounds", "reference", "smoothing", "beta_ratio"),
    *("robust", "target", "max_iterations", "workers"),
)
_NATURAL = "distortion", "coarsen", "check_mesh", *PREPARING
_USUAL_RATIO = 10.0


class Inversion:
    """The model is the logarithm of the conductivity of the cells that may change. Anisotropy stays as it starts.

    Attributes
    ----------
    active : (n_cells,) boolean array
    start : (parameters,) array
    bounds : (2,) array
    mapping : simpeg.maps.IdentityMap
    data : simpeg.Data
    errors : array
        Those of the case's rows, with their floors.
    arguments : dict
        The rest of what `emplug.invert` takes.
    """

    def __init__(self, case: Case) -> None:
        self._case, keys = case, case.keys.table("inversion")
        keys.allow(*_KEYS, *(_NATURAL if case.kind == "magnetotelluric" else ()))
        mesh, sigma = case.mesh, case.conductivity.reshape(case.mesh.n_cells, -1)
        self.active = ~is_air(sigma[:, 0]) & ~case.fixed & (mesh.cell_centers[:, 2] < keys.number("top", np.inf))
        if not self.active.any():
            raise keys.error("top", "no ground lies below it. Raise it.")
        self.start = np.log(sigma[self.active, 0])
        bounds = keys.array("bounds", (2,), "[least, most] in S/m", np.array([AIR, 1e4]))
        if not 0 < bounds[0] < np.exp(self.start.min()) <= np.exp(self.start.max()) < bounds[1]:
            raise keys.error("bounds", "the starting model must lie between them. They are conductivities in S/m.")
        self.bounds = np.log(bounds)
        spread = sp.vstack([sp.eye(mesh.n_cells, format="csr")[:, self.active]] * sigma.shape[1], "csr")
        fixed = np.log(sigma).ravel("F") - spread @ self.start
        self.mapping = simpeg.maps.ExpMap(nP=sigma.size) * simpeg.maps.LinearMap(spread, fixed)
        assert case.observed is not None
        self.errors, survey = self._errors(keys), case.survey
        both = self.errors * (1 + 1j) if np.iscomplexobj(case.observed.values) else self.errors
        observed, deviations = survey.by_datum(case.observed.values), survey.by_datum(both)
        self.data = simpeg.Data(survey.simpeg, observed, standard_deviation=deviations)
        self.arguments = self._arguments(keys)
        self.check_mesh = keys.get("check_mesh", bool, "true or false", True)
        self.check_mesh &= isinstance(case, ArrayCase) and isinstance(mesh, TensorMesh)
        self.cluster = workers_of(keys)

    def _errors(self, keys: Keys) -> np.ndarray:
        observed = self._case.observed
        assert observed is not None
        if isinstance(self._case, ArrayCase) and self._case.prepared:
            return observed.errors
        relative = keys.number("relative_error", 0.0 if np.isfinite(observed.errors).all() else 0.05, above=0)
        errors = np.fmax(observed.errors, relative * _sizes(self._case) + keys.number("floor", 0.0, above=0))
        if not errors.all():
            raise keys.error("floor", "a datum is zero, so a relative error gives it none. Give a floor.")
        return errors

    def _arguments(self, keys: Keys) -> dict[str, Any]:
        case, switches = self._case, {"robust": True, "distortion": False, "coarsen": True}
        arguments = {name: keys.get(name, bool, "true or false", default) for name, default in switches.items()}
        if case.covariance is not None:
            cuts = [(a, b) for a, b, smoothing in case.covariance.exceptions if not smoothing]
            arguments |= {"regions": case.mask, "barriers": cuts}
        return arguments | {
            "active_cells": self.active,
            "bounds": self.bounds,
            "reference": self._reference(keys),
            "frozen": self._frozen(keys),
            "target": keys.number("target", 1.0, above=0),
            "max_iterations": keys.number("max_iterations", MAX_ITERATIONS, above=0),
            "smoothing": keys.number("smoothing", 1.0, above=0),
            "weight": keys.number("beta_ratio", _USUAL_RATIO, above=0) / _USUAL_RATIO,
        }

    def _frozen(self, keys: Keys) -> np.ndarray | None:
        centres, frozen = self._case.mesh.cell_centers[self.active], []
        for box in keys.tables("frozen"):
            box.allow("x", "y", "z")
            lower, upper = np.sort([box.array(axis, (2,), "[from, to]", [-np.inf, np.inf]) for axis in "xyz"]).T
            frozen.append(((centres >= lower) & (centres < upper)).all(axis=1))
            if not frozen[-1].any():
                raise box.error("", "it holds the centre of no cell of the ground. Its z are elevations.")
        return np.any(frozen, axis=0) if frozen else None

    def _reference(self, keys: Keys) -> np.ndarray | None:
        if "reference" not in keys:
            return None
        table, mesh = keys.table("reference"), self._case.mesh
        kind = table.allow("resistivity", "conductivity", "file", "holds").one_of("resistivity", "conductivity", "file")
        if kind != "file":
            return np.full(len(self.start), np.log(table.number(kind, above=0)) * (1 if kind == "conductivity" else -1))
        options = (
            {"mesh": mesh, "holds": table.word("holds", ("conductivity", "resistivity"))} if "holds" in table else {}
        )
        with table.blamed("file"):
            model = read_model(table.file("file"), **options)
        sigma = model.conductivity.reshape(model.mesh.n_cells, -1)[:, 0]
        # A reader adds air of its own, so only the cells of the ground are compared.
        cells = np.flatnonzero(self.active)
        if cells[-1] >= len(sigma) or not np.allclose(model.mesh.cell_centers[cells], mesh.cell_centers[cells], atol=1):
            raise table.error("file", "it lies on another mesh than the starting model. Give one on the same.")
        return np.where(is_air(sigma[cells]), self.start, np.log(sigma[cells]))

    def conductivity(self, model: np.ndarray) -> np.ndarray:
        return (self.mapping * model).reshape(self._case.conductivity.shape, order="F")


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
    # An error of the impedance is twice as large a share of the resistivity, and so many radians of the phase.
    kinds = np.array([row.component[0] for row in rows])
    return np.select([kinds == "T", kinds == "R", kinds == "P"], [1, 2 * sizes, np.degrees(1)], sizes)
