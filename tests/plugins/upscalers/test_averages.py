import numpy as np
import pytest
import scipy.linalg
from discretize import TensorMesh, TreeMesh
from discretize.tests import assert_isadjoint, check_derivative
from hypothesis import given
from hypothesis import strategies as st
from simpeg import maps

import emplug
from emplug.numerics.tensors import as_matrices
from tests import models

NAMES = "harmonic", "geometric", "arithmetic"


def mesh_of(kind, dim, fine):
    if kind == "tensor" or dim == 1:
        return TensorMesh([[0.1, 0.3, 0.15, 0.2, 0.25] if fine else [0.37, 0.63]] * dim)
    mesh = TreeMesh([8 if fine else 4] * dim, diagonal_balance=True)
    mesh.insert_cells([[0.1 if fine else 0.9] * dim], [-1])
    return mesh


kinds = st.sampled_from(["tensor", "tree"])


@given(kinds, kinds, st.integers(1, 3), st.integers(0, 99))
def test_means_keep_a_constant_and_their_order_and_the_conductance(fine_kind, coarse_kind, dim, seed):
    fine, coarse = mesh_of(fine_kind, dim, True), mesh_of(coarse_kind, dim, False)
    sigma = 10 ** np.random.default_rng(seed).uniform(-8, 1, fine.n_cells)
    means = np.array([emplug.upscale(fine, sigma, coarse, name) for name in NAMES])
    assert (np.diff(means, axis=0) >= -1e-12 * means[1:]).all()
    for mean, f in zip(means, (np.reciprocal, np.log, np.positive), strict=True):
        assert coarse.cell_volumes @ f(mean) == pytest.approx(fine.cell_volumes @ f(sigma))
    for name in NAMES:
        np.testing.assert_allclose(emplug.upscale(fine, 0.3, coarse, name), 0.3, rtol=1e-13)


def test_full_tensors_are_averaged_as_matrices():
    fine, coarse = TensorMesh([[1, 3], [1], [1]], [0, 0, -1]), TensorMesh([[4], [1], [1]], [0, 0, -1])
    sigma = models.earth(fine, 6)
    pairs = (np.linalg.inv, np.linalg.inv), (scipy.linalg.logm, scipy.linalg.expm), (np.positive, np.positive)
    for name, (there, back) in zip(NAMES, pairs, strict=True):
        expected = back(sum(share * there(m) for share, m in zip((0.25, 0.75), as_matrices(sigma), strict=True)))
        np.testing.assert_allclose(as_matrices(emplug.upscale(fine, sigma, coarse, name))[0], expected, rtol=1e-9)


def test_a_rounding_sliver_of_air_does_not_rule_the_harmonic_mean():
    fine, coarse = TensorMesh([[0.1] * 6], [-0.3]), TensorMesh([[0.3 + 1e-13, 0.3 - 1e-13]], [-0.3])
    assert emplug.upscale(fine, np.repeat([1.0, 1e-14], 3), coarse, "harmonic")[0] == pytest.approx(1)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("dim", "components"), [(1, 1), (2, 2), (2, 3), (3, 3), (3, 6)])
def test_map_derivative(name, dim, components):
    fine, coarse = mesh_of("tree", dim, True), mesh_of("tensor", dim, False)
    rng, mapping = np.random.default_rng(0), emplug.UpscaleMap(fine, coarse, name, components)
    model = rng.uniform(1, 3, (components, fine.n_cells))
    model[dim:] = 0.2 * (model[dim:] - 2)
    model[:, :3] = (np.arange(components) < dim)[:, None]  # Equal principal values.
    model, direction = model.ravel(), rng.uniform(-1, 1, model.size)
    jacobian = mapping.deriv(model)
    if name != "arithmetic":
        assert check_derivative(lambda m: (mapping * m, mapping.deriv(m)), model, dx=direction, num=3, plotIt=False)
    difference = (mapping * (model + 1e-5 * direction) - mapping * (model - 1e-5 * direction)) / 2e-5
    assert models.relative(jacobian @ direction, difference) < 1e-7
    assert_isadjoint(jacobian.dot, lambda w: jacobian.T @ w, *mapping.shape[::-1], random_seed=1)


def test_a_fine_model_is_inverted_on_a_coarse_mesh():
    fine, coarse = models.nested_tensors()
    mapping = emplug.UpscaleMap(fine, coarse, "geometric") * maps.ExpMap(fine)
    models.check_sensitivity(
        emplug.FDEMSimulation(coarse, models.wire_survey(), sigmaMap=mapping), np.log(models.earth(fine)[:, 0])
    )


def test_bad_input():
    fine = TensorMesh([4, 4])
    with pytest.raises(
        emplug.InputError, match=r"does not cover the coarse one: along y it spans 0 to 1, .* 0 to 1\.1"
    ):
        emplug.upscale(fine, 1.0, TensorMesh([2, [0.5, 0.6]]))
    with pytest.raises(emplug.InputError, match="2D and the coarse one 1D"):
        emplug.upscale(fine, 1.0, TensorMesh([2]))
    with pytest.raises(emplug.InputError, match=r"negative in 1 cell \(index 2\)"):
        emplug.upscale(TensorMesh([4]), [1, 1, -1, 1], TensorMesh([2]))
    with pytest.raises(emplug.InputError, match="no derivative"):
        emplug.UpscaleMap(fine, fine, "least-squares")
