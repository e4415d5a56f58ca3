"""SimPEG's inversion machinery runs unchanged."""

import numpy as np
import pytest
from discretize import TensorMesh
from simpeg import maps, meta
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from tests import models


@pytest.mark.slow
@pytest.mark.parametrize(
    "methods", [{}, {"linear_solver": "potentials"}, {"basis": "msfv-o", "primary": "hankel"}], ids=str
)
def test_stock_inversion_recovers_a_block(methods):
    widths = [(50, 3, -1.8), (50, 8), (50, 3, 1.8)]
    mesh = TensorMesh([widths, widths, [(50, 3, -1.8), (50, 6), (50, 3, 1.8)]], "CCC")
    mesh.origin = mesh.origin - [0, 0, mesh.nodes_z[8]]
    active = mesh.cell_centers[:, 2] < 0
    centres = mesh.cell_centers[active]
    block = (abs(centres - [50, 0, -100]) < [50, 50, 50]).all(axis=1)
    start = np.full(active.sum(), np.log(0.01))
    truth = np.where(block, np.log(0.2), start)

    stations = np.array([(x, y, 20.0) for x in range(-150, 151, 75) for y in range(-150, 151, 75)])
    receivers = [fdem.receivers.PointMagneticFluxDensitySecondary(stations, "z", part) for part in ("real", "imag")]
    places = [(x, y, 30.0) for x in (-110, 110) for y in (-110, 110)]
    survey = fdem.Survey([fdem.sources.MagDipole(receivers, 3000.0, location=place) for place in places])
    mapping = maps.InjectActiveCells(mesh, active, 1e-8) * maps.ExpMap(nP=active.sum())
    if "basis" in methods:
        # The block's lower half shares coarse cells with its host.
        kept = [0, 2, *range(3, 12), 12, 14], [0, 3, 6, 7, 8, 9, 10, 12]
        widths = [np.add.reduceat(h, starts[:-1]) for h, starts in zip(mesh.h, (kept[0], *kept), strict=True)]
        methods = {**methods, "basis": emplug.create(methods["basis"], coarse_mesh=TensorMesh(widths, mesh.origin))}
    simulation = emplug.FDEMSimulation(mesh, survey=survey, sigmaMap=mapping, **methods)
    fine = emplug.FDEMSimulation(mesh, survey=survey, sigmaMap=mapping, primary=methods.get("primary"))
    data = fine.make_synthetic_data(truth, relative_error=0.01, noise_floor=2e-17, add_noise=True, random_seed=1)

    recovered, before, after = models.invert(simulation, data, active, start)
    assert before > 10 > 1.2 > after
    assert block[recovered.argmax()]
    assert np.exp(recovered[block].mean()) > 4 * np.exp(np.median(recovered[~block]))


@pytest.mark.parametrize("kind", [meta.MetaSimulation, meta.MultiprocessingMetaSimulation])
@pytest.mark.filterwarnings("ignore:.*fork.*")
def test_meta_simulation(kind):
    mesh, inputs = models.tensor_mesh(), {"linear_solver": "potentials"}
    inputs["sigmaMap"], model = maps.ExpMap(mesh), np.log(models.earth(mesh)[:, 0])
    whole = emplug.FDEMSimulation(mesh, models.wire_survey((10.0, 100.0)), **inputs)
    data = whole.dpred(model)  # Starts this process's threads before the fork.
    parts = [emplug.FDEMSimulation(mesh, models.wire_survey((f,)), **inputs) for f in (10.0, 100.0)]
    joined = kind(parts, [maps.IdentityMap(mesh)] * 2)
    try:
        assert models.relative(joined.dpred(model), data) < 1e-5
        assert models.relative(joined.Jtvec(model, data), whole.Jtvec(model, data)) < 1e-5
        assert models.relative(joined.getJtJdiag(model), whole.getJtJdiag(model)) < 1e-5
    finally:
        getattr(joined, "join", lambda: None)()
