"""What a model adds to a background."""

import warnings
from typing import Any

import numpy as np
from discretize.base import BaseMesh

from emplug.errors import AccuracyWarning, InputError
from emplug.numerics import tensors
from emplug.numerics.cells import containing_cells
from emplug.numerics.materials import Materials
from emplug.survey import shapes

__all__ = ["check_electrodes", "difference"]

# A map and its inverse, such as exp(log(sigma)), leave this much.
_ROUNDING = 1e-13
# Where the ground at an electrode conducts n times better than the background, u cancels all but 1/n of e_b.
_POOR, _HOPELESS = 30, 1000


def difference(values: np.ndarray, background: np.ndarray) -> np.ndarray:
    """A property minus the background's, with exact zeros where they differ only by rounding."""
    count = max(values.shape[1], background.shape[1])
    values, background = (tensors.with_components(array, count) for array in (values, background))
    change = values - background
    change[abs(change) <= _ROUNDING * background[:, :3].min(axis=1, keepdims=True)] = 0
    return change


def check_electrodes(mesh: BaseMesh, materials: Materials, background: np.ndarray, source: Any) -> None:
    """Warn of, or refuse, a background that is far more resistive than the model where a current enters it."""
    corners = 1e-6 * min(h.min() for h in mesh.h) * (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5)
    for electrode in getattr(shapes.of(source), "electrodes", ()):
        cells, _ = containing_cells(mesh, electrode + corners)
        admittivity = materials.conductivity.values[cells].max()
        if materials.permittivity is not None:
            admittivity += 2 * np.pi * source.frequency * materials.permittivity.values[cells].max()
        ratio = admittivity / background[cells].max()
        message = (
            f"At the electrode ({', '.join(f'{x:g}' for x in electrode)}) the model conducts {ratio:.3g} times "
            "better than the background, and the mesh's error grows as much. Give a background that matches "
            "the ground at the electrodes, or leave `primary` out."
        )
        if ratio > _HOPELESS:
            raise InputError(message)
        if ratio > _POOR:
            warnings.warn(message, AccuracyWarning, stacklevel=2)
