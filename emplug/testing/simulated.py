"""The suites of the three interfaces that are checked through a frequency-domain simulation."""

import copy
import pickle
from typing import Any, ClassVar

import numpy as np
from scipy.constants import mu_0
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fdem

import emplug
from emplug.testing.suite import (
    Suite,
    buried_cells,
    check_sensitivity,
    half_space,
    require,
    require_close,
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

    def _error(self, split: int) -> float:
        """Against `mfv` over `hankel`, on a finer mesh."""
        reference, model = self.simulation(4, discretization="mfv", primary="hankel", basis=None)
        exact = reference.dpred(model).reshape(2, -1)
        simulation, model = self.simulation(split)
        return max(
            np.linalg.norm(simulation.dpred(model).reshape(2, -1) - exact, axis=1) / np.linalg.norm(exact, axis=1)
        )


class DiscretizationSuite(_Simulated):
    """Set `order` to the least order at which the data's error falls as the mesh is refined, or to None for a
    method that does not use the mesh's cells. `accuracy` bounds the error of the data."""

    interface, role = emplug.Discretization, "discretization"
    order: float | None = 1.8
    accuracy = 0.05

    def test_the_pencil_is_symmetric(self) -> None:
        simulation, model = self.simulation()
        pencil = simulation.fields(model).problem.system.pencil
        matrix = pencil.matrix(1j)
        require(matrix.shape == (pencil.size,) * 2, "The matrix is not of the pencil's size.")
        require_symmetric(matrix, pencil.transposed.matrix(1j))

    def test_data_are_right(self) -> None:
        error = self._error(1 if self.order is None else 4)
        require(error <= self.accuracy, f"The data are {error:.2g} off, above the `accuracy`.")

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

    def test_the_secondary_field_if_it_is_offered(self) -> None:
        """With the box as conductive as its host, and a little more. So coarse a mesh gives only that change's sign
        and rough size."""
        if "secondary-field" not in self.instance.offers:
            return
        ours, model = self.simulation(primary="hankel")
        reference, _ = self.simulation(primary="hankel", discretization="mfv")
        try:
            found, exact = (
                np.reshape([simulation.dpred(m) for m in (model - np.log(5), model - np.log(4))], (2, 2, -1))
                for simulation in (ours, reference)
            )
        except NotImplementedError as error:
            raise AssertionError("It offers 'secondary-field', so it needs `discretize_anomaly`.") from error
        for field in range(2):
            (plain, boxed), (exact_plain, exact_boxed) = found[:, field], exact[:, field]
            require_close(plain, exact_plain, self.accuracy, "The half-space over `hankel`, against `mfv`")
            require_close(boxed - plain, exact_boxed - exact_plain, 0.8, "The box over `hankel`, against `mfv`")

    def test_order(self) -> None:
        """In a whole space, whose field is known, with the survey on nodes."""
        if self.order is None:
            return
        receivers = [fdem.receivers.PointElectricField([(50, 50, -50)], "x", part) for part in ("real", "imag")]
        survey = fdem.Survey([fdem.sources.LineCurrent(receivers, 1e3, np.array([(-50, -50, 50), (0, -50, 50)]))])
        exact = emplug.FDEMSimulation(small_mesh(), survey, sigma=0.02, primary="hankel").dpred()
        coarse, fine = (
            np.linalg.norm(
                emplug.FDEMSimulation(small_mesh(n), survey, sigma=0.02, discretization=self.instance).dpred() - exact
            )
            for n in (2, 4)
        )
        require(np.log2(coarse / fine) >= self.order, f"The order is {np.log2(coarse / fine):.2f}, below {self.order}.")


class PrimaryFieldSuite(_Simulated):
    """`accuracy` bounds the error of the data."""

    interface, role = emplug.PrimaryField, "primary"
    accuracy = 0.03

    def _background(self) -> tuple[Any, emplug.Background]:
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
            fields.append(background.read(source, emplug.Stations("e", there[None]), 600j * np.pi))
        require(np.shape(fields) == (2, 3), "A reading must hold three values for each station.")
        require_close(fields[0][0], fields[1][0], self.accuracy, "With the source and the receiver exchanged")

    def test_magnetic_fields_and_dipoles_agree_with_a_wire_s_electric_field(self) -> None:
        """Faraday's law around a small square gives B, and by reciprocity the field of a dipole in that square."""
        _, background = self._background()
        (here, there), (x, y, _), shift = np.array([(-60.0, 5, -20), (20, -70, -60)]), np.eye(3), 600j * np.pi
        wire = fdem.sources.LineCurrent([], 300.0, np.array([here - x / 2, here + x / 2]))

        def read(source: Any, field: Any, places: np.ndarray) -> np.ndarray:
            return background.read(source, emplug.Stations(field, places), shift).reshape(3, -1)

        e, b, h = (read(wire, field, there + np.array([x, -x, y, -y])) for field in "ebh")
        curl = (e[1, 0] - e[1, 1] - e[0, 2] + e[0, 3]) / 2
        require_close(-shift * b[2].mean(), curl, self.accuracy, "B against Faraday's law")
        require_close(-shift * mu_0 * h[2].mean(), curl, self.accuracy, "H against Faraday's law")
        try:
            found = read(fdem.sources.MagDipole([], 300.0, location=there), "e", here[None])[0, 0]
        except emplug.InputError:
            return
        require_close(found, curl, self.accuracy, "A magnetic dipole's field against reciprocity")

    def test_data_are_right(self) -> None:
        error = self._error(2)
        require(error <= self.accuracy, f"The data are {error:.2g} off, above the `accuracy`.")


class ReducedBasisSuite(_Simulated):
    """`accuracy` bounds the difference from the fine mesh's data."""

    interface, role = emplug.ReducedBasis, "basis"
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


def require_symmetric(matrix: Any, transposed: Any) -> None:
    require(abs(matrix.T - transposed).max() <= 1e-9 * abs(matrix).max(), "The matrix is not symmetric.")
