"""Write a new plugin's package from the templates in this folder."""

import importlib.util
import os
import re
import tempfile
from pathlib import Path
from string import Template

from emplug.errors import InputError, suggestion
from emplug.runtime.files import make_folder

KINDS = {
    "discretization": "Discretization",
    "basis": "ReducedBasis",
    "primary": "PrimaryField",
    "stepper": "TimeStepper",
    "upscaler": "Upscaler",
    "solver": "LinearSolver",
}
_SETTINGS = {"stepper": "    order = 1\n"}


def write_package(name: str, kind: str, parent: Path) -> list[Path]:
    """The folder ``emplug-NAME`` in `parent`. `kind` is a key of `KINDS`, or the interface's name."""
    from emplug.interfaces.registry import available

    spellings = {spelling.lower(): key for key, interface in KINDS.items() for spelling in (key, interface)}
    if (found := spellings.get(re.sub("[-_ ]", "", kind.lower()))) is None:
        raise InputError(f"There is no kind called {kind!r}. {suggestion(kind, KINDS)}")
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name):
        raise InputError(f"{name!r} will not do as a name. Use small letters, digits and hyphens, as in my-solver.")
    module, folder = f"emplug_{name.replace('-', '_')}", parent / f"emplug-{name}"
    if name in available() or importlib.util.find_spec(module):
        raise InputError(f"A method or a package called {name!r} is installed already. Choose another name.")
    if folder.exists():
        raise InputError(f"{folder} exists already. Choose another name, or give another --output.")
    title = re.sub("[-_]", "", name.title()) + KINDS[found]
    words = {
        "name": name,
        "module": module,
        "title": title,
        "interface": KINDS[found],
        "settings": _SETTINGS.get(found, ""),
    }
    files = {
        "pyproject.toml": "pyproject",
        "README.md": "readme",
        f"{module}/__init__.py": found,
        f"tests/test_{module}.py": "test",
    }
    make_folder(parent)
    with tempfile.TemporaryDirectory(dir=parent) as scratch:
        for file, template in files.items():
            text = Path(__file__).with_name(f"{template}.txt").read_text()
            text += Path(__file__).with_name("hook.txt").read_text() if template == found else ""
            (path := Path(scratch, "draft", file)).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(Template(text).substitute(words))
        os.rename(Path(scratch, "draft"), folder)
    return [folder / file for file in files]
