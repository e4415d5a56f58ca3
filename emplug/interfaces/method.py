"""What every method has: a name, options, and what it needs from and offers to the others."""

import abc
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from emplug.errors import IncompatibleMethodsError
from emplug.interfaces.options import HasOptions

_FOLLOWS_FROM = {"edge-form": "edge-pencil", "plane-waves": "edge-pencil"}


class _AbstractWithOptions(type(HasOptions), abc.ABCMeta):  # type: ignore[misc]
    """Joins the metaclass that collects options to the one that enforces abstract methods."""

    def __new__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> Any:
        # The options library appends its own listing to a docstring; keep the author's for help texts.
        namespace["summary"] = (namespace.get("__doc__") or "").strip().split("\n")[0]
        return super().__new__(cls, name, bases, namespace)


class Method(HasOptions, metaclass=_AbstractWithOptions):
    """A numerical method. Subclass one of the six interfaces, not this class.

    Attributes
    ----------
    name : str
        The name that users give, such as ``"potentials"``.
    summary : str
        The first line of the class's docstring.
    offers : frozenset of str
        Capabilities that this method gives the others in its mix.
    needs : mapping of str to str
        Capabilities that another method of the mix must offer, each with the reason.
    """

    name: ClassVar[str]
    summary: ClassVar[str]
    offers: ClassVar[frozenset[str]] = frozenset()
    needs: ClassVar[Mapping[str, str]] = {}

    def requirements(self) -> Mapping[str, str]:
        """`needs`, and any more that follow from the options."""
        return self.needs

    def capabilities(self) -> frozenset[str]:
        """`offers`, with any changes that follow from the options."""
        return frozenset(self.offers)

    def __repr__(self) -> str:
        arguments = "".join(f", {key}={value!r}" for key, value in self.options.items() if value is not None)
        return f"emplug.create({self.name!r}{arguments})"


def check_mix(*methods: Method, offering: Sequence[Method] | None = None) -> None:
    """Raise `IncompatibleMethodsError` unless each method's needs are offered by another, or by one of `offering`."""
    for method in methods:
        others = [other for other in offering or methods if other is not method]
        for need, reason in method.requirements().items():
            if not any({need, _FOLLOWS_FROM.get(need)} & other.capabilities() for other in others):
                names = " and ".join(repr(other.name) for other in others)
                raise IncompatibleMethodsError(
                    f"{method.name!r} cannot work with {names}: it needs {need!r}, because {reason}. "
                    f"Replace {method.name!r}, or add a method that offers {need!r} (`emplug plugins` lists them).",
                    (method.name, others[0].name),
                    reason,
                )
