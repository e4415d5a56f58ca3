"""The core imports no plugin, and a plugin imports only itself and the core's public names."""

import ast
from pathlib import Path

import pytest

import emplug

ROOT = Path(__file__).parents[2]


def violations(source, package):
    found = []
    for node in ast.walk(ast.parse(source)):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "emplug":
            names = [f"emplug.{node.attr}"]
        for name in names:
            top, *rest = name.split(".")
            another_plugin = top.startswith("emplug_") and top != package
            private = top == "emplug" != package and rest and rest[0] not in emplug.__all__
            if another_plugin or private:
                found.append(name)
    return found


@pytest.mark.parametrize("package", [ROOT / "emplug", *sorted(ROOT.glob("plugins/emplug_*"))], ids=lambda p: p.name)
def test_package(package):
    files = list(package.rglob("*.py"))
    assert files
    assert {str(f): found for f in files if (found := violations(f.read_text(), package.name))} == {}


@pytest.mark.parametrize(
    ("source", "package"),
    [
        ("def f():\n import emplug_mfv", "emplug"),
        ("from emplug_direct.backends import choose", "emplug_auto"),
        ("from emplug.memory import Store", "emplug_auto"),
        ("import emplug\nemplug.registry.resolve", "emplug_auto"),
    ],
)
def test_the_rules_catch_a_breach(source, package):
    assert violations(source, package)
