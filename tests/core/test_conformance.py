"""Every built-in method passes its suite, and the suites catch faults."""

import importlib
import tomllib

import pytest
from discretize import TensorMesh

import emplug
from benchmarks import mixes
from emplug import cli, scaffold, testing
from emplug.cli.layering import airborne_survey

pytestmark = pytest.mark.filterwarnings("ignore::emplug.AccuracyWarning")


class TestMFV(testing.DiscretizationSuite):
    method = "mfv"


class TestAPhiJ(testing.DiscretizationSuite):
    method = "a-phi-j"


class TestHankel(testing.PrimaryFieldSuite):
    method = "hankel"


class TestFourier(testing.PrimaryFieldSuite):
    method = "fourier-2.5d"


class TestMDDFFE(testing.DiscretizationSuite):
    method, order = emplug.create("mddffe", order=2, refinement=0.45), None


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


class TestLeastSquares(testing.UpscalerSuite):
    method = emplug.create("least-squares", frequency=100.0)


class TestGlobal(testing.UpscalerSuite):
    method = emplug.create("least-squares-global", survey=airborne_survey([300.0], 40.0, 8.1))
    meshes = TensorMesh([[(5, 16)]], "N"), TensorMesh([[(40, 2)]], "N")


def test_no_built_in_method_is_left_out():
    covered = {suite().instance.name for name, suite in globals().items() if name.startswith("Test")}
    assert set(mixes.names()) == covered


def faulty(forward, transpose):
    """mfv, with its derivative and its adjoint scaled."""

    class Faulty(type(emplug.create("mfv"))):
        """Wrong on purpose."""

        def discretize(self, mesh, materials):
            system = super().discretize(mesh, materials)
            right = system.residual_jacobian

            def wrong(*arguments):
                jacobian = right(*arguments)
                return emplug.linear_map(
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


@pytest.mark.parametrize("kind", scaffold.KINDS)
def test_a_new_plugin_passes_its_own_tests(kind, tmp_path, monkeypatch):
    assert cli.main(["new-plugin", f"my-{kind}", "--kind", kind, "--output", str(tmp_path)]) == 0
    folder = tmp_path / f"emplug-my-{kind}"
    (module,) = tomllib.loads((folder / "pyproject.toml").read_text())["project"]["entry-points"]["emplug"].values()
    monkeypatch.syspath_prepend(folder)
    monkeypatch.syspath_prepend(folder / "tests")
    emplug.register(plugin := importlib.import_module(module))
    try:
        (suite,) = (value for name, value in vars(importlib.import_module(f"test_{module}")).items() if "Test" in name)
        checks = [name for name in dir(suite) if name.startswith("test_")]
        assert len(checks) > 3
        for name in checks:
            getattr(suite(), name)()
    finally:
        emplug.unregister(plugin)
    assert cli.main(["new-plugin", f"my-{kind}", "--kind", kind, "--output", str(tmp_path)]) == 1
