"""Load a package's public names on first use, so that listing methods imports neither SimPEG nor numba."""

import ast
import importlib
import importlib.resources
from typing import Any


class Namespace:
    """The names that a package imports under ``if TYPE_CHECKING``. Editors, mypy and Python all read that one list."""

    def __init__(self, package: str) -> None:
        source = importlib.resources.files(package).joinpath("__init__.py").read_text("utf-8")
        block = next(node for node in ast.parse(source).body if isinstance(node, ast.If))
        imports = (node for node in block.body if isinstance(node, ast.ImportFrom))
        self.homes = {alias.name: str(node.module) for node in imports for alias in node.names}
        self._package = package

    def load(self, name: str) -> Any:
        if name not in self.homes:
            raise AttributeError(f"module {self._package!r} has no attribute {name!r}")
        home = importlib.import_module(self.homes[name])
        return vars(home)[name] if name in vars(home) else importlib.import_module(f"{home.__name__}.{name}")
