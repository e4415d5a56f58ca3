"""Choose and build the operator for a pencil and a shift."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

import emplug
from emplug import plugin
from emplug_potentials.forecast import has_stencils
from emplug_potentials.sparse_operator import SparseGrid, SparseOperator
from emplug_potentials.tensor_grid import TensorGrid
from emplug_potentials.tensor_operator import TensorOperator

Operator = TensorOperator | SparseOperator

# A grid serves all shifts of its pencil, for as long as an operator holds it. It holds the pencil,
# so the pencil's id cannot be reused meanwhile.
_grids: weakref.WeakValueDictionary[tuple[int, Callable], Any] = weakref.WeakValueDictionary()


def build(pencil: plugin.EdgePencil, shift: complex, cycle: str) -> Operator:
    """The operator with the given kind of cycle."""
    if cycle == "algebraic" or (cycle == "auto" and not has_stencils(pencil)):
        return SparseOperator(_grid(pencil, SparseGrid), shift)
    if not has_stencils(pencil):
        raise emplug.InputError(
            f"'potentials' with cycle={cycle!r} needs a TensorMesh and no full tensors. Use cycle='auto'."
        )
    return TensorOperator(_grid(pencil, TensorGrid), shift, cycle)


def _grid(pencil: plugin.EdgePencil, kind: Callable) -> Any:
    grid = _grids.get((id(pencil), kind))
    if grid is None:
        grid = _grids[id(pencil), kind] = kind(pencil)
    return grid


def held_bytes(operator: Operator) -> int:
    """The bytes of all arrays that an operator holds, its shared grid included and the pencil left out."""
    buffers: dict[int, int] = {}
    pending: list[Any] = [operator]
    seen = set()
    while pending:
        item = pending.pop()
        if isinstance(item, np.ndarray):
            owner = item.base if isinstance(item.base, np.ndarray) else item
            buffers[id(owner)] = owner.nbytes
        elif isinstance(item, list | tuple):
            pending.extend(item)
        elif isinstance(item, dict):
            pending.extend(item.values())
        elif type(item).__module__.startswith(__package__) and id(item) not in seen:
            seen.add(id(item))
            pending.append(vars(item))
    return sum(buffers.values())
