"""A method of a case, with the files that its options name."""

import contextlib
import os
from pathlib import Path
from typing import Any

from emplug.errors import InputError, suggestion
from emplug.interfaces.formats import MeshFormat, ModelFormat
from emplug.interfaces.registry import registry
from emplug.io import dispatch
from emplug.io.keys import Keys
from emplug.io.models import read_mesh, read_model


def create_method(keys: Keys, role: str, name: str, options: dict[str, Any], mesh: Any) -> Any:
    """How an option was declared says what a text stands for. `mesh` is the case's."""
    with keys.blamed(role):
        if (method := registry().methods.get(name)) is None:
            raise InputError(f"there is no method {name!r}. {suggestion(name, registry().methods)}")
        kinds = method.option_kinds()
        for option, given in options.items():
            if isinstance(given, str) and kinds.get(option, "plain") != "plain":
                options = options | {option: _loaded(keys, role, kinds[option], given, mesh)}
        return method(**options)


def _loaded(keys: Keys, role: str, kind: str, text: str, mesh: Any) -> Any:
    if kind == "value":
        return _untyped(keys, role, text)
    path = keys.file(role, text)
    if kind == "file":
        return str(path)
    if kind == "mesh":
        return read_mesh(path)
    taken = dispatch.reader(ModelFormat, path).option_kinds()
    model = read_model(path, **{k: v for k, v in {"mesh": mesh, "holds": "conductivity"}.items() if k in taken})
    if model.mesh is not mesh and not mesh.equals(model.mesh):
        raise keys.error(role, f"{path} is on another mesh than the case's. Give a model on the same one.")
    return model.conductivity


def _untyped(keys: Keys, role: str, text: str) -> Any:
    """A mesh if the text names one, a path if it names a file by a suffix or a folder, and otherwise the word."""
    name = text.replace("\\", "/")
    if any(name.lower().endswith(found.suffixes) for found in dispatch.formats(MeshFormat, "read").values()):
        return read_mesh(keys.file(role, name))
    if not os.path.isfile(keys.path.parent / name):
        return text
    path = keys.file(role, name)
    # Other files of numbers may start as a mesh does.
    with contextlib.suppress(InputError):
        return read_mesh(path)
    return str(path) if Path(name).suffix or "/" in name else text
