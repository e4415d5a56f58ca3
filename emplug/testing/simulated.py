"""The suites of the three interfaces that are checked through a frequency-domain simulation."""

import copy
import pickle
from typing import Any, ClassVar
from unittest import SkipTest

import numpy as np
from scipy.constants import mu_0
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from emplug import plugin
from emplug.testing import references
from emplug.testing.capabilities import Capabilities, skip_unless_offered, whole_space_survey
from emplug.testing.suite import (
    Suite,
    buried_cells,
    check_sensitivity,
    half_space,
    require,
    require_close,
    skip_if_refused,
    small_mesh,
    wire_survey,
)


class _Simulated(Suite):
    """A wire over a half-space, in which a buried box is the model."""

    role: ClassVar[str]

    def simulation(self, split: int = 1, **methods: Any) -> tuple[emplug.FDEMSimulation, np.ndarray]:
        """With a model. Override this for a method that needs another mesh or survey."""
        mesh = small_mesh(split)
        box = buried_cells(mesh)
        mapping = maps.InjectActiveCells(mesh, box, half_space(mesh)[~box]) * maps.ExpMap(nP=box.sum())
        simulation = emplug.FDEMSimulation(
            mesh, wire_survey(), sigmaMap=mapping, **{self.role: self.instance, **methods}
        )
        return simulation, np.full(box.sum(), np.log(0.1))

    def test_data_have_the_survey_s_shape_and_outlast_pickling(self) -> None:
        simulation, model = self.simulation()
        data = simulation.dpred(model)
        require(
            data.shape == (simulation.survey.nD,) and np.isfinite(data).all(), "The data are not one finite value each."
        )
        require_close(
            pickle.loads(pickle.dumps(simulation)).dpred(model) / data, np.ones(len(data)), 1e-4, "After pickling"
        )

    def test_derivative(self) -> None:
        check_sensitivity(*self.simulation(), "derivative")

    def test_adjoint(self) -> None:
        check_sensitivity(*self.simulation(), "adjoint")

    def _exact(self, with_box: bool) -> np.ndarray:
        """The data, one row for each field: from empymod and emg3d, or, for a subclass's own `simulation`, from
        `mfv` over `hankel`."""
        if type(self).simulation is _Simulated.simulation:
            fields = references.HALF_SPACE + with_box * references.BOX_EFFECT
            return np.hstack([fields.real, fields.imag])
        reference, model = self.simulation(4, discretization="mfv", primary="hankel", basis=None)
        return reference.dpred(model if with_box else model - np.log(5)).reshape(2, -1)

    def _require_scipy_s_data(self, solver: str, split: int = 1) -> None:
        (ours, model), (exact, _) = (
            self.simulation(split, linear_solver=s) for s in (solver, references.SciPySolver())
        )
        try:
            found = ours.dpred(model).reshape(2, -1)
        except (emplug.ConvergenceError, emplug.InputError) as error:
            raise AssertionError(f"It offers what {solver!r} needs, but that solver fails on it: {error}") from error
        for field, expected in zip(found, exact.dpred(model).reshape(2, -1), strict=True):
            require_close(field, expected, 1e-3, f"The data from {solver!r}, against SciPy's solver")

    def _require_right_data(self, split: int, accuracy: float) -> None:
        simulation, model = self.simulation(split)
        exact = self._exact(with_box=True)
        error = max(
            np.linalg.norm(simulation.dpred(model).reshape(2, -1) - exact, axis=1) / np.linalg.norm(exact, axis=1)
        )
        require(error <= accuracy, f"Ex or Hy is {100 * error:.3g} % off, above the `accuracy`.")


class DiscretizationSuite(_Simulated, Capabilities):
    """Set `order` to the least order at which the data's error falls as the mesh is refined, or to None for a
    method that does not use the mesh's cells. `accuracy` bounds the error of the data."""

    interface, role = plugin.Discretization, "discretization"
    order: float | None = 1.8
    accuracy = 0.05

    def test_the_pencil_is_symmetric(self) -> None:
        simulation, model = self.simulation()
        pencil = simulation.fields(model).problem.system.pencil
        matrix = pencil.matrix(1j)
        require(matrix.shape == (pencil.size,) * 2, "The matrix is not of the pencil's size.")
        require_symmetric(matrix, pencil.transposed.matrix(1j))

    def test_data_are_right(self) -> None:
        self._require_right_data(self._split, self.accuracy)

    def test_b_is_mu_h(self) -> None:
        simulation, model = self.simulation()
        source = copy.copy(simulation.survey.source_list[0])
        source.receiver_list = [
            kind(source.receiver_list[0].locations, way, part)
            for kind in (fdem.receivers.PointMagneticFluxDensity, fdem.receivers.PointMagneticField)
            for way in "xyz"
            for part in ("real", "imag")
        ]
        simulation.survey = fdem.Survey([source])
        b, h = simulation.dpred(model).reshape(2, -1)
        require_close(b, mu_0 * h, self.accuracy, "B against mu H")

    def _require_the_box_s_effect(self, simulation: emplug.FDEMSimulation, model: np.ndarray) -> None:
        plain, boxed = (simulation.dpred(m).reshape(2, -1) for m in (model - np.log(5), model))
        exact_plain, exact_boxed = self._exact(with_box=False), self._exact(with_box=True)
        # On this mesh, the built-in methods of second order give the effect on Ex to 3 %, and that on Hy to 15 %.
        for field, bound in enumerate((self._looser, 2.5 * self._looser)):
            require_close(plain[field], exact_plain[field], self.accuracy, "The half-space over `hankel`")
            effect, exact = (boxed - plain)[field], (exact_boxed - exact_plain)[field]
            require_close(effect, exact, bound, "The box's effect over `hankel`")

    def test_order(self) -> None:
        """In a whole space, whose field is known, with the survey on nodes."""
        if self.order is None:
            raise SkipTest("The method does not use the mesh's cells.")
        settings = {"survey": whole_space_survey(1e3), "sigma": references.SIGMA, "discretization": self.instance}
        coarse, fine = (
            abs(emplug.FDEMSimulation(small_mesh(n), **settings).dpred() @ [1, 1j] - references.wire_ex(1e3))
            for n in (2, 4)
        )
        require(np.log2(coarse / fine) >= self.order, f"The order is {np.log2(coarse / fine):.2f}, below {self.order}.")

    def _in_the_box(self, what: str, kinds: list[type], dipole: bool = False) -> tuple[Any, np.ndarray]:
        """With receivers of some `kinds` in a cell of the model, so that their readings may depend on it directly."""
        simulation, model = self.simulation()
        places = simulation.mesh.cell_centers[abs(simulation.sigmaMap.deriv(model) @ np.ones(len(model))) > 0]
        station = places[[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()]]
        receivers = [kind(station, way, part) for kind in kinds for way in "xy" for part in ("real", "imag")]
        source = copy.copy(simulation.survey.source_list[0])
        source.receiver_list = receivers
        if dipole:
            source = fdem.sources.MagDipole(receivers, source.frequency, location=np.array([-70.0, 15, -20]))
        with skip_if_refused(what):
            simulation.survey = fdem.Survey([source])
            simulation.dpred(model)
        return simulation, model

    def test_j_is_sigma_e(self) -> None:
        """With the box as conductive as its host."""
        kinds = [fdem.receivers.PointCurrentDensity, fdem.receivers.PointElectricField]
        simulation, model = self._in_the_box("A current-density receiver", kinds)
        j, e = simulation.dpred(model - np.log(5)).reshape(2, -1)
        cell = simulation.mesh.closest_points_index(simulation.survey.source_list[0].receiver_list[0].locations)
        require_close(j, simulation.sigma[cell] * e, self._looser, "J against sigma E")

    def test_the_derivative_and_adjoint_of_current_densities(self) -> None:
        check_sensitivity(*self._in_the_box("A current-density receiver", [fdem.receivers.PointCurrentDensity]), "both")

    def test_the_derivative_and_adjoint_with_a_magnetic_source(self) -> None:
        kinds = [fdem.receivers.PointElectricField, fdem.receivers.PointMagneticField]
        check_sensitivity(*self._in_the_box("A magnetic dipole", kinds, dipole=True), "both")

    def _check_dipole(self, kind: type, exact: complex, what: str) -> None:
        mesh = self._whole_space_mesh()
        receivers = [kind(references.STATION, "z", part) for part in ("real", "imag")]
        survey = fdem.Survey([fdem.sources.MagDipole(receivers, 1e3, location=references.DIPOLE)])
        with skip_if_refused(what):
            data = emplug.FDEMSimulation(mesh, survey, sigma=references.SIGMA, discretization=self.instance).dpred()
        require_close(data @ [1, 1j], exact, self._looser, what)

    def test_a_magnetic_dipole_s_field(self) -> None:
        """In a whole space."""
        self._check_dipole(fdem.receivers.PointMagneticField, references.dipole_hz(1e3), "A magnetic dipole's Hz")

    def test_a_magnetic_dipole_s_secondary_field(self) -> None:
        """The total field less that in free space. One of the two readings takes the latter from `offset`."""
        exact = mu_0 * (references.dipole_hz(1e3) - references.dipole_hz(0))
        self._check_dipole(fdem.receivers.PointMagneticFluxDensitySecondary, exact, "A magnetic dipole's secondary Bz")


class PrimaryFieldSuite(_Simulated):
    """`accuracy` bounds the error of the data."""

    interface, role = plugin.PrimaryField, "primary"
    accuracy = 0.03

    def _background(self) -> tuple[Any, plugin.Background]:
        simulation, model = self.simulation(primary=None)
        return simulation.mesh, self.instance.prepare(simulation.mesh, simulation.fields(model).problem.materials)

    def test_readings_are_shaped_and_reciprocal(self) -> None:
        mesh, background = self._background()
        require(
            np.shape(background.conductivity) in [(mesh.n_cells, n) for n in (1, 3, 6)],
            "`conductivity` has a wrong shape.",
        )
        places, half = np.array([(-60.0, 5, -20), (70, -40, -60)]), np.array([0.5, 0, 0])
        fields = []
        for here, there in (places, places[::-1]):
            source = fdem.sources.LineCurrent([], 300.0, np.array([here - half, here + half]))
            fields.append(background.read(source, plugin.Stations("e", there[None]), 600j * np.pi))
        require(np.shape(fields) == (2, 3), "A reading must hold three values for each station.")
        require_close(fields[0][0], fields[1][0], self.accuracy, "With the source and the receiver exchanged")

    def test_magnetic_fields_and_dipoles_agree_with_a_wire_s_electric_field(self) -> None:
        """Faraday's law around a small square gives B, and by reciprocity the field of a dipole in that square."""
        _, background = self._background()
        (here, there), (x, y, _), shift = np.array([(-60.0, 5, -20), (20, -70, -60)]), np.eye(3), 600j * np.pi
        wire = fdem.sources.LineCurrent([], 300.0, np.array([here - x / 2, here + x / 2]))

        def read(source: Any, field: Any, places: np.ndarray) -> np.ndarray:
            return background.read(source, plugin.Stations(field, places), shift).reshape(3, -1)

        e, b, h = (read(wire, field, there + np.array([x, -x, y, -y])) for field in "ebh")
        curl = (e[1, 0] - e[1, 1] - e[0, 2] + e[0, 3]) / 2
        require_close(-shift * b[2].mean(), curl, self.accuracy, "B against Faraday's law")
        require_close(-shift * mu_0 * h[2].mean(), curl, self.accuracy, "H against Faraday's law")
        with skip_if_refused("B and H are right, but a magnetic dipole"):
            found = read(fdem.sources.MagDipole([], 300.0, location=there), "e", here[None])[0, 0]
        require_close(found, curl, self.accuracy, "A magnetic dipole's field against reciprocity")

    def test_data_are_right(self) -> None:
        self._require_right_data(4, self.accuracy)


class ReducedBasisSuite(_Simulated):
    """`accuracy` bounds the difference from the fine mesh's data."""

    interface, role = plugin.ReducedBasis, "basis"
    accuracy = 0.1

    def test_the_reduction_is_smaller_and_symmetric(self) -> None:
        simulation, model = self.simulation(2)
        fine = simulation.fields(model).problem.system.pencil
        reduction = self.instance.prepare(simulation.mesh, np.zeros((1, 3))).reduce(fine, 600j * np.pi)
        size = reduction.pencil.size
        require(size < fine.size, "The coarse pencil is not smaller.")
        u, v = np.random.default_rng(0).standard_normal((fine.size, 1)), np.ones((size, 1))
        require_close(
            u.T @ reduction.prolongation.prolong(v), reduction.prolongation.restrict(u).T @ v, 1e-8, "P and P'"
        )
        require_symmetric(*[reduction.pencil.matrix(600j * np.pi)] * 2)

    def test_data_are_near_the_fine_mesh_s(self) -> None:
        (reduced, model), (fine, _) = self.simulation(2), self.simulation(2, basis=None)
        for ours, exact in zip(reduced.dpred(model).reshape(2, -1), fine.dpred(model).reshape(2, -1), strict=True):
            require_close(ours, exact, self.accuracy, "Against the fine mesh")

    def test_permittivity_if_it_is_offered(self) -> None:
        """With a displacement current of half the conduction current in the half-space."""
        skip_unless_offered(self.instance, "permittivity")
        permittivity = np.full(self.simulation(2)[0].mesh.n_cells, 0.01 / (600 * np.pi))
        (reduced, model), (fine, _) = (
            self.simulation(2, basis=b, permittivity=permittivity) for b in (self.instance, None)
        )
        for ours, exact in zip(reduced.dpred(model).reshape(2, -1), fine.dpred(model).reshape(2, -1), strict=True):
            require_close(ours, exact, self.accuracy, "Against the fine mesh, with permittivity")

    def test_the_iterative_solvers_that_it_offers_to_suit(self) -> None:
        """The linear solver sees the coarse pencil, so the basis must keep what it offers."""
        skip_unless_offered(self.instance, "edge-form", "edge-pencil", "dominant-blocks")
        if self.instance.capabilities() & {"edge-form", "edge-pencil"}:
            self._require_scipy_s_data("potentials", 2)
        if "dominant-blocks" in self.instance.capabilities():
            self._require_scipy_s_data("bicgstab", 2)


def require_symmetric(matrix: Any, transposed: Any) -> None:
    require(abs(matrix.T - transposed).max() <= 1e-9 * abs(matrix).max(), "The matrix is not symmetric.")
