"""The conformance suites fail methods with a planted fault."""

import pytest

import emplug
from emplug import testing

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
        return emplug.Upscaling(emplug.create("arithmetic").upscale(*arguments).conductivity[part])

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
    method = changed("mfv", discretize_anomaly=emplug.Discretization.discretize_anomaly)
    with pytest.raises(AssertionError, match="discretize_anomaly"):
        suite(testing.DiscretizationSuite, method).test_the_secondary_field_if_it_is_offered()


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
