"""A program that was written against a release keeps working."""

import importlib
import json
from pathlib import Path

import pytest

import emplug
from emplug import moved
from tests.released import surface

RELEASED = json.loads(Path(__file__).with_name("f3467ad.json").read_text())
BY_PLACE = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"


def broken_arguments(old, new):
    """What stops a call that was written for the `old` arguments, or changes its meaning."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR"):
            if kind not in [kind for _, kind, _ in new]:
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif now[name][1] not in (kind, "POSITIONAL_OR_KEYWORD") or (kind in BY_PLACE and now[name][0] != place):
            yield f"{name} has moved"
        elif default is not None and now[name][2] != default:
            yield f"{name} has another default"
    for name, kind, default in new:
        if default is None and not kind.startswith("VAR") and name not in [name for name, _, _ in old]:
            yield f"{name} is new and has no default"


def breaks(old, thing):
    new = surface.describe(thing) if old.keys() & {"arguments", "bases"} else {}
    if old.get("arguments"):
        yield from broken_arguments(old["arguments"], new.get("arguments") or [])
    if "bases" in old:
        kinds = {base.__name__ for base in thing.__mro__}
        yield from (f"it is no {base}" for base in old["bases"] if base not in kinds)
        yield from (f"{name} became abstract" for name in new["abstract"] if name not in old["abstract"])
        known = {*new["attributes"], *dir(thing)}
        yield from (f"{name} is gone" for name in old["attributes"] if name not in known)
    for name, member in old.get("members", {}).items():
        if hasattr(thing, name):
            yield from (f"{name}: {fault}" for fault in breaks(member, getattr(thing, name)))
        elif member or name not in new.get("attributes", ()):  # A property may become a plain attribute.
            yield f"{name} is gone"


def test_the_record_is_whole():
    assert (len(RELEASED["names"]), len(RELEASED["methods"]), len(RELEASED["commands"])) == (85, 21, 9)


@pytest.mark.parametrize("name", RELEASED["names"])
def test_name(name):
    assert name in emplug.__all__
    assert list(breaks(RELEASED["names"][name], getattr(emplug, name))) == []


@pytest.mark.parametrize("name", RELEASED["methods"])
def test_method(name):
    old, method = RELEASED["methods"][name], emplug.create(name)
    assert {key: method.options.get(key, "gone") for key in old["options"]} == old["options"]
    assert set(old["offers"]) <= method.offers
    assert set(method.needs) <= set(old["needs"])
    assert list(breaks(old["class"], type(method))) == []


def test_commands_and_flags():
    now = surface.commands()
    for command, flags in RELEASED["commands"].items():
        for flag, old in flags.items():
            new = now[command][flag]
            assert (new["default"], new["count"]) == (old["default"], old["count"]), (command, flag)
            assert not new["choices"] or set(old["choices"]) <= set(new["choices"]), (command, flag)


def test_module_paths_keep_their_names():
    for path, names in RELEASED["modules"].items():
        module = importlib.import_module(path)
        if path.startswith("emplug_"):
            assert [name for name in names if not hasattr(module, name)] == [], path
        else:
            public = [name for name in names if name in RELEASED["names"]]
            assert all(getattr(module, name) is getattr(emplug, name) for name in public), path


def test_an_old_path_gives_the_module_that_took_its_place():
    from emplug.cluster import simulation
    from emplug.threads import each

    from emplug.cases import ubc

    assert (ubc, each) == (importlib.import_module("emplug.io.ubc"), emplug.plugin.threads.each)
    assert simulation.DistributedSimulation is emplug.DistributedSimulation
    assert set(moved.MODULES) <= {path.removeprefix("emplug.") for path in RELEASED["modules"]}


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda a: 0, "b is gone"),
        (lambda b=1, a=0: 0, "a has moved"),
        (lambda a, *, b=1: 0, "b has moved"),
        (lambda a, b=2: 0, "b has another default"),
        (lambda a, b=1, *, c: 0, "c is new and has no default"),
    ],
)
def test_a_break_is_seen(function, fault):
    assert fault in breaks(surface.describe(lambda a, b=1: 0), function)
