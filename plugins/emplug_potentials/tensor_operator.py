"""A(s) and its preconditioner on a tensor mesh, from stencils alone."""

import functools
import math
from typing import Any

import numpy as np

import emplug
from emplug.plugin import threads
from emplug_potentials import stencils
from emplug_potentials.multigrid import Multigrid
from emplug_potentials.tensor_grid import TensorGrid, split
from emplug_potentials.transforms import TransformBuffers, Transforms

# The transforms are exact over layers and beat multigrid until the rest of the earth induces this much.
_MISMATCH = 2.0
# If it induces this much along x, they are not tried along y and z.
_HOPELESS = 4 * _MISMATCH
# Their work for each point grows with the mesh's sides, and multigrid's does not.
_LONGEST_SIDE = 600


class TensorOperator:
    """Takes one column at a time: its kernels vectorise along the mesh's rows."""

    widest = 1

    def __init__(self, grid: TensorGrid, shift: complex, cycle: str) -> None:
        self.grid, self.shift = grid, shift
        reluctivity = grid.pencil.materials.inverse_permeability.values
        uniform = reluctivity.min() == reluctivity.max()
        if cycle == "transforms" and not uniform:
            raise emplug.InputError("'potentials' with cycle='transforms' needs uniform permeability. Use 'auto'.")

        def layered(direction: int) -> tuple[Transforms, float]:
            transforms = Transforms(grid, direction, shift)
            return transforms, 0.0 if cycle == "transforms" else transforms.mismatch(grid.mass[direction])

        possible = cycle == "transforms" or (cycle == "auto" and uniform and max(grid.node_shape[1:]) <= _LONGEST_SIDE)
        self.scalar_solver, first = threads.together(
            lambda: grid.conduction_cycle, lambda: layered(0) if possible else None
        )

        def solver(direction: int) -> Multigrid | Transforms:
            if first is not None and first[1] < _HOPELESS:
                transforms, mismatch = layered(direction) if direction else first
                if mismatch < _MISMATCH:
                    return transforms
            return Multigrid(grid.laplacian(direction, shift), shift)

        self.vector_solvers = threads.each(solver, range(3))
        kinds = ("transforms" if isinstance(s, Transforms) else "structured multigrid" for s in self.vector_solvers)
        self.description = "stencils, " + ", ".join(dict.fromkeys(kinds))

    def workspace(self, width: int) -> "TensorWorkspace":
        return TensorWorkspace(self)


class TensorWorkspace:
    """The operator with buffers of its own."""

    def __init__(self, operator: TensorOperator) -> None:
        self._grid, self._shift = operator.grid, operator.shift
        self._parts, self._unit = (2, 1j) if isinstance(self._shift, complex) else (1, 0.0)
        self._a = [solver.workspace(self._parts) for solver in operator.vector_solvers]
        # The operator for phi is real, so the real and the imaginary part each get a cycle and a thread.
        self._phi = [operator.scalar_solver.workspace(1) for _ in range(self._parts)]
        self._charge, self._potential = np.empty((2, self._parts, math.prod(self._grid.node_shape)), np.float32)
        # Transforms share out their own work. A multigrid cycle is serial, so the cycles run side by side.
        self._transforms = [a for a in self._a if isinstance(a, TransformBuffers)]
        self._cycles = [a for a in self._a if not isinstance(a, TransformBuffers)]

    def apply(self, e: np.ndarray, out: np.ndarray) -> None:
        """out = A(s) e."""
        grid = self._grid
        arguments = grid.h, grid.face_weights, grid.mass, self._shift, self._split(e), self._split(out)
        self._on_slabs(stencils.curl_curl, *arguments)

    def precondition(self, r: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
        """out = a + grad(phi) / s, close to A(s)^-1 (scale r): solve for phi, then a, then phi again."""
        grid, unit, residual = self._grid, self._unit, self._split(r)
        links = grid.conduction_links
        charge, phi = (_pair(array, grid.node_shape) for array in (self._charge, self._potential))
        a = tuple(_pair(cycle.solution, shape) for cycle, shape in zip(self._a, grid.edge_shapes, strict=True))

        def induce(*slab: int) -> None:
            for d, shape in enumerate(grid.edge_shapes):
                rhs = _pair(self._a[d].rhs, shape)
                stencils.induced_residual(d, grid.lengths[d], links[d], residual[d], scale[0], phi, unit, rhs, *slab)

        def add_up(start: int, stop: int) -> None:
            for d, target in enumerate(self._split(out)):
                stencils.electric_field(d, grid.lengths[d], a[d], phi, 1 / self._shift, unit, target, start, stop)

        self._on_slabs(stencils.charge, tuple(1 / h for h in grid.h), residual, scale[0], charge)
        self._solve_for_phi(again=False)
        self._on_slabs(induce)
        threads.each(lambda cycle: cycle.run(), self._cycles)
        for transform in self._transforms:
            transform.run()
        self._on_slabs(stencils.remaining_charge, grid.lengths, links, a, phi, self._shift, unit, charge)
        self._solve_for_phi(again=True)
        self._on_slabs(add_up)

    def _solve_for_phi(self, again: bool) -> None:
        def one_part(part: int) -> None:
            self._phi[part].run_on(self._charge[part : part + 1], self._potential[part : part + 1], add=again)

        threads.each(one_part, range(self._parts))

    def _on_slabs(self, kernel: Any, *arguments: Any) -> None:
        nz, ny, nx = self._grid.node_shape
        threads.on_slabs(functools.partial(kernel, *arguments), nz, 3 * ny * nx)

    def _split(self, vector: np.ndarray) -> tuple[np.ndarray, ...]:
        return split(vector, self._grid.edge_shapes)


def _pair(parts: np.ndarray | list[np.ndarray], shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    return parts[0].reshape(shape), parts[-1].reshape(shape)
