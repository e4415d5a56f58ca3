"""A layer imports only from those above it, and a plugin only itself and emplug's public names."""

import ast
import collections
from pathlib import Path

import pytest

import emplug
from emplug import moved

ROOT = Path(__file__).parents[2]
LAYERS = [
    {"errors", "moved", "namespace", "simpeg_private"},
    {"runtime"},
    {"numerics"},
    {"survey"},
    {"interfaces"},
    {"io", "design"},
    {"engine"},
    {"fdem", "tdem", "nsem", "upscaling"},
    {"composite"},
    {"inversion", "plots"},
    {"__init__", "plugin"},
    {"cases", "testing", "scaffold"},
    {"examples"},
    {"cli"},
    {"__main__"},
]
ROW = {name: row for row, names in enumerate(LAYERS) for name in names}
CORE = sorted((ROOT / "emplug").rglob("*.py"))
PLUGINS = sorted((ROOT / "plugins").rglob("*.py"))


def used_names(source):
    """Every dotted name that is imported, inside functions too, or read from `emplug` or `plugin`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "emplug":
            yield f"emplug.{node.attr}"


def breaches_in_core(source, layer):
    for name in used_names(source):
        top, *rest = name.split(".")
        if not top or top.startswith("emplug_"):
            yield name
        elif top == "emplug":
            other = rest[0] if rest and rest[0] in ROW else "__init__"
            old = any(".".join(rest[:n]) in moved.MODULES for n in (1, 2)) and rest[0] not in dir(emplug)
            # The two namespaces only list names, and load none until it is asked for.
            if old or (other != layer and ROW[other] >= ROW[layer] and layer != "__init__"):
                yield name


def breaches_in_plugin(source, package):
    for name in used_names(source):
        top, *rest = name.split(".")
        private = top == "emplug" and rest and rest[0] not in dir(emplug)
        private = private or (top == "emplug" and len(rest) > 1 and rest[1] not in emplug.plugin.__all__)
        if private or (top.startswith("emplug_") and top != package):
            yield name


def test_the_core_keeps_to_its_layers():
    layers = {file: file.relative_to(ROOT / "emplug").parts[0].removesuffix(".py") for file in CORE}
    assert set(layers.values()) <= set(ROW)
    found = {str(file): list(breaches_in_core(file.read_text(), layer)) for file, layer in layers.items()}
    assert {file: names for file, names in found.items() if names} == {}


def test_plugins_use_public_names_only():
    found = {str(f): list(breaches_in_plugin(f.read_text(), f.relative_to(ROOT / "plugins").parts[0])) for f in PLUGINS}
    assert len(found) > 100
    assert {file: names for file, names in found.items() if names} == {}


def test_no_two_classes_share_a_name():
    classes = (node for f in CORE + PLUGINS for node in ast.parse(f.read_text()).body if isinstance(node, ast.ClassDef))
    assert [name for name, count in collections.Counter(node.name for node in classes).items() if count > 1] == []


@pytest.mark.parametrize(
    ("source", "layer"),
    [
        ("def f():\n import emplug_mfv", "engine"),
        ("from emplug.engine.state import PluggableSimulation", "io"),
        ("from emplug.fdem.simulation import FDEMSimulation", "nsem"),
        ("import emplug", "numerics"),
        ("from emplug.memory import Store", "cases"),
        ("from . import state", "engine"),
    ],
)
def test_a_breach_in_the_core_is_seen(source, layer):
    assert list(breaches_in_core(source, layer))


@pytest.mark.parametrize(
    "source",
    ["from emplug_direct.backends import choose", "from emplug.runtime.memory import Store", "emplug.System"],
)
def test_a_breach_in_a_plugin_is_seen(source):
    assert list(breaches_in_plugin(source, "emplug_auto"))
