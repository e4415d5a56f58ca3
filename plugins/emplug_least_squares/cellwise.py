"""The local method: which cells need a fit, and their fits on all cores."""

import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from discretize.base import BaseMesh
from scipy.constants import mu_0
from tqdm.auto import tqdm

import emplug
from emplug import plugin
from emplug.plugin import is_air, tensors, threads
from emplug.plugin.local import Batch, Nesting, Patches
from emplug_least_squares.experiment import Experiment, Operators
from emplug_least_squares.fitting import Parameters, fit

_COMPONENTS = {"scalar": 1, "diagonal": 3, "tensor": 6}


def upscale_cells(method: Any, mesh: BaseMesh, fine: np.ndarray, coarse_mesh: BaseMesh) -> emplug.Upscaling:
    if mesh.dim != 3:
        raise emplug.InputError(
            f"'least-squares' needs 3D meshes, not {mesh.dim}D. For layers, use 'least-squares-global'."
        )
    shifts, count, nesting = (
        2j * np.pi * _frequencies(method.frequency),
        _COMPONENTS[method.output],
        Nesting(mesh, coarse_mesh),
    )
    fine = tensors.with_components(fine, max(fine.shape[1], count, 3))
    materials = plugin.Materials(plugin.Property(fine), plugin.Property(np.full((mesh.n_cells, 1), 1 / mu_0)))
    operators, principal = Operators(plugin.EdgePencil(mesh, materials), method.criterion), tensors.eigenvalues(fine)

    # The mean is the answer for a cell that needs no fit, and the start for one that does.
    shares = plugin.volume_shares(mesh, coarse_mesh)
    mean = shares @ fine
    coarse = (mean[:, :3].mean(axis=1, keepdims=True) if count == 1 else mean[:, :count]).astype(
        complex if method.complex else float
    )
    if method.criterion == "e":
        _warn_of_air(coarse_mesh, shares, is_air(principal.max(axis=1)))
    misfit, converged = np.zeros(len(coarse)), np.ones(len(coarse), bool)

    def region(batch: Batch) -> np.ndarray:
        return (nesting.parents[batch.members] == batch.cells[:, None]) | (method.region == "extended")

    def mixed(batch: Batch) -> Batch:
        own = np.take_along_axis(batch.members, region(batch).argmax(axis=1)[:, None], 1)
        return batch.take((region(batch)[:, :, None] & (fine[batch.members] != fine[own])).any(axis=(1, 2)))

    def fit_batch(batch: Batch) -> None:
        inside, values = region(batch)[:, :, None], principal[batch.members]
        bounds = values.min((1, 2), initial=np.inf, where=inside), values.max((1, 2), initial=0, where=inside)
        experiment = Experiment(operators, batch, region(batch), shifts)
        parameters = Parameters(*bounds, coarse[batch.cells].real, method.complex, fine.shape[1])
        coarse[batch.cells], misfit[batch.cells], converged[batch.cells] = fit(
            experiment, parameters, method.max_iterations
        )
        bar.update(len(batch.cells))

    distinct, twins = Patches(nesting, method.padding, operators.pattern).distinct(materials)
    batches = [batch for batch in map(mixed, distinct) if len(batch.cells)]
    total = sum(len(batch.cells) for batch in batches)
    with (
        tqdm(total=total, desc="upscaling", unit="cell", delay=2, disable=not method.progress) as bar,
        threads.serial_blas(),
    ):
        threads.each(fit_batch, batches)
    _warn_of_unfinished(coarse_mesh, converged[twins], method.max_iterations)
    return emplug.Upscaling(coarse[twins], misfit[twins], converged[twins])


def _frequencies(given: Any) -> np.ndarray:
    frequencies = np.atleast_1d(given).ravel()
    if (
        frequencies.dtype.kind not in "iuf"
        or not len(frequencies)
        or not (np.isfinite(frequencies) & (frequencies > 0)).all()
    ):
        raise emplug.InputError(
            f"Option 'frequency' of 'least-squares' must be one or several positive numbers, not {given!r}. "
            "Give the survey's, as in emplug.create('least-squares', frequency=20)."
        )
    return frequencies


def _warn_of_air(coarse_mesh: BaseMesh, shares: sp.csr_array, air: np.ndarray) -> None:
    cut = (shares @ air > 1e-9) & (shares @ ~air > 1e-9)
    if cut.any():
        centre = ", ".join(f"{x:g}" for x in coarse_mesh.cell_centers[cut.argmax()])
        warnings.warn(
            f"{np.count_nonzero(cut)} coarse cells hold both ground and air; the first is centred at ({centre}). "
            "The field in the air rules criterion 'e', which can turn them into air. Use 'b', or let coarse faces "
            "follow the ground.",
            emplug.AccuracyWarning,
            stacklevel=2,
        )


def _warn_of_unfinished(coarse_mesh: BaseMesh, converged: np.ndarray, iterations: int) -> None:
    if not converged.all():
        centre = ", ".join(f"{x:g}" for x in coarse_mesh.cell_centers[converged.argmin()])
        warnings.warn(
            f"The fit of {np.count_nonzero(~converged)} of {len(converged)} coarse cells did not converge in "
            f"{iterations} iterations; the first is centred at ({centre}). They keep their best tensors: see "
            "emplug.upscale_with_misfit, or raise max_iterations.",
            emplug.AccuracyWarning,
            stacklevel=2,
        )
