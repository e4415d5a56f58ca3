"""The errors that emplug raises. Each message names a cause and a cure."""

import difflib
from collections.abc import Iterable


class EmplugError(Exception):
    """Base of every error that emplug raises on purpose."""


class InputError(EmplugError, ValueError):
    """A mesh, model, survey, name or option cannot be used."""


class IncompatibleMethodsError(InputError):
    """One method needs something that the others do not offer. `pair` names the two, and `reason` says why."""

    def __init__(self, message: str, pair: tuple[str, str] = ("", ""), reason: str = "") -> None:
        super().__init__(message)
        self.pair, self.reason = pair, reason


class ConvergenceError(EmplugError, RuntimeError):
    """A solve did not reach its tolerance, so there is no answer to return."""


class InsufficientMemoryError(EmplugError, MemoryError):
    """The work would not fit in this machine's free memory."""


class AccuracyWarning(UserWarning):
    """Some data may have fewer correct digits than the solver's tolerance suggests."""


class InputWarning(UserWarning):
    """Part of a file was chosen or left out."""


class PluginWarning(UserWarning):
    """A plugin could not be loaded. The others still work."""


def suggestion(unknown: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known names, and lists them all."""
    names = sorted(known)
    if not names:
        return "There are none to choose from."
    nearest = difflib.get_close_matches(unknown.lower(), names, n=1, cutoff=0.5)
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."
