"""What every suite checks, and the small problem that they share."""

import contextlib
import pickle
from collections.abc import Callable, Iterator
from typing import Any, ClassVar
from unittest import SkipTest

import numpy as np
from discretize import TensorMesh
from simpeg.electromagnetics import frequency_domain as fdem

from emplug.errors import InputError
from emplug.interfaces.method import Method
from emplug.interfaces.registry import resolve


class Suite:
    """`method` is a name or an instance."""

    interface: ClassVar[Any]
    method: Any

    @property
    def instance(self) -> Any:
        return resolve(self.method, self.interface)

    def test_it_is_described(self) -> None:
        method: Method = self.instance
        require(isinstance(getattr(method, "name", None), str), "The class needs a `name`.")
        require(bool(method.summary), "The class needs a docstring, whose first line `emplug plugins` shows.")

    def test_it_pickles_and_copies(self) -> None:
        method = self.instance
        for other in (pickle.loads(pickle.dumps(method)), type(method)(**method.options)):
            require(
                pickle.dumps(other.options) == pickle.dumps(method.options) or repr(other) == repr(method),
                "A copy has other options.",
            )


def require(condition: Any, message: str) -> None:
    """`assert`, which `python -O` cannot switch off."""
    if not condition:
        raise AssertionError(message)


def require_close(found: Any, expected: Any, tolerance: float, what: str) -> None:
    require(np.shape(found) == np.shape(expected), f"{what}: the shape is {np.shape(found)}, not {np.shape(expected)}.")
    error = np.linalg.norm(found - expected) / np.linalg.norm(expected)
    require(error <= tolerance, f"{what}: the relative difference is {error:.2g}, above {tolerance:g}.")


@contextlib.contextmanager
def skip_if_refused(what: str, refusal: type[InputError] = InputError) -> Iterator[None]:
    """Skip the check if the method says, with an `InputError`, that it does not take `what`."""
    try:
        yield
    except refusal as error:
        raise SkipTest(f"{what} is refused: {error}") from error


def check_derivative(function: Callable, derivative: Callable, point: np.ndarray) -> None:
    """Taylor's test: what the derivative leaves of a step must fall as the step's square."""
    direction = np.random.default_rng(0).standard_normal(point.size)
    value, slope = function(point), derivative(direction)
    require(np.shape(slope) == np.shape(value), "The derivative has another shape than the function.")
    long, short = (np.linalg.norm(function(point + h * direction) - value - h * slope) for h in (0.04, 0.01))
    exact = long <= 1e-10 * np.linalg.norm(value)
    require(
        exact or long > 4**1.8 * short,
        f"The derivative is wrong: its remainder falls at order {np.log2(long / (short or np.nan)) / 2:.2f}, not 2.",
    )


def check_adjoint(forward: Callable, transpose: Callable, size: int) -> None:
    """w' (J v) must equal v' (J' w)."""
    v = (rng := np.random.default_rng(1)).standard_normal(size)
    image = forward(v)
    w = rng.standard_normal(image.size)
    mismatch = abs(w @ image - v @ transpose(w)) / (np.linalg.norm(w) * np.linalg.norm(image))
    require(mismatch < 1e-5, f"The adjoint is wrong: w' J v and v' J' w differ by {mismatch:.2g}.")


def check_sensitivity(simulation: Any, model: np.ndarray, part: str) -> None:
    """The "derivative", the "adjoint" or "both" of a simulation's data, each relative to its own size."""
    fields = simulation.fields(model)
    sizes = abs(simulation.dpred(model, f=fields))
    sizes = np.maximum(sizes, 1e-3 * np.median(sizes))

    def forward(v: np.ndarray) -> np.ndarray:
        return simulation.Jvec(model, v, f=fields) / sizes

    if part != "adjoint":
        check_derivative(lambda m: simulation.dpred(m) / sizes, forward, model)
    if part != "derivative":
        check_adjoint(forward, lambda w: simulation.Jtvec(model, w / sizes, f=fields), model.size)


def small_mesh(split: int = 1) -> TensorMesh:
    """8 by 8 by 8 cells around the origin, each cut into `split` along every axis."""
    return TensorMesh([np.repeat([400, 150, 50, 50, 50, 50, 150, 400], split) / split] * 3, "CCC")


def half_space(mesh: TensorMesh) -> np.ndarray:
    return np.where(mesh.cell_centers[:, 2] > 0, 1e-6, 0.02)


def buried_cells(mesh: TensorMesh) -> np.ndarray:
    """The mask of a box under the survey."""
    return (abs(mesh.cell_centers - [0, 0, -150]) < 100).all(axis=1)


def wire_survey() -> fdem.Survey:
    stations = np.array([(90.0, 10, -20), (70, -60, -30)])
    kinds = (fdem.receivers.PointElectricField, "x"), (fdem.receivers.PointMagneticField, "y")
    receivers = [kind(stations, way, part) for kind, way in kinds for part in ("real", "imag")]
    return fdem.Survey([fdem.sources.LineCurrent(receivers, 300.0, np.array([(-90.0, 5, -20), (-40, 5, -20)]))])
