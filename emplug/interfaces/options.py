"""Declare a method's options. This is the only module that imports `properties`.

Examples
--------
>>> class Jacobi(plugin.LinearSolver):
...     name = "jacobi"
...     sweeps = plugin.options.integer("Sweeps in each solve.", default=2, minimum=1)
"""

import math
import numbers
import os
from collections.abc import Sequence
from typing import Any

import properties

from emplug.errors import InputError, suggestion

__all__ = ["HasOptions", "boolean", "choice", "conductivity", "file", "integer", "mesh", "number", "value"]


class _Option(properties.Property):
    """An option whose values pass a test. The library's own Float takes NaN, and its Integer takes True."""

    def __init__(self, doc: str, default: Any, expected: str, accepts: Any, kind: str = "plain") -> None:
        self._accepts = accepts
        self.expected, self.kind = expected, kind
        super().__init__(doc, required=False, **({} if default is None else {"default": default}))

    @property
    def info(self) -> str:
        return self.expected

    def validate(self, instance: Any, value: Any) -> Any:
        if not self._accepts(value):
            owner = getattr(instance, "name", type(instance).__name__)
            raise InputError(f"Option {self.name!r} of {owner!r} must be {self.expected}, not {value!r}.")
        return value.item() if isinstance(value, numbers.Number) and hasattr(value, "item") else value

    def equal(self, value_a: Any, value_b: Any) -> bool:
        return value_a is value_b or (isinstance(value_a, numbers.Number | str) and value_a == value_b)


def number(doc: str, default: float | None = None, *, above: float = -math.inf, below: float = math.inf) -> Any:
    """A finite real number, strictly between `above` and `below`."""
    limits = [f"{word} {limit:g}" for word, limit in (("above", above), ("below", below)) if math.isfinite(limit)]
    expected = f"a finite number {' and '.join(limits)}".strip()
    return _Option(doc, default, expected, lambda v: _is(v, numbers.Real) and above < v < below)


def integer(doc: str, default: int | None = None, *, minimum: int = 0) -> Any:
    """A whole number of at least `minimum`."""
    expected = f"a whole number of at least {minimum}"
    return _Option(doc, default, expected, lambda v: _is(v, numbers.Integral) and v >= minimum)


def boolean(doc: str, default: bool = False) -> Any:
    """True or False."""
    return _Option(doc, default, "True or False", lambda v: isinstance(v, bool))


def choice(doc: str, choices: Sequence[str], default: str | None = None) -> Any:
    """One of a few words."""
    return _Option(doc, default, f"one of {', '.join(choices)}", lambda v: isinstance(v, str) and v in choices)


def value(doc: str) -> Any:
    """An object that the method checks itself. None until it is given.

    In a case, the name of a mesh's file gives that mesh, and the name of any other file its path.
    """
    return _Option(doc, None, "any object", lambda v: True, "value")


def mesh(doc: str) -> Any:
    """A discretize mesh, which the method checks itself. In a case, it is the name of a mesh's file."""
    return _Option(doc, None, "a mesh", lambda v: True, "mesh")


def conductivity(doc: str) -> Any:
    """S/m on the simulation's mesh, which the method checks itself. In a case, a number or a model's file."""
    return _Option(doc, None, "a conductivity", lambda v: True, "conductivity")


def file(doc: str) -> Any:
    """A path. In a case, it is relative to the case file, must exist, and is never written over."""
    return _Option(doc, None, "a file's name", lambda v: isinstance(v, str | os.PathLike), "file")


def _is(candidate: Any, kind: type) -> bool:
    return isinstance(candidate, kind) and not isinstance(candidate, bool)


class HasOptions(properties.HasProperties):
    """An object whose keyword arguments are its declared options. None stands for an option's default."""

    def __init__(self, **options: Any) -> None:
        super().__init__()
        for name, given in options.items():
            if name not in self._props:
                raise self._unknown(name)
            setattr(self, name, given)

    def __setattr__(self, name: str, given: Any) -> None:
        if name in self._props and given is None:
            given = self._props[name].default
        elif not name.startswith("_") and not hasattr(type(self), name):
            raise self._unknown(name)
        super().__setattr__(name, given)

    def _unknown(self, name: str) -> InputError:
        owner = getattr(self, "name", type(self).__name__)
        return InputError(f"{owner!r} has no option {name!r}. {suggestion(name, self._props)}")

    @property
    def options(self) -> dict[str, Any]:
        """The options' values by name, so that ``create(method.name, **method.options)`` makes a copy."""
        return {name: getattr(self, name) for name in self._props}

    @classmethod
    def option_kinds(cls) -> dict[str, str]:
        """How each option was declared: "value", "mesh", "conductivity", "file", or otherwise "plain"."""
        return {name: getattr(option, "kind", "plain") for name, option in cls._props.items()}

    @classmethod
    def option_help(cls) -> dict[str, str]:
        """One line for each option: what it does, what it takes and its default."""
        lines = {}
        for name, option in cls._props.items():
            default = "" if option.default is properties.undefined else f"; default {option.default!r}"
            lines[name] = f"{option.doc} ({option.info}{default})"
        return lines
