"""A magnetotelluric case as it is inverted: its data prepared, and its mesh sized for the array."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from discretize import TensorMesh
from scipy.constants import mu_0

from emplug.cases.case import Case
from emplug.cases.models import CaseModel
from emplug.cases.relief import Relief
from emplug.cases.survey_files import SurveyFiles, are_tables
from emplug.design.arrays import design_inversion_mesh, inversion_memory
from emplug.errors import InputWarning, InsufficientMemoryError
from emplug.io.elevation import is_elevation_grid
from emplug.io.field_survey import FieldSurvey
from emplug.io.keys import Keys
from emplug.io.soundings import PreparedSoundings, prepare_soundings
from emplug.numerics.air import is_air
from emplug.runtime.memory import free_memory

#: The keys of [inversion] that go to `prepare_soundings`, besides the two floors that every case has.
PREPARING = "tipper_error", "impedance_floor", "per_decade", "band", "crs", "rotation", "leave_out", "screen"


class ArrayCase(Case):
    """The survey is that of the measured data.

    Attributes
    ----------
    prepared : PreparedSoundings or None
        None for a table that no key asks to prepare, which is inverted as it stands.
    """

    def __init__(self, path: Path, observed: bool = True) -> None:
        self.prepared: PreparedSoundings | None = None
        self._relief: Relief | None = None
        self._sea: np.ndarray | None = None
        super().__init__(path, observed)
        if self._sea is not None:
            self.fixed = self.fixed | self._sea
        if self.prepared:
            self.model = self.model.replace(rotation=self.prepared.survey.rotation)

    def _case_model(self) -> CaseModel:
        keys, mesh_keys = self.keys.table("model"), self.keys.table("mesh", {})
        own_mesh = "layers" in keys and "file" not in mesh_keys
        self._designed = own_mesh and mesh_keys.word("kind", ("tensor", "octree"), "tensor") == "tensor"
        return CaseModel(keys, mesh_keys, level=self._designed)

    def _survey_files(self, asked: Keys, model: CaseModel) -> SurveyFiles:
        return _PreparedFiles(asked, model, self.keys.table("inversion", {}), self._designed, self._keep)

    def _keep(self, prepared: PreparedSoundings) -> None:
        self.prepared = prepared

    def _on_mesh(self, model: CaseModel, survey: Any, stations: dict[str, np.ndarray]) -> tuple[Any, np.ndarray]:
        frequencies = np.unique(survey.frequencies)
        if not self._designed:
            mesh, sigma = super()._on_mesh(model, survey, stations)
            needed, free = inversion_memory(mesh.n_cells, len(frequencies)), free_memory()
            if isinstance(mesh, TensorMesh) and needed > free:
                raise InsufficientMemoryError(
                    f"{self.path}: inverting {len(frequencies)} frequencies on {mesh.n_cells:,} cells needs about "
                    f"{needed / 2**30:.1f} GiB, and {free / 2**30:.1f} GiB are free. Use fewer of either."
                )
            return mesh, sigma
        relief = Relief(self.keys.table("model"), model, stations, self.field, self.prepared)
        with (keys := self.keys.table("mesh", {})).blamed():
            mesh = design_inversion_mesh(
                relief.stations,
                frequencies,
                _resistivities(self.field, model),
                ground=relief.ground,
                levels=relief.levels,
                fineness=keys.number("fineness", 1.0, above=0),
            )
        sigma, self._sea, placed = relief.on_mesh(mesh)
        stations |= dict(zip(stations, placed, strict=True))
        return mesh, sigma


def is_array(keys: Keys) -> bool:
    """Whether a case file is magnetotelluric."""
    return str(keys.table("survey", {}).values.get("kind")).strip().lower() == "magnetotelluric"


def open_case(path: Path, observed: bool = False) -> Case:
    """An `ArrayCase` to invert an array, or to run one whose topography only such a case can read."""
    keys = Keys.of(path)
    model = keys.table("model", {})
    relief = model.values.get("topography")
    only_there = (
        "sea" in model or str(relief).lower() == "stations" or (relief and is_elevation_grid(model.file("topography")))
    )
    return (ArrayCase if is_array(keys) and (observed or only_there) else Case)(path, observed)


class _PreparedFiles(SurveyFiles):
    """Data files that go through `prepare_soundings`. On a `designed` mesh the stations are placed later."""

    def __init__(self, asked: Keys, model: CaseModel, keys: Keys, designed: bool, keep: Any) -> None:
        super().__init__(asked, "magnetotelluric", model)
        self._keys, self._designed, self._keep = keys, designed, keep

    def table(self, files: list[Path], stations: dict[str, np.ndarray], listeners: Any) -> FieldSurvey:
        field = super().table(files, stations, listeners)
        return self._prepared(field, False) if self._asked_to_prepare else field

    @property
    def _asked_to_prepare(self) -> bool:
        return any(key in self._keys for key in PREPARING)

    def survey(self, files: list[Path], stations: dict[str, np.ndarray] | None) -> FieldSurvey:
        if are_tables(files) and not self._asked_to_prepare:
            return super().survey(files, stations)
        field = self._read(files, stations=stations)
        if field.kind != self._kind:
            raise self._asked.error("kind", f'{files[0]} needs kind = "{field.kind}".')
        # Someone has chosen the frequencies and the errors of a file that gives places in metres.
        measured = field.projected or (stations is not None and not are_tables(files) and not field.style)
        field = self._prepared(field, measured)
        if self._designed or stations is not None:
            return field
        return self._placed(field.replace(locations=np.nan_to_num(field.locations)), files)

    def _prepared(self, field: FieldSurvey, measured: bool) -> FieldSurvey:
        keys, asked = self._keys, self._asked
        options = {key: keys.values[key] for key in (*PREPARING, "floor") if key in keys}
        options |= {key: asked.values[key] for key in ("frequencies", "components") if key in asked}
        if "rotation" in options and not self._designed:
            raise keys.error("rotation", "a mesh from a file has its own. Leave this out.")
        if not measured and not options.keys() & {"frequencies", "per_decade", "band"}:
            options["frequencies"] = np.unique(field.frequency)
        if isinstance(options.get("frequencies"), int | float):
            options["frequencies"] = [options["frequencies"]]
        has_errors = not measured and np.isfinite(field.error).all()
        with keys.blamed():
            relative = keys.number("relative_error", 0.0 if has_errors else 0.05, above=0)
            prepared = prepare_soundings(field, relative_error=relative, **options)
        self._keep(prepared)
        return prepared.survey


def _resistivities(field: FieldSurvey | None, model: CaseModel) -> tuple[float, float]:
    """A low one at the highest frequencies and a high one at the lowest, from the data and the starting layers."""
    layers = 1 / model.earth.layers[~is_air(model.earth.layers[:, 0]), 0]
    low, high = (layers[0], layers[-1]) if len(layers) else (100.0, 100.0)
    main = np.zeros(0, bool) if field is None else np.isin(field.component, ("Zxy", "Zyx", "RHOxy", "RHOyx"))
    if field is None or not main.any():
        return low, high
    frequency, size = field.frequency[main], abs(field.value[main])
    apparent = np.where(np.char.startswith(field.component[main], "Z"), size**2 / (2 * np.pi * frequency * mu_0), size)
    shallow, deep = (
        np.quantile(apparent[near], q)
        for near, q in ((frequency >= frequency.max() / 3, 0.1), (frequency <= 3 * frequency.min(), 0.75))
    )
    if not 1 / 30 < np.median(apparent) / np.median(layers if len(layers) else low) < 30 and len(layers) == 1:
        warnings.warn(
            f"The starting model has {low:.3g} ohm-m, and the data's apparent resistivities are near "
            f"{np.median(apparent):.3g}. Start nearer to that, or check the data's units.",
            InputWarning,
            stacklevel=2,
        )
    return min(low, shallow), max(high, deep)
