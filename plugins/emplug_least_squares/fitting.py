"""Damped Gauss-Newton steps for a batch of cells at once, each with a damping of its own."""

import numpy as np
from scipy.special import expit, logit

from emplug.plugin import tensors
from emplug_least_squares.experiment import Experiment

# A fit ends when the next step would change the data by this fraction of their answer to a factor e in the
# conductivity, or would remove this fraction of the squared misfit.
_CHANGE, _GAIN = 1e-5, 1e-3
_LONGEST_STEP = 2.0


class Parameters:
    """sigma = low (high / low)^expit(x) for a symmetric x, so that every x is a tensor within the bounds.

    The imaginary part, if there is one, is more parameters times the mean conductivity.
    """

    def __init__(self, low: np.ndarray, high: np.ndarray, mean: np.ndarray, imaginary: bool, components: int) -> None:
        self._low, self._span, self._count = low[:, None], np.log(high / low)[:, None] + 1e-12, mean.shape[1]
        self._scale = mean[:, :3].mean(axis=1, keepdims=True) if imaginary else None
        self.spread = tensors.with_components(np.eye(self._count), components)
        x = tensors.function(mean, lambda sigma: logit(np.clip(np.log(sigma / self._low) / self._span, 0.02, 0.98)))[0]
        self.start = np.c_[x, 0 * x] if imaginary else x

    def conductivity(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Shaped (cells, c), and its derivative shaped (cells, c, parameters)."""

        def value(t: np.ndarray) -> np.ndarray:
            return self._low * np.exp(self._span * expit(t))

        sigma, slopes = tensors.function(
            x[:, : self._count], value, lambda t: value(t) * self._span * expit(t) * expit(-t)
        )
        if self._scale is None:
            return sigma, slopes
        imaginary = 1j * self._scale[:, :, None] * np.eye(self._count)
        return sigma + 1j * self._scale * x[:, self._count :], np.concatenate([slopes, imaginary], axis=2)


def fit(experiment: Experiment, parameters: Parameters, iterations: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's conductivity, its misfit relative to the data's answer to a factor e, and whether it converged."""
    x, wanted = parameters.start.copy(), experiment.fine_data()
    active, units = np.arange(len(x)), np.empty(0)

    def linearise(trial: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        nonlocal units
        sigma, slopes = parameters.conductivity(trial)
        data, by_component = experiment.trial_data(active, sigma @ parameters.spread)
        if not units.size:  # Every frequency counts alike, though the data's answer grows with it.
            sizes = np.linalg.norm(by_component, axis=(2, 3)) * abs(sigma[:, :3]).mean(axis=1, keepdims=True)
            units = sizes[:, :, None] * np.sqrt(sizes.shape[1]) + np.finfo(float).tiny
        residual = ((data - wanted[active]) / units[active]).reshape(len(active), -1)
        jacobian = (
            (by_component / units[active, :, :, None]).reshape(*residual.shape, -1)
            @ parameters.spread.T
            @ slopes[active]
        )
        return np.c_[residual.real, residual.imag], np.concatenate([jacobian.real, jacobian.imag], axis=1)

    (residual, jacobian), damping = linearise(x), np.full(len(x), 1e-3)
    for iteration in range(iterations + 1):
        step, change, gain = _step(residual[active], jacobian[active], damping[active])
        going = (change > _CHANGE) & (gain > _GAIN * (residual[active] ** 2).sum(axis=1))
        active, trial = active[going], x.copy()
        if not len(active) or iteration == iterations:
            break
        trial[active] += step[going]
        new_residual, new_jacobian = linearise(trial)
        better = (new_residual**2).sum(axis=1) < (residual[active] ** 2).sum(axis=1)
        kept = active[better]
        x[kept], residual[kept], jacobian[kept] = trial[kept], new_residual[better], new_jacobian[better]
        damping[active] = np.where(better, damping[active] / 5, np.maximum(10 * damping[active], 0.03))
    return parameters.conductivity(x)[0], np.linalg.norm(residual, axis=1), ~np.isin(np.arange(len(x)), active)


def _step(residual: np.ndarray, jacobian: np.ndarray, damping: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The step, and its forecast change of the data and of the squared misfit.

    Directions that the data hardly see get more damping until the step is short, and do not hold back the others.
    """
    left, values, right = np.linalg.svd(jacobian, full_matrices=False)
    parts, ridge = (residual[:, None] @ left)[:, 0], damping[:, None] * values[:, :1] ** 2 + np.finfo(float).tiny
    for _ in range(60):
        lengths = -parts * values / (values**2 + ridge)
        long = np.linalg.norm(lengths, axis=1) > _LONGEST_STEP
        if not long.any():
            break
        ridge[long] *= 2
    moves = lengths * values
    return (
        (lengths[:, None] @ right)[:, 0],
        np.linalg.norm(moves, axis=1),
        (parts**2 - (parts + moves) ** 2).sum(axis=1),
    )
