"""Every built-in method passes its suite, and the suites catch faults."""

import contextlib
import importlib
import tomllib
from pathlib import Path
from unittest import SkipTest

import numpy as np
import pytest
from discretize import TensorMesh

import emplug
from benchmarks import conformance, mixes
from emplug import cli, plugin, scaffold, testing
from emplug.cli.layering import airborne_survey
from emplug.interfaces import capabilities
from emplug.testing import references
from tests.plugins.upscalers import test_local

pytestmark = pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")
ROOT = Path(__file__).parents[2]


class TestMFV(testing.DiscretizationSuite):
    method = "mfv"


class TestAPhiJ(testing.DiscretizationSuite):
    method = "a-phi-j"


class TestHankel(testing.PrimaryFieldSuite):
    method = "hankel"


class TestFourier(testing.PrimaryFieldSuite):
    method = "fourier-2.5d"

    @pytest.mark.slow
    def test_data_are_right(self):
        super().test_data_are_right()

    @pytest.mark.slow
    def test_data_have_the_survey_s_shape_and_outlast_pickling(self):
        super().test_data_have_the_survey_s_shape_and_outlast_pickling()


class TestMDDFFE(testing.DiscretizationSuite):
    method, order = emplug.create("mddffe", order=2, refinement=0.45), None

    @pytest.mark.slow
    def test_a_magnetic_dipole_s_field(self):
        super().test_a_magnetic_dipole_s_field()

    @pytest.mark.slow
    def test_a_magnetic_dipole_s_secondary_field(self):
        super().test_a_magnetic_dipole_s_secondary_field()


class TestMSFV(testing.ReducedBasisSuite):
    method = "msfv"


class TestOversampled(testing.ReducedBasisSuite):
    method = "msfv-o"


class TestAuto(testing.LinearSolverSuite):
    method = "auto"


class TestDirect(testing.LinearSolverSuite):
    method = "direct"


class TestPotentials(testing.LinearSolverSuite):
    method = "potentials"


class TestBiCGSTAB(testing.LinearSolverSuite):
    method, discretization = "bicgstab", "a-phi-j"


class TestCondensed(testing.LinearSolverSuite):
    method, discretization = "condensed", emplug.create("mddffe", order=1, refinement=0.21)


class TestBackwardEuler(testing.TimeStepperSuite):
    method, order = "backward-euler", 1


class TestBDF2(testing.TimeStepperSuite):
    method, order = "bdf2", 2


class TestBDF4(testing.TimeStepperSuite):
    method, order = "bdf4", 4


class TestKrylov(testing.TimeStepperSuite):
    method = "rational-krylov"


class TestArithmetic(testing.UpscalerSuite):
    method = "arithmetic"


class TestGeometric(testing.UpscalerSuite):
    method = "geometric"


class TestHarmonic(testing.UpscalerSuite):
    method = "harmonic"


class TestSeriesParallel(testing.UpscalerSuite):
    method = "series-parallel"


class TestLeastSquares(testing.UpscalerSuite):
    method = emplug.create("least-squares", frequency=100.0)


class TestGlobal(testing.UpscalerSuite):
    method = emplug.create("least-squares-global", survey=airborne_survey([300.0], 40.0, 8.1))
    meshes = TensorMesh([[(5, 16)]], "N"), TensorMesh([[(40, 2)]], "N")


SUITES = [suite for name, suite in list(globals().items()) if name.startswith("Test")]


def test_no_built_in_method_is_left_out():
    assert set(mixes.names()) == {suite().instance.name for suite in SUITES}


def is_fast(*holders):
    """Of a test, with its class or its module."""
    marks = [getattr(holder, "pytestmark", []) for holder in holders]
    return all(mark.name != "slow" for some in marks for mark in (some if isinstance(some, list) else [some]))


@pytest.mark.parametrize("package", [file.parent.name for file in sorted(ROOT.glob("plugins/*/__init__.py"))])
def test_the_fast_tier_has_a_derivative_and_an_adjoint_test_for_each_plugin(package):
    suites = [suite for suite in SUITES if type(suite().instance).__module__.partition(".")[0] == package]
    assert suites
    assert pytestmark.name != "slow"
    for suite in suites:
        if not issubclass(suite, testing.UpscalerSuite):
            assert is_fast(suite, suite.test_derivative, suite.test_adjoint)
        elif type(suite().instance).jacobian is not plugin.Upscaler.jacobian:
            assert is_fast(suite, suite.test_the_derivative_and_its_adjoint_if_there_is_one)
        else:
            # A fit has no Jacobian, and so no adjoint. The derivative that it has is that of its own trial data.
            assert package == "emplug_least_squares"
            assert is_fast(test_local, test_local.test_derivative_of_the_data)


CHECKS = {
    "edge-pencil": testing.DiscretizationSuite.test_the_edge_pencil_if_it_is_offered,
    "edge-form": testing.DiscretizationSuite.test_the_edge_form_if_it_is_offered,
    "dominant-blocks": testing.DiscretizationSuite.test_the_dominant_blocks_if_they_are_offered,
    "permittivity": testing.DiscretizationSuite.test_permittivity_if_it_is_offered,
    "plane-waves": testing.DiscretizationSuite.test_plane_waves_if_they_are_offered,
    "open-sides": testing.DiscretizationSuite.test_open_sides_if_they_are_offered,
    "secondary-field": testing.DiscretizationSuite.test_the_secondary_field_if_it_is_offered,
    "transient": testing.DiscretizationSuite.test_a_transient_if_it_is_offered,
    "unsymmetric": testing.LinearSolverSuite.test_an_unsymmetric_pencil_if_it_is_offered,
}


@pytest.mark.parametrize("capability", capabilities.KNOWN)
def test_each_capability_has_a_check_that_is_skipped_without_it(capability):
    kind = TestDirect if capability == "unsymmetric" else TestMFV
    plain = type("Plain", (type(kind().instance),), {"offers": frozenset()})()
    with pytest.raises(SkipTest, match=f"does not offer '{capability}'"):
        CHECKS[capability](type("Suite", (kind,), {"method": plain})())


@pytest.mark.slow
def test_a_phi_j_with_open_sides():
    method = emplug.create("a-phi-j", boundary="plane-wave")
    assert "open-sides" in method.capabilities()
    type("Suite", (TestAPhiJ,), {"method": method})().test_open_sides_if_they_are_offered()


@pytest.mark.slow
def test_the_stored_half_space_is_empymod_s():
    np.testing.assert_allclose(references.HALF_SPACE, conformance.layered(), rtol=1e-5)


def faulty(forward, transpose):
    """mfv, with its derivative and its adjoint scaled."""

    class Faulty(type(emplug.create("mfv"))):
        """Wrong on purpose."""

        def discretize(self, mesh, materials):
            system = super().discretize(mesh, materials)
            right = system.residual_jacobian

            def wrong(*arguments):
                jacobian = right(*arguments)
                return plugin.linear_map(
                    jacobian.shape, lambda v: forward * (jacobian @ v), lambda w: transpose * (jacobian.T @ w)
                )

            system.residual_jacobian = wrong
            return system

    return type("Suite", (testing.DiscretizationSuite,), {"method": Faulty()})()


def test_a_wrong_adjoint_is_caught():
    faulty(1, 1.01).test_derivative()
    with pytest.raises(AssertionError, match="The adjoint is wrong"):
        faulty(1, 1.01).test_adjoint()


def test_a_wrong_derivative_is_caught():
    faulty(1.02, 1.02).test_adjoint()
    with pytest.raises(AssertionError, match="The derivative is wrong"):
        faulty(1.02, 1.02).test_derivative()


def test_a_wrong_order_is_caught():
    with pytest.raises(AssertionError, match=r"The order is (1\.9|2\.0)"):
        type("Suite", (testing.TimeStepperSuite,), {"method": "bdf2", "order": 3})().test_order()


@pytest.mark.slow
@pytest.mark.parametrize("kind", scaffold.KINDS)
def test_a_new_plugin_passes_its_own_tests(kind, tmp_path, monkeypatch):
    assert cli.main(["new-plugin", f"my-{kind}", "--kind", kind, "--output", str(tmp_path)]) == 0
    folder = tmp_path / f"emplug-my-{kind}"
    (module,) = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"]["emplug"].values()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.syspath_prepend(folder / "tests")
    emplug.register(package := importlib.import_module(module))
    try:
        (suite,) = (value for name, value in vars(importlib.import_module(f"test_{module}")).items() if "Test" in name)
        passed = []
        for name in [name for name in dir(suite) if name.startswith("test_")]:
            # A skip that escaped would end this test, and hide the checks after it.
            with contextlib.suppress(SkipTest):
                getattr(suite(), name)()
                passed.append(name)
        assert len(passed) > 3
        assert kind == "upscaler" or {"test_derivative", "test_adjoint"} <= set(passed)
    finally:
        emplug.unregister(package)
    assert cli.main(["new-plugin", f"my-{kind}", "--kind", kind, "--output", str(tmp_path)]) == 1
