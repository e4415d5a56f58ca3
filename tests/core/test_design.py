"""Designed meshes."""

import numpy as np
import pytest
from discretize import TensorMesh
from hypothesis import given
from hypothesis import strategies as st
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from benchmarks import design
from tests import models


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["land", "sea", "air"])
def test_a_layered_earth_is_within_two_per_cent_of_empymod(setting):
    assert design.error(setting, seed=200)[0] < 0.02


@given(st.integers(0, 2**31), st.sampled_from(design.SETTINGS[:3]))
def test_nodes_lie_on_the_layers_and_boxes(seed, setting):
    survey, layers, _ = design.case(setting, seed)
    box = emplug.Box([10, -30, -90], [75, 20, -55], 1.0)
    mesh = emplug.design_mesh(survey, earth := emplug.Earth(layers.tops, layers.layers, [box]), fineness=0.2)
    assert all(abs(mesh.nodes_z - top).min() < 1e-6 for top in earth.tops)
    assert mesh.cell_volumes[earth.conductivity(mesh) == 1].sum() == pytest.approx(65 * 50 * 35)


def test_an_octree_has_a_level_ground_and_fine_cells_at_the_survey():
    survey, earth, _ = design.case("land", 0)
    mesh = emplug.design_mesh(survey, earth, "octree", 0.25)
    assert not ((mesh.cell_bounds[:, 4] < -1e-6) & (mesh.cell_bounds[:, 5] > 1e-6)).any()
    assert emplug.containing_cells(mesh, np.zeros((1, 3)))[1][0] == pytest.approx(mesh.h_gridded.min(axis=0))


def test_layers_inside_a_cell_conduct_side_by_side_and_in_series():
    sigma = emplug.Earth([0, -10], [1.0, (4.0, 2.0)]).conductivity(TensorMesh([[1], [1], [20, 5]], [0, 0, -20]))
    np.testing.assert_allclose(sigma, [[2.5, 2.5, 4 / 3], [1e-8] * 3])


def test_bad_input():
    with pytest.raises(emplug.InputError, match="list them downwards"):
        emplug.Earth([0, 100], [1, 1])
    with pytest.raises(emplug.InputError, match="conductivity is -1"):
        emplug.design_mesh(models.wire_survey(), -1)
    with pytest.raises(emplug.InputError, match="over 50,000,000 cells"):
        emplug.design_mesh(models.wire_survey((1e7,)), 10.0)


@pytest.mark.slow
def test_a_horizontal_h_on_anisotropic_ground():
    receivers = [fdem.receivers.PointMagneticField([(0, 400, 0)], "y", part) for part in ("real", "imag")]
    survey = fdem.Survey([fdem.sources.LineCurrent(receivers, 10.0, np.array([(-50, 0, 0), (50, 0, 0)]))])
    mesh = emplug.design_mesh(survey, earth := emplug.Earth([0], [(0.05, 0.005)]))
    sigma = earth.conductivity(mesh)
    assert (
        models.relative(
            *(emplug.FDEMSimulation(mesh, survey, sigma=sigma, primary=p).dpred() for p in (None, "hankel"))
        )
        < 0.02
    )
