"""A simulation's methods, checked against each other."""

from dataclasses import dataclass
from typing import Any

from emplug.errors import IncompatibleMethodsError
from emplug.interfaces import Discretization, LinearSolver, PrimaryField, ReducedBasis, TimeStepper
from emplug.interfaces.capabilities import check_declarations, try_out
from emplug.interfaces.method import Method, check_mix
from emplug.interfaces.registry import resolve

_ROLES: dict[str, Any] = {
    "discretization": Discretization,
    "basis": ReducedBasis,
    "primary": PrimaryField,
    "linear_solver": LinearSolver,
    "stepper": TimeStepper,
}


@dataclass(frozen=True)
class Mix:
    """The method in each role."""

    discretization: Discretization
    basis: ReducedBasis | None
    primary: PrimaryField | None
    linear_solver: LinearSolver
    stepper: TimeStepper | None = None

    @classmethod
    def of(cls, **given: Any) -> "Mix":
        """From names or instances. Raises `IncompatibleMethodsError` for a mix that cannot work."""
        optional = ("basis", "primary")
        methods: dict[str, Any] = {
            role: None if method is None and role in optional else resolve(method, _ROLES[role])
            for role, method in given.items()
        }
        mix = cls(**methods)
        for method in mix.methods.values():
            check_declarations(method)
        try_out(mix.discretization)
        if mix.basis is None:
            check_mix(*mix.methods.values())
        else:
            check_mix(*(method for method in mix.methods.values() if method is not mix.linear_solver), mix.fine_solver)
            check_mix(mix.linear_solver, offering=[mix.basis])
            if "unsymmetric" in mix.discretization.requirements():
                names, reason = (mix.basis.name, mix.discretization.name), "a basis takes a symmetric matrix only"
                message = f"{names[0]!r} cannot work with {names[1]!r} as it is set: {reason}. Leave the basis out."
                raise IncompatibleMethodsError(message, names, reason)
        return mix

    def replaced(self, role: str, method: Any) -> "Mix":
        """With another method in one role, checked again."""
        return Mix.of(**{"basis": None, "primary": None, **self.methods, role: method})

    def check_permittivity(self) -> None:
        """Refuse the methods that would leave the displacement current out."""
        for method in (self.discretization, self.basis):
            if method is not None and "permittivity" not in method.capabilities():
                raise IncompatibleMethodsError(
                    f"{method.name!r} is quasi-static and takes no permittivity. Leave one of the two out."
                )

    @property
    def methods(self) -> dict[str, Method]:
        """By role, without the empty roles."""
        return {role: method for role, method in vars(self).items() if method is not None}

    @property
    def fine_solver(self) -> LinearSolver:
        """The solver of the discretization's own pencil."""
        return (
            self.linear_solver
            if self.basis is None
            else resolve(self.basis.fine_solver or "auto", _ROLES["linear_solver"])
        )
