"""The derivatives of P and of the coarse pencil, the basis's own dependence on the model included.

The local factors would take several times the memory of the basis, so only a small mesh's are all kept.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from emplug import plugin
from emplug.plugin import threads
from emplug_multiscale.assembly import Assembly
from emplug_multiscale.cells import own_product
from emplug_multiscale.gradients import Gradients, Pairs
from emplug_multiscale.local_basis import LocalBasis

if TYPE_CHECKING:
    from emplug_multiscale.basis import Basis

_KEPT_BYTES = 2**28


def _each_variable_patch(basis: Basis, work: Callable[[LocalBasis, np.ndarray], None]) -> None:
    """Call ``work(local basis, copies)`` for the patches that the model can change."""

    batches = list(basis.cells.patches.batches(basis.fine.materials.variable_cells))
    fits = np.cumsum([batch.nbytes for batch in batches]) <= _KEPT_BYTES

    def visit(n: int) -> None:
        local = basis.kept.get(n) or LocalBasis(batches[n], basis.matrix)
        if fits[n]:
            basis.kept[n] = local
        work(local, basis.cells.copies(local.batch.cells, local.batch))

    with threads.serial_blas():
        threads.each(visit, range(len(batches)))


def derivative(basis: Basis, change: np.ndarray) -> plugin.ReductionChange:
    """dP, and for S and M alike d(P_k' A_k P_k) = 2 sym(dP_k' A_k P_k) + P_k' dA_k P_k."""
    cells, materials = basis.cells, basis.fine.materials

    def changes(assembly: Assembly) -> list[sp.csr_array]:
        parts = (assembly.stiffness, materials.inverse_permeability), (assembly.mass, materials.conductivity)
        zero = sp.csr_array((assembly.curl.shape[1],) * 2)
        return [zero if part.jacobian is None else assemble(part.jacobian @ change) for assemble, part in parts]

    stiffness, mass = changes(cells.whole)
    whole, cut = sp.csr_array(stiffness + basis.shift * mass, dtype=complex), changes(cells.cut)
    entries, moved = cells.zero_functions(type(basis.shift))
    blocks = np.zeros((2, cells.nesting.coarse.n_cells, 12, 12), moved.dtype)

    def work(local: LocalBasis, copies: np.ndarray) -> None:
        functions = basis.functions[copies]
        moved[copies] = step = basis.of_type(local.change(whole))
        for block, matrix, matrix_change in zip(blocks, basis.cut, cut, strict=True):
            products = 2 * own_product(matrix, copies, step) + own_product(matrix_change, copies, functions)
            block[local.batch.cells] = functions.mT @ products

    _each_variable_patch(basis, work)
    prolongation, pencil = cells.prolongation(entries), plugin.MatrixPencil(*map(cells.coarse_matrix, blocks, cut))
    scattering = None if basis.scatterer is None else basis.scatterer.change(prolongation, cut)
    return plugin.ReductionChange(prolongation, pencil, scattering)


class Adjoint(plugin.ReductionAdjoint):
    """Sums each cell's weights over all columns, so that one pass over the local problems serves them all."""

    def __init__(self, basis: Basis) -> None:
        self._basis, cells = basis, basis.cells
        self._weights = np.zeros((cells.merged, 12), complex)
        self._blocks = np.zeros((2, cells.nesting.coarse.n_cells, 12, 12), complex)
        self._cut = Gradients(cells.cut, basis.fine.materials, 1)

    def add_prolongation(self, fine: np.ndarray, coarse: np.ndarray) -> None:
        cells = self._basis.cells
        twelve, driven = cells.on_cells(coarse), np.zeros(cells.nesting.coarse.n_cells, bool)
        driven[cells.owners[np.take(fine.any(axis=1), cells.originals[: cells.merged])]] = True
        for batch in cells.patches.batches(driven[cells.nesting.parents]):
            copies = cells.copies(batch.cells, batch)
            self._weights[copies] += cells.shared(fine, copies) @ twelve[batch.cells].mT

    def add_scattering(self, incident: np.ndarray, coarse: np.ndarray, fine: np.ndarray) -> None:
        basis, cells = self._basis, self._basis.cells
        assert basis.scatterer is not None
        (means, traded, sources), twelve = basis.scatterer.on_copies(incident), cells.on_cells(coarse)
        tests = plugin.Prolongation(*basis.prolongation.factors[1:]).prolong(coarse)
        answers = basis.cut[0] @ tests + basis.shift * (basis.cut[1] @ tests)
        for batch in cells.patches.batches(basis.fine.materials.variable_cells):
            copies = cells.copies(batch.cells, batch)
            self._weights[copies] += sources[copies] @ twelve[batch.cells].mT
            self._weights[copies] += (cells.shared(fine, copies) - answers[copies]) @ means[batch.cells].mT
        everywhere = np.arange(len(tests), dtype=np.int32)[None]
        self._cut.add(everywhere, tests[None], traded[None], Pairs.summed(coarse.shape[1]), -1, -basis.shift)

    def add_pencil(self, left: np.ndarray, right: np.ndarray, stiffness: complex, mass: complex) -> None:
        cells = self._basis.cells
        outer = cells.on_cells(left) @ cells.on_cells(right).mT
        self._blocks += np.multiply.outer([stiffness, mass], outer + outer.mT)
        left, right = ((cells.plain @ columns)[None] for columns in (left, right))
        self._cut.add(cells.plain_copies, left, right, Pairs.summed(left.shape[2]), stiffness, mass)

    def gradient(self) -> np.ndarray:
        basis, pairs = self._basis, Pairs.summed(12)
        whole = Gradients(basis.cells.whole, basis.fine.materials, 1)

        def work(local: LocalBasis, copies: np.ndarray) -> None:
            weights, functions = self._weights[copies], local.functions
            for block, matrix, halves in zip(self._blocks, basis.cut, np.eye(2) / 2, strict=True):
                combined = functions @ block[local.batch.cells]
                weights += own_product(matrix, copies, combined)
                self._cut.add(copies, combined, functions, pairs, *halves)
            whole.add(local.batch.edges, local.adjoint_fields(weights), local.extended, pairs, 1, basis.shift)

        _each_variable_patch(basis, work)
        return (whole.totals() + self._cut.totals())[0]


def pair_gradients(basis: Basis, fine: np.ndarray, coarse: np.ndarray, pairs: np.ndarray, shift: complex) -> np.ndarray:
    """As `Adjoint`, but with one local solve for each column, and a gradient for each pair."""
    cells, twelve = basis.cells, basis.cells.on_cells(coarse)
    whole, cut = (Gradients(assembly, basis.fine.materials, len(pairs)) for assembly in (cells.whole, cells.cut))
    one_way = Pairs(pairs[:, 0].copy(), pairs[:, 1].copy(), np.arange(len(pairs)))
    both_ways = Pairs(pairs.ravel(), pairs[:, ::-1].ravel(), one_way.target.repeat(2))
    stiffness, mass = basis.cut
    loads, incident = cells.shares[:, None] * fine[cells.originals], np.zeros((len(cells.originals), 1))
    means = np.zeros((len(twelve), 1, 1))
    if basis.scatterer is not None:
        is_source = np.isin(np.arange(fine.shape[1]), pairs[:, 0])
        means, incident, sources = basis.scatterer.on_copies(is_source * fine)
        loads = np.where(is_source, sources, loads)

    def work(local: LocalBasis, copies: np.ndarray) -> None:
        batch = local.batch
        own, extended = (
            local.functions @ twelve[batch.cells],
            local.extended @ (twelve[batch.cells] + means[batch.cells]),
        )
        residual = loads[copies] - own_product(stiffness, copies, own) - shift * own_product(mass, copies, own)
        whole.add(batch.edges, local.adjoint_fields(residual), extended, both_ways, 1, basis.shift)
        cut.add(copies, own + incident[copies], own, one_way, -1, -shift)

    _each_variable_patch(basis, work)
    plain = (cells.plain @ coarse)[None]
    cut.add(cells.plain_copies, plain + incident[cells.merged :], plain, one_way, -1, -shift)
    return whole.totals() + cut.totals()
