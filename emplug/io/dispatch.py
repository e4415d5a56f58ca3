"""Find the registered format of a file, and save what a format writes."""

import contextlib
import glob
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from emplug.errors import InputError, suggestion
from emplug.interfaces.formats import FORMAT_KINDS, FileFormat
from emplug.interfaces.registry import registry
from emplug.io.tables import read_head
from emplug.runtime.files import atomic_write

MOST_FILES = 10_000
FileName = str | os.PathLike[str]


def expand(given: FileName | Iterable[FileName]) -> list[Path]:
    """The files that paths and patterns name, each once. A file's own name wins over a pattern."""
    names = [given] if isinstance(given, str | os.PathLike) else given
    if not isinstance(names, Iterable) or isinstance(names, bytes):
        raise InputError(f"{given!r:.60} is no file's name. Give a path, a pattern or a list of them.")
    paths: dict[str, Path] = {}
    for name in map(_path, names):
        found = [str(name)] if name.exists() else sorted(glob.glob(str(name)))
        if not found:
            raise InputError(f"There is no file {name}. Check its name.")
        for path in found:
            paths.setdefault(os.path.realpath(path), Path(path))
    if not 0 < len(paths) <= MOST_FILES:
        raise InputError(f"{len(paths):,} files are named. Give from 1 to {MOST_FILES:,}.")
    return list(paths.values())


def _path(name: Any) -> Path:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"{name!r:.60} is no file's name. Give the path first.")
    return Path(name).expanduser()


def formats(kind: type[FileFormat], verb: str) -> dict[str, type[FileFormat]]:
    """The formats of one kind that can "read", or "write", by name."""
    return {
        name: found for (_, name), found in registry().formats.items() if issubclass(found, kind) and found.can(verb)
    }


def recognise(kind: type[FileFormat], path: Path) -> type[FileFormat] | None:
    """The one format of this kind that knows the file's content, if any does."""
    head, claims = read_head(path), []
    for found in formats(kind, "read").values():
        # A reader that trips over another format's file has not recognised it.
        with contextlib.suppress(Exception):
            claims += [found] * bool(found().recognises(head))
    if len(claims) > 1:
        names = " and ".join(repr(found.name) for found in claims)
        raise InputError(f"{path} could be in the formats {names}. Choose one with `format`.")
    return claims[0] if claims else None


def reader(kind: type[FileFormat], path: Path, name: str | None = None) -> type[FileFormat]:
    """The format called `name`, or else the one that recognises the file."""
    if name is not None:
        return _named(kind, "read", name)
    if (found := recognise(kind, path)) is not None:
        return found
    others = ((other.noun, recognise(other, path)) for other in FORMAT_KINDS if other is not kind)
    hint = next((f" It looks like a {noun} file in the format {f.name!r}." for noun, f in others if f), "")
    hint = hint if read_head(path).strip() else " It is empty."
    listed = "; ".join(f"{name} ({found.summary.rstrip('.')})" for name, found in formats(kind, "read").items())
    broken = "".join(f" Plugin {plugin!r} failed to load ({why})." for plugin, why in registry().failures.items())
    raise InputError(f"{path} is in no known format for a {kind.noun}.{hint} The formats are: {listed}.{broken}")


def read(kind: type[FileFormat], result: Any, given: FileName, name: str | None, options: dict[str, Any]) -> Any:
    """Read one file, whose content must be of the type `result`."""
    found = reader(kind, path := _path(given), name)
    if not isinstance(content := found(**options).read(path), result):
        raise InputError(
            f"The format {found.name!r} gave no {getattr(result, '__name__', result)} for {path}. Mend its plugin."
        )
    return content


def write(
    kind: type[FileFormat], given: FileName, content: Any, name: str | None, options: dict, inputs: Sequence[Path]
) -> Path:
    """Save `content` in the format called `name`, or else in the one that has the path's suffix."""
    path, writers = _path(given), formats(kind, "write")
    if name is None:
        fitting = [name for name, found in writers.items() if path.suffix.lower() in found.suffixes]
        if len(fitting) != 1:
            listed = ", ".join(f"{name} ({', '.join(found.suffixes)})" for name, found in writers.items())
            raise InputError(f"The name {path} does not tell its format. Give `format`, one of: {listed}.")
        name = fitting[0]
    files = _named(kind, "write", name)(**options).write(path, content)
    for target in files:
        if target.exists() and any(source.exists() and target.samefile(source) for source in inputs):
            raise InputError(f"{target} is an input, and would be written over. Give another name.")
    try:
        for target, written in files.items():
            with atomic_write(target) as file:
                file.write(written)
    except OSError as error:
        raise InputError(f"Cannot write {target} ({error.strerror}). Check its folder.") from None
    return path


def _named(kind: type[FileFormat], verb: str, name: str) -> type[FileFormat]:
    known = formats(kind, verb)
    if (found := known.get(name) or known.get(str(name).lower())) is None:
        raise InputError(f"No format called {name!r} can {verb} a {kind.noun}. {suggestion(str(name), known)}")
    return found
