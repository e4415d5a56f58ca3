"""The manufactured solution of Haber, Ascher, Aruliah & Oldenburg (2000, section 5.1)."""

import numpy as np
from discretize import TensorMesh
from scipy.constants import mu_0
from simpeg.electromagnetics import frequency_domain as fdem

import emplug


def uniform(cells):
    return TensorMesh([[(2 / cells, cells)]] * 3, "CCC")


def stretched(cells, growth=1.3):
    """As `uniform` within 0.5 of the middle. Beyond that each cell is `growth` times the last, until they pass 1."""
    padding = np.searchsorted(np.cumsum(2 / cells * growth ** np.arange(1, cells)), 0.5) + 1
    return TensorMesh(
        [[(2 / cells, padding, -growth), (2 / cells, cells // 2), (2 / cells, padding, growth)]] * 3, "CCC"
    )


def refined(cells):
    """`stretched` for 16 cells. With more, the growth falls, so that the outer cells shrink too."""
    return stretched(cells, 1.3 ** (16 / cells))


def _psi(x, a):
    return np.tanh(a * (x + 0.25)) - np.tanh(a * (x - 0.25)) + 0.01


def conductivity(points, a):
    return _psi(points, a).prod(axis=1)


def electric_field(points, a):
    x, y, z = points.T
    return -np.transpose([y * z, x * z, x * y]) * np.exp(-5 * (points**2).sum(axis=1))[:, None] / _psi(points, a)


def _curl(points, a):
    """A complex step gives each slope to rounding."""
    return _twist([electric_field(points + 1e-30j * step, a).imag / 1e-30 for step in np.eye(3)])


def _curl_curl(mesh, a):
    slopes = [(_curl(mesh.faces + step, a) - _curl(mesh.faces - step, a)) / 2e-6 for step in 1e-6 * np.eye(3)]
    return mesh.project_face_vector(_twist(slopes))


def _twist(slopes):
    return np.transpose([slopes[(d + 1) % 3][:, (d + 2) % 3] - slopes[(d + 2) % 3][:, (d + 1) % 3] for d in range(3)])


def simulate(mesh, a, omega=1e7, boundary="plane-wave", pointwise=False, **settings):
    """The simulation, its fields, and the exact J on the faces. Their diffusion number of 100 sets `omega`.

    The solution meets neither kind of boundary, which leaves an error that no refinement removes. With "compact" the
    source takes in the solution's H and J on the boundary, and only the scheme's error is left.
    """
    current = mesh.project_face_vector(conductivity(mesh.faces, a)[:, None] * electric_field(mesh.faces, a))
    # Unless it is `pointwise`, Stokes's theorem takes the second curl: for a = 100 the first changes within a cell.
    curl = mesh.project_edge_vector(_curl(mesh.edges, a))
    if boundary == "compact":
        curl[mesh.project_edge_to_boundary_edge.indices] = 0
        current[mesh.project_face_to_boundary_face.indices] = 0
    curl_curl = _curl_curl(mesh, a) if pointwise else mesh.edge_curl @ curl
    source = fdem.sources.RawVec_e([], omega / (2 * np.pi), -curl_curl / (1j * omega * mu_0) - current)
    method = emplug.create("a-phi-j", boundary=boundary)
    sigma = conductivity(mesh.cell_centers, a)
    simulation = emplug.FDEMSimulation(mesh, fdem.Survey([source]), sigma=sigma, discretization=method, **settings)
    return simulation, simulation.fields(), current


def errors(mesh, a, **settings):
    """The largest and the root-mean-square error of J on the inner faces, the same of div A, and the iterations."""
    simulation, fields, current = simulate(mesh, a, **settings)
    error = np.delete(fields[:, "j"][:, 0] - current, mesh.project_face_to_boundary_face.indices)
    parts = error, mesh.face_divergence @ fields[:, "a"][:, 0]
    norms = [norm for part in parts for norm in (abs(part).max(), np.sqrt(np.mean(abs(part) ** 2)))]
    return *norms, simulation.report.solves[0].iterations[0]


def field_iterations(mesh, a, omega, solver):
    """Of the same problem written for E, which is Yee's scheme on the dual mesh."""
    simulation, fields, _ = simulate(mesh, a, omega, "compact", True, linear_solver="bicgstab")
    system, shift = fields.problem.system, 1j * omega
    form = system.pencil.edge_form(shift)
    rhs = system.right_hand_side(emplug.SourceTerms(simulation, simulation.survey.source_list[0]))
    block = form.restate(emplug.Block(rhs[:, None]))
    return solver.prepare(form.pencil, shift, emplug.Workload()).solve(block).iterations[0]
