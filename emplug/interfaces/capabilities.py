"""What methods may offer and need, and whether they keep their word."""

import difflib

from emplug.errors import InputError
from emplug.interfaces.method import Method

KNOWN = (
    *("edge-pencil", "edge-form", "dominant-blocks", "permittivity", "plane-waves", "transient", "secondary-field"),
    "unsymmetric",
)


def check_declarations(method: type[Method], prefix: str = "") -> None:
    """Raise `InputError` for a misspelt capability."""
    for name in {*method.offers, *method.needs} - set(KNOWN):
        for near in difflib.get_close_matches(name.lower(), KNOWN, n=1, cutoff=0.8):
            raise InputError(f"{prefix}{method.name!r} names the capability {name!r}. Did you mean {near!r}?")
