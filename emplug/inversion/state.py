"""All that an inversion needs to go on, and its file."""

import dataclasses
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from emplug.errors import InputError
from emplug.inversion.quasi_newton import Curvature
from emplug.inversion.result import IterationRecord
from emplug.runtime.files import atomic_write

VERSION = 2
_START_AGAIN = "Delete it to start again, or write to another place."


@dataclasses.dataclass
class InversionState:
    """The best parameters so far with their exact data, and what the optimiser has learned.

    Attributes
    ----------
    factor : float
        The regularisation's weight over the rms, or NaN until the first iteration has set it.
    pull : float
        The weight with which the best model's distortion was estimated.
    steps : int
        The quasi-Newton steps in an iteration.
    cheaper : bool
        Whether those may still be taken on a cheaper simulation.
    """

    parameters: np.ndarray
    predicted: np.ndarray
    history: list[IterationRecord]
    steps: int
    cheaper: bool
    factor: float = np.nan
    pull: float = np.inf
    curvature: Curvature = dataclasses.field(default_factory=Curvature)

    def save(self, path: Path, fingerprint: str, model: np.ndarray) -> None:
        """`model` and `misfits` are written for the user, and not read again."""
        arrays: dict[str, Any] = {**vars(self), "curvature": np.array(self.curvature.pairs, np.float32)}
        arrays |= {"model": model, "misfits": [iteration.misfit for iteration in self.history]}
        with atomic_write(path) as file:
            np.savez(file, **arrays, version=VERSION, fingerprint=fingerprint)

    @classmethod
    def load(cls, path: Path, fingerprint: str) -> "InversionState":
        if (version := version_of(path)) != VERSION:
            cure = "Upgrade emplug." if version > VERSION else "Resume it with the command `emplug invert`."
            raise InputError(f"{path} is a checkpoint of version {version}, and this reads version {VERSION}. {cure}")
        saved = read_arrays(path, "fingerprint", *(field.name for field in dataclasses.fields(cls)))
        if saved.pop("fingerprint") != fingerprint:
            raise another_inversion(path)
        history = [IterationRecord(a, b, int(c), d) for a, b, c, d in saved.pop("history").tolist()]
        values = {name: value if value.ndim else value.item() for name, value in saved.items()}
        return cls(**{**values, "history": history, "curvature": Curvature(saved["curvature"])})


def version_of(path: Path) -> int:
    """A checkpoint's format."""
    return int(read_arrays(path, "version")["version"])


def read_arrays(path: Path, *names: str) -> dict[str, Any]:
    """Some of a checkpoint's arrays."""
    try:
        with np.load(path) as saved:
            return {name: saved[name] for name in names}
    except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(f"{path} is damaged, or is no checkpoint. {_START_AGAIN}") from None


def another_inversion(path: Path) -> InputError:
    return InputError(f"{path} is from other data, another model or other settings. {_START_AGAIN}")
