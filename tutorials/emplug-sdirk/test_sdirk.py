"""Run these with the package installed."""

import numpy as np
import simpeg
from discretize import TensorMesh
from simpeg.electromagnetics import time_domain as tdem

import emplug.testing
from emplug.testing.suite import small_mesh


class TestSDIRK(emplug.testing.TimeStepperSuite):
    method, order = "sdirk", 2


def test_an_inversion_through_it_finds_the_ground_s_conductivity():
    mesh = small_mesh()
    ground = mesh.cell_centers[:, 2] < 0
    mapping = simpeg.maps.ExpMap(mesh) * simpeg.maps.LinearMap(ground[:, None] * 1.0, np.where(ground, 0, -16.0))
    receiver = tdem.receivers.PointMagneticFluxTimeDerivative([(0, 0, 0)], np.array([1e-4, 2e-4]), "z")
    survey = tdem.Survey([tdem.sources.CircularLoop([receiver], location=np.zeros(3), radius=60.0)])
    data = emplug.TDEMSimulation(mesh, survey, sigmaMap=mapping).make_synthetic_data(np.log([0.1]), 0.01)

    simulation = emplug.TDEMSimulation(mesh, survey, sigmaMap=mapping, stepper="sdirk")
    misfit, start = simpeg.data_misfit.L2DataMisfit(data, simulation), np.log([0.04])
    damping = simpeg.regularization.Smallness(TensorMesh([1]), reference_model=start)
    problem = simpeg.inverse_problem.BaseInvProblem(misfit, damping, simpeg.optimization.InexactGaussNewton(maxIter=6))
    recovered = simpeg.inversion.BaseInversion(problem).run(start)
    assert abs(np.exp(recovered[0]) / 0.1 - 1) < 0.02
