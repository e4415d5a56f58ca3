import numpy as np
import pytest
from discretize import TensorMesh, TreeMesh
from hypothesis import given
from hypothesis import strategies as st

import emplug
from emplug.testing.suite import check_adjoint, check_derivative
from emplug_averages import series_parallel

FINE = TensorMesh([[0.1, 0.3, 0.15, 0.2, 0.25], [0.5, 0.2, 0.3], [0.2, 0.2, 0.25, 0.35]])
COARSE = TensorMesh([[0.37, 0.63], [1.0], [0.4, 0.1, 0.5]])


def tree():
    mesh = TreeMesh([4] * 3, diagonal_balance=True)
    mesh.insert_cells([[0.1] * 3], [-1])
    return mesh


@pytest.mark.parametrize("axis", range(3))
def test_layers_conduct_in_series_across_and_in_parallel_along(axis):
    layers = 10 ** np.random.default_rng(axis).uniform(-3, 0, len(FINE.h[axis]))
    sigma = layers[np.indices(FINE.shape_cells)[axis].ravel("F")]
    expected = np.where(np.arange(3) == axis, 1 / (FINE.h[axis] @ (1 / layers)), FINE.h[axis] @ layers)
    np.testing.assert_allclose(emplug.upscale(FINE, sigma, TensorMesh([1, 1, 1]), "series-parallel")[0], expected)
    if axis == 2:
        found = emplug.upscale(TensorMesh([FINE.h[2]]), layers, TensorMesh([1]), "series-parallel")
        np.testing.assert_allclose(found[0], expected)


@given(st.booleans(), st.booleans(), st.integers(0, 99))
def test_it_lies_between_the_harmonic_and_the_arithmetic_mean(fine_tree, coarse_tree, seed):
    fine, coarse = tree() if fine_tree else FINE, tree() if coarse_tree else COARSE
    sigma = 10 ** np.random.default_rng(seed).uniform(-8, 1, fine.n_cells)
    low, found, high = (
        emplug.upscale(fine, sigma, coarse, name).T for name in ("harmonic", "series-parallel", "arithmetic")
    )
    assert ((low <= found * (1 + 1e-9)) & (found <= high * (1 + 1e-9))).all()


@pytest.mark.parametrize("components", [1, 3])
def test_the_tensor_path_is_its_sparse_twin_and_both_have_derivatives(components, monkeypatch):
    model, results = np.random.default_rng(0).uniform(1, 3, components * FINE.n_cells), []
    for means in (series_parallel._TensorMeans, series_parallel.SparseMeans):
        monkeypatch.setattr(series_parallel, "_TensorMeans", means)
        mapping = emplug.UpscaleMap(FINE, COARSE, "series-parallel", components)
        jacobian = mapping.deriv(model)
        assert jacobian.shape == mapping.shape == (3 * COARSE.n_cells, model.size)
        check_derivative(mapping.dot, jacobian.dot, model)
        check_adjoint(jacobian.dot, jacobian.T.dot, model.size)
        results.append(mapping * model)
    np.testing.assert_allclose(*results, rtol=1e-12)


def test_a_sliver_of_air_from_rounding_blocks_nothing():
    fine, coarse = TensorMesh([1, 1, [0.1 + 0.2, 1]]), TensorMesh([1, 1, [0.3 + 1e-12, 0.9]])
    np.testing.assert_allclose(emplug.upscale(fine, [0.1, 1e-12], coarse, "series-parallel")[0], 0.1)
