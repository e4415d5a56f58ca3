"""The four kinds of file format. A plugin returns its own from the hook ``emplug_formats``."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from emplug.errors import InputError
from emplug.interfaces.options import HasOptions


class FileFormat(HasOptions):
    """A reader, a writer or both. Subclass one of the four kinds, not this class.

    A reader defines `recognises` and `read`, and a writer `write`. Its options are the keyword arguments that
    `emplug.read_survey` and its kin pass on. Import heavy libraries inside the methods.

    Attributes
    ----------
    name : str
        The name that users give as ``format``. Formats of different kinds may share one.
    summary : str
        One line that says what such a file looks like.
    suffixes : tuple of str
        Such as ``(".dat",)``. They choose the format of a file to write, and never of one to read.
    """

    name: ClassVar[str]
    summary: ClassVar[str] = ""
    suffixes: ClassVar[tuple[str, ...]] = ()
    noun: ClassVar[str]

    def recognises(self, head: str) -> bool:
        """Say whether a file is of this format, even if it is damaged further on.

        Parameters
        ----------
        head : str
            The file's first 64 KiB, decoded, with plain line ends. Bytes that are not text come as Latin-1.

        Returns
        -------
        bool
        """
        return False

    def read(self, path: Path) -> Any:
        """Read one file, or raise `InputError` with the line at fault.

        Parameters
        ----------
        path : pathlib.Path

        Returns
        -------
        FieldSurvey, MeshModel, ModelCovariance or a discretize mesh
            By the format's kind, in SI units with x east, y north, z up and exp(+iwt).
        """
        raise NotImplementedError

    def write(self, path: Path, content: Any) -> Mapping[Path, bytes]:
        """Give the bytes of a file. emplug checks that it is no input, and saves it whole or not at all.

        Parameters
        ----------
        path : pathlib.Path
        content : FieldSurvey, MeshModel, ModelCovariance or a discretize mesh

        Returns
        -------
        mapping of pathlib.Path to bytes
            `path`, and any file that goes beside it.
        """
        raise NotImplementedError

    @classmethod
    def can(cls, verb: str) -> bool:
        """Whether the format defines the method `verb`: ``"recognises"``, ``"read"`` or ``"write"``."""
        return getattr(cls, verb) is not getattr(FileFormat, verb)


class SurveyFormat(FileFormat):
    """Files of measured or predicted data, to and from a `FieldSurvey`. A reader of line data gives a `LineTable`."""

    noun = "survey"


class ModelFormat(FileFormat):
    """Files of a conductivity on a mesh, to and from a `MeshModel`."""

    noun = "model"


class MeshFormat(FileFormat):
    """Files of a mesh alone, to and from a discretize mesh."""

    noun = "mesh"


class CovarianceFormat(FileFormat):
    """Files of an inversion's masks and smoothing, to and from a `ModelCovariance`."""

    noun = "covariance"


FORMAT_KINDS = (SurveyFormat, ModelFormat, MeshFormat, CovarianceFormat)


def check_format(given: Any, plugin_name: str) -> None:
    """Raise `InputError` unless `given` is a class that can be registered."""
    if not (inspect.isclass(given) and issubclass(given, FORMAT_KINDS)):
        kinds = ", ".join(kind.__name__ for kind in FORMAT_KINDS)
        raise InputError(f"Plugin {plugin_name!r} gave {given!r}, which must be a subclass of one of {kinds}.")
    if not isinstance(getattr(given, "name", None), str):
        raise InputError(f"Plugin {plugin_name!r} must give {given.__name__} a `name`.")
    if given.can("read") != given.can("recognises") or not (given.can("read") or given.can("write")):
        raise InputError(f"Plugin {plugin_name!r} must give {given.__name__} `recognises` and `read`, or `write`.")
    if isinstance(given.suffixes, str):
        raise InputError(f"Plugin {plugin_name!r} must give {given.__name__} a tuple of `suffixes`, not one text.")
