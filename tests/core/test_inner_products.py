import numpy as np
import pytest
import scipy.sparse as sp

import emplug
from tests import models


@pytest.mark.parametrize("components", [1, 3, 6])
@pytest.mark.parametrize("location", ["edges", "faces"])
@pytest.mark.parametrize("kind", models.MESHES)
def test_matrix_derivative_and_adjoint_are_discretizes(kind, location, components):
    mesh, rng = models.MESHES[kind](), np.random.default_rng(0)
    values, change = models.earth(mesh, components, air=1), rng.standard_normal((mesh.n_cells, components))
    assemble = mesh.get_edge_inner_product if location == "edges" else mesh.get_face_inner_product
    product = emplug.InnerProduct(mesh, location, emplug.Property(values, sp.eye_array(values.size)))
    u, w = rng.standard_normal((2, len(product.diagonal), 2)) @ [1, 1j]
    assert models.relative(product.matrix @ u, assemble(values) @ u) < 1e-13
    # The matrix is linear in the property, so its first difference is exact.
    derivative = product.jacobian(u) @ change.ravel("F")
    assert models.relative(derivative, assemble(change) @ u) < 1e-13
    assert w @ derivative == pytest.approx((product.jacobian(u).T @ w) @ change.ravel("F"), rel=1e-12)
