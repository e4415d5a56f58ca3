"""What methods may offer and need, and whether they keep their word."""

from __future__ import annotations

import difflib
import weakref
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any

from emplug.errors import InputError
from emplug.interfaces.discretization import Discretization
from emplug.interfaces.linear_solver import LinearSolver
from emplug.interfaces.method import Method
from emplug.interfaces.reduced_basis import ReducedBasis
from emplug.interfaces.system import SteppableInTime, System, provides

if TYPE_CHECKING:
    from emplug.numerics.pencil import Pencil

#: Each capability that emplug defines, with the kinds of method that can offer it. Plugins may agree on others.
KNOWN: dict[str, tuple[type[Method], ...]] = {
    **dict.fromkeys(("edge-pencil", "edge-form", "dominant-blocks", "permittivity"), (Discretization, ReducedBasis)),
    **dict.fromkeys(("plane-waves", "open-sides", "secondary-field", "transient"), (Discretization,)),
    "unsymmetric": (LinearSolver,),
}
_tried: weakref.WeakSet[type] = weakref.WeakSet()


def check_declarations(method: type[Method] | Method, prefix: str = "") -> None:
    """Raise `InputError` for a capability that is misspelt, or offered without the member that it stands for."""
    kind = method if isinstance(method, type) else type(method)
    who = f"{prefix}{getattr(method, 'name', kind.__name__)!r}"
    if isinstance(method.offers, str) or not isinstance(method.offers, Collection):
        raise InputError(f"{who} must give `offers` as a set of names, such as frozenset({{'transient'}}).")
    if not isinstance(method.needs, Mapping):
        raise InputError(f"{who} must give `needs` as a dictionary from each capability to the reason for it.")
    for name in {*method.offers, *method.needs} - KNOWN.keys():
        for near in difflib.get_close_matches(str(name).lower(), KNOWN, n=1, cutoff=0.8):
            raise InputError(f"{who} names the capability {name!r}, which is not known. Did you mean {near!r}?")
    for name in KNOWN.keys() & set(method.offers):
        if not issubclass(kind, KNOWN[name]):
            able = " or a ".join(interface.__name__ for interface in KNOWN[name])
            raise InputError(f"{who} offers {name!r}, which only a {able} can. Move it to `needs`, or take it out.")
    # `prepare` may hand the work to another class.
    members = ("discretize_anomaly", "prepare") if "secondary-field" in method.offers else ()
    if members and all(getattr(kind, name) is getattr(Discretization, name) for name in members):
        raise InputError(
            f"{who} offers 'secondary-field', so it needs `discretize_anomaly`. Add it, or drop the offer."
        )


def _pencil_tests() -> dict[str, tuple[Callable[[Any], bool], str]]:
    from emplug.numerics.pencil import EdgePencil, Pencil

    return {
        "edge-pencil": (lambda pencil: isinstance(pencil, EdgePencil), "be an EdgePencil"),
        "edge-form": (lambda pencil: type(pencil).edge_form is not Pencil.edge_form, "have an `edge_form`"),
        "dominant-blocks": (lambda pencil: len(pencil.blocks) > 1, "have several `blocks`"),
    }


def check_system(method: Method, system: System, prefix: str = "") -> None:
    """Raise `InputError` if a discretization offers what its system does not have."""
    if not hasattr(system, "description"):
        raise InputError(
            f"{prefix}{method.name!r} made a {type(system).__name__}. Make that a subclass of plugin.System."
        )
    offered = method.capabilities()
    broken = {
        name: f"its pencil must {how}"
        for name, (test, how) in _pencil_tests().items()
        if name in offered and not test(system.pencil)
    }
    if "transient" in offered and not provides(system, SteppableInTime):
        broken["transient"] = f"its {type(system).__name__} needs the method `transient`"
    for name, duty in broken.items():
        raise InputError(f"{prefix}{method.name!r} offers {name!r}, so {duty}. See to that, or drop the offer.")


def try_out(given: Discretization | type[Discretization], prefix: str = "") -> None:
    """`check_system` on a few cells, once for each class, because some offers show only in a system."""
    try:
        method: Any = given() if isinstance(given, type) else given
    except Exception:  # It cannot be made without arguments, so it is tried when a simulation takes it.
        return
    if type(method) in _tried or not method.capabilities() & {"transient", *_pencil_tests()}:
        return
    import numpy as np
    from discretize import TensorMesh
    from scipy.constants import mu_0

    from emplug.numerics.materials import Materials, Property

    mesh = TensorMesh([[(100.0, 4)]] * 3, "CCC")
    materials = Materials(*(Property(np.full((mesh.n_cells, 1), value)) for value in (0.01, 1 / mu_0)))
    try:
        method.check_mesh(mesh)
        system = method.discretize(mesh, materials)
    except Exception:  # It needs another mesh, an option or a survey. Its first real system is checked too.
        return
    check_system(method, system, prefix)
    _tried.add(type(method))


def suits(solver: LinearSolver, pencil: Pencil) -> bool:
    """Tell whether a pencil has what a solver needs, as far as emplug's own capabilities show.

    Parameters
    ----------
    solver : LinearSolver
    pencil : Pencil

    Returns
    -------
    bool
    """
    needed = solver.requirements()
    symmetric = pencil.transposed is pencil or "unsymmetric" in solver.capabilities()
    return symmetric and all(test(pencil) for name, (test, _) in _pencil_tests().items() if name in needed)
