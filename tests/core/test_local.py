"""The batched local problems, against dense solves."""

import numpy as np
import pytest
from discretize import TensorMesh, TreeMesh
from hypothesis import given
from hypothesis import strategies as st

import emplug
from emplug.numerics.local import Nesting, Patches
from tests import models


@pytest.mark.parametrize("kind", models.NESTED)
@pytest.mark.parametrize(("components", "padding"), [(1, 0), (3, 2), (6, 1)])
def test_batches_equal_dense_solves(kind, components, padding):
    fine, coarse = models.NESTED[kind]()
    matrix = models.edge_pencil(fine, models.earth(fine, components, air=1e-3), models.permeability(fine)).matrix(1e4j)
    patches, solved = Patches(Nesting(fine, coarse), padding, abs(matrix)), []
    for number, batch in enumerate(patches.batches()):
        solved.extend(batch.cells)
        if number % 5 == 0:
            boundary, inner = batch.linear_fields(), batch.shape.interior
            fields, local = batch.factorise(matrix).extend(boundary), matrix[batch.edges[-1]][:, batch.edges[-1]]
            rows = local.toarray()[:inner]
            expected = np.linalg.solve(rows[:, :inner], -rows[:, inner:] @ boundary[-1])
            np.testing.assert_allclose(fields[-1], np.r_[expected, boundary[-1]], atol=1e-7)
    assert sorted(solved) == list(np.flatnonzero(patches.nesting.counts > 1))


@given(st.lists(st.sets(st.integers(1, 6)), min_size=3, max_size=3))
def test_coarse_cells_hold_their_own_volume_of_fine_cells(cuts):
    fine = TensorMesh([[(10.0, 7, 1.3)]] * 3, "CCC")
    coarse = TensorMesh([np.add.reduceat(fine.h[0], [0, *sorted(starts)]) for starts in cuts], fine.origin)
    np.testing.assert_allclose(np.bincount(Nesting(fine, coarse).parents, fine.cell_volumes), coarse.cell_volumes)


def test_equal_cells_are_solved_once():
    fine, coarse = TensorMesh([8, 8, 8]), TensorMesh([4, 4, 4])
    pencil = models.edge_pencil(fine, np.where(fine.cell_centers[:, [2]] < 0.5, 1.0, 2.0))
    batches, twins = Patches(Nesting(fine, coarse), 0, abs(pencil.matrix(1j))).distinct(pencil.materials)
    assert sum(len(batch.cells) for batch in batches) == len(set(twins)) == 2


def finer_tree():
    mesh = TreeMesh([[(50, 16)], [(60, 16)], [(40, 16)]], "CCC", diagonal_balance=True)
    mesh.refine(4)
    return mesh


@pytest.mark.parametrize(
    ("fine", "coarse", "match"),
    [
        (TensorMesh([4, 4, 4]), TensorMesh([2, [0.3, 0.7], 2]), "node at y = 0.3 is not a fine node.* 0.25"),
        (TensorMesh([4, 4, 4]), TensorMesh([2, 2, [0.5, 0.25]]), "ends at z = 0.75, the fine mesh at 1"),
        (TensorMesh([4, 4, 4]), TensorMesh([2, 2]), "Give a 3D TensorMesh"),
        (TensorMesh([4, 4, 4]), "coarse", "is a str"),
        (models.tree_mesh(), finer_tree(), r"node at \(.*\) is not a fine node.*finer one there"),
    ],
)
def test_meshes_that_do_not_nest(fine, coarse, match):
    with pytest.raises(emplug.InputError, match=match):
        Nesting(fine, coarse)
