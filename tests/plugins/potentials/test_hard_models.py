"""Seeded hard models: the solver must converge on each, and to the right answer."""

import numpy as np
import pytest

import emplug
from benchmarks import rough
from emplug import plugin
from tests import models
from tests.models import relative
from tests.plugins.potentials.test_tolerance import solve_directly


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "frequency"), [(1, 0.03), (2, 1.0), (3, 1e3)])
@pytest.mark.parametrize("kind", rough.HARD)
def test_a_hard_model(kind, seed, frequency):
    """At lower frequencies, rounding puts the direct solution in compact cells off by more than the tolerance."""
    mesh, sigma, mu, stations = rough.hard_model(kind, 16, seed)
    pencil, shift = models.edge_pencil(mesh, sigma, mu), 2j * np.pi * frequency
    rhs, monitor = rough.waves(pencil, shift)[:, :1], rough.electric_monitor(mesh, stations)
    exact = solve_directly(pencil, shift, rhs)[:, 0]
    in_ground = pencil.edge_mass.diagonal > 1e-6 * mesh.get_edge_inner_product().diagonal()
    inverse = emplug.create("potentials").prepare(pencil, shift, plugin.Workload())
    for tolerance in (1e-2, 1e-5):
        x = inverse.solve(plugin.Block(rhs, watches=[monitor], tolerance=tolerance)).x[:, 0]
        assert monitor.change(exact, x - exact) < 2 * tolerance
        assert relative(x[in_ground], exact[in_ground]) < 2 * tolerance


@pytest.mark.parametrize(("frequency", "most"), [(1.0, 45), (100.0, 28)])
def test_rough_flat_cells_take_few_iterations(frequency, most):
    mesh, sigma, stations = rough.rough_model(28, seed=1)
    pencil, shift = models.edge_pencil(mesh, sigma), 2j * np.pi * frequency
    block = plugin.Block(rough.waves(pencil, shift)[:, :1], watches=[rough.electric_monitor(mesh, stations)])
    assert emplug.create("potentials").prepare(pencil, shift, plugin.Workload()).solve(block).iterations[0] <= most
