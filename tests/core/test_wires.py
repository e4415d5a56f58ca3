import numpy as np
import pytest
from discretize import TensorMesh
from hypothesis import given
from hypothesis import strategies as st
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics.utils import segmented_line_current_source_term

import emplug
from emplug.survey.source_terms import SourceTerms
from emplug.survey.wires import wire_currents
from tests import models

MESH = models.tensor_mesh()
coordinate = st.one_of(st.integers(-150_000, 150_000).map(lambda n: n / 1000), st.sampled_from([-100.0, 0.0, 25.0]))


@given(st.lists(st.tuples(coordinate, coordinate, coordinate), min_size=2, max_size=5, unique=True))
def test_equals_simpeg(points):
    points = np.array(points)
    np.testing.assert_allclose(wire_currents(MESH, points), segmented_line_current_source_term(MESH, points), atol=1e-9)


def test_charge_is_conserved_out_to_the_mesh_s_corners():
    points = MESH.nodes[[0, -1]]
    charges = MESH.nodal_gradient.T @ wire_currents(MESH, points)
    np.testing.assert_allclose(charges, np.r_[-1, np.zeros(MESH.n_nodes - 2), 1], atol=1e-12)


@pytest.mark.parametrize("way", [1, -1])
def test_a_wire_through_faces_carries_its_current_forwards(way):
    mesh = TensorMesh([[(50, 8)]] * 3, "CCC")
    wire = fdem.sources.LineCurrent([], 10.0, way * np.array([[-75.0, 25, 25], [75, 25, 25]]), current=2.0)
    simulation = emplug.FDEMSimulation(mesh, fdem.Survey([wire]), sigma=0.01, discretization="a-phi-j")
    density = SourceTerms(simulation, wire).electric.vector
    assert density.sum() * 50**3 == pytest.approx(way * 2.0 * 150)
