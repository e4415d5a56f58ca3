import numpy as np
import pytest

import emplug
from tests import models


def chosen(pencil, workload, blocks=1):
    inverse = emplug.create("auto").prepare(pencil, 600j, workload)
    rhs = np.ones((pencil.size, 1), complex) * (np.arange(pencil.size) == 100)[:, None]
    return [inverse.solve(emplug.Block(rhs)).method for _ in range(blocks)]


def pencil_of(core):
    mesh = models.tensor_mesh(core)
    return models.edge_pencil(mesh, models.earth(mesh))


def test_size_memory_and_columns_decide():
    assert chosen(pencil_of(2), emplug.Workload()) == ["direct"]
    assert chosen(pencil_of(2), emplug.Workload(memory=1e5)) == ["potentials"]
    assert chosen(pencil_of(16), emplug.Workload()) == ["potentials"]
    assert chosen(pencil_of(10), emplug.Workload(columns=10**4)) == ["direct"]


def test_it_factorises_once_that_would_have_paid(monkeypatch):
    monkeypatch.setattr(type(emplug.create("direct")), "cost", lambda *_: emplug.Cost(2.5, 0, 0))
    monkeypatch.setattr(type(emplug.create("potentials")), "cost", lambda *_: emplug.Cost(0, 1, 0))
    assert chosen(pencil_of(2), emplug.Workload(), blocks=4) == ["potentials"] * 2 + ["direct"] * 2


def test_it_falls_back_when_the_iteration_fails(monkeypatch):
    create = emplug.create
    monkeypatch.setattr(
        emplug, "create", lambda name: create(name, **{"max_iterations": 1} if name == "potentials" else {})
    )
    assert chosen(pencil_of(2), emplug.Workload(memory=1e5)) == ["direct"]
    monkeypatch.setattr(emplug.plugin, "free_memory", lambda: 1e6)
    with pytest.raises(emplug.ConvergenceError, match="max_iterations"):
        chosen(pencil_of(2), emplug.Workload())


def test_a_pencil_without_edges_goes_to_direct():
    edges = pencil_of(2)
    assert chosen(emplug.MatrixPencil(edges.stiffness, edges.mass), emplug.Workload(memory=0)) == ["direct"]
