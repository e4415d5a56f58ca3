"""`emplug.invert`."""

import contextlib
import hashlib
import os
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import AccuracyWarning, InputError
from emplug.inversion import coverage as seeing
from emplug.inversion.distortion import Distortion
from emplug.inversion.iterations import Iterations
from emplug.inversion.linearised import LinearisedIterations
from emplug.inversion.misfit import Misfit
from emplug.inversion.parameters import FreeParameters, WithOthers
from emplug.inversion.progress import Progress
from emplug.inversion.result import InversionResult, sentence
from emplug.inversion.state import InversionState, another_inversion

MAX_ITERATIONS = 30


def invert(
    simulation: Any,
    data: Any,
    start: Any,
    *,
    active_cells: Any = None,
    target: float = 1.0,
    max_iterations: int = MAX_ITERATIONS,
    bounds: Any = None,
    reference: Any = None,
    frozen: Any = None,
    regions: Any = None,
    barriers: Any = None,
    others: Any = None,
    smoothing: float = 1.0,
    weight: float = 1.0,
    robust: bool = True,
    distortion: bool = False,
    coarsen: bool = True,
    coverage: bool = False,
    checkpoint: str | os.PathLike | None = None,
    callback: Callable[[InversionResult], Any] | None = None,
    progress: bool = False,
) -> InversionResult:
    """Find a smooth model that fits measured data.

    Parameters
    ----------
    simulation : FDEMSimulation, TDEMSimulation, NSEMSimulation, TiledSimulation or DistributedSimulation
        With a map. The defaults suit a model that is the natural logarithm of the conductivity or the resistivity.
    data : simpeg.Data
        With ``dobs`` and a ``standard_deviation``, in the order of the simulation's survey.
    start : (parameters,) array
        One value for each active cell, or several such sets one after another. Any other parameters are not smoothed.
    active_cells : (n_cells,) boolean array, optional
        The cells of ``simulation.mesh`` that the model holds. Without it, all.
    target : float
        The mean squared normalised residual at which to stop: the square of the rms.
    max_iterations : int
        Each is a run of up to twelve quasi-Newton steps, with a solve and an adjoint solve for each source in each.
        With tiles, the steps use the stored Jacobian, and an iteration solves each tile once.
    bounds : (lower, upper), optional
        Numbers, or vectors like the model. The start must lie between them.
    reference : (parameters,) array, optional
        The model that the regularisation pulls towards. Without it, the start.
    frozen : boolean array, optional
        The cells that keep their starting values: a mask of the active cells, or of all.
    regions : integer array, optional
        A label for each active cell, or for each cell. The model is not smoothed from one label to another.
    barriers : list of (int, int), optional
        If it is given, the smoothing stops only between these pairs of `regions`.
    others : (k,) array, optional
        The model's last k values are not cells, such as soundings' heights, and these are their standard deviations.
        Each stays within three of its start. `bounds` and `reference` are then for the cells alone.
    smoothing : float
        Multiplies the lengths over which the model is smoothed, which grow with depth.
    weight : float
        Multiplies the regularisation's first weight. After that, the weight follows the misfit.
    robust : bool
        Whether residuals far beyond the usual one count by their size and not by their square, so that a wild value
        cannot hold the fit. The misfit that is reported and compared with the target is always the plain one.
    distortion : bool
        Whether to estimate a galvanic distortion matrix for each magnetotelluric station.
    coarsen : bool
        Whether the steps of a magnetotelluric inversion may use a smaller mesh for each frequency. Every iteration
        ends with the simulation's own data either way.
    coverage : bool
        Whether to estimate at the end how well the data see each cell, which costs about three steps.
    checkpoint : path, optional
        A file that is written after each iteration. If it is there already, the inversion goes on from it.
    callback : callable, optional
        Gets an `InversionResult` at the start and after each iteration.
    progress : bool
        Whether to print the misfit and the time left.

    Returns
    -------
    InversionResult
        With the best ``model``, its ``predicted`` data, and the ``history``.

    Warns
    -----
    AccuracyWarning
        If the inversion ends above its target.

    Examples
    --------
    >>> ground = mesh.cell_centers[:, 2] < 0
    >>> mapping = maps.InjectActiveCells(mesh, ground, 1e-8) * maps.ExpMap(nP=ground.sum())
    >>> simulation = emplug.NSEMSimulation(mesh, data.survey, sigmaMap=mapping, surface="ampere")
    >>> result = emplug.invert(simulation, data, np.full(ground.sum(), np.log(0.01)), active_cells=ground)
    >>> conductivity = mapping * result.model
    """
    _check_numbers(target=target, smoothing=smoothing, weight=weight, max_iterations=max_iterations)
    survey = simulation.survey
    misfit = Misfit(data, sum(s.nD for s in survey.source_list), robust, Distortion(survey) if distortion else None)
    cells, rest = (start, None) if others is None else np.split(np.ravel(start), [np.size(start) - np.size(others)])
    parameters: Any = FreeParameters(
        simulation.mesh, cells, active_cells, reference, bounds, frozen, regions, barriers, smoothing
    )
    parameters = parameters if rest is None else WithOthers(parameters, rest, others)
    method = LinearisedIterations if getattr(simulation, "stores_jacobian", False) else Iterations
    iterations, shown = (
        method(simulation, parameters, misfit, target, weight),
        Progress(progress, target, max_iterations),
    )
    inputs = (
        misfit.observed,
        misfit.errors,
        start,
        active_cells,
        reference,
        frozen,
        regions,
        barriers,
        *simulation.mesh.h,
        *(() if others is None else (others,)),
    )
    fingerprint = _fingerprint(*inputs, *(() if bounds is None else bounds), [smoothing, weight, robust, distortion])
    path = None if checkpoint is None else Path(checkpoint)

    with _tolerance_restored(simulation):
        if hasattr(simulation, "settle"):  # Before any other model, so that a resumed run derives the same background.
            simulation.settle(parameters.start)
        if path is not None and path.exists():
            state = InversionState.load(path, fingerprint)
            if not iterations.still_fits(state):
                raise another_inversion(path)
            shown.say(f"Resuming after iteration {len(state.history) - 1}, from {path}.")
        else:
            state = iterations.begin(coarsen)
        state.cheaper &= coarsen
        while True:
            status = iterations.status(state)
            status = "out of iterations" if status == "running" and len(state.history) > max_iterations else status
            result = _result(state, iterations, parameters, misfit, status, target)
            if path is not None:
                state.save(path, fingerprint, result.model)
            shown.iteration(state.history, status == "running")
            if callback is not None:
                callback(result)
            if status != "running":
                break
            iterations.advance(state, shown.step)
        if coverage:
            seen = seeing.coverage(iterations.rough_stand_in(state), parameters, state.parameters, misfit.errors)
            result = _result(state, iterations, parameters, misfit, status, target, seen)
    if status != "converged":
        warnings.warn(result.message, AccuracyWarning, stacklevel=2)
    return result


def _result(
    state: InversionState,
    iterations: Iterations,
    parameters: FreeParameters,
    misfit: Misfit,
    status: str,
    target: float,
    seen: np.ndarray | None = None,
) -> InversionResult:
    fit, done = iterations.fit(state), len(state.history) - 1
    message = sentence(status, fit.mean_square, done, target, len(fit.wild))
    stations = matrices = None
    if misfit.distortion is not None:
        stations = misfit.distortion.stations
        matrices = misfit.distortion.matrices(
            np.zeros((2 * len(stations), 2)) if fit.distortion is None else fit.distortion
        )
    model, history = parameters.model(state.parameters)[0], list(state.history)
    return InversionResult(
        model, fit.predicted, fit.mean_square, history, status, message, fit.wild, stations, matrices, seen
    )


def _check_numbers(**numbers: Any) -> None:
    for name, number in numbers.items():
        least = 0 if name == "max_iterations" else np.finfo(float).tiny
        if not (isinstance(number, int | float | np.number) and least <= number < np.inf):
            raise InputError(f"`{name}` must be a finite number above zero, not {number!r}.")


def _fingerprint(*arrays: Any) -> str:
    """Blind to the last digits, which may differ from one machine to another."""
    digest = hashlib.sha256()
    for array in arrays:
        fractions, exponents = np.frexp(np.array([] if array is None else array, float))
        digest.update(fractions.astype(np.float32).tobytes() + exponents.tobytes() + b"|")
    return digest.hexdigest()


@contextlib.contextmanager
def _tolerance_restored(simulation: Any) -> Iterator[None]:
    tolerance = getattr(simulation, "solve_tolerance", None)
    try:
        yield
    finally:
        if hasattr(simulation, "solve_tolerance"):
            simulation.solve_tolerance = tolerance
