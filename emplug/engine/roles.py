"""The attributes through which a simulation's methods are read and changed."""

from typing import Any

from emplug.errors import IncompatibleMethodsError


class Role:
    """One method of a simulation, set by name or by instance. A mix that cannot work is refused at once."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._role = name

    def __get__(self, simulation: Any, owner: type) -> Any:
        return self if simulation is None else getattr(simulation._mix, self._role)

    def __set__(self, simulation: Any, method: Any) -> None:
        simulation._use(simulation._mix.replaced(self._role, method))


class ClosedRole(Role):
    """A role that a kind of simulation does not have, for the `reason` given. It is None, and stays so."""

    def __init__(self, reason: str) -> None:
        self._reason = reason

    def __get__(self, simulation: Any, owner: type) -> Any:
        return self if simulation is None else None

    def __set__(self, simulation: Any, method: Any) -> None:
        if method is not None:
            name, kind = getattr(method, "name", method), type(simulation).__name__
            message = f"{kind} takes no {self._role}, and so not {name!r}: {self._reason}. Leave `{self._role}` out."
            raise IncompatibleMethodsError(message, (name, kind), self._reason)
