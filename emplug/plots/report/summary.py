"""What the report of an inversion is made from."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from emplug.errors import InputError
from emplug.io.field_survey import FieldSurvey
from emplug.io.mesh_model import MeshModel


@dataclasses.dataclass(frozen=True, eq=False)
class InversionSummary:
    """The state of an inversion, running or finished, for `write_report`.

    Parameters
    ----------
    title : str
    status : str
        A sentence, such as "The target is met." or "Running: iteration 4."
    target : float
        The mean squared misfit to reach. The rms is its root.
    observed : FieldSurvey
        The n data that were kept, with their errors. Its `locations` are in the mesh's axes.
    predicted : (n,) array
        One complex or real value for each datum.
    model : MeshModel
        On a 3D tensor or tree mesh, air included.
    visibility : (n_cells,) array, optional
        From 0 where the data see nothing to 1. Without it no cell is faded.
    history : sequence of mappings
        The start, then each iteration: ``rms``, the ``weight`` of the regularisation, and the ``evaluations`` and
        ``seconds`` since the start. The last three may be NaN.
    settings : mapping
        The settings used, as nested plain values.
    notes : sequence of str
        Warnings.
    left_out : sequence of mappings
        The rows of a table of what was left out and why. The keys name its columns.
    mesh_check : sequence of mappings
        For each ``frequency`` in Hz, the difference from a finer mesh as an ``rms`` in units of the data's errors
        and as a median ``percent``, and the data's median ``error_percent``.
    distortion : mapping of str to (2, 2) array, optional
        Each station's galvanic distortion, where it was estimated.
    """

    title: str
    status: str
    target: float
    observed: FieldSurvey
    predicted: np.ndarray
    model: MeshModel
    visibility: np.ndarray | None = None
    history: Sequence[Mapping[str, float]] = ()
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    notes: Sequence[str] = ()
    left_out: Sequence[Mapping[str, Any]] = ()
    mesh_check: Sequence[Mapping[str, Any]] = ()
    distortion: Mapping[str, np.ndarray] | None = None

    def __post_init__(self) -> None:
        data, cells = self.observed.value.size, self.model.mesh.n_cells
        needs = {
            "at least one datum": data > 0,
            f"one `predicted` value for each of its {data:,} data": np.shape(self.predicted) == (data,),
            "an error for each datum": np.isfinite(self.observed.error).all(),
            "x, y and z for each station": np.isfinite(self.observed.locations).all(),
            "a 3D mesh": self.model.mesh.dim == 3,
            f"a `visibility` for each of its {cells:,} cells, or None": (
                self.visibility is None or np.shape(self.visibility) == (cells,)
            ),
            "a finite `target` of zero or more": 0 <= self.target < np.inf,
            "a 2 x 2 `distortion` at each station": all(
                np.shape(matrix) == (2, 2) for matrix in (self.distortion or {}).values()
            ),
        }
        for need in (need for need, met in needs.items() if not met):
            raise InputError(f"The report of an inversion needs {need}.")
