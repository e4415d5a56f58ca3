"""What the manual promises the author of a method."""

import types
from typing import ClassVar

import numpy as np
import pytest
import scipy.sparse as sp
from simpeg import maps
from simpeg.electromagnetics import time_domain as tdem

import emplug
from emplug import plugin
from tests import models

MESH = models.tensor_mesh(2)
SIGMA = models.earth(MESH)[:, 0]


class Core(plugin.System):
    """Exactly the abstract members, for unknowns that are not the field itself: e / 7."""

    def __init__(self, mesh, materials):
        self.mesh, self.edges = mesh, plugin.EdgePencil(mesh, materials)

    @property
    def pencil(self):
        return plugin.MatrixPencil(7 * self.edges.stiffness, 7 * self.edges.mass)

    def right_hand_side(self, source):
        return -source.shift * source.electric.vector

    def sampling(self, stations, shift):
        return 7 * sp.vstack([self.mesh.get_interpolation_matrix(stations.locations, f"edges_{x}") for x in "xyz"])

    def offset(self, stations, source):
        return np.zeros(stations.locations.size)


class WithFields(Core):
    def electric_field(self, solution):
        return 7 * solution


def discretization(system=Core, **members):
    members = {"name": "bare", "check_mesh": lambda *_: None, "discretize": lambda _, *rest: system(*rest), **members}
    return type("Bare", (plugin.Discretization,), members)


def registered(*methods):
    module = types.ModuleType("stranger")
    module.emplug_methods = plugin.hookimpl(lambda: methods)
    emplug.register(module)
    return module


@pytest.mark.parametrize("system", [Core, WithFields])
@pytest.mark.parametrize("forward_only", [False, True])
def test_the_abstract_members_are_enough_for_data(system, forward_only):
    assert plugin.System.__abstractmethods__ == {"pencil", "right_hand_side", "sampling", "offset"}
    survey, method = models.wire_survey(), discretization(system)()
    simulation = emplug.FDEMSimulation(MESH, survey, sigma=SIGMA, discretization=method, forward_only=forward_only)
    theirs = models.simpeg_simulation(MESH, models.wire_survey(), sigma=SIGMA)
    assert models.relative(simulation.dpred(), theirs.dpred()) < 1e-8
    assert models.relative(simulation.dpred(f=(fields := simulation.fields())), theirs.dpred()) < 1e-8
    if system is WithFields:
        assert models.relative(fields[:, "b"], theirs.fields()[:, "b"]) < 1e-8


def test_a_missing_protocol_is_named():
    simulation = emplug.FDEMSimulation(
        MESH, models.wire_survey(), sigmaMap=maps.IdentityMap(MESH), discretization=discretization()()
    )
    fields = simulation.fields(SIGMA)
    with pytest.raises(emplug.InputError, match=r"Core cannot be differentiated.*Differentiable"):
        simulation.Jvec(SIGMA, SIGMA, fields)
    with pytest.raises(emplug.InputError, match=r"cannot give the field 'e'.*NamedFields"):
        fields[:, "e"]
    assert not plugin.provides(fields.problem.system, plugin.FieldsOnEdges)
    assert plugin.provides(WithFields(MESH, fields.problem.materials), plugin.FieldsOnEdges)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"offers": {"trasient"}}, "Did you mean 'transient'"),
        ({"needs": {"Edge_Pencil": "why"}}, "Did you mean 'edge-pencil'"),
        ({"offers": "transient"}, "as a set of names"),
        ({"needs": {"transient"}}, "as a dictionary"),
        ({"offers": {"unsymmetric"}}, "only a LinearSolver can"),
        ({"offers": {"secondary-field"}}, "needs `discretize_anomaly`"),
        ({"offers": {"transient"}}, "its Core needs the method `transient`"),
        ({"offers": {"edge-pencil"}}, "must be an EdgePencil"),
        ({"offers": {"edge-form"}}, "must have an `edge_form`"),
        ({"offers": {"dominant-blocks"}}, "must have several `blocks`"),
    ],
)
def test_a_false_offer_is_refused_when_it_registers_and_when_it_is_used(members, message):
    with pytest.raises(emplug.InputError, match=f"'stranger'.*{message}"):
        registered(discretization(**members))
    assert "bare" not in emplug.available()
    with pytest.raises(emplug.InputError, match=message):
        emplug.FDEMSimulation(MESH, discretization=discretization(**members)())


def test_a_false_offer_that_only_the_real_mesh_shows():
    def check_mesh(self, mesh):
        if mesh is not MESH:
            raise emplug.InputError("Not this mesh.")

    method = discretization(offers={"edge-pencil"}, check_mesh=check_mesh)()
    with pytest.raises(emplug.InputError, match="must be an EdgePencil"):
        emplug.FDEMSimulation(MESH, models.wire_survey(), sigma=SIGMA, discretization=method).dpred()


def test_plugins_may_agree_on_a_capability_of_their_own():
    solver = type("Own", (type(emplug.create("direct")),), {"name": "own", "needs": {"sevenfold": "it is a test"}})()
    emplug.FDEMSimulation(MESH, discretization=discretization(offers={"sevenfold"})(), linear_solver=solver)
    with pytest.raises(emplug.IncompatibleMethodsError, match="needs 'sevenfold'"):
        emplug.FDEMSimulation(MESH, linear_solver=solver)


class AnyBasis(plugin.GalerkinBasis):
    name, prolongation = "any", None


def silent(name):
    """A built-in method that has forgotten to say what it needs."""
    return type("Silent", (type(emplug.create(name)),), {"needs": {}})()


@pytest.mark.parametrize(
    ("kind", "methods", "message"),
    [
        ("FDEM", {"discretization": discretization()(), "primary": silent("hankel")}, "needs 'secondary-field'"),
        ("TDEM", {"discretization": "a-phi-j", "stepper": silent("bdf2")}, "needs 'transient'"),
        ("FDEM", {"basis": "msfv", "permittivity": 1e-10}, "takes no permittivity"),
        ("FDEM", {"basis": AnyBasis(), "discretization": emplug.create("a-phi-j", boundary="plane-wave")}, "symmetric"),
        (
            "FDEM",
            {"discretization": emplug.create("mddffe", coupling="published"), "linear_solver": "condensed"},
            "nested",
        ),
    ],
)
def test_a_mix_that_cannot_work_is_refused_when_the_simulation_is_built(kind, methods, message):
    with pytest.raises(emplug.IncompatibleMethodsError, match=message):
        getattr(emplug, f"{kind}Simulation")(MESH, sigma=SIGMA, **methods)


@pytest.mark.parametrize(
    ("kind", "role", "name"),
    [
        ("NSEM", "primary", "hankel"),
        ("NSEM", "discretization", "mddffe"),
        ("NSEM", "stepper", "bdf2"),
        ("FDEM", "stepper", "bdf2"),
        ("TDEM", "primary", "hankel"),
    ],
)
def test_a_method_that_is_set_later_is_used_or_refused(kind, role, name):
    simulation = getattr(emplug, f"{kind}Simulation")(MESH, tdem.Survey([]) if kind == "TDEM" else None, sigma=SIGMA)
    before = getattr(simulation, role)
    with pytest.raises(emplug.IncompatibleMethodsError, match=name):
        setattr(simulation, role, name)
    assert getattr(simulation, role) is before


class Cheap(plugin.LinearSolver):
    name = "cheap"

    def cost(self, pencil, shift):
        # It asks `auto`, which must not ask back for ever.
        emplug.create("auto").cost(pencil, shift)
        return plugin.Cost(0, 0, 0)

    def prepare(self, pencil, shift, workload):
        inverse = emplug.create("direct").prepare(pencil, shift, workload)
        solve = inverse.solve
        inverse.solve = lambda block: plugin.Solution(solve(block).x, "cheap", [0], [0.0])
        return inverse


class Broken(Cheap):
    name = "broken"
    needs: ClassVar = {"dominant-blocks": "it is a test"}

    def cost(self, pencil, shift):
        raise ZeroDivisionError


def test_auto_takes_a_stranger_s_solver_where_it_is_cheapest_and_suits():
    def used(method):
        simulation = emplug.FDEMSimulation(MESH, models.wire_survey(), sigma=SIGMA, discretization=method)
        simulation.dpred()
        return simulation.report.methods["linear_solver"]

    stranger = registered(Cheap, Broken)
    try:
        assert used("mfv") == "cheap"
        with pytest.warns(emplug.PluginWarning, match="passed over 'broken'"):
            assert used("a-phi-j") == "cheap"
        assert used(emplug.create("a-phi-j", boundary="plane-wave")) in ("direct", "bicgstab")
    finally:
        emplug.unregister(stranger)
