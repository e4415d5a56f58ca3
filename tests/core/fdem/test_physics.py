"""Against answers that do not come from SimPEG's matrices."""

import numpy as np
import pytest
from discretize import TensorMesh
from geoana.em.fdem import ElectricDipoleWholeSpace
from hypothesis import given
from hypothesis import strategies as st
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from benchmarks import cases
from tests import models


@pytest.mark.slow
def test_second_order_towards_a_whole_space():
    stations, sigma, frequency = np.array([(400.0, 200, 0), (0, 400, 200)]), 1.0, 1.0
    nodes, weights = np.polynomial.legendre.leggauss(8)
    dipoles = [ElectricDipoleWholeSpace(sigma=sigma, frequency=frequency, location=[100 * x, 0, 0]) for x in nodes]
    exact = sum(100 * w * d.electric_field(stations)[..., 0].ravel() for w, d in zip(weights, dipoles, strict=True))
    errors = []
    for refinement in (2, 4):
        widths = np.repeat(TensorMesh([[(100, 6, -1.5), (100, 12), (100, 6, 1.5)]]).h[0] / refinement, refinement)
        wire = np.array([(-100.0, 0, 0), (100, 0, 0)])
        survey = fdem.Survey([fdem.sources.LineCurrent(models.electric_receivers(stations), frequency, location=wire)])
        data = emplug.FDEMSimulation(TensorMesh([widths] * 3, "CCC"), survey, sigma=sigma).dpred()
        errors.append(models.relative(data[:2] + 1j * data[2:], exact))
    assert errors[1] < 0.01
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.25)


@given(seed=st.integers(0, 10**6), decades=st.floats(0, 4), kind=st.sampled_from(sorted(models.MESHES)))
def test_reciprocity(seed, decades, kind):
    mesh, rng = models.MESHES[kind](), np.random.default_rng(seed)
    places, ways = rng.uniform(-150, [150, 150, -50], (2, 3)), rng.standard_normal((2, 3))
    receivers = [
        [fdem.receivers.PointElectricField(p, w, c) for c in ("real", "imag")]
        for p, w in zip(places, ways, strict=True)
    ]
    currents = [pair[0].getP(mesh, "E").toarray()[0] for pair in receivers]
    survey = fdem.Survey([fdem.sources.RawVec_e(receivers[n], 10**decades, currents[1 - n]) for n in (0, 1)])
    sigma = models.earth(mesh, 3, seed)
    there, back = emplug.FDEMSimulation(mesh, survey, sigma=sigma, linear_solver="potentials").dpred().reshape(2, 2)
    assert models.relative(there, back) < 1e-5


@pytest.mark.slow
def test_published_direct_solve_of_the_marine_blocks(published_data):
    case = cases.marine_blocks()
    real, imag = emplug.FDEMSimulation(**case.inputs).dpred(case.sigma).reshape(2, -1)
    _, published = cases.marine_blocks_reference(published_data, "simpeg")
    assert abs((real + 1j * imag) / published - 1).max() < 1e-4
