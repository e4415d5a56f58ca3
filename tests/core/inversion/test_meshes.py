"""The mesh of an array, its smaller meshes for each frequency, and its check."""

import numpy as np
import pytest
import simpeg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.constants import mu_0
from simpeg import maps
from simpeg.electromagnetics import natural_source as nsem

import emplug
from emplug.composite.by_frequency import ByFrequency
from emplug.design.arrays import inversion_memory
from emplug.design.merging import Merging, merged_mesh
from emplug.design.staircase import column_centres, staircase, under_sea
from emplug.inversion.mesh_check import check_mesh
from emplug.testing.suite import check_adjoint, check_derivative
from tests import models

GRID = np.array([(x, y, 0.0) for x in (-1000, 0, 1000) for y in (-500, 500)])


def survey(frequencies, stations=GRID):
    receivers = [
        nsem.receivers.Impedance(stations, None, way, part) for way in ("xy", "yx") for part in ("real", "imag")
    ]
    return nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers, f) for f in frequencies])


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(1, 60), st.floats(1, 5), st.floats(-4, 2), st.floats(0, 5))
def test_a_mesh_holds_its_array_and_its_skin_depths(seed, count, decades, lowest, band):
    rng, frequencies = np.random.default_rng(seed), 10 ** np.array([lowest, lowest + band])
    stations = np.c_[rng.uniform(0, 10**decades, (count, 2)) + np.array([5e5, 4e6]), np.full(count, 120.0)]
    mesh = emplug.design_inversion_mesh(stations, frequencies, (10, 300), memory=1e12)
    thin, thick = np.sqrt(np.array([10, 300]) / (np.pi * frequencies[::-1] * mu_0))
    ground = int(abs(mesh.nodes_z - 120).argmin())
    assert mesh.nodes_z[ground] == pytest.approx(120, abs=1e-4)
    assert mesh.h[2][ground - 1] < thin / 4 < 2.9 * thick < 120 - mesh.nodes_z[0]
    assert (stations[:, :2].min(axis=0) - mesh.origin[:2] > 1.9 * thick).all()
    assert max(np.exp(abs(np.diff(np.log(h)))).max() for h in (*mesh.h[:2], mesh.h[2][:ground])) < 2.3
    assert mesh.n_cells < 2e6


def test_too_little_memory_gives_a_coarser_mesh_and_then_a_refusal():
    stations = np.c_[1e3 * np.indices((12, 12)).reshape(2, -1).T, np.zeros(144)]
    cells = emplug.design_inversion_mesh(stations, [0.1, 10], 100).n_cells
    with pytest.warns(emplug.AccuracyWarning, match=r"cells between stations and not .* GiB"):
        assert (
            emplug.design_inversion_mesh(stations, [0.1, 10], 100, memory=inversion_memory(cells / 2, 2)).n_cells
            <= cells / 2
        )
    with pytest.raises(emplug.InsufficientMemoryError, match=r"144 stations at 2 frequencies need [\d,]+ cells"):
        emplug.design_inversion_mesh(stations, [0.1, 10], 100, memory=1e8)


def test_a_half_space_is_right_at_both_ends_of_a_wide_band():
    mesh, frequencies = emplug.design_inversion_mesh(GRID, [1e-3, 1e3], 100), np.array([1e-3, 1, 1e3])
    sigma = np.where(mesh.cell_centers[:, 2] < 0, 0.01, 1e-8)
    parts = emplug.NSEMSimulation(mesh, survey(frequencies), sigma=sigma, surface="ampere").dpred().reshape(3, 2, 2, -1)
    exact = np.sqrt(2j * np.pi * frequencies * mu_0 * 100)[:, None]
    assert abs((parts[:, 1, 0] + 1j * parts[:, 1, 1]) / exact - 1).max() < 0.01


def hill(fineness=1.0):
    def ground(points):
        return 300 * np.exp(-(((points - [300, 0]) / 900) ** 2).sum(axis=1)) - 100 * (points[:, 0] < -1800)

    stations = np.c_[GRID[:, :2], ground(GRID[:, :2])]
    mesh = emplug.design_inversion_mesh(stations, [0.1, 100], 100, ground=ground, levels=[0], fineness=fineness)
    tops, stations[:, 2] = staircase(mesh, ground(column_centres(mesh)), stations)
    return mesh, tops, stations, mesh.cell_centers[:, 2] < np.tile(tops, len(mesh.h[2])), ground


def test_stations_stand_on_level_ground_and_the_sea_fills_only_what_it_reaches():
    mesh, tops, stations, solid, ground = hill()
    np.testing.assert_allclose(stations[:, 2], ground(stations[:, :2]), atol=15)
    for side, expected in ((-1, 1), (1, 0)):
        around = mesh.get_interpolation_matrix(stations + np.array([0, 0, side * 1e-3]), "cell_centers").tocoo()
        layer = side * (mesh.cell_centers[around.col, 2] - stations[around.row, 2]) > 0
        assert (solid[around.col[layer & (around.data > 0)]] == expected).all()
    tops[hollow := np.linalg.norm(column_centres(mesh) - [1000, 0], axis=1).argmin()] = -50
    wet = under_sea(mesh, tops, np.empty((0, 3)))
    assert np.array_equal(wet, column_centres(mesh)[:, 0] < -1800)
    assert under_sea(mesh, tops, np.array([[*column_centres(mesh)[hollow], -50]]))[hollow]


@pytest.mark.parametrize("components", [1, 3])
def test_merging_keeps_conductance_and_has_a_derivative(components):
    mesh, _, stations, solid, _ = hill()
    sigma = np.where(solid[:, None], np.random.default_rng(0).uniform(0.01, 0.03, (mesh.n_cells, components)), 1e-8)
    coarse, moved = merged_mesh(mesh, sigma[:, 0], stations, 0.1)
    merging = Merging(mesh, coarse, ~solid)
    merged = merging(sigma)
    assert coarse.n_cells < 0.6 * mesh.n_cells
    assert merged[: coarse.n_cells] @ coarse.cell_volumes == pytest.approx(sigma[:, 0] @ mesh.cell_volumes)
    under, over = (emplug.plugin.containing_cells(coarse, moved + np.array([0, 0, z]))[0] for z in (-0.1, 0.1))
    assert merged[2 * coarse.n_cells + under].min() >= 0.01 > 1e-7 > merged[over].max()
    flat, jacobian = sigma.ravel("F"), merging.jacobian(sigma, merged)
    check_derivative(
        lambda m: merging(sigma * np.exp(m).reshape(sigma.shape, order="F")), lambda v: jacobian @ (flat * v), 0 * flat
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
def test_smaller_meshes_stay_near_the_whole_one_and_have_exact_derivatives():
    mesh, _, stations, solid, _ = hill(0.4)
    mapping = maps.InjectActiveCells(mesh, solid, 1e-8) * maps.ExpMap(nP=solid.sum())
    model = np.log(0.01) + 2 * np.exp(-(((mesh.cell_centers[solid] - [0, 400, -400]) / 600) ** 2).sum(axis=1))
    whole = emplug.NSEMSimulation(mesh, survey([100.0, 0.1], stations), sigmaMap=mapping, surface="ampere")
    smaller = ByFrequency(whole, model)
    exact, jacobian = whole.dpred(model), smaller.jacobian(model)
    assert np.median(abs(smaller.dpred(model) / exact - 1)) < 0.05
    assert (
        models.relative(jacobian @ (model - np.log(0.01)) / exact, whole.Jvec(model, model - np.log(0.01)) / exact)
        < 0.15
    )
    check_derivative(lambda m: smaller.dpred(m) / exact, lambda v: jacobian @ v / exact, model)
    check_adjoint(lambda v: jacobian @ v / exact, lambda w: jacobian.T @ (w / exact), model.size)
    part = smaller.part([1])
    np.testing.assert_allclose(part.dpred(model), smaller.dpred(model)[24:], rtol=1e-4)
    (block,) = part.jacobian(model).blocks()
    assert models.relative(block.values @ model, (jacobian @ model)[24 + block.rows]) < 1e-4
    assert all(a is b for a, b in zip(ByFrequency(whole, model, smaller)._bands, smaller._bands, strict=True))


@pytest.mark.slow
def test_the_check_finds_a_coarse_mesh_s_error():
    """Over layers the true error is known, and halving the cells removes three quarters of it."""
    mesh = emplug.design_inversion_mesh(GRID, [0.1, 1], 100, fineness=0.3)
    sigma, own = np.where(mesh.cell_centers[:, 2] < 0, 0.01, 1e-8), survey([1.0, 3000.0])
    exact = np.sqrt(np.pi * np.array([1, 3000]) * mu_0 * 100)[:, None].repeat(24, axis=1) * np.repeat([-1, 1], 12)
    data = simpeg.Data(own, exact.ravel(), relative_error=0.05)
    errors = (emplug.NSEMSimulation(mesh, own, sigma=sigma, surface="ampere").dpred() - data.dobs).reshape(2, -1) / abs(
        0.05 * exact
    )
    high, low = check_mesh(mesh, sigma, data, surface="ampere")
    assert (high.frequency, low.frequency) == (3000, 1)
    assert high.rms == pytest.approx(0.75 * np.sqrt(np.mean(errors[1] ** 2)), rel=0.2)
    assert low.percent < 1 < high.percent
    assert low.error_percent == pytest.approx(5 / np.sqrt(2), rel=0.02)
