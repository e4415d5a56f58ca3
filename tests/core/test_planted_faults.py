"""The conformance suites fail methods with a planted fault."""

import dataclasses
from unittest import SkipTest

import pytest

import emplug
from emplug import plugin, testing

pytestmark = pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")


def suite(kind, method, **settings):
    return type("Suite", (kind,), {"method": method, **settings})()


def changed(name, **members):
    return type("Faulty", (type(emplug.create(name)),), members)()


def test_a_solver_of_the_transpose():
    def prepare(self, pencil, *rest):
        return emplug.create("direct").prepare(pencil.transposed, *rest)

    with pytest.raises(AssertionError, match="The solution"):
        suite(
            testing.LinearSolverSuite, changed("direct", prepare=prepare)
        ).test_an_unsymmetric_pencil_if_it_is_offered()


def test_a_right_solver_passes_on_an_unsymmetric_pencil():
    unsymmetric = emplug.create("a-phi-j", boundary="plane-wave")
    suite(testing.LinearSolverSuite, "direct", discretization=unsymmetric).test_a_complex_shift()


@pytest.mark.parametrize(
    ("part", "check", "match"),
    [
        (slice(None, None, -1), "test_a_conductor_stays_in_its_cell", "cell 1 comes out in cell 6"),
        ((slice(None), slice(1)), "test_a_constant_tensor_stays_or_is_refused", "anisotropic earth"),
    ],
)
def test_an_upscaler_that_reverses_its_cells_or_drops_anisotropy(part, check, match):
    def upscale(self, *arguments):
        return plugin.Upscaling(emplug.create("arithmetic").upscale(*arguments).conductivity[part])

    with pytest.raises(AssertionError, match=match):
        getattr(suite(testing.UpscalerSuite, changed("arithmetic", upscale=upscale)), check)()


def test_a_discretization_whose_b_has_the_wrong_sign():
    def discretize(self, *arguments):
        system = emplug.create("mfv").discretize(*arguments)
        right = system.sampling
        system.sampling = lambda stations, shift: right(stations, shift) * (-1 if stations.field == "b" else 1)
        return system

    with pytest.raises(AssertionError, match="B against mu H"):
        suite(testing.DiscretizationSuite, changed("mfv", discretize=discretize)).test_b_is_mu_h()


def test_a_discretization_that_offers_a_secondary_field_and_has_none():
    method = changed("mfv", discretize_anomaly=plugin.Discretization.discretize_anomaly)
    with pytest.raises(emplug.InputError, match="discretize_anomaly"):
        suite(testing.DiscretizationSuite, method).test_the_secondary_field_if_it_is_offered()
    # A `prepare` of its own might hand the work to another class, so this one is not refused until it is run.
    method = changed("mfv", discretize_anomaly=plugin.Discretization.discretize_anomaly, prepare=lambda self, *_: self)
    fails(suite(testing.DiscretizationSuite, method), "test_the_secondary_field_if_it_is_offered", "discretize_anomaly")


@pytest.mark.parametrize(("fields", "match"), [("b", "B against Faraday"), ("", "dipole's field")])
def test_a_primary_field_whose_b_or_dipole_has_the_wrong_sign(fields, match):
    def prepare(self, *arguments):
        background = emplug.create("hankel").prepare(*arguments)
        right = background.read

        def wrong(source, stations, shift):
            return right(source, stations, shift) * (-1 if stations.field == fields or hasattr(source, "moment") else 1)

        background.read = wrong
        return background

    faulty = suite(testing.PrimaryFieldSuite, changed("hankel", prepare=prepare))
    with pytest.raises(AssertionError, match=match):
        faulty.test_magnetic_fields_and_dipoles_agree_with_a_wire_s_electric_field()


def fails(faulty, check, match):
    """A skip is no catch."""
    with pytest.raises((AssertionError, SkipTest), match=match) as caught:
        getattr(faulty, check)()
    assert caught.type is AssertionError


def with_system(member, wrong, method="mfv", stage="discretize"):
    """The suite of a discretization whose system has ``wrong(right, *arguments)`` in place of one member."""

    def discretize(self, *arguments):
        system = getattr(emplug.create(method), stage)(*arguments)
        right = getattr(system, member)
        setattr(system, member, lambda *arguments: wrong(right, *arguments))
        return system

    return suite(testing.DiscretizationSuite, changed(method, **{stage: discretize}))


def times(factor):
    return lambda right, *arguments: factor * right(*arguments)


def scaled_jacobian(forward, transpose, only=lambda *arguments: True):
    def wrong(right, *arguments):
        jacobian = right(*arguments)
        if jacobian is None or not only(*arguments):
            return jacobian
        return plugin.linear_map(
            jacobian.shape, lambda v: forward * (jacobian @ v), lambda w: transpose * (jacobian.T @ w)
        )

    return wrong


def test_a_source_that_is_too_strong():
    fails(with_system("right_hand_side", times(1.05)), "test_data_are_right", "% off, above")


def test_a_secondary_field_that_is_too_weak():
    faulty = with_system("right_hand_side", times(0.85), stage="discretize_anomaly")
    fails(faulty, "test_the_secondary_field_if_it_is_offered", "The box's effect")


def test_a_secondary_field_with_a_wrong_derivative():
    faulty = with_system("residual_jacobian", scaled_jacobian(1.05, 1.05), stage="discretize_anomaly")
    fails(faulty, "test_the_secondary_field_s_derivative_and_adjoint", "The derivative is wrong")


@pytest.mark.parametrize(("forward", "match"), [(1.05, "The derivative is wrong"), (1, "The adjoint is wrong")])
def test_a_wrong_reading_jacobian(forward, match):
    faulty = with_system("reading_jacobian", scaled_jacobian(forward, 1.05))
    faulty.test_derivative()
    fails(faulty, "test_the_derivative_and_adjoint_of_current_densities", match)


def test_a_wrong_current_density():
    faulty = with_system("sampling", lambda right, at, shift: right(at, shift) * (1.2 if at.field == "j" else 1))
    fails(faulty, "test_j_is_sigma_e", "J against sigma E")


def test_a_derivative_that_is_wrong_only_for_a_magnetic_source():
    wrong = scaled_jacobian(1.05, 1.05, lambda terms, _: hasattr(terms.source, "moment"))
    faulty = with_system("residual_jacobian", wrong)
    fails(faulty, "test_the_derivative_and_adjoint_with_a_magnetic_source", "The derivative is wrong")


def test_an_offset_that_is_left_out():
    fails(with_system("offset", times(0)), "test_a_magnetic_dipole_s_secondary_field", "secondary Bz")


def test_a_magnetic_source_that_is_too_strong():
    fails(with_system("right_hand_side", times(1.2)), "test_a_magnetic_dipole_s_field", "dipole's Hz")


def test_a_refused_receiver_is_a_skip_and_a_refused_derivative_is_not():
    def refuse(right, first, *rest):
        if getattr(first, "field", "j") == "j":
            raise emplug.InputError("Not here.")
        return right(first, *rest)

    with pytest.raises(SkipTest, match="current-density receiver is refused: Not here"):
        with_system("sampling", refuse).test_the_derivative_and_adjoint_of_current_densities()
    with pytest.raises((emplug.InputError, SkipTest)) as caught:
        with_system("residual_jacobian", refuse).test_the_derivative_and_adjoint_of_current_densities()
    assert caught.type is emplug.InputError


def with_transient(member, wrong):
    def transient(right, *arguments):
        system = right(*arguments)
        own = getattr(system, member)
        setattr(system, member, lambda *arguments: wrong(own, *arguments))
        return system

    return with_system("transient", transient)


@pytest.mark.slow
def test_a_transient_that_is_too_strong():
    fails(with_transient("sampling", times(1.2)), "test_a_transient_if_it_is_offered", "after a step off")


def test_a_transient_with_a_wrong_adjoint():
    faulty = with_transient("mass_gradient", times(1.05))
    fails(faulty, "test_a_transient_s_derivative_and_adjoint", "The adjoint is wrong")


def test_permittivity_that_is_left_out():
    def discretize(self, mesh, materials):
        return emplug.create("mfv").discretize(mesh, dataclasses.replace(materials, permittivity=None))

    faulty = suite(testing.DiscretizationSuite, changed("mfv", discretize=discretize))
    fails(faulty, "test_permittivity_if_it_is_offered", "with permittivity")


def test_plane_waves_that_miss_the_anomaly():
    faulty = with_system("right_hand_side", times(0), stage="discretize_anomaly")
    fails(faulty, "test_plane_waves_if_they_are_offered", "impedance")


def test_an_edge_pencil_that_is_more_than_its_materials(monkeypatch):
    monkeypatch.setattr(plugin.EdgePencil, "mass", property(lambda self: 1.01 * self.edge_mass.matrix))
    fails(suite(testing.DiscretizationSuite, "mfv"), "test_the_edge_pencil_if_it_is_offered", "M, against")


def test_an_edge_form_of_another_problem(monkeypatch):
    right = plugin.EdgePencil.edge_form

    def edge_form(self, shift):
        conductivity = plugin.Property(1.1 * self.materials.conductivity.values)
        return right(
            plugin.EdgePencil(self.mesh, dataclasses.replace(self.materials, conductivity=conductivity)), shift
        )

    monkeypatch.setattr(plugin.EdgePencil, "edge_form", edge_form)
    fails(suite(testing.DiscretizationSuite, "mfv"), "test_the_edge_form_if_it_is_offered", "potentials")


@pytest.mark.slow
def test_blocks_that_do_not_dominate(monkeypatch):
    monkeypatch.setattr(plugin.EdgePencil, "blocks", property(lambda self: self.mesh.n_edges_per_direction))
    faulty = suite(testing.DiscretizationSuite, changed("mfv", offers=frozenset({"dominant-blocks"})))
    fails(faulty, "test_the_dominant_blocks_if_they_are_offered", "bicgstab")


def test_sides_that_are_closed():
    method = changed("mfv", offers=emplug.create("mfv").offers | {"open-sides"})
    fails(suite(testing.DiscretizationSuite, method), "test_open_sides_if_they_are_offered", "impedance")


@pytest.mark.slow
def test_a_basis_that_offers_what_it_has_not():
    faulty = suite(testing.ReducedBasisSuite, changed("msfv", offers=frozenset({"edge-form"})))
    fails(faulty, "test_the_iterative_solvers_that_it_offers_to_suit", "potentials")


@pytest.mark.slow
def test_a_basis_that_leaves_permittivity_out():
    def prepare(self, *arguments):
        reducer = emplug.create("msfv").prepare(*arguments)
        right = reducer.reduce
        reducer.reduce = lambda pencil, *rest: right(
            plugin.EdgePencil(pencil.mesh, dataclasses.replace(pencil.materials, permittivity=None)), *rest
        )
        return reducer

    faulty = suite(testing.ReducedBasisSuite, changed("msfv", offers=frozenset({"permittivity"}), prepare=prepare))
    fails(faulty, "test_permittivity_if_it_is_offered", "with permittivity")


def test_a_primary_field_that_is_too_strong():
    def prepare(self, *arguments):
        background = emplug.create("hankel").prepare(*arguments)
        right = background.read
        background.read = lambda *arguments: 1.06 * right(*arguments)
        return background

    fails(suite(testing.PrimaryFieldSuite, changed("hankel", prepare=prepare)), "test_data_are_right", "% off, above")


@pytest.mark.parametrize(
    ("check", "match"),
    [("test_data_equal_a_direct_solve_s", "The data"), ("test_derivative", "Jvec"), ("test_adjoint", "Jtvec")],
)
def test_a_fault_in_the_built_in_direct_solver(check, match, monkeypatch):
    kind = type(emplug.create("direct"))
    right = kind.prepare
    monkeypatch.setattr(kind, "prepare", lambda self, pencil, shift, load: right(self, pencil, 1.01 * shift, load))
    fails(suite(testing.LinearSolverSuite, "direct"), check, match)


def test_a_subclass_with_a_survey_of_its_own_is_judged_on_that_survey():
    def simulation(self, split=1, **methods):
        simulation, model = testing.DiscretizationSuite.simulation(self, split, **methods)
        simulation.survey.source_list[0].current = 2.0
        return simulation, model

    suite(testing.DiscretizationSuite, "a-phi-j", simulation=simulation).test_data_are_right()
    faulty = suite(testing.DiscretizationSuite, "a-phi-j", simulation=simulation, accuracy=0.001)
    fails(faulty, "test_data_are_right", "% off, above")


@pytest.mark.parametrize(
    ("kind", "method", "settings", "check"),
    [
        (testing.DiscretizationSuite, "mfv", {"order": None}, "test_order"),
        (testing.ReducedBasisSuite, "msfv", {}, "test_permittivity_if_it_is_offered"),
        (testing.UpscalerSuite, "harmonic", {"anisotropic": False}, "test_a_constant_tensor_stays_or_is_refused"),
        (testing.UpscalerSuite, "least-squares", {}, "test_the_derivative_and_its_adjoint_if_there_is_one"),
    ],
)
def test_a_check_that_does_not_apply_is_a_skip(kind, method, settings, check):
    with pytest.raises(SkipTest):
        getattr(suite(kind, method, **settings), check)()
