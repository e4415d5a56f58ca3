"""Solve the pencil by static condensation onto the 3D bodies.

Nested modes span the prisms' elements, so every unknown can be written in modes. Then A = P + D, where P is the 2D
earth, with one small matrix for each mode, and D is what the bodies add in their own triangles. With P eliminated
everywhere else, conjugate gradients solve for the bodies alone, preconditioned by P. Their number grows as the root of
the bodies' contrast, and not with the number of elements.
"""

import numpy as np

import emplug
from emplug import plugin
from emplug.plugin import tensors
from emplug_fourier.mddffe import weights
from emplug_fourier.mddffe.assembly import mode_matrices
from emplug_fourier.mddffe.modes import Modes
from emplug_fourier.mddffe.pencil import FourierPencil
from emplug_fourier.mddffe.raster import ROUNDING
from emplug_fourier.mddffe.space import Patch, Quantity, Space
from emplug_fourier.mddffe.strike import NestedModes

_RESIDUAL, _REFINEMENTS = 1e-7, 3


def forecast(pencil: FourierPencil) -> plugin.Cost:
    """From the unknowns, the bodies' share of them, and their contrast."""
    bodies, contrast = np.zeros(len(pencil.space.plane.corners), bool), 1.0
    for values in pencil.weights.values():
        plain, excess = _split(pencil.space, values)
        bodies |= excess.any(axis=(1, 2))
        principal = np.sort(tensors.eigenvalues(values.reshape(-1, values.shape[2])))
        ratios = principal.reshape(*values.shape[:2], -1) / np.sort(tensors.eigenvalues(plain))[:, None]
        contrast *= max(1, ratios.max()) / min(1, ratios.min())
    inner = bodies.sum() * pencil.space.plane.size / len(bodies) * pencil.space.strike.elements
    # Beyond some contrast the spectrum falls into clusters, and the count stops growing.
    iterations = min(5 * np.sqrt(contrast), 2000)
    return plugin.Cost(3e-6 * pencil.size, 5e-7 * pencil.size + 8e-7 * iterations * inner, 1500 * (pencil.size + inner))


def _split(space: Space, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The 2D earth at the period's end, without the components that would couple modes, and what each prism adds."""
    plain = values[:, 0].copy()
    if plain.shape[1] == 6:
        plain[:, [3, 4 + space.axes[1]]] = 0
    excess = values - plain[:, None]
    return plain, np.where(abs(excess) > ROUNDING * abs(plain[:, None]), excess, 0)


class Condensed(plugin.Inverse):
    """A(shift)^-1. The iteration stops when its error has fallen by `tolerance`."""

    def __init__(self, pencil: FourierPencil, shift: complex, tolerance: float, max_iterations: int) -> None:
        space, self._tolerance, self._max_iterations = pencil.space, tolerance, max_iterations
        plane, strike, no_prisms = space.plane, space.strike, np.zeros(space.plane.size, bool)
        scales: dict[Quantity, complex] = {"field": shift, "curl": 1}
        parts = {quantity: _split(space, values) for quantity, values in pencil.weights.items()}
        inside, counts = no_prisms.copy(), (space.numbers >= 0).sum(axis=1)
        for _, excess in parts.values():
            inside[np.hstack(plane.dofs)[excess.any(axis=(1, 2))]] = True
        self._space, self._modal = space, Space(plane, strike, space.axes, counts, no_prisms)
        inner = Space(plane, strike, space.axes, counts * inside, no_prisms)
        self._inner = self._modal.numbers.T[inner.numbers.T >= 0]

        stiffness, mass = (mode_matrices(space, quantity, parts[quantity][0]) for quantity in ("curl", "field"))
        self._modes = Modes(self._modal, inner, [s + shift * m for s, m in zip(stiffness, mass, strict=True)])
        self._bodies = []
        for quantity, (_, excess) in parts.items():
            if excess.any():
                block = np.ix_(excess.any(axis=(1, 2)), excess.any(axis=(0, 2)))
                self._bodies.append((Patch(inner, quantity, *map(np.ravel, block)), excess[block], scales[quantity]))

    @property
    def nbytes(self) -> int:
        return self._modes.nbytes

    def solve(self, block: plugin.Block) -> plugin.Solution:
        with plugin.threads.serial_blas():
            columns, iterations, residuals = zip(*plugin.threads.each(self._column, block.rhs.T), strict=True)
        x = np.transpose(columns)
        x = x if np.iscomplexobj(block.rhs) else x.real
        return plugin.Solution(x, "condensed", iterations, residuals, f"{len(self._inner):,} unknowns in bodies")

    def _column(self, rhs: np.ndarray) -> tuple[np.ndarray, int, float]:
        load = self._converted(rhs, to_modes=True)
        x, residual, iterations = np.zeros(len(load), complex), load, 0
        for _ in range(_REFINEMENTS):
            plain, currents = self._modes.solve(residual), np.zeros(len(load), complex)
            currents[self._inner], count = self._scattering(-self._times_bodies(plain[self._inner]))
            x, iterations = x + plain + (self._modes.solve(currents) if count else 0), iterations + count
            residual = load - self._times(x)
            if (error := np.linalg.norm(residual) / max(np.linalg.norm(load), np.finfo(float).tiny)) <= _RESIDUAL:
                break
        else:
            (error,) = plugin.accepted_residual(self._times, x[:, None], load[:, None], _RESIDUAL, "condensed")
        return self._converted(x, to_modes=False), iterations, float(error)

    def _scattering(self, residual: np.ndarray) -> tuple[np.ndarray, int]:
        """P y for the y that solves (P + D) y = `residual`, by conjugate orthogonal gradients, and their count."""
        # P times the preconditioned residual is the residual, so P never has to be applied.
        currents, direction, plain_image = np.zeros((3, len(residual)), complex)
        first, last = 0.0, 1.0
        for iteration in range(self._max_iterations + 1):
            plugin.threads.checkpoint()
            smoothed = self._modes.solve(residual, inner=True)
            error, product = abs(np.vdot(residual, smoothed)) ** 0.5, residual @ smoothed
            if error <= self._tolerance * (first := first or error):
                return currents, iteration
            direction, plain_image = smoothed + product / last * direction, residual + product / last * plain_image
            image = plain_image + self._times_bodies(direction)
            step, last = product / (direction @ image), product
            currents, residual = currents + step * plain_image, residual - step * image
        raise emplug.ConvergenceError(
            f"'condensed' did not converge in {self._max_iterations} iterations, because the 3D bodies differ too much "
            "from their surroundings. Raise `max_iterations`, or use linear_solver='direct'."
        )

    def _times_bodies(self, x: np.ndarray) -> np.ndarray:
        parts = (s * patch.integrate(weights.in_prisms(excess, patch.evaluate(x))) for patch, excess, s in self._bodies)
        return sum(parts, np.zeros(len(x), complex))

    def _times(self, x: np.ndarray) -> np.ndarray:
        product = self._modes.times(x.ravel())
        product[self._inner] += self._times_bodies(x.ravel()[self._inner])
        return product.reshape(x.shape)

    def _converted(self, vector: np.ndarray, to_modes: bool) -> np.ndarray:
        """A right-hand side for the modes, or a solution for the pencil's own unknowns."""
        space, strike = self._space, self._space.strike
        assert isinstance(strike, NestedModes)
        start, end = (space, self._modal) if to_modes else (self._modal, space)
        table, result = np.append(vector, 0j)[start.numbers], np.empty(len(vector) + 1, complex)
        modes, elements = np.hsplit(table, 2)
        for dofs, shapes in zip(space.plane.dofs, (strike.shapes["F"], strike.shapes["G"]), strict=True):
            prisms = np.unique(dofs[space.prismatic[dofs]])
            if to_modes:
                modes[prisms] = elements[prisms] @ shapes
            else:
                elements[prisms] = modes[prisms] @ shapes.T
        result[end.numbers] = table
        return result[:-1]
