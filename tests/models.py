"""Small meshes, earths and surveys, and SimPEG's answer for them."""

import warnings

import numpy as np
import pymatsolver
import simpeg
from discretize import TensorMesh, TreeMesh
from discretize.tests import assert_isadjoint, check_derivative
from scipy.constants import mu_0
from simpeg.electromagnetics import frequency_domain as fdem

import emplug

RECEIVERS = (
    fdem.receivers.PointElectricField,
    fdem.receivers.PointCurrentDensity,
    fdem.receivers.PointMagneticFluxDensity,
    fdem.receivers.PointMagneticFluxDensitySecondary,
    fdem.receivers.PointMagneticField,
)
STATIONS = np.array([(71.0, 13, -12), (-40, 88, -61), (22, -57, -35)])
WIRE = np.array([(-90.0, -30, -20), (-10, 25, -45), (35, 40, -10)])


def tensor_mesh(core=4):
    widths = [[(50, 2, -2), (50, core + n), (50, 2, 2)] for n in (1, 0, 2)]
    return TensorMesh(widths, "CCC")


def tree_mesh():
    mesh = TreeMesh([[(50, 16)], [(60, 16)], [(40, 16)]], "CCC", diagonal_balance=True)
    mesh.refine_box([[-99, -59, -79]], [[99, 119, -1]], [4])
    return mesh


MESHES = {"tensor": tensor_mesh, "tree": tree_mesh}


def earth(mesh, components=1, seed=0, air=1e-8):
    """A random conductivity under air, shaped (n_cells, components)."""
    rng = np.random.default_rng(seed)
    diagonal = 0.03 * 10 ** (0.4 * rng.standard_normal((mesh.n_cells, min(components, 3))))
    diagonal[mesh.cell_centers[:, 2] > 0] = air
    if components < 6:
        return diagonal
    correlations = rng.uniform(-0.4, 0.4, (mesh.n_cells, 3))
    return np.c_[diagonal, correlations * np.sqrt(diagonal[:, [0, 0, 1]] * diagonal[:, [1, 2, 2]])]


def permeability(mesh, seed=0):
    return mu_0 * np.random.default_rng(seed).uniform(1, 4, mesh.n_cells)


def all_receivers():
    orientations = ("x", "z", np.array([1.0, -2, 0.5]))
    return [kind(STATIONS, way, part) for kind in RECEIVERS for way in orientations for part in ("real", "imag")]


def electric_receivers(stations=STATIONS):
    return [fdem.receivers.PointElectricField(stations, "x", part) for part in ("real", "imag")]


def all_sources(mesh):
    rng, sources, oblique = np.random.default_rng(1), fdem.sources, np.array([0.3, -1, 0.6])
    s_e = rng.standard_normal(mesh.n_edges) * (mesh.edges[:, 2] < -1) * (1 + 0.5j)
    s_m, place = 1e-6 * rng.standard_normal(mesh.n_faces), np.array([-17.0, 9, 21])
    return [
        sources.LineCurrent(all_receivers(), 300.0, location=WIRE, current=2.0),
        sources.MagDipole(all_receivers(), 2000.0, location=place, orientation=oblique, moment=3.0),
        sources.MagDipole_Bfield(all_receivers(), 300.0, location=place, orientation="y"),
        sources.CircularLoop(all_receivers(), 2000.0, location=place, orientation=oblique, radius=43.0),
        sources.RawVec_e(all_receivers(), 300.0, s_e, integrate=True),
        sources.RawVec_m(all_receivers(), 2000.0, s_m),
        sources.RawVec(all_receivers(), 300.0, s_m, s_e),
    ]


def wire_survey(frequencies=(100.0,), shifts=(0.0,)):
    wires = [(f, WIRE + np.array([x, 0, 0])) for f in frequencies for x in shifts]
    return fdem.Survey([fdem.sources.LineCurrent(electric_receivers(), f, location=wire) for f, wire in wires])


def simpeg_simulation(mesh, survey, **properties):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return fdem.Simulation3DElectricField(mesh, survey=survey, solver=pymatsolver.SolverLU, **properties)


def edge_pencil(mesh, sigma, mu=mu_0):
    reluctivity = np.broadcast_to(1 / np.reshape(mu, (-1, 1)), (mesh.n_cells, 1))
    return emplug.EdgePencil(mesh, emplug.Materials(emplug.Property(sigma), emplug.Property(reluctivity)))


def relative(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


def worst_receiver(survey, ours, theirs):
    """The largest relative error of any one receiver's data, so that strong fields cannot hide weak ones."""
    return max(relative(ours[part], theirs[part]) for part in survey.get_all_slices().values())


def check_sensitivity(simulation, model, tolerance=1e-7):
    fields = simulation.fields(model)
    scale = abs(simulation.dpred(f=fields))

    def scaled(m):
        return simulation.dpred(m) / scale, lambda v: simulation.Jvec(m, v) / scale

    direction = np.random.default_rng(3).standard_normal(model.size)
    assert check_derivative(scaled, model, dx=direction, num=3, plotIt=False)
    difference = (scaled(model + 1e-3 * direction)[0] - scaled(model - 1e-3 * direction)[0]) / 2e-3
    assert relative(simulation.Jvec(model, direction, f=fields) / scale, difference) < 1e-3
    assert_isadjoint(
        lambda v: simulation.Jvec(model, v, f=fields) / scale,
        lambda w: simulation.Jtvec(model, w / scale, f=fields),
        model.size,
        scale.size,
        rtol=tolerance,
        random_seed=4,
    )


def nested_tensors():
    """The coarse mesh keeps a few fine cells, and merges the rest by twos and threes."""
    fine = TensorMesh([[(50, 3, -1.5), (50, 4 + n), (50, 3, 1.5)] for n in (1, 0, 2)], "CCC")
    kept = [0, 3, 4, 5, 7, 8, 11], [0, 2, 4, 5, 6, 7, 10], [0, 2, 4, 5, 6, 7, 9, 12]
    return fine, TensorMesh([np.add.reduceat(h, k[:-1]) for h, k in zip(fine.h, kept, strict=True)], fine.origin)


def nested_trees():
    """Both have hanging edges, and some coarse cells hold fine cells of two sizes."""
    meshes = [TreeMesh([[(50, 16)], [(60, 16)], [(40, 16)]], "CCC", diagonal_balance=True) for _ in range(2)]
    meshes[0].refine_box([[-199, -119, -159]], [[199, 239, 79]], [4])
    meshes[1].refine_box([[1, 1, -79]], [[99, 119, -1]], [4])
    return meshes


NESTED = {"tensor": nested_tensors, "tree": nested_trees}


def invert(simulation, data, active, start):
    """A stock SimPEG inversion: the model, and the misfit for each datum before and after."""
    misfit = simpeg.data_misfit.L2DataMisfit(data=data, simulation=simulation)
    regularisation = simpeg.regularization.WeightedLeastSquares(
        simulation.mesh, active_cells=active, reference_model=start
    )
    optimiser = simpeg.optimization.InexactGaussNewton(maxIter=12, cg_maxiter=10, cg_rtol=1e-3)
    steps = [
        simpeg.directives.UpdateSensitivityWeights(threshold_value=1e-2),
        simpeg.directives.BetaEstimate_ByEig(beta0_ratio=1.0, random_seed=2),
        simpeg.directives.BetaSchedule(coolingFactor=4, coolingRate=1),
        simpeg.directives.UpdatePreconditioner(),
        simpeg.directives.TargetMisfit(chifact=1.2),
    ]
    problem = simpeg.inverse_problem.BaseInvProblem(misfit, regularisation, optimiser)
    recovered = simpeg.inversion.BaseInversion(problem, steps).run(start)
    return recovered, misfit(start) / data.nD, misfit(recovered) / data.nD


SMALL_CASE = """
version = 1
[survey]
kind = "frequency"
frequencies = [100, 1000]
components = ["Ex", "Hy"]
stations = [[300, 0, 0], [400, 50, 0], [500, 0, 0]]
[[sources]]
type = "wire"
points = [[-50, 0, 0], [50, 0, 0]]
[model]
layers = [{ top = 0, resistivity = 100 }]
[mesh]
fineness = 0.1
"""
