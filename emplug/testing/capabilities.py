"""The checks of what a discretization `offers`, each skipped for a method that does not offer it."""

from typing import Any
from unittest import SkipTest

import numpy as np
from discretize import TensorMesh
from scipy.constants import mu_0
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem
from simpeg.electromagnetics import natural_source as nsem
from simpeg.electromagnetics import time_domain as tdem

import emplug
from emplug import plugin
from emplug.testing import references
from emplug.testing.references import SIGMA, STATION, WIRE
from emplug.testing.suite import check_sensitivity, require, require_close, skip_if_refused, small_mesh

_GATE = 2e-4


def skip_unless_offered(method: plugin.Method, *capabilities: str) -> None:
    """Any one of the `capabilities` will do."""
    if not method.capabilities() & set(capabilities):
        raise SkipTest(f"{method.name!r} does not offer {capabilities[0]!r}.")


def whole_space_survey(frequency: float) -> fdem.Survey:
    """The real and the imaginary part of `references.wire_ex`."""
    receivers = [fdem.receivers.PointElectricField(STATION, "x", part) for part in ("real", "imag")]
    return fdem.Survey([fdem.sources.LineCurrent(receivers, frequency, WIRE)])


def accepted_mesh(method: Any, mesh: TensorMesh) -> TensorMesh:
    """The `mesh`, or a skip if the discretization does not take it."""
    with skip_if_refused("The suite's tensor mesh"):
        method.check_mesh(mesh)
    return mesh


class Capabilities:
    """A part of `DiscretizationSuite`."""

    instance: Any
    simulation: Any
    _require_scipy_s_data: Any
    _require_the_box_s_effect: Any
    order: float | None
    accuracy: float

    @property
    def _split(self) -> int:
        """The mesh on which the data must reach the `accuracy`."""
        return 1 if self.order is None else 4

    @property
    def _looser(self) -> float:
        """The bound for the surveys other than the one that `accuracy` is stated for."""
        return max(0.1, 2 * self.accuracy)

    def _whole_space_mesh(self) -> TensorMesh:
        """Coarser than that, since a direct solve on it takes a fifth of the time."""
        return accepted_mesh(self.instance, small_mesh(min(self._split, 3)))

    def _pencil(self) -> Any:
        simulation, model = self.simulation()
        return simulation.fields(model).problem.system.pencil

    def test_the_edge_pencil_if_it_is_offered(self) -> None:
        """Solvers and bases rebuild such a pencil from its mesh and its materials, so it must be no more than those."""
        skip_unless_offered(self.instance, "edge-pencil")
        pencil = self._pencil()
        require(isinstance(pencil, plugin.EdgePencil), "It offers 'edge-pencil', so it needs an `EdgePencil`.")
        mesh, materials = pencil.mesh, pencil.materials
        curl, field = mesh.edge_curl, np.random.default_rng(0).standard_normal(mesh.n_edges)
        stiffness = curl.T @ mesh.get_face_inner_product(materials.inverse_permeability.values.ravel("F")) @ curl
        mass = mesh.get_edge_inner_product(materials.conductivity.values.ravel("F"))
        require_close(pencil.stiffness @ field, stiffness @ field, 1e-8, "S, against discretize's")
        require_close(pencil.mass @ field, mass @ field, 1e-8, "M, against discretize's")

    def test_the_edge_form_if_it_is_offered(self) -> None:
        skip_unless_offered(self.instance, "edge-form", "edge-pencil")
        with skip_if_refused("The solver 'potentials'", emplug.IncompatibleMethodsError):
            self._require_scipy_s_data("potentials")

    def test_the_dominant_blocks_if_they_are_offered(self) -> None:
        skip_unless_offered(self.instance, "dominant-blocks")
        pencil = self._pencil()
        require(sum(pencil.blocks) == pencil.size, "The pencil's `blocks` must add up to its size.")
        self._require_scipy_s_data("bicgstab")

    def _secondary(self, split: int) -> tuple[emplug.FDEMSimulation, np.ndarray]:
        skip_unless_offered(self.instance, "secondary-field")
        return self.simulation(split, primary="hankel")

    def test_the_secondary_field_if_it_is_offered(self) -> None:
        """Over `hankel`: the half-space's data, and apart from those, what the box adds."""
        try:
            self._require_the_box_s_effect(*self._secondary(self._split))
        except NotImplementedError as error:
            raise AssertionError("It offers 'secondary-field', so it needs `discretize_anomaly`.") from error

    def test_the_secondary_field_s_derivative_and_adjoint(self) -> None:
        check_sensitivity(*self._secondary(1), "both")

    def test_permittivity_if_it_is_offered(self) -> None:
        """In a whole space whose displacement current is half of its conduction current."""
        skip_unless_offered(self.instance, "permittivity")
        mesh, permittivity = self._whole_space_mesh(), SIGMA / 2 / (2e3 * np.pi)
        simulation = emplug.FDEMSimulation(
            mesh,
            whole_space_survey(1e3),
            sigma=SIGMA,
            permittivity=np.full(mesh.n_cells, permittivity),
            discretization=self.instance,
        )
        exact = references.wire_ex(1e3, permittivity)
        require_close(simulation.dpred() @ [1, 1j], exact, self._looser, "Ex with permittivity")

    def test_plane_waves_if_they_are_offered(self) -> None:
        skip_unless_offered(self.instance, "plane-waves", "edge-pencil")
        self._check_impedance([(2e3, 4, -2), (2e3, 2), (2e3, 4, 2)])

    def test_open_sides_if_they_are_offered(self) -> None:
        """On a mesh that is less than a skin depth wide."""
        skip_unless_offered(self.instance, "open-sides")
        self._check_impedance([(100, 6)])

    def _check_impedance(self, across: list[tuple]) -> None:
        """A half-space's, from a background that is twice as resistive. `across` gives the cells along x and y."""
        skip_unless_offered(self.instance, "secondary-field")
        down = [(40, 10, -1.4), (40, 6), (40, 8, 2.2)]
        mesh = TensorMesh([across, across, down], "CC0")
        mesh.origin = mesh.origin - [0, 0, mesh.nodes_z[16]]
        earth = accepted_mesh(self.instance, mesh).cell_centers[:, 2] < 0
        parts = [(way, part) for way in ("xy", "yx") for part in ("real", "imag")]
        receivers = [nsem.receivers.Impedance(np.zeros((1, 3)), None, way, part) for way, part in parts]
        simulation = emplug.NSEMSimulation(
            mesh,
            nsem.Survey([nsem.sources.PlanewaveXYPrimary(receivers, 10.0)]),
            np.where(earth, SIGMA / 2, 1e-8),
            sigma=np.where(earth, SIGMA, 1e-8),
            linear_solver="direct",
            discretization=self.instance,
        )
        exact = np.sqrt(20j * np.pi * mu_0 / SIGMA) * np.array([-1, 1])
        require_close(simulation.dpred().reshape(2, 2) @ [1, 1j], exact, self._looser, "A half-space's impedance")

    def _transient(self, split: int) -> tuple[emplug.TDEMSimulation, np.ndarray]:
        """Ex, By and dBy/dt in the whole space."""
        skip_unless_offered(self.instance, "transient")
        mesh, rx = accepted_mesh(self.instance, small_mesh(split)), tdem.receivers
        kinds = (
            (rx.PointElectricField, "x"),
            (rx.PointMagneticFluxDensity, "y"),
            (rx.PointMagneticFluxTimeDerivative, "y"),
        )
        source = tdem.sources.LineCurrent([kind(STATION, np.array([_GATE]), way) for kind, way in kinds], WIRE)
        simulation = emplug.TDEMSimulation(
            mesh, tdem.Survey([source]), sigmaMap=maps.ExpMap(mesh), discretization=self.instance
        )
        return simulation, np.full(mesh.n_cells, np.log(SIGMA))

    def test_a_transient_if_it_is_offered(self) -> None:
        simulation, model = self._transient(self._split)
        try:
            data = simulation.dpred(model)
        except NotImplementedError as error:
            raise AssertionError("It offers 'transient', so its system needs `transient`.") from error
        for name, found, exact in zip(("Ex", "By", "dBy/dt"), data, references.wire_step_off(_GATE), strict=True):
            require_close(found, exact, self._looser, f"{name} after a step off")

    def test_a_transient_s_derivative_and_adjoint(self) -> None:
        check_sensitivity(*self._transient(1), "both")
