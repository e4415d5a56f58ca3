import _thread
import threading

import numpy as np
import pytest
from discretize import TensorMesh
from scipy.sparse.linalg import spsolve

import emplug
from emplug_direct import backends, factorisation, forecast
from tests import models


@pytest.mark.parametrize("shift", [600j, 600.0])
@pytest.mark.parametrize("backend", backends.installed())
def test_each_back_end_gets_the_field_in_the_air(backend, shift):
    mesh = models.tensor_mesh()
    pencil = models.edge_pencil(mesh, models.earth(mesh))
    rhs = (np.random.default_rng(0).standard_normal((mesh.n_edges, 3, 2)) @ [1, 1j]) * (mesh.edges[:, [2]] < -1)
    solution = (
        emplug.create("direct", backend=backend).prepare(pencil, shift, emplug.Workload()).solve(emplug.Block(rhs))
    )
    air = mesh.edges[:, 2] > 0
    assert solution.detail == backend
    assert models.relative(solution.x[air], spsolve(pencil.matrix(shift).astype(complex).tocsc(), rhs)[air]) < 1e-6


def test_too_large_is_refused_without_assembling():
    mesh = TensorMesh([[(50, 400)]] * 3, "CCC")
    pencil = models.edge_pencil(mesh, np.broadcast_to(1.0, (mesh.n_cells, 1)))
    with pytest.raises(emplug.InsufficientMemoryError, match=r"GiB are free\. Use linear_solver='potentials'"):
        emplug.create("direct").prepare(pencil, 1j, emplug.Workload())


@pytest.mark.parametrize("shape", [(12, 12, 12), (30, 30, 3), (60, 5, 5)])
def test_forecast_covers_a_real_factorisation(shape):
    pencil = models.edge_pencil(TensorMesh(shape), np.ones((np.prod(shape), 1)))
    backend = backends.choose("superlu")
    factors = backend.factorise(pencil.matrix(1j)).solver
    entries = backend.fill * forecast.dissect(forecast.equivalent_box(pencil))[0]
    assert 1 < entries / factors.nnz < 5


def test_ctrl_c_does_not_wait_for_the_factorisation():
    release, finished = threading.Event(), threading.Event()

    def long_call():
        _thread.interrupt_main()
        release.wait(60)
        finished.set()

    with pytest.raises(KeyboardInterrupt):
        factorisation._interruptible(long_call)
    assert not finished.is_set()
    release.set()
